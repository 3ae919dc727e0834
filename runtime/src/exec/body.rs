//! What a task's nodes do, and what they can ask the runtime.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::clock::Clock;
use super::mailbox::{Mailbox, Order};
use super::signal::{Seen, Signal};
use crate::dispatch::{Ending, JobEnd, JobInfo, NodeError};
use crate::links::{Links, Value};
use crate::model::{Nanos, NodeId};
use crate::os;

/// The code of one task's nodes.
///
/// Each node runs at most once a job. Its effects happen before its successors start, and before
/// the next job in the same [slot](Context::slot) does. The end of a cancelled or hung job can be
/// reported while its nodes still run; the slot stays taken until they have returned.
pub trait Body: Send + Sync {
    /// Runs one node. An error or a panic fails the job and skips the node's descendants.
    fn run(&self, node: NodeId, context: &Context) -> Result<(), NodeError>;

    /// Called once for each job that ends, skipped ones too, even if its event is then lost. It
    /// runs on the real-time path under the executor's lock, so it must be wait-free. If the job
    /// completed, its nodes have all returned, and its slot has no other job until this does.
    ///
    /// To wake a thread, return its signal. That is posted once the lock is free.
    fn job_ended(&self, _job: &JobEnd) -> Option<Arc<Signal>> {
        None
    }
}

/// The node that a worker is running.
#[derive(Debug)]
pub struct Context<'a> {
    pub(super) info: JobInfo,
    mailbox: &'a Mailbox,
    links: &'a Links,
    clock: &'a Clock,
    /// The execution time, if the node knows it better than the kernel's clock does.
    pub(super) work: Cell<Option<Nanos>>,
    ending: Cell<Ending>,
}

impl<'a> Context<'a> {
    pub(super) fn new(mailbox: &'a Mailbox, links: &'a Links, clock: &'a Clock) -> Self {
        let (work, ending) = (Cell::new(None), Cell::new(Ending::Finished));
        Self { info: JobInfo::default(), mailbox, links, clock, work, ending }
    }

    /// The job's number in its task.
    #[inline]
    pub fn job(&self) -> u64 {
        self.info.job
    }

    /// Less than the task's `in_flight`, and used by no other job at the same time.
    #[inline]
    pub fn slot(&self) -> usize {
        self.info.slot
    }

    /// What the application passed with the release.
    #[inline]
    pub fn ticket(&self) -> u32 {
        self.info.ticket
    }

    /// When the job was released, in the run's time.
    pub fn release(&self) -> Nanos {
        self.info.release
    }

    /// The run's time.
    pub fn now(&self) -> Nanos {
        self.clock.now()
    }

    /// What this node reads from a link that ends at it. No thread writes that buffer until the
    /// node returns.
    pub fn link_value(&self, link: usize) -> Value {
        self.links.value(link, self.info.slot)
    }

    /// The buffer that this node fills for a link that starts at it. No other thread uses it until
    /// the job has completed.
    pub fn link_buffer(&self, link: usize) -> usize {
        self.links.write_buffer(link, self.info.slot)
    }

    /// Keeps this job from publishing on a link, whose value lacks this node's part.
    pub fn withhold_link(&self, link: usize) {
        self.links.withhold(link, self.info.slot, self.info.job);
    }

    /// Says that the node has nothing to pass on, so that the nodes after it are skipped.
    pub fn discard_output(&self) {
        self.ending.set(Ending::NoOutput);
    }

    /// Whether the node has not discarded its output.
    #[inline]
    pub fn has_output(&self) -> bool {
        self.ending.get() == Ending::Finished
    }

    /// Whether the job was given up, so that the node may as well return.
    #[inline]
    pub fn cancelled(&self) -> bool {
        self.mailbox.order() == Order::Cancel
    }

    /// Differs from an earlier one if the node was stopped and resumed in between.
    pub(super) fn turn(&self) -> Seen {
        self.mailbox.signal.read()
    }

    /// Sleeps while the job's reservations hold no core for this node. Returns whether to go on.
    #[inline]
    pub(super) fn wait_for_core(&self) -> bool {
        loop {
            let seen = self.mailbox.signal.read();
            match seen.into() {
                Order::Wait => self.mailbox.signal.sleep(seen, None),
                order => return order != Order::Cancel,
            }
        }
    }

    /// Runs a node, and turns a panic into its error.
    #[inline(always)]
    pub(super) fn run(&self, body: &dyn Body, node: NodeId) -> Result<Ending, NodeError> {
        let result = catch_unwind(AssertUnwindSafe(|| body.run(node, self)));
        os::restore_float_mode();
        let ending = self.ending.replace(Ending::Finished);
        result.unwrap_or_else(|payload| Err(describe(payload))).map(|()| ending)
    }
}

/// Drops what a node returned. That is the application's code, and can panic.
#[cold]
pub(super) fn discard<T>(value: T) {
    std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(value))));
}

#[cold]
fn describe(payload: Box<dyn std::any::Any + Send>) -> NodeError {
    let text = payload.downcast_ref::<&str>().copied();
    match text.or_else(|| payload.downcast_ref::<String>().map(String::as_str)) {
        Some(text) => format!("panicked: {text}").into(),
        None => {
            discard(payload);
            "panicked".into()
        }
    }
}
