//! A table with a row for each node: its name, its WCET and its predecessors.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::csv_numbers::Numbers;
use super::csv_sheet::{Cell, Sheet};
use super::fields::{self, Field, Role};
use crate::error::{Error, Result};
use crate::formats::draft::Draft;
use crate::formats::source::{Source, Unit};
use crate::formats::time::{Quantity, Round};
use crate::formats::words::same;
use crate::model::words::{quote, some};
use crate::model::{Actual, MAX_EDGES, Nanos, NodeId};

/// What people put in a cell to say that there is nothing.
const NOTHING: [&str; 8] = ["-", "–", "—", "none", "n/a", "na", "null", "nan"];

fn is_nothing(text: &str) -> bool {
    NOTHING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn cell(row: &[Cell], column: Option<usize>) -> Option<&Cell> {
    row.iter().take(1000).find(|cell| Some(cell.column) == column)
}

/// A sheet's rows, and which columns play which part.
struct Table<'s> {
    source: &'s Source<'s>,
    sheet: Sheet,
    rows: Vec<Vec<Cell>>,
    numbers: Numbers,
    /// What other rows call a node, and what else they may call it.
    id: Option<usize>,
    label: Option<usize>,
    /// The task that a row belongs to.
    task: Option<usize>,
    wcet: Option<usize>,
}

fn no_header(source: &Source, columns: &str) -> Error {
    source.error(0, format!("found no header row; name the columns {columns}"))
}

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let sheet = Sheet::find(source).or_else(|| {
        source.note("there is no header, so the columns are taken as name, WCET and predecessors");
        Sheet::assume(source, &["name", "wcet", "predecessors"])
    });
    let sheet = sheet.ok_or_else(|| no_header(source, "`name`, `wcet` and `predecessors`"))?;
    if !sheet.has_edges() {
        // Without its edges a graph would seem to be faster than it is.
        let unknown =
            sheet.columns.iter().filter(|(name, f)| f.role == Role::Unknown && !name.is_empty());
        let names: Vec<_> = unknown.map(|(name, _)| name).collect();
        if !names.is_empty() {
            let cause = format!(
                "no column is named `predecessors`, and {} means nothing here; rename or add one",
                some(names)
            );
            return Err(source.error(sheet.at, cause));
        }
        source.note("no column is named `predecessors`, so the nodes are independent");
    }
    let table = Table::new(source, sheet)?;

    // A task's name holds until the next, as when its cells are merged.
    let (mut tasks, mut by_name) = (Vec::<(Option<&str>, Vec<&[Cell]>)>::new(), HashMap::new());
    let mut name = None;
    for row in &table.rows {
        name = cell(row, table.task).map(|cell| cell.text.as_str()).or(name);
        let task = *by_name.entry(name).or_insert(tasks.len());
        if task == tasks.len() {
            tasks.push((name, Vec::new()));
        }
        tasks[task].1.push(row);
    }
    tasks.iter().map(|(name, rows)| table.draft(*name, rows)).collect()
}

/// Reads a table of names and WCETs.
pub fn read_costs(source: &Source) -> Result<BTreeMap<String, Nanos>> {
    let sheet = Sheet::find(source).or_else(|| Sheet::assume(source, &["name", "wcet"]));
    let table = Table::new(source, sheet.ok_or_else(|| no_header(source, "`name` and `wcet`"))?)?;
    let mut costs = BTreeMap::new();
    for row in &table.rows {
        row.iter().try_for_each(|cell| table.field(cell).map(drop))?;
        let name = cell(row, table.label).map_or_else(|| table.name(row), Ok)?;
        let (shown, wcet) = (quote(&name.text), cell(row, table.wcet));
        let wcet = wcet.ok_or_else(|| source.error(name.at, format!("{shown} has no WCET")))?;
        let (text, unit) = table.time(row, wcet)?;
        let wcet = source.time(&text, wcet.at, unit, Round::Up, format!("the WCET of {shown}"))?;
        if costs.insert(name.text.clone(), wcet).is_some() {
            return Err(source.error(name.at, format!("{shown} is listed twice")));
        }
    }
    Ok(costs)
}

impl<'s> Table<'s> {
    fn new(source: &'s Source, mut sheet: Sheet) -> Result<Self> {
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

    fn name<'r>(&self, row: &'r [Cell]) -> Result<&'r Cell> {
        cell(row, self.id).ok_or_else(|| self.source.error(row[0].at, "this row has no name"))
    }

    /// What a cell means. Past the header, a last column of neighbours goes on.
    fn field(&self, cell: &Cell) -> Result<Field> {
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
    fn time(&self, row: &[Cell], time: &Cell) -> Result<(String, Unit)> {
        let unit = cell(row, self.sheet.position(Role::Unit));
        let unit =
            unit.map_or(Ok(Unit::Open), |u| fields::stated_unit(self.source, &u.text, u.at))?;
        Ok((self.numbers.plain(self.source, &time.text, time.at)?, self.field(time)?.unit(unit)))
    }

    fn draft(&self, name: Option<&str>, rows: &[&[Cell]]) -> Result<Draft<'s>> {
        let mut draft = Draft::new(self.source, rows[0][0].at, "one in a column `wcet`")?;
        draft.name = name.map(String::from);
        let mut known = HashMap::new();
        for row in rows {
            let (id, label) = (self.name(row)?, cell(row, self.label));
            let node = draft.define(&id.text, id.at)?;
            known.insert(id.text.as_str(), Some(id.text.as_str()));
            draft.nodes[node].label = label.map(|label| label.text.clone());
        }
        // A label serves as a name too, unless it could mean another node.
        for row in rows {
            if let Some(label) =
                cell(row, self.label).filter(|label| draft.find(&label.text).is_none())
            {
                let id = Some(self.name(row)?.text.as_str());
                known.entry(&label.text).and_modify(|id| *id = None).or_insert(id);
            }
        }
        for (node, row) in rows.iter().enumerate() {
            row.iter().try_for_each(|cell| self.read_cell(&mut draft, &known, node, row, cell))?;
        }
        Ok(draft)
    }

    fn read_cell(
        &self,
        draft: &mut Draft,
        known: &HashMap<&str, Option<&str>>,
        node: NodeId,
        row: &[Cell],
        cell: &Cell,
    ) -> Result<()> {
        let (role, at) = (self.field(cell)?.role, cell.at);
        let wcet = self.wcet.map(|column| self.sheet.columns[column].1.role);
        match role {
            Role::Predecessors | Role::Successors => {
                for name in neighbours(&cell.text, |name| known.contains_key(name)) {
                    let id = known.get(name).copied().flatten().unwrap_or(name);
                    let at = at + (name.as_ptr().addr() - cell.text.as_ptr().addr());
                    let (own, other) = (draft.nodes[node].symbol, draft.symbol(id, at)?);
                    match role {
                        Role::Predecessors => draft.edge(other, own, at)?,
                        _ => draft.edge(own, other, at)?,
                    }
                }
            }
            _ if is_nothing(&cell.text) || role == Role::Unit => {}
            _ if [self.id, self.label, self.task].contains(&Some(cell.column)) => {}
            _ if Some(role) == wcet
                || matches!(role, Role::Period | Role::Deadline | Role::Actual) =>
            {
                let (text, unit) = self.time(row, cell)?;
                match role {
                    Role::Period => draft.period(&text, at, unit)?,
                    Role::Deadline => draft.deadline(&text, at, unit)?,
                    Role::Actual => {
                        let actual = draft.time(node, "actual time", &text, at, unit)?;
                        draft.actual(node, Actual::Fixed(actual), at)?;
                    }
                    _ => draft.wcet(node, &text, at, unit)?,
                }
            }
            _ => match self.sheet.columns[cell.column].0.as_str() {
                "" => self.source.note("ignored a leading column that has no header"),
                name => fields::ignore(self.source, "columns", name),
            },
        }
        Ok(())
    }
}

/// The names in a cell. A name may hold spaces or commas itself, so the largest known part wins.
fn neighbours(cell: &str, known: impl Fn(&str) -> bool) -> Vec<&str> {
    if known(cell) {
        return vec![cell];
    }
    let mut names = Vec::new();
    for part in cell.split([',', ';', '|', '\n']).map(str::trim) {
        // That many are refused anyway.
        if names.len() > MAX_EDGES {
            break;
        }
        let bare = part.trim_matches(['[', ']', '{', '}', '"', '\'', ' ']);
        if known(part) {
            names.push(part);
        } else if !known(bare) && bare.split_whitespace().any(&known) {
            names.extend(bare.split_whitespace().take(MAX_EDGES + 1));
        } else if known(bare) || !bare.is_empty() && !is_nothing(bare) {
            names.push(bare);
        }
    }
    names
}
