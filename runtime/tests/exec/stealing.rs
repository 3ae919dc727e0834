//! The `stealing` policy.

use dagtime::internals::analysis::Policy;
use dagtime::internals::dispatch::{Releases, Rules};
use dagtime::internals::model::MILLISECOND;
use dagtime::internals::os::{self, Class};

use crate::common::realtime;
use crate::stage::{Counter, Flag, Log, body, cpu, cpus, jobs, plan, run, shared, start, until};

#[test]
fn idle_cores_take_what_one_node_releases() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    let edges: Vec<_> = (1..=cores).map(|node| (0, node)).collect();
    let met: &Counter = shared();
    let nodes = body(move |node, _| if node == 0 { Ok(()) } else { met.meet(cores) });
    run(plan(1 + cores, &edges, Policy::Stealing, MILLISECOND), vec![nodes], jobs(1))
        .assert_completed(1);
}

#[test]
fn a_fan_wider_than_a_deque_runs_each_node_once() {
    let Some(_turn) = realtime() else { return };
    let edges: Vec<_> = (1..=500).flat_map(|node| [(0, node), (node, 501)]).collect();
    let runs: &Counter = shared();
    let nodes = body(|node, context| {
        if node == 501 && runs.get() as u64 != 502 * context.job() + 501 {
            return Err("the sink ran out of turn".into());
        }
        runs.tally()
    });
    let log = run(plan(502, &edges, Policy::Stealing, MILLISECOND), vec![nodes], jobs(5));
    log.assert_completed(5);
    assert_eq!((runs.get(), log.slices.len()), (5 * 502, 5 * 502));
}

#[test]
fn a_job_ends_without_a_core_that_never_comes_and_records_its_absence() {
    let Some(_turn) = realtime() else { return };
    let (cores, second_job) = (cpus().len(), shared::<Flag>());
    let nodes = body(move |_, context| {
        if context.job() == 1 {
            second_job.raise();
        }
        let began = os::now();
        until("a millisecond had passed", || os::now() > began + MILLISECOND)
    });
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(2) };
    let (handle, events) =
        start(plan(cores, &[], Policy::Stealing, MILLISECOND), vec![nodes], rules);
    let last = cpus()[cores - 1];
    let hog = std::thread::spawn(move || {
        os::prepare_worker(last).unwrap().set_class(Class::Fifo(90)).unwrap();
        assert_eq!([0, 0].map(|task| handle.release(task, None, 0)), [Ok(0), Ok(1)]);
        until("the first job had ended", || second_job.is_up())
    });
    let log = Log::collect(events);
    hog.join().unwrap().unwrap();
    log.assert_completed(2);
    let first = log.jobs[0];
    let absence = (cores - 1, first.activated.unwrap());
    assert!(log.stalls.iter().any(|stall| (stall.core, stall.start) == absence), "{log:?}");
}

#[test]
fn slices_name_their_cores_whichever_ended_the_job_before() {
    let Some(_turn) = realtime() else { return };
    const JOBS: usize = 32;
    let cores = cpus().len();
    let met: &[Counter; JOBS] = shared();
    let places = &*Vec::from_iter((0..JOBS * cores).map(|_| Counter::default())).leak();
    let nodes = body(move |node, context| {
        let job = context.job() as usize;
        places[job * cores + node].set(cpu());
        met[job].meet(cores)
    });
    let rules = Rules { releases: vec![Releases::BackToBack], ..jobs(JOBS as u64) };
    let log = run(plan(cores, &[], Policy::Stealing, MILLISECOND), vec![nodes], rules);
    log.assert_completed(JOBS);
    let cpus = cpus();
    for slice in &log.slices {
        assert_eq!(cpus[slice.core], places[slice.job as usize * cores + slice.node].get());
    }
}
