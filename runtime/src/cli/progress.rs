//! Says what the analysis is doing, once it has taken long enough for somebody to wonder.

use std::cell::Cell;
use std::fmt;

use super::output;
use crate::model::{MILLISECOND, Nanos};
use crate::os::Usage;
use crate::words::printable;

/// The CPU time before the first line, and between lines.
const INTERVAL: Nanos = 1_000 * MILLISECOND;

thread_local! {
    /// The thread's CPU time at which the next line is due.
    static DUE: Cell<Option<Nanos>> = const { Cell::new(None) };
}

/// Prints `step` on standard error if a line is due.
pub fn show(step: fmt::Arguments) {
    let mut due = DUE.get();
    if is_due(&mut due, Usage::read().cpu) {
        output::note(format_args!("still working: {}", printable(&step.to_string())));
    }
    DUE.set(due);
}

fn is_due(due: &mut Option<Nanos>, now: Nanos) -> bool {
    let reached = now >= *due.get_or_insert(now + INTERVAL);
    if reached {
        *due = Some(now + INTERVAL);
    }
    reached
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_work_is_silent_and_long_work_gets_a_line_a_second() {
        let mut due = None;
        let shown = [5_000, 5_999, 6_000, 6_001, 9_000, 9_500]
            .map(|milliseconds| is_due(&mut due, milliseconds * MILLISECOND));
        assert_eq!(shown, [false, false, true, false, true, false]);
    }
}
