//! Why a job was late, from its own record. `docs/logs.md` gives the argument.

use std::collections::BTreeSet;

use super::check::timing_grain;
use super::intervals::Intervals;
use super::{Cause, JobEvents, JobRecord, Parts};
use crate::analysis::{Plan, TaskPlan};
use crate::dispatch::{Ending, JobEnd, Reason, Slice};
use crate::model::{MICROSECOND, Nanos, NodeId};

/// One node's slices in one job.
#[derive(Debug, Clone, Copy, Default)]
struct NodeTimes {
    /// Leaves out idle time, in which losing the core to others is no stall.
    held: Nanos,
    work: Nanos,
    slices: u64,
    end: Nanos,
    returned: bool,
    /// How much of the slices under study is this node's.
    studied: Nanos,
}

/// Time by cause, with the nodes that gave most.
#[derive(Debug, Default)]
struct Breakdown {
    parts: Parts,
    overran: (Nanos, Option<NodeId>),
    stalled: (Nanos, Option<NodeId>),
}

/// Gives each late job its cause.
#[derive(Debug)]
pub(super) struct CauseFinder {
    simulated: bool,
    cores: usize,
    /// The longest dispatch that counts as overhead.
    limit: Nanos,
    migration: Nanos,
    /// Scratch, for the job being explained.
    nodes: Vec<NodeTimes>,
    sorted: Vec<Slice>,
}

/// The job being explained.
struct LateJob<'a> {
    task: &'a TaskPlan,
    end: &'a JobEnd,
    activated: Nanos,
    /// Until when earlier jobs had a prior claim on its cores.
    crowded_until: Nanos,
    stalls: &'a Intervals,
}

impl CauseFinder {
    pub fn new(plan: &Plan, simulated: bool, limit: Nanos) -> Self {
        let measured = plan.platform.as_ref().map_or(0, |platform| platform.migration_ns);
        let migration = measured.max(10 * MICROSECOND);
        Self {
            simulated,
            cores: plan.cores,
            limit,
            migration,
            nodes: Vec::new(),
            sorted: Vec::new(),
        }
    }

    /// Sets the record's cause and its parts, if the job was late. Until `crowded_until`, earlier
    /// jobs had a prior claim on its cores.
    pub fn explain(
        &mut self,
        plan: &Plan,
        record: &mut JobRecord,
        events: &JobEvents,
        stalls: &Intervals,
        crowded_until: Nanos,
    ) {
        let end = record.end;
        let task = &plan.tasks[end.task];
        let starved = matches!(end.reason, Some(Reason::Budget | Reason::Hung));
        let Some(activated) = end.activated else {
            if starved || matches!(end.reason, Some(Reason::Overload | Reason::Blocked)) {
                record.cause = Some(Cause::Backlog);
                record.parts.backlog = end.end.saturating_sub(end.noticed);
            }
            return;
        };
        if !(record.bound_exceeded || record.ended_after_deadline || starved) {
            return;
        }
        let job = LateJob { task, end: &end, activated, crowded_until, stalls };
        let limit = if record.bound_exceeded { task.bound } else { task.deadline };
        let excess = record.elapsed().saturating_sub(limit);

        self.load(task, events);
        let breakdown = if end.reason == Some(Reason::Hung) {
            self.hung(&job, excess)
        } else if plan.reservation.is_some() {
            self.reserved(&job, excess)
        } else {
            self.dedicated(&job, excess)
        };
        record.parts = breakdown.parts;
        let cause = breakdown.parts.largest();
        record.cause = Some(cause);
        record.cause_node = match cause {
            Cause::Overrun => breakdown.overran.1,
            Cause::Stall if breakdown.stalled.0 > breakdown.parts.stall / 2 => breakdown.stalled.1,
            _ => None,
        };
    }

    fn load(&mut self, task: &TaskPlan, events: &JobEvents) {
        self.sorted.clone_from(&events.slices);
        self.sorted.sort_by_key(|slice| (slice.end, slice.start));
        self.nodes.clear();
        self.nodes.resize(task.task.dag().node_count(), NodeTimes::default());
        for slice in &self.sorted {
            let node = &mut self.nodes[slice.node];
            (node.work, node.end) = (node.work.max(slice.work), slice.end);
            node.returned |= slice.ending != Ending::Stopped;
            if !slice.background {
                node.held += slice.end.saturating_sub(slice.start);
                node.slices += 1;
            }
        }
    }

    /// Look first at the slices that decided when the job ended. If they do not explain enough,
    /// look at the whole job: any other slow node delays it too, by keeping a core.
    fn dedicated(&mut self, job: &LateJob, excess: Nanos) -> Breakdown {
        let chain = self.chain(job);
        if chain.parts.total() >= excess {
            return chain;
        }
        let mut whole = self.whole(job);
        whole.parts.backlog += job.crowded_until.saturating_sub(job.activated);
        if !self.simulated {
            self.absent_cores(job, &mut whole.parts, excess);
        }
        whole.parts.unexplained += excess.saturating_sub(whole.parts.total());
        whole
    }

    /// The other cores take over from a core that is stalled or starts late, so that shows only as
    /// waiting. Some waiting is due to the policy, so such a core is blamed only for the time that
    /// is still unexplained.
    fn absent_cores(&self, job: &LateJob, parts: &mut Parts, excess: Nanos) {
        let graph = &job.task.schedule.graph;
        let wait = |slice: &Slice| {
            let ends = graph.predecessors(slice.node).iter().map(|&node| self.nodes[node].end);
            (ends.fold(job.activated, Nanos::max), slice.decided)
        };
        let last = self.sorted.last().map(|slice| (slice.end, job.end.end));
        let waits = Intervals::of(self.sorted.iter().map(wait).chain(last));
        let stalled: Nanos = waits.all().map(|(from, to)| job.stalls.overlap(from, to)).sum();
        parts.stall += stalled.min(excess.saturating_sub(parts.total()));

        let mut started = BTreeSet::new();
        let firsts = self.sorted.iter().filter(|slice| started.insert(slice.core));
        let last_start = firsts.map(|slice| slice.start).max();
        let all_came = started.len() >= self.cores.min(job.task.schedule.width);
        let until = last_start.filter(|_| all_came).unwrap_or(job.end.end);
        let late = waits.overlap(job.activated, until).min(self.limit);
        parts.late_release += late.min(excess.saturating_sub(parts.total()));
    }

    /// A budget covers any job that keeps its WCETs, so for a job that ran out of budget the cause
    /// is whatever used the budgets up, however long it then waited for idle time. Any other late
    /// job got its budgets late.
    fn reserved(&mut self, job: &LateJob, excess: Nanos) -> Breakdown {
        let mut breakdown = self.whole(job);
        if job.end.exhausted.is_some() && breakdown.parts.total() > 0 {
            return breakdown;
        }
        let granted = job.end.granted.unwrap_or(job.end.end);
        breakdown.parts.backlog += granted.saturating_sub(job.activated);
        // Stalls in its own dispatches are counted already.
        let own = self.sorted.iter().filter(|slice| !slice.background);
        let dispatches = Intervals::of(own.map(|slice| (slice.decided, slice.start)));
        let others = dispatches.gaps(job.activated, job.end.end);
        breakdown.parts.stall +=
            others.map(|(from, to)| job.stalls.overlap(from, to)).sum::<Nanos>();
        breakdown.parts.unexplained += excess.saturating_sub(breakdown.parts.total());
        breakdown
    }

    /// The node that never returned answers for all that the others do not.
    fn hung(&mut self, job: &LateJob, excess: Nanos) -> Breakdown {
        self.sorted.retain(|slice| Some(slice.node) != job.end.node);
        let mut breakdown = self.whole(job);
        let rest = excess.saturating_sub(breakdown.parts.total());
        breakdown.parts.overrun += rest;
        breakdown.overran = breakdown.overran.max((rest, job.end.node));
        breakdown
    }

    /// Walks from the last slice to the one whose end led to its dispatch, and so on to the release.
    fn chain(&mut self, job: &LateJob) -> Breakdown {
        let mut breakdown = Breakdown::before_start(job.end, job.activated);
        let mut link = self.sorted.len().checked_sub(1);
        if let Some(last) = self.sorted.last() {
            self.wait(job, &mut breakdown.parts, last.end, job.end.end);
        }
        while let Some(index) = link {
            let slice = self.sorted[index];
            self.study(job, &mut breakdown.parts, &slice);
            link = self.led_to(job, index);
            let since = link.map_or(job.activated, |before| self.sorted[before].end);
            self.wait(job, &mut breakdown.parts, since, slice.decided);
        }
        self.charge_nodes(job, &mut breakdown);
        breakdown
    }

    fn led_to(&self, job: &LateJob, index: usize) -> Option<usize> {
        let slice = &self.sorted[index];
        let ended = self.sorted[..index].partition_point(|other| other.end <= slice.decided);
        let latest = self.sorted[..ended].last()?.end;
        let predecessors = job.task.schedule.graph.predecessors(slice.node);
        // Slices end together only in a simulation. A few of them are enough to choose from.
        let ties = (0..ended).rev().take(64).take_while(|&at| self.sorted[at].end == latest);
        ties.min_by_key(|&at| {
            let other = &self.sorted[at];
            let needed = predecessors.binary_search(&other.node).is_ok();
            (!needed, other.ending == Ending::Stopped, other.core != slice.core)
        })
    }

    fn whole(&mut self, job: &LateJob) -> Breakdown {
        let mut breakdown = Breakdown::before_start(job.end, job.activated);
        for index in 0..self.sorted.len() {
            let slice = self.sorted[index];
            if !slice.background {
                self.study(job, &mut breakdown.parts, &slice);
            } else if self.nodes[slice.node].slices > 0 {
                self.nodes[slice.node].studied += slice.end.saturating_sub(slice.start);
            }
        }
        self.charge_nodes(job, &mut breakdown);
        breakdown
    }

    /// Charges a slice's dispatch, and leaves its length for [`Self::charge_nodes`].
    fn study(&mut self, job: &LateJob, parts: &mut Parts, slice: &Slice) {
        self.nodes[slice.node].studied += slice.end.saturating_sub(slice.start);
        let woken = slice.decided <= job.end.noticed && job.activated <= job.end.noticed;
        if woken {
            let stalled = job.stalls.overlap(slice.decided, slice.start);
            parts.stall += stalled;
            parts.late_release += slice.start.saturating_sub(slice.decided) - stalled;
        } else {
            self.dispatch(job, parts, slice.decided, slice.start);
        }
    }

    /// Charges a stretch of the chain in which the job had no slice coming.
    fn wait(&self, job: &LateJob, parts: &mut Parts, from: Nanos, to: Nanos) {
        let freed = job.crowded_until.min(to).max(from);
        parts.backlog += freed - from;
        if job.end.recorded {
            self.dispatch(job, parts, freed, to);
        }
    }

    fn dispatch(&self, job: &LateJob, parts: &mut Parts, from: Nanos, to: Nanos) {
        let stalled = job.stalls.overlap(from, to);
        let rest = to.saturating_sub(from) - stalled;
        parts.stall += stalled;
        parts.overhead += rest.min(self.limit);
        parts.unexplained += rest.saturating_sub(self.limit);
    }

    /// Splits the studied time of each node, and clears it.
    fn charge_nodes(&mut self, job: &LateJob, breakdown: &mut Breakdown) {
        let grain = timing_grain(self.simulated);
        for (id, node) in self.nodes.iter_mut().enumerate() {
            let studied = std::mem::take(&mut node.studied);
            let wcet = job.task.task.dag().wcet(id);
            // Nothing stalls a simulated node.
            let work = if self.simulated { node.work.max(node.held) } else { node.work };
            let over = work.saturating_sub(wcet).min(studied);
            let mut lost = node.held.saturating_sub(work).min(studied - over);
            if !node.returned {
                // The work of a node that was cut off is only a lower bound: it may have blocked.
                breakdown.parts.unexplained += lost.min(node.held.saturating_sub(wcet));
                lost = 0;
            }
            let resuming = self.migration.saturating_mul(node.slices.saturating_sub(1));
            let overrun = if over > grain { over } else { 0 };
            let stall = if lost > grain { lost.saturating_sub(resuming) } else { 0 };
            breakdown.parts.overrun += overrun;
            breakdown.parts.stall += stall;
            breakdown.parts.overhead += (over - overrun) + (lost - stall);
            for (most, time) in [(&mut breakdown.overran, overrun), (&mut breakdown.stalled, stall)]
            {
                if time > most.0 {
                    *most = (time, Some(id));
                }
            }
        }
    }
}

impl Breakdown {
    fn before_start(end: &JobEnd, activated: Nanos) -> Self {
        let parts = Parts {
            late_release: end.noticed.saturating_sub(end.release),
            backlog: activated.saturating_sub(end.noticed.max(end.release)),
            ..Parts::default()
        };
        Self { parts, ..Self::default() }
    }
}
