//! Releases that come early, late or many at once.

use dagtime::internals::analysis::{self, Plan, PlanOptions, Platform, ReservationKind};
use dagtime::internals::dispatch::{EarlyRelease, JobEnd, Overload, Releases, Rules, TaskRules};
use dagtime::internals::model::{Actual, Dag, Nanos, Task};

use crate::machine::Machine;
use crate::simulated;

fn task(name: &str, wcet: Nanos, period: Nanos) -> Task {
    Task::new(name, Dag::numbered(&[wcet], &[]).unwrap()).with_period(period).unwrap()
}

fn plan(tasks: &[Task]) -> Plan {
    let reservation = (tasks.len() > 1).then_some(ReservationKind::Gang);
    analysis::plan(tasks, &PlanOptions { reservation, ..PlanOptions::new(1) }).unwrap()
}

/// The jobs of a run in which the application asks for the first task's at `times`.
fn requested(plan: &Plan, rules: Rules, times: &[Nanos]) -> Vec<JobEnd> {
    let rules = Rules { releases: vec![Releases::Manual], ..rules };
    let mut machine = Machine::new(plan, &rules, Platform::default());
    let mut next = times.iter().peekable();
    while machine.now < times[times.len() - 1] + 20 * plan.tasks[0].period {
        machine.decide();
        while next.next_if_eq(&&machine.now).is_some() {
            _ = machine.request(0, machine.now);
        }
        machine.decide();
        machine.advance();
    }
    machine.ended.sort_by_key(|job| (job.task, job.job));
    machine.ended
}

/// A sensor of period 100 whose clock is 1% fast, and whose samples come up to 10 late.
fn sensor() -> Vec<Nanos> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..600).map(|sample| 99 * sample + random.u64(..=10)).collect()
}

#[test]
fn a_fast_sensors_data_gets_no_older_and_takes_nothing_from_another_task() {
    let (own, other) = (task("sensor", 20, 100), task("other", 35, 70));
    for (tasks, oldest) in [(vec![own.clone()], 20), (vec![own, other], 100)] {
        let plan = plan(&tasks);
        for job in requested(&plan, Rules::default(), &sensor()) {
            let limit = if job.task == 0 { oldest } else { 70 };
            assert!(job.reason.is_none() && job.end - job.requested <= limit, "{job:?}");
            assert_eq!((job.release, job.exhausted), (job.requested, None));
        }
    }
}

#[test]
fn a_flood_of_early_releases_gets_budgets_only_a_period_apart() {
    let plan = plan(&[task("flood", 30, 100), task("other", 35, 50)]);
    let times: Vec<_> = (0..60).map(|sample| 10 * sample).collect();
    let jobs = requested(&plan, Rules::default(), &times);
    let (flood, other) = jobs.split_at(jobs.partition_point(|job| job.task == 0));
    let granted: Vec<_> = flood.iter().filter_map(|job| job.granted).collect();
    assert!(flood.iter().all(|job| job.exhausted.is_none()));
    assert!(granted.len() > 5 && granted.windows(2).all(|pair| pair[1] >= pair[0] + 100));
    assert!(other.iter().all(|job| job.reason.is_none() && job.end - job.release <= 50));
}

#[test]
fn releases_within_the_declared_jitter_get_their_budgets_at_once() {
    let plan = plan(&[task("sensor", 20, 100).with_jitter(30).unwrap(), task("other", 10, 70)]);
    let jobs = requested(&plan, Rules::default(), &[30, 100, 230, 300, 399]);
    let granted: Vec<_> = jobs[..5].iter().map(|job| job.granted).collect();
    assert_eq!(granted, [30, 100, 230, 300, 400].map(Some));
}

#[test]
fn deferring_and_refusing_keep_their_pace_and_report_the_lag() {
    let plan = plan(&[task("sensor", 20, 100)]);
    let under = |rule| {
        let tasks = vec![TaskRules { early_release: Some(rule), ..TaskRules::default() }];
        let jobs = requested(&plan, Rules { tasks, ..Rules::default() }, &[0, 40, 80, 190]);
        let ran = jobs.into_iter().filter(|job| job.reason.is_none());
        ran.map(|job| (job.release, job.lag)).collect::<Vec<_>>()
    };
    assert_eq!(under(EarlyRelease::Defer), [(0, 0), (100, 60), (200, 120), (300, 110)]);
    assert_eq!(under(EarlyRelease::Refuse), [(0, 0), (190, 150)]);
}

fn completed(jobs: &[JobEnd]) -> Vec<u64> {
    jobs.iter().filter(|job| job.reason.is_none()).map(|job| job.job).collect()
}

#[test]
fn of_the_releases_that_a_pause_held_up_the_newest_run() {
    let plan = plan(&[task("t", 1, 10)]);
    let under = |overload| {
        let rules = Rules { overload, jobs: Some(10), ..Rules::default() };
        let mut machine = Machine::new(&plan, &rules, Platform::default());
        while machine.now < 200 {
            machine.decide();
            machine.advance();
            machine.now += if machine.now == 5 { 70 } else { 0 };
        }
        completed(&machine.ended)
    };
    assert_eq!(under(Overload::Skip), [0, 7, 8, 9]);
    assert_eq!(under(Overload::Newest), [0, 7, 8, 9]);
    assert_eq!(under(Overload::Queue(3)), [0, 4, 5, 6, 7, 8, 9]);
}

#[test]
fn only_the_newest_release_waits_for_a_busy_task() {
    let mut slow = task("t", 1, 10);
    slow.set_actual(0, Actual::Fixed(35));
    let rules = Rules { overload: Overload::Newest, jobs: Some(10), ..Rules::default() };
    assert_eq!(completed(&simulated(&plan(&[slow]), &rules).0), [0, 3, 7, 9]);
}

#[test]
fn the_timer_keeps_to_the_offset_the_jitter_and_the_duration() {
    let task = task("t", 1, 100).with_jitter(40).unwrap().with_offset(7).unwrap();
    let delays = |punctual| {
        let tasks = vec![TaskRules { punctual, ..TaskRules::default() }];
        let rules = Rules { duration: Some(5007), tasks, ..Rules::default() };
        let jobs = simulated(&plan(std::slice::from_ref(&task)), &rules).0;
        let delays = || jobs.iter().map(|job| job.release - 7 - 100 * job.job);
        (jobs.len(), delays().min(), delays().max())
    };
    assert_eq!([false, true].map(delays), [(50, Some(0), Some(40)), (50, Some(0), Some(0))]);
}
