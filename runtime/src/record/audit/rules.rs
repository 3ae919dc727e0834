//! The rules, applied to one job.
//!
//! Two states, such as a node waiting and a core idling, must not last together for longer than the
//! latency. To test that, cut the latency off the start of each, and see whether they still
//! overlap.

use std::collections::{BTreeMap, BTreeSet};

use super::{Breach, Finding};
use crate::analysis::{Plan, TaskPlan};
use crate::dispatch::{Ending, JobEnd, Service, Slice};
use crate::model::{Dag, Nanos, NodeId};
use crate::record::JobEvents;
use crate::record::intervals::Intervals;

type Stretch = (Nanos, Nanos);

/// The time that the runtime gets to follow a rule.
#[derive(Debug)]
pub(super) struct Allowance {
    pub latency: Nanos,
    pub stalls: Intervals,
}

impl Allowance {
    /// What is left of a stretch after the latency, which does not count time in a stall.
    fn beyond(&self, (start, end): Stretch) -> Option<Stretch> {
        if end.saturating_sub(start) <= self.latency {
            return None;
        }
        Some((self.stalls.advance(start, self.latency), end)).filter(|left| left.0 < left.1)
    }
}

/// A node that was ready and had no core, beyond the allowance.
pub(super) struct Wait {
    node: NodeId,
    stretch: Stretch,
}

pub(super) struct JobAudit<'a> {
    plan: &'a Plan,
    task: &'a TaskPlan,
    allowance: &'a Allowance,
    end: &'a JobEnd,
    activated: Nanos,
    /// By node, then by time.
    slices: Vec<Slice>,
    services: &'a [Service],
    pub found: BTreeMap<Breach, Finding>,
}

impl<'a> JobAudit<'a> {
    pub fn new(
        plan: &'a Plan,
        allowance: &'a Allowance,
        end: &'a JobEnd,
        activated: Nanos,
        events: &'a JobEvents,
    ) -> Self {
        let mut slices = events.slices.clone();
        slices.sort_unstable_by_key(|s| (s.node, s.start, s.end, s.ending != Ending::Stopped));
        let (task, services) = (&plan.tasks[end.task], events.services.as_slice());
        Self { plan, task, allowance, end, activated, slices, services, found: BTreeMap::new() }
    }

    fn finding(&self, breach: Breach, stretch: Stretch) -> Finding {
        let (at, length) = (stretch.0, stretch.1.saturating_sub(stretch.0));
        let JobEnd { task, job, .. } = *self.end;
        Finding { breach, task, job, node: None, core: None, at, length }
    }

    fn about(&self, breach: Breach, slice: &Slice, stretch: Stretch) -> Finding {
        Finding { node: Some(slice.node), core: Some(slice.core), ..self.finding(breach, stretch) }
    }

    fn report(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            let first = self.found.entry(finding.breach).or_insert(finding);
            if finding.at < first.at {
                *first = finding;
            }
        }
    }

    /// By node: when it finished, and whether it must be skipped since a node before it had nothing
    /// to pass on. A skipped node finishes with the last node that it waits for.
    fn ends(&self) -> (Vec<Option<Nanos>>, Vec<bool>) {
        let (graph, dag) = (&self.task.schedule.graph, self.task.task.dag());
        let mut finished = vec![None; graph.node_count()];
        let (mut no_output, mut skipped) =
            (vec![false; finished.len()], vec![false; finished.len()]);
        for slice in &self.slices {
            if matches!(slice.ending, Ending::Finished | Ending::NoOutput) {
                finished[slice.node].get_or_insert(slice.end);
                no_output[slice.node] |= slice.ending == Ending::NoOutput;
            }
        }
        if no_output.contains(&true) {
            for &node in graph.topological_order() {
                if dag.predecessors(node).iter().any(|&p| no_output[p] || skipped[p]) {
                    let mut before = graph.predecessors(node).iter();
                    finished[node] = before.try_fold(0, |at: Nanos, &p| Some(at.max(finished[p]?)));
                    skipped[node] = true;
                }
            }
        }
        (finished, skipped)
    }

    /// Checks precedence and that each node ran once. Returns when nodes waited.
    pub fn follow_nodes(&mut self) -> Vec<Wait> {
        let graph = &self.task.schedule.graph;
        let (finished, skipped) = self.ends();
        let faulted = self.slices.iter().any(|slice| slice.ending == Ending::Failed);
        // In idle time a job has no claim on any core.
        let horizon = self.end.exhausted.unwrap_or(self.end.end);
        let (mut waits, mut findings) = (Vec::new(), Vec::new());
        let mut rest = self.slices.as_slice();
        for node in graph.nodes() {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|s| s.node == node).count());
            let ready_in = |graph: &Dag| {
                let mut before = graph.predecessors(node).iter();
                before.try_fold(self.activated, |at, &p| Some(at.max(finished[p]?)))
            };
            let ready = ready_in(graph).filter(|_| !skipped[node]);
            // A fault does not spread along the edges that `shaped` added.
            let in_task = || ready_in(self.task.task.dag()).filter(|_| faulted && !skipped[node]);
            let free = ready.or_else(in_task);
            if let Some(first) = own.first().filter(|first| free.is_none_or(|at| first.start < at))
            {
                let until = free.unwrap_or(self.end.end);
                findings.push(self.about(Breach::Precedence, first, (first.start, until)));
            }
            for pair in own.windows(2) {
                if pair[0].ending != Ending::Stopped || pair[1].start < pair[0].end {
                    findings.push(self.about(Breach::Once, &pair[1], (pair[1].start, pair[1].end)));
                }
            }
            if self.end.reason.is_none() && finished[node].is_none() {
                let lost = self.finding(Breach::Once, (self.end.end, self.end.end));
                findings.push(Finding { node: Some(node), ..lost });
            }
            let Some(mut since) = ready else { continue };
            let mut wait = |from, to: Nanos| {
                let stretch = self.allowance.beyond((from, to.min(horizon)));
                waits.extend(stretch.map(|stretch| Wait { node, stretch }));
            };
            for slice in own {
                wait(since, slice.start);
                since = since.max(slice.end);
            }
            if own.iter().all(|slice| slice.ending == Ending::Stopped) {
                wait(since, horizon);
            }
        }
        self.report(findings);
        waits
    }

    /// Checks that no node ran while one of a higher level waited.
    pub fn check_levels(&mut self, waits: &[Wait]) {
        if !self.task.schedule.preemptive || waits.is_empty() {
            return;
        }
        let levels = &self.task.schedule.levels;
        // (time, begins, (level, node), core); without a core it is a wait. Ends sort first.
        let mut marks = Vec::new();
        let running = self.slices.iter().filter(|slice| !slice.background).filter_map(|slice| {
            Some((self.allowance.beyond((slice.start, slice.end))?, slice.node, Some(slice.core)))
        });
        let waiting = waits.iter().map(|wait| (wait.stretch, wait.node, None));
        for ((start, end), node, core) in running.chain(waiting) {
            let node = (levels[node], node);
            marks.extend([(start, true, node, core), (end, false, node, core)]);
        }
        marks.sort_unstable();
        let (mut waiting, mut running) = (BTreeSet::new(), BTreeSet::new());
        for (index, &(time, begins, node, core)) in marks.iter().enumerate() {
            let set = if core.is_some() { &mut running } else { &mut waiting };
            _ = if begins { set.insert((node, core)) } else { set.remove(&(node, core)) };
            if let (Some(&(high, _)), Some(&(low, core))) = (waiting.first(), running.last())
                && high.0 < low.0
                && marks.get(index + 1).is_some_and(|next| next.0 > time)
            {
                let over = marks[index + 1..].iter().find(|mark| mark.2 == high || mark.2 == low);
                let finding = self.finding(Breach::Inversion, (time, over.map_or(time, |m| m.0)));
                return self.report([Finding { node: Some(high.1), core, ..finding }]);
            }
        }
    }

    /// Checks that no node waited while a core that was the job's ran none.
    pub fn check_idle(
        &mut self,
        waits: &[Wait],
        own_cores: impl Iterator<Item = (usize, impl Iterator<Item = Stretch>)>,
    ) {
        if waits.is_empty() {
            return;
        }
        let waiting = Intervals::of(waits.iter().map(|wait| wait.stretch));
        let mut by_core: Vec<_> = self.slices.iter().map(|s| (s.core, s.start, s.end)).collect();
        by_core.sort_unstable();
        let mut first: Option<(Stretch, usize)> = None;
        for (core, stretches) in own_cores {
            let own = by_core[by_core.partition_point(|slice| slice.0 < core)..].iter();
            let busy =
                Intervals::of(own.take_while(|s| s.0 == core).map(|slice| (slice.1, slice.2)));
            let idle = stretches.flat_map(|(from, to)| busy.gaps(from, to));
            let mut idle = idle.filter_map(|gap| self.allowance.beyond(gap));
            let both = idle.find_map(|(from, to)| waiting.within(from, to).next());
            first = first.into_iter().chain(both.map(|stretch| (stretch, core))).min();
        }
        if let Some(((from, to), core)) = first {
            let wait = waits.iter().find(|wait| (wait.stretch.0..wait.stretch.1).contains(&from));
            let to = wait.map_or(to, |wait| wait.stretch.1.min(to));
            let finding = self.finding(Breach::Idle, (from, to));
            self.report([Finding {
                node: wait.map(|wait| wait.node),
                core: Some(core),
                ..finding
            }]);
        }
    }

    /// Checks the slices against those in `used`, and adds them.
    pub fn check_overlap(&mut self, used: &mut [Intervals]) {
        self.slices.sort_unstable_by_key(|slice| slice.start);
        let mut findings = Vec::new();
        for slice in &self.slices {
            let shared = used[slice.core].within(slice.start, slice.end).next();
            findings.extend(shared.map(|stretch| self.about(Breach::Overlap, slice, stretch)));
            used[slice.core].insert(slice.start, slice.end);
        }
        self.report(findings);
    }

    /// Checks budgets and isolation, adds to `claimed`, and returns when the job held each core.
    pub fn check_reservations(&mut self, claimed: &mut [Intervals]) -> BTreeMap<usize, Intervals> {
        let lane = self.task.lanes.get(self.end.lane).map_or(&[][..], Vec::as_slice);
        let mut held = BTreeMap::new();
        let mut findings = Vec::new();
        // By reservation: its service, and that less the stalls in it.
        let mut served: Vec<(Nanos, Nanos)> = vec![(0, 0); lane.len()];
        let mut claim = |core: usize, start, end| {
            let shared = claimed[core].within(start, end).find_map(|s| self.allowance.beyond(s));
            claimed[core].insert(start, end);
            shared
        };
        for &Service { reservation: index, start, end, .. } in self.services {
            let Some(reservation) = lane.get(index) else {
                findings.push(self.finding(Breach::Budget, (start, end)));
                continue;
            };
            let length = end.saturating_sub(start);
            let unstalled = length - self.allowance.stalls.overlap(start, end);
            served[index].0 = served[index].0.saturating_add(length);
            served[index].1 = served[index].1.saturating_add(unstalled);
            // Each takes its partition's first core, so two at once in a partition always collide.
            for core in self.plan.partitions[reservation.partition].clone().take(reservation.width)
            {
                let shared = claim(core, start, end).map(|s| self.finding(Breach::Isolation, s));
                findings.extend(shared.map(|finding| Finding { core: Some(core), ..finding }));
                held.entry(core).or_insert_with(|| Intervals::of([])).insert(start, end);
            }
        }
        let nowhere = Intervals::of([]);
        for slice in &self.slices {
            let astray = if slice.background {
                claim(slice.core, slice.start, slice.end)
            } else {
                let mut outside =
                    held.get(&slice.core).unwrap_or(&nowhere).gaps(slice.start, slice.end);
                outside.find_map(|gap| self.allowance.beyond(gap))
            };
            findings.extend(astray.map(|stretch| self.about(Breach::Isolation, slice, stretch)));
        }
        // A job that waited for a slot gets that much less, and one that ended before its budgets
        // were due gets none.
        let waited = self.end.granted.map_or(Nanos::MAX, |granted| {
            self.activated.saturating_sub(granted.max(self.end.noticed))
        });
        for (reservation, (whole, unstalled)) in lane.iter().zip(served) {
            let due = reservation.budget.saturating_sub(waited);
            let over = unstalled.saturating_sub(due.saturating_add(self.allowance.latency));
            let short = self.end.exhausted.map_or(0, |_| due.saturating_sub(whole));
            if over.max(short) > 0 {
                let core = Some(self.plan.partitions[reservation.partition].start);
                let finding = self.finding(Breach::Budget, (self.activated, self.activated));
                findings.push(Finding { core, length: over.max(short), ..finding });
            }
        }
        self.report(findings);
        held
    }
}
