//! Binding to task files, and profiling.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dagtime::internals::doctor::{Conditions, Profile, save_profile};
use dagtime::{Runtime, Task, ThisJob};

use crate::{builder, common, ms, us};

fn chain(folder: &Path) -> PathBuf {
    let path = folder.join("chain.toml");
    let text = r#"
        [[task]]
        name = "chain"
        period = "5ms"
        [task.nodes]
        last = { wcet = "1ms", after = ["first"] }
        first = { wcet = "1ms" }
    "#;
    std::fs::write(&path, text).unwrap();
    path
}

#[test]
fn functions_are_bound_by_name() {
    let Some(_turn) = common::realtime() else { return };
    let (folder, calls) = (tempfile::tempdir().unwrap(), Arc::new(Mutex::new(Vec::new())));
    let mut task = Task::load(chain(folder.path())).unwrap();
    let (_, trigger) = task.input('a');
    for name in ["last", "first"] {
        let calls = calls.clone();
        let bound = task.bind(name, move |job| {
            calls.lock().unwrap().push((
                name,
                job.input::<char>().copied(),
                job.input::<u8>().copied(),
            ));
            Ok(())
        });
        bound.unwrap();
    }
    let runtime = builder(task).jobs(1).start().unwrap();
    trigger.release(|input| *input = 'b').unwrap();
    runtime.wait().unwrap();
    assert_eq!(*calls.lock().unwrap(), [("first", Some('b'), None), ("last", Some('b'), None)]);
}

#[test]
fn unknown_unbound_and_twice_bound_names_are_errors() {
    let folder = tempfile::tempdir().unwrap();
    let mut task = Task::load(chain(folder.path())).unwrap();
    assert_eq!(
        task.bind("frist", |_| Ok(())).unwrap_err().to_string(),
        "task `chain`: there is no node `frist`; it has `last` and `first`"
    );
    task.bind("first", |_| Ok(())).unwrap();
    let twice = task.bind("first", |_| Ok(())).unwrap_err();
    assert_eq!(twice.to_string(), "task `chain`: node `first` has code already");
    let builder = builder(task);
    assert_eq!(builder.analyze().unwrap().tasks()[0].bound(), ms(2));
    let unbound = builder.start().unwrap_err();
    assert_eq!(unbound.to_string(), "task `chain`: no function is bound to `last`");
}

/// `slow` takes at least 2 ms, in job 3 only.
fn unmeasured() -> Task {
    let mut task = Task::new("t").period(ms(5));
    let parts = task.node("loop \"1\"").writes(vec![0; 2]).run_chunks(1, |(), _, _| ());
    task.node("slow").reads(ThisJob).after(parts).run(|job, ()| {
        if job.job() == 3 {
            std::thread::sleep(ms(2));
        }
    });
    task
}

#[test]
fn a_profile_holds_the_longest_time_and_the_margin() {
    let Some(_turn) = common::realtime() else { return };
    let folder = tempfile::tempdir().unwrap();
    let runtime = builder(unmeasured()).profiling(true).jobs(6).start().unwrap();
    let summary = runtime.wait().unwrap();
    assert_eq!(runtime.analysis().tasks()[0].to_string(), "t: paths, deadline 5 ms, period 5 ms");
    assert!(!summary.to_string().contains("bound"), "{summary}");
    let bound = |margin| -> Duration {
        let path = folder.path().join("t.toml");
        summary.save_profile(&path, margin).unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(text.contains(&format!("6 measured times, plus a margin of {}%", margin * 100.0)));
        let mut task = unmeasured();
        task.load_wcets(&path).unwrap();
        let [typed, loaded] = [task, Task::load(&path).unwrap()].map(|task| {
            let builder = Runtime::builder().task(task).cores(1).require_deadlines(false);
            builder.analyze().unwrap().tasks()[0].bound()
        });
        assert_eq!(typed, loaded);
        typed
    };
    assert!(bound(0.0) > us(1900), "{:?}", bound(0.0));
    assert_eq!(bound(2.0), 3 * bound(0.0));
    for margin in [-0.1, f64::NAN, 1e300] {
        assert!(summary.save_profile(folder.path().join("bad"), margin).is_err());
    }
}

#[test]
fn a_node_that_was_never_timed_gets_no_wcet() {
    let Some(_turn) = common::realtime() else { return };
    let mut task = Task::new("t").period(ms(1));
    task.node("broken").try_run(|(), ()| Err("always".into()));
    let summary = builder(task).profiling(true).jobs(2).start().unwrap().wait().unwrap();
    let error = summary.save_profile(tempfile::tempdir().unwrap().path().join("t"), 0.5);
    assert!(error.unwrap_err().to_string().contains("no time was measured for `broken`"));
}

#[test]
fn wcets_of_another_graph_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = chain(folder.path());
    let refusal = |name, nodes: &[&str]| {
        let mut task = Task::new(name);
        nodes.iter().for_each(|&node| _ = task.node(node).synthetic());
        task.load_wcets(&path).unwrap_err().to_string()
    };
    assert!(refusal("other", &["first"]).ends_with("there is no task `other`, only `chain`"));
    assert!(refusal("chain", &["first"]).contains("has an extra node `last`"));
    assert!(refusal("chain", &["first", "last", "new"]).contains("lacks node `new`"));
    assert!(refusal("chain", &["first", "last"]).contains("has an extra edge `first` -> `last`"));
}

fn one_node(period: Duration) -> dagtime::Builder {
    let mut task = Task::new("t").period(period);
    task.node("a").wcet(Duration::from_nanos(100)).synthetic();
    Runtime::builder().task(task).cores(1).jobs(1).require_realtime(false)
}

fn profile(measured: Conditions) -> tempfile::NamedTempFile {
    let (file, machine) = (tempfile::NamedTempFile::new().unwrap(), Default::default());
    save_profile(&file, &Profile::new(&Default::default(), &machine, measured)).unwrap();
    file
}

#[test]
fn a_profile_of_cores_kept_awake_gets_a_note_if_they_may_sleep() {
    for (measured, run) in [(false, false), (false, true), (true, false), (true, true)] {
        let file = profile(Conditions { realtime: true, keep_awake: measured });
        let analysis = one_node(ms(5)).platform(file.path()).keep_awake(run).analyze().unwrap();
        assert_eq!(analysis.to_string().contains("lets its cores sleep"), measured && !run);
    }
}

#[test]
fn a_profile_from_the_other_privilege_state_gets_a_note() {
    for measured in [true, false] {
        let file = profile(Conditions { realtime: measured, keep_awake: false });
        let runtime = one_node(ms(5)).platform(file.path()).start().unwrap();
        let noted = runtime.analysis().to_string().contains("SCHED_FIFO, but this run is");
        assert_eq!(noted, measured != runtime.wait().unwrap().realtime());
    }
}

#[test]
fn a_run_that_cannot_start_leaves_its_folder_free() {
    let folder = tempfile::tempdir().unwrap();
    let error = one_node(us(1) / 2).logs(folder.path()).start().unwrap_err();
    assert!(error.to_string().contains("a real run needs at least"), "{error}");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
    one_node(ms(5)).logs(folder.path()).start().unwrap().wait().unwrap();
    assert!(folder.path().join("run.json").exists());
}
