//! The search for budget deadlines that leave a real run's budgets the most room to grow.
//!
//! [`shorten`](super::shorten) makes budgets due as early as helps the chains, and a budget cannot
//! grow past the time at which it is due. A later deadline is charged more of the platform's costs,
//! so it lengthens the chain, but the chain may have slack to pay for that. The latest deadline is
//! not always the best: it can put the task behind its neighbours, which uses up the slack and adds
//! to no budget. So each plan is judged by how far [`enlarge_budgets`] can take it.
//!
//! Every plan that is tried goes through admission, and has its own offsets and bounds.

use super::attempt::{Problem, timed};
use crate::analysis::admission::{Cache, Sizing};
use crate::analysis::chains::{Tightness, affordable_rounds};
use crate::analysis::{Plan, PlanOptions, TaskPlan, enlarge_budgets};
use crate::error::Result;
use crate::model::Nanos;

/// A budget deadline is moved all the way to its task's deadline, half of it, a quarter, and so on.
/// This many of those are tried.
const STEPS: usize = 6;
/// The most plans that are tried, times the number of tasks; but never fewer than `STEPS`.
const MOST_EFFORT: usize = 1_000;
/// About how often enlarging a plan's budgets bounds its chains, for each task.
const ROUNDS_PER_TASK: usize = 10;

/// `plan` with later budget deadlines for the tasks of its chains, where [`enlarge_budgets`] can
/// then leave larger margins under `realtime_budget`. The budgets are still the least. Every chain
/// meets its deadline, and each task keeps its slots and at least as many cores.
///
/// `plan` is what [`plan`](crate::analysis::plan()) gave for `options`.
pub fn relax_budget_deadlines(
    plan: Plan,
    options: &PlanOptions,
    realtime_budget: Option<(Nanos, Nanos)>,
) -> Result<Plan> {
    let options = &PlanOptions { platform: plan.platform.clone(), ..options.clone() };
    let tasks: Vec<_> = plan.tasks.iter().map(timed).collect();
    let problem = Problem { tasks: &tasks, options, sizing: Sizing::default() };
    let mut early = problem.urgent_tasks();
    early.retain(|&task| plan.tasks[task].shortened_deadline.is_some());
    if early.is_empty() {
        return Ok(plan);
    }
    let rounds = affordable_rounds(&options.wiring.chains, &plan.tasks);
    let mut search = Search {
        problem,
        cache: Cache::default(),
        realtime_budget,
        admitted: &plan,
        trials: (MOST_EFFORT.min(rounds / ROUNDS_PER_TASK) / tasks.len()).max(STEPS),
        best: plan.clone(),
        margins: margins(&plan, realtime_budget),
    };
    if early.len() > 1 {
        search.relax(&early)?;
    }
    for task in early {
        search.relax(&[task])?;
    }
    Ok(Plan { notes: plan.notes.clone(), ..search.best })
}

struct Search<'a> {
    problem: Problem<'a>,
    cache: Cache,
    realtime_budget: Option<(Nanos, Nanos)>,
    /// The plan that the search began with.
    admitted: &'a Plan,
    /// How many more plans may be tried.
    trials: usize,
    best: Plan,
    /// The [`margins`] of `best`.
    margins: Vec<Nanos>,
}

impl Search<'_> {
    /// Moves each of `tasks` the same share of the way to its deadline, and keeps the best share.
    fn relax(&mut self, tasks: &[usize]) -> Result<()> {
        let before: Vec<_> = self.best.tasks.iter().map(TaskPlan::budget_deadline).collect();
        for step in 0..STEPS {
            let mut deadlines = before.clone();
            for &task in tasks {
                deadlines[task] += (self.problem.tasks[task].deadline - before[task]) >> step;
            }
            if deadlines == before || self.trials == 0 {
                break;
            }
            self.trials -= 1;
            (self.problem.options.progress)(format_args!("making room for larger budgets"));
            let plan = self.problem.attempt(&deadlines, &mut self.cache)?;
            let Some(plan) = plan.filter(|plan| self.allows(plan)) else { continue };
            let margins = margins(&plan, self.realtime_budget);
            if margins > self.margins {
                (self.best, self.margins) = (plan, margins);
            }
        }
        Ok(())
    }

    /// Fewer cores would make every job slower, whereas a margin helps only a job that is stalled.
    fn allows(&self, plan: &Plan) -> bool {
        let cores = |task: &TaskPlan| task.lanes[0].iter().map(|held| held.width).sum::<usize>();
        let keeps = |(new, old): (&TaskPlan, &TaskPlan)| {
            new.in_flight == old.in_flight && cores(new) >= cores(old)
        };
        Tightness::of(&plan.chains).is_met()
            && plan.reservation == self.admitted.reservation
            && plan.tasks.iter().zip(&self.admitted.tasks).all(keeps)
    }
}

/// For each task, the least that enlarging adds to any of its budgets. They are sorted, so of two
/// plans the greater is the one that does more for the task that is worst off.
fn margins(least: &Plan, realtime_budget: Option<(Nanos, Nanos)>) -> Vec<Nanos> {
    let grown = enlarge_budgets(least.clone(), realtime_budget);
    let margin = |(least, grown): (&TaskPlan, &TaskPlan)| {
        let pairs = least.lanes.iter().flatten().zip(grown.lanes.iter().flatten());
        pairs.map(|(least, grown)| grown.budget - least.budget).min().unwrap_or(0)
    };
    let mut margins: Vec<_> = least.tasks.iter().zip(&grown.tasks).map(margin).collect();
    margins.sort_unstable();
    margins
}
