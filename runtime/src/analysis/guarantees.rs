//! What each policy guarantees one task that has the cores to itself.

use serde::Serialize;

use super::{
    Comparison, FewestCores, PlanOptions, Platform, Policy, RANKED_MAX_NODES, Recurring, Schedule,
    concrete_policies,
};
use crate::error::Result;
use crate::model::{MAX_TIME, Nanos, Task, format_time};

/// What one policy guarantees.
#[derive(Debug, Clone, Serialize)]
pub struct Guarantee {
    /// Never [`Policy::Best`].
    pub policy: Policy,
    /// The bound on cores that cost nothing.
    pub bound_ns: Nanos,
    /// The name of the theorem that gives it.
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub bound_name: &'static str,
    /// With the platform's costs.
    pub platform_bound_ns: Option<Nanos>,
    /// With the time for which the kernel throttles the workers, if jobs may use up its real-time
    /// budget.
    pub throttled_bound_ns: Option<Nanos>,
    /// The fewest cores that meet the deadline, without the platform's costs.
    pub fewest_cores: Option<usize>,
    /// The bound on that many cores exceeds the period less the jitter, so it holds for one job only.
    pub fewest_cores_one_job: bool,
}

/// Those of every policy.
#[derive(Debug)]
pub struct Guarantees {
    /// The graph's bounds, from which they come.
    pub comparison: Comparison,
    /// The schedule of the policy that was asked for.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub schedule: Schedule,
    /// One for each policy but [`Policy::Best`].
    pub policies: Vec<Guarantee>,
    /// The fewest cores for the task's deadline, if it has one.
    pub fewest: Option<FewestCores>,
    /// What limits the figures, without the task's name.
    pub notes: Vec<String>,
}

impl Guarantees {
    /// Analyses `task` alone on the cores of `options`.
    pub fn new(task: &Task, options: &PlanOptions) -> Result<Self> {
        let (dag, cores) = (task.dag(), options.cores);
        (options.progress)(format_args!("analysing task `{}`", task.name()));
        let comparison = Comparison::new(dag, cores, options.collection)?;
        let fewest_within = |time| comparison.fewest_cores(time, options.progress);
        let fewest = task.deadline().map(fewest_within);
        let least_gap = task.period().map(|period| period.saturating_sub(task.jitter()));
        let within_gap = least_gap.filter(|&gap| Some(gap) < task.deadline()).map(fewest_within);
        let schedule = comparison.schedule(options.policy)?;
        let mut notes = Vec::new();
        let offer = |policy| {
            let (platform_bound_ns, throttled_bound_ns) = match &options.platform {
                Some(platform) => {
                    let schedule = comparison.schedule(policy)?;
                    let (bound, throttled) =
                        charge(task, &schedule, options, platform, &mut notes)?;
                    (Some(bound), throttled)
                }
                None => (None, None),
            };
            let (bound_ns, bound_name) = comparison.bound(policy);
            let fewest_cores = fewest.and_then(|fewest| fewest.of(policy));
            let fewest_cores_one_job =
                fewest_cores.zip(within_gap).is_some_and(|(cores, needed)| {
                    needed.of(policy).is_none_or(|needed| needed > cores)
                });
            Ok(Guarantee {
                policy,
                bound_ns,
                bound_name,
                platform_bound_ns,
                throttled_bound_ns,
                fewest_cores,
                fewest_cores_one_job,
            })
        };
        let policies = concrete_policies().map(offer).collect::<Result<Vec<_>>>()?;
        let chosen = policies.iter().find(|offer| offer.policy == schedule.policy);
        let bound_ns = comparison.bound(schedule.policy).0;

        notes.sort();
        notes.dedup();
        if policies.iter().any(|offer| offer.throttled_bound_ns.is_some()) {
            let own = chosen.and_then(|offer| offer.throttled_bound_ns).map_or_else(
                || "under some policies".into(),
                |bound| format!("and a job may then take {}", format_time(bound)),
            );
            notes.push(format!(
            "jobs may use up the kernel's real-time budget, spinning included, {own}; that time \
             decides whether the deadline counts as met"
        ));
        }
        if comparison.bounds.ranked_ns.is_none() {
            let other = comparison.bound(Policy::Ranked).1;
            notes.push(format!(
                "the ranked bound is left out for more than {RANKED_MAX_NODES} nodes; \
             `ranked` is held to the {other} bound"
            ));
        }
        if fewest.is_some_and(|fewest| fewest.cut_short) {
            notes.push(
                "the search for the fewest cores was cut short at this size; fewer may do".into(),
            );
        }
        if let Some(gap) = least_gap.filter(|&gap| bound_ns > gap) {
            let what = if task.jitter() == 0 { "period of" } else { "period less the jitter," };
            notes.push(format!(
                "the bound is longer than the {what} {}, so it holds only for a job that finds \
             no earlier one unfinished; `dagtime provision` plans for jobs that overlap",
                format_time(gap)
            ));
        }
        Ok(Self { comparison, schedule, policies, fewest, notes })
    }
}

/// The platform bound; and if the kernel may throttle the workers, the bound that includes that.
fn charge(
    task: &Task,
    schedule: &Schedule,
    options: &PlanOptions,
    platform: &Platform,
    notes: &mut Vec<String>,
) -> Result<(Nanos, Option<Nanos>)> {
    // Without a period, a job has no other near it.
    let period = task.period().unwrap_or(MAX_TIME);
    let deadline = task.deadline().unwrap_or(period);
    let jobs = Recurring::new(schedule, options, period, task.jitter(), deadline);
    let charged = jobs.charge(platform)?;
    notes.extend(charged.notes);
    Ok((charged.bound, jobs.throttled(platform, charged.bound)))
}
