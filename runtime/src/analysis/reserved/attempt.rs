//! One plan for given budget deadlines, with each task's response bound and each chain's latency.

use crate::analysis::admission::{self, Cache, Partitions, Sizing, Timed};
use crate::analysis::chains::bound_chains;
use crate::analysis::{Plan, PlanOptions, TaskPlan};
use crate::error::Result;
use crate::model::Nanos;

/// What is to be admitted.
#[derive(Debug, Clone, Copy)]
pub struct Problem<'a> {
    pub tasks: &'a [Timed<'a>],
    pub options: &'a PlanOptions,
    pub sizing: Sizing,
}

/// A planned task, to be admitted again with its own deadline.
pub(super) fn timed(planned: &TaskPlan) -> Timed<'_> {
    Timed { task: &planned.task, period: planned.period, deadline: planned.deadline }
}

impl Problem<'_> {
    /// The tasks' own deadlines.
    pub(super) fn deadlines(&self) -> Vec<Nanos> {
        self.tasks.iter().map(|timed| timed.deadline).collect()
    }

    /// The tasks that are part of a chain with a deadline, each once.
    pub(super) fn urgent_tasks(&self) -> Vec<usize> {
        let chains = self.options.wiring.chains.iter().filter(|chain| chain.deadline.is_some());
        let mut tasks: Vec<_> = chains.flat_map(|chain| chain.tasks.clone()).collect();
        tasks.sort_unstable();
        tasks.dedup();
        tasks
    }

    /// The plan in which each task's budgets are due by its entry in `deadlines`, if admission finds
    /// one. Its chains may exceed their deadlines.
    pub(super) fn attempt(&self, deadlines: &[Nanos], cache: &mut Cache) -> Result<Option<Plan>> {
        let Self { tasks, options, sizing } = *self;
        let due =
            tasks.iter().zip(deadlines).map(|(timed, &deadline)| Timed { deadline, ..*timed });
        let Some(mut plan) = admission::admit(&due.collect::<Vec<_>>(), options, sizing, cache)?
        else {
            return Ok(None);
        };
        plan.tasks.iter_mut().enumerate().for_each(|(at, task)| task.set_releases(at, options));
        let partitions = Partitions::new(&plan);
        for (index, (task, timed)) in plan.tasks.iter_mut().zip(tasks).enumerate() {
            task.shortened_deadline = Some(task.deadline).filter(|&due| due < timed.deadline);
            (task.deadline, task.bound) = (timed.deadline, timed.deadline);
            task.platform_bound = options.platform.as_ref().map(|_| timed.deadline);
            task.response_bound = partitions.response(index);
            task.in_flight = task.slots_for(task.response_bound);
        }
        plan.links.clone_from(&options.wiring.links);
        plan.chains = bound_chains(&options.wiring.chains, &mut plan.tasks);
        Ok(Some(plan))
    }
}
