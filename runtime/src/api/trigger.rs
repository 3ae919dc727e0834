//! Releases from the application, each with an input.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use super::input_pool::{Awaited, InputPool, Value};
use crate::dispatch::Reason;
use crate::error::{Error, ErrorReason, Result};
use crate::model::{Dag, Nanos};
use crate::{exec, os};

/// Releases a task's jobs, each with an input of type `T`. [`Task::input`](crate::Task::input)
/// makes one.
///
/// Any thread may use it, a real-time one too: it never allocates, not even for an error.
///
/// ```no_run
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let (sample, sensor) = task.input(0.0_f32);
/// task.node("check").wcet(ms(1)).reads(sample).run(|sample, ()| assert!(sample.is_finite()));
/// let runtime = dagtime::Runtime::builder().task(task).start()?;
/// sensor.release(|sample| *sample = 0.25)?;
/// # Ok::<(), dagtime::Error>(())
/// ```
pub struct Trigger<T> {
    link: Arc<Link>,
    input: PhantomData<fn(&mut T)>,
}

struct Link {
    task: Arc<str>,
    target: OnceLock<Target>,
}

struct Target {
    /// Weak, since a node of the same runtime may own the trigger.
    handle: Weak<exec::Handle>,
    index: usize,
    pool: Arc<InputPool>,
    /// The names of the task's nodes, for errors.
    nodes: Box<[Arc<str>]>,
    run: os::GroupId,
    process: os::Process,
}

impl<T: 'static> Trigger<T> {
    /// Has `fill` write the input, releases a job and returns its number. It does not wait for the job.
    ///
    /// `fill` gets a buffer that still holds an earlier job's input.
    ///
    /// ```no_run
    /// # fn example(camera: dagtime::Trigger<Vec<u8>>, pixels: &[u8]) -> Result<(), dagtime::Error> {
    /// let job = camera.release(|frame| frame.copy_from_slice(pixels))?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Refused`](crate::ErrorKind::Refused) if the runtime is not running, if every
    /// [buffer](crate::Task::buffers) is in use, or by the rule for
    /// [overload](crate::Builder::overload) or for [early releases](crate::Builder::early_release).
    pub fn release(&self, fill: impl FnOnce(&mut T)) -> Result<u64, Error> {
        self.send(None, fill)
    }

    /// Like [`release`](Self::release), but the response time and the deadline count from an earlier
    /// instant, such as when a sensor took its sample. One from before the runtime started counts
    /// as that start.
    ///
    /// The bound holds only for a job that is released on time. In reservations the time since `at`
    /// also comes off the job's budgets, which keeps other jobs safe; `release` leaves them whole.
    ///
    /// ```no_run
    /// # fn example(sensor: dagtime::Trigger<f32>, taken: std::time::Instant) -> Result<(), dagtime::Error> {
    /// sensor.release_at(taken, |sample| *sample = 0.25)?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As for `release`, and [`Input`](crate::ErrorKind::Input) if the instant is in the future.
    pub fn release_at(&self, at: Instant, fill: impl FnOnce(&mut T)) -> Result<u64, Error> {
        if at > Instant::now() {
            return Err(self.refusal(ErrorReason::InFuture));
        }
        self.send(Some(at), fill)
    }

    /// Has `fill` write the input, releases a job, and waits until that has completed. Returns its
    /// number. To get a node's output too, use a [`Caller`](crate::Caller), which says more.
    ///
    /// ```no_run
    /// # use std::time::Duration;
    /// # let ms = Duration::from_millis;
    /// let mut task = dagtime::Task::new("drive").period(ms(1));
    /// let (torque, trigger) = task.input(0.0_f32);
    /// task.node("send").wcet(ms(1) / 10).reads(torque).run(|torque, ()| { /* write to the bus */ });
    /// let runtime = dagtime::Runtime::builder().task(task).cores(1).start()?;
    /// trigger.call(ms(1), |torque| *torque = 0.3)?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Caller::call`](crate::Caller::call).
    pub fn call(&self, timeout: Duration, fill: impl FnOnce(&mut T)) -> Result<u64, Error> {
        self.complete(timeout, fill).map(|(job, _)| job)
    }

    /// Runs a job. Returns its number, and its entry in the pool.
    pub(super) fn complete(
        &self,
        timeout: Duration,
        fill: impl FnOnce(&mut T),
    ) -> Result<(u64, Awaited<'_>)> {
        let until = os::after(timeout);
        let (target, handle) = self.connection()?;
        if os::GroupId::current() == Some(target.run) {
            return Err(self.refusal(ErrorReason::Deadlock));
        }
        let ticket = target.pool.fill(fill).ok_or_else(|| self.refusal(ErrorReason::NoBuffer))?;
        let awaited = target.pool.await_end(ticket);
        let job = handle.release_and_work(target.index, ticket, until);
        drop(handle);
        let job = job.map_err(|reason| self.turned_away(target, ticket, reason))?;
        let (reason, node) = match awaited.wait(until) {
            Some((None, _)) => return Ok((job, awaited)),
            Some((Some(reason), node)) => (error_reason(reason), node),
            None => (ErrorReason::Timeout, None),
        };
        Err(Error::call(&self.link.task, job, node.map(|node| &target.nodes[node]), reason))
    }

    fn send(&self, at: Option<Instant>, fill: impl FnOnce(&mut T)) -> Result<u64> {
        let (target, handle) = self.connection()?;
        let ticket = target.pool.fill(fill).ok_or_else(|| self.refusal(ErrorReason::NoBuffer))?;
        let at = at.map(|at| {
            // In this order, a delay between the two clocks makes the release earlier, never later.
            let now = handle.now();
            now.saturating_sub(Nanos::try_from(at.elapsed().as_nanos()).unwrap_or(Nanos::MAX))
        });
        handle.release(target.index, at, ticket).map_err(|it| self.turned_away(target, ticket, it))
    }

    fn connection(&self) -> Result<(&Target, Arc<exec::Handle>)> {
        let target = self.link.target.get().ok_or_else(|| self.refusal(ErrorReason::NotStarted))?;
        if !target.process.is_current() {
            return Err(self.refusal(ErrorReason::Forked));
        }
        Ok((target, target.handle.upgrade().ok_or_else(|| self.refusal(ErrorReason::Stopped))?))
    }

    fn turned_away(&self, target: &Target, ticket: u32, reason: Reason) -> Error {
        target.pool.end(ticket, Some(reason), None);
        self.refusal(error_reason(reason))
    }

    fn refusal(&self, reason: ErrorReason) -> Error {
        Error::release(&self.link.task, reason)
    }
}

fn error_reason(reason: Reason) -> ErrorReason {
    match reason {
        Reason::Fault => ErrorReason::NodeFailed,
        Reason::Hung => ErrorReason::Hung,
        Reason::Overload => ErrorReason::Overload,
        Reason::Blocked => ErrorReason::Blocked,
        Reason::TooSoon => ErrorReason::TooSoon,
        Reason::Budget => ErrorReason::OutOfBudget,
        Reason::Shutdown => ErrorReason::Stopped,
    }
}

impl<T> Clone for Trigger<T> {
    fn clone(&self) -> Self {
        Self { link: self.link.clone(), input: PhantomData }
    }
}

impl<T> fmt::Debug for Trigger<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trigger").field("task", &self.link.task).finish_non_exhaustive()
    }
}

/// The task's end of a trigger.
pub(super) struct Inlet {
    link: Arc<Link>,
    make: Box<dyn Fn() -> Box<Value> + Send>,
}

pub(super) fn new<T: Clone + Send + Sync + 'static>(task: &str, initial: T) -> (Inlet, Trigger<T>) {
    let link = Arc::new(Link { task: task.into(), target: OnceLock::new() });
    let inlet = Inlet { link: link.clone(), make: Box::new(move || Box::new(initial.clone())) };
    (inlet, Trigger { link, input: PhantomData })
}

impl Inlet {
    /// Whether `trigger` is its other end.
    pub fn serves<T>(&self, trigger: &Trigger<T>) -> bool {
        Arc::ptr_eq(&self.link, &trigger.link)
    }

    pub fn allocate(&self, buffers: usize) -> Arc<InputPool> {
        Arc::new(InputPool::new(buffers, &self.make))
    }

    /// Its task is number `index` of `run`, and has the graph `dag`.
    pub fn connect(
        self,
        handle: &Arc<exec::Handle>,
        run: os::GroupId,
        index: usize,
        dag: &Dag,
        pool: Arc<InputPool>,
    ) {
        let (handle, process) = (Arc::downgrade(handle), os::Process::current());
        let nodes = dag.nodes().map(|node| dag.name(node).into()).collect();
        self.link.target.get_or_init(|| Target { handle, index, pool, nodes, run, process });
    }
}
