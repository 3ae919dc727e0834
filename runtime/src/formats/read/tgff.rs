//! TGFF, "Task Graphs For Free": graphs whose nodes have types, and tables of each type's time.

use std::collections::HashSet;

use super::tgff_table;
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::{Source, Unit};
use crate::formats::syntax::tgff::{self, Block};
use crate::formats::words::{fold, same};

/// Each statement of a graph. A word in capitals must stand there; the others are its values.
const FORMS: [&str; 6] = [
    "TASK name TYPE type",
    "ARC name FROM task TO task",
    "PERIOD time",
    "HARD_DEADLINE name ON task AT time",
    "SOFT_DEADLINE name ON task AT time",
    "APERIODIC",
];

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let (graphs, others): (Vec<_>, Vec<_>) = tgff::parse(source)?.into_iter().partition(is_graph);
    let (mut drafts, mut node_types) = (Vec::new(), Vec::new());
    for graph in &graphs {
        let hint = "a row for its TYPE in a table with a column such as `exec_time`";
        let mut draft = Draft::new(source, source.at(graph.title), hint)?;
        if graphs.len() > 1 && !graph.number().is_empty() {
            draft.name = Some(format!("{}-{}", source.stem(), graph.number()));
        }
        node_types.push(statements(source, graph, &mut draft)?);
        drafts.push(draft);
    }
    // A node that the table of costs lists needs no time of the file's, which may be a placeholder.
    let nodes = drafts.iter().flat_map(|draft| &draft.nodes).zip(node_types.iter().flatten());
    let unlisted = nodes.filter(|(node, _)| !source.options.costs.lists(&node.id));
    let needed: HashSet<_> = unlisted.map(|(_, &kind)| kind).collect();
    let types: HashSet<_> = node_types.iter().flatten().copied().collect();
    let times = tgff_table::times(source, &others, &types, &needed)?;
    for (draft, types) in drafts.iter_mut().zip(node_types) {
        for (node, kind) in draft.nodes.iter_mut().zip(types) {
            node.wcet = times.get(kind).copied();
        }
    }
    Ok(drafts)
}

/// TGFF's user chooses the labels, so the statements count too.
fn is_graph(block: &Block) -> bool {
    let is_task =
        |line: &&str| line.split_whitespace().next().is_some_and(|word| same(word, "TASK"));
    block.lines.iter().any(is_task) || fold(block.label()).eq("taskgraph".chars())
}

/// Fills the draft, and returns each node's type.
fn statements<'t>(source: &Source, graph: &Block<'t>, draft: &mut Draft) -> Result<Vec<&'t str>> {
    let (mut types, mut deadlines) = (Vec::new(), Vec::new());
    for line in &graph.lines {
        let (keyword, values, rest) = statement(source, line)?;
        match (keyword, &values[..]) {
            ("TASK", &[name, kind]) => {
                draft.define(name, source.at(name))?;
                types.push(kind);
            }
            ("ARC", &[_, from, to]) => {
                let (from, to) =
                    (draft.symbol(from, source.at(from))?, draft.symbol(to, source.at(to))?);
                draft.edge(from, to, source.at(line))?;
            }
            ("PERIOD", &[time]) => draft.period(None, time, source.at(time), Unit::Open)?,
            ("HARD_DEADLINE", &[_, node, time]) => {
                draft.symbol(node, source.at(node))?;
                deadlines.push((node, time));
            }
            ("SOFT_DEADLINE", &[name, ..]) => _ = source.ignore("soft deadlines", name),
            _ => {}
        }
        // An arc's type only leads to its communication cost.
        if let Some(word) = rest.filter(|word| !(keyword == "ARC" && same(word, "TYPE"))) {
            source.ignore("the rest of a line, from", word);
        }
    }
    for (node, time) in deadlines {
        draft.deadline(draft.find(node), time, source.at(time), Unit::Open)?;
    }
    Ok(types)
}

/// A line's keyword, its values, and the first word after them.
fn statement<'t>(
    source: &Source,
    line: &'t str,
) -> Result<(&'static str, Vec<&'t str>, Option<&'t str>)> {
    let keywords = FORMS.map(|form| form.split(' ').next().unwrap_or_default());
    let mut words = line.split_whitespace();
    let index = source.known_key(words.next().unwrap_or_default(), source.at(line), &keywords)?;
    let mut values = Vec::new();
    for expected in FORMS[index].split(' ').skip(1) {
        match words.next() {
            // The time is the rest of the line, so that `20 ms` keeps its unit.
            Some(word) if expected == "time" => {
                values.push(line[source.at(word) - source.at(line)..].trim_end());
                return Ok((keywords[index], values, None));
            }
            Some(word) if expected.starts_with(char::is_lowercase) => values.push(word),
            Some(word) if same(word, expected) => {}
            word => {
                let at = source.at(word.unwrap_or(line));
                return Err(source.invalid(at, "TGFF", format!("expected `{}`", FORMS[index])));
            }
        }
    }
    Ok((keywords[index], values, words.next()))
}
