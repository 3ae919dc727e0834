//! Nodes that fail or hang, and a ring that overflows.

use std::sync::Arc;
use std::time::Duration;

use dagtime::internals::analysis::Policy;
use dagtime::internals::dispatch::{Ending, Reason, Releases, Rules};
use dagtime::internals::exec;
use dagtime::internals::model::MILLISECOND;
use dagtime::internals::os::{Class, Thread};

use crate::common::realtime;
use crate::stage::{Counter, Flag, Log, body, cpus, jobs, plan, run, shared, start, until};

const ENGINES: [Policy; 2] = [Policy::Paths, Policy::Stealing];

/// The class of the thread with this id, as the kernel has it.
pub fn is_realtime(thread: usize) -> bool {
    // SAFETY: the call takes no pointer.
    let policy = unsafe { libc::sched_getscheduler(thread as libc::pid_t) };
    assert!(policy >= 0);
    policy & !libc::SCHED_RESET_ON_FORK == libc::SCHED_FIFO
}

#[test]
fn a_failed_node_fails_its_job_and_skips_only_its_descendants() {
    let Some(_turn) = realtime() else { return };
    for policy in ENGINES {
        let runs: &[Counter; 5] = shared();
        let nodes = body(|node, context| {
            runs[node].add();
            match (node, context.job()) {
                (1, 0) => Err("no signal".into()),
                (1, 2) => panic!("index {node} is bad"),
                _ => Ok(()),
            }
        });
        let plan = plan(5, &[(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)], policy, MILLISECOND);
        let log = run(plan, vec![nodes], jobs(4));
        assert_eq!(log.reasons(), [Some(Reason::Fault), None, Some(Reason::Fault), None]);
        assert_eq!(runs.each_ref().map(Counter::get), [4, 4, 4, 2, 2]);
        let faults: Vec<_> =
            log.faults.iter().map(|f| format!("{} {} {}", f.job, f.node, f.error)).collect();
        assert_eq!(faults, ["0 1 no signal", "2 1 panicked: index 1 is bad"]);
        assert_eq!(log.jobs[0].node, Some(1));
    }
}

#[test]
fn the_first_fault_names_the_job_even_if_a_stop_cuts_it_short() {
    let Some(_turn) = realtime() else { return };
    for policy in ENGINES {
        let last_started: &Flag = shared();
        let nodes = body(|node, context| {
            if node == 0 {
                last_started.raise();
                until("it was cancelled", || context.cancelled())?;
            }
            Err(format!("fault {node}").into())
        });
        // Edges that only set an order, as those of `shaped` do.
        let mut plan = plan(3, &[], policy, MILLISECOND);
        let schedule = &mut plan.tasks[0].schedule;
        schedule.graph = schedule.graph.with_edges(&[(2, 1), (1, 0)]).unwrap();
        let (handle, events) = start(plan, vec![nodes], jobs(1));
        let stopper = std::thread::spawn(move || {
            Thread::current().set_class(Class::Fifo(90)).unwrap();
            let started = until("the last node ran", || {
                std::thread::sleep(Duration::from_millis(1));
                last_started.is_up()
            });
            handle.stop(Duration::ZERO);
            started
        });
        let log = Log::collect(events);
        stopper.join().unwrap().unwrap();
        assert_eq!((log.reasons(), log.jobs[0].node), (vec![Some(Reason::Fault)], Some(2)));
        assert!(log.faults.len() == 2 && log.faults.iter().all(|fault| fault.node > 0));
    }
}

#[test]
fn a_fault_does_not_spread_along_the_edges_that_shaping_added() {
    let Some(_turn) = realtime() else { return };
    // The first goes through the dispatcher, as `shaped` does in a gang.
    for policy in [Policy::PathsNp, Policy::Shaped] {
        let mut plan = plan(4, &[(0, 1)], Policy::PathsNp, MILLISECOND);
        let schedule = &mut plan.tasks[0].schedule;
        schedule.policy = policy;
        schedule.graph = schedule.graph.with_edges(&[(1, 2), (2, 3)]).unwrap();
        let runs: &[Counter; 4] = shared();
        let nodes = body(|node, _| {
            runs[node].add();
            if node == 0 { Err("no signal".into()) } else { Ok(()) }
        });
        assert_eq!(run(plan, vec![nodes], jobs(2)).reasons(), [Some(Reason::Fault); 2]);
        assert_eq!(runs.each_ref().map(Counter::get), [2, 0, 2, 2]);
    }
}

#[test]
fn a_node_that_never_returns_is_named_demoted_and_left_behind() {
    let Some(_turn) = realtime() else { return };
    for policy in ENGINES {
        let (thread, test_over): &(Counter, Flag) = shared();
        let nodes = body(|node, _| {
            if node == 2 {
                thread.set(Thread::current().id() as usize);
                while !test_over.is_up() {}
            }
            Ok(())
        });
        let rules = Rules { hang_limit: Some(400 * MILLISECOND), ..jobs(3) };
        let log = run(plan(4, &[(0, 1), (1, 2), (2, 3)], policy, MILLISECOND), vec![nodes], rules);
        let demoted = !is_realtime(thread.get());
        test_over.raise();
        assert_eq!(log.reasons(), [Reason::Hung, Reason::Blocked, Reason::Blocked].map(Some));
        assert_eq!((log.jobs[0].node, log.finish.stuck), (Some(2), vec![(0, 2)]));
        assert!(demoted);
        let endings: Vec<_> = log.slices.iter().map(|slice| (slice.node, slice.ending)).collect();
        assert_eq!(endings, [(0, Ending::Finished), (1, Ending::Finished), (2, Ending::Stopped)]);
        assert!(log.slices[2].work > 0);
    }
}

#[test]
fn later_jobs_run_once_a_hung_node_has_returned() {
    let Some(_turn) = realtime() else { return };
    for policy in ENGINES {
        let runs: &Counter = shared();
        let nodes = body(|node, context| match (node, context.job()) {
            (0, 0) => until("it was cancelled", || context.cancelled()),
            (2, _) => runs.tally(),
            _ => Ok(()),
        });
        let rules = Rules { hang_limit: Some(300 * MILLISECOND), ..jobs(2) };
        let log = run(plan(3, &[(0, 2), (1, 2)], policy, 1500 * MILLISECOND), vec![nodes], rules);
        assert_eq!((log.reasons(), runs.get()), (vec![Some(Reason::Hung), None], 1));
    }
}

#[test]
fn jobs_in_other_slots_run_while_a_node_hangs() {
    let Some(_turn) = realtime() else { return };
    let test_over: &Flag = shared();
    let node = body(|_, context| {
        while context.job() == 0 && !test_over.is_up() {
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    });
    let mut plan = plan(1, &[], Policy::Paths, 250 * MILLISECOND);
    plan.tasks[0].in_flight = 2;
    let log = run(plan, vec![node], Rules { hang_limit: Some(400 * MILLISECOND), ..jobs(4) });
    test_over.raise();
    assert_eq!(log.reasons(), [Some(Reason::Hung), None, None, None]);
}

#[test]
fn the_hung_node_is_named_whichever_core_has_it() {
    let Some(_turn) = realtime() else { return };
    for (policy, hung) in ENGINES.into_iter().flat_map(|policy| [(policy, 0), (policy, 1)]) {
        let nodes = body(move |node, context| {
            until("it was cancelled", || node != hung || context.cancelled())
        });
        let rules = Rules { hang_limit: Some(300 * MILLISECOND), ..jobs(1) };
        assert_eq!(
            run(plan(2, &[], policy, MILLISECOND), vec![nodes], rules).jobs[0].node,
            Some(hung)
        );
    }
}

#[test]
fn an_error_that_panics_when_dropped_harms_nothing() {
    #[derive(Debug, thiserror::Error)]
    #[error("too late")]
    struct Nasty;
    impl Drop for Nasty {
        fn drop(&mut self) {
            panic!("dropped");
        }
    }
    let Some(_turn) = realtime() else { return };
    let node = body(|_, context| match context.job() {
        0 => until("it was cancelled", || context.cancelled()).and(Err(Nasty.into())),
        _ => Ok(()),
    });
    let rules = Rules { hang_limit: Some(300 * MILLISECOND), ..jobs(2) };
    let log = run(plan(1, &[], Policy::Paths, 1500 * MILLISECOND), vec![node], rules);
    assert_eq!((log.reasons(), log.finish.warnings), (vec![Some(Reason::Hung), None], vec![]));
}

#[test]
fn a_full_ring_loses_slices_first_and_counts_all_that_it_loses() {
    let Some(_turn) = realtime() else { return };
    let runs: &Counter = shared();
    let plan = Arc::new(plan(10, &[], Policy::PathsNp, MILLISECOND));
    let rules = Rules { releases: vec![Releases::BackToBack], ..jobs(40) };
    let options = exec::Options { ring_size: Some(64), ..exec::Options::new(cpus()) };
    let (handle, events) =
        exec::start(plan, vec![body(|_, _| runs.tally())], rules, options).unwrap();
    while runs.get() < 400 {
        std::thread::sleep(Duration::from_millis(5));
    }
    handle.stop(Duration::from_secs(5));
    let log = Log::collect(events);
    assert_eq!(log.jobs.len() as u64 + log.finish.lost_jobs[0], 40);
    assert!(log.finish.lost_events >= (440 - log.jobs.len() - log.slices.len()) as u64);
    assert!(log.jobs.len() >= 16 && log.finish.lost_jobs[0] > 0);
    for job in &log.jobs {
        let slices = log.slices.iter().filter(|slice| slice.job == job.job).count();
        assert!(!job.recorded || slices == 10, "{job:?}");
    }
    assert!(log.jobs[0].recorded);
}
