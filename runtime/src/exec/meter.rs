//! Tells a node that ran too long from one that was kept off its core.

use super::clock::Clock;
use crate::model::{MICROSECOND, Nanos};
use crate::os::{PauseDetector, Usage};

/// A reading of the thread's usage serves the nodes that start within this time.
const SHELF_LIFE: Nanos = 2000 * MICROSECOND;
/// A node that took at most this much more than its WCET is not worth the system calls.
const TOLERANCE: Nanos = MICROSECOND;

#[derive(Debug, Clone, Copy)]
struct Reading {
    taken: Nanos,
    usage: Usage,
    pauses: u64,
}

/// Reading the thread's usage costs microseconds, so nodes share one reading before them, and only
/// a node that took too long gets one after it. Time lost since the reading counts as lost by that
/// node, so an overrun is never overstated.
#[derive(Debug)]
pub(super) struct Meter<'a> {
    clock: &'a Clock,
    pauses: &'a PauseDetector,
    /// The thread has not slept outside a node since.
    reading: Option<Reading>,
}

impl<'a> Meter<'a> {
    pub fn new(clock: &'a Clock, pauses: &'a PauseDetector) -> Self {
        Self { clock, pauses, reading: None }
    }

    /// The thread slept outside a node, or was stopped.
    pub fn slept(&mut self) {
        self.reading = None;
    }

    /// Makes sure of a reading that serves a node about to start at `time`. Returns its start, which
    /// is no earlier than that reading.
    #[inline]
    pub fn prepare(&mut self, time: Nanos) -> Nanos {
        match self.reading {
            Some(Reading { taken, .. }) if time <= taken + SHELF_LIFE => time.max(taken),
            _ => self.read().taken,
        }
    }

    #[cold]
    fn read(&mut self) -> Reading {
        let (pauses, usage) = (self.pauses.mark(), Usage::read());
        *self.reading.insert(Reading { pauses, usage, taken: self.clock.now() })
    }

    /// When its latest system calls were over.
    #[inline]
    pub fn last_read(&self) -> Nanos {
        self.reading.map_or(0, |reading| reading.taken)
    }

    /// The most that the thread's CPU clock can show at `time`.
    #[inline]
    pub fn cpu_at(&self, time: Nanos) -> Nanos {
        self.reading.map_or(Nanos::MAX, |it| it.usage.cpu + time.saturating_sub(it.taken))
    }

    /// The execution time of the node that ran from `start` to `end`.
    #[inline]
    pub fn work(&mut self, start: Nanos, end: Nanos, wcet: Nanos) -> Nanos {
        let wall = end - start;
        let Some(before) = self.reading.filter(|_| wall > wcet + TOLERANCE) else { return wall };
        let after = self.read();
        // To block is the node's own doing. The kernel counts a pause of the process as that too.
        if after.usage.sleeps != before.usage.sleeps && after.pauses == before.pauses {
            return wall;
        }
        (after.usage.cpu - before.usage.cpu).saturating_sub(start.saturating_sub(before.taken))
    }
}
