//! From a run folder to `report.html` and `trace.json`, in two passes over the logs and in memory
//! that does not grow with them.

mod chains;
mod charts;
mod compare;
mod compare_page;
mod gantt;
mod graph;
mod histograms;
mod html;
mod layout;
mod page;
mod plots;
mod stats;
mod svg;
mod task;
mod trace;
mod verdict;

use std::path::{Path, PathBuf};

use charts::Charts;
#[cfg(feature = "cli")]
pub use compare::Comparison;
pub use compare::compare;
use stats::RunStats;
use trace::Trace;

use crate::error::Result;
use crate::model::Nanos;
use crate::record::{Findings, Run, Summary, unwritable, write_atomically};

/// [`Options::trace_slices`] unless the user gives another number.
pub const TRACE_SLICES: u64 = 100_000;

/// What to show.
#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The job to chart and to centre the trace on, in place of the worst.
    pub job: Option<u64>,
    /// The latency that the audit allows, in place of the run's own.
    pub latency: Option<Nanos>,
    /// About how many slices the trace holds at most.
    pub trace_slices: u64,
}

/// What was written, and what it says.
#[derive(Debug)]
pub struct Report {
    pub page: PathBuf,
    pub trace: PathBuf,
    pub summary: Summary,
    pub findings: Findings,
    /// Says which part of the run the trace holds, if not all.
    pub trace_note: Option<String>,
}

/// Reads the logs of `run`, and writes both files into `out`.
pub fn write(run: &Run, out: &Path, options: &Options) -> Result<Report> {
    let stats = RunStats::take(run, options)?;
    std::fs::create_dir_all(out).map_err(|cause| unwritable(out, cause))?;
    let (page, trace) = (out.join("report.html"), out.join("trace.json"));

    let mut charts = Charts::new(&stats);
    let mut trace_note = None;
    let traced = write_atomically(&trace, |file| {
        let mut trace = Trace::begin(file, run, &stats, options.trace_slices);
        let read = run.read(|entry| {
            charts.add(entry);
            trace.add(entry);
        });
        read.map_err(std::io::Error::other)?;
        trace_note = trace.end()?;
        Ok(())
    });
    traced.map_err(|cause| unwritable(&trace, cause))?;

    let html = page::render(run, &stats, &charts, trace_note.as_deref());
    write_atomically(&page, |file| file.write_all(html.as_bytes()))
        .map_err(|cause| unwritable(&page, cause))?;
    Ok(Report { page, trace, summary: stats.summary, findings: stats.findings, trace_note })
}
