//! The buffers and the state of a task's nodes while it runs, shared between workers without locks.
//!
//! The interface's `unsafe` is here and in `ports`. It rests on what `exec` promises a [`Body`]:
//!
//! 1. A slot belongs to one job from its start until all its nodes have returned, and what they
//!    did happens before the slot's next job.
//! 2. A node runs at most once a job, and only after all its predecessors have returned `Ok`. When a
//!    completed job's end is reported, all its nodes have returned and it still has its slot.
//!
//! And on how a task is wired:
//!
//! 3. Each slot has buffers of its own. A [`Writer`] or [`Chunk`] is made together with its buffer,
//!    cannot be cloned, and moves into the step of one node.
//! 4. A [`Reader`] is made only by [`Wiring::reader`], which checks the type, and that the reading
//!    node comes after every node that writes the buffer. It trusts no handle.
//! 5. A reference into a buffer borrows a [`Turn`], which exists only while the node runs.
//!
//! So while a node writes, no reader of its buffer runs: this job's wait for it (2, 4), and other
//! jobs' use other slots or are over (1). The parts of a loop write at once, but to disjoint ranges.

use std::any::Any;
use std::cell::UnsafeCell;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam::utils::CachePadded;

use super::input_pool::InputPool;
use super::ports::{Outbound, Ports};
use crate::dispatch::{JobEnd, NodeError};
use crate::exec::{self, Body};
use crate::model::{Dag, MAX_NODES, Nanos, NodeId};

/// A value whose type is checked when it is used.
pub type Erased = Arc<dyn Any + Send + Sync>;
/// One node's code and state, for one slot.
pub type Step = Box<dyn FnMut(&Turn<'_>) -> Result<(), NodeError> + Send>;

/// Proof that a node is running.
pub struct Turn<'a> {
    context: &'a exec::Context<'a>,
    input: Option<&'a (dyn Any + Send + Sync)>,
    ports: Option<&'a Ports>,
    /// How long after its release the job is due.
    pub deadline: Nanos,
}

impl<'a> Turn<'a> {
    pub fn context(&self) -> &'a exec::Context<'a> {
        self.context
    }

    pub fn ports(&self) -> Option<&'a Ports> {
        self.ports
    }

    /// The job's input, if this node reads it.
    pub fn input<T: 'static>(&self) -> Option<&'a T> {
        self.input?.downcast_ref()
    }
}

/// Proof that a job has completed, and still holds its slot.
pub struct Completed<'a>(&'a JobEnd);

impl Completed<'_> {
    pub fn job(&self) -> &JobEnd {
        self.0
    }
}

/// Where a vector's elements are, and how many.
type Span = (*mut (), usize);

struct Buffer<T> {
    /// Boxed, so that a swap takes the same short time for any `T`.
    value: UnsafeCell<Box<T>>,
    /// For a loop's output. Kept apart, so that its parts need no reference to the whole.
    span: UnsafeCell<Span>,
    locate: fn(&mut T) -> Span,
    writers: Range<NodeId>,
}

// SAFETY: `span` only points into `value`, so moving the buffer is moving a `T`.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: threads take turns to write (`Send`), and read together (`Sync`); see the module's docs.
unsafe impl<T: Send + Sync> Sync for Buffer<T> {}

impl<T> Buffer<T> {
    fn new(value: T, locate: fn(&mut T) -> Span, writers: Range<NodeId>) -> Arc<Self> {
        let mut value = Box::new(value);
        let span = UnsafeCell::new(locate(&mut value));
        Arc::new(Self { value: UnsafeCell::new(value), span, locate, writers })
    }
}

/// The right to write a whole buffer.
pub struct Writer<T>(Arc<Buffer<T>>);

impl<T> Writer<T> {
    pub fn get<'a>(&'a mut self, _: &'a Turn<'_>) -> &'a mut T {
        // SAFETY: this is the buffer's only writer, and no reader runs during its turn.
        unsafe { &mut *self.0.value.get() }
    }
}

/// The right to write one range of a vector.
pub struct Chunk<T>(Arc<Buffer<Vec<T>>>, Range<usize>);

impl<T> Chunk<T> {
    /// The index of its first element, and the elements.
    pub fn get<'a>(&'a mut self, _: &'a Turn<'_>) -> (usize, &'a mut [T]) {
        let Range { start, end } = self.1;
        // SAFETY: `span` is written only when no node runs.
        let (first, length) = unsafe { *self.0.span.get() };
        assert!(start <= end && end <= length);
        // SAFETY: the range is within the vector, which nothing can resize, and overlaps no other
        // chunk. No reader runs during its turn.
        (start, unsafe {
            std::slice::from_raw_parts_mut(first.cast::<T>().add(start), end - start)
        })
    }
}

/// The right to read a buffer.
pub struct Reader<T>(Arc<Buffer<T>>);

impl<T> Reader<T> {
    pub fn get<'a>(&'a self, _: &'a Turn<'_>) -> &'a T {
        // SAFETY: the buffer's writers have returned, and run again only after this turn.
        unsafe { &*self.0.value.get() }
    }
}

/// The right to replace a buffer's value between two jobs.
pub struct Swapper<T>(Arc<Buffer<T>>);

impl<T> Swapper<T> {
    pub fn swap(&self, other: &mut Box<T>, _: &Completed<'_>) {
        // SAFETY: every node of the job is done with its buffers, and the next job has not begun.
        let (value, span) = unsafe { (&mut *self.0.value.get(), &mut *self.0.span.get()) };
        std::mem::swap(value, other);
        *span = (self.0.locate)(value);
    }
}

/// One slot's buffers, as they are made.
pub struct Wiring<'a> {
    dag: &'a Dag,
    /// Each buffer, at the first node that writes it.
    buffers: Vec<Option<Erased>>,
    /// The nodes whose steps are being made.
    nodes: Range<NodeId>,
    steps: Vec<Option<Step>>,
    ports: Vec<Ports>,
}

impl<'a> Wiring<'a> {
    pub fn new(dag: &'a Dag) -> Self {
        let buffers = vec![None; dag.node_count()];
        Self { dag, buffers, nodes: 0..0, steps: Vec::new(), ports: Vec::new() }
    }

    /// Adds the next `count` nodes. `make` gives a step for each, or none if they are synthetic.
    pub fn add(&mut self, count: usize, make: impl FnOnce(&mut Self) -> Vec<Step>) {
        self.nodes = self.steps.len()..self.steps.len() + count;
        let steps = make(self);
        self.steps.extend(steps.into_iter().map(Some));
        self.steps.resize_with(self.nodes.end, || None);
    }

    pub fn writer<T: Send + Sync + 'static>(&mut self, value: T) -> Writer<T> {
        let buffer = Buffer::new(value, |_| (std::ptr::null_mut(), 0), self.nodes.clone());
        self.buffers[self.nodes.start] = Some(buffer.clone());
        Writer(buffer)
    }

    pub fn chunks<T: Send + Sync + 'static>(
        &mut self,
        value: Vec<T>,
        size: usize,
    ) -> Vec<Chunk<T>> {
        let length = value.len();
        let buffer = Buffer::new(value, |v| (v.as_mut_ptr().cast(), v.len()), self.nodes.clone());
        self.buffers[self.nodes.start] = Some(buffer.clone());
        let chunk = |start: usize| Chunk(buffer.clone(), start..start + size.min(length - start));
        (0..length).step_by(size).map(chunk).collect()
    }

    pub fn reader<T: Send + Sync + 'static>(&self, writer: NodeId) -> Reader<T> {
        let buffer = self.buffer(writer);
        for reader in self.nodes.clone() {
            let before = self.dag.predecessors(reader);
            assert!(buffer.writers.clone().all(|writer| before.binary_search(&writer).is_ok()));
        }
        Reader(buffer)
    }

    /// `take` gets the output that starts at `writer`, for each job that completes with one. It
    /// runs under the executor's lock, so it must be wait-free.
    pub fn export<T: Send + Sync + 'static>(
        &self,
        writer: NodeId,
        take: impl Fn(&Swapper<T>, &Completed<'_>) + Send + Sync + 'static,
    ) -> Export {
        let output = Swapper(self.buffer::<T>(writer));
        Export {
            writers: output.0.writers.clone(),
            written: Returned::default(),
            take: Box::new(move |completed| take(&output, completed)),
        }
    }

    pub fn ports(&mut self, node: NodeId) -> &mut Ports {
        self.ports.resize_with(self.dag.node_count(), Ports::default);
        &mut self.ports[node]
    }

    /// Makes the last of `writers` to return send their output.
    pub fn send_output<T: Send + Sync + 'static>(
        &mut self,
        writers: Range<NodeId>,
        to: Outbound<T>,
    ) {
        let shared = Arc::new((self.buffer::<T>(writers.start), Returned::default(), to));
        for node in shared.0.writers.clone() {
            let shared = shared.clone();
            self.ports(node).senders.push(Box::new(move |_, context| {
                let (buffer, returned, to) = &*shared;
                if !context.has_output() {
                    to.withhold(context);
                } else if returned.count(context.job()) == buffer.writers.len() as u64 {
                    // SAFETY: the code of every writer has returned, and this one still runs.
                    to.send(unsafe { &*buffer.value.get() }, context);
                }
            }));
        }
    }

    fn buffer<T: Send + Sync + 'static>(&self, writer: NodeId) -> Arc<Buffer<T>> {
        let buffer = self.buffers[writer].clone().and_then(|buffer| buffer.downcast().ok());
        buffer.expect("a handle of this task names an earlier node, and the type that it writes")
    }

    pub fn finish(self, exports: Vec<Export>) -> Slot {
        let steps = self.steps.into_iter().map(|step| step.map(UnsafeCell::new)).collect();
        Slot { steps, ports: self.ports, exports }
    }
}

/// All that one job in flight has to itself.
pub struct Slot {
    /// `None` for a synthetic node.
    steps: Vec<Option<UnsafeCell<Step>>>,
    exports: Vec<Export>,
    /// By node; empty in a task without links.
    ports: Vec<Ports>,
}

// SAFETY: steps and ports are `Send`, and only the thread that runs their node touches them.
unsafe impl Sync for Slot {}

const COUNT_BITS: u32 = MAX_NODES.ilog2() + 1;

/// A job's number, and in the low [`COUNT_BITS`] how many of a set of its nodes have had an output.
#[derive(Default)]
struct Returned(CachePadded<AtomicU64>);

impl Returned {
    /// Counts a node of `job`, and returns how many it has so far.
    fn count(&self, job: u64) -> u64 {
        let tag = job << COUNT_BITS;
        let next = |old: u64| if (old ^ tag) >> COUNT_BITS == 0 { old + 1 } else { tag + 1 };
        // Each node publishes its own work and its ancestors' to the one that comes last.
        let (Ok(old) | Err(old)) =
            self.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, |old| Some(next(old)));
        next(old) - tag
    }

    /// Whether the last job to count was `job`, and has `count` nodes.
    fn has(&self, job: u64, count: usize) -> bool {
        self.0.load(Ordering::Acquire) == job << COUNT_BITS | count as u64
    }
}

/// An output of one slot that the application gets.
pub struct Export {
    writers: Range<NodeId>,
    written: Returned,
    take: Box<dyn Fn(&Completed<'_>) + Send + Sync>,
}

/// A task's nodes, as `exec` runs them.
pub struct Graph {
    pub slots: Vec<Slot>,
    pub synthetic: exec::Synthetic,
    pub input: Option<Arc<InputPool>>,
    /// One for each node.
    pub reads_input: Vec<bool>,
    pub deadline: Nanos,
}

#[derive(Debug, thiserror::Error)]
#[error("the job was given up, and its input is gone")]
struct GivenUp;

impl Body for Graph {
    fn run(&self, node: NodeId, context: &exec::Context<'_>) -> Result<(), NodeError> {
        let slot = &self.slots[context.slot()];
        let ports = slot.ports.get(node);
        if let Some(step) = &slot.steps[node] {
            let pool = self.input.as_ref().filter(|_| self.reads_input[node]);
            let input = pool.map(|pool| pool.read(context.ticket()).ok_or(GivenUp)).transpose()?;
            // SAFETY: a node runs once a job, and the slot's jobs run one after the other.
            let step = unsafe { &mut *step.get() };
            step(&Turn { context, input: input.as_deref(), ports, deadline: self.deadline })?;
        } else {
            self.synthetic.run(node, context)?;
        }
        ports.inspect(|ports| ports.send(context));
        for export in &slot.exports {
            if export.writers.contains(&node) && context.has_output() {
                export.written.count(context.job());
            }
        }
        Ok(())
    }

    fn job_ended(&self, job: &JobEnd) -> Option<Arc<exec::Signal>> {
        if job.reason.is_none() {
            let exports = self.slots.iter().flat_map(|slot| &slot.exports);
            exports
                .filter(|it| it.written.has(job.job, it.writers.len()))
                .for_each(|it| (it.take)(&Completed(job)));
        }
        self.input.as_ref()?.end(job.ticket, job.reason, job.node)
    }
}
