//! A lock for threads of different priorities that share cores.
//!
//! It spins while its owner can be running on another core. Then it sleeps on a
//! priority-inheriting futex, which makes a preempted owner run.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::sys::{AtomicU32, futex, spin_loop};

/// Marks the place of an owner that a running node could preempt.
const PREEMPTIBLE: u32 = 1 << 31;
/// Spinning for such an owner is given up this much sooner.
const IMPATIENCE: u32 = 16;

/// Who asks for the lock.
#[derive(Debug, Clone, Copy)]
pub struct Locker {
    /// The calling thread's kernel id.
    pub thread: u32,
    /// The CPU that it is on, plus one; 0 if unknown.
    pub place: u32,
    /// How often to look at a held lock before sleeping.
    pub spins: u32,
}

/// The lock, with what it guards.
#[derive(Debug)]
#[repr(C)]
pub struct Lock<T> {
    /// The owner's thread id or 0, and the kernel's flag for waiters.
    word: AtomicU32,
    /// The owner's `place` or 0. Only a hint, so always accessed relaxed.
    place: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached only through a guard, and only one guard exists at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    /// A lock that is free.
    pub fn new(value: T) -> Self {
        Self { word: AtomicU32::new(0), place: AtomicU32::new(0), value: UnsafeCell::new(value) }
    }

    /// Whether the owner is on the caller's CPU, and so has been preempted by it.
    #[inline]
    pub fn is_held_at(&self, place: u32) -> bool {
        place != 0 && self.place.load(Relaxed) & !PREEMPTIBLE == place
    }

    /// Whether there is an owner.
    #[inline]
    pub fn is_held(&self) -> bool {
        self.word.load(Relaxed) != 0
    }

    /// Whether there is an owner, and the caller may have its CPU.
    pub fn may_be_held_at(&self, place: u32) -> bool {
        let owner = self.place.load(Relaxed) & !PREEMPTIBLE;
        self.is_held() && (owner == 0 || owner == place)
    }

    /// Takes the lock. `before_sleep` runs before each sleep, if spinning was not enough.
    #[inline]
    pub fn lock(&self, locker: Locker, before_sleep: impl FnMut()) -> Guard<'_, T> {
        let waited = !self.grab(locker);
        if waited {
            self.wait(locker, before_sleep);
        }
        self.place.store(locker.place, Relaxed);
        Guard { lock: self, thread: locker.thread, waited, on_this_thread: PhantomData }
    }

    #[inline]
    fn grab(&self, locker: Locker) -> bool {
        // Acquire pairs with the last owner's release.
        self.word.compare_exchange(0, locker.thread, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn wait(&self, locker: Locker, mut before_sleep: impl FnMut()) {
        let mut spins = locker.spins;
        while spins > 0 && !self.is_held_at(locker.place) {
            if self.word.load(Relaxed) == 0 && self.grab(locker) {
                return;
            }
            // An owner without a place was handed the lock in its sleep, and may not have a CPU.
            let running = matches!(self.place.load(Relaxed), 1..PREEMPTIBLE);
            spins = spins.saturating_sub(if running { 1 } else { IMPATIENCE });
            spin_loop();
        }
        while !self.grab(locker) {
            before_sleep();
            if futex::lock(&self.word) {
                break;
            }
        }
        // The kernel wrote the word. This pairs with the release before `futex::unlock`.
        self.word.load(Acquire);
    }
}

/// The lock, held.
#[derive(Debug)]
pub struct Guard<'a, T> {
    lock: &'a Lock<T>,
    thread: u32,
    waited: bool,
    /// The kernel lets only the owner unlock.
    on_this_thread: PhantomData<*mut T>,
}

impl<T> Guard<'_, T> {
    /// Says where the owner is now, and whether a running node could preempt it there.
    #[inline]
    pub fn set_place(&self, place: u32, preemptible: bool) {
        self.lock.place.store(place | if preemptible { PREEMPTIBLE } else { 0 }, Relaxed);
    }

    /// Whether another thread had the lock at first.
    #[inline]
    pub fn waited(&self) -> bool {
        self.waited
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this is the only guard.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only guard, and it is borrowed mutably.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let Lock { word, place, .. } = self.lock;
        place.store(0, Relaxed);
        // Release publishes the value. The exchange fails if the kernel has flagged a waiter.
        if word.compare_exchange(self.thread, 0, Release, Relaxed).is_err() {
            word.fetch_or(0, Release);
            futex::unlock(word);
        }
    }
}
