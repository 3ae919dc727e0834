//! Results and verdicts, on their way back to the application.
//!
//! The worker that completes a job swaps the output into a spare buffer. The collector joins it
//! with the job's verdict. The buffer is spare again when the application drops the [`Delivery`].

use std::any::Any;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, TryRecvError};
use std::time::Duration;

use parking_lot::Mutex;

use super::job::Job;
use super::memory::{Export, Wiring};
use super::pipe::{self, Receiver, Sender};
use crate::dispatch::Outcome;
use crate::model::NodeId;

/// How many verdicts can wait for the application, beyond up to as many that hold a buffer.
const VERDICTS: usize = 4096;

/// A [`Delivery`] for each job of a task, in the order in which their ends are seen.
/// [`Task::results`](crate::Task::results) makes one.
///
/// As an iterator it waits for the next job, and ends with the run. A job never waits for the
/// application: if that falls behind by more than the task's [buffers](crate::Task::buffers), values
/// are dropped, and 4,096 jobs later verdicts too. [`lost`](Self::lost) counts both, and so does a
/// [warning](crate::Summary::warnings).
pub struct Results<T> {
    receiver: Receiver<Delivery<T>>,
    lost: Arc<AtomicU64>,
}

impl<T> Results<T> {
    /// The next delivery, if there is one already. It never waits, so a real-time thread may poll.
    ///
    /// # Errors
    ///
    /// `Empty` if there is none yet; `Disconnected` if the run is over and all have been read.
    pub fn try_next(&mut self) -> Result<Delivery<T>, TryRecvError> {
        self.receiver.receive(Duration::ZERO).map_err(|error| match error {
            RecvTimeoutError::Timeout => TryRecvError::Empty,
            RecvTimeoutError::Disconnected => TryRecvError::Disconnected,
        })
    }

    /// The next delivery, if one comes within `timeout`.
    ///
    /// # Errors
    ///
    /// `Timeout` if none does; `Disconnected` if the run is over and all have been read.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Delivery<T>, RecvTimeoutError> {
        self.receiver.receive(timeout)
    }

    /// How many jobs' values or verdicts were dropped because the application fell behind.
    pub fn lost(&self) -> u64 {
        self.lost.load(Ordering::Relaxed)
    }
}

impl<T> Iterator for Results<T> {
    type Item = Delivery<T>;

    fn next(&mut self) -> Option<Delivery<T>> {
        self.receiver.receive(Duration::MAX).ok()
    }
}

impl<T> fmt::Debug for Results<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").field("lost", &self.lost()).finish_non_exhaustive()
    }
}

/// One job's verdict and result. It holds one of the task's buffers until it is dropped.
pub struct Delivery<T> {
    job: Job,
    value: Option<(Box<T>, Arc<Spare<T>>)>,
}

impl<T> Delivery<T> {
    /// How the job went.
    pub fn job(&self) -> &Job {
        &self.job
    }

    /// The result; `None` if the job did not complete, or the value was [lost](Results::lost).
    pub fn value(&self) -> Option<&T> {
        self.value.as_ref().map(|(value, _)| &**value)
    }
}

impl<T> Drop for Delivery<T> {
    fn drop(&mut self) {
        if let Some((value, spare)) = self.value.take() {
            *spare.value.lock() = Some(value);
            spare.state.store(FREE, Ordering::Release);
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Delivery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery").field("job", &self.job).field("value", &self.value()).finish()
    }
}

struct Spare<T> {
    /// [`FREE`], [`TAKEN`], or the number of the job whose result waits here for the collector.
    /// Storing it passes `value` on, hence release and acquire.
    state: AtomicU64,
    /// Locked only by whoever `state` gives it to, so never contended.
    value: Mutex<Option<Box<T>>>,
}

const FREE: u64 = u64::MAX;
const TAKEN: u64 = u64::MAX - 1;

impl<T> Spare<T> {
    fn take(&self, from: u64) -> bool {
        self.state.load(Ordering::Relaxed) == from
            && self
                .state
                .compare_exchange(from, TAKEN, Ordering::Acquire, Ordering::Relaxed)
                .is_ok()
    }
}

/// The task's end of a [`Results`].
pub(super) trait Outlet: Send {
    /// Makes the spare buffers.
    fn allocate(&mut self, initial: &(dyn Any + Send + Sync), buffers: usize);
    /// What a worker does with the output of `node` in this slot.
    fn export(&self, wiring: &Wiring<'_>, node: NodeId) -> Export;
    fn deliver(&mut self, job: &Job);
    fn lost(&self) -> u64;
}

struct Channel<T> {
    spares: Vec<Arc<Spare<T>>>,
    sender: Sender<Delivery<T>>,
    /// Shared with the [`Results`] and nothing else.
    lost: Arc<AtomicU64>,
}

pub(super) fn new<T: Clone + Send + Sync + 'static>() -> (Box<dyn Outlet>, Results<T>) {
    let (sender, receiver) = pipe::new(2 * VERDICTS);
    let lost = Arc::new(AtomicU64::new(0));
    let outlet = Channel { spares: Vec::new(), sender, lost: lost.clone() };
    (Box::new(outlet), Results { receiver, lost })
}

impl<T: Clone + Send + Sync + 'static> Outlet for Channel<T> {
    fn allocate(&mut self, initial: &(dyn Any + Send + Sync), buffers: usize) {
        let initial: &T = initial.downcast_ref().expect("a handle has the type of its node");
        self.sender.open();
        self.spares.resize_with(buffers, || {
            let value = Mutex::new(Some(Box::new(initial.clone())));
            Arc::new(Spare { state: AtomicU64::new(FREE), value })
        });
    }

    fn export(&self, wiring: &Wiring<'_>, node: NodeId) -> Export {
        let (output, spares) = (wiring.swapper::<T>(node), self.spares.clone());
        Box::new(move |completed| {
            if !completed.context().cancelled()
                && let Some(spare) = spares.iter().find(|spare| spare.take(FREE))
            {
                if let Some(value) = spare.value.lock().as_deref_mut() {
                    output.swap(value, completed);
                }
                spare.state.store(completed.context().job(), Ordering::Release);
            }
        })
    }

    fn deliver(&mut self, job: &Job) {
        let completed = job.outcome() == Outcome::Completed;
        let mut value = None;
        for spare in &self.spares {
            let holder = spare.state.load(Ordering::Relaxed);
            if holder == job.number() && completed && spare.take(holder) {
                value = spare.value.lock().take().map(|value| (value, spare.clone()));
            } else if holder == job.number()
                // Nobody comes for the value of a job whose end was lost, or which was given up
                // just as it completed.
                || completed && holder < job.number().saturating_sub(self.spares.len() as u64 + 1024)
            {
                spare.state.store(FREE, Ordering::Release);
            }
        }
        let delivery = Delivery { job: job.clone(), value };
        let whole = delivery.value.is_some() || !completed;
        let room = self.sender.send(delivery, VERDICTS + self.spares.len());
        // An application that has dropped its `Results` wants no more.
        if !(whole && room) && Arc::strong_count(&self.lost) > 1 {
            self.lost.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn lost(&self) -> u64 {
        self.lost.load(Ordering::Relaxed)
    }
}
