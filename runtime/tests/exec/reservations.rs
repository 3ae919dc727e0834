//! Gang and ordinary reservations on real cores.

use std::ops::Range;
use std::sync::OnceLock;

use dagtime::internals::analysis::{Plan, Policy, Reservation, ReservationKind, TaskPlan};
use dagtime::internals::dispatch::{Ending, Overrun, Reason, Releases, Rules};
use dagtime::internals::exec;
use dagtime::internals::model::{MILLISECOND, Nanos, SECOND};
use dagtime::internals::os::Thread;

use crate::common::realtime;
use crate::faults::is_realtime;
use crate::stage::{Counter, Flag, Log, body, cpu, cpus, jobs, plan, run, shared, start, until};

/// More than any test needs.
const AMPLE: Nanos = 20 * SECOND;
const KINDS: [ReservationKind; 2] = [ReservationKind::Gang, ReservationKind::Ordinary];

/// Independent nodes, with `(partition, width, budget)` reservations.
fn task(nodes: usize, deadline: Nanos, lane: &[(usize, usize, Nanos)]) -> TaskPlan {
    let lane =
        lane.iter().map(|&(partition, width, budget)| Reservation { partition, width, budget });
    TaskPlan {
        deadline,
        lanes: vec![lane.collect()],
        ..plan(nodes, &[], Policy::Paths, 60 * SECOND).tasks.remove(0)
    }
}

/// A node for each core, and `budget` on every core.
fn wide(kind: ReservationKind, deadline: Nanos, budget: Nanos) -> TaskPlan {
    let cores = cpus().len();
    match kind {
        ReservationKind::Gang => task(cores, deadline, &[(0, cores, budget)]),
        _ => task(cores, deadline, &(0..cores).map(|core| (core, 1, budget)).collect::<Vec<_>>()),
    }
}

fn reserved(kind: ReservationKind, tasks: Vec<TaskPlan>) -> Plan {
    let cores = cpus().len();
    let size = if kind == ReservationKind::Gang { cores } else { 1 };
    let partitions: Vec<Range<usize>> =
        (0..cores).step_by(size).map(|core| core..core + size).collect();
    Plan { reservation: Some(kind), partitions, tasks, ..plan(1, &[], Policy::Paths, SECOND) }
}

#[test]
fn a_subjob_goes_on_in_a_second_reservation_when_its_first_is_spent() {
    let Some(_turn) = realtime() else { return };
    let (home, started): &(Counter, Flag) = shared();
    let mover = body(|_, _| {
        home.set(cpu());
        started.raise();
        until("it was on another core", || cpu() != home.get())
    });
    // It keeps the second reservation off its core until the subjob has started in the first.
    let blocker = body(|_, _| until("the other task ran", || started.is_up()));
    let tasks = vec![
        task(1, 2 * AMPLE, &[(0, 1, 400 * MILLISECOND), (1, 1, AMPLE)]),
        task(1, AMPLE, &[(1, 1, AMPLE)]),
    ];
    let log = run(reserved(ReservationKind::Ordinary, tasks), vec![mover, blocker], jobs(1));
    log.assert_completed(2);
    let slices: Vec<_> =
        log.slices_of(0, 0).iter().map(|s| (s.core, s.ending, s.background)).collect();
    assert_eq!(slices, [(0, Ending::Stopped, false), (1, Ending::Finished, false)]);
}

#[test]
fn a_subjob_goes_on_in_a_second_reservation_when_its_first_is_preempted() {
    let Some(_turn) = realtime() else { return };
    let (home, [started, finished]): &(Counter, [Flag; 2]) = shared();
    let mover = body(|_, _| {
        home.set(cpu());
        started.raise();
        until("it was on another core", || cpu() != home.get()).map(|()| finished.raise())
    });
    let intruder = || body(|_, _| until("the subjob had ended elsewhere", || finished.is_up()));
    let on = |core| task(1, AMPLE, &[(core, 1, AMPLE)]);
    let tasks = vec![on(0), on(1), task(1, 2 * AMPLE, &[(0, 1, AMPLE), (1, 1, AMPLE)])];
    let rules = Rules { releases: vec![Releases::Manual; 2], ..jobs(1) };
    let (handle, events) = start(
        reserved(ReservationKind::Ordinary, tasks),
        vec![intruder(), intruder(), mover],
        rules,
    );
    // Ordinary threads get a turn on these cores only when the kernel throttles the workers.
    until("the subjob started", || started.is_up()).unwrap();
    handle.release(usize::from(home.get() != cpus()[0]), None, 0).unwrap();
    handle.stop(std::time::Duration::from_secs(20));
    let log = Log::collect(events);
    log.assert_completed(2);
    assert!(log.slices.iter().all(|slice| !slice.background));
}

#[test]
fn a_node_can_release_the_job_that_displaces_it() {
    let Some(_turn) = realtime() else { return };
    let (handle, thread, ran): &(OnceLock<exec::Handle>, Counter, Flag) = shared();
    let caller = body(|_, _| {
        thread.set(Thread::current().id() as usize);
        handle.get().unwrap().release(1, None, 0).unwrap();
        until("the urgent task had run", || ran.is_up())
    });
    let urgent = body(|_, _| {
        let demoted = !is_realtime(thread.get());
        ran.raise();
        if demoted { Ok(()) } else { Err("the caller kept its priority".into()) }
    });
    let tasks = vec![task(1, 2 * AMPLE, &[(0, 1, AMPLE)]), task(1, AMPLE, &[(0, 1, AMPLE)])];
    let plan = reserved(ReservationKind::Ordinary, tasks).into();
    let rules = Rules { releases: vec![Releases::Periodic, Releases::Manual], ..jobs(1) };
    let connect = |given: &exec::Handle| _ = handle.set(given.clone());
    let started =
        exec::start_with(plan, vec![caller, urgent], rules, exec::Options::new(cpus()), connect);
    Log::collect(started.unwrap().1).assert_completed(2);
}

#[test]
fn a_job_past_its_budget_takes_nothing_from_another() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    for kind in KINDS {
        let (threads, met, done): &([Counter; 32], Counter, Flag) = shared();
        // The hog has the earlier deadline, and never yields until the other task has run.
        let hog = body(|node, _| {
            threads[node].set(Thread::current().id() as usize);
            until("the other task had run", || done.is_up())
        });
        let modest = body(move |node, _| {
            met.meet(cores)?;
            let hogs_realtime = threads[node].get() != 0 && is_realtime(threads[node].get());
            met.meet(2 * cores).map(|()| done.raise())?;
            if hogs_realtime { Err("the hog kept its priority".into()) } else { Ok(()) }
        });
        let tasks = vec![wide(kind, SECOND, 100 * MILLISECOND), wide(kind, 2 * AMPLE, AMPLE)];
        let log = run(reserved(kind, tasks), vec![hog, modest], jobs(1));
        log.assert_completed(2);
        assert_eq!([0, 1].map(|task| log.jobs[task].exhausted.is_some()), [true, false]);
        let spent = log.jobs[0].exhausted.unwrap();
        assert!(log.slices.iter().all(|s| s.task == 1 || s.background || s.decided < spent));
    }
}

#[test]
fn a_job_past_its_budget_can_be_cancelled() {
    let Some(_turn) = realtime() else { return };
    for kind in KINDS {
        let hog = body(|_, context| until("it was cancelled", || context.cancelled()));
        let rules = Rules { overrun: Overrun::Cancel, ..jobs(1) };
        let log = run(reserved(kind, vec![wide(kind, SECOND, 50 * MILLISECOND)]), vec![hog], rules);
        assert_eq!(log.reasons(), [Some(Reason::Budget)]);
        assert!(log.services.iter().all(|service| service.end - service.start >= 50 * MILLISECOND));
    }
}

#[test]
fn a_gang_stops_and_starts_as_one() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let ([before, after], interrupted): &([Counter; 2], Flag) = shared();
    let gang = body(move |_, _| {
        before.meet(cores)?;
        until("the urgent task had run", || interrupted.is_up())?;
        after.meet(cores)
    });
    let urgent = body(|_, context| {
        if context.job() == 1 {
            interrupted.raise();
        }
        Ok(())
    });
    // The urgent task needs one core, yet its second job stops the gang on all.
    let narrow = TaskPlan { period: 400 * MILLISECOND, ..task(1, SECOND, &[(0, 1, SECOND)]) };
    let slow =
        TaskPlan { period: 800 * MILLISECOND, ..wide(ReservationKind::Gang, 2 * AMPLE, AMPLE) };
    let log = run(reserved(ReservationKind::Gang, vec![slow, narrow]), vec![gang, urgent], jobs(2));
    log.assert_completed(4);
    let first_job = || log.slices.iter().filter(|slice| (slice.task, slice.job) == (0, 0));
    let stopped: Vec<_> = first_job().filter(|slice| slice.ending == Ending::Stopped).collect();
    assert_eq!(stopped.len(), cores);
    assert!(stopped.iter().all(|slice| slice.decided == stopped[0].decided));
    let urgent = log.slices_of(1, 0)[1];
    assert!(stopped.iter().all(|slice| slice.end <= urgent.start));
    assert!(first_job().all(|slice| slice.ending == Ending::Stopped
        || slice.start >= urgent.start
        || slice.start == slice.end));
}

#[test]
fn each_overlapping_job_has_reservations_of_its_own() {
    let Some(_turn) = realtime() else { return };
    let on = |partition| vec![Reservation { partition, width: 1, budget: AMPLE }];
    let task = TaskPlan {
        period: 10 * MILLISECOND,
        in_flight: 2,
        lanes: vec![on(0), on(1)],
        ..task(1, AMPLE, &[])
    };
    let met: &Counter = shared();
    let log = run(
        reserved(ReservationKind::Ordinary, vec![task]),
        vec![body(|_, _| met.meet(2))],
        jobs(2),
    );
    log.assert_completed(2);
    assert!(log.slices.iter().all(|slice| slice.core as u64 == slice.job && !slice.background));
}

#[test]
fn a_job_out_of_budget_gets_every_free_core_although_a_step_wakes_only_one() {
    let Some(_turn) = realtime() else { return };
    let (cores, met) = (cpus().len(), shared::<Counter>());
    let tasks = vec![task(cores, SECOND, &[(0, 1, MILLISECOND)])];
    let nodes = body(move |_, _| met.meet(cores));
    let log = run(reserved(ReservationKind::Ordinary, tasks), vec![nodes], jobs(1));
    log.assert_completed(1);
    let last = log.slices.iter().filter(|slice| slice.ending == Ending::Finished);
    assert_eq!(last.filter(|slice| slice.background).count(), cores);
}
