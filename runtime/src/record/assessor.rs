//! From a job's events to its record: its delays, the check of its bound, and its cause.

use std::collections::BTreeSet;

use super::cause::CauseFinder;
use super::check::{BoundCheck, Delays, timing_grain};
use super::intervals::Intervals;
use super::{JobEvents, JobRecord};
use crate::analysis::{Plan, Platform};
use crate::dispatch::{JobEnd, Stall};
use crate::model::{MICROSECOND, Nanos};

/// A job whose end has not come this many releases later is no longer taken to be under way.
const LOOK_BACK: u64 = 1024;

/// The longest that one dispatch may take and still count as the runtime's overhead. Without a cap,
/// a platform profile measured at a noisy moment would make every delay count as overhead.
pub(super) fn overhead_limit(platform: Option<&Platform>) -> Nanos {
    let slowest = platform.map_or(0, |p| p.handoff_ns.max(p.preemption_ns).max(p.migration_ns));
    slowest.saturating_mul(2).clamp(200 * MICROSECOND, 1000 * MICROSECOND)
}

/// Makes the record of each job of one run.
#[derive(Debug)]
pub(super) struct Assessor {
    simulated: bool,
    overhead_limit: Nanos,
    /// The longest that giving a core to a node may take in a reservation.
    switch: Nanos,
    /// Of all cores: a stalled one may hold a lock or a node that the others wait for.
    stalls: Intervals,
    histories: Vec<History>,
    causes: CauseFinder,
}

impl Assessor {
    pub fn new(plan: &Plan, simulated: bool) -> Self {
        let overhead_limit = overhead_limit(plan.platform.as_ref());
        Self {
            simulated,
            overhead_limit,
            switch: plan.platform.as_ref().map_or(overhead_limit, |costs| {
                costs.wake_ns.max(costs.preemption_ns).saturating_add(costs.migration_ns)
            }),
            stalls: Intervals::keeping(1 << 17),
            histories: plan.tasks.iter().map(|_| History::default()).collect(),
            causes: CauseFinder::new(plan, simulated, overhead_limit),
        }
    }

    pub fn stall(&mut self, stall: &Stall) {
        self.stalls.insert(stall.start, stall.end);
    }

    pub fn assess(&mut self, plan: &Plan, end: JobEnd, events: &JobEvents) -> JobRecord {
        let task = &plan.tasks[end.task];
        let busy_until = self.histories[end.task].busy_until(&end);
        let shares_cores = plan.reservation.is_none() && task.in_flight > 1;
        let crowded_until = if shares_cores { busy_until.min(end.end) } else { 0 };
        let start = events.slices.iter().map(|slice| slice.start).min().or(end.activated);
        let mut record = JobRecord { start, ..JobRecord::new(task, end) };
        self.causes.explain(plan, &mut record, events, &self.stalls, crowded_until);
        let Some(activated) = end.activated else {
            return JobRecord {
                interference: Some(end.noticed.saturating_sub(end.release)),
                ..record
            };
        };

        // A job that was released early has no budgets until earlier jobs' periods are over.
        let supplied = match plan.reservation {
            Some(_) => end.granted.unwrap_or(end.end),
            None => self.handed_over(&end, activated, start),
        };
        let unhindered = activated.max(crowded_until).max(supplied);
        let delays = Delays::of(task, &end, events, &self.stalls, unhindered);
        let grain = timing_grain(self.simulated);
        record.interference = Some(delays.interference);
        record.overrun = delays.worst_overrun.filter(|overrun| overrun.excess > grain);
        record.delays_used_up_budgets =
            end.recorded && delays.used_up_budgets(task, &end, events, self.switch);
        let Some(response) = record.response else { return record };

        // The pure bound charges nothing for the runtime, so its recorded time is taken off too.
        let dispatch = task.platform_bound.map_or_else(|| self.dispatch_time(&end, events), |_| 0);
        let net_response = response.saturating_sub(delays.total() + dispatch);
        let held = net_response <= task.platform_bound.unwrap_or(task.bound);
        if held || end.recorded {
            record.net_response = Some(net_response);
            record.bound_check = Some(match (held, record.delays_used_up_budgets) {
                (true, _) => BoundCheck::Held,
                (false, true) => BoundCheck::OutOfBudget,
                (false, false) => BoundCheck::Broken,
            });
        }
        record
    }

    /// When a job on dedicated cores got them from the job that it waited for. The worker that ends
    /// a job first wakes the threads that wait for that one, and only then starts the next.
    fn handed_over(&self, end: &JobEnd, activated: Nanos, start: Option<Nanos>) -> Nanos {
        let start = start.filter(|_| activated > end.noticed.max(end.release)).unwrap_or(activated);
        let gap = start.saturating_sub(activated) - self.stalls.overlap(activated, start);
        activated + gap.min(Stall::KERNEL_GAP)
    }

    /// The time that the runtime took to start each slice and to end the job, each up to the limit.
    fn dispatch_time(&self, end: &JobEnd, events: &JobEvents) -> Nanos {
        let starts = events.slices.iter().map(|slice| (slice.decided, slice.start));
        let last = events.slices.iter().map(|slice| (slice.end, end.end)).max();
        let each = starts.chain(last).map(|(from, to)| {
            (to.saturating_sub(from) - self.stalls.overlap(from, to)).min(self.overhead_limit)
        });
        each.sum()
    }
}

/// What one task's jobs that have ended tell about the next.
#[derive(Debug, Default)]
struct History {
    /// One more than the highest job number seen.
    seen: u64,
    /// Lower numbers that have not ended.
    under_way: BTreeSet<u64>,
    /// The latest end of any job that got under way.
    last_end: Nanos,
    /// The same among jobs that nothing earlier outlived.
    last_in_order: Nanos,
}

impl History {
    /// Notes a job's end, and returns until when earlier jobs were under way.
    fn busy_until(&mut self, end: &JobEnd) -> Nanos {
        let oldest = end.job.saturating_sub(LOOK_BACK);
        self.under_way.extend(self.seen.max(oldest)..end.job);
        self.under_way.remove(&end.job);
        while self.under_way.first().is_some_and(|&job| job < oldest) {
            self.under_way.pop_first();
        }
        self.seen = self.seen.max(end.job + 1);
        let ended = if end.activated.is_some() { end.end } else { 0 };
        self.last_end = self.last_end.max(ended);
        if self.under_way.first().is_some_and(|&job| job < end.job) {
            return end.end;
        }
        std::mem::replace(&mut self.last_in_order, self.last_end)
    }
}
