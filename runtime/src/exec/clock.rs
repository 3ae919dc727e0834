//! The run's time.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use crate::model::Nanos;
use crate::os;

#[derive(Debug, Clone, Default)]
pub(super) struct Clock {
    /// The monotonic time of time 0. It is set once, before the workers get their first order.
    origin: Arc<CachePadded<AtomicU64>>,
}

impl Clock {
    pub fn set_origin(&self, origin: Nanos) {
        self.origin.store(origin, Relaxed);
    }

    /// 0 until the run begins.
    #[inline]
    pub fn now(&self) -> Nanos {
        os::now().saturating_sub(self.origin.load(Relaxed))
    }

    /// Whether time 0 has come.
    pub fn has_begun(&self) -> bool {
        os::now() >= self.origin.load(Relaxed)
    }

    /// A time of the run on the monotonic clock; `None` for never.
    #[inline]
    pub fn monotonic(&self, time: Nanos) -> Option<Nanos> {
        self.origin.load(Relaxed).checked_add(time).filter(|&time| time < Nanos::MAX / 2)
    }
}
