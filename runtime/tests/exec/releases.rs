//! Releases by the timer and by the caller, overlap, and the end of a run.

use std::sync::Arc;
use std::time::Duration;

use dagtime::internals::analysis::Policy;
use dagtime::internals::dispatch::{EarlyRelease, Overload, Reason, Releases, Rules};
use dagtime::internals::exec;
use dagtime::internals::model::{MILLISECOND, SECOND};

use crate::common::realtime;
use crate::stage::{Counter, Log, body, cpus, jobs, plan, run, shared, start, until};

fn manual(count: u64) -> Rules {
    Rules { releases: vec![Releases::Manual], ..jobs(count) }
}

#[test]
fn periodic_jobs_count_from_their_nominal_release() {
    let Some(_turn) = realtime() else { return };
    let log =
        run(plan(2, &[], Policy::Paths, 5 * MILLISECOND), vec![body(|_, _| Ok(()))], jobs(20));
    log.assert_completed(20);
    assert!(log.jobs.iter().all(|job| job.release == job.job * 5 * MILLISECOND));
    assert!(log.slices.iter().all(|slice| slice.start >= slice.job * 5 * MILLISECOND));
}

#[test]
fn a_run_of_no_jobs_ends() {
    let Some(_turn) = realtime() else { return };
    run(plan(1, &[], Policy::Paths, SECOND), vec![body(|_, _| Ok(()))], jobs(0))
        .assert_completed(0);
}

#[test]
fn jobs_with_a_long_deadline_overlap_in_slots_of_their_own() {
    let Some(_turn) = realtime() else { return };
    let mut plan = plan(1, &[], Policy::Paths, 10 * MILLISECOND);
    plan.tasks[0].in_flight = 2;
    let (met, slots): &(Counter, [Counter; 2]) = shared();
    let node = body(|_, context| {
        slots[context.slot()].add();
        met.meet(2)
    });
    run(plan, vec![node], jobs(2)).assert_completed(2);
    assert_eq!(slots.each_ref().map(Counter::get), [1, 1]);
}

#[test]
fn an_early_release_is_deferred_by_a_period() {
    let Some(_turn) = realtime() else { return };
    let tickets: &Counter = shared();
    let node = body(|_, context| {
        tickets.set(tickets.get() * 10 + context.ticket() as usize);
        Ok(())
    });
    let rules = Rules { early_release: EarlyRelease::Defer, ..manual(3) };
    let (handle, events) = start(plan(1, &[], Policy::Paths, 20 * MILLISECOND), vec![node], rules);
    let numbers = [1, 2, 3, 4].map(|ticket| handle.release(0, Some(0), ticket));
    assert_eq!(numbers, [Ok(0), Ok(1), Ok(2), Err(Reason::Shutdown)]);
    let log = Log::collect(events);
    log.assert_completed(3);
    assert_eq!(tickets.get(), 123);
    assert!(log.slices.iter().all(|slice| slice.start >= slice.job * 20 * MILLISECOND));
}

#[test]
fn an_early_release_can_be_refused() {
    let Some(_turn) = realtime() else { return };
    let rules = Rules { early_release: EarlyRelease::Refuse, ..manual(2) };
    let (handle, events) =
        start(plan(1, &[], Policy::Paths, 60 * SECOND), vec![body(|_, _| Ok(()))], rules);
    assert_eq!([0, 1].map(|_| handle.release(0, None, 0)), [Ok(0), Err(Reason::TooSoon)]);
    assert_eq!(Log::collect(events).reasons(), [None, Some(Reason::TooSoon)]);
}

#[test]
fn a_stop_cancels_what_outlasts_its_grace() {
    let Some(_turn) = realtime() else { return };
    let node = body(|_, context| until("it was cancelled", || context.cancelled()));
    let (handle, events) = start(plan(1, &[], Policy::Paths, 60 * SECOND), vec![node], manual(9));
    assert_eq!([0, 1].map(|_| handle.release(0, None, 0)), [Ok(0), Ok(1)]);
    handle.stop(Duration::from_millis(10));
    assert_eq!(handle.release(0, None, 0), Err(Reason::Shutdown));
    let log = Log::collect(events);
    assert_eq!(log.reasons(), [Some(Reason::Shutdown); 2]);
    assert_eq!(log.finish.stuck, []);
}

#[test]
fn threads_of_every_priority_can_release_at_once() {
    use dagtime::internals::os::{Class, Thread};
    let Some(_turn) = realtime() else { return };
    let runs: &Counter = shared();
    let rules = Rules { overload: Overload::Queue(2000), ..manual(1500) };
    let (handle, events) =
        start(plan(4, &[], Policy::Paths, 1), vec![body(|_, _| runs.tally())], rules);
    // All on a worker's CPU, so each can preempt another that holds the lock.
    std::thread::scope(|scope| {
        for class in [Class::Ordinary, Class::Fifo(1), Class::Fifo(90)] {
            let handle = &handle;
            scope.spawn(move || {
                Thread::current().pin(cpus()[0]).unwrap();
                let _ = Thread::current().set_class(class);
                for _ in 0..500 {
                    handle.release(0, None, 0).unwrap();
                    std::thread::sleep(Duration::from_micros(1));
                }
            });
        }
    });
    Log::collect(events).assert_completed(1500);
    assert_eq!(runs.get(), 4 * 1500);
}

#[test]
fn two_runs_on_the_same_cores_do_not_wait_for_each_other_for_ever() {
    let Some(_turn) = realtime() else { return };
    // Mirrored, so that each run's first node goes to the core on which the other idles.
    let runs = [cpus(), cpus().into_iter().rev().collect()].map(|cpus| {
        let plan = Arc::new(plan(3, &[(0, 1), (0, 2)], Policy::Paths, 5 * MILLISECOND));
        let rules = Rules { hang_limit: Some(5 * SECOND), ..jobs(40) };
        exec::start(plan, vec![body(|_, _| Ok(()))], rules, exec::Options::new(cpus)).unwrap().1
    });
    runs.into_iter().for_each(|events| Log::collect(events).assert_completed(40));
}

#[test]
fn ordinary_threads_run_a_plan_without_preemption() {
    let (cpus, runs): (_, &Counter) =
        (dagtime::internals::os::choose_cpus(Some(1), None).unwrap(), shared());
    let mut plan = plan(3, &[(0, 1)], Policy::PathsNp, MILLISECOND);
    plan.cores = 1;
    let options = exec::Options { realtime: false, ..exec::Options::new(cpus) };
    let started = exec::start(Arc::new(plan), vec![body(|_, _| runs.tally())], jobs(10), options);
    Log::collect(started.unwrap().1).assert_completed(10);
    assert_eq!(runs.get(), 30);
}

#[test]
fn the_first_job_does_not_start_before_the_runs_time_does() {
    let Some(_turn) = realtime() else { return };
    for _ in 0..10 {
        let node = body(|_, _| {
            let began = std::time::Instant::now();
            until("a millisecond had passed", || began.elapsed() >= Duration::from_millis(1))
        });
        let log = run(plan(1, &[], Policy::Paths, SECOND), vec![node], jobs(1));
        assert!(log.jobs[0].end >= MILLISECOND, "{:?}", log.jobs);
    }
}
