//! A table with a row for each node: its name, its WCET and its predecessors.

use std::collections::HashMap;

use super::csv_sheet::{Cell, Sheet};
use super::csv_table::{Table, cell, is_nothing, no_header};
use super::fields::Role;
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::Source;
use crate::model::{Actual, MAX_EDGES, NodeId};
use crate::words::some;

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let sheet = Sheet::find(source).or_else(|| {
        source.note("there is no header, so the columns are taken as name, WCET and predecessors");
        Sheet::assume(source, &["name", "wcet", "predecessors"])
    });
    let sheet = sheet.ok_or_else(|| no_header(source, "`name`, `wcet` and `predecessors`"))?;
    if !sheet.has_edges() {
        // Without its edges a graph would seem to be faster than it is.
        let unknown =
            sheet.columns.iter().filter(|(name, f)| f.role.is_unread() && !name.is_empty());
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

    let (mut tasks, mut by_name) = (Vec::<(Option<&str>, Vec<&[Cell]>)>::new(), HashMap::new());
    for (name, row) in table.rows_with_tasks() {
        let task = *by_name.entry(name).or_insert(tasks.len());
        if task == tasks.len() {
            tasks.push((name, Vec::new()));
        }
        tasks[task].1.push(row);
    }
    tasks.iter().map(|(name, rows)| table.draft(*name, rows)).collect()
}

impl<'s> Table<'s> {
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
                    Role::Period => draft.period(Some(node), &text, at, unit)?,
                    Role::Deadline => draft.deadline(Some(node), &text, at, unit)?,
                    Role::Actual => {
                        let actual = draft.time(node, "actual time", &text, at, unit)?;
                        draft.actual(node, Actual::Fixed(actual), at)?;
                    }
                    _ => draft.wcet(node, &text, at, unit)?,
                }
            }
            _ => self.ignore(cell),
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
