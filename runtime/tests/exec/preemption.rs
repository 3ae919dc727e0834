//! Preemption and migration on dedicated cores.

use dagtime::internals::analysis::{Plan, Policy, Schedule};
use dagtime::internals::dispatch::Ending;
use dagtime::internals::model::SECOND;

use crate::common::realtime;
use crate::stage::{Counter, Flag, body, cpu, cpus, jobs, plan, run, shared, until};

const LOW: usize = 0;
const GATE: usize = 1;

/// A low node, beside a gate that releases a high node for each core.
fn crowd(preemptive: bool) -> Plan {
    let cores = cpus().len();
    let edges: Vec<_> = (0..cores).map(|high| (GATE, 2 + high)).collect();
    let mut plan = plan(2 + cores, &edges, Policy::Paths, SECOND);
    let task = &mut plan.tasks[0];
    task.schedule = Schedule::with_paths(task.task.dag(), vec![vec![LOW]], preemptive);
    plan
}

#[test]
fn a_low_node_that_never_yields_is_stopped_for_high_ones() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let [progress, first, second, third]: &[Counter; 4] = shared();
    let nodes = body(move |node, _| match node {
        LOW => until("the high nodes had met", || {
            progress.add();
            third.get() >= cores
        }),
        GATE => until("the low node ran", || progress.get() > 0),
        _ => {
            first.meet(cores)?;
            let before = progress.get();
            second.meet(cores)?;
            let moved = progress.get() != before;
            third.meet(cores)?;
            if moved {
                Err("the low node ran while every core had a high one".into())
            } else {
                Ok(())
            }
        }
    });
    let log = run(crowd(true), vec![nodes], jobs(1));
    log.assert_completed(1);
    let endings: Vec<_> = log.slices_of(0, LOW).iter().map(|slice| slice.ending).collect();
    assert_eq!(endings, [Ending::Stopped, Ending::Finished]);
}

#[test]
fn a_preempted_node_goes_on_at_the_core_that_frees_first() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let [home, met]: &[Counter; 2] = shared();
    let [started, finished]: &[Flag; 2] = shared();
    let nodes = body(move |node, _| match node {
        LOW => {
            home.set(cpu());
            started.raise();
            until("it was on another core", || cpu() != home.get())?;
            finished.raise();
            Ok(())
        }
        GATE => until("the low node ran", || started.is_up()),
        // The preemptor keeps the low node's core until that has finished elsewhere.
        _ => met
            .meet(cores)
            .and_then(|()| until("the low node ended", || cpu() != home.get() || finished.is_up())),
    });
    let log = run(crowd(true), vec![nodes], jobs(1));
    log.assert_completed(1);
    let [before, after] = log.slices_of(0, LOW)[..] else { panic!("{:?}", log.slices) };
    assert_eq!(cpus()[before.core], home.get());
    assert_ne!(before.core, after.core);
}

#[test]
fn without_preemption_the_last_high_node_waits_for_the_low_one() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let highs: &Counter = shared();
    let [started, finished]: &[Flag; 2] = shared();
    let nodes = body(move |node, _| match node {
        LOW => {
            started.raise();
            until("high nodes had the other cores", || highs.get() >= cores - 1)?;
            let crowded = highs.get() == cores;
            finished.raise();
            if crowded { Err("it was preempted".into()) } else { Ok(()) }
        }
        GATE => until("the low node ran", || started.is_up()),
        _ => {
            highs.add();
            until("the low node ended", || finished.is_up())
        }
    });
    let log = run(crowd(false), vec![nodes], jobs(1));
    log.assert_completed(1);
    assert_eq!(log.slices.len(), 2 + cores);
}

#[test]
fn ranked_preempts_one_node_after_another() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    // The first node of each storey releases the next storey, whose nodes outrank all before.
    let storeys = 4;
    let first = |storey: usize| storey * cores;
    let edges: Vec<_> =
        (cores..storeys * cores).map(|node| (first(node / cores - 1), node)).collect();
    let mut plan = plan(storeys * cores, &edges, Policy::Ranked, SECOND);
    let schedule = &mut plan.tasks[0].schedule;
    schedule.order = (0..storeys * cores).rev().collect();
    schedule.levels = (0..(storeys * cores) as u32).rev().collect();
    let met: &[Counter; 4] = shared();
    let nodes = body(move |node, _| {
        met[node / cores].meet(cores)?;
        until("the top storey ran", || node % cores == 0 || met[storeys - 1].get() == cores)
    });
    let log = run(plan, vec![nodes], jobs(1));
    log.assert_completed(1);
    let stops = log.slices.iter().filter(|slice| slice.ending == Ending::Stopped).count();
    assert!(stops >= (storeys - 1) * (cores - 1), "{stops}");
}

#[test]
fn a_preempted_node_that_ends_while_its_preemptor_blocks_is_counted_once() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let met: &Counter = shared();
    let [started, finished]: &[Flag; 2] = shared();
    let nodes = body(move |node, _| match node {
        LOW => {
            started.raise();
            until("the high nodes had met", || met.get() == cores).map(|()| finished.raise())
        }
        GATE => until("the low node ran", || started.is_up()),
        _ => met.meet(cores).and_then(|()| {
            until("the low node ended", || {
                std::thread::sleep(std::time::Duration::from_millis(20));
                finished.is_up()
            })
        }),
    });
    let log = run(crowd(true), vec![nodes], jobs(1));
    log.assert_completed(1);
    assert_eq!(
        log.slices.iter().filter(|slice| slice.ending == Ending::Finished).count(),
        2 + cores
    );
}

#[test]
fn a_node_shorter_than_a_preemption_is_left_to_finish() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let (highs, started): &(Counter, Flag) = shared();
    let nodes = body(move |node, _| match node {
        LOW => {
            started.raise();
            until("high nodes had the other cores", || highs.get() >= cores - 1)?;
            std::thread::sleep(std::time::Duration::from_millis(20));
            highs.tally()
        }
        GATE => until("the low node ran", || started.is_up()),
        _ => highs.meet(cores),
    });
    let mut plan = crowd(true);
    let graph = &mut plan.tasks[0].schedule.graph;
    *graph = graph.with_wcets(|node| if node == LOW { 1000 } else { SECOND }).unwrap();
    let log = run(plan, vec![nodes], jobs(1));
    log.assert_completed(1);
    assert_eq!(log.slices.len(), 2 + cores);
}
