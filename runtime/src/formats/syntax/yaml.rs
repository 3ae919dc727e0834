//! YAML, with aliases and merge keys.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Marker, Parser, ScalarStyle, ScanError};

use crate::error::Result;
use crate::formats::limits::{MAX_FILE_BYTES, Total};
use crate::formats::source::{At, Source};
use crate::formats::tree::{Entry, Kind, Value};
use crate::words::one_line;

/// What a value costs to repeat.
#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    bytes: usize,
    depth: usize,
}

/// A list or a table that has begun. A table's keys and values alternate in `items`.
struct Open<'t> {
    at: At,
    anchor: usize,
    items: Vec<Value<'t>>,
    size: Size,
}

pub fn parse<'t>(source: &'t Source) -> Result<Vec<Value<'t>>> {
    let (mut documents, mut open) = (Vec::new(), Vec::<Open>::new());
    let mut anchors: HashMap<usize, (Value, Size)> = HashMap::new();
    let copy = |value: &Value<'t>, size: Size, at| {
        source.count(Total::Values, size.values, at)?;
        source.count(Total::Repeated, size.bytes, at).map(|()| value.clone())
    };
    for event in Parser::new_from_str(&source.text) {
        let (event, span) = event.map_err(|error| explain(source, &error))?;
        let at = offset(source, &span.start);
        let (value, size, anchor) = match event {
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                open.push(Open { at, anchor: anchor_id, items: Vec::new(), size: Size::default() });
                source.check_depth(open.len(), at)?;
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { at, anchor, items, size }) = open.pop() else { continue };
                let kind = match event {
                    Event::SequenceEnd { .. } => Kind::List(items.into()),
                    _ => Kind::Map(table(source, items)?.into()),
                };
                let size = Size { values: size.values + 1, depth: size.depth + 1, ..size };
                (Value { at, kind }, size, anchor)
            }
            Event::Scalar { value, style, anchor_id, .. } => {
                let size = Size { values: 1, bytes: value.len(), depth: 0 };
                let kind = match &*value {
                    "" | "~" | "null" | "Null" | "NULL"
                        if matches!(style, ScalarStyle::Plain { .. }) =>
                    {
                        Kind::Null
                    }
                    _ => Kind::Text(value),
                };
                (Value { at, kind }, size, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let inside =
                    || source.error(at, "this alias stands inside the value that it names");
                let (value, size) = anchors.get(&anchor_id).ok_or_else(inside)?;
                source.check_depth(open.len() + size.depth, at)?;
                (copy(value, *size, at)?, *size, 0)
            }
            _ => continue,
        };
        source.count(Total::Values, 1, at)?;
        if anchor != 0 {
            anchors.insert(anchor, (copy(&value, size, at)?, size));
        }
        match open.last_mut() {
            Some(parent) => {
                parent.items.push(value);
                parent.size.values += size.values;
                parent.size.bytes += size.bytes;
                parent.size.depth = parent.size.depth.max(size.depth);
            }
            None if matches!(value.kind, Kind::Null) => {}
            None => documents.push(value),
        }
    }
    Ok(documents)
}

/// Pairs keys with values. What `<<` brings in gives way to the table's own keys.
fn table<'t>(source: &Source, items: Vec<Value<'t>>) -> Result<Vec<Entry<'t>>> {
    let (mut entries, mut merged) = (Vec::with_capacity(items.len() / 2), Vec::new());
    let mut items = items.into_iter();
    while let (Some(Value { at, kind }), Some(value)) = (items.next(), items.next()) {
        match (kind, value.kind) {
            (Kind::Text(key), Kind::List(tables)) if key == "<<" => merged.extend(tables),
            (Kind::Text(key), kind) if key == "<<" => merged.push(Value { at, kind }),
            (Kind::Text(key), kind) => {
                entries.push(Entry { key, at, value: Value { kind, ..value } })
            }
            _ => return Err(source.error(at, "a key must be a name or a number")),
        }
    }
    if !merged.is_empty() {
        let mut keys: HashSet<_> = entries.iter().map(|entry| entry.key.clone()).collect();
        for Value { at, kind } in merged {
            let Kind::Map(more) = kind else { return Err(source.error(at, "`<<` takes tables")) };
            entries.extend(more.into_iter().filter(|entry| keys.insert(entry.key.clone())));
        }
    }
    Ok(entries)
}

fn offset(source: &Source, marker: &Marker) -> At {
    marker.byte_offset().unwrap_or_else(|| marker.index()).min(source.text.len())
}

fn explain(source: &Source, error: &ScanError) -> crate::error::Error {
    let (at, cause) = (offset(source, error.marker()), error.info());
    // In a long run of brackets the scanner meets its own, higher limit before any event comes.
    match source.check_depth(usize::MAX, at) {
        Err(too_deep) if cause.contains("recursion limit") => too_deep,
        _ => source.invalid(at, "YAML", one_line(&cause)),
    }
}

/// YAML forbids indenting with tabs, yet editors do it. Replaces them by the narrowest usual width
/// that makes the file valid, if it is not valid as it is.
pub fn expand_tabs(source: &mut Source) {
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let valid = |text: &str| Parser::new_from_str(text).all(|event| event.is_ok());
    let text = &source.text;
    let tabs: usize = text.lines().map(|line| line[..indent(line)].matches('\t').count()).sum();
    if tabs == 0 || text.len() + 7 * tabs > 2 * MAX_FILE_BYTES || valid(text) {
        return;
    }
    for width in [2, 4, 8] {
        let (mut expanded, spaces) = (String::new(), " ".repeat(width));
        for line in source.text.split_inclusive('\n') {
            let (before, rest) = line.split_at(indent(line));
            expanded.extend([&before.replace('\t', &spaces), rest]);
        }
        if valid(&expanded) {
            source.note(format!("each tab that indents a line was read as {width} spaces"));
            source.text = expanded;
            return;
        }
    }
}
