//! One job's verdict.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::analysis::{Plan, TaskPlan};
use crate::dispatch::{Outcome, Reason};
use crate::record::{BoundCheck, Cause, JobRecord};
use crate::words::printable;

/// How one job went. Its `Display` says so in a line.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let builder = dagtime::Runtime::builder().task(task).cores(1).jobs(3).on_job(move |job| {
///     assert_eq!((job.task(), job.response()), ("filter", Some(ms(3))));
///     println!("{job}");
/// });
/// builder.simulate()?;
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Job {
    plan: Arc<Plan>,
    record: JobRecord,
    /// False if some WCETs are only placeholders.
    bounded: bool,
}

impl Job {
    pub(super) fn new(plan: Arc<Plan>, record: JobRecord, bounded: bool) -> Self {
        Self { plan, record, bounded }
    }

    fn plan(&self) -> &TaskPlan {
        &self.plan.tasks[self.record.end.task]
    }

    /// The name of its task.
    pub fn task(&self) -> &str {
        self.plan().task.name()
    }

    /// Counts the task's releases from 0, as [`Trigger::release`](crate::Trigger::release) does.
    pub fn number(&self) -> u64 {
        self.record.end.job
    }

    /// How it ended.
    pub fn outcome(&self) -> Outcome {
        self.record.outcome()
    }

    /// When it was released, counted from the start of the run.
    pub fn release(&self) -> Duration {
        Duration::from_nanos(self.record.end.release)
    }

    /// From its release to the end of its last node, if it completed.
    pub fn response(&self) -> Option<Duration> {
        self.record.response.map(Duration::from_nanos)
    }

    /// Whether it completed after its deadline, or not at all.
    pub fn missed_deadline(&self) -> bool {
        self.record.deadline_missed
    }

    /// Whether it took longer than its task's [platform bound](crate::TaskAnalysis::platform_bound)
    /// or, without a platform profile, its [bound](crate::TaskAnalysis::bound).
    pub fn exceeded_bound(&self) -> bool {
        self.bounded
            && match self.plan().platform_bound {
                Some(_) => self.record.platform_bound_exceeded,
                None => self.record.bound_exceeded,
            }
    }

    /// The time that the kernel or the host is recorded to have taken from it: a late wake-up, an
    /// interrupt, another process on one of its cores.
    pub fn interference(&self) -> Duration {
        Duration::from_nanos(self.record.interference.unwrap_or(0))
    }

    /// Whether it was within its bound once its [interference](Self::interference), its nodes'
    /// [overruns](Self::overrun) and its wait for earlier jobs are taken off. That should be so on
    /// any machine, however noisy.
    ///
    /// `None` if there is no answer: the job did not complete, those delays used up its
    /// reservations' budgets, or it was late with [recording](crate::Builder::recording) off.
    ///
    /// ```no_run
    /// let builder = dagtime::Runtime::builder().on_miss(|job| {
    ///     if job.bound_held() == Some(true) && job.overrun().is_none() {
    ///         println!("job {} lost {:?} to the machine", job.number(), job.interference());
    ///     }
    /// });
    /// ```
    pub fn bound_held(&self) -> Option<bool> {
        match self.record.bound_check.filter(|_| self.bounded)? {
            BoundCheck::Held => Some(true),
            BoundCheck::Broken => Some(false),
            BoundCheck::OutOfBudget => None,
        }
    }

    /// The node that ran furthest beyond its WCET, and by how much. It is given even if the job
    /// was in time, or its [cause](Self::cause) is another.
    pub fn overrun(&self) -> Option<(&str, Duration)> {
        let overrun = self.record.overrun.filter(|_| self.bounded)?;
        Some((self.plan().task.dag().name(overrun.node), Duration::from_nanos(overrun.excess)))
    }

    /// Why it exceeded its deadline or either bound.
    pub fn cause(&self) -> Option<Cause> {
        self.record.cause.filter(|_| self.bounded)
    }

    /// The node that failed or hung, or else the one that the cause points to.
    pub fn node(&self) -> Option<&str> {
        let node = self.record.end.node.or(self.record.cause_node.filter(|_| self.bounded))?;
        Some(self.plan().task.dag().name(node))
    }

    /// What its failed node returned, or the message that it panicked with.
    pub fn error(&self) -> Option<&(dyn std::error::Error + Send + Sync + 'static)> {
        self.record.error.as_deref()
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "job {} of `{}` ", self.number(), printable(self.task()))?;
        let node = self.node().map(printable);
        let Some(reason) = self.record.end.reason else {
            write!(f, "completed in {:?}", self.response().unwrap_or_default())?;
            if self.missed_deadline() {
                f.write_str(", past its deadline")?;
            } else if self.exceeded_bound() {
                f.write_str(", past its bound")?;
            } else {
                return Ok(());
            }
            match (self.cause(), node) {
                (Some(cause), Some(node)) => write!(f, ": {cause} of `{node}`")?,
                (Some(cause), None) => write!(f, ": {cause}")?,
                (None, _) => {}
            }
            if self.record.end.exhausted.is_some() {
                f.write_str(", and it ran out of budget")?;
            }
            let other = self.overrun().filter(|_| self.cause() != Some(Cause::Overrun));
            return other.map_or(Ok(()), |(node, excess)| {
                write!(f, ", and `{}` overran its WCET by {excess:?}", printable(node))
            });
        };
        f.write_str(match reason {
            Reason::Fault => "failed",
            Reason::Hung => "hung",
            Reason::Overload => "was skipped: the task was busy",
            Reason::Blocked => "was skipped: a hung node held the task's state",
            Reason::TooSoon => "was skipped: it came sooner than a period after the last",
            Reason::Budget => "was cancelled: it spent its budgets",
            Reason::Shutdown => "was cancelled: the run stopped",
        })?;
        if let Some(node) = node.filter(|_| self.outcome() == Outcome::Failed) {
            write!(f, " in `{node}`")?;
        }
        self.error().map_or(Ok(()), |error| write!(f, ": {}", printable(&error.to_string())))
    }
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Job").field(&format_args!("{self}")).finish()
    }
}
