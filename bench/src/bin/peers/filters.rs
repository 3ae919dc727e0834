//! The data kernel: a signal goes through bands of filter stages, and a last node sums them up.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, RwLock};
use std::time::Duration;

use anyhow::{Result, ensure};
use dagtime::internals::model::{Dag, MICROSECOND, Nanos, NodeId};
use dagtime::internals::os;
use dagtime::{Each, Task};

use crate::graphs::chains;

const BANDS: usize = 4;
const STAGES: usize = 8;
const SAMPLES: usize = 16_384;
/// The nodes are numbered as in [`chains`].
const SOURCE: NodeId = 0;
const SUM: NodeId = BANDS * STAGES + 1;
/// Jobs get this many different signals in turn, so that stale data gives a wrong sum.
const SIGNALS: usize = 7;

/// One node's output. It starts on a page, so that the caches treat every executor's alike.
#[derive(Clone)]
#[repr(align(4096))]
struct Signal([f32; SAMPLES]);

fn silence() -> Box<Signal> {
    Box::new(Signal([0.0; SAMPLES]))
}

/// The node whose output a stage reads.
fn before(stage: NodeId) -> NodeId {
    if (stage - 1).is_multiple_of(STAGES) { SOURCE } else { stage - 1 }
}

/// A filter of three taps, which differ from stage to stage.
#[inline(never)]
fn filter(stage: NodeId, Signal(input): &Signal, Signal(output): &mut Signal) {
    let side = 0.1 + stage as f32 / 256.0;
    for (out, x) in output.iter_mut().zip(input.windows(3)) {
        *out = side * (x[0] + x[2]) + (1.0 - 2.0 * side) * x[1];
    }
}

/// Of the samples' bits, so that results are compared exactly.
#[inline(never)]
fn checksum(Signal(band): &Signal) -> u32 {
    band.iter().fold(0, |sum, x| sum.wrapping_add(x.to_bits()))
}

/// What all runs of the kernel share.
pub struct Kernel {
    /// With each node's median time on one thread.
    pub dag: Dag,
    wcets: Vec<Duration>,
    noise: Vec<f32>,
    /// The right sum for each signal.
    sums: Vec<u32>,
}

impl Kernel {
    /// Runs the kernel on this thread, for its sums and its nodes' times. A WCET is twice the 99th
    /// percentile of that kind of node, which leaves room for data from another core's cache.
    pub fn measure() -> Result<Self> {
        let mut random = fastrand::Rng::with_seed(1);
        let noise = (0..SAMPLES + SIGNALS).map(|_| random.f32()).collect();
        let dag = chains(BANDS, STAGES)?;
        let mut kernel = Self { dag, wcets: Vec::new(), noise, sums: Vec::new() };
        let kind = |node| usize::from(node != SOURCE) + usize::from(node == SUM);
        let (buffers, mut times) = (Buffers::new(), [const { Vec::new() }; 3]);
        for job in 0..300 {
            for node in SOURCE..=SUM {
                let start = os::now();
                let sum = buffers.run(&kernel, node, || job);
                times[kind(node)].push(os::now() - start);
                kernel.sums.extend(sum.filter(|_| job < SIGNALS));
            }
        }
        times.iter_mut().for_each(|times| times.sort_unstable());
        let time = |node, percent: usize| -> Nanos {
            let times = &times[kind(node)];
            times[times.len() * percent / 100]
        };
        let wcet = |node| Duration::from_micros((2 * time(node, 99)).div_ceil(MICROSECOND));
        kernel.wcets = kernel.dag.nodes().map(wcet).collect();
        kernel.dag = kernel.dag.with_wcets(|node| time(node, 50))?;
        Ok(kernel)
    }

    #[inline(never)]
    fn sample(&self, job: usize, Signal(output): &mut Signal) {
        output.copy_from_slice(&self.noise[job % SIGNALS..][..SAMPLES]);
    }
}

/// The peers' counterpart of dagtime's node outputs. The graph's edges keep every lock free.
struct Buffers(Vec<RwLock<Box<Signal>>>);

impl Buffers {
    fn new() -> Self {
        Self((SOURCE..SUM).map(|_| RwLock::new(silence())).collect())
    }

    /// The last node returns the sum.
    fn run(&self, kernel: &Kernel, node: NodeId, job: impl FnOnce() -> usize) -> Option<u32> {
        let input = |node: NodeId| self.0[node].read().expect("no node panics");
        let output = || self.0[node].write().expect("no node panics");
        match node {
            SOURCE => kernel.sample(job(), &mut output()),
            SUM => {
                let bands = (1..=BANDS).map(|band| checksum(&input(band * STAGES)));
                return Some(bands.fold(0, u32::wrapping_add));
            }
            stage => filter(stage, &input(before(stage)), &mut output()),
        }
        None
    }
}

/// One executor's run of the kernel. Its jobs do not overlap, so the counters may be relaxed.
pub struct Filters {
    kernel: Arc<Kernel>,
    buffers: Buffers,
    begun: AtomicUsize,
    ended: AtomicUsize,
    wrong: AtomicBool,
}

impl Filters {
    pub fn new(kernel: Arc<Kernel>) -> Self {
        let (begun, ended, wrong) = Default::default();
        Self { kernel, buffers: Buffers::new(), begun, ended, wrong }
    }

    /// Runs a node for a peer.
    pub fn run(&self, node: NodeId) {
        if let Some(sum) = self.buffers.run(&self.kernel, node, || self.begin()) {
            self.end(sum);
        }
    }

    /// Adds the same nodes to a task of dagtime's, with typed outputs.
    pub fn add_to(self: &Arc<Self>, task: &mut Task) {
        let wcets = &self.kernel.wcets;
        let this = self.clone();
        let source = task.node("source").wcet(wcets[SOURCE]).writes(silence());
        let mut outputs = vec![source.run(move |(), out| this.kernel.sample(this.begin(), out))];
        for stage in SOURCE + 1..SUM {
            let node = task.node(format!("stage {stage}")).wcet(wcets[stage]);
            let node = node.reads(outputs[before(stage)]).writes(silence());
            outputs.push(node.run(move |input, output| filter(stage, input, output)));
        }
        let bands: Vec<_> = (1..=BANDS).map(|band| outputs[band * STAGES]).collect();
        let this = self.clone();
        task.node("sum").wcet(wcets[SUM]).reads(bands).run(move |bands: Each<_>, ()| {
            this.end(bands.map(|band| checksum(band)).fold(0, u32::wrapping_add));
        });
    }

    fn begin(&self) -> usize {
        self.begun.fetch_add(1, Relaxed)
    }

    fn end(&self, sum: u32) {
        if sum != self.kernel.sums[self.ended.fetch_add(1, Relaxed) % SIGNALS] {
            self.wrong.store(true, Relaxed);
        }
    }

    /// Fails unless there were jobs, and each had the sum that one thread finds.
    pub fn verify(&self) -> Result<()> {
        ensure!(self.ended.load(Relaxed) > 0, "the data kernel never ran to its end");
        ensure!(!self.wrong.load(Relaxed), "the data kernel gave a wrong result");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_that_reads_stale_data_is_caught() {
        let noise = (0..SAMPLES + SIGNALS).map(|index| (index % 100) as f32).collect();
        let dag = chains(BANDS, STAGES).unwrap();
        let mut kernel = Kernel { dag, wcets: Vec::new(), noise, sums: Vec::new() };
        let buffers = Buffers::new();
        let sum = |job| (SOURCE..=SUM).find_map(|node| buffers.run(&kernel, node, || job));
        kernel.sums = (0..2).filter_map(sum).collect();
        let filters = Filters::new(Arc::new(kernel));
        assert!(filters.verify().is_err());
        (SOURCE..=SUM).for_each(|node| filters.run(node));
        assert!(filters.verify().is_ok());
        (SOURCE..=SUM).filter(|&node| node != 3).for_each(|node| filters.run(node));
        assert!(filters.verify().is_err());
    }
}
