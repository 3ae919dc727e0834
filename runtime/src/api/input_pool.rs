//! The buffers that hold jobs' inputs, and a caller's wait for the end of its job.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{MappedRwLockReadGuard, Mutex, RwLock, RwLockReadGuard};

use crate::dispatch::Reason;
use crate::exec::Signal;
use crate::model::{Nanos, NodeId};
use crate::os;

pub type Value = dyn Any + Send + Sync;

/// Why a job did not complete, if it did not, and the node that failed or hung.
pub type End = (Option<Reason>, Option<NodeId>);

/// The inputs of the jobs that are waiting or under way.
///
/// A job that was given up has ended, but its nodes may still read its input. So each holds the
/// entry's lock while it runs, and a release skips a locked entry. Locks are only ever tried:
/// nobody waits for them.
pub struct InputPool {
    entries: Vec<Entry>,
    /// How many releases found no entry.
    exhausted: AtomicU64,
}

struct Entry {
    /// [`FREE`], [`FILLING`], or a ticket with one or both of [`JOB`] and [`CALLER`]. Whichever of
    /// those two lets go last frees the entry.
    holder: AtomicU64,
    content: RwLock<Content>,
    /// Written while the job holds the entry and read after, so never contended.
    end: Mutex<End>,
    /// Wakes the caller.
    ended: Arc<Signal>,
}

struct Content {
    /// New for each use, and equal to the entry's index modulo the number of entries.
    ticket: u32,
    value: Box<Value>,
}

const FREE: u64 = 0;
const FILLING: u64 = 1;
/// The ticket's job has not ended.
const JOB: u64 = 1 << 32;
/// A caller waits for that job, or still reads its output.
const CALLER: u64 = 1 << 33;

impl Entry {
    /// Returns whether the other party still holds the entry.
    fn let_go(&self, party: u64) -> bool {
        let shared = |holder: u64| holder & (JOB | CALLER) != party;
        let next = |holder| Some(if shared(holder) { holder & !party } else { FREE });
        let (Ok(holder) | Err(holder)) =
            self.holder.fetch_update(Ordering::AcqRel, Ordering::Acquire, next);
        shared(holder)
    }
}

impl InputPool {
    pub fn new(buffers: usize, make: impl Fn() -> Box<Value>) -> Self {
        let entries = (0..buffers as u32).map(|ticket| Entry {
            holder: AtomicU64::new(FREE),
            content: RwLock::new(Content { ticket, value: make() }),
            end: Mutex::default(),
            ended: Arc::default(),
        });
        Self { entries: entries.collect(), exhausted: AtomicU64::new(0) }
    }

    /// Has `fill` write a free entry, and returns the ticket for its job.
    pub fn fill<T: 'static>(&self, fill: impl FnOnce(&mut T)) -> Option<u32> {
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
            claim.then = JOB | u64::from(content.ticket);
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

    /// Keeps the entry for a caller. Its job has yet to be released.
    pub fn await_end(&self, ticket: u32) -> Awaited<'_> {
        let index = ticket as usize % self.entries.len();
        self.entries[index].holder.fetch_or(CALLER, Ordering::Relaxed);
        Awaited { entry: &self.entries[index], index }
    }

    /// Says that the job has ended, and returns its caller's signal if it has one. Saying so again,
    /// afterwards, does nothing.
    pub fn end(
        &self,
        ticket: u32,
        reason: Option<Reason>,
        node: Option<NodeId>,
    ) -> Option<Arc<Signal>> {
        let entry = self.entry(ticket);
        if entry.holder.load(Ordering::Acquire) & !CALLER != JOB | u64::from(ticket) {
            return None;
        }
        *entry.end.lock() = (reason, node);
        entry.let_go(JOB).then(|| entry.ended.clone())
    }

    pub fn exhausted(&self) -> u64 {
        self.exhausted.load(Ordering::Relaxed)
    }
}

/// A caller's hold on the entry of its job. No other job has that entry until this is dropped.
pub struct Awaited<'a> {
    entry: &'a Entry,
    /// The entry's number: the job's ticket modulo the number of entries.
    pub index: usize,
}

impl Awaited<'_> {
    /// `None` if the job has not ended by the monotonic time `until`.
    pub fn wait(&self, until: Option<Nanos>) -> Option<End> {
        loop {
            let seen = self.entry.ended.read();
            if self.entry.holder.load(Ordering::Acquire) & JOB == 0 {
                return Some(*self.entry.end.lock());
            }
            if until.is_some_and(|until| os::now() >= until) {
                return None;
            }
            self.entry.ended.sleep(seen, until);
        }
    }
}

impl Drop for Awaited<'_> {
    fn drop(&mut self) {
        self.entry.let_go(CALLER);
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

    fn pool() -> InputPool {
        InputPool::new(1, || Box::new(0_u8))
    }

    fn value(pool: &InputPool, ticket: u32) -> Option<u8> {
        pool.read(ticket).and_then(|value| value.downcast_ref().copied())
    }

    #[test]
    fn an_input_that_is_still_being_read_is_not_reused() {
        let pool = pool();
        let first = pool.fill(|input| *input = 1_u8).unwrap();
        let straggler = pool.read(first).unwrap();
        pool.end(first, None, None);
        assert_eq!(pool.fill(|input| *input = 2_u8), None);
        drop(straggler);
        let second = pool.fill(|input| *input = 2_u8).unwrap();
        assert_eq!((value(&pool, first), value(&pool, second)), (None, Some(2)));
    }

    #[test]
    fn freeing_twice_leaves_the_next_job_its_input() {
        let pool = pool();
        let first = pool.fill(|_: &mut u8| ()).unwrap();
        pool.end(first, None, None);
        pool.fill(|_: &mut u8| ()).unwrap();
        pool.end(first, None, None);
        assert_eq!((pool.fill(|_: &mut u8| ()), pool.exhausted()), (None, 1));
    }

    #[test]
    fn an_entry_is_free_once_both_its_job_and_its_caller_have_let_go() {
        let pool = pool();
        let fill = || pool.fill(|_: &mut u8| ());
        let ticket = fill().unwrap();
        let caller = pool.await_end(ticket);
        assert!(pool.end(ticket, Some(Reason::Fault), Some(3)).is_some());
        assert_eq!((caller.wait(None), fill()), (Some((Some(Reason::Fault), Some(3))), None));
        drop(caller);

        let ticket = fill().unwrap();
        assert_eq!(pool.await_end(ticket).wait(Some(0)), None);
        assert_eq!(fill(), None);
        assert!(pool.end(ticket, None, None).is_none());
        assert!(fill().is_some());
    }

    #[test]
    fn a_panic_while_filling_costs_no_buffer() {
        let pool = pool();
        let fill = std::panic::AssertUnwindSafe(|| pool.fill(|_: &mut u8| panic!("staged")));
        assert!(std::panic::catch_unwind(fill).is_err());
        assert!(pool.fill(|_: &mut u8| ()).is_some());
    }
}
