//! One random run, and its checks.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dagtime::ErrorKind;
use dagtime::internals::analysis::generate::{Layered, layered};
use dagtime::internals::analysis::{self, Plan, PlanOptions, Policy, ReservationKind};
use dagtime::internals::dispatch::{
    EarlyRelease, Ending, Event, Overload, Overrun, Reason, Releases, Rules,
};
use dagtime::internals::exec::{self, Body, Handle};
use dagtime::internals::model::{MICROSECOND, Nanos, SECOND, Task, Workload};
use dagtime::internals::record::Audit;
use fastrand::Rng;

use crate::checker::Checker;
use crate::watchdog::Watchdog;
use crate::{Args, Counts};

pub const JOBS_RUN: &str = "jobs run";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// A task whose period is about `stretch` tenths of its volume.
fn task(
    random: &mut Rng,
    name: String,
    unit: Nanos,
    stretch: std::ops::Range<u64>,
    cores: usize,
) -> Result<Task> {
    let shape =
        Layered { layers: 1..=5, wcet: 0..=10, unit, ..Layered::new(2 + 2 * cores, random.f64()) };
    let dag = layered(&shape, random.u64(..))?;
    let period = (dag.volume() + 20 * unit).max(20 * MICROSECOND) * random.u64(stretch) / 10;
    let deadline = period * pick(random, &[1, 1, 2, 3]);
    Ok(Task::new(name, dag).with_period(period)?.with_deadline(deadline)?)
}

/// `None` if the tasks drawn are not admitted.
fn plan(random: &mut Rng, cores: usize, slowdown: u64) -> Result<Option<Plan>> {
    use Policy::*;
    let (reservation, policy) = match random.u8(..8) {
        0 => (Some(ReservationKind::Gang), pick(random, &[Paths, PathsNp, Ranked, Shaped])),
        1 => (Some(ReservationKind::Ordinary), Paths),
        _ => (None, pick(random, &[Paths, Paths, PathsNp, Ranked, Ranked, Shaped, Stealing])),
    };
    let (count, unit, stretch) = match reservation {
        Some(_) => (random.usize(1..=3), pick(random, &[2000, 5000]), 7..30),
        None => (1, pick(random, &[1, 200, 1000, 4000]), 4..15),
    };
    let tasks = (0..count)
        .map(|index| task(random, format!("t{index}"), unit * slowdown, stretch.clone(), cores));
    let options = PlanOptions { policy, reservation, ..PlanOptions::new(cores) };
    match analysis::plan(&tasks.collect::<Result<Vec<_>>>()?, &options) {
        Err(error) if error.kind() == ErrorKind::NotAdmitted => Ok(None),
        plan => Ok(Some(plan?)),
    }
}

fn rules(random: &mut Rng, plan: &Plan, jobs: u64) -> Rules {
    let sources = [Releases::Periodic, Releases::Periodic, Releases::Manual, Releases::BackToBack];
    let sources = &sources[..if plan.reservation.is_some() { 3 } else { 4 }];
    Rules {
        releases: plan.tasks.iter().map(|_| pick(random, sources)).collect(),
        jobs: Some(jobs),
        overload: pick(
            random,
            &[
                Overload::Queue(400),
                Overload::Queue(400),
                Overload::Queue(2),
                Overload::Skip,
                Overload::Newest,
                Overload::Stop,
            ],
        ),
        overrun: pick(random, &[Overrun::Continue, Overrun::Cancel]),
        early_release: pick(
            random,
            &[EarlyRelease::Start, EarlyRelease::Start, EarlyRelease::Defer, EarlyRelease::Refuse],
        ),
        hang_limit: Some(3600 * SECOND),
        workload: Workload {
            seed: random.u64(..),
            least_execution: random.f64(),
            most_gap: pick(random, &[0.0, 1.0]),
            replay: false,
            first_job: 0,
        },
        ..Rules::default()
    }
}

/// Releases the manual tasks' jobs at random times, and perhaps stops the run.
fn steer(handle: &Handle, plan: &Plan, rules: &Rules, mut random: Rng, stop_at: Option<Nanos>) {
    let mut manual: Vec<_> =
        (0..plan.tasks.len()).filter(|&task| rules.source(task) == Releases::Manual).collect();
    while !manual.is_empty() && stop_at.is_none_or(|time| handle.now() < time) {
        let task = pick(&mut random, &manual);
        if handle.release(task, None, 0) == Err(Reason::Shutdown) {
            manual.retain(|&other| other != task);
        }
        if random.bool() {
            std::thread::sleep(Duration::from_nanos(random.u64(..2 * plan.tasks[task].period)));
        }
    }
    if let Some(time) = stop_at {
        std::thread::sleep(Duration::from_nanos(time.saturating_sub(handle.now())));
        handle.stop(Duration::from_micros(pick(&mut random, &[0, 20, 1_000_000])));
    }
}

/// Returns what it ran, unless the tasks drawn were not admitted.
pub fn run(
    seed: u64,
    cpus: &[usize],
    args: &Args,
    watchdog: &Watchdog,
    counts: &mut Counts,
) -> Result<Option<String>> {
    watchdog.enter(seed, "planning");
    let slowdown = u64::from(args.slowdown);
    let mut random = Rng::with_seed(seed);
    let mut cpus = cpus.to_vec();
    random.shuffle(&mut cpus);
    if random.u8(..4) == 0 {
        cpus.truncate(random.usize(1..=cpus.len()));
    }
    let Some(plan) = plan(&mut random, cpus.len(), slowdown)?.map(Arc::new) else {
        return Ok(None);
    };
    let most = if plan.reservation.is_some() { 100 } else { 800 } / slowdown.isqrt();
    let jobs = random.u64(1..=most.max(1));
    let rules = rules(&mut random, &plan, jobs);
    let stop_at = (random.u8(..3) == 0).then(|| random.u64(..jobs * plan.tasks[0].period));
    let mischief = random.bool().then(|| random.u64(..));
    let checker =
        |(index, task)| Arc::new(Checker::new(task, index, rules.workload, jobs, mischief));
    let checkers: Vec<_> = plan.tasks.iter().enumerate().map(checker).collect();
    let bodies = checkers.iter().map(|checker| checker.clone() as Arc<dyn Body>).collect();
    let room =
        plan.tasks.iter().map(|task| jobs as usize * (6 * task.task.dag().node_count() + 20)).sum();
    let options = exec::Options {
        record: random.u8(..8) > 0,
        stack_size: 128 << 10,
        ring_size: Some(room),
        ..exec::Options::new(cpus)
    };

    watchdog.enter(seed, "starting");
    let (handle, mut source) = exec::start(plan.clone(), bodies, rules.clone(), options.clone())?;
    let mut events = Vec::new();
    watchdog.enter(seed, "running");
    std::thread::scope(|scope| {
        scope.spawn(|| steer(&handle, &plan, &rules, random, stop_at));
        let mut keep = |event| {
            if matches!(event, Event::Job(_)) {
                watchdog.enter(seed, "running");
            }
            events.push(event);
        };
        while source.drain(Duration::from_secs(1), &mut keep) {}
    });
    watchdog.enter(seed, "ending");
    let finish = source.finish();
    if finish.lost_events > 0 || !finish.stuck.is_empty() || !finish.warnings.is_empty() {
        return Err(format!("{finish:?}").into());
    }
    let cut_short = stop_at.is_some() || rules.overload == Overload::Stop;
    check_jobs(&events, &checkers, &rules, cut_short, counts)?;
    audit(&events, &plan, &options.cpus, args.latency, counts)?;
    let place = plan.reservation.map_or(String::new(), |kind| format!(" in {kind} reservations"));
    let kind = format!("{}{place}", plan.tasks[0].schedule.policy);
    *counts.entry(format!("rounds of {kind}")).or_default() += 1;
    Ok(Some(format!("{kind} on {} cores", plan.cores)))
}

/// Each release has one end, and each node ran as often as that end says.
fn check_jobs(
    events: &[Event],
    checkers: &[Arc<Checker>],
    rules: &Rules,
    cut_short: bool,
    counts: &mut Counts,
) -> Result<()> {
    let mut add = |what: &str, count| *counts.entry(what.into()).or_default() += count;
    let mut numbers = vec![Vec::new(); checkers.len()];
    let mut stops = 0;
    for event in events {
        match event {
            Event::Job(end) => {
                let cancels = rules.overrun == Overrun::Cancel && end.exhausted.is_some();
                add("subjobs run", checkers[end.task].check(end, cut_short || cancels)?);
                add(JOBS_RUN, u64::from(end.activated.is_some()));
                add(&format!("releases {:?}", end.outcome()).to_lowercase(), 1);
                numbers[end.task].push(end.job);
            }
            Event::Slice(slice) => stops += u64::from(slice.ending == Ending::Stopped),
            _ => {}
        }
    }
    add("subjobs stopped", stops);
    for (numbers, checker) in numbers.iter_mut().zip(checkers) {
        numbers.sort_unstable();
        let count = if cut_short { numbers.len() as u64 } else { rules.jobs.unwrap_or(0) };
        if !numbers.iter().copied().eq(0..count) {
            return Err(format!("the jobs that ended are not 0 to {count}: {numbers:?}").into());
        }
        if checker.disorders.load(Relaxed) > 0 {
            return Err("a node ran before its predecessor, or in another job's slot".into());
        }
    }
    Ok(())
}

fn audit(
    events: &[Event],
    plan: &Plan,
    cpus: &[usize],
    latency: Nanos,
    counts: &mut Counts,
) -> Result<()> {
    let mut audit = Audit::new(plan, latency);
    events.iter().for_each(|event| audit.event(event));
    let findings = audit.finish();
    *counts.entry("jobs audited".into()).or_default() += findings.audited;
    match findings.examples.first() {
        Some(finding) => Err(finding.describe(plan, cpus).into()),
        None => Ok(()),
    }
}
