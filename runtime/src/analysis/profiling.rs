//! A plan that only serves to time the nodes. Nothing in it is admitted.

use super::dedicated::dedicated;
use super::planner::check;
use super::{MOST_IN_FLIGHT, Plan, PlanOptions, Reservation, ReservationKind, bound_chain};
use crate::error::Result;
use crate::model::{Nanos, Task, Wiring};

/// One task gets dedicated cores. Several get equal shares of the time as gangs, so that a long job
/// does not hold up a frequent one, and do the rest of their work in idle time. Their bounds then
/// mean nothing.
pub fn plan_for_profiling(tasks: &[Task], options: &PlanOptions) -> Result<Plan> {
    check(tasks, options)?;
    let alone = PlanOptions { wiring: Wiring::default(), ..options.clone() };
    let mut plan = dedicated(&tasks[0], &alone)?;
    for task in &tasks[1..] {
        plan.tasks.extend(dedicated(task, &alone)?.tasks);
    }
    if tasks.len() > 1 {
        plan.reservation = Some(ReservationKind::Gang);
        plan.notes.clear();
        for (index, task) in plan.tasks.iter_mut().enumerate() {
            // The fifth that is left over keeps the kernel from throttling the cores.
            let budget = (task.period.min(task.deadline) / 5 * 4 / tasks.len() as Nanos).max(1);
            let width = task.schedule.width.min(options.cores);
            task.lanes = vec![vec![Reservation { partition: 0, width, budget }]];
            task.in_flight = task.slots_for(0).min(MOST_IN_FLIGHT);
            (task.bound, task.response_bound) = (task.deadline, task.deadline);
            task.platform_bound = task.platform_bound.and(Some(task.deadline));
            task.set_releases(index, options);
        }
    }
    plan.links = options.wiring.links.clone();
    plan.chains = options.wiring.chains.iter().map(|it| bound_chain(it, &plan.tasks)).collect();
    Ok(plan)
}
