//! The scheduler between two workers, and between a worker and the lock's holder.

#![expect(dead_code, reason = "the models use only the protocol")]

#[path = "../../src/dispatch/core_state.rs"]
mod core_state;
#[path = "../../src/dispatch/cores.rs"]
mod cores;
#[path = "../../src/dispatch/job.rs"]
mod job;
#[path = "../../src/dispatch/layout.rs"]
mod layout;
#[path = "../../src/dispatch/progress.rs"]
mod progress;
#[path = "../../src/dispatch/rank_set.rs"]
mod rank_set;
#[path = "../../src/dispatch/ready.rs"]
mod ready;
#[path = "../../src/dispatch/scheduler.rs"]
mod scheduler;
#[path = "../../src/dispatch/seat.rs"]
mod seat;

use std::sync::Arc;

use core_state::Supply;
use cores::{Cores, Driver};
use dagtime::internals::dispatch::{
    self as event, CoreId, Event, JobEnd, Rank, Sink, SlotId, Subjob,
};
use loom::cell::UnsafeCell;
use loom::sync::Mutex;
use loom::thread;
use rank_set::{Batch, RankSet};
use scheduler::{Claim, Scheduler};
use seat::Seat;

use self::event as ids;
use crate::analysis::{self, Plan, PlanOptions, Schedule};
use crate::model::{Dag, NodeId, Task};
use crate::signal::Signal;
use crate::sys;

const SLOT: SlotId = SlotId(0);

/// The nodes that were stopped, and the claiming cores that were told to report back.
#[derive(Default)]
struct Stops(Vec<Subjob>, Vec<CoreId>);

impl Sink for Stops {
    fn emit(&mut self, _: Event) {}
}

impl Driver for Stops {
    fn stop(&mut self, _: CoreId, subjob: Subjob, _: Supply, _: bool) {
        self.0.push(subjob);
    }

    fn wake(&mut self, core: CoreId, _: Supply, claiming: bool) {
        self.1.extend(claiming.then_some(core));
    }

    fn cancel(&mut self, _: SlotId) {}
}

/// A graph on two cores, in which ranks are the nodes' numbers and the nodes of `low` are low.
fn plan(nodes: usize, edges: &[(NodeId, NodeId)], low: &[NodeId]) -> Plan {
    let dag = Dag::numbered(&vec![1; nodes], edges).unwrap();
    let mut plan = analysis::plan(&[Task::new("t", dag.clone())], &PlanOptions::new(2)).unwrap();
    plan.tasks[0].schedule = Schedule::with_paths(&dag, vec![low.to_vec()], true);
    plan.tasks[0].schedule.order = (0..nodes).collect();
    plan
}

/// A seat, and the node that it has claimed.
type Worker = (Seat, Option<Subjob>);

/// Starts a job. Each of the two cores has claimed what it could.
fn start(plan: &Plan) -> (Arc<Scheduler>, Cores, [Worker; 2]) {
    let scheduler = Arc::new(Scheduler::new(plan, 2, 0));
    let mut cores = Cores::new(scheduler.clone());
    scheduler.jobs[0].open(&JobEnd::default(), 0);
    cores.pool.push(SLOT);
    cores.publish(|_| None, |_| false, &mut Stops::default());
    let seats = [0, 1].map(|core| {
        let mut seat = scheduler.sit(CoreId(core));
        let claim = scheduler.claim(&mut seat);
        (seat, if let Claim::Run(subjob) = claim { Some(subjob) } else { None })
    });
    (scheduler, cores, seats)
}

/// The claim that follows a finished node.
fn claim_next(scheduler: &Scheduler, seat: &mut Seat) -> Claim {
    let next = scheduler.visit(seat, SLOT).proceed(seat);
    next.map_or_else(|| scheduler.claim(seat), |rank| Claim::Run(Subjob { slot: SLOT, rank }))
}

/// What a worker does from the return of one node to the start of the next.
fn go_on(scheduler: &Scheduler, cores: &Mutex<Cores>, mut seat: Seat, subjob: Subjob) {
    if !scheduler.visit(&seat, SLOT).returned(&mut seat) {
        return;
    }
    scheduler.visit(&seat, SLOT).finish(&mut seat, subjob.rank, true);
    while let Claim::Run(next) = claim_next(scheduler, &mut seat) {
        match scheduler.victim(Supply::Pool) {
            Some((core, _))
                if core == seat.core()
                    && scheduler.visit(&seat, SLOT).unclaim(&mut seat, next.rank) => {}
            Some(_) => return cores.lock().unwrap().preempt(&mut Stops::default()),
            None => return,
        }
    }
}

/// Tries every interleaving with up to so many forced thread switches.
fn check(switches: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(switches);
    builder.check(model);
}

#[test]
fn no_low_node_runs_on_while_a_high_one_that_became_ready_meanwhile_waits() {
    // One core makes the high nodes 1 and 2 ready, as the other goes from the low node 3 to 4.
    let plan = plan(5, &[(0, 1), (0, 2), (3, 4)], &[3, 4]);
    check(3, move || {
        let (scheduler, cores, seats) = start(&plan);
        let cores = Arc::new(Mutex::new(cores));
        let workers = seats.map(|(seat, subjob)| {
            let (scheduler, cores) = (scheduler.clone(), cores.clone());
            thread::spawn(move || go_on(&scheduler, &cores, seat, subjob.unwrap()))
        });
        workers.into_iter().for_each(|worker| worker.join().unwrap());
        let running = [0, 1].map(|core| scheduler.running(CoreId(core)).map(|it| it.rank.0));
        assert!(running.iter().flatten().all(|&rank| rank < 3), "{running:?}");
        let high = running.iter().flatten().count() + scheduler.jobs[0].waiting_before(Rank(3), 9);
        assert!(high == 2 && running[0] != running[1], "{running:?}");
    });
}

#[test]
fn each_node_runs_once_after_its_inputs_and_one_core_ends_the_job() {
    let plan = plan(4, &[(0, 2), (1, 2), (0, 3), (1, 3)], &[]);
    check(3, move || {
        let (scheduler, _, seats) = start(&plan);
        let runs = loom::sync::Arc::new([(); 4].map(|()| UnsafeCell::new(0)));
        let workers = seats.map(|(mut seat, mut next)| {
            let (scheduler, runs) = (scheduler.clone(), runs.clone());
            thread::spawn(move || {
                while let Some(subjob) = next {
                    for input in &runs[..if subjob.rank.0 < 2 { 0 } else { 2 }] {
                        // SAFETY: loom checks that the input's write came before.
                        assert_eq!(input.with(|runs| unsafe { *runs }), 1);
                    }
                    // SAFETY: loom checks that no other thread runs this node.
                    runs[subjob.rank.index()].with_mut(|runs| unsafe { *runs += 1 });
                    assert!(scheduler.visit(&seat, SLOT).returned(&mut seat));
                    if scheduler.visit(&seat, SLOT).finish(&mut seat, subjob.rank, true) {
                        // SAFETY: loom checks that every node's write came before.
                        return Some(runs.each_ref().map(|it| it.with(|runs| unsafe { *runs })));
                    }
                    next = scheduler.running(seat.core());
                    if let Claim::Run(claimed) = claim_next(&scheduler, &mut seat) {
                        next = Some(claimed);
                    }
                }
                None
            })
        });
        let ends = workers.map(|worker| worker.join().unwrap());
        assert_eq!(ends.into_iter().flatten().collect::<Vec<_>>(), [[1; 4]]);
    });
}

#[test]
fn a_job_that_is_given_up_is_cleared_only_once_no_core_can_touch_it() {
    let plan = plan(4, &[(0, 1), (0, 2), (0, 3)], &[]);
    check(2, move || {
        let (scheduler, mut cores, [(mut seat, first), (mut idle, _)]) = start(&plan);
        let [one, other] = [(); 2].map(|()| scheduler.clone());
        let finisher = thread::spawn(move || {
            if !one.visit(&seat, SLOT).returned(&mut seat) {
                return Claim::Run(first.unwrap());
            }
            one.visit(&seat, SLOT).finish(&mut seat, first.unwrap().rank, true);
            claim_next(&one, &mut seat)
        });
        let looker = thread::spawn(move || other.claim(&mut idle));

        let mut stops = Stops::default();
        cores.pool.clear();
        cores.publish(|_| None, |_| true, &mut stops);
        let in_use = cores.is_in_use(SLOT);
        if !in_use {
            scheduler.jobs[0].close(true);
        }
        let claims = [finisher, looker].map(|worker| worker.join().unwrap());
        // Every node that a worker believes it has was stopped, and no other.
        let held = claims.iter().filter(|claim| matches!(claim, Claim::Run(_)));
        assert!(held.clone().all(|&claim| stops.0.iter().any(|&it| claim == Claim::Run(it))));
        assert_eq!(held.count(), stops.0.len());
        assert!(!cores.is_in_use(SLOT));
        assert!(if in_use {
            claims.contains(&Claim::Changed)
        } else {
            scheduler.jobs[0].ready.is_empty()
        });
    });
}

#[test]
fn a_core_that_hides_nodes_of_a_job_that_leaves_the_pool_is_named() {
    let mut plan = plan(2, &[(0, 1)], &[]);
    plan.tasks[0].in_flight = 2;
    check(3, move || {
        let (scheduler, mut cores, [(mut seat, first), _]) = start(&plan);
        let theirs = scheduler.clone();
        let worker = thread::spawn(move || {
            let returned = theirs.visit(&seat, SLOT).returned(&mut seat);
            returned && !theirs.visit(&seat, SLOT).finish(&mut seat, first.unwrap().rank, true)
        });
        // The core stays in the pool, for another job.
        let mut stops = Stops::default();
        cores.pool[0] = SlotId(1);
        cores.publish(|_| None, |_| false, &mut stops);
        let hides = worker.join().unwrap();
        assert_eq!(stops.1, Vec::from_iter(hides.then_some(CoreId(0))));
        assert_eq!(scheduler.will_report(CoreId(0)), hides);
    });
}

#[test]
fn a_worker_that_goes_to_sleep_as_a_job_begins_is_woken() {
    let plan = plan(1, &[], &[]);
    check(3, move || {
        let scheduler = Arc::new(Scheduler::new(&plan, 1, 0));
        let (signal, mut cores) = (Arc::new(Signal::default()), Cores::new(scheduler.clone()));
        let theirs = (scheduler.clone(), signal.clone());
        let worker = thread::spawn(move || {
            loop {
                let seen = theirs.1.read();
                let mut seat = theirs.0.sit(CoreId(0));
                if seat.supply() != Supply::Nothing {
                    return theirs.0.claim(&mut seat);
                }
                theirs.1.sleep(seen, None);
            }
        });
        scheduler.jobs[0].open(&JobEnd::default(), 0);
        cores.pool.push(SLOT);
        cores.publish(|_| None, |_| false, &mut Stops::default());
        signal.post(1);
        assert_eq!(worker.join().unwrap(), Claim::Run(Subjob { slot: SLOT, rank: Rank(0) }));
    });
}

#[test]
fn emptying_a_word_of_a_large_set_hides_no_rank_that_comes_meanwhile() {
    check(3, || {
        let set = Arc::new(RankSet::new(600));
        set.insert(Batch::of(Rank(590)));
        let theirs = set.clone();
        let inserter = thread::spawn(move || theirs.insert(Batch::of(Rank(591))));
        assert!(set.remove(Rank(590)));
        inserter.join().unwrap();
        assert_eq!(set.first(), Some(Rank(591)));
    });
}

#[test]
fn a_rank_set_agrees_with_an_ordered_set() {
    for size in [8, 65, 600, 5000] {
        let mut builder = loom::model::Builder::new();
        builder.max_branches = 1_000_000;
        builder.check(move || {
            let mut random = fastrand::Rng::with_seed(1);
            let (set, mut model) = (RankSet::new(size), std::collections::BTreeSet::new());
            for _ in 0..200 {
                let rank = Rank(random.u32(..size as u32));
                match random.u8(..6) {
                    0 => assert_eq!(set.insert_and_pop(Batch::default()), model.pop_first()),
                    2 if model.insert(rank) => {
                        assert_eq!(set.insert_and_pop(Batch::of(rank)), model.pop_first())
                    }
                    1 => assert_eq!(set.remove(rank), model.remove(&rank)),
                    _ => _ = (set.insert(Batch::of(rank)), model.insert(rank)),
                }
                assert_eq!(set.count_before(rank, size), model.range(..rank).count());
            }
        });
    }
}
