//! Plans in reservations. Admission sizes and places them; this adds what concerns whole responses.
//!
//! [`attempt`] makes a plan for given budget deadlines, with its response and chain bounds.
//! [`shorten`] looks for the budget deadlines that suit the chains, and [`refusal`] says why there
//! are none. [`headroom`] repeats all that with longer WCETs. For a real run, [`relax`] trades the
//! chains' slack for budget deadlines that let the budgets grow.

mod attempt;
#[cfg(any(feature = "cli", feature = "internals"))]
mod headroom;
mod refusal;
mod relax;
mod shorten;

pub(super) use attempt::Problem;
#[cfg(any(feature = "cli", feature = "internals"))]
pub use headroom::headroom;
pub use relax::relax_budget_deadlines;

use self::shorten::{Goal, shorten};
use super::admission::{Cache, Refusal, Timed};
use super::chains::Tightness;
use super::{Plan, TaskPlan, longest_path};
use crate::error::Result;
use crate::model::{Nanos, format_time};

/// The plan for `problem`, or why there is none.
pub(super) fn plan(problem: Problem) -> Result<Result<Plan, Refusal>> {
    let cache = &mut Cache::default();
    let is_met = |plan: &Plan| Tightness::of(&plan.chains).is_met();
    let mut plan = match shorten(problem, &problem.deadlines(), Goal::Shortest, cache)? {
        Some(plan) if is_met(&plan) => plan,
        closest => return refusal::explain(problem, closest.as_ref(), cache).map(Err),
    };
    // Each slot has its own node state, so a task gets another only if no plan does without.
    if plan.tasks.iter().any(has_extra_slots) {
        let limits: Vec<_> = problem.tasks.iter().map(deadline_within_slots).collect();
        plan = shorten(problem, &limits, Goal::Shortest, cache)?.filter(is_met).unwrap_or(plan);
    }
    plan.notes = plan.tasks.iter().filter(|task| has_extra_slots(task)).map(slots_note).collect();
    Ok(Ok(plan))
}

fn has_extra_slots(task: &TaskPlan) -> bool {
    task.in_flight as u64 > task.deadline.div_ceil(task.period)
}

/// The budget deadline by which jitter adds no slot, if the task could meet that at all.
fn deadline_within_slots(&Timed { task, period, deadline }: &Timed) -> Nanos {
    match deadline.next_multiple_of(period).saturating_sub(task.jitter()) {
        limit if limit >= longest_path(task.dag()).max(1) => limit.min(deadline),
        _ => deadline,
    }
}

fn slots_note(task: &TaskPlan) -> String {
    format!(
        "with a jitter of {}, {} jobs of task `{}` can be under way at once; each has its own node \
         state",
        format_time(task.task.jitter()),
        task.in_flight,
        task.task.name()
    )
}
