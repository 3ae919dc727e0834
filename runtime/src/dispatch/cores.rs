//! List-FP: the best pending subjobs run on the cores that their job may use.

use crossbeam::utils::CachePadded;

use super::job::{Job, Next};
use super::rank_set::RankSet;
use crate::model::NodeId;

/// One node of the job in a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Subjob {
    /// The slot of its job, counted over all tasks.
    pub slot: usize,
    /// Its node.
    pub node: NodeId,
}

/// What a core is to do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Assignment {
    /// The subjob to run.
    pub subjob: Option<Subjob>,
    /// The slot of the job whose reservation holds the core, busy or not.
    pub holder: Option<usize>,
}

/// The cores fall into groups: one for each slot, with the cores that it holds, and the pool.
/// What every decision changes comes first, to share a cache line with the driver's lock.
#[derive(Debug)]
#[repr(C)]
pub(super) struct Cores {
    /// The groups to look at again: a slot's number, or one more than the last for the pool.
    stale: RankSet,
    /// The cores that the driver has yet to hear of.
    changed: RankSet,
    /// The pool's idle cores.
    idle: RankSet,
    assignments: Box<[CachePadded<Assignment>]>,
    /// By slot.
    pub jobs: Box<[Job]>,
    /// The slots of the jobs that share the pool, first in line first.
    pooled: Vec<usize>,
}

impl Cores {
    pub fn new(count: usize, jobs: Box<[Job]>) -> Self {
        let mut idle = RankSet::new(count);
        (0..count).for_each(|core| idle.insert(core));
        Self {
            stale: RankSet::new(jobs.len() + 1),
            changed: RankSet::new(count),
            idle,
            assignments: vec![CachePadded::default(); count].into(),
            pooled: Vec::with_capacity(jobs.len()),
            jobs,
        }
    }

    pub fn count(&self) -> usize {
        self.assignments.len()
    }

    #[inline]
    pub fn assignment(&self, core: usize) -> Assignment {
        *self.assignments[core]
    }

    #[inline]
    pub fn next_change(&mut self) -> Option<usize> {
        self.changed.pop_first()
    }

    #[inline]
    fn group(&self, holder: Option<usize>) -> usize {
        holder.unwrap_or(self.jobs.len())
    }

    #[inline]
    fn idle(&mut self, group: usize) -> &mut RankSet {
        self.jobs.get_mut(group).map_or(&mut self.idle, |job| &mut job.idle)
    }

    /// Lets a job that holds no core share the pool, behind those already there.
    pub fn join_pool(&mut self, slot: usize) {
        self.pooled.push(slot);
        self.stale.insert(self.group(None));
    }

    /// Puts the pool's jobs in line by `key` of their slots, the least first.
    pub fn order_pool<K: Ord>(&mut self, key: impl Fn(usize) -> K) {
        self.pooled.sort_unstable_by_key(|&slot| key(slot));
        self.stale.insert(self.group(None));
    }

    /// The slot of each job in the pool, with how many cores it runs on.
    pub fn pool_users(&self) -> impl Iterator<Item = (usize, usize)> {
        self.pooled.iter().map(|&slot| (slot, self.jobs[slot].running()))
    }

    /// Takes a job that holds no core out of the pool, and stops its subjobs.
    pub fn dismiss(&mut self, slot: usize) {
        self.pooled.retain(|&other| other != slot);
        while let Some(core) = self.jobs[slot].weakest_core() {
            self.vacate(core);
            self.set_idle(core);
        }
    }

    /// Passes a core to a job's reservation, or to the pool.
    pub fn hand_over(&mut self, core: usize, holder: Option<usize>) {
        let before = self.assignment(core);
        if before.holder == holder {
            return;
        }
        let group = self.group(before.holder);
        match before.subjob {
            Some(_) => self.vacate(core),
            None => _ = self.idle(group).remove(core),
        }
        self.stale.insert(group);
        self.assignments[core].holder = holder;
        self.set_idle(core);
    }

    #[inline]
    pub fn finish(&mut self, subjob: Subjob, succeeded: bool) {
        let core = self.jobs[subjob.slot].core_of(subjob.node);
        let was_running = self.assignments[core].subjob == Some(subjob);
        self.jobs[subjob.slot].finish(subjob.node, was_running, succeeded);
        if was_running {
            self.assignments[core].subjob = None;
            self.set_idle(core);
        } else {
            self.stale.insert(subjob.slot);
            self.stale.insert(self.group(None));
        }
    }

    /// What `finish` and `settle` would do for `core`, if its subjob succeeded and the core goes to a
    /// fresh one of the same job. Otherwise it does nothing.
    #[inline]
    pub fn proceed(&mut self, core: usize, Subjob { slot, node }: Subjob) -> Option<NodeId> {
        let Assignment { subjob, holder } = self.assignment(core);
        let first_in_line = holder.is_some() || self.pooled.first() == Some(&slot);
        let job = &mut self.jobs[slot];
        if subjob != Some(Subjob { slot, node }) || !first_in_line || !job.goes_on_after(node) {
            return None;
        }
        job.finish(node, true, true);
        let node = job.start(job.next()?, core);
        self.assignments[core].subjob = Some(Subjob { slot, node });
        if let Some(next) = job.next() {
            let idle = if holder.is_some() { &job.idle } else { &self.idle };
            if !idle.is_empty() || job.preempts(next) || self.pooled.len() > 1 {
                self.stale.insert(self.group(holder));
            }
        }
        Some(node)
    }

    /// Whether `settle` has nothing to do.
    #[inline]
    pub fn is_settled(&self) -> bool {
        self.stale.is_empty()
    }

    /// Restores the rule in every group that changed.
    #[inline]
    pub fn settle(&mut self) {
        while let Some(group) = self.stale.pop_first() {
            if group < self.jobs.len() {
                // A job in the pool holds nothing, and must not preempt within its own group.
                if !self.pooled.contains(&group) {
                    self.fill(group, group, self.pooled.len());
                }
            } else {
                for age in 0..self.pooled.len() {
                    self.fill(self.pooled[age], group, age + 1);
                }
            }
        }
    }

    /// Starts a job's subjobs on idle cores, then in place of the subjobs of the jobs from
    /// `pooled[younger]` on, then in place of its own of a lower level.
    #[inline]
    fn fill(&mut self, slot: usize, group: usize, younger: usize) {
        while let Some(next) = self.jobs[slot].next() {
            let Some(core) =
                self.take_idle(group, next).or_else(|| self.preempt(slot, next, younger))
            else {
                return;
            };
            let node = self.jobs[slot].start(next, core);
            self.assignments[core].subjob = Some(Subjob { slot, node });
            self.changed.insert(core);
        }
    }

    /// A stopped subjob goes back to its last core if it can. Next comes a core that has just
    /// fallen idle, so that a worker goes on with its own successor.
    #[inline]
    fn take_idle(&mut self, group: usize, next: Next) -> Option<usize> {
        let mut favourites = [next.last_core, self.changed.first()].into_iter().flatten();
        let idle = self.idle(group);
        if idle.is_empty() {
            return None;
        }
        favourites.find(|&core| idle.remove(core)).or_else(|| idle.pop_first())
    }

    #[inline]
    fn preempt(&mut self, slot: usize, next: Next, younger: usize) -> Option<usize> {
        let job = &self.jobs[slot];
        let core = (self.pooled[younger..].iter().rev())
            .find_map(|&other| self.jobs[other].weakest_core())
            .or_else(|| if job.preempts(next) { job.weakest_core() } else { None })?;
        self.vacate(core);
        Some(core)
    }

    fn vacate(&mut self, core: usize) {
        if let Some(subjob) = self.assignments[core].subjob.take() {
            self.jobs[subjob.slot].stop(subjob.node);
        }
    }

    #[inline]
    fn set_idle(&mut self, core: usize) {
        let group = self.group(self.assignments[core].holder);
        self.idle(group).insert(core);
        self.stale.insert(group);
        self.changed.insert(core);
    }
}
