//! `dagtime report`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueHint;
use serde_json::json;

use super::output::{self};
use super::summary;
use crate::error::Result;
use crate::formats::parse_duration;
use crate::model::Nanos;
use crate::report::{self, Options};
use crate::words::printable;

const EXAMPLES: &str = "\
Examples:
  dagtime report results
  dagtime report results --job 1742 --out job-1742";

/// Write a run's report.html, which works offline, and its trace.json for Perfetto
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder that `run`, `simulate` or an application wrote
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    dir: PathBuf,

    /// Write the two files into this folder [default: DIR]
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,

    /// Chart this job of each task, and centre the trace on it [default: the worst]
    #[arg(long, value_name = "N")]
    job: Option<u64>,

    /// About how many slices the trace holds at most
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    trace_slices: u64,

    /// How long the audit gives the runtime to follow a rule [default: the run's overhead limit]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    latency: Option<Nanos>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(Args { dir, out, job, trace_slices, latency, json }: Args) -> Result<ExitCode> {
    let options = Options { job, latency, trace_slices };
    let report = report::write(&dir, out.as_deref().unwrap_or(&dir), &options)?;
    summary::warn(&report.summary);
    if !report.findings.is_clean() {
        output::warn("the schedule broke its policy's rules; see the page, or `dagtime audit`");
    }
    report.trace_note.iter().for_each(output::note);
    let verdict = report::headline(&report.summary);
    let (page, trace) = (report.page.to_string_lossy(), report.trace.to_string_lossy());
    if json {
        let run = &report.summary;
        output::print_json(
            &json!({"verdict": verdict, "report": page, "trace": trace, "run": run}),
        )?;
    } else {
        output::print(format_args!("{verdict}.\n{}\n{}", printable(&page), printable(&trace)))?;
    }
    Ok(ExitCode::SUCCESS)
}
