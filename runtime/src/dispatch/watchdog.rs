//! A time limit that does not run while the process is paused.

use crate::model::{MILLISECOND, Nanos};

/// The limit is waited out in so many steps, so a pause uses up no more than one.
const STEPS: Nanos = 4;
/// If the end of a step is noticed this much too late, the runtime was not running.
const PAUSE: Nanos = 20 * MILLISECOND;

#[derive(Debug, Clone, Copy)]
pub(super) struct Watchdog {
    /// When the present step ends.
    pub alarm: Nanos,
    step: Nanos,
    /// What is left of the limit, the present step included.
    left: Nanos,
}

impl Watchdog {
    pub fn new(limit: Nanos, now: Nanos) -> Self {
        let step = limit.div_ceil(STEPS);
        Self { alarm: now.saturating_add(step), step, left: limit }
    }

    /// Whether the limit is used up. A step in which the process was paused does not count.
    pub fn has_expired(&mut self, now: Nanos) -> bool {
        let Some(late) = now.checked_sub(self.alarm) else { return false };
        if late < PAUSE {
            self.left = self.left.saturating_sub(self.step);
        }
        self.alarm = now.saturating_add(self.step.min(self.left));
        self.left == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When it expires, if it is looked at on time but not between the two instants.
    fn expiry(limit: Nanos, pause: std::ops::Range<Nanos>) -> Nanos {
        let mut watchdog = Watchdog::new(limit * MILLISECOND, 0);
        loop {
            let due = watchdog.alarm / MILLISECOND;
            let now = if pause.contains(&due) { pause.end } else { due };
            if watchdog.has_expired(now * MILLISECOND) {
                return now;
            }
        }
    }

    #[test]
    fn a_pause_does_not_count() {
        assert_eq!(expiry(2000, 0..0), 2000);
        assert_eq!(expiry(2000, 1..2500), 4500);
        assert_eq!(expiry(2000, 1200..9000), 10_000);
    }
}
