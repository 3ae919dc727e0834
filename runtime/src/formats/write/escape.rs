//! Users' text as a string of each output language.

use crate::words::{is_unprintable, unicode_escape};

/// A string literal that TOML and JSON both read.
pub fn literal(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            c if is_unprintable(c) => out += &unicode_escape(c),
            c => out.push(c),
        }
    }
    out + "\""
}

/// The inside of a quoted DOT string. DOT has no way to write a last backslash or a control
/// character, so these become entities.
#[cfg(any(feature = "cli", all(feature = "formats", feature = "internals")))]
pub fn dot(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '"' => out.push_str("\\\""),
            '&' => out.push_str("&amp;"),
            // Graphviz takes an id that starts with `%` for one of its own.
            c if is_unprintable(c) || c == '\\' || c == '%' && out.is_empty() => {
                out += &format!("&#{};", u32::from(c));
            }
            c => out.push(c),
        }
    }
    out
}
