//! The subjobs of one job: which wait, which are ready, which have started.

use std::sync::Arc;

use crossbeam::utils::CachePadded;

use super::rank_set::RankSet;
use crate::analysis::TaskPlan;
use crate::model::{Dag, NodeId};

/// A schedule, laid out for dispatch. A node's rank is its place in the order of dispatch.
#[derive(Debug)]
pub(super) struct Layout {
    graph: Dag,
    /// The task's own graph, without the edges that only set an order.
    own_graph: Dag,
    order: Box<[NodeId]>,
    ranks: Box<[usize]>,
    /// By rank, so never falling.
    levels: Box<[u32]>,
    predecessors: Box<[u32]>,
    sources: Box<[NodeId]>,
    preemptive: bool,
}

impl Layout {
    pub fn new(TaskPlan { task, schedule, .. }: &TaskPlan) -> Self {
        let graph = schedule.graph.clone();
        let mut ranks = vec![0; graph.node_count()];
        for (rank, &node) in schedule.order.iter().enumerate() {
            ranks[node] = rank;
        }
        Self {
            order: schedule.order.as_slice().into(),
            ranks: ranks.into(),
            levels: schedule.order.iter().map(|&node| schedule.levels[node]).collect(),
            predecessors: graph.nodes().map(|node| graph.predecessors(node).len() as u32).collect(),
            sources: graph.sources().collect(),
            preemptive: schedule.preemptive,
            own_graph: task.dag().clone(),
            graph,
        }
    }

    /// Counts one more finished predecessor of `node`. Returns whether that was the last.
    #[inline]
    fn arrive(&self, node: NodeId, arrived: &mut PerNode) -> bool {
        if self.predecessors[node] == 1 {
            return true;
        }
        let count = arrived.get(node) + 1;
        let last = count == self.predecessors[node];
        arrived.set(node, if last { 0 } else { count });
        last
    }
}

/// A number for each node, on cache lines that hold nothing else.
#[derive(Debug)]
struct PerNode(Box<[CachePadded<[u32; 32]>]>);

impl PerNode {
    fn new(nodes: usize) -> Self {
        Self(vec![CachePadded::new([0; 32]); nodes.div_ceil(32)].into())
    }

    #[inline]
    fn get(&self, node: NodeId) -> u32 {
        self.0[node / 32][node % 32]
    }

    /// Leaves the line alone if nothing changes, so that other cores keep their copies.
    #[inline]
    fn set(&mut self, node: NodeId, value: u32) {
        if self.get(node) != value {
            self.0[node / 32][node % 32] = value;
        }
    }
}

/// Each pending subjob is in exactly one of `fresh`, `stopped` and `running`, by rank. Those change
/// with every decision, so they share the first cache line.
#[derive(Debug)]
#[repr(C, align(128))]
pub(super) struct Job {
    fresh: RankSet,
    stopped: RankSet,
    running: RankSet,
    /// The idle cores that its reservations hold.
    pub idle: RankSet,
    layout: Arc<Layout>,
    /// How many of a node's predecessors have finished, until all have; then 0 again.
    arrived: PerNode,
    /// The core that a node runs on, or last ran on.
    cores: PerNode,
    /// By node: it failed, or comes after one that did. All false unless `faulted`.
    spoilt: Box<[bool]>,
    faulted: bool,
    /// Room for the nodes that are being skipped.
    skipped: Vec<NodeId>,
}

/// The subjob that is next in line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Next {
    rank: usize,
    /// Where it ran before it was stopped.
    pub last_core: Option<usize>,
}

impl Job {
    pub fn new(layout: Arc<Layout>, cores: usize) -> Self {
        let nodes = layout.order.len();
        let mut job = Self {
            fresh: RankSet::new(nodes),
            stopped: RankSet::new(nodes),
            running: RankSet::new(nodes),
            idle: RankSet::new(cores),
            arrived: PerNode::new(nodes),
            cores: PerNode::new(nodes),
            spoilt: vec![false; nodes].into(),
            faulted: false,
            skipped: Vec::with_capacity(nodes),
            layout,
        };
        job.reset();
        job
    }

    /// Makes it ready for the next release. No subjob may have started.
    pub fn reset(&mut self) {
        if self.faulted || !self.fresh.is_empty() {
            self.arrived.0.fill(CachePadded::new([0; 32]));
            self.spoilt.fill(false);
            self.fresh.clear();
            self.faulted = false;
        }
        for &source in &self.layout.sources {
            self.fresh.insert(self.layout.ranks[source]);
        }
    }

    /// Subjobs that have started and not returned.
    pub fn started(&self) -> usize {
        self.running.len() + self.stopped.len()
    }

    /// How many subjobs hold a core.
    pub fn running(&self) -> usize {
        self.running.len()
    }

    /// Nothing is pending, so every node has run or been skipped.
    #[inline]
    pub fn is_done(&self) -> bool {
        self.fresh.is_empty() && self.running.is_empty() && self.stopped.is_empty()
    }

    /// The best subjob that has started.
    pub fn foremost(&self) -> Option<NodeId> {
        self.running.first().or(self.stopped.first()).map(|rank| self.layout.order[rank])
    }

    /// Within a level a stopped subjob goes first, and without preemption it goes before all.
    /// The bounds allow any order within a level; this one limits the threads that a job holds.
    #[inline]
    pub fn next(&self) -> Option<Next> {
        let fresh = self.fresh.first().map(|rank| Next { rank, last_core: None });
        let Some(rank) = self.stopped.first() else { return fresh };
        let Layout { levels, preemptive, order, .. } = &*self.layout;
        match fresh {
            Some(fresh) if *preemptive && levels[fresh.rank] < levels[rank] => Some(fresh),
            _ => Some(Next { rank, last_core: Some(self.core_of(order[rank])) }),
        }
    }

    /// Whether a subjob is sure to be next in line once `node` has succeeded, and a fresh one.
    #[inline]
    pub fn goes_on_after(&self, node: NodeId) -> bool {
        let Layout { graph, predecessors, .. } = &*self.layout;
        let is_freed = |&next: &NodeId| {
            predecessors[next] == 1 || self.arrived.get(next) + 1 == predecessors[next]
        };
        !self.faulted
            && self.stopped.is_empty()
            && (!self.fresh.is_empty() || graph.successors(node).iter().any(is_freed))
    }

    /// The core of the running subjob that is last in order.
    pub fn weakest_core(&self) -> Option<usize> {
        self.running.last().map(|rank| self.core_of(self.layout.order[rank]))
    }

    /// Whether `next` must take the core of the weakest running subjob.
    #[inline]
    pub fn preempts(&self, next: Next) -> bool {
        let Layout { levels, preemptive, .. } = &*self.layout;
        *preemptive && self.running.last().is_some_and(|rank| levels[next.rank] < levels[rank])
    }

    #[inline]
    pub fn start(&mut self, next: Next, core: usize) -> NodeId {
        match next.last_core {
            Some(_) => self.stopped.remove(next.rank),
            None => self.fresh.remove(next.rank),
        };
        self.running.insert(next.rank);
        let node = self.layout.order[next.rank];
        self.cores.set(node, core as u32);
        node
    }

    pub fn stop(&mut self, node: NodeId) {
        self.running.remove(self.layout.ranks[node]);
        self.stopped.insert(self.layout.ranks[node]);
    }

    /// The core that `node` runs on, or last ran on.
    #[inline]
    pub fn core_of(&self, node: NodeId) -> usize {
        self.cores.get(node) as usize
    }

    /// Takes out a subjob that returned, and releases its successors.
    #[inline]
    pub fn finish(&mut self, node: NodeId, was_running: bool, succeeded: bool) {
        let set = if was_running { &mut self.running } else { &mut self.stopped };
        set.remove(self.layout.ranks[node]);
        if self.faulted || !succeeded {
            return self.finish_after_fault(node, succeeded);
        }
        for &successor in self.layout.graph.successors(node) {
            if self.layout.arrive(successor, &mut self.arrived) {
                self.fresh.insert(self.layout.ranks[successor]);
            }
        }
    }

    /// Skips the descendants of failed nodes. A node that `shaped` merely put after one still runs.
    #[cold]
    fn finish_after_fault(&mut self, node: NodeId, succeeded: bool) {
        let Layout { graph, own_graph, ranks, .. } = &*self.layout;
        (self.faulted, self.spoilt[node]) = (true, !succeeded);
        self.skipped.push(node);
        while let Some(node) = self.skipped.pop() {
            for &successor in graph.successors(node) {
                if !self.layout.arrive(successor, &mut self.arrived) {
                    continue;
                }
                if own_graph.predecessors(successor).iter().any(|&before| self.spoilt[before]) {
                    self.spoilt[successor] = true;
                    self.skipped.push(successor);
                } else {
                    self.fresh.insert(ranks[successor]);
                }
            }
        }
    }
}
