//! Plans in reservations: admission, and then each task's response bound and each chain's latency.

use super::admission::{self, Cache, Partitions, Refusal, Sizing, Timed};
use super::chains::bound_chains;
use super::{Plan, PlanOptions};
use crate::error::{Error, ErrorKind, Result};

/// The plan for `tasks`, or why there is none.
pub(super) fn plan(
    tasks: &[Timed],
    options: &PlanOptions,
    sizing: Sizing,
) -> Result<Result<Plan, Refusal>> {
    let cache = &mut Cache::default();
    let Some(mut plan) = admission::admit(tasks, options, sizing, cache)? else {
        return admission::explain(tasks, options, sizing, cache).map(Err);
    };
    let partitions = Partitions::new(&plan);
    for (index, task) in plan.tasks.iter_mut().enumerate() {
        task.set_releases(index, options);
        task.platform_bound = options.platform.as_ref().map(|_| task.deadline);
        task.response_bound = partitions.response(index);
        task.in_flight = task.slots_for(task.response_bound);
    }
    plan.links.clone_from(&options.wiring.links);
    plan.chains = bound_chains(&options.wiring.chains, &mut plan.tasks);
    match plan.chains.iter().find(|c| c.deadline.is_some_and(|limit| c.latency_bound > limit)) {
        Some(chain) => Err(Error::new(
            ErrorKind::NotAdmitted,
            format!("chain `{}` is not admitted: its latency can exceed its deadline", chain.name),
        )),
        None => Ok(Ok(plan)),
    }
}
