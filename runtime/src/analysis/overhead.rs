//! The bound with the platform's costs charged. `docs/theory.md` derives it.

use super::longest::Descendants;
use super::{Collection, Platform, Schedule};
use crate::error::{Error, Result};
use crate::model::{MAX_TIME, MICROSECOND, Nanos, NodeId};

const MILLION: u128 = 1_000_000;
/// In a larger graph, any node of a lower level is taken for a possible victim.
const VICTIM_MAX_NODES: usize = 1_000;
/// The early wake for a period of 1.25 ms or more.
pub(super) const MOST_EARLY_WAKE: Nanos = 250 * MICROSECOND;

/// The response time that a job does not exceed, alone on `cores` cores and far from the next
/// release, while the machine keeps to `platform`. Workers wake early only for jobs that are
/// `timer_released`. For a task with a period, see [`Recurring`](super::Recurring).
pub fn platform_bound(
    schedule: &Schedule,
    cores: usize,
    platform: &Platform,
    timer_released: bool,
) -> Result<Nanos> {
    let lead = timer_released.then_some(MOST_EARLY_WAKE);
    JobBound::new(schedule, cores, platform, lead, false).interrupted(0).ok_or_else(no_bound)
}

/// How often a node can preempt another in a job that is alone on `cores` cores.
pub(super) fn most_preemptions(schedule: &Schedule, cores: usize) -> usize {
    may_preempt(schedule, cores, false).into_iter().filter(|&preempts| preempts).count()
}

pub(super) fn no_bound() -> Error {
    Error::input("the platform's costs leave no bound within the limit of 36 years")
}

/// One job's bound, without the time that the timer thread takes.
///
/// Stalls are charged in two ways, each sound: as if every stall of any core stopped the whole
/// job, which suits few cores, and as if every node met the worst, which suits many.
pub(super) struct JobBound {
    platform: Platform,
    cores: usize,
    preemptions: usize,
    without_stalls: Option<u128>,
    stalled_per_node: Option<u128>,
}

impl JobBound {
    /// Workers wake `lead` before the release, if at all. With `younger`, later jobs may hold cores.
    pub(super) fn new(
        schedule: &Schedule,
        cores: usize,
        platform: &Platform,
        lead: Option<Nanos>,
        younger: bool,
    ) -> Self {
        let platform = platform.with_stand_ins();
        let preempts = may_preempt(schedule, cores, younger);
        let preemptions = preempts.iter().filter(|&&preempts| preempts).count();
        let release = lead.map_or(platform.wake_ns, |lead| {
            platform.release_ns.max(platform.wake_ns.saturating_sub(lead))
        });

        // The bound if each stretch on a core also loses `stall`, and `ppm` of its length.
        let charged = |stall: Nanos, ppm: u64| {
            let stretch = |time: u128| stretched(time + u128::from(stall), ppm.into());
            let wcets = schedule.graph.wcets().iter().zip(&preempts).map(|(&wcet, &preempts)| {
                let start =
                    platform.handoff_ns.max(if preempts { platform.preemption_ns } else { 0 });
                stretch(u128::from(wcet) + u128::from(start))
            });
            let nodes =
                unpreempted_bound(schedule, cores, &platform, &wcets.collect::<Option<Vec<_>>>()?)?;
            // Any node can be the one that was stopped, so each resumption delays the whole job.
            let resumptions =
                preemptions as u128 * u128::from(stretch(platform.migration_ns.into())?);
            // A job's first node needs no hand-off, so the hand-off charged to it pays for ending
            // the job.
            Some(u128::from(stretch(release.into())?) + nodes + resumptions)
        };
        let without_stalls = charged(0, 0);
        // A longer job is more likely to meet a rare, long stall.
        let length = without_stalls.and_then(|time| Nanos::try_from(time).ok());
        let stall_ns = platform.stall_within(length.unwrap_or(MAX_TIME));
        let stalled_per_node = charged(stall_ns, platform.stall_ppm);
        let platform = Platform { stall_ns, ..platform };
        Self { platform, cores, preemptions, without_stalls, stalled_per_node }
    }

    /// Whether any preemption is charged.
    pub(super) fn preempts(&self) -> bool {
        self.preemptions > 0
    }

    /// The bound if the timer thread takes a core `times` times, unless that exceeds [`MAX_TIME`].
    pub(super) fn interrupted(&self, times: u128) -> Option<Nanos> {
        let Platform { preemption_ns, stall_ns, stall_ppm, .. } = self.platform;
        let lost =
            |each: Nanos| Nanos::try_from(times.checked_mul(each.into())?).ok().map(u128::from);
        let on_all_cores = |each: u64| self.cores as u128 * u128::from(each);
        let per_job = self.without_stalls.and_then(|time| {
            stretched(time + lost(preemption_ns)? + on_all_cores(stall_ns), on_all_cores(stall_ppm))
        });
        let per_node = self.stalled_per_node.and_then(|time| {
            let each =
                stretched(u128::from(preemption_ns) + u128::from(stall_ns), stall_ppm.into())?;
            stretched(time + lost(each)?, 0)
        });
        per_job.into_iter().chain(per_node).min()
    }
}

/// The schedule's bound for `wcets`, if nodes too short to preempt are left to finish. The policy's
/// rule is then broken only while such a node runs, and a bound that needs no preemption still holds.
fn unpreempted_bound(
    schedule: &Schedule,
    cores: usize,
    platform: &Platform,
    wcets: &[Nanos],
) -> Option<u128> {
    let bound = u128::from(schedule.bound_with(cores, wcets).ok()?);
    let least = Platform::least_preempted(Some(platform));
    let is_spared = |&node: &NodeId| schedule.graph.wcet(node) < least && schedule.levels[node] > 0;
    let spared = schedule.graph.nodes().filter(is_spared);
    let delay: u128 = spared.map(|node| u128::from(wcets[node])).sum();
    if delay == 0 || !schedule.preemptive || schedule.width <= cores {
        return Some(bound);
    }
    let plain = Schedule { preemptive: false, collection: Collection::Optimal, ..schedule.clone() };
    Some(u128::from(plain.bound_with(cores, wcets).ok()?).clamp(bound, bound + delay))
}

/// How long `work` takes when `ppm` of that time is lost, if it ends within the limit.
fn stretched(work: u128, ppm: u128) -> Option<Nanos> {
    let left = MILLION.checked_sub(ppm).filter(|&left| left > 0)?;
    Nanos::try_from((work * MILLION).div_ceil(left)).ok().filter(|&time| time <= MAX_TIME)
}

/// The nodes that can take a core from another node, of their job or of a `younger` one. Each
/// does so at most once, when it becomes ready.
fn may_preempt(schedule: &Schedule, cores: usize, younger: bool) -> Vec<bool> {
    let Schedule { graph, levels, order, .. } = schedule;
    let mut preempts = vec![false; graph.node_count()];
    let within_job = schedule.preemptive && schedule.width > cores;
    if cores == 1 || !(within_job || younger) {
        return preempts;
    }
    let mut place = vec![0; order.len()];
    order.iter().enumerate().for_each(|(index, &node)| place[node] = index);
    // Its victim is of a lower level, and was running beside the node that made it ready.
    let small = graph.node_count() <= VICTIM_MAX_NODES;
    let descendants = small.then(|| Descendants::new(graph));
    let has_victim = |ended: NodeId, next: NodeId| {
        let mut lower = order.iter().rev().take_while(|&&other| levels[other] > levels[next]);
        lower.any(|&other| {
            let beside =
                |all: &Descendants| all.unrelated(other, ended) && all.unrelated(other, next);
            descendants.as_ref().is_none_or(beside)
        })
    };
    for node in graph.nodes() {
        // A node that ends frees a core, which goes to the best of those that it makes ready.
        let released = graph.successors(node);
        let best = released.iter().min_by_key(|&&next| place[next]);
        for &next in released.iter().filter(|&next| Some(next) != best) {
            preempts[next] = preempts[next] || younger || has_victim(node, next);
        }
    }
    preempts
}
