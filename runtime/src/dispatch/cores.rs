//! The slow path: the changes to cores that only one thread at a time may make. It passes cores
//! from job to job, stops nodes and resumes them.

use std::sync::Arc;

use super::core_state::{CoreState, Supply};
use super::event::Sink;
use super::ids::{CoreId, SlotId, Subjob};
use super::rank_set::Batch;
use super::scheduler::Scheduler;

/// Carries out the dispatcher's decisions, in virtual time or with threads.
pub trait Driver: Sink {
    /// `subjob` has lost `core`, where it ran under `supply`. It will not resume if its job was
    /// `given_up`.
    fn stop(&mut self, core: CoreId, subjob: Subjob, supply: Supply, given_up: bool);

    /// The core's supply has changed from `before`, or it must leave its node or its job. If it was
    /// `claiming`, its worker holds nodes that no other core can see, and will report back.
    fn wake(&mut self, core: CoreId, before: Supply, claiming: bool);

    /// The job in `slot` was given up, and all its started nodes are stopped. It may be said again.
    fn cancel(&mut self, slot: SlotId);
}

#[derive(Debug)]
pub(super) struct Cores {
    pub scheduler: Arc<Scheduler>,
    /// The jobs without a budget, first in line first.
    pub pool: Vec<SlotId>,
    /// The pool and each core's supply, as the scheduler has them.
    published: Vec<SlotId>,
    supplies: Box<[Supply]>,
    /// The different ones among `supplies`.
    groups: Vec<Supply>,
}

impl Cores {
    pub fn new(scheduler: Arc<Scheduler>) -> Self {
        let (cores, slots) = (scheduler.cores().len(), scheduler.jobs.len());
        Self {
            pool: Vec::with_capacity(slots),
            published: Vec::with_capacity(slots),
            supplies: vec![Supply::Nothing; cores].into(),
            groups: Vec::with_capacity(cores),
            scheduler,
        }
    }

    /// Gives each core to its `holder`, or else to the pool, and stops the nodes that may not go on.
    #[inline]
    pub fn publish(
        &mut self,
        holder: impl Fn(CoreId) -> Option<SlotId>,
        given_up: impl Fn(SlotId) -> bool,
        driver: &mut impl Driver,
    ) {
        let reordered = self.pool != self.published;
        if reordered {
            self.published.clone_from(&self.pool);
            self.scheduler.set_pool(&self.pool);
        }
        let spare = if self.pool.is_empty() { Supply::Nothing } else { Supply::Pool };
        self.groups.clear();
        for core in self.scheduler.cores() {
            let supply = holder(core).map_or(spare, Supply::Held);
            if !self.groups.contains(&supply) {
                self.groups.push(supply);
            }
            let before = std::mem::replace(&mut self.supplies[core.0], supply);
            if supply == before && !(reordered && supply == Supply::Pool) {
                continue;
            }
            let must_leave = |slot: SlotId| supply != before || !self.pool.contains(&slot);
            let displaced = |state: CoreState| state.subjob().filter(|it| must_leave(it.slot));
            let (Ok(old) | Err(old)) = self.scheduler.update(core, |state| {
                Some(displaced(state).map_or(state, |_| state.idle()).supplied(supply))
            });
            if let Some(subjob) = displaced(old) {
                self.scheduler.jobs[subjob.slot.0].stopped.insert(Batch::of(subjob.rank));
                driver.stop(core, subjob, before, given_up(subjob.slot));
            }
            if supply != before || old.slot().is_some_and(must_leave) {
                driver.wake(core, before, old.is_claiming());
            }
        }
    }

    /// How many cores the pool has.
    pub fn pool_size(&self) -> usize {
        self.supplies.iter().filter(|&&supply| supply == Supply::Pool).count()
    }

    /// Stops running nodes until none is outranked by a waiting one that no other core will take.
    #[inline]
    pub fn preempt(&self, driver: &mut impl Driver) {
        for &supply in &self.groups {
            while let Some((core, subjob)) = self.scheduler.victim(supply) {
                let vacate =
                    |state: CoreState| (state.subjob() == Some(subjob)).then(|| state.idle());
                if self.scheduler.update(core, vacate).is_ok() {
                    self.scheduler.jobs[subjob.slot.0].stopped.insert(Batch::of(subjob.rank));
                    driver.stop(core, subjob, supply, false);
                    driver.wake(core, supply, false);
                }
            }
        }
    }

    /// Puts the stopped node that is next in line, if one is, on an idle core.
    pub fn resume(&self, core: CoreId) -> Option<Subjob> {
        let Scheduler { jobs, .. } = &*self.scheduler;
        let mut line = self.scheduler.line(self.supplies[core.0]);
        let slot = line.find(|slot| jobs[slot.0].wants_a_core())?;
        let subjob = Subjob { slot, rank: jobs[slot.0].next_stopped()? };
        _ = self.scheduler.update(core, |state| Some(state.resuming(subjob)));
        jobs[slot.0].stopped.remove(subjob.rank);
        Some(subjob)
    }

    /// The best node of a job that has started and not returned.
    pub fn foremost(&self, slot: SlotId) -> Option<Subjob> {
        let running = self.scheduler.cores().filter_map(|core| self.scheduler.running(core));
        let best = running.filter(|it| it.slot == slot).map(|it| it.rank).min();
        best.or(self.scheduler.jobs[slot.0].stopped.first()).map(|rank| Subjob { slot, rank })
    }

    /// Whether any core is running or claiming in a slot.
    pub fn is_in_use(&self, slot: SlotId) -> bool {
        self.scheduler.cores().any(|core| self.scheduler.state(core).slot() == Some(slot))
    }
}
