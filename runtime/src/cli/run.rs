//! `dagtime run`: synthetic jobs on real cores.

use std::process::ExitCode;
use std::time::Duration;

use super::input::positive_duration;
use super::output;
use super::session::{Session, Signals};
use crate::api::{Builder, Runtime};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Nanos, format_time};
use crate::os::parse_cpu_list;

const AFTER_HELP: &str = "\
Examples:
  dagtime run camera.toml --cores 2 --jobs 200 --out results
  dagtime run robot.stg --unit 20us --cpus 2-5 --policy shaped
  dagtime run tasks.toml --cores 4 --reservation gang --overrun cancel
  dagtime run camera.toml --min-execution 50% --max-gap 20% --seed 7

Each node burns its WCET, or its `actual` time, on a core.
Without --platform, a short profile of the machine is measured first.";

const MEASURED: &str = "This charges costs that were measured just now, which a busy machine inflates. \
Pass a saved profile with --platform, or charge none with --no-platform.";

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

    /// Measure no profile, and charge no overheads to the bounds or the budgets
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
    let builder = builder(&args)?;
    let signals = Signals::watch()?;
    let measures = session.scheduling.platform.is_none() && !args.no_platform;
    let prepared = builder.prepare().map_err(|error| match error.kind() {
        ErrorKind::NotAdmitted if measures => {
            Error::new(error.kind(), format!("{error}\n{MEASURED}"))
        }
        _ => error,
    })?;
    prepared.plan.notes.iter().for_each(output::note);
    prepared.info.notes.iter().for_each(output::warn);
    let longest = prepared.plan.tasks.iter().map(|task| task.period).max().unwrap_or(0);
    let bar = session.progress(prepared.plan.tasks.len());
    if bar.is_hidden() {
        let least = format_time(longest.saturating_mul(session.jobs - 1));
        output::note(format_args!(
            "running {} jobs of each task, for {least} or more",
            session.jobs
        ));
    }

    let runtime = prepared.start()?;
    loop {
        if let Some((_, name)) = signals.caught() {
            runtime.interrupt(name);
        }
        if runtime.ends_within(PROGRESS) {
            break;
        }
        if !bar.is_hidden() {
            let summary = runtime.progress();
            let missed: u64 = summary.tasks.iter().map(|task| task.deadline_missed).sum();
            bar.set_message(format!(", {missed} deadlines missed"));
            bar.set_position(summary.jobs());
        }
    }
    bar.finish_and_clear();
    let summary = runtime.wait()?.into_record();
    let status = session.conclude(&summary, &signals)?;
    // Real time can be lost after the start.
    let lost = args.require_realtime && !summary.realtime;
    Ok(if lost && status == ExitCode::SUCCESS { ExitCode::FAILURE } else { status })
}

fn builder(args: &Args) -> Result<Builder> {
    let session = &args.session;
    let mut builder = Runtime::builder()
        .synthetic(&session.load()?, session.workload())
        .policy(session.scheduling.policy)
        .collection(session.scheduling.collection)
        .jobs(session.jobs)
        .overload(session.overload())
        .overrun(session.overrun)
        .require_realtime(args.require_realtime)
        .require_deadlines(false)
        .lock_memory(crate::os::probe_realtime().is_ok())
        .keep_awake(args.keep_awake)
        .stack_size(STACK)
        .grace(GRACE);
    builder = match &session.scheduling.platform {
        Some(profile) => builder.platform(profile),
        None if args.no_platform => builder,
        None => builder.measure_platform(),
    };
    if let Some(cores) = args.cores {
        builder = builder.cores(cores);
    }
    if let Some(cpus) = &args.cpus {
        builder = builder.cpus(parse_cpu_list(cpus).map_err(|error| error.at("--cpus"))?);
    }
    if let Some(kind) = session.reservation {
        builder = builder.reservation(kind);
    }
    if let Some(priority) = args.priority {
        builder = builder.priority(priority);
    }
    if let Some(limit) = args.hang_limit {
        builder = builder.hang_limit(Duration::from_nanos(limit));
    }
    if let Some(output) = session.output()? {
        builder = builder.logs(output.dir).overwrite_logs(output.overwrite);
    }
    Ok(builder)
}
