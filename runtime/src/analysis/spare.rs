//! Gives the capacity that admission leaves over to the budgets, so that a job that is stalled for
//! a moment keeps its priority.
//!
//! A reservation's *room* is how far its budget could grow before it equals the deadline or the
//! period, whichever is less. All tasks get the same share of their room, as large as can be, and
//! those that could take more then go on without the rest. Each step is checked by the same tests
//! as admission.

use super::admission::Partitions;
use super::chains::{Tightness, affordable_rounds, bound_chains};
use super::{Plan, Platform};
use crate::model::{Chain, Nanos, SECOND};

/// A task's room is given out in so many parts.
const PARTS: u64 = 256;
/// The percentage of the kernel's real-time budget that is filled at most. The rest is a margin for
/// costs that were not charged, and is left to normal threads where the kernel sets no limit.
const MOST_FILLED: u64 = 95;

/// `plan` with larger budgets, and with the bounds of those. No deadline of a task or a chain is
/// lost, no task needs another slot, and no core uses up `realtime_budget`, which is the kernel's
/// `(runtime, period)`.
pub fn enlarge_budgets(plan: Plan, realtime_budget: Option<(Nanos, Nanos)>) -> Plan {
    let costs = plan.platform.clone().unwrap_or_default();
    if plan.reservation.is_none() || Partitions::new(&plan).is_throttled() {
        return plan;
    }
    let budgets = [costs.realtime_budget_ns, realtime_budget].into_iter().flatten();
    let limits = budgets.chain([(SECOND, SECOND)]).map(|(runtime, period)| {
        let realtime_budget_ns = Some((runtime.min(period) / 100 * MOST_FILLED, period));
        Partitions::with_costs(&plan, &Platform { realtime_budget_ns, ..costs.clone() })
    });
    let mut growth = Growth::new(limits.collect(), plan);
    growth.fill();
    growth.finish()
}

struct Growth {
    /// With the least budgets, and the present response bounds of the `watched` tasks.
    plan: Plan,
    /// The partitions with the present budgets, once for each real-time budget to keep to.
    limits: Vec<Partitions>,
    /// For each task, how many parts of its room it has.
    parts: Vec<u64>,
    /// The chains that have a deadline.
    urgent: Vec<Chain>,
    /// The tasks whose response must stay shorter than their deadline alone demands.
    watched: Vec<usize>,
    /// How many more steps that affect those tasks may be tried.
    rounds: usize,
}

impl Growth {
    fn new(limits: Vec<Partitions>, plan: Plan) -> Self {
        let urgent: Vec<_> = chains(&plan).filter(|chain| chain.deadline.is_some()).collect();
        let is_watched = |&index: &usize| {
            let task = &plan.tasks[index];
            task.slots_for(task.budget_deadline()) > task.in_flight
                || urgent.iter().any(|chain| chain.tasks.contains(&index))
        };
        let watched = (0..plan.tasks.len()).filter(is_watched).collect();
        let rounds = affordable_rounds(&urgent, &plan.tasks);
        Self { parts: vec![0; plan.tasks.len()], plan, limits, urgent, watched, rounds }
    }

    fn fill(&mut self) {
        let mut growing: Vec<_> = (0..self.parts.len()).collect();
        let mut reached = 0;
        while !growing.is_empty() && reached < PARTS {
            let mut refused = PARTS + 1;
            while refused - reached > 1 {
                let parts = reached.midpoint(refused);
                *(if self.grow(&growing, parts) { &mut reached } else { &mut refused }) = parts;
            }
            reached += 1;
            growing.retain(|&task| reached <= PARTS && self.grow(&[task], reached));
        }
    }

    /// Gives each of `tasks` that many `parts`, or else changes nothing.
    fn grow(&mut self, tasks: &[usize], parts: u64) -> bool {
        tasks.iter().for_each(|&task| self.set_budgets(task, parts));
        let fits = self.fits(tasks);
        for &task in tasks {
            match fits {
                true => self.parts[task] = parts,
                false => self.set_budgets(task, self.parts[task]),
            }
        }
        fits
    }

    fn set_budgets(&mut self, task: usize, parts: u64) {
        let budgets = self.budgets(task, parts);
        self.limits.iter_mut().for_each(|partitions| partitions.set_budgets(task, &budgets));
    }

    /// The budgets of all the task's lanes.
    fn budgets(&self, task: usize, parts: u64) -> Vec<Nanos> {
        let task = &self.plan.tasks[task];
        let most = task.budget_deadline().min(task.period * task.lanes.len() as u64);
        let share =
            |room: Nanos| (u128::from(room) * u128::from(parts) / u128::from(PARTS)) as Nanos;
        let least = task.lanes.iter().flatten().map(|held| held.budget);
        least.map(|budget| budget + share(most.saturating_sub(budget))).collect()
    }

    /// Whether everything still holds after the budgets of `changed` have. If so, the plan has the
    /// new response bounds.
    fn fits(&mut self, changed: &[usize]) -> bool {
        let tasks = &mut self.plan.tasks;
        let mut touched = vec![false; self.plan.partitions.len()];
        for held in changed.iter().flat_map(|&task| tasks[task].lanes.iter().flatten()) {
            touched[held.partition] = true;
        }
        let passes = |partition| self.limits.iter().all(|limit| limit.passes(partition));
        if !(0..touched.len()).filter(|&partition| touched[partition]).all(passes) {
            return false;
        }
        let mut before = Vec::new();
        for &index in &self.watched {
            let task = &mut tasks[index];
            if task.lanes.iter().flatten().any(|held| touched[held.partition]) {
                before.push((index, task.response_bound));
                task.response_bound = self.limits[0].response(index);
            }
        }
        let keeps_slots = |&(index, _): &(usize, Nanos)| {
            tasks[index].slots_for(tasks[index].response_bound) <= tasks[index].in_flight
        };
        self.rounds = self.rounds.saturating_sub(usize::from(!before.is_empty()));
        let fits = before.is_empty()
            || self.rounds > 0
                && before.iter().all(keeps_slots)
                && Tightness::of(&bound_chains(&self.urgent, tasks)).is_met();
        if !fits {
            before.into_iter().for_each(|(index, bound)| tasks[index].response_bound = bound);
        }
        fits
    }

    fn finish(mut self) -> Plan {
        for index in 0..self.parts.len() {
            let budgets = self.budgets(index, self.parts[index]);
            let task = &mut self.plan.tasks[index];
            task.lanes.iter_mut().flatten().zip(budgets).for_each(|(held, new)| held.budget = new);
            task.response_bound = self.limits[0].response(index);
        }
        let chains: Vec<_> = chains(&self.plan).collect();
        self.plan.chains = bound_chains(&chains, &mut self.plan.tasks);
        self.plan
    }
}

fn chains(plan: &Plan) -> impl Iterator<Item = Chain> {
    plan.chains.iter().map(|chain| Chain {
        name: chain.name.clone(),
        tasks: chain.tasks.clone(),
        deadline: chain.deadline,
    })
}
