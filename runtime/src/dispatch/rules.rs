//! When jobs are released, and what happens when they do not fit.

use crate::analysis::Plan;
use crate::error::{Error, Result};
use crate::model::{Nanos, Workload};

/// What becomes of a release that finds its task still busy with as many jobs as may overlap.
///
/// After a pause of the process, many releases fall due at once. If they do not all fit, the oldest
/// of them are skipped under every rule.
///
/// ```
/// let builder = dagtime::Runtime::builder().overload(dagtime::Overload::Queue(8));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overload {
    /// Up to this many jobs wait their turn; more are skipped.
    Queue(usize),
    /// The job is skipped.
    Skip,
    /// The job is skipped, and the run releases no more.
    Stop,
    /// The job waits, and takes the place of one that was waiting, which is skipped. Choose this
    /// when only the newest input matters, as for a controller or a display: the next job starts
    /// as soon as the task is free, and with the newest data.
    Newest,
}

impl Default for Overload {
    fn default() -> Self {
        Self::Queue(64)
    }
}

/// What becomes of a job that has spent its reservations' budgets.
///
/// ```
/// let builder = dagtime::Runtime::builder().overrun(dagtime::Overrun::Cancel);
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overrun {
    /// It goes on in idle time, without real-time priority.
    #[default]
    Continue,
    /// It is cancelled. A node that has started cannot be killed: it ends in idle time.
    Cancel,
}

/// What becomes of a release that is *early*: one that comes sooner after the earlier ones than the
/// task's period and jitter allow.
///
/// ```
/// let builder = dagtime::Runtime::builder().early_release(dagtime::EarlyRelease::Refuse);
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EarlyRelease {
    /// It takes effect once it is no longer early, and its deadline counts from then. If the
    /// application's clock runs fast, these delays add up.
    Defer,
    /// It is refused, and logged as skipped.
    Refuse,
    /// The job starts at once, and its deadline counts from the request. In reservations it runs in
    /// idle time until its budgets are due, so that it takes nothing from another task. No bound
    /// covers a job that had to wait for its budgets or for an earlier job.
    #[default]
    Start,
}

/// Where a task's releases come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Releases {
    /// From the timer, at the task's offset and then a period apart, or more if the workload draws gaps.
    Periodic,
    /// From the application.
    Manual,
    /// Each at the end of the job before, whatever the period. Only on dedicated cores.
    BackToBack,
}

/// Where one task departs from the [`Rules`] of its run.
#[derive(Debug, Clone, Copy, Default)]
#[allow(missing_docs)]
pub struct TaskRules {
    pub overload: Option<Overload>,
    pub overrun: Option<Overrun>,
    pub early_release: Option<EarlyRelease>,
    /// The timer releases it on time. Otherwise it draws delays up to the task's jitter.
    pub punctual: bool,
}

/// The rules of one run.
#[derive(Debug, Clone, Default)]
pub struct Rules {
    /// One for each task. A task without one is periodic.
    pub releases: Vec<Releases>,
    /// How many jobs each task releases; `None` for no end.
    pub jobs: Option<u64>,
    /// No job is released at this time or later.
    pub duration: Option<Nanos>,
    /// One for each task. A task without one departs in nothing.
    pub tasks: Vec<TaskRules>,
    /// See [`Overload`].
    pub overload: Overload,
    /// See [`Overrun`].
    pub overrun: Overrun,
    /// See [`EarlyRelease`].
    pub early_release: EarlyRelease,
    /// A job under way for this long is given up as hung; pauses do not count. If `None`, a real run derives it from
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

    /// Where task number `task` departs from the others.
    pub fn of_task(&self, task: usize) -> TaskRules {
        self.tasks.get(task).copied().unwrap_or_default()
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
        for overload in self.tasks.iter().filter_map(|task| task.overload).chain([self.overload]) {
            if let Overload::Queue(most) = overload
                && most > Self::MOST_QUEUED
            {
                let limit = Self::MOST_QUEUED;
                let problem = format!("a queue of {most} jobs is past the limit of {limit}");
                return Err(Error::input(problem));
            }
        }
        if self.hang_limit == Some(0) {
            return Err(Error::input("the hang limit must be more than zero"));
        }
        Ok(())
    }
}
