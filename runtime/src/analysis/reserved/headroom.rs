//! By how much each task's WCETs could grow, with the set still admitted.

use super::attempt::{Problem, timed};
use super::shorten::is_admitted;
use crate::analysis::admission::{Cache, Sizing};
use crate::analysis::{Plan, PlanOptions, TaskPlan, longest_path};
use crate::error::Result;
use crate::model::Nanos;

/// Factors are whole percentages.
const WHOLE: u128 = 100;

/// For each task of `plan`, a factor on all its WCETs with which the set is still admitted, while a
/// factor 0.01 or 0.5% larger is not. The other tasks stay as they are, but admission may size and
/// place everything anew. `None` for a task whose WCETs are all zero.
///
/// `plan` is what [`reserve`](crate::analysis::reserve) gave for `options` and `sizing`.
pub fn headroom(plan: &Plan, options: &PlanOptions, sizing: Sizing) -> Result<Vec<Option<f64>>> {
    let options = &PlanOptions { platform: plan.platform.clone(), ..options.clone() };
    let cache = &mut Cache::default();
    let of_task = |(index, planned): (usize, &TaskPlan)| {
        let Some(most) = most_percent(planned, plan.cores) else { return Ok(None) };
        let mut admitted = |percent: u128| {
            (options.progress)(format_args!(
                "finding the headroom of task `{}`",
                planned.task.name()
            ));
            let scaled = |node| {
                let wcet = (u128::from(planned.task.dag().wcet(node)) * percent).div_ceil(WHOLE);
                Nanos::try_from(wcet).unwrap_or(Nanos::MAX)
            };
            let Ok(task) = planned.task.clone().with_wcets(scaled) else { return Ok(false) };
            let mut tasks: Vec<_> = plan.tasks.iter().map(timed).collect();
            tasks[index].task = &task;
            is_admitted(Problem { tasks: &tasks, options, sizing }, cache)
        };
        let (mut passed, mut refused) = (WHOLE, most + 1);
        let mut percent = most;
        while refused > passed + (passed / 200).max(1) {
            *(if admitted(percent)? { &mut passed } else { &mut refused }) = percent;
            percent = (((passed as f64) * (refused as f64)).sqrt() as u128).max(passed + 1);
        }
        Ok(Some(passed as f64 / WHOLE as f64))
    };
    plan.tasks.iter().enumerate().map(of_task).collect()
}

/// Beyond this the longest path exceeds the deadline, or the task alone needs more than all cores.
fn most_percent(planned: &TaskPlan, cores: usize) -> Option<u128> {
    let dag = planned.task.dag();
    let by_path = (WHOLE * u128::from(planned.deadline)).checked_div(longest_path(dag).into())?;
    let supply = cores as u128 * u128::from(planned.period.min(planned.deadline));
    Some(by_path.min(WHOLE * supply / u128::from(dag.volume())))
}
