//! A process that is stopped and continued, as by a debugger or by job control.

use std::process::Command;

use dagtime::internals::analysis::Policy;
use dagtime::internals::dispatch::{Overload, Rules};
use dagtime::internals::model::MILLISECOND;

use crate::common::realtime;
use crate::stage::{Log, body, jobs, plan, run};

/// Runs `test` in a process of its own, since a pause stops every thread.
fn alone(name: &str, test: impl FnOnce()) {
    if std::env::var_os("DAGTIME_ALONE").is_some() {
        return test();
    }
    let Some(_turn) = realtime() else { return };
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command.args(["--exact", name]).env("DAGTIME_ALONE", "1").output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && text.contains("1 passed"), "{text}");
}

/// Stops this process, and returns once it has been continued.
fn pause(seconds: &str) {
    let script = format!("kill -STOP $PPID; sleep {seconds}; kill -CONT $PPID");
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
fn a_pause_in_a_node_is_neither_a_hang_nor_the_nodes_own_time() {
    alone("pauses::a_pause_in_a_node_is_neither_a_hang_nor_the_nodes_own_time", || {
        let node = body(|_, _| {
            pause("1");
            Ok(())
        });
        let rules = Rules { hang_limit: Some(600 * MILLISECOND), ..jobs(1) };
        let log = run(plan(1, &[], Policy::Paths, MILLISECOND), vec![node], rules);
        log.assert_completed(1);
        let slice = log.slices[0];
        assert!(slice.end - slice.start - slice.work >= 900 * MILLISECOND, "{slice:?}");
    });
}

#[test]
fn after_a_pause_the_newest_release_runs() {
    alone("pauses::after_a_pause_the_newest_release_runs", || {
        let rules = Rules { overload: Overload::Skip, ..jobs(8) };
        let plan = plan(1, &[], Policy::Paths, 200 * MILLISECOND);
        let (_, events) = crate::stage::start(plan, vec![body(|_, _| Ok(()))], rules);
        std::thread::sleep(std::time::Duration::from_millis(50));
        pause("0.9");
        let log = Log::collect(events);
        let last_skipped = log.jobs.iter().rposition(|job| job.reason.is_some()).unwrap();
        let [skipped, next] = [0, 1].map(|later| log.jobs[last_skipped + later]);
        assert!(log.jobs[1..last_skipped].iter().all(|job| job.reason.is_some()));
        assert_eq!(next.activated, Some(skipped.end));
    });
}
