//! Response-time analysis of sporadic tasks under preemptive EDF on one processor.
//!
//! A job ends within a busy window: a stretch in which the processor only runs jobs that are due no
//! later than it. For each time after the window's start at which the job could be released, its
//! end is the first instant by which all such work can be done. `docs/theory.md` has the argument.

use super::demand::Demand;
use crate::model::{MAX_TIME, Nanos};

/// The most terms that one analysis adds up before it gives up.
const MOST_EFFORT: usize = 1 << 18;

/// The longest response of task number `index`, if nothing is served for the first `blocking` of
/// each busy window. Equal deadlines count against it.
///
/// `None` if the busy windows are endless, or too long to search.
pub fn edf_response(tasks: &[Demand], index: usize, blocking: Nanos) -> Option<Nanos> {
    let mut rounds = MOST_EFFORT / tasks.len();
    // The least time from `time` on that holds the work of each task's releases within `window`.
    let mut settle = |mut time: Nanos, window: &dyn Fn(usize, Nanos) -> Nanos| loop {
        rounds = rounds.checked_sub(1)?;
        let work = tasks.iter().enumerate().map(|(at, task)| released(task, window(at, time)));
        match work.fold(blocking, Nanos::saturating_add) {
            next if next <= time => return Some(time),
            next if next > 4 * MAX_TIME => return None,
            next => time = next,
        }
    };
    let longest_window = settle(1, &|_, time| time)?;

    let deadline = tasks[index].deadline;
    let (mut release, mut end, mut response) = (0, 1, 0);
    // A later release only lets more work go first, so each search starts from the last end.
    while release + response < longest_window {
        // A task's jobs go first if they are released within this time from the window's start.
        let ahead = |task: &Demand| (release + deadline + 1).saturating_sub(task.deadline);
        end = settle(end, &|at, time| match at == index {
            true => release + 1,
            false => ahead(&tasks[at]).min(time),
        })?;
        response = response.max(end.saturating_sub(release));
        // Until one more job goes first, a later release only shortens the response.
        let next = |task: &Demand| next_release(task, ahead(task)) + task.deadline - deadline;
        release = tasks.iter().map(next).min()?;
    }
    Some(response)
}

/// The work that `task` can release within `window`, not counting the window's last instant.
fn released(task: &Demand, window: Nanos) -> Nanos {
    match window {
        0 => 0,
        _ => (window + task.jitter).div_ceil(task.period).saturating_mul(task.cost),
    }
}

/// The first release at or after `time`, if `task` releases as often as it may from 0.
fn next_release(task: &Demand, time: Nanos) -> Nanos {
    match time {
        0 => 0,
        _ => (time + task.jitter).next_multiple_of(task.period) - task.jitter,
    }
}
