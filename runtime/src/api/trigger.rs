//! Releases from the application, each with an input.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Instant;

use parking_lot::{MappedRwLockReadGuard, RwLock, RwLockReadGuard};

use crate::dispatch::Reason;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Nanos;
use crate::{exec, os};

type Value = dyn Any + Send + Sync;

/// Releases a task's jobs, each with an input of type `T`. [`Task::input`](crate::Task::input)
/// makes one.
///
/// Any thread may use it, a real-time one too: a release allocates only to describe an error.
pub struct Trigger<T> {
    link: Arc<Link>,
    input: PhantomData<fn(&mut T)>,
}

struct Link {
    task: String,
    target: OnceLock<Target>,
}

struct Target {
    /// Weak, since a node of the same runtime may own the trigger.
    handle: Weak<exec::Handle>,
    index: usize,
    pool: Arc<InputPool>,
    process: os::Process,
}

impl<T: 'static> Trigger<T> {
    /// Has `fill` write the input, releases a job and returns its number. It does not wait for the job.
    ///
    /// `fill` gets a buffer that still holds an earlier job's input.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Refused`] if the runtime is not running, if every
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
    /// # Errors
    ///
    /// As for `release`, and [`ErrorKind::Input`] if the instant is in the future.
    pub fn release_at(&self, at: Instant, fill: impl FnOnce(&mut T)) -> Result<u64, Error> {
        if at > Instant::now() {
            let task = &self.link.task;
            return Err(Error::input(format!("a release of task `{task}` is dated in the future")));
        }
        self.send(Some(at), fill)
    }

    fn send(&self, at: Option<Instant>, fill: impl FnOnce(&mut T)) -> Result<u64> {
        const STOPPED: &str = "the runtime has stopped releasing its jobs";
        let refused = |cause: &str| {
            let task = &self.link.task;
            Error::new(
                ErrorKind::Refused,
                format!("a release of task `{task}` is refused: {cause}"),
            )
        };
        let Target { handle, index, pool, process } =
            self.link.target.get().ok_or_else(|| refused("the runtime has not started"))?;
        if !process.is_current() {
            return Err(refused(
                "the runtime belongs to the process that this one was forked from",
            ));
        }
        let handle = handle.upgrade().ok_or_else(|| refused(STOPPED))?;
        let ticket = pool.fill(fill).ok_or_else(|| refused("every input buffer is in use"))?;
        let at = at.map(|at| {
            // In this order, a delay between the two clocks makes the release earlier, never later.
            let now = handle.now();
            now.saturating_sub(Nanos::try_from(at.elapsed().as_nanos()).unwrap_or(Nanos::MAX))
        });
        handle.release(*index, at, ticket).map_err(|reason| {
            pool.free(ticket);
            refused(match reason {
                Reason::Overload => "the task is busy, and no more jobs can wait",
                Reason::Blocked => "a node that has hung still holds the task's state",
                Reason::TooSoon => "it comes sooner than a period after the last",
                Reason::Shutdown | Reason::Fault | Reason::Hung | Reason::Budget => STOPPED,
            })
        })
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

pub(super) fn new<T: Clone + Send + Sync + 'static>(
    task: String,
    initial: T,
) -> (Inlet, Trigger<T>) {
    let link = Arc::new(Link { task, target: OnceLock::new() });
    let inlet = Inlet { link: link.clone(), make: Box::new(move || Box::new(initial.clone())) };
    (inlet, Trigger { link, input: PhantomData })
}

impl Inlet {
    pub fn allocate(&self, buffers: usize) -> Arc<InputPool> {
        let entries = (0..buffers as u32).map(|ticket| Entry {
            holder: AtomicU64::new(FREE),
            content: RwLock::new(Content { ticket, value: (self.make)() }),
        });
        Arc::new(InputPool { entries: entries.collect(), exhausted: AtomicU64::new(0) })
    }

    pub fn connect(self, handle: &Arc<exec::Handle>, index: usize, pool: Arc<InputPool>) {
        let (handle, process) = (Arc::downgrade(handle), os::Process::current());
        self.link.target.get_or_init(|| Target { handle, index, pool, process });
    }
}

/// The inputs of the jobs that are waiting or under way.
///
/// A job that was given up has ended, but its nodes may still read its input. So each holds the
/// entry's lock while it runs, and a release passes over a locked entry. Locks are only ever tried:
/// nobody waits for them.
pub struct InputPool {
    entries: Vec<Entry>,
    /// How many releases found no entry.
    exhausted: AtomicU64,
}

struct Entry {
    /// The ticket of a job that has not ended, [`FREE`] or [`FILLING`].
    holder: AtomicU64,
    content: RwLock<Content>,
}

struct Content {
    /// New for each use, and equal to the entry's index modulo the number of entries.
    ticket: u32,
    value: Box<Value>,
}

const FREE: u64 = u64::MAX;
const FILLING: u64 = u64::MAX - 1;

impl InputPool {
    fn fill<T: 'static>(&self, fill: impl FnOnce(&mut T)) -> Option<u32> {
        let count = self.entries.len() as u32;
        for (index, entry) in (0..).zip(&self.entries) {
            // Claimed first, so that the lock is never taken from under a job that needs it.
            let holder = &entry.holder;
            if holder.compare_exchange(FREE, FILLING, Ordering::Acquire, Ordering::Relaxed).is_err()
            {
                continue;
            }
            let mut claim = Claim { holder, then: FREE };
            let Some(mut content) = entry.content.try_write() else { continue };
            content.ticket = content.ticket.checked_add(count).unwrap_or(index);
            fill(content.value.downcast_mut().expect("the trigger has the type of its pool"));
            claim.then = content.ticket.into();
            return Some(content.ticket);
        }
        self.exhausted.fetch_add(1, Ordering::Relaxed);
        None
    }

    fn entry(&self, ticket: u32) -> &Entry {
        &self.entries[ticket as usize % self.entries.len()]
    }

    /// `None` if the job has ended, and its entry has gone to another.
    pub fn read(&self, ticket: u32) -> Option<MappedRwLockReadGuard<'_, Value>> {
        let content = self.entry(ticket).content.try_read().filter(|c| c.ticket == ticket)?;
        Some(RwLockReadGuard::map(content, |content| &*content.value))
    }

    /// Says that the job has ended. Saying so again does nothing.
    pub fn free(&self, ticket: u32) {
        let holder = &self.entry(ticket).holder;
        _ = holder.compare_exchange(ticket.into(), FREE, Ordering::Release, Ordering::Relaxed);
    }

    pub fn exhausted(&self) -> u64 {
        self.exhausted.load(Ordering::Relaxed)
    }
}

/// Passes an entry on once its lock is released, even if the application's code panics.
struct Claim<'a> {
    holder: &'a AtomicU64,
    then: u64,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.holder.store(self.then, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(pool: &InputPool, ticket: u32) -> Option<u8> {
        pool.read(ticket).and_then(|value| value.downcast_ref().copied())
    }

    #[test]
    fn an_input_that_is_still_being_read_is_not_reused() {
        let pool = new("t".into(), 0_u8).0.allocate(1);
        let first = pool.fill(|input| *input = 1_u8).unwrap();
        let straggler = pool.read(first).unwrap();
        pool.free(first);
        assert_eq!(pool.fill(|input| *input = 2_u8), None);
        drop(straggler);
        let second = pool.fill(|input| *input = 2_u8).unwrap();
        assert_eq!((value(&pool, first), value(&pool, second)), (None, Some(2)));
    }

    #[test]
    fn freeing_twice_leaves_the_next_job_its_input() {
        let pool = new("t".into(), 0_u8).0.allocate(1);
        let first = pool.fill(|_: &mut u8| ()).unwrap();
        pool.free(first);
        pool.fill(|_: &mut u8| ()).unwrap();
        pool.free(first);
        assert_eq!((pool.fill(|_: &mut u8| ()), pool.exhausted()), (None, 1));
    }

    #[test]
    fn a_panic_while_filling_costs_no_buffer() {
        let pool = new("t".into(), 0_u8).0.allocate(1);
        let fill = std::panic::AssertUnwindSafe(|| pool.fill(|_: &mut u8| panic!("staged")));
        assert!(std::panic::catch_unwind(fill).is_err());
        assert!(pool.fill(|_: &mut u8| ()).is_some());
    }
}
