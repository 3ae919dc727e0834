//! Feeds the reader of the format in `$FORMAT`. Any other value leaves the choice to the content.
//!
//! No input may panic, a message must be one printable line that starts with its place, and what
//! was read must come back unchanged from each writer.

#![no_main]

use std::sync::LazyLock;

use dagtime::internals::formats::{self, Loaded, ReadOptions, is_unprintable};

static NAME: LazyLock<String> =
    LazyLock::new(|| format!("input.{}", std::env::var("FORMAT").unwrap_or_default()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With a WCET for nodes that lack one, many more inputs reach the end.
    let wcet = bytes.len().is_multiple_of(2).then_some(1);
    let options = ReadOptions { wcet, split: bytes.len() % 5 < 2, ..Default::default() };
    let Loaded { tasks, wiring, .. } = match formats::parse(bytes, &NAME, &options) {
        Ok(loaded) => {
            assert!(!loaded.notes.iter().any(|note| note.contains(is_unprintable)));
            loaded.wiring.check(&loaded.tasks).unwrap();
            loaded
        }
        Err(error) => {
            let message = error.to_string();
            assert!(
                message.starts_with(&*NAME) && !message.contains(is_unprintable),
                "{message:?}"
            );
            return;
        }
    };
    let (name, text) = match bytes.len() % 3 {
        0 => {
            ("out.toml", formats::write_toml(&tasks) + &formats::write_toml_wiring(&tasks, &wiring))
        }
        1 => ("out.json", formats::write_json(&tasks, &wiring)),
        _ => ("out.dot", formats::write_dot(&tasks, &wiring, &[], 1)),
    };
    if text.len() < 1 << 20 {
        let again = formats::parse(text.as_bytes(), name, &ReadOptions::default()).expect(&text);
        assert_eq!((again.tasks, again.wiring), (tasks, wiring));
    }
});
