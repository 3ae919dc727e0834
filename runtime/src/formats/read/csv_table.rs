//! A sheet's rows, and what each of its columns is for.

use std::collections::HashSet;

use super::csv_numbers::Numbers;
use super::csv_sheet::{Cell, Sheet};
use super::fields::{self, Field, Role};
use crate::error::{Error, Result};
use crate::formats::source::{Source, Unit};
use crate::formats::time::{Quantity, Round};
use crate::formats::words::same;
use crate::words::quote;

/// What people put in a cell to say that there is nothing.
const NOTHING: [&str; 8] = ["-", "–", "—", "none", "n/a", "na", "null", "nan"];

pub fn is_nothing(text: &str) -> bool {
    NOTHING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

pub fn cell(row: &[Cell], column: Option<usize>) -> Option<&Cell> {
    row.iter().take(1000).find(|cell| Some(cell.column) == column)
}

/// A sheet's rows, and which columns play which part.
pub struct Table<'s> {
    pub source: &'s Source<'s>,
    pub sheet: Sheet,
    rows: Vec<Vec<Cell>>,
    numbers: Numbers,
    /// What other rows call a node, and what else they may call it.
    pub id: Option<usize>,
    pub label: Option<usize>,
    /// The task that a row belongs to.
    pub task: Option<usize>,
    pub wcet: Option<usize>,
}

pub fn no_header(source: &Source, columns: &str) -> Error {
    source.error(0, format!("found no header row; name the columns {columns}"))
}

impl<'s> Table<'s> {
    pub fn new(source: &'s Source, mut sheet: Sheet) -> Result<Self> {
        let rows = sheet.take_rows(source)?;
        let role = |cell: &Cell| sheet.columns.get(cell.column).map(|(_, field)| field.role);
        // A column `task` may name the nodes themselves. Then no value repeats in it.
        let (mut task, mut seen) = (sheet.position(Role::Task), HashSet::new());
        let distinct = rows.iter().all(|row| cell(row, task).is_some_and(|c| seen.insert(&c.text)));
        let linked = rows.iter().flatten().any(|cell| {
            matches!(role(cell), Some(Role::Predecessors | Role::Successors))
                && !is_nothing(&cell.text)
        });
        let mut names: Vec<_> =
            [Role::Id, Role::Name].iter().flat_map(|&r| sheet.position(r)).collect();
        if names.is_empty() || distinct && linked {
            names.extend(task.take());
        }
        names.extend(sheet.position(Role::Label).filter(|_| names.is_empty()));
        let (id, label) = (names.first().copied(), names.get(1).copied());

        let rank = sheet.columns.iter().filter_map(|(_, field)| field.wcet_rank()).min();
        rank.inspect(|&rank| fields::note_wcet_key(source, rank));
        let wcet = rank.and_then(|rank| sheet.position(Role::Wcet(rank)));
        let is_time = |cell: &&Cell| match role(cell) {
            Some(Role::Wcet(other)) => Some(other) == rank,
            role => matches!(role, Some(Role::Actual | Role::Period | Role::Deadline)),
        };
        let times = rows.iter().flatten().filter(is_time).map(|cell| cell.text.as_str());
        let numbers = Numbers::new(sheet.separator, times);
        let mut table = Self { source, sheet, rows, numbers, id, label, task, wcet };
        table.drop_total();
        Ok(table)
    }

    /// Drops a last row that is called a total, has no edges, and holds the sum of the WCETs.
    fn drop_total(&mut self) {
        let Some((last, others @ [_, _, ..])) = self.rows.split_last() else { return };
        let word = last[0].text.trim_end_matches(':');
        let edges = |cell: &&Cell| self.field(cell).is_ok_and(|field| field.is_edges());
        if !["total", "totals", "sum", "grand total"].iter().any(|total| same(word, total))
            || last.iter().filter(edges).any(|cell| !is_nothing(&cell.text))
            || others.iter().flatten().filter(edges).any(|cell| cell.text.contains(word))
        {
            return;
        }
        let wcet = |row: &Vec<Cell>| {
            let (text, _) = self.time(row, cell(row, self.wcet)?).ok()?;
            let quantity = Quantity::parse(&text).ok()?;
            // Bare numbers only have to share a scale.
            Some(u128::from(quantity.times(quantity.unit.unwrap_or(1000), Round::Up).ok()?.0))
        };
        let name = quote(&last[0].text);
        if wcet(last).is_some() && wcet(last) == others.iter().map(wcet).sum() {
            self.source.note(format!("ignored the last row, {name}: it is the sum"));
            self.rows.pop();
        } else {
            self.source.note(format!("the last row, {name}, is not the sum, so it is a node"));
        }
    }

    pub fn name<'r>(&self, row: &'r [Cell]) -> Result<&'r Cell> {
        cell(row, self.id).ok_or_else(|| self.source.error(row[0].at, "this row has no name"))
    }

    /// What a cell means. A cell without a header continues the column before it, if that lists
    /// edges.
    pub fn field(&self, cell: &Cell) -> Result<Field> {
        let named = |(name, _): &&(String, Field)| !name.is_empty();
        let before = &self.sheet.columns[..self.sheet.columns.len().min(cell.column + 1)];
        match (self.sheet.columns.get(cell.column).filter(named), before.iter().rfind(named)) {
            (Some((_, field)), _) => Ok(*field),
            (None, Some((name, field))) if field.is_edges() => {
                self.source.note(format!("cells without a header continue {}", quote(name)));
                Ok(*field)
            }
            // Row numbers, as pandas and R write them.
            (None, None) => Ok(Field::of("")),
            (None, _) => {
                let cause = format!(
                    "{} stands in a column without a header; a cell that holds a {} needs double \
                     quotes",
                    quote(&cell.text),
                    quote(&char::from(self.sheet.separator).to_string())
                );
                Err(self.source.error(cell.at, cause))
            }
        }
    }

    /// A time in plain form, with the unit that its column or its row gives.
    pub fn time(&self, row: &[Cell], time: &Cell) -> Result<(String, Unit)> {
        let unit = cell(row, self.sheet.position(Role::Unit));
        let unit =
            unit.map_or(Ok(Unit::Open), |u| fields::stated_unit(self.source, &u.text, u.at))?;
        Ok((self.numbers.plain(self.source, &time.text, time.at)?, self.field(time)?.unit(unit)))
    }

    /// Each row with its task's name, which holds until the next, as when its cells are merged.
    pub fn rows_with_tasks(&self) -> impl Iterator<Item = (Option<&str>, &[Cell])> {
        self.rows.iter().scan(None, |name, row| {
            *name = cell(row, self.task).map(|cell| cell.text.as_str()).or(*name);
            Some((*name, &row[..]))
        })
    }

    /// Says that a cell's column is not read.
    pub fn ignore(&self, cell: &Cell) {
        match self.sheet.columns.get(cell.column).map_or("", |(name, _)| name) {
            "" => self.source.note("ignored a column that has no header"),
            name => fields::ignore(self.source, "columns", name),
        }
    }
}
