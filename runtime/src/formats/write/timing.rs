//! The times that a task has as a whole.

use crate::model::{Nanos, Task};

/// Each that was given, under the key that it has in every format.
pub fn given_times(task: &Task) -> impl Iterator<Item = (&'static str, Nanos)> {
    let times = [
        ("period", task.period()),
        ("deadline", task.explicit_deadline()),
        ("jitter", Some(task.jitter()).filter(|&jitter| jitter > 0)),
        ("offset", task.offset()),
    ];
    times.into_iter().filter_map(|(key, time)| Some((key, time?)))
}
