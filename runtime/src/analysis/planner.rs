//! From tasks and options to a [`Plan`].

use std::collections::HashSet;

use super::admission::{Refusal, Sizing, Timed, schemes};
use super::dedicated::dedicated;
use super::periods::{period_note, shared_periods, timed};
use super::reserved::{self, Problem};
use super::{MOST_IN_FLIGHT, Plan, PlanOptions, Platform, chains, check_cores};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Task, format_time};

/// Plans one task on dedicated cores, or any number in reservations.
///
/// Reservations that cannot be guaranteed are an error of kind [`ErrorKind::NotAdmitted`]. A task
/// on dedicated cores is refused only for a chain's sake: the notes say if its bound exceeds its
/// deadline, and [`admit_dedicated`](super::admit_dedicated) turns that into an error.
pub fn plan(tasks: &[Task], options: &PlanOptions) -> Result<Plan> {
    match tasks {
        [task] if options.reservation.is_none() => {
            check(tasks, options)?;
            dedicated(task, options)
        }
        _ => reserve(tasks, options, Sizing::default())?
            .map_err(|refusal| Error::new(ErrorKind::NotAdmitted, refusal.to_string())),
    }
}

/// Plans tasks in reservations. The outer error is bad input, the inner a verdict of no.
pub fn reserve(
    tasks: &[Task],
    options: &PlanOptions,
    sizing: Sizing,
) -> Result<Result<Plan, Refusal>> {
    check(tasks, options)?;
    schemes(options, sizing)?;
    let periods = shared_periods(tasks, options)?;
    let mut notes = Vec::new();
    let timed = timed(tasks, &periods)?;
    for Timed { task, period, deadline } in &timed {
        notes.extend(period_note(task, *period));
        if task.deadline().is_some_and(|given| given > *deadline) {
            notes.push(format!(
                "task `{}` is held to a deadline of {}, since at most {MOST_IN_FLIGHT} of its jobs \
                 can be under way at once",
                task.name(),
                format_time(*deadline)
            ));
        }
    }
    if !options.preemption {
        notes.push(
            "without real-time priority the kernel need not serve the reservations on time, so no \
             deadline is guaranteed"
                .into(),
        );
    }
    // Reservations switch cores and need the timer thread, however the platform profile was
    // measured.
    let mut options = options.clone();
    if options.preemption {
        notes.extend(options.platform.as_ref().and_then(Platform::stand_in_note));
        options.platform = options.platform.as_ref().map(Platform::with_stand_ins);
    }
    Ok(match reserved::plan(Problem { tasks: &timed, options: &options, sizing })? {
        Ok(plan) => Ok(Plan { notes: [notes, plan.notes].concat(), ..plan }),
        Err(refusal) => Err(Refusal { notes, ..refusal }),
    })
}

pub(super) fn check(tasks: &[Task], options: &PlanOptions) -> Result<()> {
    check_cores(options.cores)?;
    if tasks.is_empty() {
        return Err(Error::input("there are no tasks"));
    }
    let mut names = HashSet::new();
    if let Some(task) = tasks.iter().find(|task| !names.insert(task.name())) {
        return Err(Error::input(format!("two tasks are named `{}`", task.name())));
    }
    options.wiring.check(tasks)?;
    chains::check_gaps(tasks, options)
}
