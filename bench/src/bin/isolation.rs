//! Three tasks in reservations on two real cores, one of them overrunning fivefold: do the others
//! keep their deadlines? Also how closely gangs start together, and how far budgets are overshot.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::Parser;
use dagtime::ErrorKind;
use dagtime::internals::analysis::{self, Plan, PlanOptions, ReservationKind};
use dagtime::internals::dispatch::{Event, JobEnd, Overload, Rules, Service, Slice};
use dagtime::internals::doctor::{self, Conditions, Effort};
use dagtime::internals::exec::{self, Body, Synthetic};
use dagtime::internals::model::{
    Actual, Dag, MICROSECOND, MILLISECOND, Nanos, SECOND, Task, format_time,
};
use dagtime::internals::os;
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
}

const KINDS: [ReservationKind; 2] = [ReservationKind::Gang, ReservationKind::Ordinary];
const MOST_PROFILES: usize = 5;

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
    jobs: Vec<JobEnd>,
    slices: Vec<Slice>,
    services: Vec<Service>,
}

/// For each kind, a plan with each task as the one that overruns. The set leaves a few percent
/// spare, so a profile from a noisy moment refuses it.
fn plans(cpus: &[usize], conditions: Conditions) -> Result<Vec<Arc<Plan>>> {
    for _ in 0..MOST_PROFILES {
        let platform = Some(doctor::measure(cpus, conditions, Effort::Full)?);
        let plan = |kind, hog| {
            let options = PlanOptions {
                reservation: Some(kind),
                platform: platform.clone(),
                ..PlanOptions::new(2)
            };
            analysis::plan(&tasks(hog)?, &options).map(Arc::new)
        };
        let cases = KINDS.into_iter().flat_map(|kind| (0..TASKS.len()).map(move |hog| (kind, hog)));
        match cases.map(|(kind, hog)| plan(kind, hog)).collect() {
            Ok(plans) => return Ok(plans),
            Err(refusal) if refusal.kind() == ErrorKind::NotAdmitted => {
                println!("A profile was set aside: {refusal}\n");
            }
            Err(error) => return Err(error.into()),
        }
    }
    bail!("none of {MOST_PROFILES} profiles admits the tasks")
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
    while events.drain(Duration::from_millis(100), |event| match event {
        Event::Job(job) => record.jobs.push(job),
        Event::Slice(slice) => record.slices.push(slice),
        Event::Service(service) => record.services.push(service),
        _ => {}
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
    record.jobs.iter().filter_map(overshoot).collect()
}

fn spread(mut times: Vec<Nanos>) -> String {
    times.sort_unstable();
    let Some(last) = times.len().checked_sub(1) else { return "none".into() };
    let [p50, p99, max] = [50, 99, 100].map(|percent| format_time(times[last * percent / 100]));
    format!("p50 {p50}, p99 {p99}, max {max} ({} samples)", times.len())
}

fn main() -> Result<()> {
    let args = Args::parse();
    let cpus = os::choose_cpus(Some(2), None)?;
    let conditions = Conditions { realtime: true, keep_awake: !args.let_sleep };
    let running =
        exec::Options { keep_awake: conditions.keep_awake, ..exec::Options::new(cpus.clone()) };
    for (kind, plans) in KINDS.into_iter().zip(plans(&cpus, conditions)?.chunks(TASKS.len())) {
        println!("## {kind}\n\n| overrunning | {} | steal |", TASKS.map(|task| task.0).join(" | "));
        println!("|{}", " --- |".repeat(2 + TASKS.len()));
        let (mut skew, mut overshoot) = (Vec::new(), Vec::new());
        for (plan, (name, ..)) in plans.iter().zip(TASKS) {
            let steal = Steal::start()?;
            let record = run(plan, &running, &args)?;
            print!("| {name} |");
            for (index, task) in plan.tasks.iter().enumerate() {
                let jobs = || record.jobs.iter().filter(|job| job.task == index);
                let met = jobs()
                    .filter(|job| job.reason.is_none() && job.end - job.release <= task.deadline);
                print!(" {} of {} met |", met.count(), jobs().count());
            }
            println!(" {:.1}% |", steal.percent()?);
            skew.extend(skews(&record));
            overshoot.extend(overshoots(plan, &record));
        }
        if kind == ReservationKind::Gang {
            print!("\nStart skew: {}", spread(skew));
        }
        println!("\nBudget overshoot: {}\n", spread(overshoot));
    }
    Ok(())
}
