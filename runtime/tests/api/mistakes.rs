//! What is refused before anything runs. None of this needs privileges.

use std::time::Duration;

use dagtime::{Builder, ErrorKind, Overload, Policy, ReservationKind, Runtime, Task};

use crate::{builder, ms, us};

fn refusal(builder: Builder, kind: ErrorKind) -> String {
    let error = builder.analyze().unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    if kind == ErrorKind::Input {
        assert_eq!(builder.start().unwrap_err().to_string(), error.to_string());
    }
    error.to_string()
}

/// Four nodes of 4 ms side by side.
fn wide(name: &str) -> Task {
    let mut task = Task::new(name).period(ms(10));
    task.node("a").wcet(ms(4)).writes(vec![0; 4]).run_chunks(1, |(), _, _| ());
    task
}

fn mistake(make: impl FnOnce(&mut Task)) -> String {
    let mut task = wide("t");
    make(&mut task);
    refusal(builder(task), ErrorKind::Input).strip_prefix("task `t`: ").unwrap().into()
}

#[test]
fn a_handle_of_another_task_is_refused() {
    let mut other = Task::new("t");
    // It has the place of `a`, and another type.
    let foreign = other.node("a").writes(String::new()).run(|(), _| ());
    let input = other.input(0_u8).0;
    let uses = "node `b` uses a handle of another task";
    assert_eq!(mistake(|task| _ = task.node("b").reads(foreign).run(|_, ()| ())), uses);
    assert_eq!(mistake(|task| _ = task.node("b").reads(((), vec![input])).run(|_, ()| ())), uses);
    assert_eq!(mistake(|task| _ = task.node("b").after(foreign).synthetic()), uses);
    assert!(mistake(|task| _ = task.results(foreign)).contains("another task"));
}

#[test]
fn each_mistake_in_a_graph_is_named() {
    assert_eq!(mistake(|task| _ = task.node("a").synthetic()), "node `a` is defined twice");
    assert_eq!(mistake(|task| _ = task.node("a[1]").synthetic()), "node `a[1]` is defined twice");
    assert!(mistake(|task| task.edge("a", "a").unwrap()).contains("cycle: a[0] -> a[0]"));
    assert!(mistake(|task| _ = task.node("b").synthetic()).contains("no WCET for `b`"));
    assert!(
        mistake(|task| _ = task.node("b").wcet(Duration::MAX).synthetic()).contains("36 years")
    );
    assert!(mistake(|task| _ = (task.input(()), task.input(()))).contains("two inputs"));
    let twice = mistake(|task| {
        let node = task.node("b").synthetic();
        _ = (task.results(node), task.results(node));
    });
    assert!(twice.contains("twice"));
    for (length, size, words) in [(4, 0, "1 or more"), (0, 4, "1 or more"), (1 << 40, 1, "limit")] {
        let add = |task: &mut Task| {
            task.node("b").writes(vec![(); length]).run_chunks(size, |(), _, _| ());
        };
        assert!(mistake(add).contains(words));
    }
    let dense = mistake(|task| {
        let b = task.node("b").writes(vec![(); 2000]).run_chunks(1, |(), _, _| ());
        task.node("c").reads(b).writes(vec![(); 2000]).run_chunks(1, |_, _, _| ());
    });
    assert!(dense.ends_with("1000000 edges"));
}

#[test]
fn each_mistake_in_the_options_is_named() {
    let good = || builder(wide("t"));
    for (builder, words) in [
        (Runtime::builder(), "no task"),
        (builder(Task::new("t")), "no nodes"),
        (builder(wide("t").period(Duration::ZERO)), "more than zero"),
        (builder(wide("t").buffers(usize::MAX)), "buffers"),
        (good().task(wide("t")), "another task has this name"),
        (good().profiling(true).recording(false), "needs recording"),
        (good().overload(Overload::Queue(usize::MAX)), "past the limit of 1000000"),
        (good().priority(99), "from 2 to 98"),
        (good().hang_limit(Duration::ZERO), "hang limit"),
    ] {
        assert!(refusal(builder, ErrorKind::Input).contains(words), "{words}");
    }
}

#[test]
fn a_bound_past_the_deadline_or_the_period_is_not_admitted() {
    let on = |cores, task| Runtime::builder().task(task).cores(cores).policy(Policy::Best);
    let bound = |builder: Builder| builder.analyze().unwrap().tasks()[0].bound();
    assert_eq!([2, 64].map(|cores| bound(on(cores, wide("t")))), [ms(8), ms(4)]);
    assert!(refusal(on(1, wide("t")), ErrorKind::NotAdmitted).starts_with(
        "task `t` is not admitted: its bound on 1 core is 16 ms, more than its deadline of 10 ms"
    ));
    let backlog = refusal(on(1, wide("t").deadline(ms(20))), ErrorKind::NotAdmitted);
    assert!(backlog.contains("more than its period"));
    assert_eq!(bound(on(1, wide("t")).require_deadlines(false)), ms(16));

    let two = |cores| on(cores, wide("t")).task(wide("u")).reservation(ReservationKind::Gang);
    assert_eq!(two(8).analyze().unwrap().reservation(), Some(ReservationKind::Gang));
    refusal(two(2).require_deadlines(false), ErrorKind::NotAdmitted);
}

#[test]
fn a_task_that_the_kernel_may_throttle_past_its_deadline_is_not_admitted() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("profile.json");
    let profile = r#"{"format_version": 1, "platform": {
        "release_ns": 0, "wake_ns": 0, "handoff_ns": 0, "preemption_ns": 0, "migration_ns": 0,
        "stall_ns": 0, "stall_ppm": 0, "realtime_budget_ns": [950000000, 1000000000]}}"#;
    std::fs::write(&file, profile).unwrap();
    let with = |wcet, period| {
        let mut task = Task::new("t").period(period);
        task.node("a").wcet(wcet).run(|(), ()| ());
        Runtime::builder().task(task).cores(1).platform(&file).require_realtime(true)
    };
    assert!(with(us(9_200), ms(10)).analyze().is_ok());
    assert!(with(ms(3_000), ms(10_000)).analyze().is_ok());
    let refusal = refusal(with(us(9_800), ms(10)), ErrorKind::NotAdmitted);
    assert!(refusal.contains("real-time budget"), "{refusal}");
}
