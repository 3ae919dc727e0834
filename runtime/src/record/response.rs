//! Jobs that took longer than their task's response bound, on which the chains' bounds rest.
//!
//! In reservations such a job can be well within its deadline, and then has no cause. So it is
//! explained here, from the delays that are recorded for every job.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{JobEvents, JobRecord};
use crate::analysis::TaskPlan;
use crate::model::Nanos;

/// A job that completed, but later than its task's response bound.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct SlowJob {
    /// Its number.
    pub job: u64,
    /// Its response time.
    pub response_ns: Nanos,
    /// What held it up most.
    pub delay: Delay,
    /// For how long. Of an overrun, this is the part of `node`.
    pub delay_ns: Nanos,
    /// The node that overran most, if the delay is an overrun.
    pub node: Option<String>,
}

/// What took a job past its response bound.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Delay {
    /// Its nodes ran beyond their WCETs.
    Overrun,
    /// The kernel or the host took time from it.
    Interference,
    /// It waited for earlier jobs of its task.
    Backlog,
    /// The runtime's own dispatch, in a run that charged nothing for it.
    Overhead,
    /// Its record is whole, and the delays in it do not account for its time.
    Unexplained,
    /// Its slices were not recorded, and the other delays do not account for its time.
    #[default]
    Unrecorded,
}

/// A job that failed, was skipped or was cancelled.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct IncompleteJob {
    /// Its number.
    pub job: u64,
    /// Why, by the name in `jobs.csv`.
    pub reason: String,
}

impl SlowJob {
    /// `None` unless the job completed after the response bound.
    pub(super) fn of(task: &TaskPlan, record: &JobRecord, events: &JobEvents) -> Option<Self> {
        let response_ns = record.response.filter(|&response| response > task.response_bound)?;
        let slow = Self { job: record.end.job, response_ns, ..Self::default() };
        let accounted = record.delays_used_up_budgets
            || record.net_response.is_some_and(|net| net <= task.response_bound);
        if !accounted {
            let delay = if record.end.recorded { Delay::Unexplained } else { Delay::Unrecorded };
            return Some(Self { delay, ..slow });
        }
        let (delay, delay_ns) = largest_delay(task, record, events);
        Some(match record.overrun.filter(|_| delay == Delay::Overrun) {
            Some(overrun) => {
                let node = Some(task.task.dag().name(overrun.node).into());
                Self { delay, delay_ns: overrun.excess, node, ..slow }
            }
            None => Self { delay, delay_ns, ..slow },
        })
    }

    /// The job with the greatest rank is the one to name. One that may show a defect comes first.
    pub(super) fn rank(&self, response_bound: Nanos) -> (bool, Nanos) {
        (self.delay == Delay::Unexplained, self.response_ns.saturating_sub(response_bound))
    }
}

/// Goes only by what `jobs.csv` and `slices.csv` hold, so that a run's folder gives the same answer.
fn largest_delay(task: &TaskPlan, record: &JobRecord, events: &JobEvents) -> (Delay, Nanos) {
    let mut overruns = BTreeMap::new();
    for slice in &events.slices {
        let excess = overruns.entry(slice.node).or_insert(0);
        *excess = slice.work.saturating_sub(task.task.dag().wcet(slice.node)).max(*excess);
    }
    let overrun = overruns.into_values().fold(0, Nanos::saturating_add);
    let interference = record.interference.unwrap_or(0);
    let end = &record.end;
    let waited =
        end.activated.max(end.granted).unwrap_or(0).saturating_sub(end.noticed.max(end.release));
    // The check of the bound took off backlog too and, without a platform bound, dispatch.
    let taken_off = record.net_response.map_or(0, |net| record.elapsed().saturating_sub(net));
    let rest = taken_off.saturating_sub(overrun).saturating_sub(interference);
    let (backlog, overhead) = match task.platform_bound {
        Some(_) => (rest.max(waited), 0),
        None => (waited, rest.saturating_sub(waited)),
    };
    let delays = [
        (Delay::Overhead, overhead),
        (Delay::Backlog, backlog),
        (Delay::Interference, interference),
        (Delay::Overrun, overrun),
    ];
    delays.into_iter().max_by_key(|&(_, time)| time).unwrap_or_default()
}
