//! `dagtime run`: synthetic jobs on real cores.

use std::process::ExitCode;
use std::time::Duration;

use indicatif::ProgressBar;

use super::input::positive_duration;
use super::output;
use super::session::{Session, Signals};
use crate::analysis::Plan;
use crate::api::{Builder, TaskSet, Turns};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Nanos, format_time};
use crate::os::parse_cpu_list;
use crate::words::count;

const AFTER_HELP: &str = "\
Examples:
  dagtime run camera.toml --cores 2 --jobs 200 --out results
  dagtime run robot.stg --unit 20us --cpus 2-5 --policy shaped
  dagtime run tasks.toml --cores 4 --reservation gang --overrun cancel
  dagtime run camera.toml --duration 10s --policy paths,ranked,best --out results
  dagtime run camera.toml --min-execution 50% --max-gap 20% --seed 7

Each node burns its WCET, or its `actual` time, on a core.
Without --platform, the runtime's own costs are measured first, and no stalls are allowed for.";

const MEASURED: &str = "This charges the runtime's own costs on this machine, as measured just now. \
With --no-platform none are charged.";

/// How long the jobs under way get after a signal.
const GRACE: Duration = Duration::from_secs(1);
const PROGRESS: Duration = Duration::from_millis(100);
/// Synthetic nodes need next to no stack, and all of it is locked.
const STACK: usize = 128 << 10;

/// Run jobs on real cores under SCHED_FIFO, and log each response time beside the bound
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// How many cores to use [default: all that this process may]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    cores: Option<usize>,

    /// The cores by the kernel's numbers, such as 2-5,8; they may be isolated ones
    #[arg(long, value_name = "LIST")]
    cpus: Option<String>,

    /// Refuse to run without SCHED_FIFO, in place of running without preemption
    #[arg(long)]
    require_realtime: bool,

    /// Measure no platform profile, and charge no overheads to the bounds or the budgets
    #[arg(long, conflicts_with = "platform")]
    no_platform: bool,

    /// Spin at the lowest priority between jobs, so that no core has to wake up
    #[arg(long)]
    keep_awake: bool,

    /// The workers' SCHED_FIFO priority, from 2 to 98 [default: 80]
    #[arg(long, value_name = "N")]
    priority: Option<u8>,

    /// Give up a job that is under way for this long [default: 10 times its WCETs, at least 2s]
    #[arg(long, value_name = "DURATION", value_parser = positive_duration)]
    hang_limit: Option<Nanos>,

    #[command(flatten)]
    session: Session,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let session = &args.session;
    let set = session.load()?;
    let cpus =
        args.cpus.as_deref().map(parse_cpu_list).transpose().map_err(|error| error.at("--cpus"))?;
    let outputs = session.outputs()?;
    let signals = Signals::watch()?;
    let measures = session.scheduling.platform.is_none() && !args.no_platform;
    let builder = || builder(&args, &set, cpus.as_deref());
    let turns =
        Turns::prepare(builder, &session.scheduling.policies).map_err(|error| {
            match error.kind() {
                ErrorKind::NotAdmitted if measures => {
                    Error::new(error.kind(), format!("{error}\n{MEASURED}"))
                }
                _ => error,
            }
        })?;
    Session::tell(turns.runs.iter().flat_map(|run| &run.plan.notes), output::note);
    Session::tell(turns.runs.iter().flat_map(|run| &run.info.notes), output::warn);
    let bar = ProgressBar::hidden();
    session.show_progress(&bar, &turns.runs[0].plan);
    if bar.is_hidden() {
        announce(session, &turns.runs[0].plan);
    }

    // By policy: its jobs and its missed deadlines so far.
    let mut counts = vec![(0, 0); turns.runs.len()];
    let summaries = turns.run(outputs, |run, runtime| {
        loop {
            if let Some((_, name)) = signals.caught() {
                runtime.interrupt(name);
            }
            if !matches!(runtime.wait_timeout(PROGRESS), Ok(None)) {
                break;
            }
            if !bar.is_hidden() {
                let summary = runtime.progress();
                counts[run] = (summary.jobs(), summary.total(|task| task.deadline_missed));
                let missed: u64 = counts.iter().map(|count| count.1).sum();
                bar.set_message(format!(", {} missed", count(missed, "deadline")));
                bar.set_position(counts.iter().map(|count| count.0).sum());
            }
        }
    });
    bar.finish_and_clear();
    let summaries = summaries?;
    let status = session.conclude(&summaries, &signals)?;
    // Real time can be lost after the start.
    let lost = args.require_realtime && summaries.iter().any(|summary| !summary.realtime);
    Ok(if lost && status == ExitCode::SUCCESS { ExitCode::FAILURE } else { status })
}

/// Says how long the run will take.
fn announce(session: &Session, plan: &Plan) {
    let policies = session.scheduling.policies.len() as u64;
    let longest = plan.tasks.iter().map(|task| task.period).max().unwrap_or(0);
    let jobs = session
        .duration
        .is_none()
        .then(|| format!(" {} of each task,", count(session.jobs, "job")));
    let each = session.duration.unwrap_or(longest.saturating_mul(session.jobs - 1));
    let least = format_time(each.saturating_mul(policies));
    let turns = if policies > 1 { ", the policies in turns" } else { "" };
    output::note(format_args!("running{} for {least} or more{turns}", jobs.unwrap_or_default()));
}

fn builder(args: &Args, set: &TaskSet, cpus: Option<&[usize]>) -> Builder {
    let mut builder = (args.session.builder(set))
        .require_realtime(args.require_realtime)
        .lock_memory(crate::os::probe_realtime().is_ok())
        .keep_awake(args.keep_awake)
        .stack_size(STACK)
        .grace(GRACE);
    if args.session.scheduling.platform.is_none() && !args.no_platform {
        builder = builder.measure_platform();
    }
    if let Some(cores) = args.cores {
        builder = builder.cores(cores);
    }
    if let Some(cpus) = cpus {
        builder = builder.cpus(cpus.iter().copied());
    }
    if let Some(priority) = args.priority {
        builder = builder.priority(priority);
    }
    if let Some(limit) = args.hang_limit {
        builder = builder.hang_limit(Duration::from_nanos(limit));
    }
    builder
}
