//! `dagtime audit`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::ValueHint;
use serde_json::{Value, json};

use super::output::{self, Table};
use super::summary;
use crate::api::RunFolder;
use crate::error::Result;
use crate::formats::parse_duration;
use crate::model::{Nanos, format_time};
use crate::record::{Breach, Findings, Run};
use crate::words::{count, printable};

const EXAMPLES: &str = "\
Examples:
  dagtime audit results
  dagtime audit results --latency 50us --json

The exit status is 1 if a rule was broken, or if no job could be checked.";

/// Check a recorded schedule against its policy's rules
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder that `run`, `simulate` or an application wrote
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    dir: PathBuf,

    /// How long the runtime has to follow a rule, apart from recorded stalls [default: the run's
    /// overhead limit; 0 if it was simulated]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    latency: Option<Nanos>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let latency = args.latency.map(Duration::from_nanos);
    let folder = latency.into_iter().fold(RunFolder::open(&args.dir)?, RunFolder::latency);
    let audit = folder.audit()?;
    let (run, findings) = (&folder.run, &audit.findings);
    summary::warn(audit.summary().record());
    if findings.unrecorded > 0 {
        output::warn(format_args!("{} had no slices to check", count(findings.unrecorded, "job")));
    }
    let passed = audit.passed();
    if args.json {
        output::print_json(&document(run, findings, passed))?;
    } else {
        output::print(text(run, findings))?;
    }
    Ok(ExitCode::from(u8::from(!passed)))
}

fn text(run: &Run, findings: &Findings) -> String {
    let mut table = Table::new(["rule", "result"]);
    for rule in Breach::checked(&run.plan) {
        let result = match findings.count(rule) {
            0 if findings.audited == 0 => "not checked".into(),
            0 => "held".into(),
            jobs => format!("broken in {}", count(jobs, "job")),
        };
        table.row([rule.rule(), &result]);
    }
    let (jobs, latency) = (count(findings.audited, "job"), format_time(findings.latency));
    let mut text = format!("{jobs} checked, allowing a latency of {latency}\n\n{table}");
    for finding in &findings.examples {
        text += &format!("\n{}", printable(&finding.describe(&run.plan, &run.cpus)));
    }
    text
}

fn document(run: &Run, findings: &Findings, passed: bool) -> Value {
    let rules = Breach::checked(&run.plan).into_iter();
    let rules = rules.map(|rule| json!({"rule": rule, "jobs": findings.count(rule)}));
    let examples = findings.examples.iter().map(|finding| {
        let task = &run.plan.tasks[finding.task].task;
        json!({
            "rule": finding.breach,
            "task": task.name(),
            "job": finding.job,
            "node": finding.node.map(|node| task.dag().name(node)),
            "cpu": finding.core.map(|core| run.cpus[core]),
            "at_ns": finding.at,
            "length_ns": finding.length,
        })
    });
    json!({
        "passed": passed,
        "latency_ns": findings.latency,
        "audited": findings.audited,
        "unrecorded": findings.unrecorded,
        "rules": Vec::from_iter(rules),
        "findings": Vec::from_iter(examples),
    })
}
