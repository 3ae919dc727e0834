//! The search for a short schedule at WCET. It counts steps, never time, and draws from a fixed
//! seed, so a graph gets the same schedule on every machine.
//!
//! Two methods take turns. A walk over node orders shortens most schedules quickly. Branch and
//! bound finds the tight fits that the walk misses, and often proves that there is none.

use std::cell::OnceCell;

use fastrand::Rng;

use super::branch::{Branching, Outcome};
use super::list::{eager, in_order};
use super::problem::{Problem, SMALL, pass, unit};
use crate::analysis::longest::Descendants;
use crate::model::{Dag, Nanos, NodeId};

/// The steps of the full search, each worth a few nanoseconds.
pub const FULL_EFFORT: u64 = 40_000_000;
/// A graph of n nodes gets at most n² times this, so that tiny ones are quick.
const EFFORT_PER_PAIR: u64 = 16_000;
/// The search ends once it is within one part in this many of the shortest possible.
const CLOSE_ENOUGH: Nanos = 10_000;
/// How many turns each method gets in the full search.
const TURNS: u64 = 40;
/// A shorter search takes one turn for each this many steps, and at least one in each direction of
/// time.
const STEPS_PER_TURN: u64 = 150_000;

/// A schedule at WCET, without preemption.
#[derive(Debug, Clone)]
pub struct Timetable {
    /// Each node's start.
    pub starts: Vec<Nanos>,
    pub length: Nanos,
    /// No search finds a shorter one than this.
    pub floor: Nanos,
    /// What it took to find.
    pub steps: u64,
}

/// One graph, prepared for searches on any number of cores.
#[derive(Debug)]
pub struct Searcher {
    /// Some shortest schedule starts every node at a sum of WCETs, so nothing finer matters.
    unit: Nanos,
    /// The graph with its WCETs in that unit.
    scaled: Dag,
    both_ways: OnceCell<[Dag; 2]>,
}

impl Searcher {
    pub fn new(dag: &Dag) -> Self {
        let unit = unit(dag);
        let scaled = dag.with_wcets(|node| dag.wcet(node) / unit).expect("the volume only shrinks");
        Self { unit, scaled, both_ways: OnceCell::new() }
    }

    /// The steps of one pass over the graph, which is about what a list schedule takes.
    pub fn pass(&self) -> u64 {
        pass(&self.scaled)
    }

    /// The shortest schedule found in about `effort` steps; with 0, the list schedule that starts
    /// the longest remaining path first. With a `deadline` the search ends as soon as that is met
    /// or out of reach.
    pub fn shortest(&self, cores: usize, effort: u64, deadline: Option<Nanos>) -> Timetable {
        let unit = self.unit;
        let forward = Problem::new(self.scaled.clone(), cores);
        let starts = eager(&forward.dag, forward.cores, &forward.tails);
        let mut best = Best {
            length: forward.length(&starts),
            starts,
            floor: forward.floor,
            deadline: deadline.map(|deadline| deadline / unit),
            steps: self.pass(),
        };
        if effort > 0 && !best.settled() {
            let both_ways = self.both_ways.get_or_init(|| both_ways(&self.scaled));
            improve(both_ways, cores, effort, &mut best);
        }
        Timetable {
            length: best.length * unit,
            floor: if best.is_close_enough() { best.length } else { best.floor } * unit,
            steps: best.steps,
            starts: best.starts.into_iter().map(|start| start * unit).collect(),
        }
    }
}

/// The shortest schedule so far.
struct Best {
    starts: Vec<Nanos>,
    length: Nanos,
    /// None is shorter than this.
    floor: Nanos,
    deadline: Option<Nanos>,
    /// Those taken so far.
    steps: u64,
}

impl Best {
    fn is_close_enough(&self) -> bool {
        self.length <= self.floor + self.floor / CLOSE_ENOUGH
    }

    fn settled(&self) -> bool {
        self.is_close_enough()
            || self
                .deadline
                .is_some_and(|deadline| self.length <= deadline || deadline < self.floor)
    }

    /// Takes a schedule of `sides[side]` if it is shorter.
    fn offer(&mut self, sides: &[Problem; 2], side: usize, starts: Vec<Nanos>) {
        let length = sides[side].length(&starts);
        if length < self.length {
            self.length = length;
            self.starts = if side == 0 { starts } else { sides[side].mirror(&starts) };
        }
    }
}

fn improve(both_ways: &[Dag; 2], cores: usize, effort: u64, best: &mut Best) {
    let nodes = both_ways[0].node_count();
    let (small, pairs) = (nodes <= SMALL, (nodes as u64).pow(2));
    let mut sides = both_ways.clone().map(|dag| Problem::new(dag, cores));
    if small {
        sides.iter_mut().for_each(Problem::tighten);
        best.steps += 4 * pairs;
    }
    best.floor = best.floor.max(sides[0].floor).max(sides[1].floor);
    best.offer(&sides, 1, eager(&sides[1].dag, sides[1].cores, &sides[1].tails));

    let turns = (effort / STEPS_PER_TURN).clamp(2, TURNS);
    let effort = effort.min(EFFORT_PER_PAIR * pairs);
    let turns = turns.min(effort / pass(&both_ways[0]) / 8).max(1);
    let steps = effort / turns / 2;
    let mut rng = Rng::with_seed(1);
    let mut walk = Walk::from(&sides, 0, &best.starts);
    let mut branchings = small.then(|| sides.each_ref().map(Branching::new));
    for turn in 0..turns {
        let side = turn as usize % 2;
        if let Some(branchings) = &mut branchings {
            let mut left = steps;
            while left > 0 && !best.settled() {
                match branchings[side].within(best.length - 1, &mut left, &mut rng) {
                    Outcome::Found(starts) => {
                        walk = Walk::from(&sides, side, &starts);
                        best.offer(&sides, side, starts);
                    }
                    Outcome::Impossible => best.floor = best.length,
                    Outcome::Unknown => {}
                }
            }
            best.steps += steps - left;
        }
        let before = best.length;
        walk.go(steps, best, &mut rng);
        if best.settled() {
            return;
        }
        if best.length == before && turn % 4 == 3 {
            let side = rng.u32(..2) as usize;
            let problem = &sides[side];
            let spread = 2 * problem.dag.volume() / problem.dag.node_count() as Nanos;
            let shaken: Vec<_> =
                problem.tails.iter().map(|tail| tail + rng.u64(..=spread)).collect();
            walk = Walk::from(&sides, side, &eager(&problem.dag, problem.cores, &shaken));
        }
    }
}

/// The graph and its mirror image; if it is small, without the edges that others imply.
fn both_ways(dag: &Dag) -> [Dag; 2] {
    let descendants = (dag.node_count() <= SMALL).then(|| Descendants::new(dag));
    let implied = |&(from, to): &(NodeId, NodeId)| {
        let detour = |all: &Descendants| dag.successors(from).iter().any(|&via| all.has(via, to));
        descendants.as_ref().is_some_and(detour)
    };
    let edges: Vec<_> = dag.edges().filter(|edge| !implied(edge)).collect();
    let mirrored = edges.iter().map(|&(from, to)| (to, from)).collect();
    [edges, mirrored]
        .map(|edges: Vec<_>| Dag::numbered(dag.wcets(), &edges).expect("no cycle is added"))
}

/// A random walk over orders that never gets longer. Each step moves a few nodes, then packs the
/// schedule against its end, which closes the gaps that the moves opened, and turns time around.
struct Walk<'a> {
    sides: &'a [Problem; 2],
    /// The direction in which `order` has each node after its predecessors.
    side: usize,
    order: Vec<NodeId>,
    length: Nanos,
}

impl<'a> Walk<'a> {
    fn from(sides: &'a [Problem; 2], side: usize, starts: &[Nanos]) -> Self {
        let (order, length) = (sides[side].by_start(starts), sides[side].length(starts));
        Self { sides, side, order, length }
    }

    fn go(&mut self, steps: u64, best: &mut Best, rng: &mut Rng) {
        let mut ends = vec![0; self.order.len()];
        let mut order = Vec::new();
        let each = 2 * pass(&self.sides[0].dag);
        for _ in 0..steps.div_ceil(each) {
            if best.settled() {
                return;
            }
            best.steps += each;
            let (here, back) = (&self.sides[self.side], &self.sides[1 - self.side]);
            order.clone_from(&self.order);
            shake(&here.dag, &mut order, here.cores, rng);
            in_order(here, &order, &mut ends);
            turn_around(&mut order, &ends);
            let length = in_order(back, &order, &mut ends);
            if length > self.length {
                continue;
            }
            self.side = 1 - self.side;
            self.length = length;
            let start = |node: NodeId| ends[node] - back.dag.wcet(node);
            if length < best.length {
                best.offer(self.sides, self.side, back.dag.nodes().map(start).collect());
            }
            order.sort_by_key(|&node| start(node));
            std::mem::swap(&mut order, &mut self.order);
        }
    }
}

/// Sorts by falling end: the order of the starts when time runs backwards.
fn turn_around(order: &mut [NodeId], ends: &[Nanos]) {
    order.sort_by_key(|&node| ends[node]);
    order.reverse();
}

/// Moves a few nodes that lie close together, but never across a predecessor or a successor.
fn shake(dag: &Dag, order: &mut [NodeId], cores: usize, rng: &mut Rng) {
    // Not `Rng::usize`, whose draws depend on the machine's word size.
    let mut below = |limit: usize| rng.u32(..limit as u32) as usize;
    let reach = (2 * cores + 4).min(order.len());
    let first = below(order.len() - reach + 1);
    for _ in 0..1 + below(4) {
        let mut at = first + below(reach);
        let node = order[at];
        let earlier = below(2) == 0;
        let blockers = if earlier { dag.predecessors(node) } else { dag.successors(node) };
        for _ in 0..1 + below(2 * reach) {
            let to = if earlier { at.wrapping_sub(1) } else { at + 1 };
            if order.get(to).is_none_or(|other| blockers.binary_search(other).is_ok()) {
                break;
            }
            order.swap(at, to);
            at = to;
        }
    }
}
