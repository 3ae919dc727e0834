//! The graph as the search sees it: in either direction of time, and in its coarsest unit.

use crate::analysis::longest::{Descendants, tails};
use crate::model::{Dag, Nanos, NodeId};

/// Up to this many nodes, work that is quadratic in them pays for itself.
pub(super) const SMALL: usize = 500;

/// A scheduling problem. Read backwards, a schedule of its mirror image is one of its own.
pub(super) struct Problem {
    pub dag: Dag,
    pub cores: usize,
    /// For each node, at most the time from its start to the end of any schedule.
    pub tails: Vec<Nanos>,
    /// No schedule is shorter.
    pub floor: Nanos,
}

/// The greatest common divisor of the WCETs, or 1 if all are zero.
pub(super) fn unit(dag: &Dag) -> Nanos {
    let gcd = |mut a: Nanos, &(mut b): &Nanos| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    dag.wcets().iter().fold(0, gcd).max(1)
}

/// What one pass over the graph costs, in steps of the search.
pub(super) fn pass(dag: &Dag) -> u64 {
    (8 * dag.node_count() + dag.edge_count()) as u64
}

impl Problem {
    pub(super) fn new(dag: Dag, cores: usize) -> Self {
        let tails = tails(&dag, dag.wcets());
        let floor = least_time(dag.nodes().map(|node| (tails[node], dag.wcet(node))), cores);
        Self { dag, cores, tails, floor }
    }

    /// Raises the tails: what follows a node has to fit on the cores too.
    pub(super) fn tighten(&mut self) {
        let Self { dag, cores, tails, floor } = self;
        let descendants = Descendants::new(dag);
        for &node in dag.topological_order().iter().rev() {
            let later = dag.nodes().filter(|&other| descendants.has(node, other));
            let after = least_time(later.map(|other| (tails[other], dag.wcet(other))), *cores);
            tails[node] = dag.wcet(node) + after;
        }
        *floor = least_time(dag.nodes().map(|node| (tails[node], dag.wcet(node))), *cores);
    }

    /// The length of the schedule with these `starts`.
    pub(super) fn length(&self, starts: &[Nanos]) -> Nanos {
        starts.iter().zip(self.dag.wcets()).map(|(start, wcet)| start + wcet).max().unwrap_or(0)
    }

    /// The same schedule with time running backwards.
    pub(super) fn mirror(&self, starts: &[Nanos]) -> Vec<Nanos> {
        let length = self.length(starts);
        starts.iter().zip(self.dag.wcets()).map(|(start, wcet)| length - start - wcet).collect()
    }

    /// The nodes by their start, each after its predecessors.
    pub(super) fn by_start(&self, starts: &[Nanos]) -> Vec<NodeId> {
        let mut order = self.dag.topological_order().to_vec();
        order.sort_by_key(|&node| starts[node]);
        order
    }
}

/// The least time for nodes given as `(tail, WCET)`. A node's tail is the longest path that starts
/// with it. For any q, the work that must be done at least q before the end takes its volume
/// divided by M, and then q remains.
fn least_time(nodes: impl Iterator<Item = (Nanos, Nanos)>, cores: usize) -> Nanos {
    let mut edges: Vec<_> = nodes.flat_map(|(tail, wcet)| [(tail, 1), (tail - wcet, -1)]).collect();
    edges.sort_unstable_by(|a, b| b.cmp(a));
    let (mut least, mut work, mut running, mut last) = (0, 0, 0i64, 0);
    for (remains, change) in edges {
        if running > 0 {
            work += running as Nanos * (last - remains);
        }
        least = least.max(remains + work.div_ceil(cores as Nanos));
        running += change;
        last = remains;
    }
    least
}
