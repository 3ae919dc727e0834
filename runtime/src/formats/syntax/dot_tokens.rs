//! DOT's words and signs.

use std::borrow::Cow;

use crate::error::Result;
use crate::formats::source::{At, Source};
use crate::formats::time::unit;
use crate::words::quote;

const KEYWORDS: [&str; 6] = ["strict", "digraph", "graph", "subgraph", "node", "edge"];
const SIGNS: [&str; 10] = ["->", "--", "{", "}", "[", "]", "=", ";", ",", ":"];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Token<'t> {
    /// A word, a number, or the inside of a quoted or an HTML string.
    Id(Cow<'t, str>),
    /// A keyword in lower case, or a sign.
    Fixed(&'static str),
    End,
}

/// The tokens of a file, one ahead.
pub struct Tokens<'t> {
    source: &'t Source<'t>,
    rest: &'t str,
    pub next: Token<'t>,
    /// Where `next` starts.
    pub at: At,
}

impl<'t> Tokens<'t> {
    pub fn new(source: &'t Source) -> Result<Self> {
        let mut tokens = Self { source, rest: &source.text, next: Token::End, at: 0 };
        tokens.advance()?;
        Ok(tokens)
    }

    /// Takes the next token if it is this keyword or sign.
    pub fn eat(&mut self, fixed: &'static str) -> Result<bool> {
        let found = self.next == Token::Fixed(fixed);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    /// Takes the next token if it is an identifier.
    pub fn id(&mut self) -> Result<Option<Cow<'t, str>>> {
        let Token::Id(id) = &mut self.next else { return Ok(None) };
        let id = std::mem::take(id);
        self.advance()?;
        Ok(Some(id))
    }

    /// Whether the next token is the unit in `wcet=3 ms`: on the number's line, and the start of
    /// nothing else.
    pub fn is_unit(&self) -> bool {
        let before = self.source.text[..self.at].trim_end_matches([' ', '\t']);
        matches!(&self.next, Token::Id(word) if unit(word).is_some())
            && before.ends_with(|c: char| c.is_ascii_digit())
            && !self.rest.trim_start().starts_with(['=', '-', '[', ':'])
    }

    /// An error that says what should have come next.
    pub fn expected(&self, wanted: &str) -> crate::error::Error {
        let found = match &self.next {
            Token::Id(text) => quote(text),
            Token::Fixed(text) => quote(text),
            Token::End => "the end of the file".into(),
        };
        self.source.error(self.at, format!("not valid DOT: expected {wanted}, found {found}"))
    }

    fn advance(&mut self) -> Result<()> {
        self.skip_blank()?;
        self.at = self.source.at(self.rest);
        self.next = if self.rest.is_empty() {
            Token::End
        } else if let Some(sign) = SIGNS.iter().find(|sign| self.rest.starts_with(**sign)) {
            self.take(sign.len());
            Token::Fixed(sign)
        } else if self.rest.starts_with('"') {
            Token::Id(self.strings()?)
        } else if self.rest.starts_with('<') {
            Token::Id(self.html()?.into())
        } else {
            let word = self.word()?;
            let keyword = KEYWORDS.iter().find(|keyword| keyword.eq_ignore_ascii_case(word));
            keyword.map_or(Token::Id(word.into()), |keyword| Token::Fixed(keyword))
        };
        Ok(())
    }

    fn take(&mut self, length: usize) -> &'t str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn unclosed(&self, what: &str) -> crate::error::Error {
        self.source.error(self.source.at(self.rest), format!("this {what} is never closed"))
    }

    fn skip_blank(&mut self) -> Result<()> {
        loop {
            self.rest = self.rest.trim_start();
            let length = if self.rest.starts_with("//") || self.rest.starts_with('#') {
                self.rest.find('\n').unwrap_or(self.rest.len())
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                comment.find("*/").ok_or_else(|| self.unclosed("comment"))? + 4
            } else {
                return Ok(());
            };
            self.take(length);
        }
    }

    /// A name or a number. Graphviz would split `3ms` and `1e-3` in two, which nobody means.
    fn word(&mut self) -> Result<&'t str> {
        let numeric = self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '.');
        let bytes = self.rest.as_bytes();
        let end = self.rest.char_indices().find(|&(offset, c)| match c {
            '.' => !numeric,
            '-' if offset == 0 => false,
            '-' | '+' => {
                let exponent = numeric && bytes[offset - 1].eq_ignore_ascii_case(&b'e');
                !(exponent && bytes.get(offset + 1).is_some_and(u8::is_ascii_digit))
            }
            _ if c.is_ascii() => !c.is_ascii_alphanumeric() && c != '_',
            _ => c.is_whitespace(),
        });
        match self.take(end.map_or(bytes.len(), |(offset, _)| offset)) {
            word if !word.starts_with(['-', '.']) && !word.is_empty() => Ok(word),
            word if word
                .trim_start_matches(['-', '.'])
                .starts_with(|c: char| c.is_ascii_digit()) =>
            {
                Ok(word)
            }
            _ => {
                let sign: String = self.source.text[self.at..].chars().take(1).collect();
                let cause =
                    format!("not valid DOT: {} needs double quotes around it", quote(&sign));
                Err(self.source.error(self.at, cause))
            }
        }
    }

    /// Quoted strings, joined by `+`.
    fn strings(&mut self) -> Result<Cow<'t, str>> {
        let mut text = self.string()?;
        loop {
            self.skip_blank()?;
            let Some(rest) = self.rest.strip_prefix('+') else { return Ok(text) };
            self.rest = rest;
            self.skip_blank()?;
            if !self.rest.starts_with('"') {
                let cause = "not valid DOT: a quoted string must follow `+`";
                return Err(self.source.error(self.source.at(self.rest), cause));
            }
            text.to_mut().push_str(&self.string()?);
        }
    }

    /// A backslash hides a quote or the end of a line, and otherwise stays.
    fn string(&mut self) -> Result<Cow<'t, str>> {
        let (mut text, mut rest) = (Cow::Borrowed(""), &self.rest[1..]);
        loop {
            let stop = rest.find(['"', '\\']).ok_or_else(|| self.unclosed("string"))?;
            text += &rest[..stop];
            let (kept, length) = match rest.as_bytes()[stop..] {
                [b'"', ..] => {
                    self.rest = &rest[stop + 1..];
                    return Ok(text);
                }
                [_, b'"', ..] => ("\"", 2),
                [_, b'\n', ..] => ("", 2),
                [_, b'\\', ..] => ("\\\\", 2),
                _ => ("\\", 1),
            };
            text += kept;
            rest = &rest[stop + length..];
        }
    }

    fn html(&mut self) -> Result<&'t str> {
        let mut depth = 0_usize;
        let end = self.rest.bytes().position(|byte| {
            depth = depth + usize::from(byte == b'<') - usize::from(byte == b'>');
            depth == 0
        });
        let end = end.ok_or_else(|| self.unclosed("HTML string"))?;
        Ok(&self.take(end + 1)[1..end])
    }
}
