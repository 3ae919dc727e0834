//! Periodic jobs that keep every core at work: their releases, their hand-offs and their stalls.

use std::sync::Arc;

use super::rig::{Job, Rig};
use super::statistics::Stretch;
use crate::analysis::Policy;
use crate::error::Result;
use crate::exec::Synthetic;
use crate::model::{Dag, MICROSECOND, Nanos, Workload};

/// Each has a node for every core, and a short one joins it to the next.
const LAYERS: usize = 4;
const NODE: Nanos = 400 * MICROSECOND;
/// Through the dispatcher, and by work stealing.
const WAYS: [Policy; 2] = [Policy::PathsNp, Policy::Stealing];

#[derive(Default)]
pub struct Samples {
    pub releases: Vec<Nanos>,
    /// For each way to run a job.
    pub handoffs: [Vec<Nanos>; WAYS.len()],
    /// For each core, in the order of time.
    pub stretches: Vec<Vec<Stretch>>,
}

/// `pace` is a typical wake-up.
pub fn run(rig: &Rig, pace: Nanos, time: Nanos) -> Result<Samples> {
    let (cores, node) = (rig.cores(), NODE.max(2 * pace));
    let dag = graph(cores, node)?;
    let mut samples = Samples { stretches: vec![Vec::new(); cores], ..Samples::default() };
    for (way, policy) in WAYS.into_iter().enumerate() {
        // The cores sleep between jobs, which also keeps them clear of the kernel's throttle.
        let plan = rig.plan(dag.clone(), node * (LAYERS as u64 + 2), policy)?;
        let body = Arc::new(Synthetic::new(&plan.tasks[0].task, 0, Workload::default()));
        for mut job in rig.periodic(plan, body, time / WAYS.len() as Nanos)? {
            job.slices.sort_by_key(|slice| slice.node);
            samples.add(&dag, &job, way);
        }
    }
    Ok(samples)
}

fn graph(cores: usize, node: Nanos) -> Result<Dag> {
    let (mut wcets, mut edges) = (vec![node; cores], Vec::new());
    for _ in 1..LAYERS {
        let join = wcets.len();
        wcets.push(node / 50);
        wcets.extend(std::iter::repeat_n(node, cores));
        edges.extend((1..=cores).flat_map(|step| [(join - step, join), (join, join + step)]));
    }
    Ok(Dag::numbered(&wcets, &edges)?)
}

impl Samples {
    /// `job` has one slice for each node, in their order.
    fn add(&mut self, dag: &Dag, job: &Job, way: usize) {
        self.releases.push(job.start_delay(self.stretches.len()));
        for slice in &job.slices {
            let ready = dag.predecessors(slice.node).iter().map(|&before| job.slices[before].end);
            self.handoffs[way].extend(ready.max().map(|ready| slice.start.saturating_sub(ready)));
            let held = slice.end - slice.start;
            self.stretches[slice.core]
                .push(Stretch { held, lost: held.saturating_sub(slice.work) });
        }
    }
}
