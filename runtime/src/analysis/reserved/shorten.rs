//! The search for budget deadlines that give the chains the shortest latencies.
//!
//! An earlier deadline puts a task ahead of others in its partition, and makes admission give it
//! more cores if it must. The search first brings all the chains' tasks forward together, and then
//! each alone. It is deterministic and may miss the best plan, but every plan that it returns has
//! been admitted. For a single chain, the plans that it tries do not depend on that chain's
//! deadline.

use super::attempt::Problem;
use crate::analysis::admission::{self, Cache};
use crate::analysis::chains::{Tightness, affordable_rounds};
use crate::analysis::{Plan, longest_path};
use crate::error::Result;
use crate::model::Nanos;

/// How often an interval of deadlines is halved.
const HALVINGS: usize = 5;
/// The most rounds in which each task is brought forward alone.
const MOST_ROUNDS: usize = 3;
/// The most plans that are tried, times the number of tasks; but never fewer than `LEAST_TRIALS`.
const MOST_EFFORT: usize = 4_000;
const LEAST_TRIALS: usize = 32;

/// When the search ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Once every chain meets its deadline.
    Met,
    /// Once it finds nothing better. It meets the deadlines exactly when `Met` does.
    Shortest,
}

/// Whether the tasks are admitted, and every chain meets its deadline.
pub fn is_admitted(problem: Problem, cache: &mut Cache) -> Result<bool> {
    if problem.urgent_tasks().is_empty() {
        return admission::admits(problem.tasks, problem.options, problem.sizing, cache);
    }
    let plan = shorten(problem, &problem.deadlines(), Goal::Met, cache)?;
    Ok(plan.is_some_and(|plan| Tightness::of(&plan.chains).is_met()))
}

/// The plan, with budget deadlines of at most `limits`, whose chains are furthest within their
/// deadlines or least beyond them. `None` if admission finds none for `limits` themselves.
pub fn shorten(
    problem: Problem,
    limits: &[Nanos],
    goal: Goal,
    cache: &mut Cache,
) -> Result<Option<Plan>> {
    let Some(plan) = problem.attempt(limits, cache)? else { return Ok(None) };
    let floor = |task: usize| (task, longest_path(problem.tasks[task].task.dag()).max(1));
    let floors = problem.urgent_tasks().into_iter().map(floor).collect();
    let trials = (MOST_EFFORT / limits.len()).max(LEAST_TRIALS);
    let trials = trials.min(affordable_rounds(&problem.options.wiring.chains, &plan.tasks));
    let mut search = Search { problem, cache, goal, floors, trials, plan };
    search.advance_together()?;
    for _ in 0..MOST_ROUNDS {
        let before = search.score(&search.plan);
        for (task, floor) in search.floors.clone() {
            search.advance(task, floor)?;
        }
        if search.score(&search.plan) == before {
            break;
        }
    }
    // Relaxing has an allowance of its own. It never changes the verdict.
    if goal == Goal::Shortest && Tightness::of(&search.plan.chains).is_met() {
        search.trials = trials;
        for (task, _) in search.floors.clone() {
            search.relax(task, limits[task])?;
        }
    }
    Ok(Some(search.plan))
}

struct Search<'a> {
    problem: Problem<'a>,
    cache: &'a mut Cache,
    goal: Goal,
    /// The tasks to bring forward, each with the response that nothing can undercut.
    floors: Vec<(usize, Nanos)>,
    /// How many more plans may be tried.
    trials: usize,
    /// The best so far.
    plan: Plan,
}

impl Search<'_> {
    /// Less is better. A latency falls in steps, so shorter responses count as progress too.
    fn score(&self, plan: &Plan) -> (Tightness, u128) {
        let response = |&(task, _): &(usize, Nanos)| u128::from(plan.tasks[task].response_bound);
        (Tightness::of(&plan.chains), self.floors.iter().map(response).sum())
    }

    /// The best plan with other budget deadlines for some tasks, if it is admitted.
    fn attempt(&mut self, changes: &[(usize, Nanos)]) -> Result<Option<Plan>> {
        let is_done = self.goal == Goal::Met && Tightness::of(&self.plan.chains).is_met();
        if is_done || self.trials == 0 {
            return Ok(None);
        }
        self.trials -= 1;
        (self.problem.options.progress)(format_args!("shortening the chains' responses"));
        let mut deadlines: Vec<_> = self.plan.tasks.iter().map(|t| t.budget_deadline()).collect();
        changes.iter().for_each(|&(task, deadline)| deadlines[task] = deadline);
        self.problem.attempt(&deadlines, self.cache)
    }

    /// Keeps the changes if they are better. Returns whether they were admitted, and no worse.
    fn try_shorter(&mut self, changes: &[(usize, Nanos)]) -> Result<bool> {
        let Some(plan) = self.attempt(changes)? else { return Ok(false) };
        let order = self.score(&plan).cmp(&self.score(&self.plan));
        if order.is_lt() {
            self.plan = plan;
        }
        Ok(order.is_le())
    }

    /// Moves every task the same share of the way from its response bound to its floor.
    fn advance_together(&mut self) -> Result<()> {
        let span = |&(task, floor): &(usize, Nanos)| {
            (task, floor, self.plan.tasks[task].response_bound.saturating_sub(floor))
        };
        let spans: Vec<_> = self.floors.iter().map(span).filter(|span| span.2 > 0).collect();
        let (mut refused, mut admitted) = (0, 1 << HALVINGS);
        while spans.len() > 1 && admitted - refused > 1 {
            let share: u64 = (refused + admitted) / 2;
            let due = |&(task, floor, span): &(_, Nanos, Nanos)| {
                (task, floor + (span >> HALVINGS) * share)
            };
            let changes: Vec<_> = spans.iter().map(due).collect();
            *(if self.try_shorter(&changes)? { &mut admitted } else { &mut refused }) = share;
        }
        Ok(())
    }

    /// Brings one task forward. It first tries a deadline just below the present response bound.
    /// That often gives the task a wider gang or puts it ahead of a neighbour; if it is refused,
    /// earlier deadlines are not tried.
    fn advance(&mut self, task: usize, floor: Nanos) -> Result<()> {
        let response = |search: &Self| search.plan.tasks[task].response_bound;
        let mut admitted = response(self) - 1;
        if admitted < floor || !self.try_shorter(&[(task, admitted)])? {
            return Ok(());
        }
        let (mut refused, mut due) = (floor - 1, floor);
        for _ in 0..=HALVINGS {
            if due <= refused || response(self) <= due {
                break;
            }
            *(if self.try_shorter(&[(task, due)])? { &mut admitted } else { &mut refused }) = due;
            due = refused.midpoint(admitted.min(response(self)));
        }
        Ok(())
    }

    /// Moves a task's budget deadline back towards `limit`, as far as no chain's latency grows.
    /// That leaves room for the other tasks, and for its own budget to grow.
    fn relax(&mut self, task: usize, limit: Nanos) -> Result<()> {
        let (mut refused, mut due) = (limit, limit);
        for _ in 0..=HALVINGS {
            if due <= self.plan.tasks[task].budget_deadline() {
                break;
            }
            let tightness = Tightness::of(&self.plan.chains);
            match self.attempt(&[(task, due)])? {
                Some(plan) if Tightness::of(&plan.chains) <= tightness => self.plan = plan,
                _ => refused = due,
            }
            due = refused.midpoint(self.plan.tasks[task].budget_deadline());
        }
        Ok(())
    }
}
