//! Does the verdict of `dagtime run` hold on a noisy machine? It runs the command on two cores,
//! while this process takes one of them for 3 ms at random times. No run is repeated or left out.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use dagtime::internals::formats::parse_duration;
use dagtime::internals::model::{Nanos, format_time};
use dagtime::internals::os;
use dagtime::internals::record::{Run, Summary};
use dagtime_bench::command;
use dagtime_bench::disturbance::Disturbance;
use dagtime_bench::steal::Steal;

const CAMERA: &str = include_str!("../../../examples/tasks/camera.toml");
const ROVER: &str = include_str!("../../../examples/tasks/rover.toml");

#[derive(Parser)]
struct Args {
    /// What to measure [default: both]
    part: Option<Part>,
    /// The jobs of each long run
    #[arg(long, default_value_t = 100_000)]
    jobs: u64,
    /// The policies of the long runs
    #[arg(long, value_delimiter = ',', default_value = "paths,best")]
    policy: Vec<String>,
    /// Their graph, of six nodes of 100 µs
    #[arg(long, default_value = "wide")]
    graph: Graph,
    /// The time between their releases
    #[arg(long, default_value = "800us", value_parser = parse_duration)]
    period: Nanos,
    /// Pass --keep-awake to them
    #[arg(long)]
    keep_awake: bool,
    /// Keep their logs in this folder
    #[arg(long)]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Ten short runs: do the platform bound and the admission repeat? 35 seconds
    Repeat,
    /// A long run of each policy: for how many jobs does the bound hold? 80 seconds each
    Long,
}

#[derive(Clone, Copy, ValueEnum)]
enum Graph {
    /// One node, four in parallel, and one more
    Wide,
    /// One node, two chains of two, and one more: its pure bound leaves no slack
    Narrow,
}

fn task_file(graph: Graph, period: Nanos) -> String {
    let after: [&[usize]; 6] = match graph {
        Graph::Wide => [&[], &[0], &[0], &[0], &[0], &[1, 2, 3, 4]],
        Graph::Narrow => [&[], &[0], &[0], &[1], &[2], &[3, 4]],
    };
    let nodes = after.iter().enumerate().map(|(node, after)| {
        let after: Vec<_> = after.iter().map(|before| format!("n{before}")).collect();
        format!("n{node} = {{ wcet = \"100us\", after = {after:?} }}\n")
    });
    format!(
        "[[task]]\nname = \"soak\"\nperiod = \"{period}ns\"\n[task.nodes]\n{}",
        nodes.collect::<String>()
    )
}

fn main() -> Result<()> {
    let args = Args::parse();
    let (folder, cpus) = (tempfile::tempdir()?, os::choose_cpus(Some(2), None)?);
    if args.part != Some(Part::Long) {
        repeat(folder.path(), &cpus)?;
    }
    if args.part != Some(Part::Repeat) {
        long(&args, folder.path(), &cpus)?;
    }
    Ok(())
}

/// The command that runs these tasks, from a file in `folder`.
fn run(folder: &Path, tasks: &str) -> Result<Command> {
    let file = folder.join("tasks.toml");
    std::fs::write(&file, tasks)?;
    let mut run = command::dagtime()?;
    run.arg("run").arg(file).args(["--cores", "2", "--require-realtime"]);
    Ok(run)
}

fn percent_above(time: Nanos, base: Nanos) -> f64 {
    100.0 * (time as f64 / base as f64 - 1.0)
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

fn repeat(folder: &Path, cpus: &[usize]) -> Result<()> {
    println!("| run | staged stalls | steal | platform bound | bound held | rover |");
    println!("|{}", " --- |".repeat(6));
    let (mut bounds, mut pure, mut admitted) = (Vec::new(), 0, 0);
    for number in 1..=10 {
        let (steal, noise) = (Steal::start()?, (number % 2 == 0).then(|| Disturbance::start(cpus)));
        let camera = run(folder, CAMERA)?.arg("--json").output()?;
        let summary: Summary = serde_json::from_slice(&camera.stdout)
            .with_context(|| String::from_utf8_lossy(&camera.stderr).into_owned())?;
        let rover = run(folder, ROVER)?.args(["--jobs", "3"]).stdout(Stdio::null()).output()?;
        let stalls = noise.map_or(Ok(0), Disturbance::stop)?;
        let task = &summary.tasks[0];
        pure = task.bound_ns;
        bounds.push(task.checked_bound_ns());
        admitted += u32::from(rover.status.success());
        println!(
            "| {number} | {stalls} | {:.1}% | {} | {} | {} |",
            steal.percent()?,
            format_time(task.checked_bound_ns()),
            task.bound_held_text().unwrap_or_default(),
            if rover.status.success() { "admitted" } else { "refused" }
        );
    }
    bounds.sort_unstable();
    let (spread, above) = (percent_above(bounds[9], bounds[0]), percent_above(bounds[9], pure));
    println!("\nThe bounds differ by {spread:.2}%; at most 3% is {}.", verdict(spread <= 3.0));
    println!(
        "The largest is {above:.2}% above the pure bound; at most 10% is {}.",
        verdict(above <= 10.0)
    );
    println!("The rover was admitted {admitted} times; all ten is {}.\n", verdict(admitted == 10));
    Ok(())
}

fn long(args: &Args, folder: &Path, cpus: &[usize]) -> Result<()> {
    for policy in &args.policy {
        let out = args.out.as_deref().unwrap_or(folder).join(policy);
        let mut run = run(folder, &task_file(args.graph, args.period))?;
        run.args(["--policy", policy, "--jobs", &args.jobs.to_string(), "--overwrite", "--out"]);
        run.arg(&out).args(args.keep_awake.then_some("--keep-awake"));
        let (steal, noise) = (Steal::start()?, Disturbance::start(cpus));
        let [seconds, mebibytes] = command::measure(&mut run)?;
        let (stalls, steal) = (noise.stop()?, steal.percent()?);
        println!(
            "## {policy}\n\n{seconds:.0} s, {stalls} staged stalls, steal {steal:.1}%, peak memory {mebibytes:.1} MiB."
        );
        print(&Run::open(&out)?.summary);
    }
    Ok(())
}

fn print(summary: &Summary) {
    let task = &summary.tasks[0];
    let [pure, platform] = [task.bound_ns, task.checked_bound_ns()].map(format_time);
    println!("{}", summary.verdict().join("\n"));
    println!(
        "Bound {pure}, platform bound {platform}; {}.",
        task.response_ns.in_words().unwrap_or_default()
    );
    println!(
        "{} jobs took longer than the platform bound: {}.",
        task.exceeded(),
        task.causes_past_platform_bound
    );
    let net = task.net_response_max_ns.map_or("-".into(), format_time);
    println!(
        "The longest response without delays was {net}. Lost events: {}.",
        summary.lost_events
    );
    let (held, completed) = (task.bound_held.unwrap_or(0), task.outcomes.completed);
    println!(
        "The bound held for {held} of {completed} completed jobs, {:.3}%; 99.99% is {}.\n",
        100.0 * held as f64 / completed as f64,
        verdict(completed > 0 && held * 10_000 >= completed * 9_999)
    );
}
