//! rtdag: parallel arrays and an adjacency matrix from row to column, in microseconds.

use super::fields;
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::Quantity;
use crate::formats::tree::{Entry, Kind, Value};
use crate::formats::words::same;
use crate::model::MICROSECOND;
use crate::words::{count, quote};

const UNIT: Unit = Unit::Known(MICROSECOND);
const KEYS: [&str; 7] = [
    "dag_name",
    "dag_period",
    "dag_deadline",
    "n_tasks",
    "tasks_name",
    "tasks_wcet",
    "adjacency_matrix",
];

pub fn read<'s>(source: &'s Source, at: At, entries: &[Entry]) -> Result<Draft<'s>> {
    let mut values = [None; KEYS.len()];
    for Entry { key, at, value } in entries {
        match KEYS.iter().position(|known| same(key, known)) {
            Some(known) if values[known].replace(value).is_some() => {
                return Err(source.error(*at, format!("{} is given twice", quote(key))));
            }
            Some(_) => {}
            None if same(key, "tasks_rel_deadline") => {
                source.ignore("the deadlines of single nodes", key);
            }
            None => fields::ignore(source, "rtdag's settings", key),
        }
    }
    let [name, period, deadline, declared, names, wcets, matrix] =
        values.map(|value| value.filter(|value| !matches!(value.kind, Kind::Null)));
    let matrix = matrix.ok_or_else(|| source.error(at, "`adjacency_matrix` is missing"))?;
    let rows = matrix.list(source, "`adjacency_matrix`")?;
    let mismatch = |at, what: String| {
        source.error(at, format!("{what}, but the matrix has {}", count(rows.len(), "row")))
    };
    let check = |list: &Value, what| match list.list(source, what)?.len() {
        length if length == rows.len() => Ok(()),
        length => Err(mismatch(list.at, format!("{what} has {}", count(length, "value")))),
    };
    if let Some(declared) = declared {
        let text = declared.text(source, "`n_tasks`")?;
        if text.parse() != Ok(rows.len()) {
            return Err(mismatch(declared.at, format!("`n_tasks` is {}", quote(text))));
        }
    }

    let mut draft = Draft::new(source, at, "a value in `tasks_wcet`")?;
    draft.name = name.map(|name| name.text(source, "`dag_name`")).transpose()?.map(String::from);
    if let Some(period) = period {
        draft.period(None, period.text(source, "`dag_period`")?, period.at, UNIT)?;
    }
    if let Some(deadline) = deadline {
        draft.deadline(None, deadline.text(source, "`dag_deadline`")?, deadline.at, UNIT)?;
    }
    if let Some(names) = names {
        check(names, "`tasks_name`")?;
        for name in names.list(source, "`tasks_name`")? {
            draft.define(name.text(source, "a node's name")?, name.at)?;
        }
    } else {
        for (node, row) in rows.iter().enumerate() {
            draft.define(&node.to_string(), row.at)?;
        }
    }
    if let Some(wcets) = wcets {
        check(wcets, "`tasks_wcet`")?;
        for (node, wcet) in wcets.list(source, "`tasks_wcet`")?.iter().enumerate() {
            draft.wcet(node, wcet.text(source, "a WCET")?, wcet.at, UNIT)?;
        }
    }
    for (from, row) in rows.iter().enumerate() {
        check(row, "this row")?;
        for (to, cell) in row.list(source, "a row")?.iter().enumerate() {
            let text = cell.text(source, "a message's size")?;
            let size = Quantity::parse(text).map_err(|cause| {
                source.error(cell.at, format!("the message's size, {}, {cause}", quote(text)))
            })?;
            if !size.is_zero() {
                draft.edge(draft.nodes[from].symbol, draft.nodes[to].symbol, cell.at)?;
                source.note("ignored communication costs: the sizes in `adjacency_matrix`");
            }
        }
    }
    Ok(draft)
}
