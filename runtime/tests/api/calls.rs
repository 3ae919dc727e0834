//! The synchronous call.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use dagtime::{
    Caller, EarlyRelease, Error, ErrorKind, ErrorReason, Outcome, Overload, Policy, Runtime, Task,
    ThisJob,
};

use crate::{builder, common, ms, until, us};

const LONG: Duration = Duration::from_secs(20);
/// The inputs for which the node panics, and waits at the gate.
const PANIC: u64 = 666;
const WAIT: u64 = 777;

#[derive(Default)]
struct Gate {
    arrived: AtomicU64,
    open: AtomicBool,
    /// The input as the node saw it once the gate was open.
    seen: AtomicU64,
}

/// A diamond that triples its input.
fn tripler(name: &str) -> (Task, Caller<u64, u64>, Arc<Gate>) {
    let gate = Arc::new(Gate::default());
    let mut task = Task::new(name).period(ms(5));
    let (input, trigger) = task.input(0);
    let own = gate.clone();
    let first = task.node("first").wcet(us(100)).reads((ThisJob, input)).writes(0);
    let first = first.run(move |(job, input), out| {
        assert!(*input != PANIC, "staged");
        if *input == WAIT {
            own.arrived.fetch_add(1, SeqCst);
            until(|| own.open.load(SeqCst) || job.cancelled());
            own.seen.store(*input, SeqCst);
        }
        *out = *input;
    });
    let [once, twice] = [1, 2].map(|factor| {
        let node = task.node(format!("times {factor}")).wcet(us(100)).reads(first).writes(0);
        node.run(move |input, out| *out = factor * input)
    });
    let sum = task.node("sum").wcet(us(100)).reads((once, twice)).writes(0);
    let sum = sum.run(|(once, twice), sum| *sum = once + twice);
    let caller = task.caller(trigger, sum);
    (task, caller, gate)
}

fn call(caller: &Caller<u64, u64>, timeout: Duration, input: u64) -> Result<u64, Error> {
    caller.call(timeout, |buffer| *buffer = input).map(|reply| *reply.value().unwrap())
}

fn why(result: Result<u64, Error>) -> (ErrorKind, ErrorReason) {
    result.map_err(|error| (error.kind(), error.reason())).unwrap_err()
}

#[test]
fn each_call_gets_its_output_and_is_a_job_in_the_summary() {
    let Some(_turn) = common::realtime() else { return };
    for policy in [Policy::Paths, Policy::Ranked, Policy::Best, Policy::Stealing] {
        let (task, caller, _) = tripler("t");
        assert_eq!(why(call(&caller, LONG, 1)), (ErrorKind::Refused, ErrorReason::NotStarted));
        let runtime = builder(task).policy(policy).start().unwrap();
        for number in 0..200 {
            let reply = caller.call(Duration::MAX, |input| *input = number).unwrap();
            assert_eq!((reply.job(), reply.value()), (number, Some(&(3 * number))));
        }
        let summary = runtime.stop().unwrap();
        let task = &summary.tasks()[0];
        assert_eq!(
            (task.count(Outcome::Completed), task.bound_held() + task.bound_broken()),
            (200, 200)
        );
    }
}

#[test]
fn a_call_does_not_wait_for_the_thread_that_runs_hooks() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, _) = tripler("t");
    let done = Arc::new(AtomicBool::new(false));
    let seen = done.clone();
    let _runtime = builder(task).on_job(move |_| until(|| seen.load(SeqCst))).start().unwrap();
    (0..50).for_each(|number| assert_eq!(call(&caller, LONG, number).unwrap(), 3 * number));
    done.store(true, SeqCst);
}

#[test]
fn after_a_timeout_the_job_runs_on_with_its_own_input() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, gate) = tripler("t");
    let runtime = builder(task).start().unwrap();
    let began = Instant::now();
    let error = call(&caller, ms(20), WAIT).unwrap_err();
    assert!(began.elapsed() >= ms(20));
    assert_eq!((error.kind(), error.job()), (ErrorKind::Timeout, Some(0)));
    assert_eq!(error.to_string(), "job 0 of task `t` did not end within the timeout");
    // This one times out while it waits behind the first.
    assert_eq!(why(call(&caller, Duration::ZERO, 1)).1, ErrorReason::Timeout);
    gate.open.store(true, SeqCst);
    assert_eq!(call(&caller, LONG, 2).unwrap(), 6);
    assert_eq!(gate.seen.load(SeqCst), WAIT);
    assert_eq!(runtime.stop().unwrap().tasks()[0].count(Outcome::Completed), 3);
}

#[test]
fn timeouts_that_race_with_the_jobs_end_lose_no_buffer() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, _) = tripler("t");
    let _runtime = builder(task.buffers(1)).start().unwrap();
    for round in 0..600 {
        match call(&caller, us(round / 4), round) {
            Ok(output) => assert_eq!(output, 3 * round),
            Err(error) => assert_eq!(error.reason(), ErrorReason::Timeout),
        }
        assert_eq!(call(&caller, LONG, 1).unwrap(), 3);
    }
}

#[test]
fn a_panic_fails_the_call_and_names_the_node() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, _) = tripler("t");
    let _runtime = builder(task.buffers(0)).start().unwrap();
    let error = call(&caller, LONG, PANIC).unwrap_err();
    assert_eq!((error.kind(), error.reason()), (ErrorKind::Incomplete, ErrorReason::NodeFailed));
    assert_eq!(error.to_string(), "job 0 of task `t` did not complete: it failed in node `first`");
    let fill = std::panic::AssertUnwindSafe(|| drop(caller.call(LONG, |_| panic!("staged"))));
    assert!(std::panic::catch_unwind(fill).is_err());
    assert_eq!(call(&caller, LONG, 2).unwrap(), 6);
}

#[test]
fn a_node_that_hangs_ends_a_call_without_a_timeout() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, _) = tripler("t");
    let _runtime = builder(task).hang_limit(ms(50)).start().unwrap();
    assert_eq!(why(call(&caller, Duration::MAX, WAIT)), (ErrorKind::Incomplete, ErrorReason::Hung));
}

#[test]
fn a_stop_ends_the_calls_that_run_and_those_that_wait() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, gate) = tripler("t");
    let runtime = builder(task).overload(Overload::Queue(1)).grace(ms(5)).start().unwrap();
    std::thread::scope(|scope| {
        let running = scope.spawn(|| call(&caller, Duration::MAX, WAIT));
        until(|| gate.arrived.load(SeqCst) == 1);
        // One of these two finds the queue full, so the other is in it.
        let others = [1, 2].map(|_| scope.spawn(|| call(&caller, Duration::MAX, 1)));
        until(|| others.iter().any(|thread| thread.is_finished()));
        drop(runtime);
        let stopped = (ErrorKind::Incomplete, ErrorReason::Stopped);
        assert_eq!(why(running.join().unwrap()), stopped);
        let others = others.map(|thread| why(thread.join().unwrap()));
        assert!(others.contains(&stopped), "{others:?}");
        assert!(others.contains(&(ErrorKind::Refused, ErrorReason::Overload)), "{others:?}");
    });
    assert_eq!(why(call(&caller, LONG, 1)), (ErrorKind::Refused, ErrorReason::Stopped));
}

#[test]
fn callers_at_once_each_get_their_own_output() {
    let Some(_turn) = common::realtime() else { return };
    for deadline in [ms(5), ms(15)] {
        let (task, caller, _) = tripler("t");
        let _runtime = builder(task.deadline(deadline)).start().unwrap();
        std::thread::scope(|scope| {
            for first in [1000, 2000, 3000] {
                let caller = caller.clone();
                let check = move |input| assert_eq!(call(&caller, LONG, input).unwrap(), 3 * input);
                scope.spawn(move || (first..first + 200).for_each(check));
            }
        });
    }
}

#[test]
fn a_newer_call_displaces_a_waiting_one_under_that_rule() {
    let Some(_turn) = common::realtime() else { return };
    let (task, caller, gate) = tripler("t");
    let _runtime = builder(task.overload(Overload::Newest)).start().unwrap();
    assert_eq!(why(call(&caller, Duration::ZERO, WAIT)).1, ErrorReason::Timeout);
    std::thread::scope(|scope| {
        let both = [1, 2].map(|_| scope.spawn(|| call(&caller, LONG, 1)));
        until(|| both.iter().any(|thread| thread.is_finished()));
        gate.open.store(true, SeqCst);
        let both = both.map(|thread| thread.join().unwrap().map_err(|it| (it.kind(), it.reason())));
        assert!(both.contains(&Ok(3)), "{both:?}");
        assert!(both.contains(&Err((ErrorKind::Incomplete, ErrorReason::Overload))), "{both:?}");
    });
}

#[test]
fn a_node_may_call_another_run_but_not_its_own() {
    let Some(_turn) = common::realtime() else { return };
    let (inner, other, _) = tripler("inner");
    let _inner = builder(inner).start().unwrap();
    let own = Arc::new(OnceLock::<Caller<u64, (u64, Option<ErrorReason>)>>::new());
    let mut task = Task::new("outer").period(ms(5));
    let (input, trigger) = task.input(0);
    let inside = own.clone();
    let node = task.node("call").wcet(ms(1)).reads(input).writes((0, None));
    let node = node.run(move |input, out| {
        let refusal = inside.get().unwrap().call(Duration::MAX, |_| ()).err();
        *out = (call(&other, LONG, *input).unwrap(), refusal.map(|error| error.reason()));
    });
    let caller = own.get_or_init(|| task.caller(trigger, node));
    let runtime = builder(task).start().unwrap();
    let reply = caller.call(LONG, |input| *input = 5).unwrap();
    assert_eq!(reply.value(), Some(&(15, Some(ErrorReason::Deadlock))));
    assert_eq!(runtime.stop().unwrap().tasks()[0].jobs(), 1);
}

#[test]
fn each_task_follows_its_own_rules() {
    let Some(_turn) = common::realtime() else { return };
    let period = Duration::from_secs(10);
    let (strict, strict_caller, _) = tripler("strict");
    let (lax, lax_caller, _) = tripler("lax");
    let skipped = Arc::new(Mutex::new(Vec::new()));
    let seen = skipped.clone();
    let runtime = builder(strict.period(period).early_release(EarlyRelease::Refuse))
        .task(lax.period(period))
        .on_job(move |job| {
            seen.lock()
                .unwrap()
                .extend((job.outcome() == Outcome::Skipped).then(|| job.task().to_owned()))
        })
        .start()
        .unwrap();
    assert_eq!(call(&strict_caller, LONG, 1).unwrap(), 3);
    assert_eq!(why(call(&strict_caller, LONG, 1)), (ErrorKind::Refused, ErrorReason::TooSoon));
    assert_eq!([1, 2].map(|input| call(&lax_caller, LONG, input).unwrap()), [3, 6]);
    runtime.stop().unwrap();
    assert_eq!(*skipped.lock().unwrap(), ["strict"]);
}

#[test]
fn a_node_knows_its_release_and_the_time_left() {
    let Some(_turn) = common::realtime() else { return };
    let mut task = Task::new("t").period(ms(1000)).deadline(ms(300));
    let (_, trigger) = task.input(());
    let times = task.node("look").wcet(us(10)).reads(ThisJob).writes([Duration::ZERO; 2]);
    let times = times.run(|job, times| *times = [job.release(), job.time_left()]);
    let mut results = task.results(times);
    let _runtime = builder(task).start().unwrap();
    let sampled = Instant::now();
    for age in [ms(100), ms(300)] {
        std::thread::sleep(age.saturating_sub(sampled.elapsed()));
        trigger.release_at(sampled, |()| ()).unwrap();
        let result = results.next().unwrap();
        let (&[release, left], job) = (result.value().unwrap(), result.job());
        assert_eq!(release, job.release());
        let least = ms(300).saturating_sub(job.response().unwrap());
        assert!((least..=ms(300) - age).contains(&left), "{left:?}");
    }
}

#[test]
fn a_caller_needs_its_own_tasks_trigger() {
    let (_, foreign) = Task::new("other").input(0_u8);
    let mut task = Task::new("t").period(ms(1));
    let node = task.node("a").wcet(us(1)).synthetic();
    task.caller(foreign, node);
    let error = Runtime::builder().task(task).cores(1).analyze().unwrap_err();
    assert_eq!(error.to_string(), "task `t`: its caller uses the trigger of another task");
}

#[test]
fn an_error_keeps_its_traits_and_has_its_source() {
    use std::error::Error as _;
    use std::panic::{RefUnwindSafe, UnwindSafe};

    fn usable<T: Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>(_: &T) {}
    let folder = tempfile::tempdir().unwrap();
    let error = Task::load(folder.path().join("missing.toml")).unwrap_err();
    usable(&error);
    assert_eq!((error.kind(), error.reason()), (ErrorKind::Input, ErrorReason::Unreadable));
    let source = error.source().and_then(|source| source.downcast_ref::<std::io::Error>());
    assert_eq!(source.unwrap().kind(), std::io::ErrorKind::NotFound);
}
