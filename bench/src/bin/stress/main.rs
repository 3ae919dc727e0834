//! Runs random graphs, policies, reservations, panics and stops on real threads, and checks that no
//! subjob is lost, doubled or out of order.

mod checker;
mod round;
mod watchdog;

use std::collections::BTreeMap;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Parser;
use dagtime::internals::formats::parse_duration;
use dagtime::internals::model::Nanos;
use dagtime::internals::os;

use crate::watchdog::Watchdog;

/// A round has hung if neither a stage nor a job of it ends for this long, times the slowdown.
const HANG: Duration = Duration::from_secs(30);

/// Stress the runtime. Each round is a new run, made from its own seed.
#[derive(Debug, Parser)]
struct Args {
    /// Go on until this many jobs have run
    #[arg(long, default_value_t = 1_000_000)]
    jobs: u64,
    /// The first round's seed; each later round takes the next
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The CPUs to use, such as 2-7 [default: all allowed]
    #[arg(long)]
    cpus: Option<String>,
    /// Multiplies all periods and node times, for slow machines
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    slowdown: u32,
    /// How long the runtime may take to follow a rule, apart from the stalls that it saw
    #[arg(long, default_value = "200ms", value_parser = parse_duration)]
    latency: Nanos,
    /// Print a line for each round
    #[arg(long)]
    verbose: bool,
}

/// How often each thing happened.
type Counts = BTreeMap<String, u64>;

fn main() -> ExitCode {
    match stress(&Args::parse()) {
        Ok(counts) => {
            counts.iter().for_each(|(what, count)| println!("{count:>12}  {what}"));
            println!("every run ended, and every subjob ran once and in order");
            ExitCode::SUCCESS
        }
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::FAILURE
        }
    }
}

fn stress(args: &Args) -> Result<Counts, Box<dyn std::error::Error>> {
    // The checker catches each panic as its job's fault.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload_as_str() != Some(checker::STAGED) {
            report_panic(panic);
        }
    }));
    let listed = args.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
    let cpus = os::choose_cpus(None, listed.as_deref())?;
    let mut counts = Counts::new();
    let watchdog = Watchdog::start(HANG.saturating_mul(args.slowdown));
    let jobs_run = |counts: &Counts| counts.get(round::JOBS_RUN).copied().unwrap_or(0);
    for seed in args.seed.. {
        let (began, before) = (Instant::now(), jobs_run(&counts));
        if before >= args.jobs {
            break;
        }
        let round = round::run(seed, &cpus, args, &watchdog, &mut counts)
            .map_err(|problem| format!("seed {seed}: {problem}"))?;
        if let Some(round) = round.filter(|_| args.verbose) {
            let (jobs, time) = (jobs_run(&counts) - before, began.elapsed());
            println!("seed {seed}: {round}, {jobs} jobs in {time:.2?}");
        }
    }
    Ok(counts)
}
