//! A word that any thread can set and one thread can sleep on.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::sys::{AtomicU32, futex};

const VALUE: u32 = 0xff;
/// The reader is asleep, or about to be.
const ASLEEP: u32 = 0x100;
/// The bits from here up count posts, so that the same value twice is news too.
const POST: u32 = 0x200;

/// What the reader saw.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seen(u32);

impl Seen {
    /// The value that was posted.
    #[inline]
    pub fn value(self) -> u8 {
        (self.0 & VALUE) as u8
    }
}

/// A byte with a wake-up. Posting costs a system call only if the reader sleeps.
#[derive(Debug, Default)]
pub struct Signal(AtomicU32);

impl Signal {
    /// The reader sees all that the poster wrote before the post.
    #[inline]
    pub fn read(&self) -> Seen {
        Seen(self.0.load(Acquire) & !ASLEEP)
    }

    /// Sets the value and wakes the reader. Returns whether it slept.
    #[inline]
    pub fn post(&self, value: u8) -> bool {
        let asleep = self.replace(value, 0) & ASLEEP != 0;
        if asleep {
            self.wake();
        }
        asleep
    }

    /// Whether a post would have to wake the reader. If so, it reads the signal before it goes on, and
    /// the caller sees all that it wrote so far.
    pub fn is_asleep(&self) -> bool {
        self.0.load(Acquire) & ASLEEP != 0
    }

    /// Sets the value, and lets a sleeping reader sleep on.
    pub fn post_quietly(&self, value: u8) {
        self.replace(value, ASLEEP);
    }

    /// Wakes the reader, which then finds what was posted.
    pub fn wake(&self) {
        futex::wake(&self.0);
    }

    #[inline]
    fn replace(&self, value: u8, keep: u32) -> u32 {
        let next = |word: u32| {
            (word & !(VALUE | ASLEEP)).wrapping_add(POST) | word & keep | u32::from(value)
        };
        // Release publishes the poster's writes. Acquire orders the wake after the reader's flag.
        let (Ok(word) | Err(word)) = self.0.fetch_update(AcqRel, Relaxed, |word| Some(next(word)));
        word
    }

    /// Sleeps until a post after `seen`, or the monotonic time `until`. May return early.
    ///
    /// No post is missed: one before the flag is set fails the exchange, and one after it sees
    /// the flag, and either changes the word before the kernel checks it or wakes the sleeper.
    pub fn sleep(&self, seen: Seen, until: Option<u64>) {
        // Release is for `is_asleep`. Otherwise only the order of writes to this one word matters.
        if self.0.compare_exchange(seen.0, seen.0 | ASLEEP, Release, Relaxed).is_ok() {
            futex::wait(&self.0, seen.0 | ASLEEP, until);
            self.0.fetch_and(!ASLEEP, Relaxed);
        }
    }
}
