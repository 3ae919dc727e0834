//! Graphs for the other modules.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Collection, Policy, Schedule};
use dagtime::internals::model::{Dag, Nanos, NodeId};

pub const COLLECTIONS: [Collection; 2] = [Collection::Optimal, Collection::Greedy];

/// The paper's Figure 1, with each WCET times `unit`.
pub fn figure_1(unit: Nanos) -> Dag {
    let edges = [(0, 1), (1, 2), (0, 3), (3, 4), (4, 5), (0, 6), (6, 7), (6, 4), (4, 8)];
    Dag::numbered(&[3, 3, 1, 1, 2, 3, 2, 2, 1].map(|wcet| wcet * unit), &edges).unwrap()
}

/// A graph of any density, whose numbering is not topological.
pub fn random(seed: u64, nodes: RangeInclusive<u64>, wcet: RangeInclusive<Nanos>) -> Dag {
    let mut random = Random::new(seed);
    let mut order: Vec<NodeId> = (0..random.between(nodes) as usize).collect();
    order.sort_by_cached_key(|_| random.bits());
    let chance = 0.6 * random.fraction() * random.fraction();
    let pairs = (0..order.len()).flat_map(|to| (0..to).map(move |from| (from, to)));
    let edges = pairs.filter(|_| random.fraction() < chance).map(|(a, b)| (order[a], order[b]));
    let edges: Vec<_> = edges.collect();
    let wcets: Vec<_> = order.iter().map(|_| random.between(wcet.clone())).collect();
    Dag::numbered(&wcets, &edges).unwrap()
}

pub fn scheduled(dag: &Dag, cores: usize, policy: Policy) -> Schedule {
    Schedule::new(dag, cores, policy, Collection::Optimal).unwrap()
}

/// A set of nodes as bits.
pub fn set_of(nodes: &[NodeId]) -> u64 {
    nodes.iter().fold(0, |set, node| set | 1 << node)
}

pub fn members(set: u64) -> impl Iterator<Item = NodeId> {
    (0..64 - set.leading_zeros() as usize).filter(move |node| set >> node & 1 == 1)
}

pub fn volume_of(dag: &Dag, set: u64) -> Nanos {
    members(set).map(|node| dag.wcet(node)).sum()
}

/// The nodes of every path from a source to a sink.
pub fn all_paths(dag: &Dag) -> Vec<u64> {
    let mut open: Vec<_> = dag.sources().map(|node| (node, 1 << node)).collect();
    let mut paths = Vec::new();
    while let Some((node, path)) = open.pop() {
        open.extend(dag.successors(node).iter().map(|&next| (next, path | 1 << next)));
        paths.extend(dag.successors(node).is_empty().then_some(path));
    }
    paths
}

/// For each node, those that share a path with it, itself among them.
pub fn related(dag: &Dag) -> Vec<u64> {
    let paths = all_paths(dag);
    let through = |node| paths.iter().filter(|&path| path >> node & 1 == 1).fold(0, |a, b| a | b);
    dag.nodes().map(through).collect()
}

/// A file or folder of the public data, if that is at hand.
pub fn corpus(name: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("DAGTIME_CORPUS").filter(|folder| !folder.is_empty());
    if folder.is_none() {
        // Written past the harness, which would hide a passing test's output.
        _ = writeln!(std::io::stderr(), "skipped: {name} needs DAGTIME_CORPUS");
    }
    Some(PathBuf::from(folder?).join(name))
}
