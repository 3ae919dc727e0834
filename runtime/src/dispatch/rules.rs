//! When jobs are released, and what happens when they do not fit.

use crate::analysis::Plan;
use crate::error::{Error, Result};
use crate::model::{Nanos, Workload};

/// What becomes of a release that finds its task still busy with as many jobs as may overlap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overload {
    /// Up to this many jobs wait their turn; more are skipped.
    Queue(usize),
    /// The job is skipped.
    Skip,
    /// The job is skipped, and the run releases no more.
    Stop,
}

impl Default for Overload {
    fn default() -> Self {
        Self::Queue(64)
    }
}

/// What becomes of a job that has spent its reservations' budgets.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overrun {
    /// It goes on in idle time, without real-time priority.
    #[default]
    Continue,
    /// It is cancelled. A node that has started cannot be killed: it ends in idle time.
    Cancel,
}

/// What becomes of a release sooner than one period after the last.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EarlyRelease {
    /// It takes effect once the period has passed.
    #[default]
    Defer,
    /// It is refused, and logged as skipped.
    Refuse,
}

/// Where a task's releases come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Releases {
    /// From the timer, at time 0 and then a period apart, or more if the workload draws gaps.
    Periodic,
    /// From the application.
    Manual,
    /// Each at the end of the job before, whatever the period. Only on dedicated cores.
    BackToBack,
}

/// The rules of one run.
#[derive(Debug, Clone, Default)]
pub struct Rules {
    /// One for each task. A task without one is periodic.
    pub releases: Vec<Releases>,
    /// How many jobs each task releases; `None` for no end.
    pub jobs: Option<u64>,
    /// See [`Overload`].
    pub overload: Overload,
    /// See [`Overrun`].
    pub overrun: Overrun,
    /// See [`EarlyRelease`].
    pub early_release: EarlyRelease,
    /// A job under way for this long is given up as hung. If `None`, a real run derives it from
    /// the task, and a simulation has none.
    pub hang_limit: Option<Nanos>,
    /// Sporadic gaps, and the execution times of synthetic nodes.
    pub workload: Workload,
}

impl Rules {
    /// The longest queue; its memory is taken at the start.
    const MOST_QUEUED: usize = 1_000_000;

    /// Where the releases of task number `task` come from.
    pub fn source(&self, task: usize) -> Releases {
        self.releases.get(task).copied().unwrap_or(Releases::Periodic)
    }

    /// Whether they can apply to `plan`.
    pub fn check(&self, plan: &Plan) -> Result<()> {
        if plan.reservation.is_some() && self.releases.contains(&Releases::BackToBack) {
            return Err(Error::input("jobs in reservations cannot be released back to back"));
        }
        self.check_limits()
    }

    /// The part of [`check`](Self::check) that needs no plan.
    pub fn check_limits(&self) -> Result<()> {
        let problem = match self.overload {
            Overload::Queue(most) if most > Self::MOST_QUEUED => {
                format!("a queue of {most} jobs is past the limit of {}", Self::MOST_QUEUED)
            }
            _ if self.hang_limit == Some(0) => "the hang limit must be more than zero".into(),
            _ => return Ok(()),
        };
        Err(Error::input(problem))
    }
}
