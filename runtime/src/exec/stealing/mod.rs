//! Work stealing: no lock between a job's start and its end.
//!
//! It serves the policy `stealing`, and also `shaped` while a job has the cores to itself. That
//! graph is no wider than they are, so every ready node starts at once and nothing is to decide.
//!
//! The dispatcher sees such a job as one independent node for each core, a *runner*. So releases,
//! overload, hung nodes and shutdown work as for any other policy. A runner goes on with a successor
//! of its last node, or else takes a source or a node that was left ready, until all have run. No
//! node is any runner's own, so a job can complete without one that comes late.

mod ready;
mod records;
mod watch;

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use super::FINE;
use super::body::discard;
use super::meter::Meter;
use super::shared::Clock;
use super::spinner::Spinner;
use super::{Body, Context};
use crate::analysis::{Plan, Policy, Schedule};
use crate::dispatch::NodeError;
use crate::error::Result;
use crate::model::{Dag, MICROSECOND, Nanos, NodeId};
use ready::{Access, Ready};
use records::Record;
pub(super) use watch::Watch;

const NO_NODE: usize = usize::MAX;
/// Several times what it costs a second core to join a job and to leave it.
const HEAD_START: Nanos = 5 * MICROSECOND;

/// A node's state in the present job. What is accessed relaxed is ordered by `waiting` and the
/// ready nodes, or by the engine's lock.
#[derive(Debug, Default)]
struct Node {
    /// Its predecessors that have not finished. It is set anew as it reaches 0, and is not used
    /// by a node with one predecessor.
    waiting: AtomicU32,
    /// It failed, or comes after a node that did.
    spoilt: AtomicBool,
    /// With its job's number. No two threads ask for it at once, but for the report on a job that was given up.
    error: Mutex<Option<(u64, NodeError)>>,
}

#[derive(Debug, Clone, Copy)]
struct Successor {
    node: u32,
    predecessors: u32,
}

#[derive(Debug)]
struct Runner {
    /// The node that it is in, or `NO_NODE`.
    node: AtomicUsize,
    /// That, and its CPU clock, when its job was given up. Accessed under the engine's lock.
    last_node: AtomicUsize,
    last_cpu: AtomicU64,
}

/// A runner at work on one job.
struct Turn<'a> {
    core: usize,
    body: &'a dyn Body,
    context: &'a Context<'a>,
    meter: &'a mut Meter,
    watch: Watch,
    /// When its last node ended, if it has not idled since.
    last_end: Option<Nanos>,
    /// How many successors that node had.
    released: usize,
}

#[derive(Debug)]
pub(super) struct Stealing {
    graph: Dag,
    /// The task's own graph, without the edges that only set an order.
    own_graph: Dag,
    /// When a job has waited for the one before, the core that ended that has it to itself for this
    /// long. A short job of fine nodes is over sooner without help.
    pub head_start: Nanos,
    /// The sources, and each node's successors, in the order of dispatch.
    sources: Box<[u32]>,
    successors: Box<[Box<[Successor]>]>,
    sinks: usize,
    nodes: Box<[Node]>,
    /// Empty if recording is off.
    records: Box<[Record]>,
    runners: Box<[CachePadded<Runner>]>,
    ready: Ready,
    clock: Clock,
    next_source: CachePadded<AtomicUsize>,
    sinks_left: CachePadded<AtomicUsize>,
    /// The present job's number plus one, and when it began.
    job: AtomicU64,
    opened: AtomicU64,
    /// The first node of the present job that failed, or `NO_NODE`.
    first_failure: AtomicUsize,
}

impl Stealing {
    /// Returns it, and the plan for the dispatcher, in which the nodes are runners.
    pub fn new(plan: &Plan, clock: Clock, record: bool) -> Result<(Self, Plan)> {
        let schedule = &plan.tasks[0].schedule;
        let graph = schedule.graph.clone();
        let count = plan.runners();
        let mut successors = vec![Vec::new(); graph.node_count()];
        for &node in &schedule.order {
            let predecessors = graph.predecessors(node).len() as u32;
            for &predecessor in graph.predecessors(node) {
                successors[predecessor].push(Successor { node: node as u32, predecessors });
            }
        }
        let sources = schedule.order.iter().filter(|&&node| graph.predecessors(node).is_empty());
        let runner = |_| {
            let [node, last_node] = [NO_NODE; 2].map(AtomicUsize::new);
            CachePadded::new(Runner { node, last_node, last_cpu: AtomicU64::new(0) })
        };
        let is_fine = graph.volume() < FINE * graph.node_count() as Nanos;
        let stealing = Self {
            own_graph: plan.tasks[0].task.dag().clone(),
            head_start: if is_fine && schedule.policy == Policy::Stealing { HEAD_START } else { 0 },
            sources: sources.map(|&node| node as u32).collect(),
            sinks: successors.iter().filter(|after| after.is_empty()).count(),
            successors: successors.into_iter().map(Vec::into_boxed_slice).collect(),
            nodes: graph.nodes().map(|_| Node::default()).collect(),
            records: graph.nodes().filter(|_| record).map(|_| Record::default()).collect(),
            ready: Ready::new(graph.node_count(), schedule.width, count),
            runners: (0..count).map(runner).collect(),
            next_source: CachePadded::default(),
            sinks_left: CachePadded::default(),
            job: AtomicU64::new(0),
            opened: AtomicU64::new(0),
            first_failure: AtomicUsize::new(NO_NODE),
            graph,
            clock,
        };
        stealing.clear();

        let mut runners = plan.clone();
        runners.tasks[0].in_flight = 1;
        runners.tasks[0].schedule = Schedule {
            graph: Dag::numbered(&vec![0; count], &[])?,
            width: count,
            levels: vec![0; count],
            order: (0..count).collect(),
            ..schedule.clone()
        };
        Ok((stealing, runners))
    }

    /// Each worker calls this at its start.
    pub fn warm_up(&self) {
        self.ready.warm_up();
    }

    /// The node that a core's runner is in.
    pub fn node_of(&self, core: usize) -> Option<NodeId> {
        Some(self.runners[core].node.load(Relaxed)).filter(|&node| node != NO_NODE)
    }

    /// Makes ready for `job`, and returns whether that was still to do. The runners of the job
    /// before have returned.
    pub fn open(&self, job: u64, now: Nanos) -> bool {
        let is_new = self.job.load(Relaxed) != job + 1;
        if is_new {
            if self.sinks_left.load(Relaxed) != 0 || self.has_failed() {
                self.clear();
            }
            self.job.store(job + 1, Relaxed);
            self.opened.store(now, Relaxed);
            self.next_source.store(0, Relaxed);
            self.sinks_left.store(self.sinks, Relaxed);
        }
        is_new
    }

    fn clear(&self) {
        for (node, state) in self.nodes.iter().enumerate() {
            state.waiting.store(self.graph.predecessors(node).len() as u32, Relaxed);
            state.spoilt.store(false, Relaxed);
        }
        self.ready.clear();
        self.first_failure.store(NO_NODE, Relaxed);
    }

    #[inline]
    fn has_failed(&self) -> bool {
        self.first_failure.load(Relaxed) != NO_NODE
    }

    /// One runner's part of a job, which began at `start`. Returns its absences, if recording is on.
    #[inline]
    pub fn run(
        &self,
        core: usize,
        start: Nanos,
        body: &dyn Body,
        context: &Context,
        meter: &mut Meter,
    ) -> Watch {
        let (runner, watch) = (&self.runners[core], Watch::since(start));
        let mut turn = Turn { core, body, context, meter, watch, last_end: None, released: 0 };
        let ready = self.ready.access(core);
        let mut next = None;
        // Counted off only when there is nothing to do, to leave the counter's cache line alone.
        let mut sinks = 0;
        let mut pause = 1;
        let mut spinner = Spinner::default();
        while !context.cancelled() {
            let Some(node) = next.or_else(|| self.take_source()).or_else(|| ready.take()) else {
                // The engine's lock orders the job's effects, so this needs to carry none.
                if sinks > 0 {
                    self.sinks_left.fetch_sub(std::mem::take(&mut sinks), Relaxed);
                }
                let is_done = self.sinks_left.load(Relaxed) == 0;
                if !self.records.is_empty() {
                    turn.watch.look(self.clock.now());
                }
                if is_done {
                    break;
                }
                (0..pause).for_each(|_| spinner.pause());
                (pause, turn.last_end) = (ready.longest_pause().min(2 * pause), None);
                continue;
            };
            let node = node as NodeId;
            (pause, spinner) = (1, Spinner::default());
            runner.node.store(node, Relaxed);
            if self.is_spoilt(node) {
                self.skip(node, &mut turn);
            } else if self.records.is_empty() {
                self.run_node(node, body, context);
            } else {
                self.run_recorded(node, &mut turn);
            }
            runner.node.store(NO_NODE, Relaxed);
            // It may have returned early, and another runner may not know yet.
            if context.cancelled() {
                break;
            }
            let successors = &self.successors[node];
            sinks += usize::from(successors.is_empty());
            next = self.release(successors, &ready, turn.last_end);
        }
        turn.watch
    }

    #[inline]
    fn is_spoilt(&self, node: NodeId) -> bool {
        self.has_failed()
            && self
                .own_graph
                .predecessors(node)
                .iter()
                .any(|&before| self.nodes[before].spoilt.load(Relaxed))
    }

    #[inline]
    fn run_node(&self, node: NodeId, body: &dyn Body, context: &Context) {
        if let Err(error) = context.run(body, node) {
            self.fail(node, context, error);
        }
    }

    #[cold]
    fn fail(&self, node: NodeId, context: &Context, error: NodeError) {
        // Its job's end has been reported, and may be the very cause.
        if context.cancelled() {
            return discard(error);
        }
        let unreported = self.nodes[node].error.lock().replace((context.job(), error));
        discard(unreported);
        self.nodes[node].spoilt.store(true, Relaxed);
        let _ = self.first_failure.compare_exchange(NO_NODE, node, Relaxed, Relaxed);
    }

    /// Returns the best successor that became ready, and leaves the others to any runner. `time` is
    /// known if recording is on.
    #[inline]
    fn release(
        &self,
        successors: &[Successor],
        ready: &Access,
        time: Option<Nanos>,
    ) -> Option<u32> {
        let mut best = None;
        for &Successor { node: successor, predecessors } in successors {
            if predecessors > 1 {
                let waiting = &self.nodes[successor as NodeId].waiting;
                // AcqRel: the last predecessor sees the effects of all the others.
                if waiting.fetch_sub(1, AcqRel) > 1 {
                    continue;
                }
                waiting.store(predecessors, Relaxed);
            }
            match best {
                None => best = Some(successor),
                Some(_) => {
                    time.inspect(|&time| self.note_ready(successor as NodeId, time));
                    ready.put(successor);
                }
            }
        }
        best
    }

    #[inline]
    fn take_source(&self) -> Option<u32> {
        if self.next_source.load(Relaxed) >= self.sources.len() {
            return None;
        }
        self.sources.get(self.next_source.fetch_add(1, Relaxed)).copied()
    }
}
