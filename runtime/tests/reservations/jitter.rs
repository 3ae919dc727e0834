//! Admission of tasks whose releases may come late.

use dagtime::ErrorKind;
use dagtime::internals::analysis::{
    Demand, Overload, PlanOptions, Platform, admit_dedicated, edf_test, plan,
};
use dagtime::internals::model::{MILLISECOND as MS, Nanos, Task};

use crate::{KINDS, parallel, reserved, task};

fn sensor(wcet: Nanos, deadline: Nanos, jitter: Nanos) -> Task {
    task("sensor", parallel(1, wcet * MS), 10 * MS, deadline * MS).with_jitter(jitter * MS).unwrap()
}

#[test]
fn jitter_puts_more_jobs_into_a_window() {
    let test =
        |deadline, jitter| edf_test(&[Demand { cost: 6, deadline, period: 10, jitter }], &mut 0);
    assert_eq!(test(10, 8), Ok(()));
    assert_eq!(test(10, 9), Err(Overload::Window { window: 11, demand: 12 }));
    // Three jobs can come at once.
    assert_eq!(test(18, 20), Ok(()));
    assert_eq!(test(17, 20), Err(Overload::Window { window: 17, demand: 18 }));
}

#[test]
fn at_full_load_the_test_looks_beyond_the_hyperperiod() {
    let test = |jitter| edf_test(&[Demand { cost: 10, deadline: 30, period: 10, jitter }], &mut 0);
    assert!(test(20).is_ok() && test(21).is_err());
}

#[test]
fn on_dedicated_cores_a_job_must_end_before_the_next_can_come() {
    let planned = |jitter| plan(&[sensor(6, 10, jitter)], &PlanOptions::new(1)).unwrap();
    assert!(admit_dedicated(&planned(4)).is_ok() && planned(4).notes.is_empty());
    for jitter in [5, 25] {
        let error = admit_dedicated(&planned(jitter)).unwrap_err();
        let limit = format!("its period of 10 ms less its jitter of {jitter} ms");
        assert_eq!(error.kind(), ErrorKind::NotAdmitted);
        assert!(error.to_string().contains(&limit) && planned(jitter).notes[0].contains(&limit));
    }
}

#[test]
fn a_task_gets_more_slots_only_where_it_must_and_then_with_a_note() {
    let beside = task("other", parallel(1, 4 * MS), 100 * MS, 9 * MS);
    let planned =
        |jitter| plan(&[sensor(3, 10, jitter), beside.clone()], &reserved(1, KINDS[0])).unwrap();
    // Behind the other task it would take 7 ms, so it is put ahead.
    let ahead = planned(5);
    assert_eq!((ahead.tasks[0].in_flight, ahead.tasks[0].shortened_deadline), (1, Some(5 * MS)));
    assert!(ahead.notes.is_empty() && ahead.tasks[0].deadline == 10 * MS);
    let overlapping = planned(8);
    assert_eq!(overlapping.tasks[0].in_flight, 2);
    assert!(overlapping.notes[0].contains("2 jobs of task `sensor` can be under way"));
}

#[test]
fn jobs_that_come_together_get_a_lane_each() {
    let on = |cores| plan(&[sensor(8, 10, 20)], &reserved(cores, KINDS[0]));
    assert_eq!(on(2).unwrap_err().kind(), ErrorKind::NotAdmitted);
    let planned = &on(3).unwrap().tasks[0];
    assert_eq!((planned.lanes.len(), planned.in_flight, planned.response_bound), (3, 3, 8 * MS));
}

#[test]
fn a_neighbours_jitter_is_charged_as_more_preemptions() {
    let budget = |jitter, triggered| {
        let platform = Some(Platform { preemption_ns: 10, migration_ns: 1, ..Platform::default() });
        let tasks = [sensor(1, 10, jitter), task("slow", parallel(1, MS), 95 * MS, 95 * MS)];
        let options = PlanOptions { platform, triggered: vec![triggered], ..reserved(1, KINDS[0]) };
        plan(&tasks, &options).unwrap().tasks[1].lanes[0][0].budget
    };
    // Two more jobs, each with a resumption, and with a release and an expiry for the timer.
    // Where the application releases one, it may also bring the timer forward twice.
    assert_eq!(budget(20, false) - budget(0, false), 2 * (1 + 2 * 10));
    assert_eq!(budget(20, true) - budget(0, true), 2 * (1 + 4 * 10));
}

#[test]
fn a_jitter_of_too_many_periods_is_an_error() {
    let error = plan(&[sensor(1, 10, 640)], &reserved(4, KINDS[0])).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains("must be less than 64 periods"), "{error}");
}
