//! Hand-made plans and nodes, and what they did.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use dagtime::internals::analysis::{self, Plan, PlanOptions, Policy};
use dagtime::internals::dispatch::{
    Event, Fault, JobEnd, LinkRead, NodeError, Reason, Rules, Service, Slice, Stall,
};
use dagtime::internals::exec::{self, Body, Context, Events, Finish, Handle};
use dagtime::internals::model::{Dag, MILLISECOND, Nanos, NodeId, SECOND, Task};
use dagtime::internals::os;

const PATIENCE: Duration = Duration::from_secs(5);

pub fn cpus() -> Vec<usize> {
    match std::env::var("DAGTIME_TEST_CPUS") {
        Ok(list) => os::choose_cpus(None, Some(&os::parse_cpu_list(&list).unwrap())).unwrap(),
        Err(_) => os::choose_cpus(Some(2), None).unwrap(),
    }
}

pub fn cpu() -> usize {
    os::current_cpu().unwrap()
}

/// Spins, without yielding, until `condition` holds.
pub fn until(what: &str, condition: impl Fn() -> bool) -> Result<(), NodeError> {
    let began = Instant::now();
    while !condition() {
        if began.elapsed() > PATIENCE {
            return Err(format!("waited in vain until {what}").into());
        }
    }
    Ok(())
}

#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub fn raise(&self) {
        self.0.store(true, SeqCst);
    }

    pub fn is_up(&self) -> bool {
        self.0.load(SeqCst)
    }
}

#[derive(Default)]
pub struct Counter(AtomicUsize);

impl Counter {
    pub fn add(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    /// A whole node: it adds one, and succeeds.
    pub fn tally(&self) -> Result<(), NodeError> {
        self.add();
        Ok(())
    }

    pub fn set(&self, value: usize) {
        self.0.store(value, SeqCst);
    }

    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    /// Returns once `count` nodes are here at the same time.
    pub fn meet(&self, count: usize) -> Result<(), NodeError> {
        self.add();
        until("all nodes had met", || self.get() >= count)
    }
}

/// Something for nodes and their test to share.
pub fn shared<T: Default>() -> &'static T {
    Box::leak(Box::default())
}

pub fn body(
    run: impl Fn(NodeId, &Context) -> Result<(), NodeError> + Send + Sync + 'static,
) -> Arc<dyn Body> {
    struct Closure<F>(F);
    impl<F: Fn(NodeId, &Context) -> Result<(), NodeError> + Send + Sync> Body for Closure<F> {
        fn run(&self, node: NodeId, context: &Context) -> Result<(), NodeError> {
            self.0(node, context)
        }
    }
    Arc::new(Closure(run))
}

/// Nodes of 1 ms on the test's CPUs.
pub fn plan(nodes: usize, edges: &[(NodeId, NodeId)], policy: Policy, period: Nanos) -> Plan {
    let dag = Dag::numbered(&vec![MILLISECOND; nodes], edges).unwrap();
    let task = Task::new("staged", dag).with_period(period).unwrap();
    analysis::plan(&[task], &PlanOptions { policy, ..PlanOptions::new(cpus().len()) }).unwrap()
}

/// So many jobs, none of which is given up while its nodes still wait for each other.
pub fn jobs(count: u64) -> Rules {
    Rules { jobs: Some(count), hang_limit: Some(60 * SECOND), ..Rules::default() }
}

pub fn start(plan: Plan, bodies: Vec<Arc<dyn Body>>, rules: Rules) -> (Handle, Events) {
    exec::start(Arc::new(plan), bodies, rules, exec::Options::new(cpus())).unwrap()
}

pub fn run(plan: Plan, bodies: Vec<Arc<dyn Body>>, rules: Rules) -> Log {
    Log::collect(start(plan, bodies, rules).1)
}

#[derive(Debug, Default)]
pub struct Log {
    /// By task and number.
    pub jobs: Vec<JobEnd>,
    pub slices: Vec<Slice>,
    pub services: Vec<Service>,
    pub stalls: Vec<Stall>,
    pub reads: Vec<LinkRead>,
    pub faults: Vec<Fault>,
    pub finish: Finish,
}

impl Log {
    /// Waits for the end of the run.
    pub fn collect(mut events: Events) -> Self {
        let (mut log, began) = (Self::default(), Instant::now());
        while events.drain(Duration::from_secs(1), |event| match event {
            Event::Job(job) => log.jobs.push(job),
            Event::Slice(slice) => log.slices.push(slice),
            Event::Service(service) => log.services.push(service),
            Event::Read(read) => log.reads.push(read),
            Event::Fault(fault) => log.faults.push(fault),
            Event::Stall(stall) => log.stalls.push(stall),
        }) {
            assert!(began.elapsed() < 12 * PATIENCE, "the run does not end");
        }
        log.jobs.sort_by_key(|job| (job.task, job.job));
        log.finish = events.finish();
        log
    }

    pub fn reasons(&self) -> Vec<Option<Reason>> {
        self.jobs.iter().map(|job| job.reason).collect()
    }

    #[track_caller]
    pub fn assert_completed(&self, jobs: usize) {
        assert_eq!(self.reasons(), vec![None; jobs], "{:?}", self.faults);
        assert_eq!(self.finish.warnings, [""; 0]);
    }

    pub fn slices_of(&self, task: usize, node: NodeId) -> Vec<Slice> {
        self.slices
            .iter()
            .filter(|slice| (slice.task, slice.node) == (task, node))
            .copied()
            .collect()
    }
}
