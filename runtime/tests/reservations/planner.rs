//! Plans for dedicated cores, chosen periods, and the notes.

use dagtime::ErrorKind;
use dagtime::internals::analysis::{Plan, PlanOptions, Platform, Policy, plan};
use dagtime::internals::model::{MAX_TIME, MICROSECOND as US, MILLISECOND as MS, Task};

use crate::{KINDS, figure_1, parallel, reserved, task};

fn with(policy: Policy, preemption: bool, task: &Task) -> Plan {
    let options = PlanOptions { policy, preemption, ..PlanOptions::new(2) };
    plan(std::slice::from_ref(task), &options).unwrap()
}

#[test]
fn bad_cores_and_names_are_refused() {
    let one = task("t", figure_1(1), 20, 20);
    let cases = [(vec![one.clone()], 0), (vec![one.clone()], 1025), (vec![one; 2], 4), (vec![], 4)];
    for (tasks, cores) in cases {
        assert_eq!(plan(&tasks, &PlanOptions::new(cores)).unwrap_err().kind(), ErrorKind::Input);
    }
}

#[test]
fn an_open_period_is_round_and_the_same_for_every_policy_and_profile() {
    let open = Task::new("t", figure_1(MS));
    let platform = Some(Platform { handoff_ns: MS, ..Platform::default() });
    let charged = PlanOptions { platform, ..PlanOptions::new(2) };
    let charged = plan(std::slice::from_ref(&open), &charged).unwrap();
    for plan in [with(Policy::Paths, true, &open), with(Policy::Shaped, false, &open), charged] {
        assert_eq!((plan.tasks[0].period, plan.tasks[0].deadline), (30 * MS, 30 * MS));
        assert_eq!(plan.notes[0], "task `t` has no period: using 30 ms");
    }
    let period = |task| with(Policy::Paths, true, &task).tasks[0].period;
    assert_eq!(period(Task::new("t", parallel(1, 0))), MS);
    assert_eq!(period(Task::new("t", parallel(1, MAX_TIME))), MAX_TIME);
    assert_eq!(period(open.with_deadline(70 * MS).unwrap()), 80 * MS);
}

#[test]
fn open_periods_grow_until_the_set_is_admitted() {
    let open = |name| Task::new(name, figure_1(MS));
    let tasks = [task("busy", parallel(1, 900 * US), MS, MS), open("a"), open("b")];
    let plan = plan(&tasks, &PlanOptions::new(1)).unwrap();
    assert!((360 * MS..=2_000 * MS).contains(&plan.tasks[1].period));
    assert_eq!((plan.tasks[0].period, plan.notes.len()), (MS, 2));
}

#[test]
fn without_preemption_no_preemptive_policy_is_planned() {
    let task = task("t", figure_1(1), 20, 50);
    for policy in [Policy::Paths, Policy::Ranked] {
        let plan = with(policy, false, &task);
        assert_eq!((plan.tasks[0].schedule.policy, plan.tasks[0].bound), (Policy::PathsNp, 14));
        assert!(plan.notes[0].contains("it uses `paths-np`"));
    }
    let best = with(Policy::Best, false, &task);
    assert_eq!((best.tasks[0].schedule.policy, best.tasks[0].bound), (Policy::Shaped, 11));
}

#[test]
fn jobs_overlap_only_where_an_older_one_can_preempt() {
    let in_flight = |policy, preemption, deadline| {
        with(policy, preemption, &task("t", figure_1(1), 20, deadline)).tasks[0].in_flight
    };
    let policies =
        [Policy::Paths, Policy::Ranked, Policy::Shaped, Policy::PathsNp, Policy::Stealing];
    assert_eq!(policies.map(|policy| in_flight(policy, true, 41)), [3, 3, 3, 1, 1]);
    assert_eq!(policies.map(|policy| in_flight(policy, false, 41)), [1; 5]);
    assert_eq!(in_flight(Policy::Paths, true, 20_000), 64);
}

#[test]
fn a_bound_past_the_deadline_or_the_period_is_noted() {
    let notes = |period, deadline| {
        with(Policy::Paths, true, &task("t", figure_1(1), period, deadline)).notes
    };
    assert!(notes(14, 14).is_empty());
    assert_eq!(
        notes(14, 13),
        ["the bound of task `t`, 14 ns, exceeds its deadline of 13 ns: jobs can miss it"]
    );
    assert!(notes(13, 30)[0].contains("exceeds its period of 13 ns: jobs can queue"));
    assert!(notes(13, 30)[0].contains("--reservation"));
}

#[test]
fn a_deadline_of_very_many_periods_is_shortened_with_a_note() {
    let plan = plan(&[task("t", parallel(1, 5), 10, 10_000)], &reserved(1, KINDS[0])).unwrap();
    assert_eq!((plan.tasks[0].deadline, plan.tasks[0].in_flight), (640, 64));
    assert!(plan.notes[0].contains("held to a deadline of 640 ns"));
}
