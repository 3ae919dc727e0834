//! Cores claim ready nodes, so none waits for a core that is away.

use std::sync::Arc;

use dagtime::internals::analysis::Policy;
use dagtime::internals::dispatch::{Releases, Rules, Stall};
use dagtime::internals::exec::Synthetic;
use dagtime::internals::model::{Actual, MILLISECOND, Workload};
use dagtime::internals::os::{self, Class};

use crate::common::realtime;
use crate::stage::{Counter, Flag, Log, body, cpu, cpus, jobs, plan, run, shared, start, until};

#[test]
fn idle_cores_take_what_one_node_releases() {
    let Some(_turn) = realtime() else { return };
    let cores = cpus().len();
    for width in [cores, cores + 1] {
        let edges: Vec<_> = (1..=width).map(|node| (0, node)).collect();
        let met: &Counter = shared();
        let nodes = body(move |node, _| if node == 0 { Ok(()) } else { met.meet(cores) });
        run(plan(1 + width, &edges, Policy::Stealing, MILLISECOND), vec![nodes], jobs(1))
            .assert_completed(1);
    }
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
    use Policy::*;
    [Paths, PathsNp, Ranked, Shaped, Stealing].into_iter().for_each(run_without_the_last_core);
}

fn run_without_the_last_core(policy: Policy) {
    let (cores, second_job) = (cpus().len(), shared::<Flag>());
    let nodes = body(move |_, context| {
        if context.job() == 1 {
            second_job.raise();
        }
        let began = os::now();
        until("a millisecond had passed", || os::now() > began + MILLISECOND)
    });
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(2) };
    let (handle, events) = start(plan(cores, &[], policy, MILLISECOND), vec![nodes], rules);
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
    assert!(log.stalls.iter().any(|stall| stall.core == cores - 1 && stall.end <= first.end));
}

#[test]
fn a_worker_that_loses_its_core_while_idle_records_that() {
    let Some(_turn) = realtime() else { return };
    let cpus = cpus();
    let [met, busy]: &[Counter; 2] = shared();
    let [last_started, hog_left]: &[Flag; 2] = shared();
    let cores = cpus.len();
    let nodes = body(move |node, _| match node {
        _ if node < cores => met.meet(cores),
        _ => {
            busy.set(cpu());
            last_started.raise();
            until("the hog had left", || hog_left.is_up())
        }
    });
    let edges: Vec<_> = (0..cores).map(|node| (node, cores)).collect();
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(1) };
    let (handle, events) =
        start(plan(cores + 1, &edges, Policy::Shaped, MILLISECOND), vec![nodes], rules);
    let hog = std::thread::spawn(move || {
        os::Thread::current().set_class(Class::Fifo(90)).unwrap();
        handle.release(0, None, 0).unwrap();
        until("the last node ran", || {
            std::thread::sleep(std::time::Duration::from_millis(1));
            last_started.is_up()
        })
        .unwrap();
        let core = cpus.iter().position(|&cpu| cpu != busy.get()).unwrap();
        os::Thread::current().pin(cpus[core]).unwrap();
        let began = handle.now();
        while handle.now() < began + MILLISECOND {}
        hog_left.raise();
        (core, began)
    });
    let log = Log::collect(events);
    let (core, began) = hog.join().unwrap();
    log.assert_completed(1);
    let covers = |stall: &Stall| stall.start <= began && stall.end >= began + MILLISECOND;
    assert!(log.stalls.iter().any(|stall| stall.core == core && covers(stall)), "{log:?}");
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

#[test]
fn a_synthetic_node_gets_through_its_memory_even_if_that_takes_longer_than_its_wcet() {
    let Some(_turn) = realtime() else { return };
    let mut plan = plan(2, &[(0, 1)], Policy::Paths, MILLISECOND);
    let task = &mut plan.tasks[0].task;
    (0..2).for_each(|node| task.set_actual(node, Actual::Fixed(0)));
    task.set_memory(1, 1 << 20);
    let nodes = Arc::new(Synthetic::new(task, 0, Workload::default()));
    let log = run(plan, vec![nodes], jobs(1));
    let [plain, heavy] = [0, 1].map(|node| log.slices_of(0, node)[0].work);
    // No machine writes a thousand blocks, and reads the clock after each, in a microsecond.
    assert!(plain == 0 && heavy > 1000, "{plain} {heavy}");
}
