//! The Autoware reference system under dagtime, and as a thread for each node.

#[path = "../../../../examples/src/bin/reference_system/system.rs"]
mod system;
mod threads;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use dagtime::internals::formats::{Loaded, parse_duration, parse_toml};
use dagtime::internals::model::{MILLISECOND, Nanos, SECOND, Wiring, format_time};
use dagtime::internals::os;
use dagtime::{Analysis, Builder, Outcome, Policy, Runtime};
use dagtime_bench::steal::Steal;
use threads::End;

const TASK_FILE: &str = include_str!("../../../../examples/tasks/reference-system.toml");
/// Ten hyperperiods.
const TURN: Nanos = 6 * SECOND;
/// The period of the lidar and of the planner.
const PERIOD: Nanos = 100 * MILLISECOND;
const CHAINS: [&str; 2] = ["hot-path", "lidar-to-vehicle"];

/// Run the Autoware reference system, and print the latencies of its chains beside their bounds.
///
/// Each of its 17 steps counts the primes up to 4,096, and passes on a message of 4 KiB. The hot
/// path runs from a release of the lidar to the end of the collision estimator. It is given a
/// deadline of seven WCETs, and nothing else is tuned. The other chain ends when the vehicle
/// interface has used that scan or a newer one.
///
/// The baseline is a SCHED_FIFO thread for each node, with the hot path highest and the others by
/// rate. The two take turns of 6 s. Under dagtime a latency ends with the whole job.
#[derive(Parser)]
struct Args {
    /// How long each of the two runs
    #[arg(long, value_parser = parse_duration, default_value = "60s")]
    duration: Nanos,
    /// How many cores they use
    #[arg(long, default_value_t = 2)]
    cores: usize,
    /// A step's WCET [default: its median time with all cores busy, plus 30%]
    #[arg(long, value_parser = parse_duration)]
    wcet: Option<Nanos>,
    /// dagtime's policy
    #[arg(long, value_parser = parse_policy, default_value = "paths")]
    policy: Policy,
    /// A platform profile to charge [default: no costs]
    #[arg(long)]
    platform: Option<Box<Path>>,
}

fn parse_policy(name: &str) -> serde_json::Result<Policy> {
    serde_json::from_value(name.into())
}

/// What one of the two has shown so far.
#[derive(Default)]
struct Sample {
    /// By chain.
    latencies: [Vec<Nanos>; 2],
    /// Scans that the last node of the hot path never worked on.
    dropped: u64,
    /// Of the lidar's jobs under dagtime: those in which a node overran its WCET.
    overran: u64,
    /// The most time that the kernel or the host took from one of them.
    interference: Duration,
}

impl Sample {
    /// Adds one turn: the ends of the jobs at the end of each chain.
    fn add(&mut self, ends: [&[End]; 2], duration: Nanos) {
        for (latencies, ends) in self.latencies.iter_mut().zip(ends) {
            let mut next = 0;
            for (end, scan) in ends.iter().filter_map(|&(end, scan)| Some((end, scan?))) {
                latencies.extend((next..=scan).map(|scan| end - scan * PERIOD));
                next = next.max(scan + 1);
            }
        }
        let mut used: Vec<_> = ends[0].iter().filter_map(|end| end.1).collect();
        used.dedup();
        self.dropped += duration.div_ceil(PERIOD).saturating_sub(used.len() as u64);
    }
}

fn main() -> Result<()> {
    let args = Args::parse();
    ensure!(
        (SECOND..=86_400 * SECOND).contains(&args.duration),
        "--duration must be from 1 s to a day"
    );
    let cpus = os::choose_cpus(Some(args.cores), None)?;
    let wcet = match args.wcet {
        Some(wcet) => wcet,
        None => system::measure_wcet(cpus.len())?.as_nanos() as Nanos,
    };
    let file = parse_toml(TASK_FILE, "reference-system.toml")?;
    let (mut ours, mut theirs, mut analysis) = (Sample::default(), Sample::default(), None);
    let steal = Steal::start()?;
    for turn in 0..args.duration.div_ceil(TURN) {
        let duration = TURN.min(args.duration - turn * TURN);
        // Each goes first equally often.
        for dagtime in [turn % 2 == 0, turn % 2 != 0] {
            if dagtime {
                analysis = Some(run_dagtime(&args, wcet, &cpus, duration, &mut ours)?);
            } else {
                run_threads(&file, &cpus, duration, &mut theirs)?;
            }
        }
    }
    let analysis = analysis.context("no turn was taken")?;
    let [each, wcet] = [args.duration, wcet].map(format_time);
    println!("{each} each on CPUs {cpus:?}; a step has a WCET of {wcet}");
    println!("{analysis}\n");
    println!("| Chain | Executor | Scans | p50 | p99 | Max | Bound | Exceeded it |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (chain, bounds) in analysis.chains().iter().enumerate() {
        let bound = bounds.latency_bound().as_nanos() as Nanos;
        print_row(CHAINS[chain], "dagtime", &mut ours.latencies[chain], Some(bound))?;
        print_row(CHAINS[chain], "a thread a node", &mut theirs.latencies[chain], None)?;
    }
    println!("\nScans dropped: {} by dagtime, {} by the threads.", ours.dropped, theirs.dropped);
    println!(
        "The bounds assume that no node overruns its WCET, and that the kernel and the host take no more than was charged."
    );
    println!(
        "Lidar jobs with an overrun: {}. Most time taken from one: {:.2?}.",
        ours.overran, ours.interference
    );
    println!("Steal: {:.1}%", steal.percent()?);
    Ok(())
}

fn run_dagtime(
    args: &Args,
    wcet: Nanos,
    cpus: &[usize],
    duration: Nanos,
    sample: &mut Sample,
) -> Result<Analysis> {
    let system::System { tasks, chains, commands } = system::new(Duration::from_nanos(wcet));
    let mut builder = Runtime::builder().cpus(cpus.iter().copied()).policy(args.policy);
    if let Some(profile) = &args.platform {
        builder = builder.platform(&**profile);
    }
    let end_of = move |job: &dagtime::Job| {
        let end = (job.release() + job.response()?).as_nanos() as Nanos;
        (job.release() < Duration::from_nanos(duration)).then_some(end)
    };
    let (sender, scans) = mpsc::channel();
    let builder = builder.on_job(move |job| {
        if let Some(end) = end_of(job).filter(|_| job.task() == "lidar") {
            _ = sender.send((end, Some(job.number())));
        }
    });
    let runtime = chains.into_iter().fold(builder.tasks(tasks), Builder::chain).start()?;
    let offset = runtime.analysis().tasks()[0].offset();
    ensure!(offset.is_zero(), "the lidar's scans are dated from an offset of zero, not {offset:?}");
    let commands = commands.take_while(|it| it.job().release() < Duration::from_nanos(duration));
    let vehicle = commands.filter_map(|it| Some((end_of(it.job())?, it.value()?.checked_scan())));
    let vehicle: Vec<End> = vehicle.collect();
    let summary = runtime.stop()?;
    ensure!(summary.tasks().iter().all(|task| task.count(Outcome::Failed) == 0), "{summary}");
    summary.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    let lidar = &summary.tasks()[0];
    sample.overran += lidar.overran();
    sample.interference = sample.interference.max(lidar.max_interference().unwrap_or_default());
    sample.add([&Vec::from_iter(scans.try_iter()), &vehicle], duration);
    Ok(runtime.analysis().clone())
}

fn run_threads(file: &Loaded, cpus: &[usize], duration: Nanos, sample: &mut Sample) -> Result<()> {
    let mut names = Wiring::builder(&file.tasks);
    let hot = names.endpoint("lidar", "collision_estimator")?;
    let vehicle = names.endpoint("planner", "vehicle_interface")?;
    let ends = threads::run(file, hot, cpus, duration)?;
    sample.add([hot, vehicle].map(|at| &ends[at.task][at.node][..]), duration);
    Ok(())
}

fn print_row(
    chain: &str,
    executor: &str,
    latencies: &mut [Nanos],
    bound: Option<Nanos>,
) -> Result<()> {
    let count = latencies.len();
    ensure!(count > 0, "no scan reached the end of `{chain}` under {executor}");
    latencies.sort_unstable();
    let [p50, p99, max] =
        [50, 99, 100].map(|rank| format_time(latencies[(count * rank).div_ceil(100) - 1]));
    let exceeded = |bound| latencies.iter().filter(|&&latency| latency > bound).count();
    let bound = bound
        .map_or("none | -".into(), |bound| format!("{} | {}", format_time(bound), exceeded(bound)));
    println!("| {chain} | {executor} | {count} | {p50} | {p99} | {max} | {bound} |");
    Ok(())
}
