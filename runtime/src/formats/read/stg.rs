//! The Standard Task Graph Set: a count, then a row `id time count predecessors…` for each node.
//!
//! In the variant with communication costs, each predecessor has a line of its own, with its cost.

use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::{Source, Unit};
use crate::model::MAX_NODES;
use crate::words::{count, quote};

/// The lines that hold something, without their comments.
pub fn rows(text: &str) -> impl Iterator<Item = &str> {
    let rows = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    rows.filter(|row| !row.is_empty())
}

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let number = |word: &str, what: &str| {
        word.parse::<usize>().map_err(|_| {
            source.error(source.at(word), format!("{what}, {}, is not a whole number", quote(word)))
        })
    };
    let mut rows = rows(&source.text).peekable();
    let header = rows.next().ok_or_else(|| source.error(0, "the file holds no task"))?;
    let declared = number(header, "the count of nodes")?;
    if declared > MAX_NODES {
        return Err(source.too_many_nodes(source.at(header)));
    }

    let mut draft = Draft::new(source, source.at(header), "a time")?;
    while let Some(row) = rows.next() {
        let (at, mut words) = (source.at(row), row.split_whitespace());
        let (Some(id), Some(time), Some(listed)) = (words.next(), words.next(), words.next())
        else {
            return Err(source.error(at, "a row needs an id, a time and a count of predecessors"));
        };
        let node = draft.define(&number(id, "the id")?.to_string(), at)?;
        draft.wcet(node, time, source.at(time), Unit::Open)?;
        let expected = number(listed, "the count of predecessors")?;
        let own_lines = std::iter::from_fn(|| {
            let line = rows.next_if(|line| line.split_whitespace().count() == 2)?;
            source.note("ignored the communication costs on the edges");
            line.split_whitespace().next()
        });
        let mut found = 0;
        let on_own_lines = if words.clone().next().is_none() { expected } else { 0 };
        for word in words.chain(own_lines.take(on_own_lines)) {
            let at = source.at(word);
            let from = draft.symbol(&number(word, "the predecessor")?.to_string(), at)?;
            draft.edge(from, draft.nodes[node].symbol, at)?;
            found += 1;
        }
        if found != expected {
            let (id, expected) = (quote(id), count(expected, "predecessor"));
            let cause = format!("node {id} announces {expected}, but lists {found}");
            return Err(source.error(source.at(listed), cause));
        }
    }

    // Some copies count the two dummy nodes. A file cut off two rows early looks the same, but
    // does not end in a dummy.
    let ends_in_dummy = draft.nodes.last().is_some_and(|node| node.wcet == Some(0));
    match draft.nodes.len() {
        found if found == declared + 2 => {}
        found if found == declared && ends_in_dummy => {
            source.note("the count in the first line includes the two dummy nodes");
        }
        found => {
            let cause = format!(
                "this count calls for {} rows, with the two dummy nodes, but the file has {found}",
                declared + 2
            );
            return Err(source.error(source.at(header), cause));
        }
    }
    Ok(vec![draft])
}
