//! TOML, one statement at a time, so that a large file is never held as a tree.

use std::borrow::Cow;

use toml_parser::lexer::TokenKind;
use toml_parser::parser::{Event, EventKind, ValidateWhitespace, parse_document};
use toml_parser::{Expected, ParseError};

use crate::error::{Error, Result};
use crate::formats::limits::Total;
use crate::formats::size::parse_size;
use crate::formats::source::{At, Source};
use crate::formats::time::parse_duration;
use crate::formats::tree::{Entry, Kind, Value};
use crate::words::is_unprintable;

const MAX_TOKENS: usize = 12_000_000;

/// One part of a dotted key, with its place.
pub type Key<'t> = (Cow<'t, str>, At);

pub enum Statement<'t> {
    /// `[a.b]`
    Table(Vec<Key<'t>>),
    /// `[[a.b]]`
    ArrayTable(Vec<Key<'t>>),
    /// `a.b = value`
    Assign(Vec<Key<'t>>, Value<'t>),
}

pub fn parse<'t>(
    source: &'t Source,
    mut each: impl FnMut(Statement<'t>) -> Result<()>,
) -> Result<()> {
    let toml = toml_parser::Source::new(&source.text);
    let (mut tokens, mut events) = (Vec::new(), Vec::new());
    let mut depth = 0_usize;
    for token in toml.lex() {
        let at = token.span().start();
        if tokens.len() == MAX_TOKENS {
            let cause = "this statement is longer than the limit of 12,000,000 tokens";
            return Err(source.error(at, cause));
        }
        tokens.push(token);
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => {
                depth += 1;
                source.check_depth(depth, at)?;
            }
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            TokenKind::Comma => source.count(Total::Values, 1, at)?,
            _ => {}
        }
        if token.kind() != TokenKind::Eof && (token.kind() != TokenKind::Newline || depth > 0) {
            continue;
        }
        let mut error = None;
        let mut keep = |event: Event| {
            use EventKind::{Comment, KeySep, Newline, ValueSep, Whitespace};
            if !matches!(event.kind(), Whitespace | Comment | Newline | KeySep | ValueSep) {
                events.push(event);
            }
        };
        parse_document(&tokens, &mut ValidateWhitespace::new(&mut keep, toml), &mut error);
        tokens.clear();
        if let Some(error) = error {
            return Err(explain(source, &error, at));
        }
        let mut events = Events { source, events: events.drain(..).peekable(), end: at };
        if let Some(statement) = events.statement()? {
            each(statement)?;
        }
    }
    Ok(())
}

fn explain(source: &Source, error: &ParseError, fallback: At) -> Error {
    let at = error.unexpected().or(error.context()).map_or(fallback, |span| span.start());
    let expected = error.expected().unwrap_or_default().iter().filter_map(|what| match what {
        Expected::Literal("\n") => Some("a new line".into()),
        Expected::Literal(text) => Some(format!("`{text}`")),
        Expected::Description(text) => Some((*text).to_owned()),
        _ => None,
    });
    let expected = expected.collect::<Vec<_>>().join(" or ");
    let hint = if expected.is_empty() { "" } else { "; expected " };
    source.invalid(at, "TOML", format!("{}{hint}{expected}", error.description()))
}

/// The events of one well-formed statement.
struct Events<'t, I: Iterator> {
    source: &'t Source<'t>,
    events: std::iter::Peekable<I>,
    end: At,
}

impl<'t, I: Iterator<Item = Event>> Events<'t, I> {
    fn eat(&mut self, kind: EventKind) -> Option<Event> {
        self.events.next_if(|event| event.kind() == kind)
    }

    fn statement(&mut self) -> Result<Option<Statement<'t>>> {
        Ok(Some(if self.events.peek().is_none() {
            return Ok(None);
        } else if self.eat(EventKind::StdTableOpen).is_some() {
            Statement::Table(self.keys()?)
        } else if self.eat(EventKind::ArrayTableOpen).is_some() {
            Statement::ArrayTable(self.keys()?)
        } else {
            Statement::Assign(self.keys()?, self.value(0)?)
        }))
    }

    /// A dotted key, which has at least one part, and the `=` after it.
    fn keys(&mut self) -> Result<Vec<Key<'t>>> {
        let mut keys = Vec::new();
        while let Some(event) = self.eat(EventKind::SimpleKey) {
            keys.push((self.decode(event)?, event.span().start()));
            self.source.check_depth(keys.len(), event.span().start())?;
        }
        if keys.is_empty() {
            return Err(self.source.error(self.end, "not valid TOML: a key is missing"));
        }
        self.eat(EventKind::KeyValSep);
        Ok(keys)
    }

    fn value(&mut self, depth: usize) -> Result<Value<'t>> {
        let missing = |at| self.source.error(at, "not valid TOML: a value is missing");
        let event = self.events.next().ok_or_else(|| missing(self.end))?;
        let at = event.span().start();
        self.source.check_depth(depth, at)?;
        let kind = match event.kind() {
            EventKind::Scalar => Kind::Text(self.decode(event)?),
            EventKind::ArrayOpen => {
                let mut items = Vec::new();
                while self.eat(EventKind::ArrayClose).is_none() {
                    items.push(self.value(depth + 1)?);
                }
                Kind::List(items.into())
            }
            EventKind::InlineTableOpen => {
                let mut entries = Vec::new();
                while self.eat(EventKind::InlineTableClose).is_none() {
                    let keys = self.keys()?;
                    let mut value = self.value(depth + keys.len())?;
                    for (part, (key, at)) in keys.into_iter().enumerate().rev() {
                        let entry = Entry { key, at, value };
                        if part == 0 {
                            entries.push(entry);
                            break;
                        }
                        value = Value { at, kind: Kind::Map([entry].into()) };
                    }
                }
                Kind::Map(entries.into())
            }
            _ => return Err(missing(at)),
        };
        Ok(Value { at, kind })
    }

    fn decode(&self, event: Event) -> Result<Cow<'t, str>> {
        let (span, mut text, mut error) = (event.span(), Cow::Borrowed(""), None);
        let written = self.source.text.get(span.start()..span.end()).unwrap_or_default();
        let raw = toml_parser::Raw::new_unchecked(written, event.encoding(), span);
        if event.kind() == EventKind::SimpleKey {
            raw.decode_key(&mut text, &mut error);
        } else if !matches!(
            raw.decode_scalar(&mut text, &mut error),
            toml_parser::decoder::ScalarKind::String
        ) {
            text = written.into();
        }
        match error {
            Some(_)
                if event.kind() == EventKind::Scalar
                    && !written.contains(is_unprintable)
                    && (parse_duration(written).is_ok() || parse_size(written).is_ok()) =>
            {
                let what = if parse_duration(written).is_ok() { "duration" } else { "size" };
                let cause = format!("a {what} stands in quotes: \"{written}\"");
                Err(self.source.error(span.start(), cause))
            }
            Some(error) => Err(explain(self.source, &error, span.start())),
            None => Ok(text),
        }
    }
}
