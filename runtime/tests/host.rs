//! What a run does to the process that hosts it. This looks at every thread and gives up the
//! process's privileges, so it is one test in a file of its own.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use dagtime::internals::os::{self, Class, Thread};
use dagtime::{ErrorKind, Policy, ReservationKind, Runtime, Task};
use nix::sys::resource::{Resource, setrlimit};

/// A thread's policy, priority, affinity and signal mask, and the process's signal handlers.
fn settings(folder: &str) -> Option<Vec<String>> {
    let stat = fs::read_to_string(format!("{folder}/stat")).ok()?;
    let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
    let status = fs::read_to_string(format!("{folder}/status")).ok()?;
    let keys = ["Cpus_allowed_list", "SigBlk", "SigIgn", "SigCgt"];
    let lines = status.lines().filter(|line| keys.iter().any(|key| line.starts_with(key)));
    let class = format!("policy {}, priority {}, nice {}", fields[38], fields[37], fields[16]);
    Some([class].into_iter().chain(lines.map(str::to_owned)).collect())
}

fn threads() -> BTreeMap<String, Vec<String>> {
    let folders = fs::read_dir("/proc/self/task").unwrap();
    let folders = folders.map(|entry| entry.unwrap().path().display().to_string());
    folders.filter_map(|folder| Some((folder.clone(), settings(&folder)?))).collect()
}

fn task(name: &str, synthetic: bool) -> Task {
    let mut task = Task::new(name).period(Duration::from_millis(5));
    for name in ["a", "b", "c"] {
        let node = task.node(name).wcet(Duration::from_micros(100));
        if synthetic {
            node.synthetic()
        } else {
            node.run(|(), ()| ())
        };
    }
    task
}

fn the_host_stays_as_it_was() {
    // The harness blocks all signals while it starts this thread, and then waits for it.
    wait_until(|| fs::read_to_string("/proc/self/stat").is_ok_and(|stat| stat.contains(") S ")));
    // New threads inherit this, unless the runtime sees to it.
    let priority = libc::sched_param { sched_priority: 1 };
    // SAFETY: `priority` outlives the call.
    let set =
        unsafe { libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &priority) };
    assert_eq!(set, 0);
    let before = threads();
    let worker = *os::allowed_cpus().unwrap().last().unwrap();

    let mut task = task("t", false);
    let (_, trigger) = task.input(());
    let (sender, collector) = mpsc::channel();
    let builder = Runtime::builder().task(task).cpus([worker]).measure_platform();
    let runtime = builder.require_deadlines(false).on_job(move |_| {
        _ = sender.send((settings("/proc/thread-self").unwrap(), os::allowed_cpus().unwrap()));
    });
    let runtime = runtime.start().unwrap();
    trigger.release(|()| ()).unwrap();
    let (settings, cpus) = collector.recv().unwrap();
    assert!(settings[0].starts_with("policy 0, priority 0"), "{settings:?}");
    assert!(!cpus.contains(&worker));
    let during = threads();
    assert!(during.len() > before.len());
    assert!(before.iter().all(|(thread, settings)| during[thread] == *settings), "{during:#?}");

    assert_eq!(idle_threads(), [""; 0]);

    drop(runtime);
    wait_until(|| threads().len() <= before.len());
    assert_eq!(threads(), before);
    Thread::current().set_class(Class::Ordinary).unwrap();
}

/// The kernel lists a thread for a moment after it has been joined.
fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() && start.elapsed() < Duration::from_secs(10) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The CPUs of each thread that is ready to run under `SCHED_IDLE`.
fn idle_threads() -> Vec<String> {
    let idle = format!("policy {},", libc::SCHED_IDLE);
    let runs = |folder: &str| {
        fs::read_to_string(format!("{folder}/stat")).is_ok_and(|stat| stat.contains(") R "))
    };
    let threads = threads().into_iter().filter(|(it, set)| set[0].starts_with(&idle) && runs(it));
    let cpus = |line: &String| Some(line.strip_prefix("Cpus_allowed_list:")?.trim().to_owned());
    threads.filter_map(|(_, settings)| settings.iter().find_map(cpus)).collect()
}

fn cores_are_kept_awake_until_the_run_is_over() {
    let (before, cpu) = (threads().len(), *os::allowed_cpus().unwrap().last().unwrap());
    let mut task = task("t", false);
    let (_, trigger) = task.input(());
    let builder = Runtime::builder().task(task).cpus([cpu]).jobs(1).require_realtime(false);
    let runtime = builder.keep_awake(true).start().unwrap();
    wait_until(|| !idle_threads().is_empty());
    assert_eq!(idle_threads(), [cpu.to_string()]);
    trigger.release(|()| ()).unwrap();
    wait_until(|| threads().len() <= before);
    assert_eq!(threads().len(), before);
    assert_eq!(runtime.wait().unwrap().tasks()[0].jobs(), 1);
}

fn nothing_degrades_unasked() {
    let builder = |synthetic| Runtime::builder().task(task("t", synthetic)).cores(1).jobs(3);
    let refusal = builder(false).start().unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Permission);
    assert!(refusal.to_string().starts_with("SCHED_FIFO is denied: "), "{refusal}");
    assert!(refusal.to_string().contains("RLIMIT_RTPRIO"), "{refusal}");
    assert_eq!(builder(false).analyze().unwrap().tasks()[0].policy(), Policy::Paths);

    let runtime = builder(false).require_realtime(false).start().unwrap();
    assert_eq!(runtime.analysis().tasks()[0].policy(), Policy::PathsNp);
    assert!(runtime.analysis().to_string().contains("without real-time priority"));
    let summary = runtime.wait().unwrap();
    assert!(!summary.realtime() && summary.tasks()[0].jobs() == 3);

    let reserved = |it| builder(it).require_realtime(false).reservation(ReservationKind::Gang);
    assert_eq!(reserved(false).start().unwrap_err().kind(), ErrorKind::Permission);
    assert_eq!(reserved(true).start().unwrap().wait().unwrap().tasks()[0].jobs(), 3);
}

#[test]
fn the_host_is_left_alone_and_missing_privileges_are_reported() {
    if let Some(_turn) = common::realtime() {
        the_host_stays_as_it_was();
    }
    setrlimit(Resource::RLIMIT_RTPRIO, 0, 0).unwrap();
    if nix::unistd::geteuid().is_root() {
        // This fails where no other user is mapped, and root there has no privileges to lose.
        _ = nix::unistd::setuid(65534.into());
    }
    if os::probe_realtime().is_ok() {
        return common::skip("this process cannot give up SCHED_FIFO");
    }
    cores_are_kept_awake_until_the_run_is_over();
    nothing_degrades_unasked();
}
