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
///
/// ```no_run
/// # fn example(results: dagtime::Results<f32>) -> Result<(), dagtime::Error> {
/// for delivery in results {
///     println!("{}: {:?}", delivery.job(), delivery.value());
/// }
/// # Ok(()) }
/// ```
pub struct Results<T> {
    receiver: Receiver<Delivery<T>>,
    lost: Arc<AtomicU64>,
}

impl<T> Results<T> {
    /// The next delivery, if there is one already. It never waits, so a real-time thread may poll.
    ///
    /// ```no_run
    /// # fn example(mut results: dagtime::Results<f32>) -> Result<(), dagtime::Error> {
    /// let mut newest = None;
    /// while let Ok(delivery) = results.try_next() {
    ///     newest = delivery.value().copied().or(newest);
    /// }
    /// # Ok(()) }
    /// ```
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
///
/// ```no_run
/// # fn example(delivery: dagtime::Delivery<f32>) -> Result<(), dagtime::Error> {
/// match delivery.value() {
///     Some(distance) => println!("{distance} m"),
///     None => eprintln!("{}", delivery.job()),
/// }
/// # Ok(()) }
/// ```
pub struct Delivery<T> {
    job: Job,
    /// With the spare buffer that it came from.
    value: Option<(Box<T>, Arc<Spares<T>>, usize)>,
}

impl<T> Delivery<T> {
    /// How the job went.
    pub fn job(&self) -> &Job {
        &self.job
    }

    /// The result. It is `None` if the job did not complete, if the node or one before it had
    /// [nothing to pass on](crate::Context::discard_output), or if the value was [lost](Results::lost).
    pub fn value(&self) -> Option<&T> {
        self.value.as_ref().map(|(value, ..)| &**value)
    }
}

impl<T> Drop for Delivery<T> {
    fn drop(&mut self) {
        if let Some((value, spares, index)) = self.value.take() {
            *spares.buffers[index].value.lock() = Some(value);
            spares.free(index);
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Delivery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery").field("job", &self.job).field("value", &self.value()).finish()
    }
}

/// The buffers that results wait in.
struct Spares<T> {
    buffers: Box<[Spare<T>]>,
    /// A bit for each buffer that is free. Setting it passes the buffer on, hence the orderings
    /// `Release` and `Acquire`.
    free: Box<[AtomicU64]>,
    /// How many values found no buffer, less those that the collector has counted.
    missing: AtomicU64,
}

struct Spare<T> {
    /// The number of the job whose result waits here for the collector, or [`NO_JOB`].
    job: AtomicU64,
    /// Locked only by whoever the buffer was passed to, so never contended.
    value: Mutex<Option<Box<T>>>,
}

const NO_JOB: u64 = u64::MAX;

impl<T> Spares<T> {
    fn new(values: Vec<Box<T>>) -> Self {
        let free = (0..values.len().div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let spare = |value| Spare { job: AtomicU64::new(NO_JOB), value: Mutex::new(Some(value)) };
        let buffers = values.into_iter().map(spare).collect();
        let spares = Self { buffers, free, missing: AtomicU64::new(0) };
        (0..spares.buffers.len()).for_each(|index| spares.free(index));
        spares
    }

    /// One thread at a time may take a buffer.
    fn take(&self) -> Option<&Spare<T>> {
        let word = self.free.iter().position(|word| word.load(Ordering::Relaxed) != 0)?;
        let bit = self.free[word].load(Ordering::Relaxed).trailing_zeros() as usize;
        self.free[word].fetch_and(!(1 << bit), Ordering::Acquire);
        Some(&self.buffers[64 * word + bit])
    }

    fn free(&self, index: usize) {
        self.free[index / 64].fetch_or(1 << (index % 64), Ordering::Release);
    }
}

/// The task's end of a [`Results`] or a [`Caller`](crate::Caller).
pub(super) trait Outlet: Send {
    /// Makes the spare buffers.
    fn allocate(&mut self, initial: &(dyn Any + Send + Sync), buffers: usize);
    /// What a worker does with the output of `node` in this slot.
    fn export(&self, wiring: &Wiring<'_>, node: NodeId) -> Export;
    /// Passes on a job's verdict, from the collector's thread.
    fn deliver(&mut self, _job: &Job) {}
    fn lost(&self) -> u64 {
        0
    }
}

struct Channel<T> {
    spares: Arc<Spares<T>>,
    sender: Sender<Delivery<T>>,
    /// Shared with the [`Results`] and nothing else.
    lost: Arc<AtomicU64>,
}

pub(super) fn new<T: Clone + Send + Sync + 'static>() -> (Box<dyn Outlet>, Results<T>) {
    let (sender, receiver) = pipe::new(2 * VERDICTS);
    let lost = Arc::new(AtomicU64::new(0));
    let outlet = Channel { spares: Arc::new(Spares::new(Vec::new())), sender, lost: lost.clone() };
    (Box::new(outlet), Results { receiver, lost })
}

impl<T: Clone + Send + Sync + 'static> Outlet for Channel<T> {
    fn allocate(&mut self, initial: &(dyn Any + Send + Sync), buffers: usize) {
        let initial: &T = initial.downcast_ref().expect("a handle has the type of its node");
        self.sender.open();
        let values = (0..buffers).map(|_| Box::new(initial.clone()));
        self.spares = Arc::new(Spares::new(values.collect()));
    }

    fn export(&self, wiring: &Wiring<'_>, node: NodeId) -> Export {
        let spares = self.spares.clone();
        wiring.export::<T>(node, move |output, completed| match spares.take() {
            Some(spare) => {
                spare.value.lock().iter_mut().for_each(|value| output.swap(value, completed));
                spare.job.store(completed.job().job, Ordering::Release);
            }
            None => _ = spares.missing.fetch_add(1, Ordering::Relaxed),
        })
    }

    fn deliver(&mut self, job: &Job) {
        let Spares { buffers, missing, .. } = &*self.spares;
        let completed = job.outcome() == Outcome::Completed;
        let mut value = None;
        for (index, spare) in buffers.iter().enumerate().filter(|_| completed) {
            let holder = spare.job.load(Ordering::Acquire);
            if holder == job.number() {
                spare.job.store(NO_JOB, Ordering::Relaxed);
                value = spare.value.lock().take().map(|value| (value, self.spares.clone(), index));
            } else if holder < job.number().saturating_sub(buffers.len() as u64 + 1024) {
                // Nobody comes for the value of a job whose end was lost.
                spare.job.store(NO_JOB, Ordering::Relaxed);
                self.spares.free(index);
            }
        }
        // A completed job without a value either found no buffer, or had nothing to pass on.
        let count_off =
            || missing.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |it| it.checked_sub(1));
        let whole = value.is_some() || !completed || count_off().is_err();
        let room = self.sender.send(Delivery { job: job.clone(), value }, VERDICTS + buffers.len());
        // An application that has dropped its `Results` wants no more.
        if !(whole && room) && Arc::strong_count(&self.lost) > 1 {
            self.lost.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn lost(&self) -> u64 {
        self.lost.load(Ordering::Relaxed)
    }
}
