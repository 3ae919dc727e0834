//! Which node a core claims, and whether a preemption is due. Neither takes a lock.
//! `README.md` in `exec` argues the races.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use crossbeam::utils::CachePadded;

use super::core_state::{CoreState, Supply};
use super::ids::{CoreId, Rank, SlotId, Subjob};
use super::job::{Job, JobInfo};
use super::layout::{Layout, Node};
use super::rank_set::Batch;
use super::ready::Ready;
use super::seat::{Seat, Visit};
use super::sys::{AtomicU32, AtomicU64, fence};
use crate::analysis::Plan;
use crate::model::Nanos;

/// What a core is to do next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    /// Run this node, which no other core will.
    Run(Subjob),
    /// A stopped node is next in line. The dispatcher can put it on this core.
    Resume,
    /// The supply changed under the core, so let the dispatcher settle before claiming again.
    Changed,
    /// No node is ready for this core.
    Idle,
}

/// The state that all cores share.
#[derive(Debug)]
pub struct Scheduler {
    cores: Box<[CachePadded<AtomicU64>]>,
    /// By slot.
    pub(super) jobs: Box<[Job]>,
    /// The slots in the pool, first in line first. Accessed relaxed: the dispatcher marks the
    /// pool's cores as changed after each write, which undoes a claim that read a part of it.
    pool: Box<[AtomicU32]>,
    pooled: AtomicU32,
    /// By slot: its place in `pool`, if it is there.
    places: Box<[AtomicU32]>,
}

impl Scheduler {
    /// For the first `cores` cores of `plan`. A node with a WCET under `least_preempted` gives way
    /// only to an older job.
    pub fn new(plan: &Plan, cores: usize, least_preempted: Nanos) -> Self {
        let mut jobs = Vec::new();
        for (index, task) in plan.tasks.iter().enumerate() {
            let layout = Layout::new(task, least_preempted);
            // Work stealing cannot say which nodes wait, so it cannot share cores with another job.
            let alone = plan.reservation.is_none() && task.in_flight == 1;
            let stealing = alone && task.schedule.steals();
            for slot in 0..task.in_flight {
                let ready = Ready::new(&layout, cores, stealing);
                jobs.push(Job::new(index, slot, layout.clone(), ready));
            }
        }
        let zeros = || jobs.iter().map(|_| AtomicU32::new(0)).collect();
        Self {
            cores: (0..cores).map(|_| AtomicU64::new(CoreState::UNUSED.0).into()).collect(),
            pool: zeros(),
            pooled: AtomicU32::new(0),
            places: zeros(),
            jobs: jobs.into(),
        }
    }

    /// Every core that can get a node.
    pub fn cores(&self) -> impl DoubleEndedIterator<Item = CoreId> + ExactSizeIterator + use<> {
        (0..self.cores.len()).map(CoreId)
    }

    /// What never changes about a subjob's node.
    #[inline]
    pub fn node(&self, subjob: Subjob) -> &Node {
        self.jobs[subjob.slot.0].layout.node(subjob.rank)
    }

    /// The job in a slot, for a thread that has claimed one of its nodes.
    #[inline]
    pub fn job(&self, slot: SlotId) -> JobInfo {
        self.jobs[slot.0].info()
    }

    /// Whose nodes a core may run.
    #[inline]
    pub fn supply(&self, core: CoreId) -> Supply {
        self.state(core).supply()
    }

    /// The node that a core runs.
    pub fn running(&self, core: CoreId) -> Option<Subjob> {
        self.state(core).subjob()
    }

    /// Whether a core is claiming, and its next claim will be [`Claim::Changed`].
    pub fn will_report(&self, core: CoreId) -> bool {
        let state = self.state(core);
        state.is_claiming() && state.is_changed()
    }

    #[inline]
    pub(super) fn state(&self, core: CoreId) -> CoreState {
        CoreState(self.cores[core.0].load(Acquire))
    }

    /// Changes a core's state unless `change` declines, and returns the state before.
    #[inline]
    pub(super) fn update(
        &self,
        core: CoreId,
        change: impl Fn(CoreState) -> Option<CoreState>,
    ) -> Result<CoreState, CoreState> {
        let change = |word| change(CoreState(word)).map(|state| state.0);
        self.cores[core.0].fetch_update(AcqRel, Acquire, change).map(CoreState).map_err(CoreState)
    }

    /// Sets the pool's order. The caller then marks the pool's cores as changed.
    pub(super) fn set_pool(&self, slots: &[SlotId]) {
        for (slot, place) in slots.iter().zip(0..) {
            self.pool[place as usize].store(slot.0 as u32, Relaxed);
            self.places[slot.0].store(place, Relaxed);
        }
        self.pooled.store(slots.len() as u32, Relaxed);
    }

    /// The jobs that may use a core with this supply, first in line first.
    #[inline]
    pub(super) fn line(&self, supply: Supply) -> impl ExactSizeIterator<Item = SlotId> {
        let length = match supply {
            Supply::Nothing => 0,
            Supply::Pool => self.pooled.load(Relaxed) as usize,
            Supply::Held(_) => 1,
        };
        (0..length).map(move |place| match supply {
            Supply::Held(slot) => slot,
            _ => SlotId(self.pool[place].load(Relaxed) as usize),
        })
    }

    /// Takes a core's seat, for the thread that the core was given to. If that thread's node was
    /// resumed there and has returned, the caller holds the dispatcher, and finishes the node next.
    pub fn sit(&self, core: CoreId) -> Seat {
        let returned = |state: CoreState| state.is_running().then(|| state.returned());
        let (Ok(before) | Err(before)) = self.update(core, returned);
        Seat { core, state: before.returned(), kept: Batch::default(), sole: false }
    }

    /// For a seat's work in one slot.
    #[inline]
    pub fn visit(&self, seat: &Seat, slot: SlotId) -> Visit<'_> {
        Visit { word: &self.cores[seat.core.0], job: &self.jobs[slot.0] }
    }

    /// Claims the best node that the core may run. Unless there is one, the core is left idle.
    pub fn claim(&self, seat: &mut Seat) -> Claim {
        if seat.state.slot().is_none() {
            seat.state = self.state(seat.core);
            if seat.state.is_changed() {
                self.leave(seat);
            }
        }
        let mut line =
            self.line(if seat.state.is_changed() { Supply::Nothing } else { seat.supply() });
        seat.sole = line.len() == 1;
        match line.find_map(|slot| self.claim_in(seat, slot)) {
            Some(run @ Claim::Run(_)) => run,
            _ if seat.state.slot().is_some() && self.leave(seat) => Claim::Changed,
            claim => claim.unwrap_or(Claim::Idle),
        }
    }

    #[inline]
    fn claim_in(&self, seat: &mut Seat, slot: SlotId) -> Option<Claim> {
        let visit = self.visit(seat, slot);
        if seat.state.slot() != Some(slot) {
            visit.job.wants_a_core().then_some(())?;
            self.put_back(seat);
            if visit.advance(seat, seat.state.claiming(slot)).is_err() {
                return Some(Claim::Changed);
            }
        }
        if visit.job.stopped.first().is_some() {
            self.put_back(seat);
            if visit.job.next_stopped().is_some() {
                return Some(Claim::Resume);
            }
        }
        Some(visit.take(seat)?.map_or(Claim::Changed, |rank| Claim::Run(Subjob { slot, rank })))
    }

    #[inline]
    fn put_back(&self, seat: &mut Seat) {
        if let Some(slot) = seat.state.slot() {
            self.jobs[slot.0].ready.put(seat.core, std::mem::take(&mut seat.kept));
        }
    }

    /// Makes a claiming core idle. Returns whether the supply had changed under it.
    #[inline]
    pub fn leave(&self, seat: &mut Seat) -> bool {
        self.put_back(seat);
        let idle = |state: CoreState| state.idle().changed(false);
        let (Ok(before) | Err(before)) = self.update(seat.core, |state| Some(idle(state)));
        seat.state = idle(before);
        before.is_changed()
    }

    /// The core with this supply whose node must give way to one that waits, and that node. Every
    /// core asks after each claim, and the dispatcher after each change.
    pub fn victim(&self, supply: Supply) -> Option<(CoreId, Subjob)> {
        let mut line = self.line(supply);
        let (alone, first) = (line.len() == 1, &self.jobs[line.next()?.0]);
        let preemptors = first.layout.preemptors_before;
        if alone && preemptors == Rank(0) {
            return None;
        }
        // Of two threads that each change something and then look here, one sees both changes.
        fence(SeqCst);
        if alone && first.waiting_before(preemptors, 1) == 0 {
            return None;
        }
        self.weakest_outranked(supply)
    }

    /// Waiting nodes go to idle cores first, then in place of the weakest running nodes. A short
    /// node counts as gone already.
    fn weakest_outranked(&self, supply: Supply) -> Option<(CoreId, Subjob)> {
        let states = || {
            let all = self.cores().map(|core| (core, self.state(core)));
            all.filter(|(_, state)| state.supply() == supply)
        };
        let place = |slot: SlotId| match supply {
            Supply::Pool => self.places[slot.0].load(Relaxed) as usize,
            _ => 0,
        };
        let key = |subjob: Subjob| (place(subjob.slot), subjob.rank);
        let is_short = |subjob: Subjob| self.node(subjob).short && place(subjob.slot) == 0;
        let running = states().filter_map(|(core, state)| Some((core, state.subjob()?)));
        let (core, weakest) =
            running.filter(|&(_, it)| !is_short(it)).max_by_key(|&(_, it)| key(it))?;
        let goes_first = |state: CoreState| state.subjob().is_none_or(|it| key(it) > key(weakest));
        let needed = 1 + states().filter(|&(_, state)| goes_first(state)).count();
        let waiting = |slot: SlotId, end| self.jobs[slot.0].waiting_before(end, needed);
        let older = self.line(supply).take(place(weakest.slot));
        let own = waiting(weakest.slot, self.node(weakest).outranked_before);
        (own + older.map(|slot| waiting(slot, Rank(u32::MAX))).sum::<usize>() >= needed)
            .then_some((core, weakest))
    }
}
