//! JSON. serde_json hands over each value as a slice of the text, which gives its place and keeps
//! a number's digits.

use std::borrow::Cow;

use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::formats::limits::Total;
use crate::formats::source::{At, Source};
use crate::formats::tree::{Entry, Kind, Value};

/// The documents of a file, which may follow one another.
pub fn parse<'t>(source: &'t Source) -> Result<Vec<Value<'t>>> {
    Parser { source, within: None }.documents(&source.text)
}

/// The documents in the string at `at`, which is then the place of all their values.
pub fn parse_embedded<'t>(source: &Source, text: &'t str, at: At) -> Result<Vec<Value<'t>>> {
    Parser { source, within: Some(at) }.documents(text)
}

struct Parser<'s> {
    source: &'s Source<'s>,
    within: Option<At>,
}

impl Parser<'_> {
    fn at(&self, part: &str, offset: usize) -> At {
        self.within.unwrap_or_else(|| self.source.at(part) + offset)
    }

    fn documents<'t>(&self, text: &'t str) -> Result<Vec<Value<'t>>> {
        self.check_limits(text)?;
        let documents = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
        let documents = documents.map(|raw| {
            let raw = raw.map_err(|error| self.explain(text, &error))?.get();
            self.source.count(Total::Values, 1, self.at(raw, 0))?;
            self.value(raw)
        });
        documents.collect()
    }

    /// Each level of nesting is scanned again, so the limits are checked before any is.
    fn check_limits(&self, text: &str) -> Result<()> {
        let (mut depth, mut quoted, mut bytes) = (0_usize, false, text.bytes().enumerate());
        while let Some((offset, byte)) = bytes.next() {
            match byte {
                b'"' => quoted = !quoted,
                b'\\' => _ = bytes.next(),
                b'[' | b'{' | b',' if !quoted => {
                    depth += usize::from(byte != b',');
                    self.source.check_depth(depth, self.at(text, offset))?;
                    self.source.count(Total::Values, 1, self.at(text, offset))?;
                }
                b']' | b'}' if !quoted => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        Ok(())
    }

    fn value<'t>(&self, raw: &'t str) -> Result<Value<'t>> {
        let explain = |error| self.explain(raw, &error);
        let kind = match raw.as_bytes().first() {
            Some(b'[') => {
                let items: Vec<&RawValue> = serde_json::from_str(raw).map_err(explain)?;
                Kind::List(items.iter().map(|item| self.value(item.get())).collect::<Result<_>>()?)
            }
            Some(b'{') => {
                let mut json = serde_json::Deserializer::from_str(raw);
                let pairs = json.deserialize_map(Pairs).map_err(explain)?;
                let mut entries = Vec::with_capacity(pairs.len());
                for (key, value) in pairs {
                    let (at, key) = (self.at(key.get(), 0), self.string(key.get())?);
                    entries.push(Entry { key, at, value: self.value(value.get())? });
                }
                Kind::Map(entries.into())
            }
            Some(b'"') => Kind::Text(self.string(raw)?),
            Some(b'n') => Kind::Null,
            _ => Kind::Text(raw.into()),
        };
        Ok(Value { at: self.at(raw, 0), kind })
    }

    fn string<'t>(&self, raw: &'t str) -> Result<Cow<'t, str>> {
        if !raw.contains('\\') {
            return Ok(raw.trim_matches('"').into());
        }
        serde_json::from_str(raw).map(Cow::Owned).map_err(|error| self.explain(raw, &error))
    }

    fn explain(&self, text: &str, error: &serde_json::Error) -> Error {
        let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        let (before, rest) = text.split_at(text.floor_char_boundary(offset));
        let starts = |words: &[&str]| words.iter().any(|word| rest.starts_with(word));
        let cause = match cause {
            _ if error.is_eof() => &cause.replace("EOF while parsing", "the file ends inside"),
            _ if starts(&["}", "]"]) && before.trim_end().ends_with(',') => "a comma comes last",
            _ if starts(&["//", "/*", "#"]) => "it has no comments",
            _ if starts(&["NaN", "Infinity"]) => "a number must be finite",
            _ if starts(&["'"]) => "a string stands in double quotes",
            cause => cause,
        };
        self.source.invalid(self.at(text, offset), "JSON", cause)
    }
}

/// An object's keys and values, in order and unparsed.
struct Pairs;

impl<'t> Visitor<'t> for Pairs {
    type Value = Vec<(&'t RawValue, &'t RawValue)>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
