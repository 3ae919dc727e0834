//! Links and chains in task files, and profiling several tasks.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use dagtime::internals::os::Usage;
use dagtime::{Builder, Chain, Link, Outcome, Overrun, Runtime, Task};

use crate::{builder, common, ms, us};

fn load() -> [Task; 2] {
    let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
    let text = r#"
        [[task]]
        name = "lidar"
        period = "10ms"
        nodes.cluster = { wcet = "1ms" }
        [[task]]
        name = "control"
        period = "10ms"
        nodes.steer = { wcet = "1ms" }
        [[link]]
        from = { task = "lidar", node = "cluster" }
        to = { task = "control", node = "steer" }
        [[chain]]
        name = "steering"
        tasks = ["lidar", "control"]
    "#;
    std::fs::write(&file, text).unwrap();
    Task::load_all(&file).unwrap().try_into().unwrap()
}

#[test]
fn a_files_link_carries_values_between_bound_functions() {
    let Some(_turn) = common::realtime() else { return };
    static READS: AtomicU64 = AtomicU64::new(0);
    let ([mut lidar, mut control], link) = (load(), Link::new());
    lidar.write_link("cluster", link, 100_u64).unwrap();
    let cluster = lidar.bind("cluster", move |job| {
        let mut value = job.write_link(link)?;
        assert!(job.write_link(link).is_err() && job.read_link(link).is_err());
        *value += 1;
        Ok(())
    });
    control.read_link("steer", link).unwrap();
    let steer = control.bind("steer", move |job| {
        let value = job.read_link(link)?;
        assert_eq!(*value, value.job().map_or(100, |job| 101 + job));
        READS.fetch_add(value.get().is_some().into(), SeqCst);
        Ok(())
    });
    cluster.and(steer).unwrap();
    // The other way round than in the file.
    let runtime = builder(control).task(lidar).jobs(20).start().unwrap();
    let summary = runtime.wait().unwrap();
    assert!(summary.tasks().iter().all(|it| it.count(Outcome::Completed) == 20), "{summary}");
    assert!(READS.load(SeqCst) > 0 && summary.chains()[0].measured() > 0, "{summary}");
    assert!(!runtime.analysis().to_string().contains("carries no value"));
}

#[test]
fn synthetic_tasks_keep_their_files_chain_even_if_loaded_one_by_one() {
    let Some(_turn) = common::realtime() else { return };
    let ([lidar, _], [_, control]) = (load(), load());
    let builder = builder(lidar.synthetic()).task(control.synthetic());
    let summary = builder.jobs(20).start().unwrap().wait().unwrap();
    let [chain] = summary.chains() else { panic!("{summary}") };
    assert!(chain.name() == "steering" && chain.measured() > 0, "{summary}");
}

#[test]
fn what_is_left_out_or_carries_nothing_gets_a_note() {
    let [lidar, _] = load();
    let alone = builder(lidar).analyze().unwrap().to_string();
    for what in ["from task `lidar` to task `control` are", "chain `steering` is"] {
        let note = format!("{what} left out, since this runtime lacks task `control`");
        assert!(alone.contains(&note), "{alone}");
    }
    let [mut lidar, mut control] = load();
    lidar.bind("cluster", |_| Ok(())).and(control.bind("steer", |_| Ok(()))).unwrap();
    let empty = builder(lidar).task(control).analyze().unwrap().to_string();
    assert!(empty.contains("is timed, but carries no value"), "{empty}");

    let [lidar, _] = load();
    let mut other = Task::new("control").period(ms(10));
    other.node("stear").wcet(ms(1)).synthetic();
    let error = builder(lidar).task(other).analyze().unwrap_err().to_string();
    assert!(error.contains("a task file's link: task `control` has no node `steer`"), "{error}");
}

#[test]
fn the_reference_system_is_admitted_through_the_api() {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/tasks/reference-system.toml");
    let tasks = Task::load_all(path).unwrap().into_iter();
    let analysis = tasks.fold(Runtime::builder().cores(2), Builder::task).analyze().unwrap();
    let [hot, whole] = analysis.chains() else { panic!("{analysis}") };
    assert!(hot.latency_bound() <= 7 * us(4500) && hot.latency_bound() < whole.latency_bound());
}

/// `slow` takes longer than an equal share of its period would allow.
fn unmeasured() -> [Task; 2] {
    let link = Link::new();
    let mut fast = Task::new("fast").period(ms(5));
    let tick = fast.node("tick").writes(0).run(|(), tick| *tick += 1);
    fast.publish(tick, link);
    let mut slow = Task::new("slow").period(ms(20));
    slow.node("think").reads(link).run(|_, ()| {
        let start = Usage::read().cpu;
        while Usage::read().cpu - start < 10_000_000 {}
    });
    [fast, slow]
}

#[test]
fn several_tasks_are_profiled_in_one_run() {
    let Some(_turn) = common::realtime() else { return };
    let chain = Chain::new("both", ["fast", "slow"]).deadline(ms(500));
    let [fast, slow] = unmeasured();
    let profiling = builder(fast).task(slow).chain(chain).overrun(Overrun::Cancel).profiling(true);
    let summary = profiling.jobs(5).start().unwrap().wait().unwrap();
    assert!(summary.tasks().iter().all(|it| it.count(Outcome::Completed) == 5), "{summary}");
    assert!(!summary.to_string().contains("bound of"), "{summary}");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wcets.toml");
    summary.save_profile(&path, 0.0).unwrap();

    let saved = dagtime::internals::formats::read_toml(&path).unwrap();
    assert_eq!((saved.wiring.links.len(), saved.wiring.chains[0].deadline), (1, Some(500_000_000)));
    let wcet = saved.tasks[1].dag().wcet(0);
    assert!(wcet >= 10_000_000, "{wcet}");
    // At such periods they are admitted, whatever the machine did to their times.
    let [mut fast, mut slow] = unmeasured().map(|task| task.period(ms(60_000)));
    fast.load_wcets(&path).and(slow.load_wcets(&path)).unwrap();
    let analysis = builder(fast).task(slow).analyze().unwrap();
    assert!(analysis.tasks()[1].response_bound() >= ms(10), "{analysis}");
}

/// With a platform's costs, admission makes these budgets due as soon as they can be served.
#[test]
fn a_chains_slack_goes_into_its_budgets_when_costs_are_charged() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("profile.json");
    let profile = r#"{"format_version": 1, "platform": {
        "release_ns": 10000, "wake_ns": 140000, "handoff_ns": 400, "preemption_ns": 48000,
        "migration_ns": 10000, "stall_ns": 50000, "stall_ppm": 5000}}"#;
    std::fs::write(&file, profile).unwrap();
    let set = folder.path().join("tasks.toml");
    let text = r#"
        [[task]]
        name = "lidar"
        period = "100ms"
        nodes.scan = { wcet = "10ms" }
        [[task]]
        name = "planner"
        period = "50ms"
        nodes.plan = { wcet = "10ms" }
        [[link]]
        from = { task = "lidar", node = "scan" }
        to = { task = "planner", node = "plan" }
        [[chain]]
        name = "avoid"
        tasks = ["lidar", "planner"]
        deadline = "60ms"
    "#;
    std::fs::write(&set, text).unwrap();
    for cores in [1, 2] {
        let builder = Runtime::builder().cores(cores).platform(&file).require_realtime(true);
        let builder = Task::load_all(&set).unwrap().into_iter().fold(builder, Builder::task);
        let analysis = builder.analyze().unwrap();
        let [lidar, planner] = analysis.tasks() else { panic!() };
        for task in [lidar, planner] {
            assert!(task.budgets()[0].time() > ms(13), "{analysis}");
        }
        let latency = analysis.chains()[0].latency_bound();
        assert_eq!(planner.offset(), lidar.response_bound(), "{analysis}");
        assert_eq!(latency, lidar.response_bound() + planner.response_bound());
        assert!((ms(55)..=ms(60)).contains(&latency), "{analysis}");
    }
}
