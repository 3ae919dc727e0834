//! The logs of a run, read back: its totals and its audit.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::summary::Summary;
use crate::error::{Error, Result};
use crate::model::{Nanos, format_time, to_nanos};
use crate::record::{Findings, Run};
use crate::words::{count, printable};

/// A folder that [`Builder::logs`](crate::Builder::logs), `dagtime run` or `dagtime simulate` wrote.
///
/// ```no_run
/// let folder = dagtime::RunFolder::open("results")?;
/// println!("{}\n{}", folder.summary()?, folder.audit()?);
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug)]
pub struct RunFolder {
    pub(crate) run: Run,
    latency: Option<Duration>,
    #[cfg(feature = "report")]
    pub(super) job: Option<u64>,
    #[cfg(feature = "report")]
    pub(super) trace_slices: Option<u64>,
}

impl RunFolder {
    /// Opens the folder of a run that has ended, was killed or is still going.
    ///
    /// # Errors
    ///
    /// If it holds no run, a damaged one, or one in a later format.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self {
            run: Run::open(folder.as_ref())?,
            latency: None,
            #[cfg(feature = "report")]
            job: None,
            #[cfg(feature = "report")]
            trace_slices: None,
        })
    }

    /// Sets how long an audit gives the runtime to follow a rule, apart from recorded stalls. Unless
    /// given, that is the run's own limit on overheads, or 0 if the run was simulated.
    #[must_use]
    pub fn latency(self, latency: Duration) -> Self {
        Self { latency: Some(latency), ..self }
    }

    /// The run's totals. Whatever is amiss with the logs is among its [warnings](Summary::warnings).
    ///
    /// # Errors
    ///
    /// If a log cannot be read.
    pub fn summary(&self) -> Result<Summary, Error> {
        self.run.read(|_| {}).map(|totals| self.summary_of(totals))
    }

    /// Checks the recorded schedule against its policy's rules, as `dagtime audit` does.
    ///
    /// ```no_run
    /// # let ms = std::time::Duration::from_millis;
    /// let folder = dagtime::RunFolder::open("results")?.latency(ms(1));
    /// folder.audit()?.findings().iter().for_each(|finding| println!("{finding}"));
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a log cannot be read. A broken rule is no error.
    pub fn audit(&self) -> Result<Audit, Error> {
        let (findings, totals) = self.run.audit(self.latency_ns()?)?;
        Ok(self.audit_of(findings, totals))
    }

    pub(super) fn latency_ns(&self) -> Result<Option<Nanos>> {
        self.latency.map(|latency| to_nanos(latency, "the latency")).transpose()
    }

    fn summary_of(&self, totals: crate::record::Summary) -> Summary {
        Summary::untimed(totals, Arc::new(self.run.plan.clone()))
    }

    pub(super) fn audit_of(&self, findings: Findings, totals: crate::record::Summary) -> Audit {
        let Run { plan, cpus, .. } = &self.run;
        let examples = findings.examples.iter().map(|found| found.describe(plan, cpus)).collect();
        Audit { findings, examples, summary: self.summary_of(totals) }
    }
}

/// Whether a recorded schedule kept its policy's rules. Its `Display` says so, and lists the findings.
///
/// ```no_run
/// let audit = dagtime::RunFolder::open("results")?.audit()?;
/// assert!(audit.passed(), "{audit}");
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Audit {
    pub(crate) findings: Findings,
    examples: Vec<String>,
    summary: Summary,
}

impl Audit {
    /// Whether at least one job was checked, and no rule was broken.
    pub fn passed(&self) -> bool {
        self.findings.passed()
    }

    /// How many jobs were checked.
    pub fn checked(&self) -> u64 {
        self.findings.audited
    }

    /// How many ran, but could not be checked because their nodes were not
    /// [recorded](crate::Builder::recording).
    pub fn unrecorded(&self) -> u64 {
        self.findings.unrecorded
    }

    /// The first few breaches of each rule in words, each with its task, job and time.
    pub fn findings(&self) -> &[String] {
        &self.examples
    }

    /// The run's totals, which were read along the way.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (jobs, latency) = (count(self.checked(), "job"), format_time(self.findings.latency));
        write!(f, "{jobs} checked, allowing a latency of {latency}")?;
        if self.passed() {
            f.write_str("; every rule held")?;
        }
        if self.unrecorded() > 0 {
            write!(f, "\n{} had no slices to check", count(self.unrecorded(), "job"))?;
        }
        for (breach, &jobs) in &self.findings.counts {
            write!(f, "\nbroken in {}: {}", count(jobs, "job"), breach.rule())?;
        }
        self.examples.iter().try_for_each(|finding| write!(f, "\n{}", printable(finding)))
    }
}
