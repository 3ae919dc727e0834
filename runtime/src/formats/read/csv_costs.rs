//! The table that `--costs` names: a row for each node, with its WCET and perhaps more times.

use super::csv_sheet::{Cell, Sheet};
use super::csv_table::{Table, cell, is_nothing, no_header};
use super::fields::Role;
use crate::error::Result;
use crate::formats::costs::{Cost, Costs};
use crate::formats::draft::timing::{Kind, is_placeholder, least};
use crate::formats::source::Source;
use crate::formats::time::Round;
use crate::words::quote;

pub fn read(source: &Source) -> Result<Costs> {
    let sheet = Sheet::find(source).or_else(|| Sheet::assume(source, &["name", "wcet"]));
    let table = Table::new(source, sheet.ok_or_else(|| no_header(source, "`name` and `wcet`"))?)?;
    let mut costs = Costs::default();
    for (task, row) in table.rows_with_tasks() {
        let name = cell(row, table.label).map_or_else(|| table.name(row), Ok)?;
        source.check_intact(&name.text)?;
        if !costs.insert(task, &name.text, cost(&table, name, row)?) {
            return Err(source.error(name.at, format!("{} is listed twice", quote(&name.text))));
        }
    }
    Ok(costs)
}

fn cost(table: &Table, name: &Cell, row: &[Cell]) -> Result<Cost> {
    let (source, shown) = (table.source, quote(&name.text));
    let execution = |what: &str, cell: &Cell| {
        let (text, unit) = table.time(row, cell)?;
        source.time(&text, cell.at, unit, Round::Up, format!("the {what} of {shown}"))
    };
    // Tools that write a period in each row often put 0 where there is none.
    let limit = |kind: Kind, cell: &Cell| {
        let (text, unit) = table.time(row, cell)?;
        if is_placeholder(&text) {
            source.note(format!("ignored each {} that is no positive time", kind.name()));
            return Ok(None);
        }
        kind.read(source, &text, cell.at, unit).map(Some)
    };
    let mut cost = Cost::default();
    for cell in row {
        match table.field(cell)?.role {
            _ if [table.id, table.label, table.task, table.wcet].contains(&Some(cell.column)) => {}
            role if role == Role::Unit || is_nothing(&cell.text) => {}
            Role::Period => cost.period = least(cost.period, limit(Kind::Period, cell)?),
            Role::Deadline => cost.deadline = least(cost.deadline, limit(Kind::Deadline, cell)?),
            Role::Actual => cost.actual = Some(execution("actual time", cell)?),
            _ => table.ignore(cell),
        }
    }
    let wcet = cell(row, table.wcet);
    let wcet = wcet.ok_or_else(|| source.error(name.at, format!("{shown} has no WCET")))?;
    Ok(Cost { wcet: execution("WCET", wcet)?, ..cost })
}
