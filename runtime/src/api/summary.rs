//! A run's totals.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::chain::ChainSummary;
use super::file::{self, Measured};
use crate::analysis::Plan;
use crate::dispatch::Outcome;
use crate::error::Error;
use crate::model::format_time;
use crate::record;
use crate::words::{count, printable, printable_lines};

/// A run's totals, so far or at its end. Its `Display` has the [verdict](Self::verdict), and then
/// a line for each task, chain and warning.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let summary = dagtime::Runtime::builder().task(task).cores(1).jobs(100).simulate()?;
/// assert!(summary.warnings().is_empty());
/// println!("{summary}");
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Summary {
    record: record::Summary,
    tasks: Vec<TaskSummary>,
    chains: Vec<ChainSummary>,
    warnings: Vec<String>,
    measured: Vec<Measured>,
    plan: Arc<Plan>,
}

impl Summary {
    pub(super) fn new(
        record: record::Summary,
        measured: Vec<Measured>,
        plan: Arc<Plan>,
        bounded: bool,
    ) -> Self {
        let tasks = record.tasks.iter().map(|task| TaskSummary {
            record: task.clone(),
            bounded,
            in_chain: record.is_in_chain(task),
        });
        let chains = record.chains.iter().map(|chain| ChainSummary::new(chain, bounded)).collect();
        Self { tasks: tasks.collect(), chains, warnings: record.troubles(), record, measured, plan }
    }

    /// The totals of a run whose nodes this process did not time.
    pub(super) fn untimed(record: record::Summary, plan: Arc<Plan>) -> Self {
        let measured = plan.tasks.iter().map(|task| Measured::new(&task.task)).collect();
        Self::new(record, measured, plan, true)
    }

    /// What `run.json` holds.
    #[cfg(feature = "cli")]
    pub(crate) fn record(&self) -> &record::Summary {
        &self.record
    }

    /// The tasks, in the order in which they were added.
    pub fn tasks(&self) -> &[TaskSummary] {
        &self.tasks
    }

    /// The chains, in the order in which they were added.
    pub fn chains(&self) -> &[ChainSummary] {
        &self.chains
    }

    /// What the run showed, in a few plain sentences: whether the bound held, whether deadlines
    /// were missed, who was to blame, and what to do. The wording is for people, and may change.
    ///
    /// ```no_run
    /// # fn report(runtime: dagtime::Runtime) -> Result<(), dagtime::Error> {
    /// // "The bound held for all 100 jobs, and no deadline was missed."
    /// println!("{}", runtime.stop()?.verdict());
    /// # Ok(()) }
    /// ```
    pub fn verdict(&self) -> String {
        if self.tasks.iter().any(|task| !task.bounded) {
            return "This run was for profiling: it only timed the nodes.".into();
        }
        let sentences = self.record.verdict();
        sentences.iter().map(|sentence| printable(sentence)).collect::<Vec<_>>().join("\n")
    }

    /// Whether the jobs ran under `SCHED_FIFO`, and on their CPUs, throughout.
    pub fn realtime(&self) -> bool {
        self.record.realtime
    }

    /// What was lost or went wrong, apart from single jobs: records, results, a log on a full disk,
    /// a hook that panicked, a node that never returned. Most are added when the run ends.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// How many nodes had not returned when the run ended. Their threads are left behind, at
    /// normal priority, and keep the task's memory alive.
    pub fn stuck_nodes(&self) -> usize {
        self.record.stuck.len()
    }

    /// Writes the tasks, links and chains as a task file, with each node's longest measured time plus a margin as
    /// its WCET: 0.5 adds 50%. [`Task::load_wcets`](crate::Task::load_wcets) and the `dagtime`
    /// command read it. An existing file is replaced.
    ///
    /// These WCETs are estimates, not proofs: they cover only the inputs and the interference that
    /// this run met.
    ///
    /// ```no_run
    /// # fn example(runtime: dagtime::Runtime) -> Result<(), dagtime::Error> {
    /// runtime.stop()?.save_profile("wcets.toml", 0.5)?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If the margin is negative, a node was never timed, or the file cannot be written.
    pub fn save_profile(&self, path: impl AsRef<Path>, margin: f64) -> Result<(), Error> {
        file::save_profile(&self.measured, &self.plan, path.as_ref(), margin)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![self.verdict()];
        lines.extend(self.tasks.iter().map(ToString::to_string));
        lines.extend(self.chains.iter().map(ToString::to_string));
        if !self.realtime() {
            lines.push("warning: this run had no real-time priority".into());
        }
        lines
            .extend(self.warnings.iter().map(|line| format!("warning: {}", printable_lines(line))));
        f.write_str(&lines.join("\n"))
    }
}

/// One task's totals.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let summary = dagtime::Runtime::builder().task(task).cores(1).jobs(100).simulate()?;
/// let filter = &summary.tasks()[0];
/// assert_eq!((filter.bound_held(), filter.missed_deadline()), (100, 0));
/// assert_eq!(filter.max(), Some(ms(3)));
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct TaskSummary {
    record: record::TaskSummary,
    bounded: bool,
    in_chain: bool,
}

impl TaskSummary {
    /// The task's name.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// How many jobs have ended, in whatever way.
    pub fn jobs(&self) -> u64 {
        self.record.jobs
    }

    /// How many ended in this way.
    pub fn count(&self, outcome: Outcome) -> u64 {
        let counts = &self.record.outcomes;
        match outcome {
            Outcome::Completed => counts.completed,
            Outcome::Failed => counts.failed,
            Outcome::Skipped => counts.skipped,
            Outcome::Cancelled => counts.cancelled,
        }
    }

    /// How many [missed their deadline](crate::Job::missed_deadline).
    pub fn missed_deadline(&self) -> u64 {
        self.record.deadline_missed
    }

    /// How many [exceeded their bound](crate::Job::exceeded_bound).
    pub fn exceeded_bound(&self) -> u64 {
        if self.bounded { self.record.exceeded() } else { 0 }
    }

    /// How many took longer than the task's [response bound](crate::TaskAnalysis::response_bound),
    /// with nothing taken off. Each of them can make a chain exceed its latency bound.
    pub fn exceeded_response_bound(&self) -> u64 {
        self.record.response_bound_exceeded.filter(|_| self.bounded).unwrap_or(0)
    }

    /// For how many completed jobs [the bound held](crate::Job::bound_held).
    pub fn bound_held(&self) -> u64 {
        self.record.bound_held.filter(|_| self.bounded).unwrap_or(0)
    }

    /// For how many it did not: their recorded delays do not account for their response time.
    pub fn bound_broken(&self) -> u64 {
        if self.bounded { self.record.bound_broken } else { 0 }
    }

    /// In how many jobs a node [overran its WCET](crate::Job::overrun).
    pub fn overran(&self) -> u64 {
        if self.bounded { self.record.overrun_jobs } else { 0 }
    }

    /// How many jobs ran out of budget only because of [interference](crate::Job::interference).
    pub fn out_of_budget_by_interference(&self) -> u64 {
        self.record.budget_exhausted_by_interference
    }

    /// The most [interference](crate::Job::interference) that one job met; `None` until one has ended.
    pub fn max_interference(&self) -> Option<Duration> {
        self.record.interference_max_ns.map(Duration::from_nanos)
    }

    /// The shortest response time; like the three below, `None` until a job completes.
    pub fn min(&self) -> Option<Duration> {
        self.record.response_ns.min.map(Duration::from_nanos)
    }

    /// The median response time.
    pub fn p50(&self) -> Option<Duration> {
        self.record.response_ns.p50.map(Duration::from_nanos)
    }

    /// The 99th percentile of the response times.
    pub fn p99(&self) -> Option<Duration> {
        self.record.response_ns.p99.map(Duration::from_nanos)
    }

    /// The longest response time.
    pub fn max(&self) -> Option<Duration> {
        self.record.response_ns.max.map(Duration::from_nanos)
    }
}

impl fmt::Display for TaskSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let record = &self.record;
        let (name, completed) = (printable(self.name()), record.outcomes.completed);
        write!(f, "{name}: {completed} of {} jobs completed", record.jobs)?;
        write!(f, ", {} missed the deadline", record.deadline_missed)?;
        if self.bounded {
            let bound = format_time(record.checked_bound_ns());
            let kind = if record.platform_bound_ns.is_some() { "platform bound" } else { "bound" };
            write!(f, ", the {kind} of {bound} held for {}", self.bound_held())?;
            if let late @ 1.. = self.exceeded_bound() {
                write!(f, " once recorded delays are taken off ({late} took longer with them)")?;
            }
            if self.in_chain
                && let Some((late, bound)) =
                    record.response_bound_exceeded.zip(record.response_bound_ns)
            {
                write!(f, ", {late} exceeded the response bound of {}", format_time(bound))?;
            }
        }
        if let Some(times) = record.response_ns.in_words() {
            write!(f, "; {times}")?;
        }
        record.faults.iter().try_for_each(|fault| {
            let (node, error) = (printable(&fault.node), printable(&fault.error));
            write!(f, "; `{node}` failed in {}: {error}", count(fault.jobs, "job"))
        })
    }
}
