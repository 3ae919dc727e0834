//! What takes a run's guarantees away is reported.

use std::sync::mpsc;
use std::time::Duration;

use dagtime::internals::os;
use dagtime::{EarlyRelease, ErrorKind, Policy, ReservationKind, Runtime, Task};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::resource::{Resource, setrlimit};
use nix::unistd::Pid;

use crate::{alone, common, mentions, on_one_core, receive, task, threads, wait_until, workers};

fn set_affinity(thread: i32, cpus: &[usize]) {
    let mut set = CpuSet::new();
    cpus.iter().for_each(|&cpu| set.set(cpu).unwrap());
    sched_setaffinity(Pid::from_raw(thread), &set).unwrap();
}

fn set_policy(thread: i32, policy: libc::c_int, priority: libc::c_int) {
    // SAFETY: the kernel's `sched_param` is one int, and `priority` outlives the call.
    let set = unsafe { libc::syscall(libc::SYS_sched_setscheduler, thread, policy, &priority) };
    assert_eq!(set, 0);
}

/// Whether it could.
fn drop_privileges() -> bool {
    setrlimit(Resource::RLIMIT_RTPRIO, 0, 0).unwrap();
    _ = nix::unistd::setuid(65534.into());
    let dropped = !nix::unistd::geteuid().is_root();
    if !dropped {
        common::skip("this process cannot give up SCHED_FIFO");
    }
    dropped
}

fn two_cpus() -> Vec<usize> {
    os::allowed_cpus().unwrap()[..2].to_vec()
}

#[test]
fn a_change_of_affinity_ends_real_time_while_the_run_goes_on() {
    alone(|| {
        let cpus = two_cpus();
        // To several CPUs, and to one that is the run's own.
        for changed in [&cpus[..], &cpus[..1]] {
            let mut wide = task("t", || ());
            wide.node("b").wcet(Duration::from_millis(1)).synthetic();
            let runtime = Runtime::builder().task(wide).cpus(cpus.clone()).start().unwrap();
            workers().into_iter().for_each(|worker| set_affinity(worker, changed));
            wait_until(|| !runtime.summary().realtime());
            let summary = runtime.stop().unwrap();
            assert!(!summary.realtime() && mentions(summary.warnings(), "affinity"), "{summary}");
            wait_until(|| workers().is_empty());
        }
    });
}

#[test]
fn a_change_of_priority_is_found_even_as_the_run_ends() {
    alone(|| {
        let logs = tempfile::tempdir().unwrap();
        let runtime = on_one_core(|| ()).logs(logs.path()).start().unwrap();
        for thread in threads(|name| name.starts_with("dagtime-")) {
            set_policy(thread, libc::SCHED_OTHER, 0);
        }
        let summary = runtime.stop().unwrap();
        assert!(!summary.realtime() && mentions(summary.warnings(), "to SCHED_OTHER"), "{summary}");
        let logged = std::fs::read(logs.path().join("run.json")).unwrap();
        assert_eq!(
            serde_json::from_slice::<serde_json::Value>(&logged).unwrap()["realtime"],
            false
        );
    });
}

/// A long node in a reservation, which a task of a short period preempts again and again.
fn preempting() -> Runtime {
    let mut long = Task::new("long").period(Duration::from_millis(100));
    long.node("a").wcet(Duration::from_millis(30)).synthetic();
    let builder = Runtime::builder().task(long).task(task("short", || ())).cores(1);
    builder.reservation(ReservationKind::Gang).start().unwrap()
}

#[test]
fn the_runtimes_own_changes_do_not_end_real_time_but_a_drop_of_privileges_does() {
    alone(|| {
        let runtime = preempting();
        wait_until(|| runtime.summary().tasks()[0].jobs() >= 8);
        let summary = runtime.summary();
        assert!(summary.realtime() && summary.warnings().is_empty(), "{summary}");
        if drop_privileges() {
            wait_until(|| !runtime.summary().realtime());
            assert!(mentions(runtime.stop().unwrap().warnings(), "drop of privileges"));
        }
    });
}

#[test]
fn a_limit_on_real_time_without_sleep_is_announced_whenever_it_is_set() {
    alone(|| {
        let earlier = on_one_core(|| ()).start().unwrap();
        setrlimit(Resource::RLIMIT_RTTIME, 200_000, 200_000).unwrap();
        let later = on_one_core(|| ()).start().unwrap();
        assert!(mentions(later.analysis().notes(), "RLIMIT_RTTIME is 200 ms"));
        assert!(!mentions(later.stop().unwrap().warnings(), "RLIMIT_RTTIME"));
        assert!(mentions(earlier.stop().unwrap().warnings(), "RLIMIT_RTTIME is 200 ms"));
    });
}

#[test]
fn an_inherited_priority_is_no_privilege() {
    alone(|| {
        set_policy(0, libc::SCHED_FIFO, 50);
        if drop_privileges() {
            let builder = || on_one_core(|| ()).jobs(2);
            assert_eq!(builder().start().unwrap_err().kind(), ErrorKind::Permission);
            let runtime = builder().require_realtime(false).start().unwrap();
            assert_eq!(runtime.analysis().tasks()[0].policy(), Policy::PathsNp);
            let summary = runtime.wait().unwrap();
            assert!(!summary.realtime() && summary.warnings().is_empty(), "{summary}");
        }
    });
}

#[test]
fn a_second_run_takes_a_free_core_or_is_warned() {
    alone(|| {
        let start = |cpus: Option<usize>| {
            let (sender, ran_on) = mpsc::channel();
            let builder = on_one_core(move || _ = sender.send(os::current_cpu()));
            let runtime = cpus.into_iter().fold(builder, |it, cpu| it.cpus([cpu])).start().unwrap();
            let warned = mentions(runtime.analysis().notes(), "another run of dagtime");
            (runtime, receive(&ran_on).unwrap(), warned)
        };
        // Tests that need no privileges run beside this one, and may hold a core for a while.
        wait_until(|| {
            let ((_first, first, _), (_second, second, warned)) = (start(None), start(None));
            assert!(first != second || warned);
            assert!(start(Some(first)).2);
            !warned
        });
    });
}

#[cfg(feature = "cli")]
#[test]
fn a_command_that_requires_real_time_fails_if_it_loses_it() {
    use std::process::{Command, Stdio};
    let Some(_turn) = common::realtime() else { return };
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/tasks/camera.toml");
    let child = Command::new(env!("CARGO_BIN_EXE_dagtime"))
        .args(["run", file, "--jobs", "50", "--no-platform", "--require-realtime"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let timer = || {
        let mut threads = std::fs::read_dir(format!("/proc/{}/task", child.id())).ok()?.flatten();
        let is_timer = |it: &std::fs::DirEntry| {
            let stat = std::fs::read_to_string(it.path().join("stat")).unwrap_or_default();
            // The 18th field is the priority, which is negative under `SCHED_FIFO`.
            let realtime = stat.split(' ').nth(17).is_some_and(|it| it.starts_with('-'));
            stat.contains("(dagtime-timer)") && realtime
        };
        threads.find(is_timer)?.file_name().to_str()?.parse().ok()
    };
    wait_until(|| timer().is_some());
    set_policy(timer().unwrap(), libc::SCHED_OTHER, 0);
    let output = child.wait_with_output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(said.contains("the bounds do not hold from then on"), "{said}");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn data_that_is_deferred_for_over_a_period_draws_one_warning() {
    alone(|| {
        for (rule, warnings) in [(EarlyRelease::Defer, 1), (EarlyRelease::Start, 0)] {
            let mut task = task("t", || ()).period(Duration::from_millis(50));
            let (_, trigger) = task.input(());
            let builder = Runtime::builder().task(task).cores(1).jobs(8).early_release(rule);
            let runtime = builder.start().unwrap();
            (0..8).for_each(|_| _ = trigger.release(|()| ()).unwrap());
            let summary = runtime.wait().unwrap();
            let stale = summary.warnings().iter().filter(|it| it.contains("held its data back"));
            assert_eq!(stale.count(), warnings, "{summary}");
        }
    });
}

#[test]
fn the_timer_releases_real_code_on_time_whatever_its_jitter() {
    alone(|| {
        let (sender, releases) = mpsc::channel();
        let task = task("t", || ()).jitter(Duration::from_millis(4));
        let builder = Runtime::builder().task(task).cores(1).jobs(5);
        builder.on_job(move |job| _ = sender.send(job.release())).start().unwrap().wait().unwrap();
        let due = (0..5).map(|job| Duration::from_millis(10 * job));
        assert_eq!(Vec::from_iter(releases.try_iter()), Vec::from_iter(due));
    });
}
