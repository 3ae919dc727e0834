//! Did the bound hold for a job, once the delays that no bound covers are taken off?
//!
//! Cut out of a job's schedule the time in which the kernel or host held a core, a node ran beyond
//! its WCET, or an earlier job held it back. What remains follows the policy, so it is within the
//! bound on any machine. Each cut comes from the job's record, never from how late the job was.

use serde::{Deserialize, Serialize};

use super::JobEvents;
use super::intervals::Intervals;
use crate::analysis::TaskPlan;
use crate::dispatch::{Ending, JobEnd};
use crate::model::{MICROSECOND, Nanos, NodeId};

/// How far beyond its WCET a node must be to have overrun. Timing a real one costs clock reads.
pub fn timing_grain(simulated: bool) -> Nanos {
    if simulated { 0 } else { 2 * MICROSECOND }
}

/// The result of checking one completed job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BoundCheck {
    /// It was within the bound, with its recorded delays taken off.
    Held,
    /// Its recorded delays used up its budgets, so it ended in idle time, which no bound covers.
    OutOfBudget,
    /// Its recorded delays do not account for its response time.
    Broken,
}

impl BoundCheck {
    /// Its name in the logs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Held => "held",
            Self::OutOfBudget => "out-of-budget",
            Self::Broken => "broken",
        }
    }
}

/// A node that ran beyond its WCET in one job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NodeOverrun {
    /// The node.
    pub node: NodeId,
    /// Its own time, less its WCET.
    pub excess: Nanos,
}

/// One node's slices in one job.
#[derive(Debug, Clone, Copy, Default)]
struct NodeUse {
    held: Nanos,
    work: Nanos,
    returned: bool,
}

/// What the record of one job shows of its delays. Delays that overlap are each counted in full.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Delays {
    /// What the kernel or the host took.
    pub interference: Nanos,
    /// By how much its nodes exceeded their WCETs, in all.
    pub overrun: Nanos,
    /// The node that did so by most.
    pub worst_overrun: Option<NodeOverrun>,
    /// For how long earlier jobs held it back.
    pub backlog: Nanos,
}

impl Delays {
    /// `unhindered` is the time from which no earlier job held the job back.
    pub fn of(
        task: &TaskPlan,
        end: &JobEnd,
        events: &JobEvents,
        stalls: &Intervals,
        unhindered: Nanos,
    ) -> Self {
        let noticed = end.noticed.max(end.release);
        let stalled = stalls.overlap(end.activated.unwrap_or(end.end).max(noticed), end.end);
        let mut delays = Self {
            interference: (noticed - end.release) + stalled,
            backlog: unhindered.saturating_sub(noticed),
            ..Self::default()
        };
        let dag = task.task.dag();
        let mut nodes =
            vec![NodeUse::default(); if events.slices.is_empty() { 0 } else { dag.node_count() }];
        for slice in &events.slices {
            let node = &mut nodes[slice.node];
            node.held += slice.end.saturating_sub(slice.start);
            node.work = node.work.max(slice.work);
            node.returned |= slice.ending != Ending::Stopped;
        }
        for (node, NodeUse { held, work, returned }) in nodes.into_iter().enumerate() {
            // A node that was cut off may have blocked itself, so its record proves no loss.
            delays.interference += if returned { held.saturating_sub(work) } else { 0 };
            let excess = work.saturating_sub(dag.wcet(node));
            delays.overrun += excess;
            if excess > delays.worst_overrun.map_or(0, |worst| worst.excess) {
                delays.worst_overrun = Some(NodeOverrun { node, excess });
            }
        }
        // Two cores can lose time at once, but a job cannot lose more time than it took.
        delays.interference = delays.interference.min(end.end.saturating_sub(end.release));
        delays
    }

    pub fn total(&self) -> Nanos {
        self.interference + self.overrun + self.backlog
    }

    /// Whether the job ran out of budget, and these delays account for that. Two things must hold:
    ///
    /// - Budgets longer by the delays would have sufficed, so no more work is left than its cores
    ///   do in that time.
    /// - While it was served, one of its nodes ran, but for the delays and a `switch` for each start.
    pub fn used_up_budgets(
        &self,
        task: &TaskPlan,
        end: &JobEnd,
        events: &JobEvents,
        switch: Nanos,
    ) -> bool {
        let (Some(exhausted), Some(lane)) = (end.exhausted, task.lanes.get(end.lane)) else {
            return false;
        };
        let cores: Nanos = lane.iter().map(|reservation| reservation.width as Nanos).sum();
        let idle_time = events.slices.iter().filter(|slice| slice.background);
        let left = idle_time.map(|slice| slice.end.saturating_sub(slice.start.max(exhausted)));
        let delays = self.interference + self.overrun + budget_lost_waiting(end);

        let running = Intervals::of(events.slices.iter().map(|slice| (slice.start, slice.end)));
        let served =
            Intervals::of(events.services.iter().map(|service| (service.start, service.end)));
        let unused = served.all().map(|(from, to)| to - from - running.overlap(from, to));
        let starts = (events.slices.len() + events.services.len()) as Nanos;
        delays > 0
            && left.sum::<Nanos>() <= cores.saturating_mul(delays)
            && unused.sum::<Nanos>() <= starts.saturating_mul(switch).saturating_add(delays)
    }
}

/// A job that has to wait for an earlier one gets that much less of each budget.
pub(super) fn budget_lost_waiting(end: &JobEnd) -> Nanos {
    let (activated, granted) = end.activated.zip(end.granted).unwrap_or_default();
    activated.saturating_sub(granted.max(end.noticed))
}
