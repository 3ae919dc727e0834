//! How far one job has come: which nodes are ready, which are skipped, and whether all are done.
//!
//! Relaxed accesses here are ordered by the counters, or by the ready set that hands on a node.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam::utils::CachePadded;

use super::ids::Rank;
use super::layout::Layout;
use super::sys::{AtomicBool, AtomicU32};

const NONE: u32 = u32::MAX;

/// Any number of threads may finish nodes at once.
#[derive(Debug)]
pub(super) struct Progress {
    /// By rank: its predecessors that have not finished. The last one sets it for the next job.
    waiting: Box<[AtomicU32]>,
    sinks_left: CachePadded<AtomicU32>,
    /// By rank: it failed, had nothing to pass on, or was skipped.
    no_output: Box<[AtomicBool]>,
    any_without_output: AtomicBool,
    /// By rank: the next entry in a thread's list of skipped nodes.
    next_skipped: Box<[AtomicU32]>,
}

/// Counts one of `total` off. Returns whether it was the last, which sees the work of all others.
#[inline]
fn count_off(left: &AtomicU32, total: u32) -> bool {
    let last = left.load(Acquire) == 1 || left.fetch_sub(1, AcqRel) == 1;
    if last {
        left.store(total, Relaxed);
    }
    last
}

impl Progress {
    pub fn new(Layout { nodes, sinks, .. }: &Layout) -> Self {
        Self {
            waiting: nodes.iter().map(|node| AtomicU32::new(node.predecessors)).collect(),
            sinks_left: CachePadded::new(AtomicU32::new(*sinks)),
            no_output: nodes.iter().map(|_| AtomicBool::new(false)).collect(),
            any_without_output: AtomicBool::new(false),
            next_skipped: nodes.iter().map(|_| AtomicU32::new(NONE)).collect(),
        }
    }

    /// Makes ready for the next job, after one that ran to its end or was `cut_short`. No other
    /// thread may be finishing a node.
    #[inline]
    pub fn reset(&self, layout: &Layout, cut_short: bool) {
        if cut_short || self.any_without_output.load(Relaxed) {
            for (rank, node) in layout.nodes.iter().enumerate() {
                self.waiting[rank].store(node.predecessors, Relaxed);
                self.no_output[rank].store(false, Relaxed);
            }
            self.sinks_left.store(layout.sinks, Relaxed);
            self.any_without_output.store(false, Relaxed);
        }
    }

    /// Finishes a node, skips the nodes that then lack an input, and passes those that become
    /// ready to `ready`. Returns whether that was the end of the job.
    #[inline(always)]
    pub fn finish(
        &self,
        layout: &Layout,
        mut rank: Rank,
        mut has_output: bool,
        mut ready: impl FnMut(Rank),
    ) -> bool {
        let mut skipped = NONE;
        loop {
            if !has_output {
                self.no_output[rank.index()].store(true, Relaxed);
                self.any_without_output.store(true, Relaxed);
            }
            let successors = &layout.node(rank).successors;
            if successors.is_empty() && count_off(&self.sinks_left, layout.sinks) {
                return true;
            }
            for &(next, predecessors) in successors {
                if predecessors > 1 && !count_off(&self.waiting[next.index()], predecessors) {
                    continue;
                }
                let lacks = |input: &Rank| self.no_output[input.index()].load(Relaxed);
                if self.any_without_output.load(Relaxed)
                    && layout.node(next).inputs.iter().any(lacks)
                {
                    self.next_skipped[next.index()].store(skipped, Relaxed);
                    skipped = next.0;
                } else {
                    ready(next);
                }
            }
            if skipped == NONE {
                return false;
            }
            (rank, has_output) = (Rank(skipped), false);
            skipped = self.next_skipped[rank.index()].load(Relaxed);
        }
    }
}
