//! One CSV log, read a row at a time by the names of its columns.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use csv::StringRecord;

use crate::error::{Error, Result};
use crate::record::cell::unguard;

/// The names of the columns that are read. A cell is asked for by its position among all of them.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

/// A log, with the row that is next.
pub(super) struct LogReader {
    path: PathBuf,
    names: Vec<&'static str>,
    /// Where each of `names` is.
    columns: Vec<Option<usize>>,
    width: usize,
    /// `None` once no row is left.
    reader: Option<csv::Reader<io::Take<File>>>,
    /// A run that is still going adds rows after this length, which are left alone.
    length: u64,
    ends_in_newline: bool,
    row: StringRecord,
    /// Its last row was cut short.
    pub torn: bool,
}

impl LogReader {
    /// A file that is missing or empty has no rows.
    pub fn open(path: PathBuf, columns: Columns) -> Result<Self> {
        let mut log = Self {
            path,
            names: [columns.required, columns.optional].concat(),
            columns: Vec::new(),
            width: 0,
            reader: None,
            length: 0,
            ends_in_newline: false,
            row: StringRecord::new(),
            torn: false,
        };
        let file = match File::open(&log.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(log),
            opened => opened.map_err(|error| log.unreadable(error))?,
        };
        log.length = file.metadata().map_err(|error| log.unreadable(error))?.len();
        let mut last = [0];
        log.ends_in_newline =
            file.read_exact_at(&mut last, log.length.saturating_sub(1)).is_ok() && last == *b"\n";
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).buffer_capacity(1 << 16);
        log.reader = Some(builder.from_reader(file.take(log.length)));
        log.advance()?;
        if log.has_row() {
            for name in &log.names {
                let column = log.row.iter().position(|cell| cell == *name);
                if column.is_none() && columns.required.contains(name) {
                    return Err(log.error(format!("no column `{name}`")));
                }
                log.columns.push(column);
            }
            log.width = log.row.len();
            log.advance()?;
        }
        Ok(log)
    }

    pub fn has_row(&self) -> bool {
        self.reader.is_some()
    }

    pub fn advance(&mut self) -> Result<()> {
        let Some(reader) = &mut self.reader else { return Ok(()) };
        let read = reader.read_record(&mut self.row);
        let is_last = reader.position().byte() >= self.length;
        match read {
            Ok(false) => self.reader = None,
            Err(error) if error.is_io_error() || !is_last => return Err(self.unreadable(error)),
            Ok(true) if !is_last && self.row.len() < self.width => {
                return Err(self.error(format!("{} cells, not {}", self.row.len(), self.width)));
            }
            Ok(true) if !is_last || (self.ends_in_newline && self.row.len() >= self.width) => {}
            _ => (self.reader, self.torn) = (None, true),
        }
        Ok(())
    }

    /// Skips the rows that are left, and counts them.
    pub fn rest(&mut self) -> Result<u64> {
        let mut rows = 0;
        while self.has_row() {
            rows += 1;
            self.advance()?;
        }
        Ok(rows)
    }

    pub fn has_column(&self, column: usize) -> bool {
        self.columns[column].is_some()
    }

    pub fn text(&self, column: usize) -> &str {
        self.columns[column].map_or("", |at| unguard(&self.row[at]))
    }

    /// A cell as `parse` reads it.
    pub fn value<T>(&self, column: usize, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let (name, text) = (self.names[column], self.text(column));
        parse(text).ok_or_else(|| {
            let shown: String = text.chars().take(60).collect();
            self.error(format!("`{shown}` is no `{name}` of this run"))
        })
    }

    /// The same, or `None` if the cell is empty.
    pub fn optional<T>(
        &self,
        column: usize,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        if self.text(column).is_empty() { Ok(None) } else { self.value(column, parse).map(Some) }
    }

    fn error(&self, message: String) -> Error {
        let line = self.row.position().map_or(1, csv::Position::line);
        Error::input(message).at(format_args!("{}:{line}", self.path.display()))
    }

    fn unreadable(&self, cause: impl std::error::Error + Send + Sync + 'static) -> Error {
        Error::unreadable(format!("cannot read {}: {cause}", self.path.display()), cause)
    }
}
