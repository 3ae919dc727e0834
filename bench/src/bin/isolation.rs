//! Three tasks in reservations on two real cores, one of them overrunning fivefold: do the others
//! keep their deadlines, and does recorded interference account for each miss?
//! Also how closely gangs start together, and how far budgets are overshot.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Parser;
use dagtime::internals::analysis::{self, Plan, PlanOptions, Platform, ReservationKind};
use dagtime::internals::dispatch::{Event, JobEnd, Overload, Rules, Service, Slice};
use dagtime::internals::doctor::{self, Conditions, Effort};
use dagtime::internals::exec::{self, Body, Synthetic};
use dagtime::internals::model::{
    Actual, Dag, MICROSECOND, MILLISECOND, Nanos, SECOND, Task, format_time,
};
use dagtime::internals::os;
use dagtime::internals::record::{JobRecord, Recorder, RunInfo};
use dagtime_bench::disturbance::Disturbance;
use dagtime_bench::steal::Steal;

/// Runs each kind of reservation with each task as the one that overruns.
#[derive(Parser)]
struct Args {
    /// The length of each of the six runs
    #[arg(long, default_value_t = 20)]
    seconds: u64,
    /// Let the cores sleep while they are idle, in place of keeping them awake
    #[arg(long)]
    let_sleep: bool,
    /// Queue a release that finds its task busy, in place of skipping it
    #[arg(long)]
    queue: bool,
    /// Take a core for 3 ms at random times throughout
    #[arg(long)]
    disturb: bool,
    /// How often to run all six
    #[arg(long, default_value_t = 1)]
    rounds: u32,
    /// Another build of this program, which takes a turn after each round
    #[arg(long, value_name = "PROGRAM")]
    baseline: Option<PathBuf>,
}

const KINDS: [ReservationKind; 2] = [ReservationKind::Gang, ReservationKind::Ordinary];

/// Name, period and deadline in ms, and each node's WCET in µs.
const TASKS: [(&str, u64, u64, u64); 3] =
    [("steer", 20, 20, 600), ("fuse", 40, 100, 1500), ("detect", 100, 48, 10_000)];

/// Four parallel nodes and a join. `detect` needs both cores to meet its deadline.
fn tasks(hog: usize) -> Result<Vec<Task>, dagtime::Error> {
    let edges: Vec<_> = (0..4).map(|node| (node, 4)).collect();
    let task = |(index, (name, period, deadline, wcet)): (usize, (&str, u64, u64, u64))| {
        let dag = Dag::numbered(&[wcet * MICROSECOND; 5], &edges)?;
        let mut task = Task::new(name, dag)
            .with_period(period * MILLISECOND)?
            .with_deadline(deadline * MILLISECOND)?;
        for node in task.dag().nodes().filter(|_| index == hog) {
            task.set_actual(node, Actual::Fixed(5 * task.dag().wcet(node)));
        }
        Ok(task)
    };
    TASKS.into_iter().enumerate().map(task).collect()
}

#[derive(Default)]
struct Record {
    jobs: Vec<JobRecord>,
    slices: Vec<Slice>,
    services: Vec<Service>,
}

/// The plan that `dagtime run` would use, and each task's slack: the time that a job can lose
/// before it is out of budget, which is what its budgets have beyond the least.
fn plan(kind: ReservationKind, hog: usize, platform: &Platform) -> Result<(Arc<Plan>, Vec<Nanos>)> {
    let (reservation, platform) = (Some(kind), Some(platform.clone()));
    let least = analysis::plan(
        &tasks(hog)?,
        &PlanOptions { reservation, platform, ..PlanOptions::new(2) },
    )?;
    let plan = analysis::enlarge_budgets(least.clone(), None);
    let slacks = plan.tasks.iter().zip(&least.tasks).map(|(task, least)| {
        let pairs = task.lanes.iter().flatten().zip(least.lanes.iter().flatten());
        pairs.map(|(enlarged, least)| enlarged.budget - least.budget).min().unwrap_or(0)
    });
    let slacks = slacks.collect();
    Ok((Arc::new(plan), slacks))
}

fn run(plan: &Arc<Plan>, options: &exec::Options, args: &Args) -> Result<Record> {
    let overload = if args.queue { Rules::default().overload } else { Overload::Skip };
    let rules = Rules { overload, hang_limit: Some(60 * SECOND), ..Rules::default() };
    let body = |(index, task): (usize, &analysis::TaskPlan)| {
        Arc::new(Synthetic::new(&task.task, index, rules.workload)) as Arc<dyn Body>
    };
    let bodies = plan.tasks.iter().enumerate().map(body).collect();
    let (handle, mut events) = exec::start(plan.clone(), bodies, rules, options.clone())?;
    let mut record = Record::default();
    let mut recorder = Recorder::new(plan.clone(), RunInfo::default(), None)?;
    while events.drain(Duration::from_millis(100), |event| {
        match event {
            Event::Slice(slice) => record.slices.push(slice),
            Event::Service(service) => record.services.push(service),
            _ => {}
        }
        record.jobs.extend(recorder.event(event));
    }) {
        if handle.now() > args.seconds * SECOND {
            handle.stop(Duration::from_secs(5));
        }
    }
    ensure!(events.finish().lost_events == 0, "events were lost");
    Ok(record)
}

/// For each service that began with a subjob on both cores, the time between their starts.
fn skews(record: &Record) -> Vec<Nanos> {
    let mut starts: HashMap<_, Vec<Nanos>> = HashMap::new();
    for slice in &record.slices {
        starts.entry((slice.task, slice.job, slice.decided)).or_default().push(slice.start);
    }
    let skew = |service: &Service| match starts.get(&(service.task, service.job, service.start))?[..]
    {
        [one, other] => Some(one.abs_diff(other)),
        _ => None,
    };
    record.services.iter().filter_map(skew).collect()
}

/// For each job that spent its budgets, how long it kept real-time priority beyond the last one.
fn overshoots(plan: &Plan, record: &Record) -> Vec<Nanos> {
    let overshoot = |job: &JobEnd| {
        let spent = job.exhausted.filter(|_| job.activated == Some(job.noticed))?;
        let services = || record.services.iter().filter(|s| (s.task, s.job) == (job.task, job.job));
        let last = services().max_by_key(|service| service.end)?.reservation;
        let served: Nanos =
            services().filter(|s| s.reservation == last).map(|s| s.end - s.start).sum();
        let slices = record
            .slices
            .iter()
            .filter(|s| (s.task, s.job) == (job.task, job.job) && !s.background);
        let demoted = slices.map(|slice| slice.end).fold(spent, Nanos::max);
        Some(
            (served + demoted - spent)
                .saturating_sub(plan.tasks[job.task].lanes[job.lane][last].budget),
        )
    };
    record.jobs.iter().map(|job| &job.end).filter_map(overshoot).collect()
}

fn spread(mut times: Vec<Nanos>) -> String {
    times.sort_unstable();
    let Some(last) = times.len().checked_sub(1) else { return "none".into() };
    let [p50, p99, max] = [50, 99, 100].map(|percent| format_time(times[last * percent / 100]));
    format!("p50 {p50}, p99 {p99}, max {max} ({} samples)", times.len())
}

/// The jobs of the tasks that keep to their WCETs.
#[derive(Default)]
struct Deadlines {
    met: u64,
    /// Misses in which the job's interference exceeds its slack.
    interfered: u64,
    /// Misses of jobs that waited for such a job, or were skipped while it was under way.
    behind: u64,
    unaccounted: u64,
}

impl Deadlines {
    /// Takes the jobs of one task in one run, and prints each miss that is unaccounted for.
    fn add(&mut self, mut jobs: Vec<&JobRecord>, slack: Nanos) {
        jobs.sort_by_key(|job| job.end.job);
        let mut disturbed_until = 0;
        for job in jobs {
            let interfered = job.interference > Some(slack);
            let waited = job.end.activated.is_none_or(|activated| activated > job.end.noticed);
            let behind = waited && job.end.release < disturbed_until;
            if interfered || behind {
                disturbed_until = disturbed_until.max(job.end.end);
            }
            *match (job.deadline_missed, interfered, behind) {
                (false, ..) => &mut self.met,
                (_, true, _) => &mut self.interfered,
                (.., true) => &mut self.behind,
                _ => {
                    eprintln!("unaccounted for, with a slack of {}: {job:?}", format_time(slack));
                    &mut self.unaccounted
                }
            } += 1;
        }
    }
}

fn share(met: u64, all: u64) -> String {
    format!("{met} of {all} deadlines met ({:.2}%)", 100.0 * met as f64 / all as f64)
}

fn round(cpus: &[usize], args: &Args) -> Result<()> {
    let conditions = Conditions { realtime: true, keep_awake: !args.let_sleep };
    let running =
        exec::Options { keep_awake: conditions.keep_awake, ..exec::Options::new(cpus.into()) };
    let platform = doctor::measure(cpus, conditions, Effort::Short)?;
    let mut deadlines = Deadlines::default();
    for kind in KINDS {
        println!(
            "## {kind}\n\n| overrunning | {} | slacks | steal |",
            TASKS.map(|task| task.0).join(" | ")
        );
        println!("|{}", " --- |".repeat(3 + TASKS.len()));
        let (mut skew, mut overshoot) = (Vec::new(), Vec::new());
        for (hog, (name, ..)) in TASKS.into_iter().enumerate() {
            let ((plan, slacks), steal) = (plan(kind, hog, &platform)?, Steal::start()?);
            let record = run(&plan, &running, args)?;
            let mut row = format!("| {name} |");
            for (task, &slack) in slacks.iter().enumerate() {
                let jobs = Vec::from_iter(record.jobs.iter().filter(|job| job.end.task == task));
                let met = jobs.iter().filter(|job| !job.deadline_missed).count();
                row += &format!(" {met} of {} met |", jobs.len());
                if task != hog {
                    deadlines.add(jobs, slack);
                }
            }
            let slacks = Vec::from_iter(slacks.into_iter().map(format_time)).join(", ");
            println!("{row} {slacks} | {:.1}% |", steal.percent()?);
            skew.extend(skews(&record));
            overshoot.extend(overshoots(&plan, &record));
        }
        if kind == ReservationKind::Gang {
            print!("\nStart skew: {}", spread(skew));
        }
        println!("\nBudget overshoot: {}\n", spread(overshoot));
    }
    let Deadlines { met, interfered, behind, unaccounted } = deadlines;
    println!(
        "Tasks that kept to their WCETs: {}.",
        share(met, met + interfered + behind + unaccounted)
    );
    println!(
        "Misses: {interfered} with more interference than slack, {behind} behind such a job, {unaccounted} unaccounted for."
    );
    Ok(())
}

/// Runs another build with the same options, and sums its tables without the overrunning tasks.
fn baseline(program: &Path, args: &Args) -> Result<String> {
    let mut command = Command::new(program);
    command.args(["--seconds", &args.seconds.to_string()]);
    command.args(args.let_sleep.then_some("--let-sleep")).args(args.queue.then_some("--queue"));
    let output = command.output()?;
    if !output.status.success() {
        return Ok(format!("it failed: {}", String::from_utf8_lossy(&output.stderr).trim()));
    }
    let (mut met, mut all) = (0, 0);
    for line in String::from_utf8(output.stdout)?.lines() {
        let cells = Vec::from_iter(line.split('|').map(str::trim));
        let ["", hog, counts @ ..] = &cells[..] else { continue };
        for (cell, _) in counts.iter().zip(TASKS).filter(|(_, task)| task.0 != *hog) {
            if let [some, "of", jobs, "met"] = Vec::from_iter(cell.split(' '))[..] {
                (met, all) = (met + some.parse::<u64>()?, all + jobs.parse::<u64>()?);
            }
        }
    }
    Ok(share(met, all))
}

fn main() -> Result<()> {
    let args = Args::parse();
    let cpus = os::choose_cpus(Some(2), None)?;
    let noise = args.disturb.then(|| Disturbance::start(&cpus));
    for _ in 0..args.rounds {
        round(&cpus, &args)?;
        if let Some(program) = &args.baseline {
            println!("The baseline: {}.\n", baseline(program, &args)?);
        }
    }
    noise.map(Disturbance::stop).transpose()?;
    Ok(())
}
