//! Preemption on a single core, where only the timer brings it about.
//!
//! Two tasks share the core in reservations. The long one reads the clock in a loop, and so sees
//! when it loses the core to the short one and when it has the core back.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

use super::preemption::Samples;
use super::testbed::{LEAST_JOBS, Testbed, spin_until};
use crate::analysis::{self, PlanOptions, Policy, ReservationKind};
use crate::dispatch::NodeError;
use crate::error::Result;
use crate::exec::{Body, Context};
use crate::model::{Dag, MILLISECOND, Nanos, NodeId, Task};
use crate::os;

/// When the short task's node last started and ended, and how often it has.
#[derive(Default)]
struct Short {
    started: AtomicU64,
    ended: AtomicU64,
    jobs: AtomicUsize,
}

impl Body for Short {
    fn run(&self, _: NodeId, _: &Context) -> Result<(), NodeError> {
        self.started.store(os::now(), SeqCst);
        self.jobs.fetch_add(1, SeqCst);
        self.ended.store(os::now(), SeqCst);
        Ok(())
    }
}

struct Long {
    short: Arc<Short>,
    /// For each job of the short task: the preemption and the resumption, or 0 if there was none.
    samples: Vec<[AtomicU64; 2]>,
}

impl Body for Long {
    fn run(&self, _: NodeId, cx: &Context) -> Result<(), NodeError> {
        let mut before = os::now();
        spin_until(cx, || {
            let now = os::now();
            let (started, ended) = (self.short.started.load(SeqCst), self.short.ended.load(SeqCst));
            let Some([preemption, resumption]) = self.samples.get(self.short.jobs.load(SeqCst))
            else {
                return true;
            };
            if before < started && started <= ended && ended < now {
                preemption.store(started - before, SeqCst);
                resumption.store(now - ended, SeqCst);
            }
            before = now;
            false
        });
        Ok(())
    }
}

/// Needs `SCHED_FIFO`. `pace` is a typical wake-up.
pub fn run(testbed: &Testbed, pace: Nanos, time: Nanos) -> Result<Samples> {
    let period = MILLISECOND.max(8 * pace);
    let jobs = (time / period).max(LEAST_JOBS);
    let task =
        |name, wcet, period| Task::new(name, Dag::numbered(&[wcet], &[])?).with_period(period);
    let tasks =
        [task("long", 4 * jobs * period, 16 * jobs * period)?, task("short", period / 2, period)?];
    let reservation = Some(ReservationKind::Gang);
    let options = PlanOptions { policy: Policy::PathsNp, reservation, ..PlanOptions::new(1) };

    let short = Arc::new(Short::default());
    let samples = (0..=jobs).map(|_| Default::default()).collect();
    let long = Arc::new(Long { short: short.clone(), samples });
    testbed.until_first_task_ends(analysis::plan(&tasks, &options)?, vec![long.clone(), short])?;
    let seen = |at: usize| {
        long.samples.iter().map(|sample| sample[at].load(SeqCst)).filter(|&time| time > 0).collect()
    };
    Samples { preemptions: seen(0), migrations: seen(1) }.required()
}
