//! Why a job was late, from its own record. `docs/logs.md` gives the argument.

use std::collections::BTreeSet;

use super::intervals::Intervals;
use super::{Cause, JobEvents, JobRecord, Parts};
use crate::analysis::{Plan, Platform, TaskPlan};
use crate::dispatch::{Ending, JobEnd, Reason, Slice, Stall};
use crate::model::{MICROSECOND, Nanos, NodeId};

/// Timing a node costs clock reads, so this much past a WCET is the runtime's doing.
const TIMING_GRAIN: Nanos = 2 * MICROSECOND;
/// A job whose end has not come this many releases later is no longer taken to be under way.
const LOOK_BACK: u64 = 1024;

/// How far past its WCET a node must be to have overrun.
pub(super) fn timing_grain(simulated: bool) -> Nanos {
    if simulated { 0 } else { TIMING_GRAIN }
}

/// The longest that one dispatch may take and still count as the runtime's overhead. The cap
/// keeps a profile from a noisy moment from explaining everything.
pub(super) fn overhead_limit(platform: Option<&Platform>) -> Nanos {
    let slowest = platform.map_or(0, |p| p.handoff_ns.max(p.preemption_ns).max(p.migration_ns));
    slowest.saturating_mul(2).clamp(200 * MICROSECOND, 1000 * MICROSECOND)
}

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
struct Account {
    parts: Parts,
    overran: (Nanos, Option<NodeId>),
    stalled: (Nanos, Option<NodeId>),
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

/// Gives each job its verdict and, if it was late, its cause.
#[derive(Debug)]
pub(super) struct Judge {
    simulated: bool,
    cores: usize,
    limit: Nanos,
    migration: Nanos,
    /// Of all cores: a stalled one may hold the dispatcher, and so delay the others.
    stalls: Intervals,
    histories: Vec<History>,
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
}

impl Judge {
    pub fn new(plan: &Plan, simulated: bool) -> Self {
        let measured = plan.platform.as_ref().map_or(0, |platform| platform.migration_ns);
        Self {
            simulated,
            cores: plan.cores,
            limit: overhead_limit(plan.platform.as_ref()),
            migration: measured.max(10 * MICROSECOND),
            stalls: Intervals::default(),
            histories: plan.tasks.iter().map(|_| History::default()).collect(),
            nodes: Vec::new(),
            sorted: Vec::new(),
        }
    }

    pub fn stall(&mut self, stall: &Stall) {
        self.stalls.insert(stall.start, stall.end);
    }

    pub fn judge(&mut self, plan: &Plan, end: JobEnd, events: &JobEvents) -> JobRecord {
        let task = &plan.tasks[end.task];
        let busy_until = self.histories[end.task].busy_until(&end);
        let taken = end.end.saturating_sub(end.release);
        let start = events.slices.iter().map(|slice| slice.start).min().or(end.activated);
        let mut record = JobRecord { start, ..JobRecord::new(task, end) };
        let starved = matches!(end.reason, Some(Reason::Budget | Reason::Hung));
        let Some(activated) = end.activated else {
            if starved || matches!(end.reason, Some(Reason::Overload | Reason::Blocked)) {
                record.cause = Some(Cause::Backlog);
                record.parts.backlog = end.end.saturating_sub(end.noticed);
            }
            return record;
        };
        if !(record.bound_exceeded || taken > task.deadline || starved) {
            return record;
        }
        let shares_cores = plan.reservation.is_none() && task.in_flight > 1;
        let crowded_until = if shares_cores { busy_until.min(end.end) } else { 0 };
        let case = LateJob { task, end: &end, activated, crowded_until };
        let limit = if record.bound_exceeded { task.bound } else { task.deadline };
        let excess = taken.saturating_sub(limit);

        self.load(task, events);
        let account = if end.reason == Some(Reason::Hung) {
            self.hung(&case, excess)
        } else if plan.reservation.is_some() {
            self.reserved(&case, excess)
        } else {
            self.dedicated(&case, excess)
        };
        record.parts = account.parts;
        let cause = account.parts.largest();
        record.cause = Some(cause);
        record.cause_node = match cause {
            Cause::Overrun => account.overran.1,
            Cause::Stall if account.stalled.0 > account.parts.stall / 2 => account.stalled.1,
            _ => None,
        };
        record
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

    /// First the chain that set the job's end. If that is not enough, the whole job: a slow node
    /// off the chain delays it too, by keeping a core.
    fn dedicated(&mut self, case: &LateJob, excess: Nanos) -> Account {
        let chain = self.chain(case);
        if chain.parts.total() >= excess {
            return chain;
        }
        let mut whole = self.whole(case);
        whole.parts.backlog += case.crowded_until.saturating_sub(case.activated);
        if !self.simulated {
            self.absent_cores(case, &mut whole.parts, excess);
        }
        whole.parts.unexplained += excess.saturating_sub(whole.parts.total());
        whole
    }

    /// The other cores take over from a core that is stalled or starts late, so that
    /// shows only as waiting. Some of that can be the policy's, so it only answers for what is left.
    fn absent_cores(&self, case: &LateJob, parts: &mut Parts, excess: Nanos) {
        let graph = &case.task.schedule.graph;
        let wait = |slice: &Slice| {
            let ends = graph.predecessors(slice.node).iter().map(|&node| self.nodes[node].end);
            (ends.fold(case.activated, Nanos::max), slice.decided)
        };
        let last = self.sorted.last().map(|slice| (slice.end, case.end.end));
        let waits = Intervals::of(self.sorted.iter().map(wait).chain(last));
        let stalled: Nanos = waits.all().map(|(from, to)| self.stalls.overlap(from, to)).sum();
        parts.stall += stalled.min(excess.saturating_sub(parts.total()));

        let mut started = BTreeSet::new();
        let firsts = self.sorted.iter().filter(|slice| started.insert(slice.core));
        let last_start = firsts.map(|slice| slice.start).max();
        let all_came = started.len() >= self.cores.min(case.task.schedule.width);
        let until = last_start.filter(|_| all_came).unwrap_or(case.end.end);
        let late = waits.overlap(case.activated, until).min(self.limit);
        parts.late_release += late.min(excess.saturating_sub(parts.total()));
    }

    /// A budget covers any job that keeps its WCETs, so one that spent its budgets is explained by
    /// what ate them, however long it then waited for idle time. Any other was served late.
    fn reserved(&mut self, case: &LateJob, excess: Nanos) -> Account {
        let mut account = self.whole(case);
        if case.end.exhausted.is_some() && account.parts.total() > 0 {
            return account;
        }
        // Stalls in its own dispatches are counted already.
        let own = self.sorted.iter().filter(|slice| !slice.background);
        let dispatches = Intervals::of(own.map(|slice| (slice.decided, slice.start)));
        let others = dispatches.gaps(case.activated, case.end.end);
        account.parts.stall +=
            others.map(|(from, to)| self.stalls.overlap(from, to)).sum::<Nanos>();
        account.parts.unexplained += excess.saturating_sub(account.parts.total());
        account
    }

    /// The node that never returned answers for all that the others do not.
    fn hung(&mut self, case: &LateJob, excess: Nanos) -> Account {
        self.sorted.retain(|slice| Some(slice.node) != case.end.node);
        let mut account = self.whole(case);
        let rest = excess.saturating_sub(account.parts.total());
        account.parts.overrun += rest;
        account.overran = account.overran.max((rest, case.end.node));
        account
    }

    /// Walks from the last slice to the one whose end led to its dispatch, and so on to the release.
    fn chain(&mut self, case: &LateJob) -> Account {
        let mut account = Account::before_start(case.end, case.activated);
        let mut link = self.sorted.len().checked_sub(1);
        if let Some(last) = self.sorted.last() {
            self.wait(case, &mut account.parts, last.end, case.end.end);
        }
        while let Some(index) = link {
            let slice = self.sorted[index];
            self.study(case, &mut account.parts, &slice);
            link = self.led_to(case, index);
            let since = link.map_or(case.activated, |before| self.sorted[before].end);
            self.wait(case, &mut account.parts, since, slice.decided);
        }
        self.charge_nodes(case, &mut account);
        account
    }

    fn led_to(&self, case: &LateJob, index: usize) -> Option<usize> {
        let slice = &self.sorted[index];
        let ended = self.sorted[..index].partition_point(|other| other.end <= slice.decided);
        let latest = self.sorted[..ended].last()?.end;
        let predecessors = case.task.schedule.graph.predecessors(slice.node);
        // Slices end together only in a simulation. A few of them are enough to choose from.
        let ties = (0..ended).rev().take(64).take_while(|&at| self.sorted[at].end == latest);
        ties.min_by_key(|&at| {
            let other = &self.sorted[at];
            let needed = predecessors.binary_search(&other.node).is_ok();
            (!needed, other.ending == Ending::Stopped, other.core != slice.core)
        })
    }

    fn whole(&mut self, case: &LateJob) -> Account {
        let mut account = Account::before_start(case.end, case.activated);
        for index in 0..self.sorted.len() {
            let slice = self.sorted[index];
            if !slice.background {
                self.study(case, &mut account.parts, &slice);
            } else if self.nodes[slice.node].slices > 0 {
                self.nodes[slice.node].studied += slice.end.saturating_sub(slice.start);
            }
        }
        self.charge_nodes(case, &mut account);
        account
    }

    /// Charges a slice's dispatch, and leaves its length for [`Self::charge_nodes`].
    fn study(&mut self, case: &LateJob, parts: &mut Parts, slice: &Slice) {
        self.nodes[slice.node].studied += slice.end.saturating_sub(slice.start);
        let woken = slice.decided <= case.end.noticed && case.activated <= case.end.noticed;
        if woken {
            let stalled = self.stalls.overlap(slice.decided, slice.start);
            parts.stall += stalled;
            parts.late_release += slice.start.saturating_sub(slice.decided) - stalled;
        } else {
            self.dispatch(parts, slice.decided, slice.start);
        }
    }

    /// Charges a stretch of the chain in which the job had no slice coming.
    fn wait(&self, case: &LateJob, parts: &mut Parts, from: Nanos, to: Nanos) {
        let freed = case.crowded_until.min(to).max(from);
        parts.backlog += freed - from;
        if case.end.recorded {
            self.dispatch(parts, freed, to);
        }
    }

    fn dispatch(&self, parts: &mut Parts, from: Nanos, to: Nanos) {
        let stalled = self.stalls.overlap(from, to);
        let rest = to.saturating_sub(from) - stalled;
        parts.stall += stalled;
        parts.overhead += rest.min(self.limit);
        parts.unexplained += rest.saturating_sub(self.limit);
    }

    /// Splits the studied time of each node, and clears it.
    fn charge_nodes(&mut self, case: &LateJob, account: &mut Account) {
        let grain = timing_grain(self.simulated);
        for (id, node) in self.nodes.iter_mut().enumerate() {
            let studied = std::mem::take(&mut node.studied);
            let wcet = case.task.task.dag().wcet(id);
            // Nothing stalls a simulated node.
            let work = if self.simulated { node.work.max(node.held) } else { node.work };
            let over = work.saturating_sub(wcet).min(studied);
            let mut lost = node.held.saturating_sub(work).min(studied - over);
            if !node.returned {
                // The work of a node that was cut off is only a lower bound: it may have blocked.
                account.parts.unexplained += lost.min(node.held.saturating_sub(wcet));
                lost = 0;
            }
            let resuming = self.migration.saturating_mul(node.slices.saturating_sub(1));
            let overrun = if over > grain { over } else { 0 };
            let stall = if lost > grain { lost.saturating_sub(resuming) } else { 0 };
            account.parts.overrun += overrun;
            account.parts.stall += stall;
            account.parts.overhead += (over - overrun) + (lost - stall);
            for (most, time) in [(&mut account.overran, overrun), (&mut account.stalled, stall)] {
                if time > most.0 {
                    *most = (time, Some(id));
                }
            }
        }
    }
}

impl Account {
    fn before_start(end: &JobEnd, activated: Nanos) -> Self {
        let parts = Parts {
            late_release: end.noticed.saturating_sub(end.release),
            backlog: activated.saturating_sub(end.noticed.max(end.release)),
            ..Parts::default()
        };
        Self { parts, ..Self::default() }
    }
}
