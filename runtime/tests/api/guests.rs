//! Callers that work as one of the cores.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::thread::ThreadId;
use std::time::Duration;

use dagtime::internals::os::{self, Class, Thread};
use dagtime::internals::record::Run;
use dagtime::{
    Builder, Caller, ErrorReason, Outcome, Policy, ReservationKind, Runtime, Task, ThisJob,
};

use crate::{common, ms, until, us};

const LONG: Duration = Duration::from_secs(20);

fn cpus() -> Vec<usize> {
    os::allowed_cpus().unwrap()[..2].to_vec()
}

fn builder(task: Task, cores: usize) -> Builder {
    let builder = Runtime::builder().task(task).cpus(cpus().into_iter().take(cores));
    builder.policy(Policy::PathsNp).callers_run_nodes(true)
}

/// Runs `work` on a thread of this priority, on the run's core number `core`.
fn on_core<T: Send>(core: usize, priority: u8, work: impl FnOnce() -> T + Send) -> T {
    let cpu = cpus()[core];
    let caller = || {
        Thread::current().pin(cpu).unwrap();
        Thread::current().set_class(Class::Fifo(priority)).unwrap();
        // The workers go to sleep meanwhile.
        std::thread::sleep(ms(50));
        let value = work();
        assert_eq!(Thread::current().realtime_priority(), priority);
        value
    };
    std::thread::scope(|scope| scope.spawn(caller).join().unwrap())
}

type Where = Caller<u64, (u64, Option<ThreadId>)>;

/// A fork and a join. It gives four times its input and the join's thread, and panics on 666.
fn fork() -> (Task, Where) {
    let mut task = Task::new("t").period(ms(1000));
    let (input, trigger) = task.input(0);
    let parts = task.node("part").wcet(us(100)).reads(input).writes(vec![0; 4]);
    let parts = parts.run_chunks(1, |input, _, chunk| chunk[0] = *input);
    let join = task.node("join").wcet(us(100)).reads(parts).writes((0, None)).run(|parts, out| {
        assert!(parts[0] != 666, "staged");
        *out = (parts.iter().sum(), Some(std::thread::current().id()));
    });
    let caller = task.caller(trigger, join);
    (task, caller)
}

/// Whether the join ran on this thread.
fn works(caller: &Where, input: u64) -> bool {
    let &(sum, thread) = caller.call(LONG, |it| *it = input).unwrap().value().unwrap();
    assert_eq!(sum, 4 * input);
    thread == Some(std::thread::current().id())
}

#[test]
fn a_caller_works_only_if_pinned_to_a_cpu_of_the_run_and_at_its_priority() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller) = fork();
    let _runtime = builder(task, 1).start().unwrap();
    let cases = [(0, 80), (0, 79), (1, 90), (0, 90)];
    let worked = cases.map(|(core, priority)| on_core(core, priority, || works(&caller, 1)));
    assert_eq!(worked, [true, false, false, true]);
    let this_thread = nix::unistd::Pid::from_raw(0);
    let every_cpu = nix::sched::sched_getaffinity(this_thread).unwrap();
    on_core(0, 90, || {
        nix::sched::sched_setaffinity(this_thread, &every_cpu).unwrap();
        assert!(!works(&caller, 1));
    });
    on_core(0, 90, || {
        let error = caller.call(LONG, |it| *it = 666).unwrap_err();
        assert_eq!(error.reason(), ErrorReason::NodeFailed);
        assert!(works(&caller, 2));
    });
}

#[test]
fn a_plan_that_stops_nodes_takes_no_caller_and_says_so() {
    let Some(_turn) = common::realtime() else { return };
    type Build = fn(Task) -> Builder;
    let obstacles: [(&str, Build); 4] = [
        ("reservation", |task| builder(task, 1).reservation(ReservationKind::Gang)),
        ("overlap", |task| builder(task.deadline(ms(2000)), 1).policy(Policy::Paths)),
        ("preempt", |task| builder(task, 1).policy(Policy::Ranked)),
        ("stealing", |task| builder(task, 1).policy(Policy::Stealing)),
    ];
    for (word, build) in obstacles {
        let (task, caller) = fork();
        let runtime = build(task).start().unwrap();
        let notes = runtime.analysis().notes();
        assert!(
            notes.iter().any(|it| it.starts_with("callers") && it.contains(word)),
            "{word}: {notes:?}"
        );
        assert!(!on_core(0, 90, || works(&caller, 1)));
    }
}

#[test]
fn callers_on_both_cores_take_turns_and_the_logs_pass_the_audit() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller) = fork();
    let folder = tempfile::tempdir().unwrap();
    let runtime = builder(task, 2).logs(folder.path()).start().unwrap();
    let (caller, worked) = (&caller, &AtomicU64::new(0));
    let calls = move |core| {
        for round in 0..400 {
            // Some give their seat back before the job ends.
            _ = caller.call(us(round % 40), |it| *it = 1);
            std::thread::sleep(us(round % 7 * 50 * (1 + core as u64)));
            worked.fetch_add(works(caller, round).into(), SeqCst);
        }
    };
    std::thread::scope(|scope| {
        for (core, priority) in [(0, 90), (1, 80)] {
            scope.spawn(move || on_core(core, priority, || calls(core)));
        }
    });
    let summary = runtime.stop().unwrap();
    assert!(worked.load(SeqCst) > 0);
    assert_eq!(summary.tasks()[0].count(Outcome::Completed), 1600);
    let (found, _) = Run::open(folder.path()).unwrap().audit(Some(1_000_000_000)).unwrap();
    assert!(found.audited > 0 && found.examples.is_empty(), "{:?}", found.examples);
}

#[test]
fn a_caller_without_a_node_times_out_and_a_worker_takes_its_core() {
    let Some(_turn) = common::realtime() else { return };
    let (arrived, open) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    let mut task = Task::new("t").period(ms(10_000));
    let (_, trigger) = task.input(());
    let (own, met) = (open.clone(), Arc::new(AtomicU64::new(0)));
    // The caller's part ends once a worker has the other, which waits.
    let parts = task.node("part").wcet(ms(1)).writes(vec![(); 2]).run_chunks(1, move |(), _, _| {
        if Thread::current().realtime_priority() == 90 {
            until(|| arrived.load(SeqCst));
        } else {
            arrived.store(true, SeqCst);
            until(|| own.load(SeqCst));
        }
    });
    // These two end only if both cores have a worker again.
    task.node("meet").wcet(ms(1)).after(parts).writes(vec![(); 2]).run_chunks(
        1,
        move |(), _, _| {
            met.fetch_add(1, SeqCst);
            until(|| met.load(SeqCst) == 2);
        },
    );
    let runtime = builder(task, 2).start().unwrap();
    let error = on_core(0, 90, || trigger.call(ms(30), |()| ()).unwrap_err());
    assert_eq!(error.reason(), ErrorReason::Timeout);
    open.store(true, SeqCst);
    assert_eq!(runtime.stop().unwrap().tasks()[0].count(Outcome::Completed), 1);
}

#[test]
fn a_node_on_the_callers_thread_cannot_call_and_sees_a_stop() {
    let Some(_turn) = common::realtime() else { return };
    let mut task = Task::new("t").period(ms(10));
    let (_, trigger) = task.input(());
    let seen = Arc::new(OnceLock::new());
    let cancelled = Arc::new(AtomicBool::new(false));
    let (own, again, told) = (seen.clone(), trigger.clone(), cancelled.clone());
    task.node("wait").wcet(ms(1)).reads(ThisJob).run(move |job, ()| {
        let reason = again.call(LONG, |()| ()).unwrap_err().reason();
        own.get_or_init(|| (reason, Thread::current().realtime_priority()));
        // It never lets go of its CPU, which the timer thread had at the start.
        let began = std::time::Instant::now();
        while !job.cancelled() && began.elapsed() < LONG {}
        told.store(job.cancelled(), SeqCst);
    });
    let runtime = builder(task, 1).grace(ms(1)).start().unwrap();
    std::thread::scope(|scope| {
        let call = scope.spawn(|| on_core(0, 90, || trigger.call(LONG, |()| ()).unwrap_err()));
        until(|| seen.get().is_some());
        assert_eq!(runtime.stop().unwrap().tasks()[0].count(Outcome::Cancelled), 1);
        assert_eq!(call.join().unwrap().reason(), ErrorReason::Stopped);
    });
    assert_eq!(seen.get(), Some(&(ErrorReason::Deadlock, 90)));
    assert!(cancelled.load(SeqCst));
}
