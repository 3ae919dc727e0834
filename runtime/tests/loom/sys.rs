//! loom's atomics, and a model of the kernel's futexes for one word of each kind.

pub use loom::hint::spin_loop;
pub use loom::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, fence};

pub mod futex {
    use std::sync::atomic::Ordering::Relaxed;

    use loom::sync::{Condvar, Mutex};

    use super::AtomicU32;

    const WAITERS: u32 = 1 << 31;

    loom::lazy_static! {
        static ref SLEEPERS: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());
        /// The threads that wait for the lock, the next owner first.
        static ref QUEUE: (Mutex<Vec<u32>>, Condvar) = (Mutex::new(Vec::new()), Condvar::new());
    }

    loom::thread_local! {
        pub static THREAD: std::cell::Cell<u32> = std::cell::Cell::new(0);
    }

    /// The kernel always sees the latest value, which a plain load in loom need not.
    fn latest(word: &AtomicU32) -> u32 {
        word.fetch_or(0, Relaxed)
    }

    /// A timed wait returns at once: its time may come at any moment.
    pub fn wait(word: &AtomicU32, expected: u32, until: Option<u64>) {
        let guard = SLEEPERS.0.lock().unwrap();
        if until.is_none() && latest(word) == expected {
            drop(SLEEPERS.1.wait(guard));
        }
    }

    pub fn wake(_: &AtomicU32) {
        let _guard = SLEEPERS.0.lock().unwrap();
        SLEEPERS.1.notify_one();
    }

    pub fn lock(word: &AtomicU32) -> bool {
        let me = THREAD.with(std::cell::Cell::get);
        let mut queue = QUEUE.0.lock().unwrap();
        let claim = |owner| Some(if owner == 0 { me } else { owner | WAITERS });
        if word.fetch_update(Relaxed, Relaxed, claim) != Ok(0) {
            queue.push(me);
            while queue.contains(&me) {
                queue = QUEUE.1.wait(queue).unwrap();
            }
        }
        true
    }

    pub fn unlock(word: &AtomicU32) {
        let mut queue = QUEUE.0.lock().unwrap();
        word.swap(if queue.is_empty() { 0 } else { queue.remove(0) | WAITERS }, Relaxed);
        QUEUE.1.notify_all();
    }
}
