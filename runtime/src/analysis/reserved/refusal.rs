//! Why tasks with chains are not admitted, and what would help.

use super::attempt::Problem;
use super::shorten::is_admitted;
use crate::analysis::admission::{self, Alternative, Cache, Refusal, Request, fewest_cores};
use crate::analysis::chains::Tightness;
use crate::analysis::{
    ChainPlan, Plan, PlanOptions, Policy, ReservationKind, Size, TaskPlan, hops,
};
use crate::error::Result;
use crate::model::{Nanos, format_time};

/// The refusal. `closest` is the best plan if the tasks fit, and only a chain's deadline is missed.
pub fn explain(problem: Problem, closest: Option<&Plan>, cache: &mut Cache) -> Result<Refusal> {
    let Problem { tasks, options, sizing } = problem;
    let mut refusal = match closest.and_then(|plan| late_chain(plan, options)) {
        Some(refusal) => refusal,
        None => admission::explain(tasks, options, sizing, cache)?,
    };
    if problem.urgent_tasks().is_empty() {
        return Ok(refusal);
    }
    // The advice so far is the least that the tasks need. The chains may need more.
    let mut admitted =
        |options: PlanOptions| is_admitted(Problem { options: &options, ..problem }, cache);
    if let Some(Alternative { policy, reservation }) = refusal.alternative
        && !admitted(PlanOptions {
            policy: policy.unwrap_or(options.policy),
            reservation: reservation.or(options.reservation),
            ..options.clone()
        })?
    {
        refusal.alternative = None;
    }
    if let Some(least) = refusal.fewest_cores {
        let on = |cores| admitted(PlanOptions { cores, ..options.clone() });
        refusal.fewest_cores = fewest_cores(least - 1, None, on)?;
    }
    Ok(refusal)
}

/// The refusal for the chain that is furthest beyond its deadline, with advice yet to be tried.
fn late_chain(plan: &Plan, options: &PlanOptions) -> Option<Refusal> {
    let tightness = |chain: &&ChainPlan| Tightness::of(std::slice::from_ref(chain));
    let chain = plan.chains.iter().max_by_key(tightness)?;
    let hops = hops(&chain.tasks, &plan.tasks);
    let (position, hop) = hops.iter().enumerate().max_by_key(|(_, hop)| hop.cost())?;
    let name = |task: usize| plan.tasks[task].task.name();
    let [cost, wait, response] = [hop.cost(), hop.wait, hop.response].map(format_time);
    let source = position.checked_sub(1).map(|before| name(chain.tasks[before]));
    let costliest = format!(
        "{} task `{}`, with {}",
        source.map_or("its first,".into(), |source| format!("from task `{source}` to")),
        name(hop.task),
        match hop.wait {
            0 => format!("a response of {response}"),
            _ => format!("{cost}: a wait of {wait} for a release, and a response of {response}"),
        }
    );
    let constraint = format!(
        "its latency bound is {} at best, which exceeds its deadline of {}{}. The hop that costs \
         most is {costliest}",
        format_time(chain.latency_bound),
        format_time(chain.deadline?),
        if plan.platform.is_some() { ", with the platform's costs" } else { "" },
    );
    let best = Alternative { policy: Some(Policy::Best), reservation: None };
    Some(Refusal {
        kind: plan.reservation.unwrap_or(ReservationKind::Gang),
        both_tried: options.reservation.is_none() && options.policy.traits().ordinary_reservations,
        cores: plan.cores,
        task: name(hop.task).into(),
        chain: Some(chain.name.clone()),
        constraint,
        alternative: (options.policy != Policy::Best).then_some(best),
        fewest_cores: Some(plan.cores + 1),
        requests: plan.tasks.iter().map(request).collect(),
        notes: Vec::new(),
    })
}

fn request(task: &TaskPlan) -> Request {
    let lane = || task.lanes.iter().take(1).flatten();
    let service = |width: usize, budget: Nanos| width as u128 * u128::from(budget);
    let size = Size {
        width: lane().map(|held| held.width).sum(),
        paths: task.schedule.paths.len(),
        service: lane().map(|held| service(held.width, held.budget)).sum(),
    };
    let paths = task.schedule.paths.clone();
    Request { period: task.period, deadline: task.deadline, size: Some(size), paths }
}
