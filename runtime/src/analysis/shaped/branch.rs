//! Branch and bound: is there a schedule no longer than a given limit?
//!
//! It goes forward in time, and each ready node either starts or is put off. A branch ends when
//! the work that is due by some instant no longer fits before it, or when the same state has
//! failed before. It recurses, but only on small graphs, and at most two calls deep for a node.

use std::cmp::Reverse;
use std::collections::HashMap;

use fastrand::Rng;

use super::problem::Problem;
use crate::model::{Nanos, NodeId};

/// The steps after which an attempt starts over in another order: one early mistake would
/// otherwise take up all of them.
const ATTEMPT: u64 = 250_000;

/// What an attempt came to.
pub(super) enum Outcome {
    /// Each node's start.
    Found(Vec<Nanos>),
    Impossible,
    /// The steps ran out.
    Unknown,
}

/// What attempts on one problem share.
pub(super) struct Branching<'a> {
    problem: &'a Problem,
    /// A random number for each node, from which states are hashed. A collision can only make
    /// the search miss a schedule.
    keys: Vec<u64>,
    /// For each state that failed, the most time that was left to it.
    failed: HashMap<u64, Nanos>,
    attempts: u64,
}

impl<'a> Branching<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let mut rng = Rng::with_seed(2);
        let keys = problem.dag.nodes().map(|_| rng.u64(..)).collect();
        Self { problem, keys, failed: HashMap::new(), attempts: 0 }
    }

    /// One attempt at a schedule within `limit`, which is at least the problem's floor.
    /// Takes what it used off `steps`.
    pub(super) fn within(&mut self, limit: Nanos, steps: &mut u64, rng: &mut Rng) -> Outcome {
        let Problem { dag, cores, tails, .. } = self.problem;
        let latest: Vec<_> = tails.iter().map(|tail| limit - tail).collect();
        let mut instants: Vec<_> = dag.nodes().map(|node| latest[node] + dag.wcet(node)).collect();
        instants.sort_unstable();
        instants.dedup();
        let slack = instants.iter().map(|&instant| {
            let due = |node| instant.saturating_sub(latest[node]).min(dag.wcet(node));
            *cores as i128 * i128::from(instant) - i128::from(dag.nodes().map(due).sum::<Nanos>())
        });
        let spread = self.attempts % 4 * (dag.volume() / dag.node_count() as Nanos) / 2;
        self.attempts += 1;
        let allowed = ATTEMPT.min(*steps);
        let mut attempt = Attempt {
            limit,
            slack: slack.collect(),
            urgency: tails.iter().map(|tail| tail + rng.u64(..=spread)).collect(),
            waiting: dag.nodes().map(|node| dag.predecessors(node).len()).collect(),
            starts: vec![0; dag.node_count()],
            spent: (dag.node_count() * instants.len() / 4) as u64,
            allowed,
            latest,
            instants,
            shared: self,
        };
        let ready = dag.sources().map(|node| (node, false)).collect();
        let found = attempt.enter(Moment { now: 0, ready, running: Vec::new(), started: 0 });
        *steps = steps.saturating_sub(attempt.spent);
        match found {
            true => Outcome::Found(attempt.starts),
            false if attempt.spent > allowed => Outcome::Unknown,
            false => Outcome::Impossible,
        }
    }
}

/// An instant at which nodes can start.
struct Moment {
    now: Nanos,
    /// Each ready node, and whether it is barred. A node that was put off while a core idled is
    /// barred from starting until all cores are busy: starting it before then is never better than
    /// having started it earlier.
    ready: Vec<(NodeId, bool)>,
    running: Vec<NodeId>,
    /// The hash of the nodes that have started.
    started: u64,
}

struct Attempt<'a, 'b> {
    shared: &'b mut Branching<'a>,
    limit: Nanos,
    /// Each node's latest start.
    latest: Vec<Nanos>,
    /// The nodes' latest ends, in rising order.
    instants: Vec<Nanos>,
    /// For each of `instants`, the core time before it that is neither used nor owed.
    slack: Vec<i128>,
    /// More urgent nodes are tried first.
    urgency: Vec<Nanos>,
    /// How many of each node's predecessors have not ended.
    waiting: Vec<usize>,
    starts: Vec<Nanos>,
    spent: u64,
    allowed: u64,
}

impl Attempt<'_, '_> {
    /// Whether the schedule can be completed from a moment at which nothing has been decided.
    fn enter(&mut self, mut moment: Moment) -> bool {
        if moment.ready.is_empty() && moment.running.is_empty() {
            return true;
        }
        self.spent += 60 + 4 * (moment.ready.len() + moment.running.len()) as u64;
        let (state, left) = (self.hash(&moment), self.limit - moment.now);
        if self.shared.failed.get(&state).is_some_and(|&failed| left <= failed) {
            return false;
        }
        let takes_time = |node| self.shared.problem.dag.wcet(node) > 0;
        let key =
            |&(node, _): &(NodeId, bool)| (takes_time(node), Reverse(self.urgency[node]), node);
        moment.ready.sort_unstable_by_key(key);
        let found = self.choose(&mut moment, 0);
        if !found && self.spent <= self.allowed {
            self.shared.failed.insert(state, left);
        }
        found
    }

    fn hash(&self, moment: &Moment) -> u64 {
        let mixed = |node: NodeId, with: u64| {
            let product = u128::from(self.shared.keys[node]) * u128::from(!with);
            (product as u64 ^ (product >> 64) as u64).wrapping_mul(self.shared.keys[node] | 1)
        };
        let running = moment.running.iter().map(|&node| mixed(node, self.end(node) - moment.now));
        let barred =
            moment.ready.iter().filter(|ready| ready.1).map(|ready| mixed(ready.0, 1 << 62));
        running.chain(barred).fold(moment.started, u64::wrapping_add)
    }

    fn end(&self, node: NodeId) -> Nanos {
        self.starts[node] + self.shared.problem.dag.wcet(node)
    }

    /// Tries each of the ready nodes from `first` on as the next to start now, and then none.
    fn choose(&mut self, moment: &mut Moment, first: usize) -> bool {
        let Problem { dag, cores, .. } = self.shared.problem;
        for index in first..moment.ready.len() {
            let (node, barred) = moment.ready[index];
            if moment.running.len() == *cores || self.spent > self.allowed {
                break;
            }
            if barred {
                continue;
            }
            self.starts[node] = moment.now;
            if self.charge_start(node, 1) {
                moment.ready.remove(index);
                moment.running.push(node);
                moment.started ^= self.shared.keys[node];
                if self.choose(moment, index) {
                    return true;
                }
                moment.started ^= self.shared.keys[node];
                moment.running.pop();
                moment.ready.insert(index, (node, false));
            }
            self.charge_start(node, -1);
            if self.latest[node] == moment.now || dag.wcet(node) == 0 {
                return false;
            }
        }
        self.spent <= self.allowed && self.advance(moment)
    }

    /// Goes on to the next end of a node.
    fn advance(&mut self, moment: &Moment) -> bool {
        let Problem { dag, cores, .. } = self.shared.problem;
        self.spent += 4 + (moment.ready.len() + moment.running.len()) as u64;
        let Some(next) = moment.running.iter().map(|&node| self.end(node)).min() else {
            return false;
        };
        let idle = cores - moment.running.len();
        let hopeless = |&(node, _): &(NodeId, bool)| {
            self.latest[node] < next || (idle > 0 && moment.now + dag.wcet(node) <= next)
        };
        if moment.ready.iter().any(hopeless) {
            return false;
        }
        if self.charge_idle(moment.now, next, idle as i128) {
            let (ended, running): (Vec<_>, _) =
                moment.running.iter().partition(|&&node| self.end(node) == next);
            let mut ready: Vec<_> =
                moment.ready.iter().map(|&(node, _)| (node, idle > 0)).collect();
            let released = || ended.iter().flat_map(|&node| dag.successors(node));
            for &node in released() {
                self.waiting[node] -= 1;
                if self.waiting[node] == 0 {
                    ready.push((node, false));
                }
            }
            if self.enter(Moment { now: next, ready, running, started: moment.started }) {
                return true;
            }
            released().for_each(|&node| self.waiting[node] += 1);
        }
        self.charge_idle(moment.now, next, -(idle as i128));
        false
    }

    /// Takes the time that `node` uses before it is due off the slack, or gives it back if `sign`
    /// is -1. False if too little is left.
    fn charge_start(&mut self, node: NodeId, sign: i128) -> bool {
        let (start, latest) = (self.starts[node], self.latest[node]);
        let wcet = self.shared.problem.dag.wcet(node);
        self.charge(start, latest + wcet, |instant| {
            let early = (instant - start).min(wcet) - instant.saturating_sub(latest).min(wcet);
            sign * i128::from(early)
        })
    }

    /// The same for `cores` cores that idle.
    fn charge_idle(&mut self, from: Nanos, to: Nanos, cores: i128) -> bool {
        cores == 0 || self.charge(from, Nanos::MAX, |at| cores * i128::from(at.min(to) - from))
    }

    fn charge(&mut self, from: Nanos, to: Nanos, amount: impl Fn(Nanos) -> i128) -> bool {
        let first = self.instants.partition_point(|&instant| instant <= from);
        let affected = self.instants[first..].iter().take_while(|&&instant| instant < to);
        let mut fits = true;
        self.spent += 6;
        for (&instant, slack) in affected.zip(&mut self.slack[first..]) {
            *slack -= amount(instant);
            fits &= *slack >= 0;
            self.spent += 1;
        }
        fits
    }
}
