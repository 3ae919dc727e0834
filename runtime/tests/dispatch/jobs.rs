//! Overload, overlap and budgets, in cases small enough to work out by hand.

use dagtime::internals::analysis::{
    self, Plan, PlanOptions, Platform, Policy, Reservation, ReservationKind, Schedule,
};
use dagtime::internals::dispatch::{JobEnd, Overload, Overrun, Reason, Releases, Rules};
use dagtime::internals::model::{Actual, Dag, MAX_TIME, MILLISECOND, Nanos, Task, Workload};
use dagtime::internals::sim::simulate;

use crate::machine::Machine;
use crate::simulated;

/// One node that really takes `actual`.
fn single(actual: Nanos, period: Nanos, deadline: Nanos, cores: usize) -> Plan {
    let task = Task::new("t", Dag::numbered(&[1], &[]).unwrap());
    let mut task = task.with_period(period).unwrap().with_deadline(deadline).unwrap();
    task.set_actual(0, Actual::Fixed(actual));
    analysis::plan(&[task], &PlanOptions::new(cores)).unwrap()
}

fn jobs(count: u64) -> Rules {
    Rules { jobs: Some(count), ..Rules::default() }
}

/// When each job ended, or why it did not complete.
fn ends(plan: &Plan, rules: &Rules) -> Vec<Result<Nanos, Reason>> {
    simulated(plan, rules).0.iter().map(|job| job.reason.map_or(Ok(job.end), Err)).collect()
}

/// Tasks of one node on one core, each with its budget.
fn sharing(tasks: &[(Plan, Nanos)]) -> Plan {
    let mut plan = Plan {
        reservation: Some(ReservationKind::Ordinary),
        tasks: Vec::new(),
        ..tasks[0].0.clone()
    };
    plan.partitions.push(0..1);
    for (single, budget) in tasks {
        let mut task = single.tasks[0].clone();
        task.lanes = vec![vec![Reservation { partition: 0, width: 1, budget: *budget }]];
        plan.tasks.push(task);
    }
    plan
}

#[test]
fn overload_queues_skips_or_stops_and_accounts_for_each_release() {
    let plan = single(25, 10, 10, 1);
    let under = |overload| ends(&plan, &Rules { overload, ..jobs(5) });
    let skipped = Err(Reason::Overload);
    assert_eq!(under(Overload::Queue(9)), [25, 50, 75, 100, 125].map(Ok));
    assert_eq!(under(Overload::Queue(1)), [Ok(25), Ok(50), skipped, Ok(75), skipped]);
    assert_eq!(under(Overload::Skip), [Ok(25), skipped, skipped, Ok(55), skipped]);
    assert_eq!(under(Overload::Stop), [Ok(25), skipped]);
}

#[test]
fn a_job_that_takes_its_whole_period_is_no_overload() {
    let rules = Rules { overload: Overload::Skip, ..jobs(3) };
    assert_eq!(ends(&single(10, 10, 10, 1), &rules), [10, 20, 30].map(Ok));
}

#[test]
fn a_deadline_past_the_period_lets_jobs_overlap() {
    assert_eq!(ends(&single(15, 10, 20, 2), &jobs(3)), [15, 25, 35].map(Ok));
}

#[test]
fn the_weakest_low_subjob_is_preempted_and_resumes_on_the_first_free_core() {
    let dag = Dag::numbered(&[10, 8, 1, 2, 6], &[(2, 3), (2, 4)]).unwrap();
    let mut plan = analysis::plan(&[Task::new("t", dag.clone())], &PlanOptions::new(3)).unwrap();
    plan.tasks[0].schedule = Schedule::with_paths(&dag, vec![vec![0], vec![1]], true);
    plan.tasks[0].schedule.order = vec![2, 3, 4, 0, 1];
    assert_eq!(plan.tasks[0].schedule.policy, Policy::Paths);
    let slices = simulated(&plan, &jobs(1)).1;
    let of = |node| {
        slices
            .iter()
            .filter(|s| s.node == node)
            .map(|s| (s.core, s.start, s.end))
            .collect::<Vec<_>>()
    };
    assert_eq!((of(0), of(1)), (vec![(1, 0, 10)], vec![(2, 0, 1), (0, 3, 10)]));
}

#[test]
fn a_spent_job_goes_on_in_idle_time_or_is_cancelled() {
    let plan = sharing(&[(single(20, 100, 10, 1), 4), (single(30, 100, 100, 1), 30)]);
    assert_eq!(ends(&plan, &jobs(1)), [Ok(50), Ok(34)]);
    assert_eq!(
        ends(&plan, &Rules { overrun: Overrun::Cancel, ..jobs(1) }),
        [Err(Reason::Budget), Ok(34)]
    );
}

#[test]
fn a_slight_overrun_does_not_wait_for_a_gross_one() {
    let plan = sharing(&[(single(50, 100, 10, 1), 4), (single(6, 100, 20, 1), 5)]);
    assert_eq!(ends(&plan, &jobs(1)), [Ok(56), Ok(10)]);
}

/// `plan` with a first task whose jobs take `times`, and after those the last of them.
fn replaying(mut plan: Plan, times: &[Nanos], overload: Overload) -> (Plan, Rules) {
    let times = times.iter().chain([times.last().unwrap(); 40]).copied();
    plan.tasks[0].task.set_actual(0, Actual::Samples(times.collect()));
    let workload = Workload { replay: true, ..Workload::default() };
    (plan, Rules { overload, workload, ..jobs(40) })
}

/// The first task's jobs that were skipped or late.
fn missed((plan, rules): (Plan, Rules)) -> Vec<u64> {
    let jobs = simulated(&plan, &rules).0.into_iter().filter(|job| job.task == 0);
    let late = |job: &JobEnd| job.end - job.release > plan.tasks[0].deadline;
    jobs.filter(|job| job.reason.is_some() || late(job)).map(|job| job.job).collect()
}

/// A small task, and one that holds the core for 30 of every 100 and then wants far more.
fn beside_a_hog() -> Plan {
    sharing(&[(single(3, 20, 20, 1), 3), (single(150, 100, 45, 1), 30)])
}

#[test]
fn a_slight_overrun_is_not_overtaken_by_a_gross_one_that_runs_out_later() {
    // Job 10 runs out at 203 and the hog at 233. Job 11 finds it unfinished, and job 12 does not.
    let times = [[3; 10].as_slice(), &[4, 3]].concat();
    assert_eq!(missed(replaying(beside_a_hog(), &times, Overload::Skip)), [10, 11]);
}

#[test]
fn a_task_works_off_its_backlog_beside_one_that_always_overruns() {
    // Job 0 ends at 34, so jobs 1 and 2 wait their budgets away. They get idle time from 40 on.
    assert_eq!(missed(replaying(beside_a_hog(), &[4, 3], Overload::Queue(40))), [0, 1]);
}

#[test]
fn a_task_that_reserved_more_than_half_catches_up_too() {
    // Job 0 is 8 over its budget. An equal share of the core would be too little for the rest.
    let plan = sharing(&[(single(6, 10, 10, 1), 6), (single(150, 100, 100, 1), 10)]);
    let missed = missed(replaying(plan, &[14, 6], Overload::Queue(40)));
    assert!(missed.len() > 2 && missed.iter().all(|&job| job < 15), "{missed:?}");
}

#[test]
fn a_new_hog_loses_its_place_at_the_next_release_that_it_holds_up() {
    // The small task has had some idle time when the hog's first job, which outlasts it, has none.
    let mut plan = sharing(&[(single(3, 20, 20, 1), 3), (single(30, 100, 45, 1), 30)]);
    let hog = [30, 5000].into_iter().chain([30; 38]).collect();
    plan.tasks[1].task.set_actual(0, Actual::Samples(hog));
    let times = [3, 3, 3, 3, 9, 4, 3];
    assert_eq!(missed(replaying(plan, &times, Overload::Skip)), [5, 6, 7]);
}

#[test]
fn a_task_that_has_long_overrun_is_not_starved_by_a_new_hog() {
    // The first task takes a tenth of the core as idle time. After a minute the other wants it all.
    let ms = |count: u64| count * MILLISECOND;
    let tasks = [(single(ms(2), ms(10), ms(10), 1), ms(1)), (single(1, ms(10), ms(10), 1), ms(1))];
    let mut plan = sharing(&tasks);
    let hog = (0..7000).map(|job| if job < 6000 { ms(1) } else { ms(15) });
    plan.tasks[1].task.set_actual(0, Actual::Samples(hog.collect()));
    let workload = Workload { replay: true, ..Workload::default() };
    let (jobs, _) = simulated(&plan, &Rules { workload, ..self::jobs(7000) });
    let longest = jobs[..7000].iter().map(|job| job.end - job.release).max().unwrap();
    assert!((ms(10)..ms(100)).contains(&longest), "{longest}");
    assert!(jobs[..7000].iter().all(|job| job.reason.is_none()));
}

#[test]
fn a_job_that_waited_for_its_slot_gets_less_budget() {
    // Job 0 ends at 12. Job 1 has waited 2, so 3 of its 5 are left.
    let (jobs, _) = simulated(&sharing(&[(single(12, 10, 10, 1), 5)]), &jobs(2));
    assert_eq!([jobs[0].exhausted, jobs[1].exhausted], [Some(5), Some(15)]);
}

#[test]
fn a_release_that_is_reported_late_costs_its_own_budget_and_no_later_job() {
    let plan = sharing(&[(single(4, 10, 10, 1), 4)]);
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(2) };
    let mut machine = Machine::new(&plan, &rules, Platform::default());
    let expiries = [(0, 3), (10, 10)].map(|(release, now)| {
        while machine.now < now {
            machine.decide();
            machine.advance();
        }
        machine.request(0, release).unwrap();
        machine.decide();
        machine.dispatcher.timer()
    });
    assert_eq!(expiries, [Some(4), Some(14)]);
}

#[test]
fn a_simulation_that_would_overflow_time_is_refused() {
    let error = simulate(&single(1, MAX_TIME, 1, 1), &jobs(100), drop).unwrap_err();
    assert!(error.to_string().contains("290 years"));
}
