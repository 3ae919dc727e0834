//! How soon a task may have its next job, by the assumption that admission makes: any n + 1 jobs
//! span at least n periods, less the task's jitter.

use crate::model::Nanos;

/// The generic cell rate algorithm of traffic shaping.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    period: Nanos,
    jitter: Nanos,
    /// When the next job would be due if there were no jitter.
    due: Nanos,
    last: Nanos,
}

impl Pace {
    pub fn new(period: Nanos, jitter: Nanos) -> Self {
        Self { period, jitter, due: 0, last: 0 }
    }

    /// The first instant from `time` on at which a job keeps to the pace.
    pub fn earliest(&self, time: Nanos) -> Nanos {
        time.max(self.last).max(self.due.saturating_sub(self.jitter))
    }

    /// Counts a job at a time that [`earliest`](Self::earliest) gave.
    pub fn take(&mut self, time: Nanos) {
        (self.last, self.due) = (time, self.due.max(time).saturating_add(self.period));
    }
}
