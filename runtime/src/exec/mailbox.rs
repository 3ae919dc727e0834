//! What the lock's holder tells a worker, which reads it without the lock.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::signal::{Seen, Signal};
use crate::model::{Nanos, NodeId};

/// What a worker is to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// Sleep.
    Rest,
    /// Watch for the next order without sleeping.
    Spin,
    /// Sleep until shortly before the alarm, spin until it, and then see to the release.
    Doze,
    /// Run the errand.
    Run,
    /// Accept the errand and run it, unless it is withdrawn first.
    Offer,
    /// The errand's job holds no core for it. Wait if that is possible.
    Hold,
    /// The errand's job was given up. Return as soon as possible.
    Cancel,
    /// End the thread.
    Exit,
}

impl From<Seen> for Order {
    #[inline]
    fn from(seen: Seen) -> Self {
        use Order::*;
        match seen.value() {
            0 => Rest,
            1 => Spin,
            2 => Doze,
            3 => Run,
            4 => Offer,
            5 => Hold,
            6 => Cancel,
            _ => Exit,
        }
    }
}

/// One subjob to run.
#[derive(Debug, Clone, Copy)]
pub(super) struct Errand {
    pub task: usize,
    pub job: u64,
    /// Among its task's slots.
    pub slot: usize,
    pub ticket: u32,
    /// For a runner, its core.
    pub node: NodeId,
    /// The earliest start, such as a release that was dispatched ahead; or 0.
    pub not_before: Nanos,
}

/// The errand and the alarm are accessed relaxed: they are written before a post and read after
/// it. The errand then stays until the worker has reported back under the lock, or, if it is only
/// offered, until it is withdrawn.
#[derive(Debug, Default)]
pub(super) struct Mailbox {
    pub signal: Signal,
    task: AtomicU32,
    slot: AtomicU32,
    ticket: AtomicU32,
    node: AtomicU32,
    job: AtomicU64,
    not_before: AtomicU64,
    alarm: AtomicU64,
    /// When the worker began the errand, or `Nanos::MAX`. A preemptor that reads it too early only
    /// leaves out a slice of no length.
    started: AtomicU64,
    /// Its CPU clock then; written first, and published by `started`.
    cpu: AtomicU64,
}

impl Mailbox {
    #[inline]
    pub fn order(&self) -> Order {
        self.signal.read().into()
    }

    /// Returns whether that woke the worker.
    #[inline]
    pub fn post(&self, order: Order) -> bool {
        match order {
            Order::Rest | Order::Hold => {
                self.signal.post_quietly(order as u8);
                false
            }
            _ => self.signal.post(order as u8),
        }
    }

    /// The worker's answer to the offer that it has `seen`: if that still stands, it becomes `Run`.
    #[inline]
    pub fn accept(&self, seen: Seen) {
        self.signal.answer(seen, Order::Run as u8);
    }

    /// Takes back an offer that has not been accepted. Returns whether there was one.
    #[inline]
    pub fn withdraw(&self) -> bool {
        let seen = self.signal.read();
        Order::from(seen) == Order::Offer && self.signal.answer(seen, Order::Spin as u8)
    }

    #[inline]
    pub fn set_errand(&self, errand: Errand) {
        self.task.store(errand.task as u32, Relaxed);
        self.slot.store(errand.slot as u32, Relaxed);
        self.ticket.store(errand.ticket, Relaxed);
        self.node.store(errand.node as u32, Relaxed);
        self.job.store(errand.job, Relaxed);
        self.not_before.store(errand.not_before, Relaxed);
        self.started.store(Nanos::MAX, Relaxed);
    }

    /// The next errand is of the same job.
    #[inline]
    pub fn set_next_node(&self, node: NodeId) {
        self.node.store(node as u32, Relaxed);
        self.not_before.store(0, Relaxed);
        self.started.store(Nanos::MAX, Relaxed);
    }

    #[inline]
    pub fn errand(&self) -> Errand {
        Errand {
            task: self.task.load(Relaxed) as usize,
            job: self.job.load(Relaxed),
            slot: self.slot.load(Relaxed) as usize,
            ticket: self.ticket.load(Relaxed),
            node: self.node.load(Relaxed) as NodeId,
            not_before: self.not_before.load(Relaxed),
        }
    }

    pub fn set_alarm(&self, time: Nanos) {
        self.alarm.store(time, Relaxed);
    }

    pub fn alarm(&self) -> Nanos {
        self.alarm.load(Relaxed)
    }

    #[inline]
    pub fn set_started(&self, time: Nanos, cpu: Nanos) {
        self.cpu.store(cpu, Relaxed);
        self.started.store(time, Release);
    }

    /// When the worker began the errand, and its CPU clock then.
    pub fn started(&self) -> Option<(Nanos, Nanos)> {
        let time = self.started.load(Acquire);
        (time != Nanos::MAX).then(|| (time, self.cpu.load(Relaxed)))
    }
}
