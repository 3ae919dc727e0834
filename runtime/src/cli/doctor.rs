//! `dagtime doctor`: is this machine fit for real-time runs, and what do they cost on it?

use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;

use super::output::{self, Table};
use crate::analysis::Platform;
use crate::doctor::{self, Conditions, Effort, Finding, Profile, Status};
use crate::error::Result;
use crate::model::format_time;
use crate::os::{self, Machine};

const EXAMPLES: &str = "\
Examples:
  dagtime doctor
  dagtime doctor --cpus 2-5 --out platform.json
  dagtime analyze camera.toml --cores 4 --platform platform.json

No setting is ever changed. The exit status is 0 whatever is found, unless --require-realtime is given.";

/// Check this machine for real-time work, and measure what the runtime costs on it
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// How many cores to check and measure [default: all]
    #[arg(long, value_name = "M")]
    cores: Option<usize>,
    /// The CPUs to check and measure, such as 2-5,8
    #[arg(long, value_name = "LIST")]
    cpus: Option<String>,
    /// Save the costs as a profile, for --platform. It may replace only an earlier profile
    #[arg(long, visible_alias = "save", value_name = "FILE")]
    out: Option<PathBuf>,
    /// Measure for half a second instead of a few, as `run` does without a profile
    #[arg(long)]
    short: bool,
    /// Measure on cores that never sleep, for `run --keep-awake`
    #[arg(long)]
    keep_awake: bool,
    /// End with status 1, and save no profile, if SCHED_FIFO is denied
    #[arg(long)]
    require_realtime: bool,
    /// Print one JSON document, which is also a profile
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    profile: &'a Profile<'a>,
    findings: &'a [Finding],
}

pub fn run(args: Args) -> Result<ExitCode> {
    let named = args.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
    let cpus = os::choose_cpus(args.cores, named.as_deref())?;
    args.out.as_deref().map(doctor::check_profile_path).transpose()?;
    let realtime = os::probe_realtime().is_ok();
    let machine = Machine::inspect(&cpus);
    let findings = doctor::findings(&machine, realtime);
    if !args.json {
        output::print(describe(&findings))?;
    }

    let effort = if args.short { Effort::Short } else { Effort::Full };
    let conditions = Conditions { realtime, keep_awake: args.keep_awake };
    let platform = doctor::measure(&cpus, conditions, effort)?;
    let profile = Profile::new(&platform, &machine, conditions);
    if args.json {
        output::print_json(&Document { profile: &profile, findings: &findings })?;
    } else {
        let how = if realtime { "under" } else { "without" };
        let on = format!("CPU{} {}", if cpus.len() > 1 { "s" } else { "" }, os::format_cpus(&cpus));
        let awake = if args.keep_awake { " kept awake" } else { "" };
        output::print(format!("\nCosts on {on}{awake}, {how} SCHED_FIFO:\n{}", costs(&platform)))?;
    }

    if !realtime {
        output::warn("SCHED_FIFO is denied: these costs are those of runs without it");
        if args.require_realtime {
            return Ok(ExitCode::FAILURE);
        }
    }
    if let Some(path) = args.out {
        doctor::save_profile(&path, &profile)?;
        output::note(format!("saved the profile; use it with --platform {}", path.display()));
    }
    Ok(ExitCode::SUCCESS)
}

fn describe(findings: &[Finding]) -> String {
    let mut text = String::new();
    for finding in findings {
        let status = match finding.status {
            Status::Ok => "ok",
            Status::Advice => "advice",
            Status::Problem => "PROBLEM",
        };
        let fix = finding.fix.iter().flat_map(|fix| wrap(&format!("Fix: {fix}")));
        let mut margin = format!("{status:8} {:15}", finding.topic);
        for line in wrap(&finding.detail).into_iter().chain(fix) {
            text += &format!("{:24} {line}\n", std::mem::take(&mut margin));
        }
    }
    text
}

/// Lines that fit beside the margin in 100 columns. A `quoted command` stays on one.
fn wrap(text: &str) -> Vec<String> {
    let mut quoted = false;
    let text = output::plain(text);
    let words = text.split(|c| {
        quoted ^= c == '`';
        c == ' ' && !quoted
    });
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < 75 => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

fn costs(platform: &Platform) -> Table {
    let stall_share =
        format!("from a core, plus {:.2}% of any interval", platform.stall_ppm as f64 / 1e4);
    let rows = [
        ("release", platform.release_ns, "from a periodic release to its first subjob"),
        ("wake", platform.wake_ns, "from any other release to a subjob on a core that slept"),
        ("hand-off", platform.handoff_ns, "from a subjob to its successor"),
        (
            "preemption",
            platform.preemption_ns,
            "from a subjob to a successor that takes a busy core",
        ),
        ("migration", platform.migration_ns, "from a subjob to a preempted one that follows it"),
        ("stall", platform.stall_ns, &format!("taken by the kernel or host {stall_share}")),
    ];
    let mut table = Table::new::<&str>([]);
    for (name, time, meaning) in rows {
        table.row([name, &if time == 0 { "-".into() } else { format_time(time) }, meaning]);
    }
    table
}
