//! Files as editors and other systems save them give the same tasks as clean ones.

use crate::readers::CAMERAS;
use crate::{fixture, notes, parse, refusal};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for name in CAMERAS.into_iter().chain(["diamond.stg"]) {
        let text = std::fs::read_to_string(fixture(name)).unwrap();
        let marked = format!("\u{feff}{text}");
        let variants = [
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
            marked.into(),
            text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            format!("\n\n{}", text.replace('\n', " \n\n")).into(),
            text.replace("\n  ", "\n\t").into(),
            text.trim_end().into(),
            format!("{text}\u{1a}").into(),
        ];
        for (number, variant) in variants.iter().enumerate() {
            assert_eq!(parse(name, variant).tasks, parse(name, &text).tasks, "{name} {number}");
        }
    }
}

#[test]
fn keys_may_have_any_letter_case() {
    for name in ["camera.yaml", "camera.gml", "camera.csv", "camera.toml", "rtdag.yaml"] {
        let text = std::fs::read_to_string(fixture(name)).unwrap();
        let (clean, loud) =
            (parse(name, &text).tasks, parse(&name.to_uppercase(), text.to_uppercase()).tasks);
        assert_eq!(loud[0].dag().wcets(), clean[0].dag().wcets(), "{name}");
        assert!(loud[0].dag().edges().eq(clean[0].dag().edges()), "{name}");
        assert_eq!(
            (loud[0].period(), loud[0].deadline()),
            (clean[0].period(), clean[0].deadline())
        );
    }
}

#[test]
fn a_guessed_encoding_is_reported() {
    let loaded = parse("g.dot", b"digraph { \x80 [wcet=1] }");
    assert_eq!(loaded.tasks[0].dag().name(0), "€");
    assert_eq!(notes(&loaded), ["the file is not UTF-8, and was read as Windows-1252"]);
}

#[test]
fn what_is_not_text_is_named() {
    for (bytes, cause) in [
        (&b"PK\x03\x04"[..], "this is a workbook or an archive; save the sheet as CSV"),
        (b"\x1f\x8b\x08", "the file is compressed; unpack it first"),
        (b"\xff\xfea\0b", "the file starts as UTF-16, but is damaged or is not text"),
        (b"ab\0c", "the file is not text: it holds a zero byte"),
    ] {
        assert_eq!(refusal("g.csv", bytes), format!("g.csv: {cause}"));
    }
}

#[test]
fn a_comment_in_any_encoding_changes_nothing() {
    // Shift JIS with bytes that Windows-1252 lacks, and with two that happen to be UTF-8.
    for comment in [&b"\x90\xa7\x8d\x81"[..], b"\x83\x41\xc2\x81\x9d"] {
        for (name, start, end) in [
            ("g.yaml", "# ", "\nnodes: [{id: a, c: 1}]"),
            ("g.toml", "# ", "\n[[task]]\nnodes.a.wcet = '1ns'"),
            ("g.dot", "/* ", " */ digraph { a [c=1] }"),
            ("g.gml", "# ", "\ngraph [ directed 1 node [ id a c 1 ] ]"),
            ("g.csv", "name,wcet\n# ", "\na,1"),
            ("g.tgff", "# ", "\n@G 0 {\nTASK a TYPE 0\n}\n@P 0 {\n# type time\n0 1\n}"),
            ("g.graphml", "<!-- ", " --><graphml><graph><node id='a' c='1'/></graph></graphml>"),
        ] {
            let loaded = parse(name, [start.as_bytes(), comment, end.as_bytes()].concat());
            assert_eq!(crate::sketch(&loaded.tasks[0]), "a=1", "{name}");
        }
    }
}

#[test]
fn a_damaged_name_or_key_is_refused() {
    for text in [&b"name,wcet\n\xc3\xa9,1\n\xe9,2"[..], b"name,wcet,after\n\xc3\xa9,1,\nb,2\xb5s,"]
    {
        assert!(refusal("g.csv", text).contains("line 3 is not valid UTF-8"));
    }
    let key = refusal("g.dot", b"digraph { \xc3\xa9 [wcet=1, deadline_\xb5s=2] }");
    assert!(key.contains("line 1 is not valid UTF-8"), "{key}");
}
