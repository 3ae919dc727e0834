//! One file while it is read: its places, its unit and its notes.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::path::Path;

use super::format::FORMAT_VERSION;
use super::limits::{MAX_DEPTH, Total};
use super::options::ReadOptions;
use super::text::{self, Decoding};
use super::time::{Quantity, Round, no_unit};
use super::words::same;
use crate::error::{Error, Result};
use crate::model::{MICROSECOND, Nanos, format_time};
use crate::words::{quote, some, suggest};

/// A byte offset into a file's text.
pub(super) type At = usize;

/// What a number without a unit means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    /// It is a mistake.
    Required,
    /// The format or the file says so.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Known(Nanos),
    /// The user says so, or else it is a microsecond.
    Open,
}

/// What the options did to the files, so that none is ignored without a word.
#[derive(Debug, Default)]
pub(super) struct Usage {
    /// The options that had an effect, such as `--wcet`.
    pub options: HashSet<&'static str>,
    /// For each node that found its row in the table of costs, the tasks under which it did.
    pub rows: HashMap<String, HashSet<String>>,
}

pub(super) struct Source<'o> {
    pub path: &'o Path,
    pub text: String,
    pub options: &'o ReadOptions,
    decoding: Decoding,
    pub usage: RefCell<Usage>,
    /// Each with the count of those before it.
    notes: RefCell<HashMap<String, usize>>,
    /// For each kind of thing, the keys that were ignored.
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
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub may_open_files: bool,
}

/// A path as messages show it.
pub(super) fn shown(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

impl<'o> Source<'o> {
    pub fn open(path: &'o Path, options: &'o ReadOptions) -> Result<Self> {
        let bytes = text::load(path).map_err(|error| error.at(shown(path)))?;
        Ok(Self { may_open_files: true, ..Self::new(path, bytes, options)? })
    }

    pub fn new(path: &'o Path, bytes: Vec<u8>, options: &'o ReadOptions) -> Result<Self> {
        let (text, decoding) = text::decode(bytes).map_err(|error| error.at(shown(path)))?;
        Ok(Self {
            path,
            text,
            options,
            notes: RefCell::default(),
            decoding,
            usage: RefCell::default(),
            ignored: RefCell::default(),
            bare: Cell::new(None),
            suffixed: Cell::new(false),
            timed: Cell::new(false),
            rounded: Cell::new(false),
            totals: Default::default(),
            may_open_files: false,
        })
    }

    /// The name for a task that has none: the file's, without its extension.
    pub fn stem(&self) -> String {
        let stem = self.path.file_stem().filter(|&stem| stem != "-");
        stem.map_or("task".into(), |stem| stem.to_string_lossy().into_owned())
    }

    /// Where `part`, a slice of the text, starts.
    #[cfg(feature = "formats")]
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
        let damage = self.damage().map(|damage| format!(" ({damage})")).unwrap_or_default();
        Error::input(format!("{}:{line}:{column}: {cause}{damage}", shown(self.path)))
    }

    fn damage(&self) -> Option<String> {
        let Decoding::Damaged { line } = self.decoding else { return None };
        Some(format!("line {line} is not valid UTF-8"))
    }

    /// Refuses a name or a key in which some bytes could not be decoded.
    pub fn check_intact(&self, text: &str) -> Result<()> {
        match self.damage().filter(|_| text.contains(char::REPLACEMENT_CHARACTER)) {
            Some(damage) => {
                let cause =
                    format!("{damage}, and {} cannot be read; save the file as UTF-8", quote(text));
                Err(Error::input(cause).at(shown(self.path)))
            }
            None => Ok(()),
        }
    }

    /// Records that an option had an effect on this file.
    pub fn used(&self, option: &'static str) {
        self.usage.borrow_mut().options.insert(option);
    }

    /// Records that a node found its row in the table of costs.
    pub fn used_row(&self, task: &str, node: &str) {
        self.usage.borrow_mut().rows.entry(node.into()).or_default().insert(task.into());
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
    pub fn count(&self, total: Total, more: usize, at: At) -> Result<()> {
        let (counted, (limit, cause)) = (&self.totals[total as usize], total.limit());
        counted.set(counted.get().saturating_add(more));
        if counted.get() > limit { Err(self.error(at, cause)) } else { Ok(()) }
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

    /// Records that `key` was ignored, and says whether it is new. `kind` is plural, such
    /// as "node fields".
    #[cfg(feature = "formats")]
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

    /// A key that was ignored but looks like one of `meant`, with the question whether it is.
    pub fn typo(&self, meant: &[&str]) -> Option<String> {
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
        if self.decoding == Decoding::Guessed {
            notes.insert(0, "the file is not UTF-8, and was read as Windows-1252".into());
        }
        notes.extend(self.damage().map(|damage| format!("{damage}, which affects no name")));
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
            keys.iter().try_for_each(|key| self.check_intact(key))?;
            notes.push(format!("ignored {kind}: {}", some(keys)));
        }
        Ok(notes)
    }
}
