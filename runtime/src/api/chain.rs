//! A chain as the application describes it, and its measured latency.

use std::fmt;
use std::time::Duration;

use crate::model::format_time;
use crate::record;
use crate::words::{count, printable};

/// A path of data through one or more tasks, each [linked](crate::Link) to the next.
///
/// Its *latency* runs from a release of its first task to the end of the first job of its last task
/// that uses that job's data, or newer data. [`Analysis::chains`](crate::Analysis::chains) has a
/// bound on it, and [`Summary::chains`](crate::Summary::chains) what was measured.
///
/// ```
/// use std::time::Duration;
///
/// let braking = dagtime::Chain::new("braking", ["lidar", "control"]);
/// let builder = dagtime::Runtime::builder().chain(braking.deadline(Duration::from_millis(50)));
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Chain {
    pub(super) name: String,
    pub(super) tasks: Vec<String>,
    pub(super) deadline: Option<Duration>,
}

impl Chain {
    /// A chain through the tasks of these names, in this order. A task that the application
    /// releases must declare a [jitter](crate::Task::jitter), which promises a release in every period.
    pub fn new(name: impl Into<String>, tasks: impl IntoIterator<Item: Into<String>>) -> Self {
        let tasks = tasks.into_iter().map(Into::into).collect();
        Self { name: name.into(), tasks, deadline: None }
    }

    /// Sets the longest latency that admission may allow. To meet it, admission can serve the chain's
    /// tasks sooner, and choose the [offsets](crate::Task::offset) that were not given.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }
}

/// A chain's latency as it was measured, beside its bound.
///
/// The latency runs from a release of the chain's first task to the end of the first job of its
/// last task that used that job's data, or newer data. It is measured only with
/// [recording](crate::Builder::recording) on.
///
/// ```no_run
/// # fn report(summary: dagtime::Summary) {
/// for chain in summary.chains() {
///     println!("{}: at most {:?}, of {:?}", chain.name(), chain.max(), chain.latency_bound());
/// }
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct ChainSummary {
    record: record::ChainSummary,
    /// False if the run's WCETs or budgets were only placeholders.
    bounded: bool,
}

impl ChainSummary {
    pub(super) fn new(record: &record::ChainSummary, bounded: bool) -> Self {
        Self { record: record.clone(), bounded }
    }

    /// The chain's name.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// The longest latency, as long as every job completes within its task's response bound.
    pub fn latency_bound(&self) -> Duration {
        Duration::from_nanos(self.record.latency_bound_ns)
    }

    /// For how many releases of the first task the latency was measured.
    pub fn measured(&self) -> u64 {
        self.record.measured
    }

    /// For how many it was not: their data had not reached the last task by its last job, or their
    /// records are missing. [`Builder::duration`](crate::Builder::duration) ends all tasks together,
    /// and so leaves fewer of these than a number of jobs does.
    pub fn unmeasured(&self) -> u64 {
        self.record.unmeasured
    }

    /// How many of the measured latencies exceeded the latency bound.
    pub fn exceeded_bound(&self) -> u64 {
        if self.bounded { self.record.bound_exceeded } else { 0 }
    }

    /// How many exceeded the chain's deadline, if it has one.
    pub fn missed_deadline(&self) -> u64 {
        self.record.deadline_missed
    }

    /// The shortest latency; like the three below, `None` until one is measured.
    pub fn min(&self) -> Option<Duration> {
        self.record.latency_ns.min.map(Duration::from_nanos)
    }

    /// The median latency.
    pub fn p50(&self) -> Option<Duration> {
        self.record.latency_ns.p50.map(Duration::from_nanos)
    }

    /// The 99th percentile of the latencies.
    pub fn p99(&self) -> Option<Duration> {
        self.record.latency_ns.p99.map(Duration::from_nanos)
    }

    /// The longest latency.
    pub fn max(&self) -> Option<Duration> {
        self.record.latency_ns.max.map(Duration::from_nanos)
    }
}

impl fmt::Display for ChainSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, bound) = (printable(self.name()), format_time(self.record.latency_bound_ns));
        let (measured, exceeded) = (count(self.measured(), "release"), self.exceeded_bound());
        if self.bounded {
            write!(
                f,
                "chain {name}: {exceeded} of {measured} exceeded the latency bound of {bound}"
            )?;
        } else {
            write!(f, "chain {name}: {measured} measured")?;
        }
        let more = [self.record.latency_ns.in_words(), self.record.unmeasured_text()];
        more.iter().flatten().try_for_each(|words| write!(f, "; {}", printable(words)))
    }
}
