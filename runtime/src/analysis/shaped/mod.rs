//! Shaping: find a short schedule at WCET, and add edges until M paths cover the graph.
//!
//! Every ready node then finds a core, so the bound is the new graph's longest path, which is
//! no longer than the schedule, however early nodes finish. The bound is read off that graph:
//! the search decides how good it is, and has no part in whether it holds.

mod branch;
mod chains;
mod list;
mod problem;
mod prune;
mod search;

pub(super) use list::eager;
pub(super) use search::{FULL_EFFORT, Searcher, Timetable};

use crate::error::Result;
use crate::model::Dag;

/// `dag`, whose width is `width`, narrowed to at most `cores`; and its new width.
pub(super) fn shape(dag: &Dag, width: usize, cores: usize) -> Result<(Dag, usize)> {
    if width <= cores {
        return Ok((dag.clone(), width));
    }
    let timetable = Searcher::new(dag).shortest(cores, FULL_EFFORT, None);
    narrow(dag, cores, &timetable)
}

/// `dag` with the edges that it needs to keep to `timetable` on `cores`; and its new width.
pub(super) fn narrow(dag: &Dag, cores: usize, timetable: &Timetable) -> Result<(Dag, usize)> {
    let chains = chains::along(dag, cores, &timetable.starts);
    let graph = dag.with_edges(&prune::needed_edges(dag, cores, &chains))?;
    let width = super::width(&graph);
    Ok((graph, width))
}

/// `dag` with an edge from each node to the next on its core. That is quicker than [`narrow`], and
/// has all of its edges, so a bound for this graph holds for that one.
pub(super) fn chained(dag: &Dag, cores: usize, timetable: &Timetable) -> Result<Dag> {
    let chains = chains::along(dag, cores, &timetable.starts);
    let pairs = chains.iter().flat_map(|chain| chain.windows(2));
    Ok(dag.with_edges(&pairs.map(|pair| (pair[0], pair[1])).collect::<Vec<_>>())?)
}
