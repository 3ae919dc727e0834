//! A core's way from one node of a job to the next. This is the fast path.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::core_state::{CoreState, Supply};
use super::ids::{CoreId, Rank};
use super::job::Job;
use super::layout::Node;
use super::rank_set::Batch;
use super::sys::AtomicU64;

/// The right to claim nodes for one core. One thread at a time has it. That thread loses it only
/// while it runs a node, and [`Visit::returned`] then says so.
#[derive(Debug)]
pub struct Seat {
    pub(super) core: CoreId,
    /// The core's state as this thread last saw it.
    pub(super) state: CoreState,
    /// Ready nodes of the state's slot that no other core can see.
    pub(super) kept: Batch,
    /// That slot's job is the only one that may use the core, until the state says `changed`.
    pub(super) sole: bool,
}

impl Seat {
    /// Its core.
    #[inline]
    pub fn core(&self) -> CoreId {
        self.core
    }

    /// Whether it has claimed a node that has not returned.
    #[inline]
    pub fn is_running(&self) -> bool {
        self.state.is_running()
    }

    /// The supply under which it last claimed.
    #[inline]
    pub fn supply(&self) -> Supply {
        self.state.supply()
    }
}

/// A core and a slot. Its methods are for that core's seat, while it runs or claims in that slot.
#[derive(Debug, Clone, Copy)]
pub struct Visit<'a> {
    pub(super) word: &'a AtomicU64,
    pub(super) job: &'a Job,
}

impl<'a> Visit<'a> {
    /// What never changes about a node.
    #[inline(always)]
    pub fn node(self, rank: Rank) -> &'a Node {
        self.job.layout.node(rank)
    }

    /// The number of the job whose node the seat has claimed. It can change between two claims.
    #[inline(always)]
    pub fn job_number(self) -> u64 {
        self.job.number()
    }

    /// Whether a preemption can be due after the seat's claims.
    pub fn may_preempt(self, seat: &Seat) -> bool {
        !seat.sole || self.job.layout.preemptors_before > Rank(0)
    }

    /// Moves the seat on to `next`, unless the dispatcher has written the core's state meanwhile.
    #[inline(always)]
    pub(super) fn advance(self, seat: &mut Seat, next: CoreState) -> Result<(), CoreState> {
        self.word.compare_exchange(seat.state.0, next.0, AcqRel, Acquire).map_err(CoreState)?;
        seat.state = next;
        Ok(())
    }

    /// The seat's node has returned. False if it was stopped on the way: the seat is then void,
    /// and the dispatcher knows where the node is now.
    #[inline(always)]
    pub fn returned(self, seat: &mut Seat) -> bool {
        while let Err(found) = self.advance(seat, seat.state.returned()) {
            if found != seat.state.changed(true) {
                return false;
            }
            seat.state = found;
        }
        true
    }

    /// Gives up a node that was claimed and has not begun. False as for [`returned`](Self::returned).
    pub fn unclaim(self, seat: &mut Seat, rank: Rank) -> bool {
        let seated = self.returned(seat);
        seat.kept = if seated { Batch::of(rank) } else { Batch::default() };
        seated
    }

    /// Finishes the node that has [`returned`](Self::returned). Without `output`, the nodes that
    /// need it are skipped. Returns whether that was the end of its job.
    #[inline(always)]
    pub fn finish(self, seat: &mut Seat, rank: Rank, output: bool) -> bool {
        let mut kept = Batch::default();
        let done = self.job.finish(seat.core, rank, output, &mut kept);
        seat.kept = kept;
        done
    }

    /// Claims the job's best ready node, if no other job or stopped node could go before it. With
    /// `None`, [`Scheduler::claim`](super::Scheduler::claim) comes next.
    #[inline(always)]
    pub fn proceed(self, seat: &mut Seat) -> Option<Rank> {
        let clear = seat.sole && !seat.state.is_changed() && self.job.stopped.first().is_none();
        if clear { self.take(seat)?.ok() } else { None }
    }

    /// Claims the job's best ready node, if it has one. That fails if the supply has changed.
    #[inline(always)]
    pub(super) fn take(self, seat: &mut Seat) -> Option<Result<Rank, CoreState>> {
        let rank = self.job.ready.take(seat.core, std::mem::take(&mut seat.kept))?;
        let taken = self.advance(seat, seat.state.running(rank));
        Some(taken.map(|()| rank).inspect_err(|_| seat.kept = Batch::of(rank)))
    }
}
