//! The n paths that cover the most volume, as a minimum-cost flow by successive shortest paths.
//!
//! The first unit through a node earns its WCET, and later ones earn nothing. Each unit that is
//! added may reroute the earlier ones, which is what the greedy choice cannot do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::longest::tails;
use crate::model::{Dag, Nanos, NodeId};

/// The vertices that one more unit visits, from a source's entry to a sink's exit. Node `v` has
/// the entry `2v` and the exit `2v + 1`.
pub(super) type Route = Vec<u32>;

const NONE: u32 = u32::MAX;
/// Taking a vertex off the queue takes about as long as looking at this many arcs.
const QUEUE_STEPS: u64 = 12;

/// Some units of flow from sources to sinks.
struct Units {
    /// How many pass through each node.
    through: Vec<u32>,
    /// For each node, the predecessor that each of its units comes from.
    from: Vec<Vec<u32>>,
}

impl Units {
    fn new(nodes: usize) -> Self {
        Self { through: vec![0; nodes], from: vec![Vec::new(); nodes] }
    }

    fn add(&mut self, route: &Route) {
        for step in route.windows(2) {
            let (tail, head) = (step[0] / 2, step[1] / 2);
            let from_entry = step[0] % 2 == 0;
            match (tail == head, from_entry) {
                (true, true) => self.through[tail as usize] += 1,
                (true, false) => self.through[tail as usize] -= 1,
                (false, false) => self.from[head as usize].push(tail),
                (false, true) => {
                    let from = &mut self.from[tail as usize];
                    let unit = from.iter().position(|&node| node == head);
                    from.swap_remove(unit.expect("a route goes back only along flow"));
                }
            }
        }
    }
}

/// The paths that the first few routes of a [`Flow`] add up to.
pub(super) fn paths(nodes: usize, routes: &[Route]) -> Vec<Vec<NodeId>> {
    let mut units = Units::new(nodes);
    routes.iter().for_each(|route| units.add(route));
    let paths = routes.iter().map(|route| {
        let sink = route.last().map(|&vertex| vertex as usize / 2);
        let back = |&node: &NodeId| units.from[node].pop().map(|node| node as usize);
        let mut path: Vec<_> = std::iter::successors(sink, back).collect();
        path.reverse();
        path
    });
    paths.collect()
}

/// A flow that earns the most for its number of units.
pub(super) struct Flow<'a> {
    dag: &'a Dag,
    sources: Vec<NodeId>,
    units: Units,
    /// For each vertex, at least what a unit can still earn from there; 0 at a sink's exit.
    /// No arc earns more than this drops along it, so Dijkstra's search applies, and goes
    /// straight for the sinks.
    promise: Vec<i64>,
    /// The same before the sources.
    most: i64,
    search: Search,
}

impl<'a> Flow<'a> {
    pub(super) fn new(dag: &'a Dag) -> Self {
        let tails = tails(dag, dag.wcets());
        let both = |node: NodeId| [tails[node] as i64, (tails[node] - dag.wcet(node)) as i64];
        let promise: Vec<i64> = dag.nodes().flat_map(both).collect();
        let most = promise.iter().copied().max().unwrap_or(0);
        let units = Units::new(dag.node_count());
        let search = Search {
            loss: vec![i64::MAX; promise.len()],
            parent: vec![NONE; promise.len()],
            ..Search::default()
        };
        Self { dag, sources: dag.sources().collect(), units, promise, most, search }
    }

    /// The work so far, in arcs looked at.
    pub(super) fn steps(&self) -> u64 {
        self.search.steps
    }

    /// Adds the unit that earns the most, and returns that with its route.
    pub(super) fn augment(&mut self) -> (Nanos, Route) {
        let search = &mut self.search;
        for &source in &self.sources {
            search.reach(2 * source, self.most - self.promise[2 * source], NONE);
        }
        let (lost, end) = loop {
            let (Reverse(loss), vertex) = search.queue.pop().expect("every source leads to a sink");
            search.steps += QUEUE_STEPS;
            let (at, node) = (vertex as usize, vertex as usize / 2);
            if loss > search.loss[at] {
                continue;
            }
            let mut step = |to: usize, earns: i64| {
                search.reach(to, loss + self.promise[at] - self.promise[to] - earns, vertex);
            };
            let (wcet, through) = (self.dag.wcet(node) as i64, self.units.through[node]);
            if at % 2 == 0 {
                step(at + 1, if through == 0 { wcet } else { 0 });
                self.units.from[node].iter().for_each(|&last| step(2 * last as usize + 1, 0));
            } else if self.dag.successors(node).is_empty() {
                break (loss, vertex);
            } else {
                self.dag.successors(node).iter().for_each(|&next| step(2 * next, 0));
                if through > 0 {
                    step(at - 1, if through == 1 { -wcet } else { 0 });
                }
            }
        };
        search.queue.clear();
        for vertex in search.reached.drain(..) {
            let loss = std::mem::replace(&mut search.loss[vertex as usize], i64::MAX);
            self.promise[vertex as usize] -= lost - loss.min(lost);
        }
        self.most -= lost;

        let back = |&vertex: &u32| Some(search.parent[vertex as usize]).filter(|&v| v != NONE);
        let mut route: Route = std::iter::successors(Some(end), back).collect();
        route.reverse();
        self.units.add(&route);
        (self.most as Nanos, route)
    }
}

/// Dijkstra's search, where the distance to a vertex is how much of the possible earnings is lost
/// on the way there. One search costs only what it reaches, and leaves `loss` as it found it.
#[derive(Default)]
struct Search {
    loss: Vec<i64>,
    parent: Vec<u32>,
    queue: BinaryHeap<(Reverse<i64>, u32)>,
    reached: Vec<u32>,
    steps: u64,
}

impl Search {
    fn reach(&mut self, vertex: usize, loss: i64, parent: u32) {
        self.steps += 1;
        if loss < self.loss[vertex] {
            if self.loss[vertex] == i64::MAX {
                self.reached.push(vertex as u32);
            }
            self.loss[vertex] = loss;
            self.parent[vertex] = parent;
            self.queue.push((Reverse(loss), vertex as u32));
        }
    }
}
