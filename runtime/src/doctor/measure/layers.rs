//! Periodic jobs that keep every core at work: their releases, their hand-offs and their stalls.

use std::sync::Arc;

use super::forecast::Forecast;
use super::testbed::{Job, Testbed};
use crate::analysis::Policy;
use crate::error::Result;
use crate::exec::Synthetic;
use crate::model::{Dag, MICROSECOND, Nanos, Workload};

/// Each has a node for every core, and a short one joins it to the next.
const LAYERS: usize = 4;
const NODE: Nanos = 400 * MICROSECOND;
/// From one ordered ready set, and by work stealing.
const WAYS: [Policy; 2] = [Policy::PathsNp, Policy::Stealing];

#[derive(Default)]
pub struct Samples {
    pub releases: Vec<Nanos>,
    /// For each way to run a job.
    pub handoffs: [Vec<Nanos>; WAYS.len()],
}

/// `pace` is a typical wake-up.
pub fn run(
    testbed: &Testbed,
    pace: Nanos,
    time: Nanos,
    forecast: &mut Forecast,
) -> Result<Samples> {
    let (cores, node) = (testbed.cores(), NODE.max(2 * pace));
    let dag = graph(cores, node)?;
    let mut samples = Samples::default();
    for (way, policy) in WAYS.into_iter().enumerate() {
        // The cores sleep between jobs, which also keeps them clear of the kernel's throttle.
        let plan = testbed.plan(dag.clone(), node * (LAYERS as u64 + 2), policy)?;
        let body = Arc::new(Synthetic::new(&plan.tasks[0].task, 0, Workload::default()));
        for mut job in testbed.periodic(plan, body, time / WAYS.len() as Nanos)? {
            job.slices.sort_by_key(|slice| slice.node);
            samples.add(&dag, &job, cores, way);
            add_stalls(&job, cores, forecast);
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
    fn add(&mut self, dag: &Dag, job: &Job, cores: usize, way: usize) {
        self.releases.push(job.start_delay(cores));
        for slice in &job.slices {
            let ready = dag.predecessors(slice.node).iter().map(|&before| job.slices[before].end);
            self.handoffs[way].extend(ready.max().map(|ready| slice.start.saturating_sub(ready)));
        }
    }
}

/// Counts for each core what the recorder counts as a job's interference.
fn add_stalls(Job { end, slices, stalls }: &Job, cores: usize, forecast: &mut Forecast) {
    let mut lost = vec![end.noticed.saturating_sub(end.release); cores];
    for slice in slices {
        lost[slice.core] += (slice.end - slice.start).saturating_sub(slice.work);
    }
    for stall in stalls {
        lost[stall.core] += stall.end.saturating_sub(stall.start.max(end.noticed).max(end.release));
    }
    let response = end.end.saturating_sub(end.release);
    for (core, lost) in lost.into_iter().enumerate() {
        forecast.add(core, response.saturating_sub(lost), lost.min(response));
    }
}
