//! Whether a plan keeps a core at real-time priority for longer than the kernel allows.

use crate::analysis::{Plan, Recurring, TaskPlan, covered};
use crate::model::{Nanos, format_time};
use crate::os::Machine;

/// A warning if the kernel may stop the plan's workers, when every job runs to its WCETs.
///
/// Spinning counts: a job keeps all the cores that it holds busy until it ends.
pub fn throttle_warning(plan: &Plan, machine: &Machine) -> Option<String> {
    let budget = machine.realtime_budget()?;
    let busy = busiest_core(plan, budget.runtime_ns, budget.period_ns)?;
    let (consequence, setting) = if machine.throttle == Some(budget) {
        ("may stop them", "lift the limit")
    } else {
        ("may let waiting normal threads have the core", "keep other threads off these CPUs")
    };
    Some(format!(
        "real-time threads may keep a core busy for {} of every {}, spinning included; past {} \
         the kernel {consequence} for up to {}, which the bounds do not cover. Lengthen the period, or \
         {setting} (see `dagtime doctor`)",
        format_time(busy),
        format_time(budget.period_ns),
        format_time(budget.runtime_ns),
        format_time(budget.period_ns - budget.runtime_ns),
    ))
}

/// The most real-time work on one core in any `window`, if that is more than `runtime`.
fn busiest_core(plan: &Plan, runtime: Nanos, window: Nanos) -> Option<Nanos> {
    let platform = plan.platform.clone().unwrap_or_default();
    let dedicated = |task: &TaskPlan| {
        let jobs = Recurring::of(task, plan.cores);
        jobs.busy_past(runtime, window, &platform, task.platform_bound.unwrap_or(task.bound))
    };
    let shared = |partition: usize| {
        let busy: u128 = plan.tasks.iter().map(|task| reserved(task, partition, window)).sum();
        busy.min(window.into()) as Nanos
    };
    match plan.reservation {
        None => plan.tasks.iter().filter_map(dedicated).max(),
        // Admission has ruled the blackouts out, or charged them.
        Some(_) if platform.realtime_budget_ns == Some((runtime, window)) => None,
        Some(_) => (0..plan.partitions.len()).map(shared).max().filter(|&busy| busy > runtime),
    }
}

/// The partition's first core serves every reservation in it.
fn reserved(task: &TaskPlan, partition: usize, window: Nanos) -> u128 {
    let turn = task.period.saturating_mul(task.lanes.len() as u64);
    let here = task.lanes.iter().flatten().filter(|own| own.partition == partition);
    here.map(|own| covered(own.budget, turn, window.saturating_add(task.task.jitter()))).sum()
}
