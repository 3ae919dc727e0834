//! One chain's measured latency.

use std::fmt;
use std::time::Duration;

use crate::model::format_time;
use crate::record;
use crate::words::{count, printable};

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
pub struct ChainSummary(pub(super) record::ChainSummary);

impl ChainSummary {
    /// The chain's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The longest latency, as long as every job completes within its task's response bound.
    pub fn latency_bound(&self) -> Duration {
        Duration::from_nanos(self.0.latency_bound_ns)
    }

    /// For how many releases of the first task the latency was measured.
    pub fn measured(&self) -> u64 {
        self.0.measured
    }

    /// How many of those exceeded the latency bound.
    pub fn exceeded_bound(&self) -> u64 {
        self.0.bound_exceeded
    }

    /// How many exceeded the chain's deadline, if it has one.
    pub fn missed_deadline(&self) -> u64 {
        self.0.deadline_missed
    }

    /// The shortest latency; like the three below, `None` until one is measured.
    pub fn min(&self) -> Option<Duration> {
        self.0.latency_ns.min.map(Duration::from_nanos)
    }

    /// The median latency.
    pub fn p50(&self) -> Option<Duration> {
        self.0.latency_ns.p50.map(Duration::from_nanos)
    }

    /// The 99th percentile of the latencies.
    pub fn p99(&self) -> Option<Duration> {
        self.0.latency_ns.p99.map(Duration::from_nanos)
    }

    /// The longest latency.
    pub fn max(&self) -> Option<Duration> {
        self.0.latency_ns.max.map(Duration::from_nanos)
    }
}

impl fmt::Display for ChainSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, bound) = (printable(self.name()), format_time(self.0.latency_bound_ns));
        let (measured, exceeded) = (count(self.measured(), "release"), self.exceeded_bound());
        write!(f, "chain {name}: {exceeded} of {measured} exceeded the latency bound of {bound}")?;
        self.0.latency_ns.in_words().map_or(Ok(()), |times| write!(f, "; {times}"))
    }
}
