//! One preemption and one migration in each job, staged by order so that speed does not matter.
//!
//! Low nodes fill all cores but one, which runs a node that we call the *trigger*. Its end makes
//! two high nodes ready: the *leaver* gets its core, and the *intruder* preempts a low node. Then
//! the leaver ends, and the preempted node moves to its core. The nodes read the clock themselves,
//! since only the preempted one can tell when it really goes on.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::testbed::{Testbed, spin_until};
use crate::analysis::{Policy, Schedule};
use crate::dispatch::{Ending, NodeError};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::{Body, Context};
use crate::model::{Dag, MICROSECOND, Nanos, NodeId};
use crate::os;

const TRIGGER: NodeId = 0;
const LEAVER: NodeId = 1;
const INTRUDER: NodeId = 2;
/// The low nodes follow.
const FIRST_LOW: NodeId = 3;

/// Between jobs, and about as long as a job: the cores stay far from the kernel's throttle.
const PAUSE: Nanos = 200 * MICROSECOND;
/// How long the trigger and the leaver go on after their cue, until the other cores have settled.
const SETTLE: Nanos = 50 * MICROSECOND;

#[derive(Default)]
pub struct Samples {
    pub preemptions: Vec<Nanos>,
    pub migrations: Vec<Nanos>,
}

impl Samples {
    /// An error if there are none.
    pub fn required(self) -> Result<Self> {
        if self.preemptions.is_empty() {
            return Err(Error::new(ErrorKind::System, "no node was preempted"));
        }
        Ok(self)
    }
}

/// What happened in one job. A time is 0 until then.
#[derive(Default)]
struct Timestamps {
    lows_started: AtomicU64,
    triggered: AtomicU64,
    intruded: AtomicU64,
    left: AtomicU64,
    /// How many low nodes have run since `left`, and when the last of them did.
    lows_seen: AtomicU64,
    resumed: AtomicU64,
}

struct Nodes {
    lows: u64,
    /// One for each job.
    jobs: Vec<Timestamps>,
}

impl Body for Nodes {
    fn run(&self, node: NodeId, cx: &Context) -> Result<(), NodeError> {
        let times = self.jobs.get(cx.job() as usize).ok_or("more jobs than the time allows")?;
        let reach = |count: &AtomicU64, least| spin_until(cx, || count.load(SeqCst) >= least);
        let end_after = |cue, least, end: &AtomicU64| {
            reach(cue, least);
            let settled = os::now() + SETTLE;
            spin_until(cx, || os::now() >= settled);
            end.store(os::now(), SeqCst);
        };
        match node {
            TRIGGER => end_after(&times.lows_started, self.lows, &times.triggered),
            LEAVER => end_after(&times.intruded, 1, &times.left),
            INTRUDER => {
                times.intruded.store(os::now(), SeqCst);
                reach(&times.lows_seen, self.lows);
            }
            _ => {
                times.lows_started.fetch_add(1, SeqCst);
                reach(&times.left, 1);
                times.resumed.fetch_max(os::now(), SeqCst);
                times.lows_seen.fetch_add(1, SeqCst);
                reach(&times.lows_seen, self.lows);
            }
        }
        Ok(())
    }
}

/// Needs `SCHED_FIFO` and two cores.
pub fn run(testbed: &Testbed, time: Nanos) -> Result<Samples> {
    let lows = testbed.cores() - 1;
    // Long enough to be worth preempting.
    let mut wcets = vec![PAUSE; FIRST_LOW + lows];
    // The longer of the two is dispatched first, to the core that is free.
    wcets[LEAVER] = 2 * PAUSE;
    let dag = Dag::numbered(&wcets, &[(TRIGGER, LEAVER), (TRIGGER, INTRUDER)])?;
    let paths = (FIRST_LOW..dag.node_count()).map(|low| vec![low]).collect();
    let schedule = Schedule::with_paths(&dag, paths, true);
    let mut plan = testbed.plan(dag, PAUSE, Policy::PathsNp)?;
    plan.tasks[0].schedule = schedule;

    let jobs = (0..time / PAUSE + 64).map(|_| Timestamps::default()).collect();
    let nodes = Arc::new(Nodes { lows: lows as u64, jobs });
    let mut samples = Samples::default();
    for job in testbed.paced(plan, nodes.clone(), PAUSE, time)? {
        if job.slices.iter().any(|slice| slice.ending == Ending::Stopped) {
            let times = &nodes.jobs[job.end.job as usize];
            let gap = |from: &AtomicU64, to: &AtomicU64| to.load(SeqCst) - from.load(SeqCst);
            samples.preemptions.push(gap(&times.triggered, &times.intruded));
            samples.migrations.push(gap(&times.left, &times.resumed));
        }
    }
    samples.required()
}
