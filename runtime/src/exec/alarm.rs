//! When the timer thread next takes the lock, to act on releases, spent budgets and hung nodes.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::signal::Signal;
use crate::analysis::early_wake;
use crate::dispatch::Dispatcher;
use crate::model::Nanos;

#[derive(Debug)]
pub(super) struct Alarm {
    /// All that it says is: look again.
    pub signal: Signal,
    /// Written under the lock, and then published by a post unless the timer thread wrote it.
    time: AtomicU64,
    /// The timer thread is to take the lock at once. A post publishes it.
    summoned: AtomicBool,
    /// The task's period on dedicated cores, where idle workers see to the releases.
    period: Option<Nanos>,
}

impl Alarm {
    pub fn new(period: Option<Nanos>) -> Self {
        Self { signal: Signal::default(), time: Nanos::MAX.into(), summoned: false.into(), period }
    }

    /// When the timer thread is to take the lock.
    pub fn due(&self) -> Nanos {
        if self.summoned.load(Relaxed) { 0 } else { self.time.load(Relaxed) }
    }

    /// The timer thread is about to take the lock.
    pub fn answer(&self) {
        self.summoned.store(false, Relaxed);
    }

    /// How long before a release idle workers wake.
    pub fn lead(&self) -> Nanos {
        self.period.map_or(0, early_wake)
    }

    /// On dedicated cores the timer thread looks in when the workers wake for a release. If they
    /// are idle it leaves the release to them, and keeps out of the job's way.
    #[inline]
    fn wanted(&self, dispatcher: &Dispatcher, now: Nanos) -> Nanos {
        let Some(due) = dispatcher.timer() else { return Nanos::MAX };
        let look_in = due.saturating_sub(self.lead());
        match self.period {
            Some(_) if now < look_in => look_in,
            Some(period) if !dispatcher.is_busy() && dispatcher.next_release() == Some(due) => {
                look_in.saturating_add(period).max(due)
            }
            _ => due,
        }
    }

    /// Brings the alarm forward if it must. Returns whether that took a system call.
    #[inline]
    pub fn review(&self, dispatcher: &Dispatcher, now: Nanos, by_timer_thread: bool) -> bool {
        let wanted = self.wanted(dispatcher, now);
        if !by_timer_thread && wanted >= self.time.load(Relaxed) {
            return false;
        }
        self.time.store(wanted, Relaxed);
        !by_timer_thread && self.signal.post(0)
    }

    /// Makes the timer thread take the lock now, and so lend its priority to the holder. The caller
    /// may lose its CPU at any point in here, so none of it keeps a later post from waking that thread.
    pub fn summon(&self) {
        self.summoned.store(true, Relaxed);
        self.signal.post_quietly(0);
        self.signal.wake();
    }
}
