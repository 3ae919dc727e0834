//! Users' text as a string of each output language.

use std::fmt::Write;

use crate::words::is_unprintable;

/// A string literal that TOML and JSON both read.
pub fn literal(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            c if is_unprintable(c) => _ = write!(out, "\\u{:04x}", u32::from(c)),
            c => out.push(c),
        }
    }
    out + "\""
}

/// The inside of a quoted DOT string. DOT has no way to write a last backslash or a control
/// character, so these become entities.
#[cfg(feature = "formats")]
pub fn dot(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '"' => out.push_str("\\\""),
            '&' => out.push_str("&amp;"),
            // Graphviz takes an id that starts with `%` for one of its own.
            c if is_unprintable(c) || c == '\\' || c == '%' && out.is_empty() => {
                _ = write!(out, "&#{};", u32::from(c));
            }
            c => out.push(c),
        }
    }
    out
}
