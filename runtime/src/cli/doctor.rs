//! `dagtime doctor`: is this machine fit for real-time runs, and what do they cost on it?

use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;

use super::input::positive_duration;
use super::output::{self, Table};
use crate::analysis::Platform;
use crate::doctor::{self, Conditions, Effort, Finding, Profile, Status};
use crate::error::{Error, Result};
use crate::model::{Nanos, SECOND, format_time};
use crate::os::{self, Machine};
use crate::words::{count, format_count, plural};

const EXAMPLES: &str = "\
Examples:
  dagtime doctor
  dagtime doctor --cpus 2-5 --duration 60s --out platform.json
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
    /// Save the costs as a platform profile, for --platform. It may replace only an earlier profile
    #[arg(long, visible_alias = "save", value_name = "FILE")]
    out: Option<PathBuf>,
    /// Measure only the runtime's own costs, for half a second, as `run` does without --platform
    #[arg(long)]
    short: bool,
    /// Measure for this long; the longer, the rarer the stalls that the profile forecasts [default: 5s]
    #[arg(long, value_name = "DURATION", value_parser = duration, conflicts_with = "short")]
    duration: Option<Nanos>,
    /// Measure on cores that never sleep, for `run --keep-awake`
    #[arg(long)]
    keep_awake: bool,
    /// End with status 1, and save no profile, if SCHED_FIFO is denied
    #[arg(long)]
    require_realtime: bool,
    /// Print one JSON document, which is also a platform profile
    #[arg(long)]
    json: bool,
}

fn duration(text: &str) -> Result<Nanos> {
    match positive_duration(text)? {
        time @ SECOND.. => Ok(time),
        _ => Err(Error::input("it must be at least 1s; --short measures for half a second")),
    }
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    profile: &'a Profile<'a>,
    findings: &'a [Finding],
}

pub fn run(args: Args) -> Result<ExitCode> {
    let named = args.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
    let claim = os::CpuClaim::new(args.cores, named.as_deref())?;
    let cpus = claim.cpus.clone();
    doctor::sharing_warning(&claim.shared).iter().for_each(output::warn);
    args.out.as_deref().map(doctor::check_profile_path).transpose()?;
    let realtime = os::probe_realtime().is_ok();
    let machine = Machine::inspect(&cpus);
    let findings = doctor::findings(&machine, realtime);
    if !args.json {
        output::print(describe(&findings))?;
    }

    let effort = if args.short {
        Effort::Short
    } else {
        args.duration.map_or(Effort::Full, Effort::Lasting)
    };
    if let Some(time) = args.duration {
        output::note(format_args!("measuring for {}", format_time(time)));
    }
    let conditions = Conditions { realtime, keep_awake: args.keep_awake };
    let platform = doctor::measure(&cpus, conditions, effort)?;
    let profile = Profile::new(&platform, &machine, conditions);
    if args.json {
        output::print_json(&Document { profile: &profile, findings: &findings })?;
    } else {
        let how = if realtime { "under" } else { "without" };
        let on = format!("{} {}", plural(cpus.len(), "CPU"), os::format_cpus(&cpus));
        let awake = if args.keep_awake { " kept awake" } else { "" };
        let (costs, stalls) = (costs(&platform), stalls(&platform));
        output::print(format!(
            "\nThe runtime's costs on {on}{awake}, {how} SCHED_FIFO:\n{costs}\n{stalls}"
        ))?;
    }

    if !realtime {
        output::warn("SCHED_FIFO is denied: these costs are those of runs without it");
        if args.require_realtime {
            return Ok(ExitCode::FAILURE);
        }
    }
    if let Some(path) = args.out {
        doctor::save_profile(&path, &profile)?;
        output::note(format!(
            "saved the platform profile; use it with --platform {}",
            path.display()
        ));
    }
    Ok(ExitCode::SUCCESS)
}

fn describe(findings: &[Finding]) -> String {
    // These lines fit beside the margin in 100 columns.
    let wrap = |text: &str| output::wrap(text, 75);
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

fn costs(platform: &Platform) -> Table {
    let rows = [
        ("release", platform.release_ns, "from a periodic release to its first node"),
        ("wake", platform.wake_ns, "from any other release to a node on a core that slept"),
        ("hand-off", platform.handoff_ns, "from a node to its successor"),
        ("preemption", platform.preemption_ns, "from a node to a successor that takes a busy core"),
        ("migration", platform.migration_ns, "from a node to a preempted one that follows it"),
    ];
    let mut table = Table::new::<&str>([]);
    for (name, time, meaning) in rows {
        table.row([name, &if time == 0 { "-".into() } else { format_time(time) }, meaning]);
    }
    table
}

fn stalls(platform: &Platform) -> String {
    let Some(shortest) = platform.stall_windows.first() else {
        return "This short measurement allows for no stalls by the kernel or host.".into();
    };
    let mut table = Table::new(["job length", "stall", "samples"]);
    for window in &platform.stall_windows {
        let [length, stall] = [window.window_ns, window.stall_ns].map(format_time);
        table.row([length, stall, format_count(window.samples)]);
    }
    format!(
        "The kernel or host took {:.2}% of a core, and in 99 of 100 samples at most this much beyond that:\n\
         {table}A stall that is rarer than once in {} of {} may not have shown; --duration measures for longer.",
        platform.stall_ppm as f64 / 1e4,
        count(shortest.samples, "job"),
        format_time(shortest.window_ns)
    )
}
