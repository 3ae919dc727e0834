//! The period and the deadline that each task is planned for, also where its file gives none.

use super::admission::{self, Cache, Sizing, Timed};
use super::{MOST_IN_FLIGHT, PlanOptions, longest_path};
use crate::error::{Error, Result};
use crate::model::{MAX_TIME, MICROSECOND, MILLISECOND, Nanos, Task, format_time};

/// What to say if the period was chosen.
pub(super) fn period_note(task: &Task, period: Nanos) -> Option<String> {
    task.period()
        .is_none()
        .then(|| format!("task `{}` has no period: using {}", task.name(), format_time(period)))
}

/// A period at which a task keeps the cores busy for half the time, divided by `share`. It rests
/// on Graham's bound, which holds for every policy, and allows a little for each node's dispatch.
pub(super) fn open_period(task: &Task, cores: usize, share: u64) -> Nanos {
    let (dag, length) = (task.dag(), longest_path(task.dag()));
    let graham = length + (dag.volume() - length).div_ceil(cores as u64);
    let busy = graham + dag.node_count() as u64 * MICROSECOND;
    let least = busy.saturating_mul(2 * share).max(MILLISECOND).max(2 * task.jitter());
    round_up(least.max(task.explicit_deadline().unwrap_or(0)))
}

/// The next round figure: 10, 15, 20, 25, 30, 40, 50, 60, 80, 100 and so on.
fn round_up(time: Nanos) -> Nanos {
    let time = time.min(MAX_TIME);
    let step = 10u64.pow(time.ilog10() - 1);
    let figures =
        [10, 15, 20, 25, 30, 40, 50, 60, 80].map(|figure: u64| step.saturating_mul(figure));
    let figure = figures.into_iter().find(|&figure| figure >= time);
    figure.unwrap_or_else(|| step.saturating_mul(100)).min(MAX_TIME)
}

/// Every task's period. A period that the user left open grows until the set would be admitted even
/// with half that period. This leaves room for the platform's costs, and gives the same period on
/// every machine.
pub(super) fn shared_periods(tasks: &[Task], options: &PlanOptions) -> Result<Vec<Nanos>> {
    let periods = |stretch: u64, divisor: u64| -> Vec<Nanos> {
        let open = |task| {
            let period = open_period(task, options.cores, tasks.len() as u64 * stretch);
            // Reservations cost a few timer wake-ups each.
            (period.max(10 * MILLISECOND * stretch) / divisor)
                .max(task.explicit_deadline().unwrap_or(0))
        };
        tasks.iter().map(|task| task.period().unwrap_or_else(|| open(task))).collect()
    };
    if tasks.len() > 1 && tasks.iter().any(|task| task.period().is_none()) {
        let plain =
            PlanOptions { reservation: options.reservation, ..PlanOptions::new(options.cores) };
        let mut cache = Cache::default();
        for stretch in [1, 2, 4, 10, 40, 200] {
            let trial = timed(tasks, &periods(stretch, 2))?;
            if admission::admits(&trial, &plain, Sizing::default(), &mut cache)? {
                return Ok(periods(stretch, 1));
            }
        }
    }
    Ok(periods(1, 1))
}

/// The tasks at `periods`, each with a deadline by which few enough of its jobs overlap.
pub(super) fn timed<'a>(tasks: &'a [Task], periods: &[Nanos]) -> Result<Vec<Timed<'a>>> {
    let timed = |(task, &period): (&'a Task, &Nanos)| match period
        .saturating_mul(MOST_IN_FLIGHT as u64)
        .saturating_sub(task.jitter())
    {
        0 => Err(Error::input(format!(
            "the jitter of task `{}`, {}, must be less than {MOST_IN_FLIGHT} periods of {}, \
                 since no more of its jobs can be under way at once",
            task.name(),
            format_time(task.jitter()),
            format_time(period)
        ))),
        most => Ok(Timed { task, period, deadline: task.deadline().unwrap_or(period).min(most) }),
    };
    tasks.iter().zip(periods).map(timed).collect()
}
