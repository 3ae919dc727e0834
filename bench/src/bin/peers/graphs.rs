//! The graphs that every executor runs.

use std::path::Path;

use anyhow::{Context, Result};
use dagtime::internals::analysis::generate::{Layered, layered};
use dagtime::internals::analysis::lower_bound;
use dagtime::internals::formats;
use dagtime::internals::model::{Dag, Nanos, NodeId};

/// The graphs made here have about this many nodes.
const NODES: usize = 50;

/// A graph whose WCETs are only weights.
pub struct Shape {
    pub name: &'static str,
    weights: Dag,
}

impl Shape {
    /// The shapes made here, and the robot control graph if `robot` names its file.
    pub fn all(robot: Option<&Path>) -> Result<Vec<Self>> {
        let last = NODES - 1;
        let side = NODES.isqrt();
        let cells = side * side;
        let right = (0..cells).filter(|cell| cell % side + 1 < side).map(|cell| (cell, cell + 1));
        let down = (0..cells - side).map(|cell| (cell, cell + side));
        let mut shapes = vec![
            Self::even("chain", NODES, (0..last).map(|node| (node, node + 1)))?,
            Self::even("fork-join", NODES, (1..last).flat_map(|node| [(0, node), (node, last)]))?,
            Self::even("wavefront", cells, right.chain(down))?,
            Self::layered("sparse", 12, 0.2)?,
            Self::layered("dense", 8, 0.8)?,
        ];
        if let Some(path) = robot {
            let loaded = formats::read(&[path.to_owned()], &Default::default())?;
            let task = loaded.tasks.first().context("the robot graph's file holds no task")?;
            shapes.push(Self { name: "robot", weights: task.dag().clone() });
        }
        Ok(shapes)
    }

    fn even(
        name: &'static str,
        nodes: usize,
        edges: impl Iterator<Item = (NodeId, NodeId)>,
    ) -> Result<Self> {
        Ok(Self { name, weights: Dag::numbered(&vec![1; nodes], &edges.collect::<Vec<_>>())? })
    }

    /// The first graph of the right size from the paper's generator.
    fn layered(name: &'static str, parallelism: usize, probability: f64) -> Result<Self> {
        let mut seed = 0;
        loop {
            let dag = layered(&Layered::new(parallelism, probability), seed)?;
            if dag.node_count() == NODES {
                return Self::even(name, NODES, dag.edges());
            }
            seed += 1;
        }
    }

    /// Four chains of eight nodes that take `node`, between an empty fork and an empty join.
    pub fn chains(node: Nanos) -> Result<Dag> {
        let dag = chains(4, 8)?;
        let inner = 1..dag.node_count() - 1;
        Ok(dag.with_wcets(|v| if inner.contains(&v) { node } else { 0 })?)
    }

    /// The graph with nodes that take `node` on average.
    pub fn sized(&self, node: Nanos) -> Result<Dag> {
        let weights = &self.weights;
        let volume = u128::from(node) * weights.node_count() as u128;
        let total = u128::from(weights.volume().max(1));
        Ok(weights.with_wcets(|v| (u128::from(weights.wcet(v)) * volume / total) as Nanos)?)
    }

    /// The mean node time at which a job's lower bound is about `job`.
    pub fn node_for(&self, job: Nanos, cores: usize) -> Result<Nanos> {
        Ok(job * job / lower_bound(&self.sized(job)?, cores).max(1))
    }
}

/// Node 0 forks into `count` chains of `length` nodes, numbered chain by chain. The last node joins them.
pub fn chains(count: usize, length: usize) -> Result<Dag> {
    let join = count * length + 1;
    let into = (1..join).map(|v| (if (v - 1).is_multiple_of(length) { 0 } else { v - 1 }, v));
    let edges: Vec<_> = into.chain((1..=count).map(|chain| (chain * length, join))).collect();
    Ok(Dag::numbered(&vec![1; join + 1], &edges)?)
}

/// The longest path from each node on, with every node counting for at least 1.
fn remaining(dag: &Dag) -> Vec<Nanos> {
    let mut remaining = vec![0; dag.node_count()];
    for &node in dag.topological_order().iter().rev() {
        let after = dag.successors(node).iter().map(|&next| remaining[next]).max();
        remaining[node] = dag.wcet(node).max(1) + after.unwrap_or(0);
    }
    remaining
}

/// A graph as the peers get it. Its lists put the most urgent node first, so that the peers too
/// can favour the longest path.
pub struct Wiring {
    pub sources: Vec<NodeId>,
    pub successors: Vec<Vec<NodeId>>,
    /// Every node, the most urgent first. This is also a topological order.
    pub order: Vec<NodeId>,
}

impl Wiring {
    pub fn new(dag: &Dag) -> Self {
        let remaining = remaining(dag);
        let sorted = |mut nodes: Vec<NodeId>| {
            nodes.sort_by_key(|&node| std::cmp::Reverse(remaining[node]));
            nodes
        };
        Self {
            sources: sorted(dag.sources().collect()),
            successors: dag.nodes().map(|node| sorted(dag.successors(node).to_vec())).collect(),
            order: sorted(dag.nodes().collect()),
        }
    }
}
