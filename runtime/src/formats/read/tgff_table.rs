//! Which of a TGFF file's tables gives the WCETs, and the times in it.

use std::collections::{HashMap, HashSet};

use super::fields::Field;
use crate::error::Result;
use crate::formats::source::{Source, Unit};
use crate::formats::syntax::tgff::Block;
use crate::formats::time::{Quantity, Round};
use crate::formats::words::{fold, same};
use crate::model::Nanos;
use crate::words::{count, quote, some};

/// A table whose label holds one of these is about the arcs.
const COMMUNICATION: [&str; 5] = ["commun", "link", "trans", "wir", "bus"];
const MAX_COLUMNS: usize = 1000;

/// A block with a row for each type.
struct Table<'b> {
    block: &'b Block<'b>,
    columns: Vec<&'b str>,
    rows: &'b [&'b str],
}

impl<'b> Table<'b> {
    fn new(block: &'b Block) -> Option<Self> {
        let (header, before) = block.header?;
        let columns = header.split_whitespace().take(MAX_COLUMNS).collect();
        Some(Self { block, columns, rows: &block.lines[before..] })
    }

    fn name(&self) -> String {
        format!("{} {}", self.block.label(), self.block.number()).trim_end().into()
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| same(column, name))
    }

    /// The columns that are not TGFF's own.
    fn value_columns(&self) -> impl Iterator<Item = usize> {
        let own = [self.column("version"), self.column("valid")];
        (1..self.columns.len()).filter(move |&column| !own.contains(&Some(column)))
    }

    /// The column of the nodes' times, if the table has one. In `@computation_cost` every column
    /// has them, each for one processor.
    fn time_column(&self) -> Option<usize> {
        let label: String = fold(self.block.label()).take(64).collect();
        if COMMUNICATION.iter().any(|word| label.contains(word)) || label.starts_with("arc") {
            return None;
        }
        let rank = |column: usize| Some((Field::of(self.columns[column]).wcet_rank()?, column));
        let known = || self.value_columns().filter_map(rank).min().map(|(_, column)| column);
        let first = || Field::of(&label).wcet_rank().and(self.value_columns().next());
        self.column("task_time").or_else(known).or_else(first)
    }

    /// The column that `wanted` means, as in `PE 1`, `1` or `PE 1 exec_time`.
    fn wanted_column(&self, wanted: &str) -> Option<usize> {
        let (wanted, name) =
            (String::from_iter(fold(wanted)), String::from_iter(fold(self.block.title)));
        match wanted.trim_start_matches('@').strip_prefix(&name) {
            Some("") => self.time_column(),
            Some(column) => self.column(column),
            None => self.time_column().filter(|_| wanted == self.block.number()),
        }
    }

    /// The rows of the types that this processor can run.
    fn valid_rows(&self) -> impl Iterator<Item = Vec<&'b str>> {
        let valid = self.column("valid");
        let rows =
            self.rows.iter().map(|row| Vec::from_iter(row.split_whitespace().take(MAX_COLUMNS)));
        rows.filter(move |row| {
            let cell = valid.and_then(|column| row.get(column));
            !row.is_empty()
                && !cell.is_some_and(|cell| Quantity::parse(cell).is_ok_and(|q| q.is_zero()))
        })
    }

    fn covers(&self, types: &HashSet<&str>) -> bool {
        types.is_subset(&self.valid_rows().map(|row| row[0]).collect())
    }

    /// The time of each of `types`: the longest, if it has several versions.
    fn times(
        &self,
        source: &Source,
        column: usize,
        types: &HashSet<&str>,
        needed: &HashSet<&str>,
    ) -> Result<HashMap<&'b str, Nanos>> {
        let (mut times, unit) = (HashMap::new(), Field::of(self.columns[column]).unit(Unit::Open));
        for row in self.valid_rows().filter(|row| types.contains(row[0])) {
            if row.len() != self.columns.len() {
                let (values, columns) =
                    (count(row.len(), "value"), count(self.columns.len(), "column"));
                let cause = format!("this row has {values}, but the table has {columns}");
                return Err(source.error(source.at(row[0]), cause));
            }
            if !needed.contains(row[0]) && Quantity::parse(row[column]).is_err() {
                continue;
            }
            let what = format!("the time of type {}", quote(row[0]));
            let time = source.time(row[column], source.at(row[column]), unit, Round::Up, what)?;
            let longest = times.entry(row[0]).or_insert(time);
            if *longest != time {
                source.note("where a type has several versions, the longest time is used");
                *longest = time.max(*longest);
            }
        }
        Ok(times)
    }
}

/// The time of each of `types`, from the table that `--table` names. Without that option it is the
/// first that has a time for them all. Those that are not `needed` may have a placeholder.
pub fn times<'b>(
    source: &Source,
    blocks: &'b [Block],
    types: &HashSet<&str>,
    needed: &HashSet<&str>,
) -> Result<HashMap<&'b str, Nanos>> {
    let tables: Vec<_> = blocks.iter().filter_map(Table::new).collect();
    let timed: Vec<_> =
        tables.iter().filter_map(|table| Some((table, table.time_column()?))).collect();
    let names = || some(timed.iter().map(|(table, _)| table.name()));
    let chosen = match &source.options.table {
        None => timed.iter().find(|(table, _)| table.covers(types)).or(timed.first()).copied(),
        Some(wanted) => {
            source.used("--table");
            let found = tables.iter().find_map(|table| Some((table, table.wanted_column(wanted)?)));
            Some(found.ok_or_else(|| {
                let hint = match timed.len() {
                    0 => "name a table and its column, as in `PE 0 cycles`".into(),
                    _ => format!("the file has {}", names()),
                };
                source
                    .error(0, format!("--table {} names no table of times; {hint}", quote(wanted)))
            })?)
        }
    };
    let is_chosen =
        |block: &Block| chosen.is_some_and(|(table, _)| std::ptr::eq(table.block, block));
    // The hyperperiod follows from the periods.
    for block in
        blocks.iter().filter(|block| !is_chosen(block) && !same(block.label(), "HYPERPERIOD"))
    {
        source.ignore("tables", block.title);
    }
    let Some((table, column)) = chosen else { return Ok(HashMap::new()) };

    let choice = match (timed.len(), &source.options.table) {
        (2.., None) => format!("; --table chooses among {}", names()),
        _ => String::new(),
    };
    let (name, title) = (quote(&table.name()), quote(table.columns[column]));
    source.note(format!("the WCETs are taken from column {title} of table {name}{choice}"));
    for other in table.value_columns().filter(|&other| other != column) {
        source.ignore("columns", table.columns[other]);
    }
    table.times(source, column, types, needed)
}
