//! One task's totals, in constant memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::check::{BoundCheck, timing_grain};
use super::distribution::Distribution;
use super::logs::reason_name;
use super::{IncompleteJob, JobEvents, JobRecord, NodeFaults, NodeOverruns, SlowJob, TaskSummary};
use crate::analysis::TaskPlan;
use crate::dispatch::{Outcome, Reason};
use crate::model::{Nanos, NodeId};

/// How many failing nodes are listed for a task. `jobs.csv` has them all.
const MOST_FAULTS: usize = 32;
/// How many overrunning nodes are listed for a task. `slices.csv` has them all.
const MOST_OVERRUNS: usize = 8;

#[derive(Debug)]
pub(super) struct TaskTotals {
    /// All but `response_ns` and the overruns.
    totals: TaskSummary,
    responses: Distribution,
    grain: Nanos,
    /// Each with the last job that it counts.
    overruns: BTreeMap<NodeId, (NodeOverruns, u64)>,
}

impl TaskTotals {
    pub fn new(task: &TaskPlan, simulated: bool) -> Self {
        let totals = TaskSummary {
            name: task.task.name().into(),
            policy: task.schedule.policy,
            period_ns: task.period,
            deadline_ns: task.deadline,
            bound_ns: task.bound,
            platform_bound_ns: task.platform_bound,
            platform_bound_exceeded: task.platform_bound.map(|_| 0),
            bound_held: Some(0),
            response_bound_ns: Some(task.response_bound),
            response_bound_exceeded: Some(0),
            ..TaskSummary::default()
        };
        let (grain, overruns) = (timing_grain(simulated), BTreeMap::new());
        Self { totals, responses: Distribution::default(), grain, overruns }
    }

    pub fn add(&mut self, task: &TaskPlan, record: &JobRecord, events: &JobEvents) {
        self.add_overruns(task, events);
        self.add_check(record);
        self.add_response(task, record, events);
        let (totals, end) = (&mut self.totals, &record.end);
        totals.jobs += 1;
        *match record.outcome() {
            Outcome::Completed => &mut totals.outcomes.completed,
            Outcome::Failed => &mut totals.outcomes.failed,
            Outcome::Skipped => &mut totals.outcomes.skipped,
            Outcome::Cancelled => &mut totals.outcomes.cancelled,
        } += 1;
        totals.bound_exceeded += u64::from(record.bound_exceeded);
        if let Some(count) = &mut totals.platform_bound_exceeded {
            *count += u64::from(record.platform_bound_exceeded);
        }
        totals.deadline_missed += u64::from(record.deadline_missed);
        totals.completed_late += u64::from(record.deadline_missed && end.reason.is_none());
        totals.budget_exhausted += u64::from(end.exhausted.is_some());
        totals.deferred += u64::from(end.requested < end.release);
        if let Some(cause) = record.cause {
            *totals.causes.count(cause) += 1;
            *totals.causes_past_platform_bound.count(cause) +=
                u64::from(record.platform_bound_exceeded);
            *totals.causes_of_misses.count(cause) += u64::from(record.deadline_missed);
        }
        if let Some(reason) = end.reason {
            *totals.reasons.entry(reason_name(reason).into()).or_default() += 1;
        }
        if let Some(response) = record.response {
            self.responses.add(response);
        }
        if let (Some(node), Some(reason @ (Reason::Fault | Reason::Hung))) = (end.node, end.reason)
        {
            let name = task.task.dag().name(node);
            let room = totals.faults.len() < MOST_FAULTS;
            match totals.faults.iter_mut().find(|faults| faults.node == name) {
                Some(faults) => faults.jobs += 1,
                None if room => totals.faults.push(NodeFaults {
                    node: name.into(),
                    jobs: 1,
                    first_job: end.job,
                    error: match reason {
                        Reason::Hung => "it did not return".into(),
                        _ => error_text(record).unwrap_or("its error was lost".into()),
                    },
                }),
                None => {}
            }
        }
    }

    fn add_check(&mut self, record: &JobRecord) {
        let totals = &mut self.totals;
        match record.bound_check {
            Some(BoundCheck::Held) => *totals.bound_held.get_or_insert(0) += 1,
            Some(BoundCheck::OutOfBudget) => totals.bound_out_of_budget += 1,
            Some(BoundCheck::Broken) => {
                totals.bound_broken += 1;
                totals.first_broken_job.get_or_insert(record.end.job);
            }
            None => {}
        }
        totals.interference_max_ns = totals.interference_max_ns.max(record.interference);
        totals.net_response_max_ns = totals.net_response_max_ns.max(record.net_response);
        totals.budget_exhausted_by_interference +=
            u64::from(record.out_of_budget_by_interference());
        totals.overrun_jobs += u64::from(record.overrun.is_some());
    }

    /// Notes a job that can make a chain exceed its latency bound.
    fn add_response(&mut self, task: &TaskPlan, record: &JobRecord, events: &JobEvents) {
        let (totals, end, bound) = (&mut self.totals, &record.end, task.response_bound);
        *totals.response_bound_exceeded.get_or_insert(0) +=
            u64::from(end.activated.is_some() && record.elapsed() > bound);
        let worst = &mut totals.worst_past_response_bound;
        if let Some(slow) = SlowJob::of(task, record, events)
            && worst.as_ref().is_none_or(|worst| slow.rank(bound) > worst.rank(bound))
        {
            *worst = Some(slow);
        }
        if let Some(reason) = end.reason.filter(|&reason| reason != Reason::Shutdown) {
            let incomplete = || IncompleteJob { job: end.job, reason: reason_name(reason).into() };
            totals.first_incomplete.get_or_insert_with(incomplete);
        }
    }

    fn add_overruns(&mut self, task: &TaskPlan, events: &JobEvents) {
        let dag = task.task.dag();
        for slice in &events.slices {
            let wcet_ns = dag.wcet(slice.node);
            if slice.work.saturating_sub(wcet_ns) <= self.grain {
                continue;
            }
            let (overruns, last) = self.overruns.entry(slice.node).or_insert_with(|| {
                let node = dag.name(slice.node).into();
                (NodeOverruns { node, jobs: 1, wcet_ns, longest_ns: 0 }, slice.job)
            });
            overruns.jobs += u64::from(std::mem::replace(last, slice.job) != slice.job);
            overruns.longest_ns = overruns.longest_ns.max(slice.work);
        }
    }

    pub fn jobs(&self) -> u64 {
        self.totals.jobs
    }

    pub fn lose(&mut self, jobs: u64) {
        self.totals.jobs += jobs;
        self.totals.lost_jobs += jobs;
    }

    pub fn summary(&self) -> TaskSummary {
        let mut worst: Vec<_> = self.overruns.values().map(|(overruns, _)| overruns).collect();
        worst.sort_by_key(|node| Reverse(node.excess_ns()));
        TaskSummary {
            response_ns: self.responses.percentiles(),
            overrun_nodes: worst.len() as u64,
            overruns: worst.into_iter().take(MOST_OVERRUNS).cloned().collect(),
            ..self.totals.clone()
        }
    }
}

/// A job's error, cut to a length that suits a log.
pub(super) fn error_text(record: &JobRecord) -> Option<String> {
    let mut text = record.error.as_ref()?.to_string();
    if let Some((cut, _)) = text.char_indices().nth(1000) {
        text.replace_range(cut.., "…");
    }
    Some(text)
}
