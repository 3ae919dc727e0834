//! GML: keys, each followed by a number, a string or more keys in brackets.

use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::source::{At, Source};
use crate::formats::tree::{Entry, Kind, Value};
use crate::formats::words::unescape_entities;
use crate::words::quote;

pub fn parse<'t>(source: &'t Source) -> Result<Box<[Entry<'t>]>> {
    Parser { source, rest: &source.text }.entries(None, 0)
}

struct Parser<'t> {
    source: &'t Source<'t>,
    rest: &'t str,
}

impl<'t> Parser<'t> {
    /// A bracket, a string with its quotes, or a word. Empty at the end.
    fn token(&mut self) -> Result<(&'t str, At)> {
        let mut rest = self.rest.trim_start();
        while rest.starts_with('#') {
            rest = rest[rest.find('\n').unwrap_or(rest.len())..].trim_start();
        }
        let at = self.source.at(rest);
        let length = match rest.as_bytes().first() {
            Some(b'[' | b']') => 1,
            Some(b'"') => match rest[1..].find('"') {
                Some(inner) => inner + 2,
                None => return Err(self.source.error(at, "this string is never closed")),
            },
            _ => rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c)).unwrap_or(rest.len()),
        };
        self.rest = &rest[length..];
        Ok((&rest[..length], at))
    }

    /// The entries up to the bracket that closes the one at `open`, or to the end.
    fn entries(&mut self, open: Option<At>, depth: usize) -> Result<Box<[Entry<'t>]>> {
        let (source, mut entries) = (self.source, Vec::new());
        loop {
            let (key, at) = self.token()?;
            match (key, open) {
                ("", None) | ("]", Some(_)) => return Ok(entries.into()),
                ("", Some(open)) => return Err(source.error(open, "this `[` is never closed")),
                _ if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {}
                _ => {
                    let cause = format!("not valid GML: expected a key, found {}", quote(key));
                    return Err(source.error(at, cause));
                }
            }
            let (word, value_at) = self.token()?;
            source.count(Total::Values, 1, at)?;
            let kind = match word {
                "" | "]" => return Err(source.error(at, format!("{} has no value", quote(key)))),
                "[" => {
                    source.check_depth(depth + 1, value_at)?;
                    Kind::Map(self.entries(Some(value_at), depth + 1)?)
                }
                _ if word.contains('&') => {
                    Kind::Text(unescape_entities(word.trim_matches('"')).into())
                }
                _ => Kind::Text(word.trim_matches('"').into()),
            };
            entries.push(Entry { key: key.into(), at, value: Value { at: value_at, kind } });
        }
    }
}
