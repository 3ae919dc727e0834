//! Writing the page and the trace.

use std::path::{Path, PathBuf};

use super::folder::{Audit, RunFolder};
use crate::error::{Error, Result};
use crate::report::{self, Options};

/// These need the feature `report`.
impl RunFolder {
    /// Makes the report chart this job of each task, and centre its trace on it: the worst job,
    /// unless given.
    #[must_use]
    pub fn chart_job(mut self, job: u64) -> Self {
        self.job = Some(job);
        self
    }

    /// Sets about how many slices, or stretches of a node on a core, the report's trace holds at
    /// most: 100,000 unless given.
    #[must_use]
    pub fn trace_slices(mut self, slices: u64) -> Self {
        self.trace_slices = Some(slices);
        self
    }

    /// Writes `report.html`, which works offline, and `trace.json` for Perfetto into the folder
    /// `out`, as `dagtime report` does. That may be the run's own folder.
    ///
    /// ```no_run
    /// dagtime::RunFolder::open("results")?.chart_job(1742).write_report("job-1742")?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a log cannot be read, the job to chart is not in it, or a file cannot be written.
    pub fn write_report(&self, out: impl AsRef<Path>) -> Result<Report, Error> {
        let trace_slices = self.trace_slices.unwrap_or(report::TRACE_SLICES);
        let options = Options { job: self.job, latency: self.latency_ns()?, trace_slices };
        let report::Report { page, trace, summary, findings, trace_note } =
            report::write(&self.run, out.as_ref(), &options)?;
        Ok(Report { page, trace, trace_note, audit: self.audit_of(findings, summary) })
    }

    /// Writes one page that compares the runs in `folders` into the folder `out`, and returns its
    /// path. Tasks and chains are matched by name.
    ///
    /// ```no_run
    /// let page = dagtime::RunFolder::write_comparison(["runs/paths", "runs/best"], "runs")?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there are not 2 to 32 runs, one cannot be read, or `out` holds a run or cannot be written.
    pub fn write_comparison(
        folders: impl IntoIterator<Item = impl AsRef<Path>>,
        out: impl AsRef<Path>,
    ) -> Result<PathBuf, Error> {
        let folders: Vec<_> = folders.into_iter().map(|path| path.as_ref().into()).collect();
        Ok(report::compare(&folders, out.as_ref())?.page)
    }
}

/// The files that [`RunFolder::write_report`] wrote. It needs the feature `report`.
///
/// ```no_run
/// let report = dagtime::RunFolder::open("results")?.write_report("results")?;
/// println!("{}\nsee {}", report.audit().summary().verdict(), report.page().display());
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Report {
    page: PathBuf,
    trace: PathBuf,
    trace_note: Option<String>,
    audit: Audit,
}

impl Report {
    /// The path of `report.html`.
    pub fn page(&self) -> &Path {
        &self.page
    }

    /// The path of `trace.json`.
    pub fn trace(&self) -> &Path {
        &self.trace
    }

    /// Says which part of the run the trace holds, if not all of it.
    pub fn trace_note(&self) -> Option<&str> {
        self.trace_note.as_deref()
    }

    /// The audit that the page shows, with the run's totals.
    pub fn audit(&self) -> &Audit {
        &self.audit
    }
}
