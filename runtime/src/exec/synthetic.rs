//! Nodes that only burn time.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use super::body::{Body, Context};
use crate::dispatch::NodeError;
use crate::model::{MICROSECOND, Nanos, NodeId, Task, Workload};
use crate::os;

/// Burns each node's time on a core: time during which the thread does not run does not count.
///
/// It reads the clock in a loop, and takes a step far longer than a reading for an absence. So it
/// knows what the kernel and the host took, which the thread's CPU clock partly hides. On dedicated
/// cores it never yields. In a reservation it sleeps while it has no core, as the model has it.
///
/// A node with `memory` reads and writes that much all the while, and at least once. After a
/// preemption it has to get through all of it again, and what cold caches add to that comes on top.
#[derive(Debug)]
pub struct Synthetic {
    task: Task,
    index: usize,
    workload: Workload,
    /// A longer step is an absence.
    longest_step: Nanos,
    /// By node.
    memory: Box<[Box<[Block]>]>,
}

/// The cache lines that a node touches between two readings of the clock.
#[derive(Debug)]
#[repr(align(64))]
struct Block([[AtomicU8; 64]; 16]);

impl Block {
    /// Not zeros, so that its pages are mapped at once.
    fn new() -> Self {
        Self([(); 16].map(|()| [1; 64].map(AtomicU8::new)))
    }

    fn touch(&self) {
        self.0.iter().for_each(|[byte, ..]| byte.store(!byte.load(Relaxed), Relaxed));
    }
}

impl Synthetic {
    /// The nodes of `task`, which is task number `index` of its run.
    pub fn new(task: &Task, index: usize, workload: Workload) -> Self {
        let block = task.dag().nodes().any(|node| task.memory(node) > 0).then(Block::new);
        // A block that is in no cache takes longer than this warm one.
        let least = if block.is_some() { 5 } else { 2 } * MICROSECOND;
        let longest_step = (20 * clock_step(block.as_ref())).max(least);
        let blocks = |node| task.memory(node).div_ceil(size_of::<Block>() as u64);
        let memory =
            task.dag().nodes().map(|node| (0..blocks(node)).map(|_| Block::new()).collect());
        Self { task: task.clone(), index, workload, longest_step, memory: memory.collect() }
    }
}

/// The median time between two different readings of the clock, with a touch of `block` between.
fn clock_step(block: Option<&Block>) -> Nanos {
    let mut steps = [0; 31].map(|_: Nanos| {
        let before = os::now();
        block.inspect(|block| block.touch());
        std::iter::repeat_with(os::now).find(|&now| now > before).unwrap_or(before) - before
    });
    steps.sort_unstable();
    steps[steps.len() / 2]
}

impl Body for Synthetic {
    fn run(&self, node: NodeId, context: &Context) -> Result<(), NodeError> {
        let time = self.workload.execution(&self.task, self.index, context.job(), node);
        let mut blocks = self.memory[node].iter().cycle();
        // Its progress, and its time on a core, which includes filling the caches again.
        let (mut burnt, mut work) = (0, 0);
        let (mut untouched, mut cold, mut warm_step) = (self.memory[node].len(), false, Nanos::MAX);
        let (mut before, mut turn) =
            (if time > 0 || untouched > 0 { os::now() } else { 0 }, context.turn());
        while (burnt < time || untouched > 0) && context.wait_for_core() {
            if std::mem::replace(&mut turn, context.turn()) != turn {
                (untouched, cold) = (self.memory[node].len(), true);
            }
            blocks.next().inspect(|block| block.touch());
            let now = os::now();
            let step = now - std::mem::replace(&mut before, now);
            if step <= self.longest_step {
                warm_step = warm_step.min(step);
                burnt += if cold && untouched > 0 { warm_step } else { step };
                work += step;
            }
            untouched = untouched.saturating_sub(1);
        }
        // The last step ends past the node's time, through no fault of the node's.
        context.work.set(Some(work - burnt.saturating_sub(time).min(self.longest_step)));
        Ok(())
    }
}
