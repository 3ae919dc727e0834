//! What on this machine can break a plan's bounds, or end its run.

use super::throttle::throttle_warning;
use crate::analysis::Plan;
use crate::model::{MICROSECOND, format_time};
use crate::os::{Bandwidth, Machine, format_cpus};

/// A warning for each. `shared` are the plan's CPUs that another run has too.
pub fn hazards(plan: &Plan, machine: &Machine, realtime: bool, shared: &[usize]) -> Vec<String> {
    let unequal = machine.slower_cpus().map(|slower| {
        format!(
            "the cores differ in speed, and any node may run on the slower ones (CPU {slower}): \
             the bounds hold only for WCETs that were measured there"
        )
    });
    // One normal thread for each core, and the one that writes the logs.
    let too_small = |quota: &Bandwidth| quota.share() < (plan.cores + 1) as f64;
    let normal = match (realtime, plan.reservation) {
        (false, _) => Some("the workers, which the bounds do not allow for"),
        (true, Some(_)) => Some("jobs that run in idle time, and the hooks and logs"),
        (true, None) => None,
    };
    let quota = machine.cgroup.quota.filter(too_small).zip(normal).map(|(quota, stopped)| {
        format!(
            "the cgroup's CPU quota is {quota}; once that is used up, the kernel stops {stopped}"
        )
    });
    let throttle = throttle_warning(plan, machine).filter(|_| realtime);
    let limit = machine.privileges.rttime_limit_us.filter(|_| realtime).map(rttime_warning);
    [throttle, limit, sharing_warning(shared), unequal, quota].into_iter().flatten().collect()
}

/// The warning for CPUs that another run has too, if there are any.
pub fn sharing_warning(shared: &[usize]) -> Option<String> {
    (!shared.is_empty()).then(|| {
        format!(
            "another run of dagtime is using CPU {}, and the bounds of neither allow for the \
             other; give each its own CPUs, or put their tasks in one run",
            format_cpus(shared)
        )
    })
}

/// The warning for a real-time run under this `RLIMIT_RTTIME`.
pub fn rttime_warning(limit_us: u64) -> String {
    format!(
        "RLIMIT_RTTIME is {}: the kernel kills the process if a worker runs that long without \
         sleeping, as it does through a job, and through jobs that follow without a pause. Lift it \
         with `ulimit -R unlimited`, or with `LimitRTTIME=infinity` in a service",
        format_time(limit_us.saturating_mul(MICROSECOND))
    )
}
