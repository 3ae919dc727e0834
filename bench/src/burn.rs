//! A node that only takes time.

use dagtime::internals::model::{MICROSECOND, Nanos};
use dagtime::internals::os;

/// A longer gap between two readings of the clock is time off the core, and no work.
const GAP: Nanos = MICROSECOND;

/// Holds the core for `time`, however often it is taken away, and returns when that was over.
#[inline]
pub fn burn(mut time: Nanos) -> Nanos {
    let mut last = os::now();
    while time > 0 {
        let now = os::now();
        time = time.saturating_sub((now - last).min(GAP));
        last = now;
    }
    last
}
