//! Links between tasks: which value a node reads, and which buffer holds it. The values themselves
//! belong to the tasks' code, which keeps [`buffer_count`] of them for each link.

mod buffers;

use buffers::Buffers;
pub use buffers::Value;

use crate::analysis::Plan;
use crate::model::{Nanos, NodeId};

/// The atomics that `buffers` rests on. The loom model puts its own in this place.
mod sys {
    pub use std::sync::atomic::{AtomicU32, AtomicU64};
}

/// How many buffers link number `link` of a plan has.
pub fn buffer_count(plan: &Plan, link: usize) -> usize {
    let [from, to] = [plan.links[link].from, plan.links[link].to];
    Buffers::count(plan.tasks[from.task].in_flight, plan.tasks[to.task].in_flight)
}

/// The numbers of the links at one node.
#[derive(Debug, Default)]
pub struct Ends {
    /// Those that it reads.
    pub reads: Vec<usize>,
    writes: Vec<usize>,
}

#[derive(Debug, Default)]
struct TaskLinks {
    /// By node; empty for a task without links.
    nodes: Vec<Option<Box<Ends>>>,
    writes: Vec<usize>,
}

/// All links of a run. A `slot` here is counted among those of its own task.
#[derive(Debug)]
pub struct Links {
    links: Box<[Buffers]>,
    tasks: Box<[TaskLinks]>,
}

impl Links {
    /// Before any value has been written.
    pub fn new(plan: &Plan) -> Self {
        let mut tasks: Box<[TaskLinks]> = plan.tasks.iter().map(|_| Default::default()).collect();
        for (index, link) in plan.links.iter().enumerate() {
            for end in [link.from, link.to] {
                let nodes = &mut tasks[end.task].nodes;
                nodes.resize_with(plan.tasks[end.task].task.dag().node_count(), || None);
                let Ends { reads, writes } = &mut **nodes[end.node].get_or_insert_default();
                (if end == link.to { reads } else { writes }).push(index);
            }
            tasks[link.from.task].writes.push(index);
        }
        let slots = |task: usize| plan.tasks[task].in_flight;
        let links =
            plan.links.iter().map(|it| Buffers::new(slots(it.from.task), slots(it.to.task)));
        Self { links: links.collect(), tasks }
    }

    /// Whether any node of a task has a link.
    pub fn touch(&self, task: usize) -> bool {
        !self.tasks[task].nodes.is_empty()
    }

    /// A node's links, if it has any.
    #[inline]
    pub fn at(&self, task: usize, node: NodeId) -> Option<&Ends> {
        self.tasks[task].nodes.get(node)?.as_deref()
    }

    /// A node starts, and takes the newest value of each link that it reads.
    pub fn start(&self, ends: &Ends, slot: usize) {
        ends.reads.iter().for_each(|&link| self.links[link].take_newest(slot));
    }

    /// The value that the reading node of the job in `slot` took. No writer has that buffer until
    /// the node has [returned](Self::returned).
    pub fn value(&self, link: usize, slot: usize) -> Value {
        self.links[link].value(slot)
    }

    /// The buffer for the writing node of the job in `slot`. Nobody else has it until that job ends.
    pub fn write_buffer(&self, link: usize, slot: usize) -> usize {
        self.links[link].write_buffer(slot)
    }

    /// A node that has [started](Self::start) is done with its buffers. If it had `output`, its
    /// job publishes that on completion.
    pub fn returned(&self, ends: &Ends, slot: usize, job: u64, output: bool) {
        ends.reads.iter().for_each(|&link| self.links[link].give_back(slot));
        let written = ends.writes.iter().filter(|_| output);
        written.for_each(|&link| self.links[link].mark_written(slot, job));
    }

    /// Keeps a job from publishing on a link, whatever its writing node does. Another node of the
    /// job says so if the value lacks that node's part.
    pub fn withhold(&self, link: usize, slot: usize, job: u64) {
        self.links[link].withhold(slot, job);
    }

    /// A job has completed. One thread at a time may say so.
    #[inline]
    pub fn publish(&self, task: usize, slot: usize, job: u64, release: Nanos) {
        self.tasks[task]
            .writes
            .iter()
            .for_each(|&link| self.links[link].publish(slot, job, release));
    }
}
