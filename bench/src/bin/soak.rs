//! A long `dagtime run` on two cores: how many jobs exceed each bound and why, and whether memory
//! stays flat. It takes about eight minutes.

use std::path::Path;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use dagtime::internals::formats::parse_duration;
use dagtime::internals::model::{Nanos, format_time};
use dagtime::internals::record::{Causes, Summary};
use dagtime_bench::command;
use dagtime_bench::steal::Steal;

/// Runs a tenth of the jobs, and then all, each node taking its whole WCET of 500 µs.
#[derive(Parser)]
struct Args {
    /// The jobs of the long run
    #[arg(long, default_value_t = 100_000)]
    jobs: u64,
    /// The graph
    #[arg(long, default_value = "wide")]
    graph: Graph,
    /// The time between releases
    #[arg(long, default_value = "4ms", value_parser = parse_duration)]
    period: Nanos,
    /// Let the cores sleep between jobs, in place of passing --keep-awake
    #[arg(long)]
    let_sleep: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Graph {
    /// One node, four in parallel, and one more: it needs preemption's bound
    Wide,
    /// One node, two chains of two, and one more: every job exceeds the pure bound
    Narrow,
}

fn task_file(graph: Graph, period: Nanos) -> String {
    let after: [&[usize]; 6] = match graph {
        Graph::Wide => [&[], &[0], &[0], &[0], &[0], &[1, 2, 3, 4]],
        Graph::Narrow => [&[], &[0], &[0], &[1], &[2], &[3, 4]],
    };
    let nodes = after.iter().enumerate().map(|(node, after)| {
        let after: Vec<_> = after.iter().map(|before| format!("n{before}")).collect();
        format!("n{node} = {{ wcet = \"500us\", after = {after:?} }}\n")
    });
    format!(
        "[[task]]\nname = \"soak\"\nperiod = \"{period}ns\"\n[task.nodes]\n{}",
        nodes.collect::<String>()
    )
}

fn main() -> Result<()> {
    let args = Args::parse();
    let folder = tempfile::tempdir()?;
    let (file, profile) = (folder.path().join("soak.toml"), folder.path().join("profile.json"));
    std::fs::write(&file, task_file(args.graph, args.period))?;
    let cores = || ["--cores", "2"].into_iter().chain((!args.let_sleep).then_some("--keep-awake"));
    command::measure(command::dagtime()?.arg("doctor").args(cores()).arg("--out").arg(&profile))?;
    for jobs in [args.jobs / 10, args.jobs] {
        let out = folder.path().join(jobs.to_string());
        let mut run = command::dagtime()?;
        run.arg("run").arg(&file).args(cores()).args([
            "--require-realtime",
            "--jobs",
            &jobs.to_string(),
        ]);
        let steal = Steal::start()?;
        let [_, mebibytes] =
            command::measure(run.arg("--platform").arg(&profile).arg("--out").arg(&out))?;
        println!(
            "## {jobs} jobs, peak memory {mebibytes:.1} MiB, steal {:.1}%\n",
            steal.percent()?
        );
        print(&out)?;
    }
    Ok(())
}

fn print(out: &Path) -> Result<()> {
    let summary: Summary = serde_json::from_slice(&std::fs::read(out.join("run.json"))?)?;
    let task = &summary.tasks[0];
    let share = |count: u64| 100.0 * count as f64 / task.jobs as f64;
    let row = |name, bound: u64, over, causes: Causes| {
        let causes: Vec<_> = causes
            .ranked()
            .iter()
            .map(|(cause, count)| format!("{} {count}", cause.name()))
            .collect();
        let above = 100.0 * (bound as f64 / task.bound_ns as f64 - 1.0);
        println!(
            "| {name} | {} (+{above:.1}%) | {over} ({:.2}%) | {} |",
            format_time(bound),
            share(over),
            causes.join(", ")
        );
    };
    println!("| bound | time | jobs over it | causes |\n| --- | --- | --- | --- |");
    row("pure", task.bound_ns, task.bound_exceeded, task.causes);
    if let (Some(bound), Some(over)) = (task.platform_bound_ns, task.platform_bound_exceeded) {
        row("platform", bound, over, task.causes_past_platform_bound);
    }
    let times = [task.response_ns.p50, task.response_ns.p99, task.response_ns.max];
    let [p50, p99, max] = times.map(|time| time.map_or("-".into(), format_time));
    println!("\nResponse p50 {p50}, p99 {p99}, max {max}.");
    println!(
        "Unexplained: {:.2} in 10,000. Lost events: {}.\n",
        100.0 * share(task.causes.unexplained),
        summary.lost_events
    );
    Ok(())
}
