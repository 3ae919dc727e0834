//! `run.json`: a run's totals.
//!
//! Every field has a default, so that a file from an earlier version opens after fields are added.

use serde::{Deserialize, Serialize};

use super::{Cause, IncompleteJob, SlowJob};
use crate::analysis::{Platform, Policy, ReservationKind};
use crate::model::Nanos;

/// The version of the run folder. It rises only if a field changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

/// A run's totals, so far or at its end.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// The version of dagtime that wrote it.
    pub dagtime_version: String,
    /// False while the run goes on, and for good if it was killed.
    pub complete: bool,
    /// Why it ended early, if it did.
    pub stopped: Option<String>,
    /// `SCHED_FIFO` was in force.
    pub realtime: bool,
    /// The cores never slept.
    pub keep_awake: bool,
    /// The times are virtual.
    pub simulated: bool,
    /// The kernel's number for each core.
    pub cpus: Vec<usize>,
    /// The policy of all tasks; `best` if they differ.
    pub policy: Policy,
    /// `None` on dedicated cores.
    pub reservation: Option<ReservationKind>,
    /// When it started, in seconds since 1970. `None` if it was simulated.
    pub started_unix_s: Option<u64>,
    /// The latest end of a job.
    pub duration_ns: Nanos,
    /// One for each task.
    pub tasks: Vec<TaskSummary>,
    /// One for each chain.
    pub chains: Vec<ChainSummary>,
    /// When each turn began, if it was measured in turns with other runs.
    pub turn_starts_ns: Vec<Nanos>,
    /// Events that found their ring full.
    pub lost_events: u64,
    /// Writes that failed.
    pub write_failures: u64,
    /// Rows that those writes kept out of the logs. The totals here still count their jobs.
    pub lost_rows: u64,
    /// The first failed write's file and cause.
    pub write_error: Option<String>,
    /// Nodes that had not returned when the run ended.
    pub stuck: Vec<StuckNode>,
    /// The longest dispatch that counts as overhead.
    pub overhead_limit_ns: Nanos,
    /// The costs in the platform bound.
    pub platform: Option<Platform>,
    /// The machine's state at the start.
    pub machine: Option<serde_json::Value>,
    /// What was chosen or assumed before the run.
    pub notes: Vec<String>,
    /// What went wrong during it.
    pub warnings: Vec<String>,
}

/// One task's totals.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TaskSummary {
    /// The task's name.
    pub name: String,
    /// Its policy.
    pub policy: Policy,
    /// Every release: the sum of `outcomes` and `lost_jobs`.
    pub jobs: u64,
    /// The least time between releases.
    pub period_ns: Nanos,
    /// The relative deadline.
    pub deadline_ns: Nanos,
    /// The pure bound: the one without the platform's costs.
    pub bound_ns: Nanos,
    /// The bound with the platform's costs.
    pub platform_bound_ns: Option<Nanos>,
    /// The longest response that admission allows. `None` in a run that was recorded without it.
    pub response_bound_ns: Option<Nanos>,
    /// Jobs still under way at the pure bound.
    pub bound_exceeded: u64,
    /// Jobs still under way at the platform bound.
    pub platform_bound_exceeded: Option<u64>,
    /// Jobs still under way at the response bound. `None` in a run that did not count them.
    pub response_bound_exceeded: Option<u64>,
    /// The slowest of those that completed. One that no recorded delay accounts for comes first.
    pub worst_past_response_bound: Option<SlowJob>,
    /// The first job that did not complete, unless the run's stop cancelled it.
    pub first_incomplete: Option<IncompleteJob>,
    /// Completed jobs within the platform bound, or the pure one without that, once their recorded
    /// delays are taken off. `None` in a run that was recorded without this check.
    pub bound_held: Option<u64>,
    /// Completed jobs whose recorded delays do not account for their response time.
    pub bound_broken: u64,
    /// The first of those.
    pub first_broken_job: Option<u64>,
    /// Completed jobs outside the bound because their recorded delays used up their budgets.
    pub bound_out_of_budget: u64,
    /// The most that the kernel or host took from one job.
    pub interference_max_ns: Option<Nanos>,
    /// The longest response time with the job's recorded delays taken off.
    pub net_response_max_ns: Option<Nanos>,
    /// Jobs that completed late or not at all.
    pub deadline_missed: u64,
    /// Those of them that completed.
    pub completed_late: u64,
    /// Jobs that spent all their budgets.
    pub budget_exhausted: u64,
    /// Those of them in which no node overran, and interference accounts for it.
    pub budget_exhausted_by_interference: u64,
    /// Releases that came too soon and were put off.
    pub deferred: u64,
    /// Releases whose record was lost.
    pub lost_jobs: u64,
    /// Of the jobs that completed.
    pub response_ns: Responses,
    /// How the jobs ended.
    pub outcomes: Outcomes,
    /// Why jobs did not complete, by the names in `jobs.csv`.
    pub reasons: std::collections::BTreeMap<String, u64>,
    /// Of every job that has a cause.
    pub causes: Causes,
    /// Of the jobs that exceeded the platform bound.
    pub causes_past_platform_bound: Causes,
    /// Of the jobs that missed their deadline.
    pub causes_of_misses: Causes,
    /// Jobs in which a node overran, whatever their cause is.
    pub overrun_jobs: u64,
    /// The first nodes that failed or hung.
    pub faults: Vec<NodeFaults>,
    /// How many nodes overran their WCET, in jobs whose slices were recorded.
    pub overrun_nodes: u64,
    /// Those of them that went furthest beyond it, the worst first.
    pub overruns: Vec<NodeOverruns>,
}

/// One chain's bounds, and its latency as the reads of its links show it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ChainSummary {
    /// The chain's name.
    pub name: String,
    /// The names of its tasks.
    pub tasks: Vec<String>,
    /// The bound from a release of the first task.
    pub latency_bound_ns: Nanos,
    /// The bound from any instant.
    pub reaction_bound_ns: Nanos,
    /// The limit on the latency, if one was given.
    pub deadline_ns: Option<Nanos>,
    /// Of the measured releases.
    pub latency_ns: Responses,
    /// Releases of the first task whose data, or newer data, reached the last.
    pub measured: u64,
    /// The others: their data was still on its way at the end, or a record of it is missing.
    pub unmeasured: u64,
    /// Those of them for which a record is missing.
    pub unrecorded: u64,
    /// Latencies longer than the bound.
    pub bound_exceeded: u64,
    /// Latencies longer than the deadline.
    pub deadline_missed: u64,
}

/// Response times or latencies; all `None` until there is one. A percentile is high by less than 0.1%.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs)]
pub struct Responses {
    pub min: Option<Nanos>,
    pub mean: Option<Nanos>,
    pub p50: Option<Nanos>,
    pub p90: Option<Nanos>,
    pub p99: Option<Nanos>,
    pub p999: Option<Nanos>,
    pub max: Option<Nanos>,
}

/// Jobs by outcome.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs)]
pub struct Outcomes {
    pub completed: u64,
    pub failed: u64,
    pub skipped: u64,
    pub cancelled: u64,
}

/// Jobs by cause.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[allow(missing_docs)]
pub struct Causes {
    pub overrun: u64,
    pub late_release: u64,
    pub stall: u64,
    pub backlog: u64,
    pub overhead: u64,
    pub unexplained: u64,
}

impl Causes {
    pub(super) fn count(&mut self, cause: Cause) -> &mut u64 {
        match cause {
            Cause::Overrun => &mut self.overrun,
            Cause::LateRelease => &mut self.late_release,
            Cause::Stall => &mut self.stall,
            Cause::Backlog => &mut self.backlog,
            Cause::Overhead => &mut self.overhead,
            Cause::Unexplained => &mut self.unexplained,
        }
    }

    /// How many jobs had this cause.
    pub fn of(mut self, cause: Cause) -> u64 {
        *self.count(cause)
    }

    /// The causes that occurred, the commonest first.
    pub fn ranked(self) -> Vec<(Cause, u64)> {
        let counts = Cause::ALL.into_iter().map(|cause| (cause, self.of(cause)));
        let mut ranked: Vec<_> = counts.filter(|&(_, count)| count > 0).collect();
        ranked.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        ranked
    }
}

/// A node that failed or hung.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeFaults {
    /// Its name.
    pub node: String,
    /// In how many jobs.
    pub jobs: u64,
    /// The first of them.
    pub first_job: u64,
    /// What it failed with then.
    pub error: String,
}

/// A node that overran its WCET.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeOverruns {
    /// Its name.
    pub node: String,
    /// In how many jobs.
    pub jobs: u64,
    /// Its WCET.
    pub wcet_ns: Nanos,
    /// Its longest execution time. If it was cut off, its time until then counts.
    pub longest_ns: Nanos,
}

impl NodeOverruns {
    /// By how much it exceeded its WCET at most.
    pub fn excess_ns(&self) -> Nanos {
        self.longest_ns.saturating_sub(self.wcet_ns)
    }
}

/// A node that never returned.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs)]
pub struct StuckNode {
    pub task: String,
    pub node: String,
}

impl Summary {
    /// Every release of every task.
    pub fn jobs(&self) -> u64 {
        self.tasks.iter().map(|task| task.jobs).sum()
    }

    /// Whether a chain runs through the task.
    pub fn is_in_chain(&self, task: &TaskSummary) -> bool {
        self.chains.iter().any(|chain| chain.tasks.contains(&task.name))
    }

    /// Whether every job is known to have met its deadline and its bound: the platform bound where
    /// there is one, and else the pure one. No chain may have exceeded its own either.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn is_clean(&self) -> bool {
        self.tasks.iter().all(|task| task.exceeded() + task.deadline_missed + task.lost_jobs == 0)
            && self.chains.iter().all(|chain| chain.bound_exceeded + chain.deadline_missed == 0)
    }
}

impl TaskSummary {
    /// The bound that its jobs are held to: the platform bound, or the pure one without that.
    pub fn checked_bound_ns(&self) -> Nanos {
        self.platform_bound_ns.unwrap_or(self.bound_ns)
    }

    /// Jobs that took longer than that bound, with nothing taken off.
    pub fn exceeded(&self) -> u64 {
        self.platform_bound_exceeded.unwrap_or(self.bound_exceeded)
    }
}
