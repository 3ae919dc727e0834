//! Causes, from simulations and from records written out by hand.

use dagtime::internals::analysis::generate::{Layered, layered};
use dagtime::internals::analysis::{self, Plan, PlanOptions, Policy, ReservationKind};
use dagtime::internals::dispatch::{
    Ending, Event, JobEnd, Outcome, Overload, Overrun, Reason, Rules, Slice, Stall,
};
use dagtime::internals::model::{Actual, Dag, MICROSECOND, Nanos, Task};
use dagtime::internals::record::{BoundCheck, Cause, JobRecord, Parts, RunInfo};

use crate::support::*;

fn simulated_records(plan: &Plan, rules: &Rules) -> Vec<JobRecord> {
    record(plan, simulated(), None, simulate(plan, rules)).0
}

/// Two nodes of 10 ms in a row on one core, each as `[decided, start, end, work]` in microseconds.
fn staged(noticed: Nanos, nodes: [[Nanos; 4]; 2], stall: Option<[Nanos; 2]>) -> JobRecord {
    staged_in(&dedicated(task("t", dag(&[10, 10], &[(0, 1)]), 100, 100), 1), noticed, nodes, stall)
}

/// The slices are on the first core, and the stall is on the last.
fn staged_in(
    plan: &Plan,
    noticed: Nanos,
    nodes: [[Nanos; 4]; 2],
    stall: Option<[Nanos; 2]>,
) -> JobRecord {
    let core = plan.cores - 1;
    let us = |time: Nanos| time * MICROSECOND;
    let stall =
        stall.map(|times| Event::Stall(Stall { core, start: us(times[0]), end: us(times[1]) }));
    let slices = nodes.iter().enumerate().map(|(node, times)| {
        let [decided, start, end, work] = times.map(us);
        let (task, job, core, ending, background) = (0, 0, 0, Ending::Finished, false);
        Event::Slice(Slice { task, job, node, core, decided, start, end, ending, work, background })
    });
    let (noticed, end) = (us(noticed), us(nodes[1][2]));
    let job =
        JobEnd { noticed, activated: Some(noticed), end, recorded: true, ..JobEnd::default() };
    let events = stall.into_iter().chain(slices).chain([Event::Job(job)]);
    record(plan, RunInfo::default(), None, events).0.remove(0)
}

const FIRST: [Nanos; 4] = [0, 0, 10_000, 10_000];

#[test]
fn a_job_on_its_bound_has_no_cause() {
    let job = staged(0, [FIRST, [10_000, 10_000, 20_000, 10_000]], None);
    assert_eq!((job.response, job.bound_exceeded, job.cause), (Some(20 * MS), false, None));
}

#[test]
fn each_part_of_a_late_job_is_measured() {
    let job = staged(1000, [[1000, 1500, 14_500, 13_000], [14_500, 14_550, 26_550, 10_000]], None);
    let parts = Parts {
        overrun: 3 * MS,
        late_release: 1500 * MICROSECOND,
        stall: 2 * MS,
        overhead: 50 * MICROSECOND,
        ..Parts::default()
    };
    assert_eq!((job.parts, job.cause, job.cause_node), (parts, Some(Cause::Overrun), Some(0)));
    assert_eq!(job.parts.total(), job.response.unwrap() - 20 * MS);
}

#[test]
fn time_on_a_core_without_work_is_a_stall_of_that_node() {
    let job = staged(0, [FIRST, [10_000, 10_001, 25_001, 10_000]], None);
    assert_eq!((job.cause, job.cause_node, job.parts.stall), (Some(Cause::Stall), Some(1), 5 * MS));
}

#[test]
fn a_quick_dispatch_is_overhead_and_a_slow_one_needs_proof() {
    let quick = staged(0, [FIRST, [10_000, 10_030, 20_031, 10_001]], None);
    assert_eq!((quick.cause, quick.parts.overhead), (Some(Cause::Overhead), 31 * MICROSECOND));

    let slow = [FIRST, [10_000, 15_000, 25_000, 10_000]];
    let unproven = staged(0, slow, None);
    assert_eq!(unproven.cause, Some(Cause::Unexplained));
    assert_eq!(unproven.parts.unexplained, 4800 * MICROSECOND);
    assert_eq!(staged(0, slow, Some([10_010, 14_990])).cause, Some(Cause::Stall));
    // A stall between nodes is not laid on a node that lost a little too.
    let both = staged(0, [FIRST, [10_000, 15_000, 25_100, 10_000]], Some([10_000, 15_000]));
    assert_eq!((both.cause, both.cause_node), (Some(Cause::Stall), None));
    assert_eq!(staged(0, slow, Some([30_000, 40_000])).cause, Some(Cause::Unexplained));
}

#[test]
fn a_core_that_ran_nothing_answers_for_what_it_can_have_cost() {
    for policy in [Policy::Stealing, Policy::Shaped] {
        let cause = |wcet: Nanos, first: Nanos, stall| {
            let dag = Dag::numbered(&[wcet * MICROSECOND; 2], &[]).unwrap();
            let options = PlanOptions { policy, ..PlanOptions::new(2) };
            let plan = analysis::plan(&[task("t", dag, 100, 100)], &options).unwrap();
            let nodes = [[0, 0, first, first], [first, first, first + wcet, wcet]];
            staged_in(&plan, 0, nodes, stall).cause.unwrap()
        };
        assert_eq!(cause(10_000, 10_000, Some([0, 20_000])), Cause::Stall);
        assert_eq!(cause(10_000, 25_000, Some([0, 35_000])), Cause::Overrun);
        assert_eq!(cause(10_000, 10_000, None), Cause::Unexplained);
        assert_eq!(cause(40, 40, None), Cause::LateRelease);
    }
}

#[test]
fn a_core_that_had_nothing_to_do_yet_did_not_start_late() {
    let task = task("t", dag(&[1, 1, 1], &[(0, 1), (0, 2)]), 100, 100);
    let task = task.with_deadline(1900 * MICROSECOND).unwrap();
    let options = PlanOptions { policy: Policy::Shaped, ..PlanOptions::new(2) };
    let plan = analysis::plan(&[task], &options).unwrap();
    let (records, _) = record(&plan, RunInfo::default(), None, simulate(&plan, &jobs(1)));
    assert_eq!(records[0].cause, Some(Cause::Unexplained));
}

#[test]
fn a_job_without_slices_is_explained_only_by_its_release() {
    let plan = dedicated(task("t", dag(&[10], &[]), 100, 100), 1);
    let job = |job, noticed, end| {
        Event::Job(JobEnd { job, noticed, activated: Some(noticed), end, ..JobEnd::default() })
    };
    let events = [job(0, 0, 10 * MS + 1), job(1, 5 * MS, 16 * MS)];
    let (records, _) = record(&plan, RunInfo::default(), None, events);
    assert_eq!(records[0].cause, Some(Cause::Unexplained));
    assert_eq!((records[1].cause, records[1].parts.unexplained), (Some(Cause::LateRelease), MS));
}

#[test]
fn an_overrun_that_only_keeps_a_core_is_named() {
    // The last node waits behind short ones that all keep their WCETs, on the one core left.
    let mut task = task("t", dag(&[1; 9], &[]), 100, 100);
    task.set_actual(0, Actual::Fixed(7 * MS + MS / 2));
    let options = PlanOptions { policy: Policy::Stealing, ..PlanOptions::new(2) };
    let job = &simulated_records(&analysis::plan(&[task], &options).unwrap(), &jobs(1))[0];
    assert_eq!((job.response, job.cause), (Some(8 * MS), Some(Cause::Overrun)));
    assert_eq!(job.cause_node, Some(0));
}

#[test]
fn an_overrun_is_blamed_once_and_the_jobs_behind_it_are_backlog() {
    for deadline in [12, 100] {
        let mut task = task("t", dag(&[10], &[]), 12, deadline);
        task.set_actual(0, Actual::Samples([15, 10, 10, 10].map(|time| time * MS).into()));
        let mut rules = jobs(4);
        rules.workload.replay = true;
        let records = simulated_records(&dedicated(task, 1), &rules);
        let causes: Vec<_> =
            records.iter().map(|job| (job.cause, job.parts.total() / MS)).collect();
        let (overrun, backlog) = (Some(Cause::Overrun), Some(Cause::Backlog));
        assert_eq!(causes, [(overrun, 5), (backlog, 3), (backlog, 1), (None, 0)]);
    }
}

#[test]
fn no_simulated_job_past_its_bound_is_unexplained() {
    let mut late = 0;
    for seed in 0..150 {
        let dag = layered(&Layered { wcet: 0..=20, ..Layered::new(6, 0.3) }, seed).unwrap();
        let cores = 1 + seed as usize % 6;
        let (node, long) = (seed as usize % dag.node_count(), dag.volume() / 2);
        let period = dag.volume() * (2 + seed % 3) / (2 * cores as u64) + 1;
        let mut task = Task::new("t", dag).with_period(period).unwrap();
        task = task.with_deadline(period * (1 + seed % 4)).unwrap();
        task.set_actual(node, Actual::Samples([0, long, 0, 0, 3 * long, 0, 0].into()));
        let policy =
            [Policy::Paths, Policy::PathsNp, Policy::Ranked, Policy::Shaped][seed as usize / 6 % 4];
        let plan = analysis::plan(&[task], &PlanOptions { policy, ..PlanOptions::new(cores) });
        let mut rules = jobs(14);
        rules.workload.replay = true;
        for job in simulated_records(&plan.unwrap(), &rules).iter().filter(|j| j.bound_exceeded) {
            late += 1;
            assert_eq!(job.interference, Some(0));
            assert!(
                job.response.is_none() || job.bound_check == Some(BoundCheck::Held),
                "{seed} {job:?}"
            );
            let Parts { stall, overhead, late_release, unexplained, .. } = job.parts;
            assert_eq!([stall, overhead, late_release, unexplained], [0; 4], "{seed} {job:?}");
            assert!(job.cause == Some(Cause::Backlog) || job.cause_node == Some(node));
        }
    }
    assert!(late > 500, "{late}");
}

#[test]
fn a_job_that_spends_its_budget_is_explained_by_what_ate_it() {
    for kind in [ReservationKind::Gang, ReservationKind::Ordinary] {
        for overrun in [Overrun::Continue, Overrun::Cancel] {
            let mut tasks = three_tasks();
            tasks[0].set_actual(4, Actual::Fixed(25 * MS));
            let plan = reserved(&tasks, 2, kind);
            for job in simulated_records(&plan, &Rules { overrun, ..jobs(5) }) {
                let expected = (job.end.task == 0).then_some((Cause::Overrun, 4));
                assert_eq!(job.cause.zip(job.cause_node), expected, "{kind} {overrun:?} {job:?}");
                assert_eq!(job.deadline_missed, job.end.task == 0);
                assert_ne!(job.bound_check, Some(BoundCheck::Broken), "{kind} {job:?}");
            }
        }
    }
}

#[test]
fn a_hung_node_is_named() {
    let mut task = task("t", dag(&[1, 1], &[(0, 1)]), 100, 100);
    task.set_actual(1, Actual::Fixed(1000 * MS));
    let rules = Rules { hang_limit: Some(50 * MS), ..jobs(1) };
    let job = &simulated_records(&dedicated(task, 1), &rules)[0];
    assert_eq!((job.end.reason, job.cause), (Some(Reason::Hung), Some(Cause::Overrun)));
    assert_eq!((job.cause_node, job.response, job.bound_exceeded), (Some(1), None, true));
}

#[test]
fn a_skipped_job_misses_its_deadline_by_backlog() {
    let plan = dedicated(task("t", dag(&[15], &[]), 10, 10), 1);
    let rules = Rules { overload: Overload::Skip, ..jobs(4) };
    let (records, summary) = record(&plan, simulated(), None, simulate(&plan, &rules));
    for job in &records {
        // Nothing went wrong with the others: their bound is past their deadline.
        let skipped = job.outcome() == Outcome::Skipped;
        assert_eq!(job.cause, Some(if skipped { Cause::Backlog } else { Cause::Unexplained }));
    }
    let task = &summary.tasks[0];
    assert_eq!((task.jobs, task.outcomes.skipped, task.outcomes.completed), (4, 2, 2));
    assert_eq!((task.deadline_missed, task.completed_late, task.bound_exceeded), (4, 2, 0));
    assert!(summary.verdict()[1].starts_with("The bound of task `t`, 15 ms, exceeds its deadline"));
}

#[test]
fn an_overrun_that_misses_nothing_is_still_named() {
    let mut slow = task("t", dag(&[4, 2], &[(0, 1)]), 100, 100);
    slow.set_actual(0, Actual::Fixed(20 * MS));
    let plan = reserved(&[slow], 1, ReservationKind::Gang);
    let remarks = |overrun| {
        let events = simulate(&plan, &Rules { overrun, ..jobs(3) });
        record(&plan, simulated(), None, events).1.tasks[0].incidents()
    };
    let went_on = [
        "3 jobs ran out of budget and went on in idle time, with no guarantee; no deadline was missed",
        "node `n0` overran its WCET of 4 ms in 3 jobs, for up to 20 ms (16 ms over)",
    ];
    assert_eq!(remarks(Overrun::Continue), went_on);
    let cancelled = [
        "3 jobs ran out of budget and got cancelled",
        "node `n0` overran its WCET of 4 ms in 3 jobs, for up to 6 ms (2 ms over)",
    ];
    assert_eq!(remarks(Overrun::Cancel), cancelled);
}

#[test]
fn the_worst_overruns_are_listed_and_timing_grain_is_none() {
    let mut slow = task("t", dag(&[1; 12], &[]), 100, 100);
    (0..12).for_each(|node| slow.set_actual(node, Actual::Fixed(MS + node as Nanos * MICROSECOND)));
    let plan = dedicated(slow, 1);
    for (info, nodes) in [(simulated(), 11), (RunInfo::default(), 9)] {
        let task = record(&plan, info, None, simulate(&plan, &jobs(2))).1.tasks.remove(0);
        assert_eq!((task.overrun_nodes, task.overruns.len()), (nodes, 8));
        let worst = &task.overruns[0];
        assert_eq!((&*worst.node, worst.jobs, worst.longest_ns), ("n11", 2, 1011 * MICROSECOND));
        assert!(task.incidents()[8].starts_with(&format!("{} other node", nodes - 8)));
    }
}
