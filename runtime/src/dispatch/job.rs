//! The state of one slot's job that workers share without a lock.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crossbeam::utils::CachePadded;

use super::event::JobEnd;
use super::ids::{CoreId, Rank};
use super::layout::Layout;
use super::progress::Progress;
use super::rank_set::{Batch, RankSet};
use super::ready::Ready;
use crate::model::Nanos;

/// What a node can ask about its job.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct JobInfo {
    pub task: usize,
    /// The slot's number among those of its task.
    pub slot: usize,
    /// The rest are as in [`JobEnd`].
    pub job: u64,
    pub ticket: u32,
    pub release: Nanos,
    pub activated: Nanos,
}

/// Accessed relaxed: it is written before the job's sources become ready, and read after a claim.
#[derive(Debug, Default)]
struct Header {
    job: AtomicU64,
    ticket: AtomicU32,
    release: AtomicU64,
    activated: AtomicU64,
}

#[derive(Debug)]
pub(super) struct Job {
    task: usize,
    slot: usize,
    header: CachePadded<Header>,
    pub layout: Layout,
    progress: Progress,
    pub ready: Ready,
    /// The nodes that have started and lost their core. Only the dispatcher changes it.
    pub stopped: RankSet,
}

impl Job {
    pub fn new(task: usize, slot: usize, layout: Layout, ready: Ready) -> Self {
        let (progress, stopped) = (Progress::new(&layout), RankSet::new(layout.nodes.len()));
        Self { task, slot, header: CachePadded::default(), layout, progress, ready, stopped }
    }

    #[inline]
    pub fn info(&self) -> JobInfo {
        let Header { job, ticket, release, activated } = &*self.header;
        let [job, release, activated] = [job, release, activated].map(|it| it.load(Relaxed));
        let (task, slot, ticket) = (self.task, self.slot, ticket.load(Relaxed));
        JobInfo { task, slot, job, ticket, release, activated }
    }

    #[inline]
    pub fn number(&self) -> u64 {
        self.header.job.load(Relaxed)
    }

    /// Begins a job.
    #[inline]
    pub fn open(&self, job: &JobEnd, now: Nanos) {
        self.header.job.store(job.job, Relaxed);
        self.header.ticket.store(job.ticket, Relaxed);
        self.header.release.store(job.release, Relaxed);
        self.header.activated.store(now, Relaxed);
        self.ready.open(&self.layout);
    }

    /// Clears up after a job. If it was `cut_short`, no core may be claiming in it.
    #[inline]
    pub fn close(&self, cut_short: bool) {
        self.progress.reset(&self.layout, cut_short);
        if cut_short {
            self.ready.clear();
        }
    }

    /// Finishes a node for `core`, which may keep some of the nodes that become ready until its next
    /// claim. Returns whether that was the end of the job.
    #[inline(always)]
    pub fn finish(&self, core: CoreId, rank: Rank, output: bool, kept: &mut Batch) -> bool {
        self.progress.finish(
            &self.layout,
            rank,
            output,
            #[inline(always)]
            |next| self.ready.keep(core, kept, next),
        )
    }

    #[inline]
    pub fn wants_a_core(&self) -> bool {
        !self.ready.is_empty() || self.stopped.first().is_some()
    }

    /// The stopped node that is next in line, if one is. It goes before the fresh nodes of its own
    /// level. The bounds allow any order within a level, and this one needs the fewest threads.
    #[inline]
    pub fn next_stopped(&self) -> Option<Rank> {
        let outranked = |rank| self.waiting_before(self.layout.node(rank).outranked_before, 1) > 0;
        self.stopped.first().filter(|&rank| !outranked(rank))
    }

    /// How many nodes of less rank than `end` wait for a core. It stops counting at `enough`.
    pub fn waiting_before(&self, end: Rank, enough: usize) -> usize {
        let sets = self.ready.ordered().into_iter().chain([&self.stopped]);
        sets.map(|set| set.count_before(end, enough)).sum()
    }
}
