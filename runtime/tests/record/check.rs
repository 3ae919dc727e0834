//! The check of each job against its bound, on records written out by hand.

use dagtime::internals::analysis::{self, Plan, PlanOptions, Platform, ReservationKind};
use dagtime::internals::dispatch::{Ending, Event, JobEnd, Service, Slice, Stall};
use dagtime::internals::model::{MICROSECOND as US, Nanos};
use dagtime::internals::record::{BoundCheck, Cause, Entry, JobRecord, Run, RunInfo, Summary};

use crate::support::*;

/// Two nodes of 10 ms in a row on one core. With the hand-offs, the platform bound is 20.02 ms.
fn plan() -> Plan {
    let platform = Some(Platform { handoff_ns: 10 * US, ..Platform::default() });
    let options = PlanOptions { platform, ..PlanOptions::new(1) };
    analysis::plan(&[task("t", dag(&[10, 10], &[(0, 1)]), 100, 22)], &options).unwrap()
}

/// A node's slice from `[decided, start, end, work]` in microseconds.
fn slice(node: usize, times: [Nanos; 4]) -> Slice {
    let [decided, start, end, work] = times.map(|time| time * US);
    let (task, job, core, ending, background) = (0, 0, 0, Ending::Finished, false);
    Slice { task, job, node, core, decided, start, end, ending, work, background }
}

fn job_end(end: Nanos) -> JobEnd {
    JobEnd { activated: Some(0), end: end * US, recorded: true, ..JobEnd::default() }
}

/// The first node keeps to its WCET, and the second has these times.
fn events(second: [Nanos; 4], stalls: &[[Nanos; 2]]) -> Vec<Event> {
    let stall = |&[start, end]: &[Nanos; 2]| {
        Event::Stall(Stall { core: 0, start: start * US, end: end * US })
    };
    let slices = [slice(0, [0, 0, 10_000, 10_000]), slice(1, second)].map(Event::Slice);
    stalls.iter().map(stall).chain(slices).chain([Event::Job(job_end(second[2]))]).collect()
}

fn assess(plan: &Plan, events: Vec<Event>) -> (JobRecord, Summary) {
    let (mut records, summary) =
        record(plan, RunInfo { realtime: true, ..RunInfo::default() }, None, events);
    (records.remove(0), summary)
}

#[test]
fn a_delay_in_dispatch_breaks_the_bound() {
    let (job, summary) = assess(&plan(), events([10_000, 10_020, 20_020, 10_000], &[]));
    assert_eq!(job.bound_check, Some(BoundCheck::Held));
    assert_eq!(summary.verdict(), ["The bound held for the 1 job, and no deadline was missed."]);

    // Stalls before or after the job excuse nothing.
    let (job, summary) =
        assess(&plan(), events([10_000, 10_021, 20_021, 10_000], &[[30_000, 40_000]]));
    assert_eq!((job.bound_check, job.interference), (Some(BoundCheck::Broken), Some(0)));
    assert_eq!((summary.tasks[0].bound_held, summary.tasks[0].bound_broken), (Some(0), 1));
    let verdict = summary.verdict();
    assert_eq!(verdict[0], "The bound did not hold for 1 of 1 job, but no deadline was missed.");
    assert!(verdict[1].starts_with("No recorded delay accounts for the time of job 0 of task `t`"));
}

#[test]
fn a_stall_is_interference_in_a_node_and_between_nodes() {
    let within = events([10_000, 10_000, 23_000, 10_000], &[]);
    // Two cores can report the same stall, and it counts once.
    let between = events([10_000, 13_000, 23_000, 10_000], &[[10_000, 13_000], [10_500, 13_000]]);
    for events in [within, between] {
        let (job, summary) = assess(&plan(), events);
        assert_eq!((job.interference, job.net_response), (Some(3 * MS), Some(20 * MS)));
        assert_eq!((job.bound_check, job.overrun), (Some(BoundCheck::Held), None));
        let blame = "The kernel or host made 1 job miss the deadline, taking up to 3 ms from a job";
        assert!(summary.verdict()[1].starts_with(blame), "{:?}", summary.verdict());
    }
}

#[test]
fn interference_is_what_was_recorded_and_never_the_excess() {
    let (job, _) = assess(&plan(), events([10_000, 13_000, 23_000, 10_000], &[[10_000, 11_000]]));
    assert_eq!((job.interference, job.bound_check), (Some(MS), Some(BoundCheck::Broken)));
    let (early, _) = assess(&plan(), events([10_000, 10_000, 15_000, 2_000], &[]));
    assert_eq!((early.interference, early.cause), (Some(3 * MS), None));
}

#[test]
fn ending_the_job_before_counts_as_backlog_but_only_for_a_moment() {
    // It gets its slot at `activated`, and its first node starts at `start`.
    let net_response = |activated: Nanos, start: Nanos| {
        let node = |node: usize| {
            let start = start + 10_000 * node as Nanos;
            Event::Slice(slice(node, [start, start, start + 10_000, 10_000]))
        };
        let end = JobEnd { activated: Some(activated * US), ..job_end(start + 20_000) };
        assess(&plan(), vec![node(0), node(1), Event::Job(end)]).0.net_response.unwrap() / US
    };
    assert_eq!([net_response(1_000, 1_030), net_response(1_000, 1_080)], [20_000, 20_030]);
    assert_eq!(net_response(0, 30), 20_030);
}

#[test]
fn an_overrun_is_no_interference_and_is_named_beside_a_larger_stall() {
    let (job, _) = assess(&plan(), events([10_000, 10_000, 23_000, 13_000], &[]));
    assert_eq!((job.interference, job.bound_check), (Some(0), Some(BoundCheck::Held)));

    let dir = tempfile::tempdir().unwrap();
    record(
        &plan(),
        RunInfo::default(),
        into(dir.path()),
        events([10_000, 10_000, 26_000, 11_000], &[]),
    );
    let mut jobs = Vec::new();
    let summary = Run::open(dir.path()).unwrap().read(|entry| {
        if let Entry::Job(job, _) = entry {
            let overrun = job.overrun.map(|overrun| (overrun.node, overrun.excess));
            jobs.push((job.cause, job.interference, overrun, job.bound_check));
        }
    });
    assert_eq!(jobs, [(Some(Cause::Stall), Some(5 * MS), Some((1, MS)), Some(BoundCheck::Held))]);
    let summary = summary.unwrap();
    assert_eq!(summary.tasks[0].overrun_jobs, 1);
    assert!(
        summary.verdict()[2]
            .starts_with("Node `n1` of task `t` overran its WCET in 1 job, by up to 1 ms")
    );
}

#[test]
fn a_larger_wcet_is_no_advice_for_a_node_that_outlasts_the_deadline() {
    let advice = |work: Nanos| {
        assess(&plan(), events([10_000, 10_000, 10_000 + work, work], &[])).1.verdict().remove(1)
    };
    assert!(advice(22_000).ends_with("12 ms; raise the WCET, or shorten the node."));
    assert_eq!(
        advice(23_000),
        "Node `n1` of task `t` overran its WCET in 1 job, by up to 13 ms; it alone took up to 23 \
         ms, more than the deadline of 22 ms, so a larger WCET cannot help: shorten the node, or \
         split it into parallel ones."
    );
}

#[test]
fn without_a_profile_only_a_dispatch_of_usual_length_is_taken_off() {
    let plan = dedicated(task("t", dag(&[10, 10], &[(0, 1)]), 100, 100), 1);
    let check = |delay: Nanos| {
        assess(&plan, events([10_000, 10_000 + delay, 20_000 + delay, 10_000], &[])).0.bound_check
    };
    assert_eq!([200, 201].map(check), [BoundCheck::Held, BoundCheck::Broken].map(Some));
}

#[test]
fn a_late_job_without_slices_is_not_checked() {
    let job = |end| assess(&plan(), vec![Event::Job(JobEnd { recorded: false, ..job_end(end) })]);
    assert_eq!(job(20_000).0.bound_check, Some(BoundCheck::Held));
    let (late, summary) = job(21_000);
    assert_eq!((late.bound_check, summary.tasks[0].bound_broken), (None, 0));
    assert!(summary.verdict()[1].starts_with("1 late job could not be checked"));
}

#[test]
fn a_job_that_interference_drove_out_of_budget_is_counted_apart() {
    let plan = reserved(&[task("t", dag(&[10], &[]), 100, 20)], 1, ReservationKind::Gang);
    // The node starts at `start`, is out of budget at 10 ms, and gets idle time at 50 ms.
    let run = |start: Nanos, left: Nanos, work: Nanos| {
        let served = Slice { ending: Ending::Stopped, ..slice(0, [0, start, 10_000, 0]) };
        let rest = Slice { background: true, ..slice(0, [50_000, 50_000, 50_000 + left, work]) };
        let end = JobEnd { granted: Some(0), exhausted: Some(10 * MS), ..job_end(50_000 + left) };
        let (job, summary) = assess(
            &plan,
            vec![
                Event::Service(Service { task: 0, job: 0, reservation: 0, start: 0, end: 10 * MS }),
                Event::Slice(served),
                Event::Slice(rest),
                Event::Job(end),
            ],
        );
        (job.bound_check.unwrap(), summary.tasks[0].budget_exhausted_by_interference)
    };
    assert_eq!(run(0, 3_000, 10_000), (BoundCheck::OutOfBudget, 1), "a stall");
    assert_eq!(run(0, 3_000, 13_000), (BoundCheck::OutOfBudget, 0), "an overrun");
    assert_eq!(run(3_000, 3_100, 10_000), (BoundCheck::Broken, 0), "a delay in dispatch");
    assert_eq!(run(9_900, 50, 80), (BoundCheck::Broken, 0), "the same before a short node");
}
