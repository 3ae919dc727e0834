//! What is known of one job once it has ended.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::check::{BoundCheck, NodeOverrun, budget_lost_waiting};
use crate::analysis::TaskPlan;
use crate::dispatch::{JobEnd, Outcome};
use crate::model::{Nanos, NodeId};

/// Why a job exceeded its bound or its deadline.
///
/// ```
/// let builder = dagtime::Runtime::builder().on_miss(|job| {
///     if job.cause() == Some(dagtime::Cause::Overrun) {
///         eprintln!("the WCET of {:?} is too small", job.node());
///     }
/// });
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// A node ran for longer than its WCET.
    Overrun,
    /// The release took effect after its nominal time.
    LateRelease,
    /// The kernel or the host took a core away.
    Stall,
    /// Earlier jobs of the task were still under way.
    Backlog,
    /// The runtime's own hand-offs, preemptions and migrations.
    Overhead,
    /// The record proves none of the others.
    Unexplained,
}

impl Cause {
    pub(crate) const ALL: [Self; 6] = [
        Self::Overrun,
        Self::LateRelease,
        Self::Stall,
        Self::Backlog,
        Self::Overhead,
        Self::Unexplained,
    ];

    /// Its name in the logs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Overrun => "overrun",
            Self::LateRelease => "late-release",
            Self::Stall => "stall",
            Self::Backlog => "backlog",
            Self::Overhead => "overhead",
            Self::Unexplained => "unexplained",
        }
    }
}

impl std::fmt::Display for Cause {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// The time that each cause contributed to a late job.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Parts {
    pub overrun: Nanos,
    pub late_release: Nanos,
    pub stall: Nanos,
    pub backlog: Nanos,
    pub overhead: Nanos,
    pub unexplained: Nanos,
}

impl Parts {
    /// One cause's time.
    pub fn of(&self, cause: Cause) -> Nanos {
        match cause {
            Cause::Overrun => self.overrun,
            Cause::LateRelease => self.late_release,
            Cause::Stall => self.stall,
            Cause::Backlog => self.backlog,
            Cause::Overhead => self.overhead,
            Cause::Unexplained => self.unexplained,
        }
    }

    /// The sum of all parts.
    pub fn total(&self) -> Nanos {
        Cause::ALL.iter().fold(0, |sum, &cause| sum.saturating_add(self.of(cause)))
    }

    /// The cause with the most time. A cause that only ties with `unexplained` proves nothing, so
    /// the result is then `unexplained`.
    pub(super) fn largest(&self) -> Cause {
        Cause::ALL.into_iter().max_by_key(|&cause| self.of(cause)).unwrap_or(Cause::Unexplained)
    }
}

/// One release with its verdict: a row of `jobs.csv`.
#[derive(Debug, Clone, Default)]
pub struct JobRecord {
    /// The task, the job's number and its times, as the runtime reported them.
    pub end: JobEnd,
    /// When its first node started or, without slices, when it got under way.
    pub start: Option<Nanos>,
    /// From the nominal release to the end, if it completed.
    pub response: Option<Nanos>,
    /// It was still under way at its pure bound.
    pub bound_exceeded: bool,
    /// It was still under way at its platform bound.
    pub platform_bound_exceeded: bool,
    /// It did not complete by its deadline, or not at all.
    pub deadline_missed: bool,
    /// It was still under way at its deadline.
    pub ended_after_deadline: bool,
    /// The time that the kernel or host is recorded to have taken from it. Older logs lack it.
    pub interference: Option<Nanos>,
    /// The node that overran most, whatever the cause is and even if the job was in time.
    pub overrun: Option<NodeOverrun>,
    /// The response time with the recorded delays taken off, if it was checked.
    pub net_response: Option<Nanos>,
    /// `None` if it did not complete, or was late and lacks the slices to tell why.
    pub bound_check: Option<BoundCheck>,
    /// It ran out of budget, and its recorded delays account for that.
    pub delays_used_up_budgets: bool,
    /// Set if it exceeded its bound or deadline, or was given up for lack of time.
    pub cause: Option<Cause>,
    /// The node that overran most, or that bore most of the stall, if that is the cause.
    pub cause_node: Option<NodeId>,
    /// All zero without a cause.
    pub parts: Parts,
    /// What the node in `end.node` failed with.
    pub error: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl JobRecord {
    /// What its end alone shows. This is the one place that holds a job to its deadline.
    pub(super) fn new(task: &TaskPlan, end: JobEnd) -> Self {
        let taken = end.end.saturating_sub(end.release);
        let past = |limit: Nanos| end.activated.is_some() && taken > limit;
        let ended_after_deadline = taken > task.deadline;
        Self {
            end,
            ended_after_deadline,
            response: end.reason.is_none().then_some(taken),
            bound_exceeded: past(task.bound),
            platform_bound_exceeded: task.platform_bound.is_some_and(past),
            deadline_missed: end.reason.is_some() || ended_after_deadline,
            ..Self::default()
        }
    }

    /// From its nominal release to its end, however it ended.
    pub fn elapsed(&self) -> Nanos {
        self.end.end.saturating_sub(self.end.release)
    }

    /// It ran out of budget because of interference alone: no node overran, and it waited for no job.
    pub fn out_of_budget_by_interference(&self) -> bool {
        self.delays_used_up_budgets && self.overrun.is_none() && budget_lost_waiting(&self.end) == 0
    }

    /// How it ended.
    pub fn outcome(&self) -> Outcome {
        self.end.outcome()
    }
}
