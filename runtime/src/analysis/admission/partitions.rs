//! The partitions of a finished plan, with the budgets that are in force.

use super::charges::{Charges, Member, Timer};
use crate::analysis::{Plan, Platform, TaskPlan};
use crate::model::Nanos;

/// What each partition serves.
#[derive(Debug)]
pub struct Partitions {
    charges: Charges,
    members: Vec<Vec<Member>>,
    /// One for each member, with its charges.
    budgets: Vec<Vec<Nanos>>,
    /// For each task, the partition of each of its reservations and its place among the members.
    places: Vec<Vec<(usize, usize)>>,
    timers: Vec<Timer>,
    throttled: bool,
}

impl Partitions {
    /// Those of an admitted `plan`, with the costs that admission charged.
    pub fn new(plan: &Plan) -> Self {
        let costs = plan.platform.clone().unwrap_or_default();
        let partitions = Self::with_costs(plan, &costs);
        // Admission charged the kernel's blackouts if it could not rule them out.
        let fails = |_: &Charges| !(0..plan.partitions.len()).all(|at| partitions.passes(at));
        match ways(plan, &costs).1.filter(fails) {
            Some(charges) => Self { charges, throttled: true, ..partitions },
            None => partitions,
        }
    }

    /// Those of `plan` on a machine with `costs`, whose real-time budget they must not use up.
    pub fn with_costs(plan: &Plan, costs: &Platform) -> Self {
        let (charges, _) = ways(plan, costs);
        let count = plan.partitions.len();
        let (mut members, mut budgets) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        let mut places = vec![Vec::new(); plan.tasks.len()];
        for (task, planned) in plan.tasks.iter().enumerate() {
            for (lane, reservations) in planned.lanes.iter().enumerate() {
                for held in reservations {
                    places[task].push((held.partition, members[held.partition].len()));
                    budgets[held.partition].push(held.budget);
                    // `base` and the last three only size a budget, and that is done.
                    members[held.partition].push(Member {
                        task,
                        lane,
                        width: held.width,
                        base: held.budget,
                        deadline: planned.budget_deadline(),
                        period: planned.period * planned.lanes.len() as u64,
                        jitter: planned.task.jitter(),
                        weight: 1,
                        count: 1,
                        preemptions: 0,
                    });
                }
            }
        }
        let timers = plan.tasks.iter().map(|task| timer(plan, task)).collect();
        Self { charges, members, budgets, places, timers, throttled: false }
    }

    /// Whether a core may use up the kernel's real-time budget, so that the time for which it is
    /// throttled must be charged.
    pub fn is_throttled(&self) -> bool {
        self.throttled
    }

    /// Replaces the budgets of `task`, lane by lane.
    pub fn set_budgets(&mut self, task: usize, budgets: &[Nanos]) {
        for (&(partition, index), &budget) in self.places[task].iter().zip(budgets) {
            self.budgets[partition][index] = budget;
        }
    }

    /// Whether `partition` serves every budget by its deadline.
    pub fn passes(&self, partition: usize) -> bool {
        let timers = if partition == 0 { &self.timers[..] } else { &[] };
        let (members, budgets) = (&self.members[partition], &self.budgets[partition]);
        self.charges.test_budgets(members, budgets, timers, &mut 0).is_ok()
    }

    /// The longest response of a job of `task`: it has ended once all its budgets were served.
    pub fn response(&self, task: usize) -> Nanos {
        let served = |&(partition, index): &(usize, usize)| {
            self.charges.response(&self.members[partition], &self.budgets[partition], index)
        };
        self.places[task].iter().map(served).max().unwrap_or(0)
    }
}

fn ways(plan: &Plan, costs: &Platform) -> (Charges, Option<Charges>) {
    Charges::ways(costs.clone(), plan.cores, plan.tasks.iter().any(|task| !task.timer_released))
}

fn timer(plan: &Plan, task: &TaskPlan) -> Timer {
    let elsewhere = task.lanes.iter().flatten().filter(|held| held.partition > 0);
    Timer {
        period: task.period,
        jitter: task.task.jitter(),
        deadline: task.budget_deadline(),
        expiries: task.lanes.first().map_or(0, Vec::len),
        span: elsewhere.map(|held| plan.partitions[held.partition].len()).max().unwrap_or(1),
    }
}
