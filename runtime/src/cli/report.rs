//! `dagtime report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::ValueHint;
use serde_json::json;

use super::output::{self};
use super::summary;
use crate::api::RunFolder;
use crate::error::{Error, Result};
use crate::formats::parse_duration;
use crate::model::Nanos;
use crate::record::Summary;
use crate::report::{self, Comparison};
use crate::words::printable;

const EXAMPLES: &str = "\
Examples:
  dagtime report results
  dagtime report results --job 1742 --out job-1742
  dagtime report results/paths results/best --out results";

/// Write a run's report.html, which works offline, and its trace.json for Perfetto; or compare runs
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder that `run`, `simulate` or an application wrote; with several, one page compares them
    #[arg(value_name = "DIR", required = true, value_hint = ValueHint::DirPath)]
    dirs: Vec<PathBuf>,

    /// Write into this folder; a comparison needs it [default: DIR]
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,

    /// Chart this job of each task, and centre the trace on it [default: the worst]
    #[arg(long, value_name = "N")]
    job: Option<u64>,

    /// About how many slices the trace holds at most
    #[arg(long, value_name = "N", default_value_t = report::TRACE_SLICES)]
    trace_slices: u64,

    /// How long the audit gives the runtime to follow a rule [default: the run's overhead limit]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    latency: Option<Nanos>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(Args { dirs, out, job, trace_slices, latency, json }: Args) -> Result<ExitCode> {
    match (&dirs[..], out) {
        ([dir], out) => {
            let mut folder = RunFolder::open(dir)?.trace_slices(trace_slices);
            folder = job.into_iter().fold(folder, RunFolder::chart_job);
            folder = latency.map(Duration::from_nanos).into_iter().fold(folder, RunFolder::latency);
            one(&folder, out.as_deref().unwrap_or(dir), json)
        }
        _ if job.is_some() || latency.is_some() => {
            Err(Error::input("--job and --latency apply to the report of a single run"))
        }
        (_, Some(out)) => several(&dirs, &out, json),
        (_, None) => Err(Error::input("to compare runs, name the folder for the page with --out")),
    }?;
    Ok(ExitCode::SUCCESS)
}

fn one(folder: &RunFolder, out: &Path, json: bool) -> Result<()> {
    let report = folder.write_report(out)?;
    let run = report.audit().summary().record();
    summary::warn(run);
    if !report.audit().findings().is_empty() {
        output::warn("the schedule broke its policy's rules; see the page, or `dagtime audit`");
    }
    report.trace_note().into_iter().for_each(output::note);
    let (page, trace) = (report.page().to_string_lossy(), report.trace().to_string_lossy());
    if json {
        let verdict = run.headline();
        output::print_json(&json!({"verdict": verdict, "report": page, "trace": trace, "run": run}))
    } else {
        let verdict = summary::verdict(run);
        output::print(format_args!("{verdict}\n{}\n{}", printable(&page), printable(&trace)))
    }
}

fn several(dirs: &[PathBuf], out: &Path, json: bool) -> Result<()> {
    let Comparison { page, runs } = report::compare(dirs, out)?;
    runs.iter().for_each(|(_, run)| summary::warn(run));
    let page = page.to_string_lossy();
    if json {
        let each = |(name, run): &(String, Summary)| json!({"name": name, "verdict": run.headline(), "run": run});
        return output::print_json(
            &json!({"report": page, "runs": Vec::from_iter(runs.iter().map(each))}),
        );
    }
    let lines =
        runs.iter().map(|(name, run)| format!("{}: {}.\n", printable(name), run.headline()));
    output::print(lines.collect::<String>() + &printable(&page))
}
