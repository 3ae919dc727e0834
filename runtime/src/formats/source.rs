//! One file while it is read: its places, its unit and its notes.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;

use super::format::FORMAT_VERSION;
use super::limits::{MAX_DEPTH, Total};
use super::options::ReadOptions;
use super::text;
use super::time::{Quantity, Round, no_unit};
use super::words::same;
use crate::error::{Error, Result};
use crate::model::words::{quote, some, suggest};
use crate::model::{MICROSECOND, Nanos, format_time};

/// A byte offset into a file's text.
pub(super) type At = usize;

/// What a number without a unit means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    /// It is a mistake.
    Required,
    /// The format or the file says so.
    Known(Nanos),
    /// The user says so, or else it is a microsecond.
    Open,
}

pub(super) struct Source<'o> {
    pub path: &'o Path,
    pub text: String,
    pub options: &'o ReadOptions,
    /// Each with the count of those before it.
    notes: RefCell<HashMap<String, usize>>,
    /// For each kind of thing, the keys that were passed over.
    ignored: RefCell<Vec<(&'static str, Vec<String>)>>,
    /// The first time that needed [`Unit::Open`].
    bare: Cell<Option<At>>,
    /// Whether a time that could have been bare had a unit.
    suffixed: Cell<bool>,
    /// Whether the file gave any time.
    timed: Cell<bool>,
    rounded: Cell<bool>,
    totals: [Cell<usize>; Total::KINDS],
    /// Whether the files that it names may be opened. Not for text from memory.
    pub has_neighbours: bool,
}

/// A path as messages show it.
pub(super) fn shown(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

impl<'o> Source<'o> {
    pub fn open(path: &'o Path, options: &'o ReadOptions) -> Result<Self> {
        let bytes = text::load(path).map_err(|error| error.at(shown(path)))?;
        Ok(Self { has_neighbours: true, ..Self::new(path, bytes, options)? })
    }

    pub fn new(path: &'o Path, bytes: Vec<u8>, options: &'o ReadOptions) -> Result<Self> {
        let (text, note) = text::decode(bytes).map_err(|error| error.at(shown(path)))?;
        Ok(Self {
            path,
            text,
            options,
            notes: RefCell::new(note.into_iter().map(|note| (note.into(), 0)).collect()),
            ignored: RefCell::default(),
            bare: Cell::new(None),
            suffixed: Cell::new(false),
            timed: Cell::new(false),
            rounded: Cell::new(false),
            totals: Default::default(),
            has_neighbours: false,
        })
    }

    /// The name for a task that has none: the file's, without its extension.
    pub fn stem(&self) -> String {
        let stem = self.path.file_stem().filter(|&stem| stem != "-");
        stem.map_or("task".into(), |stem| stem.to_string_lossy().into_owned())
    }

    /// Where `part`, a slice of the text, starts.
    pub fn at(&self, part: &str) -> At {
        part.as_ptr().addr().saturating_sub(self.text.as_ptr().addr())
    }

    /// The line and the column, both from 1.
    pub fn position(&self, at: At) -> (usize, usize) {
        let before = &self.text[..self.text.floor_char_boundary(at)];
        let line = before.rsplit('\n').next().unwrap_or_default();
        (1 + before.bytes().filter(|&byte| byte == b'\n').count(), 1 + line.chars().count())
    }

    pub fn error(&self, at: At, cause: impl Display) -> Error {
        let (line, column) = self.position(at);
        Error::input(format!("{}:{line}:{column}: {cause}", shown(self.path)))
    }

    /// An error in the grammar of `syntax`. It points out what an editor would not show.
    pub fn invalid(&self, at: At, syntax: &str, cause: impl Display) -> Error {
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(at));
        let nearby = before.rsplit('\n').take(2).chain(after.lines().take(1));
        let hint = match nearby.flat_map(str::chars).find(|c| "\u{a0}\u{200b}“”".contains(*c)) {
            Some('“' | '”') => " (there are curly quotes nearby)",
            Some(_) => " (there is a no-break or zero-width space nearby)",
            None => "",
        };
        self.error(at, format!("not valid {syntax}: {cause}{hint}"))
    }

    /// Counts `more` things against the file's limit.
    pub fn spend(&self, total: Total, more: usize, at: At) -> Result<()> {
        let (spent, (limit, cause)) = (&self.totals[total as usize], total.limit());
        spent.set(spent.get().saturating_add(more));
        if spent.get() > limit { Err(self.error(at, cause)) } else { Ok(()) }
    }

    pub fn check_depth(&self, depth: usize, at: At) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(self.error(at, "the nesting is deeper than the limit of 64"));
        }
        Ok(())
    }

    pub fn too_many_nodes(&self, at: At) -> Error {
        self.error(at, "the graph has more nodes than the limit of 100,000")
    }

    pub fn too_many_edges(&self, at: At) -> Error {
        self.error(at, "the graph has more edges than the limit of 1,000,000")
    }

    /// The position of `key` among `keys`, where no other key is allowed.
    pub fn known_key(&self, key: &str, at: At, keys: &[&str]) -> Result<usize> {
        keys.iter().position(|known| same(key, known)).ok_or_else(|| {
            let hint = suggest(key, keys.iter().copied())
                .unwrap_or_else(|| format!("; the keys here are {}", some(keys)));
            self.error(at, format!("unknown key {}{hint}", quote(key)))
        })
    }

    /// Tells the user something, once however often it is called.
    pub fn note(&self, note: impl Into<String>) {
        let mut notes = self.notes.borrow_mut();
        let before = notes.len();
        notes.entry(note.into()).or_insert(before);
    }

    /// Records that `key` was passed over, and says whether that is news. `kind` is plural, such
    /// as "node fields".
    pub fn ignore(&self, kind: &'static str, key: &str) -> bool {
        let key = &key[..key.floor_char_boundary(128)];
        let mut ignored = self.ignored.borrow_mut();
        match ignored.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, keys)) if keys.len() == 100 || keys.iter().any(|known| known == key) => {
                return false;
            }
            Some((_, keys)) => keys.push(key.into()),
            None => ignored.push((kind, vec![key.into()])),
        }
        true
    }

    /// A key that was passed over but looks like one of `meant`, with the question whether it is.
    pub fn slip(&self, meant: &[&str]) -> Option<String> {
        let ignored = self.ignored.borrow();
        let keys = ignored.iter().flat_map(|(_, keys)| keys);
        keys.filter(|key| !meant.iter().any(|known| same(key, known))).find_map(|key| {
            let hint = suggest(key, meant.iter().copied())?;
            Some(format!("{} is not known{hint}", quote(key)))
        })
    }

    /// Reads a time. `what` reads like "the period".
    pub fn time(
        &self,
        text: &str,
        at: At,
        unit: Unit,
        round: Round,
        what: impl Display,
    ) -> Result<Nanos> {
        let nanos = Quantity::parse(text).and_then(|quantity| {
            let scale = match (quantity.unit, unit) {
                (Some(scale), _) => {
                    self.suffixed.set(self.suffixed.get() || unit == Unit::Open);
                    scale
                }
                (None, Unit::Known(scale)) => scale,
                (None, _) if quantity.is_zero() => 1,
                (None, Unit::Required) => return Err(no_unit(text)),
                (None, Unit::Open) => {
                    self.bare.set(self.bare.get().or(Some(at)));
                    self.options.unit.unwrap_or(MICROSECOND)
                }
            };
            quantity.times(scale, round)
        });
        let (nanos, rounded) =
            nanos.map_err(|cause| self.error(at, format!("{what}, {}, {cause}", quote(text))))?;
        self.timed.set(true);
        self.rounded.set(self.rounded.get() || rounded);
        Ok(nanos)
    }

    /// Refuses a file from a later release, which may mean something that this one would miss.
    pub fn check_version(&self, version: &str, at: At) -> Result<()> {
        let cause = match version.parse::<u64>() {
            Ok(1..=FORMAT_VERSION) => return Ok(()),
            Ok(later @ 1..) => format!(
                "the file has format version {later}, and this dagtime reads up to version \
                 {FORMAT_VERSION}; use a later dagtime"
            ),
            _ => format!("the format version, {}, is not a whole number from 1", quote(version)),
        };
        Err(self.error(at, cause))
    }

    /// Everything that the user must be told about the file.
    pub fn finish(&self) -> Result<Vec<String>> {
        let mut notes = Vec::from_iter(self.notes.take());
        notes.sort_by_key(|&(_, before)| before);
        let mut notes: Vec<_> = notes.into_iter().map(|(note, _)| note).collect();
        match (self.bare.get(), self.options.unit) {
            (Some(at), None) if self.suffixed.get() => {
                let cause = "this time has no unit, while others in the file have one; add it, or \
                             say what 1 means with --unit";
                return Err(self.error(at, cause));
            }
            (Some(_), None) => {
                notes.push("times have no unit, so 1 is taken as 1 µs; --unit sets another".into());
            }
            (None, Some(unit)) if self.timed.get() => {
                let unit = format_time(unit);
                notes.push(format!("--unit {unit} is not used: the times have their own units"));
            }
            _ => {}
        }
        if self.rounded.get() {
            let note = "fractions of a nanosecond were rounded: execution times up, periods and \
                        deadlines down";
            notes.push(note.into());
        }
        for (kind, keys) in self.ignored.take() {
            notes.push(format!("ignored {kind}: {}", some(keys)));
        }
        Ok(notes)
    }
}
