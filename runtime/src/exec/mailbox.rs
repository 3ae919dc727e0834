//! What the lock's holder tells a worker, which reads it without the lock.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::signal::{Seen, Signal};
use crate::dispatch::CoreId;

/// A worker thread, by its number in the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct WorkerId(pub usize);

/// What a worker is to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// It has no core. A spare sleeps, and so does a stopped node if it can.
    Wait,
    /// It has a core's seat.
    Work,
    /// Its node's job was given up. Return as soon as possible.
    Cancel,
    /// End the thread.
    Exit,
}

impl From<Seen> for Order {
    #[inline]
    fn from(seen: Seen) -> Self {
        match seen.value() {
            0 => Self::Wait,
            1 => Self::Work,
            2 => Self::Cancel,
            _ => Self::Exit,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Mailbox {
    pub signal: Signal,
    /// Accessed relaxed: it is written before `Work` is posted, and read after.
    core: AtomicUsize,
}

impl Mailbox {
    #[inline]
    pub fn order(&self) -> Order {
        self.signal.read().into()
    }

    /// Returns whether that woke the worker.
    #[inline]
    pub fn post(&self, order: Order) -> bool {
        if order == Order::Wait {
            self.signal.post_quietly(order as u8);
        }
        order != Order::Wait && self.signal.post(order as u8)
    }

    /// The core that the worker is pinned to.
    pub fn core(&self) -> CoreId {
        CoreId(self.core.load(Relaxed))
    }

    pub fn set_core(&self, core: CoreId) {
        self.core.store(core.0, Relaxed);
    }
}
