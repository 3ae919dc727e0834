//! Nested values that know their place: what TOML, JSON, YAML and GML are parsed into.
//!
//! Numbers stay text, so that no digit is lost on the way to a time.

use std::borrow::Cow;

use super::source::{At, Source};
#[cfg(feature = "formats")]
use super::words::same;
use crate::error::{Error, Result};
use crate::words::quote;

#[derive(Debug, Clone)]
pub(super) struct Value<'t> {
    pub at: At,
    pub kind: Kind<'t>,
}

#[derive(Debug, Clone)]
pub(super) enum Kind<'t> {
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Null,
    Text(Cow<'t, str>),
    List(Box<[Value<'t>]>),
    /// In the file's order, repeated keys too.
    Map(Box<[Entry<'t>]>),
}

#[derive(Debug, Clone)]
pub(super) struct Entry<'t> {
    pub key: Cow<'t, str>,
    pub at: At,
    pub value: Value<'t>,
}

impl<'t> Value<'t> {
    fn mismatch(&self, source: &Source, what: &str, wanted: &str) -> Error {
        let found = match &self.kind {
            Kind::Null => "empty".into(),
            Kind::Text(text) => quote(text),
            Kind::List(_) => "a list".into(),
            Kind::Map(_) => "a table".into(),
        };
        source.error(self.at, format!("{what} must be {wanted}, but is {found}"))
    }

    /// The text of a single value. `what` names it in the error.
    pub fn text(&self, source: &Source, what: &str) -> Result<&str> {
        match &self.kind {
            Kind::Text(text) => Ok(text),
            _ => Err(self.mismatch(source, what, "a single value")),
        }
    }

    /// The items of a list. An empty value has none.
    pub fn list(&self, source: &Source, what: &str) -> Result<&[Value<'t>]> {
        match &self.kind {
            Kind::List(items) => Ok(items),
            Kind::Null => Ok(&[]),
            _ => Err(self.mismatch(source, what, "a list")),
        }
    }

    /// The entries of a table. An empty value has none.
    pub fn entries(&self, source: &Source, what: &str) -> Result<&[Entry<'t>]> {
        match &self.kind {
            Kind::Map(entries) => Ok(entries),
            Kind::Null => Ok(&[]),
            _ => Err(self.mismatch(source, what, "a table")),
        }
    }

    /// The first value under `key`, if this is a table.
    #[cfg(feature = "formats")]
    pub fn get(&self, key: &str) -> Option<&Value<'t>> {
        let Kind::Map(entries) = &self.kind else { return None };
        entries.iter().find(|entry| same(&entry.key, key)).map(|entry| &entry.value)
    }
}
