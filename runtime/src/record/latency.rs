//! Each chain's latency, measured from the values that its nodes really read.
//!
//! Every completed job of a chain's task gets an *origin*: the newest job of the chain's first task
//! whose data has reached it. When a job of the last task ends, each release of the first task up
//! to that origin has been delivered, and its latency is known.

use std::collections::BTreeMap;

use super::{ChainSummary, Distribution, JobEvents};
use crate::analysis::{ChainPlan, Plan};
use crate::dispatch::JobEnd;
use crate::model::Nanos;

/// The most jobs of one task that are remembered for one chain.
const MOST_REMEMBERED: usize = 1 << 16;
/// Jobs this far behind the last one that was read are kept, for readers that overlap.
const KEPT_BEHIND: u64 = 256;

/// One release of a chain's first task, delivered to its last.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Latency {
    /// An index into the plan's chains.
    pub chain: usize,
    /// From that release to the end of the first job that used its data, or newer data.
    pub time: Nanos,
}

/// The greatest of several counts, so one lost record makes the whole unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// No data has come this far yet.
    Nothing,
    Job(u64),
    /// A record on the way was lost, or never made.
    Unknown,
}

#[derive(Debug)]
struct Chain {
    /// For each of its tasks but the last: the origins of recent jobs.
    origins: Vec<BTreeMap<u64, Origin>>,
    /// The releases of the first task that are not delivered yet, by job.
    waiting: BTreeMap<u64, Nanos>,
    /// The newest origin that was delivered, and when.
    delivered: Option<(u64, Nanos)>,
    latencies: Distribution,
    /// All but the latencies, and the releases that are still waiting.
    totals: ChainSummary,
}

/// Measures all chains of one run. Its memory does not grow with the jobs.
#[derive(Debug)]
pub(super) struct LatencyMeter {
    chains: Vec<Chain>,
    /// By task: each chain that it is in, with its position there.
    positions: Vec<Vec<(usize, usize)>>,
}

impl LatencyMeter {
    pub fn new(plan: &Plan) -> Self {
        let mut positions = vec![Vec::new(); plan.tasks.len()];
        for (index, chain) in plan.chains.iter().enumerate() {
            for (position, &task) in chain.tasks.iter().enumerate() {
                positions[task].push((index, position));
            }
        }
        Self {
            chains: plan.chains.iter().map(|chain| Chain::new(plan, chain)).collect(),
            positions,
        }
    }

    /// Takes a job that has ended, and passes on each latency that this makes known.
    pub fn job(
        &mut self,
        plan: &Plan,
        end: &JobEnd,
        events: &JobEvents,
        mut found: impl FnMut(Latency),
    ) {
        for &(index, position) in &self.positions[end.task] {
            let (chain, tasks) = (&mut self.chains[index], &plan.chains[index].tasks);
            let mut found = |time| found(Latency { chain: index, time });
            if position == 0 {
                chain.release(end, &mut found);
            }
            if end.reason.is_some() {
                continue;
            }
            let origin = match position.checked_sub(1) {
                None => Origin::Job(end.job),
                Some(_) if !end.recorded => Origin::Unknown,
                Some(before) => {
                    let reads = events.reads.iter();
                    let reads =
                        reads.filter(|read| plan.links[read.link].from.task == tasks[before]);
                    let origins =
                        reads.filter_map(|read| read.from_job).map(|job| chain.origin(before, job));
                    origins.max().unwrap_or(Origin::Nothing)
                }
            };
            match chain.origins.get_mut(position) {
                Some(origins) => _ = remember(origins, end.job, origin),
                None => chain.deliver(origin, end.end, &mut found),
            }
        }
    }

    /// The links have been emptied, so what is on its way will never arrive.
    pub fn restart(&mut self) {
        self.chains.iter_mut().for_each(Chain::give_up);
    }

    pub fn summaries(&self) -> Vec<ChainSummary> {
        let each = self.chains.iter().map(|chain| ChainSummary {
            latency_ns: chain.latencies.percentiles(),
            measured: chain.latencies.count(),
            unmeasured: chain.totals.unmeasured + chain.waiting.len() as u64,
            ..chain.totals.clone()
        });
        each.collect()
    }
}

/// Returns whether the oldest job had to be forgotten.
fn remember<T>(jobs: &mut BTreeMap<u64, T>, job: u64, value: T) -> bool {
    jobs.insert(job, value);
    jobs.len() > MOST_REMEMBERED && jobs.pop_first().is_some()
}

impl Chain {
    fn new(plan: &Plan, chain: &ChainPlan) -> Self {
        let totals = ChainSummary {
            name: chain.name.clone(),
            tasks: chain.tasks.iter().map(|&task| plan.tasks[task].task.name().into()).collect(),
            latency_bound_ns: chain.latency_bound,
            reaction_bound_ns: chain.reaction_bound,
            deadline_ns: chain.deadline,
            ..ChainSummary::default()
        };
        let origins = vec![BTreeMap::new(); chain.tasks.len().saturating_sub(1)];
        Self {
            origins,
            waiting: BTreeMap::new(),
            delivered: None,
            latencies: Distribution::default(),
            totals,
        }
    }

    /// A job of the first task counts however it ended: newer data stands in for its own.
    fn release(&mut self, end: &JobEnd, found: &mut impl FnMut(Nanos)) {
        match self.delivered {
            // A later job has overtaken it.
            Some((origin, time)) if origin >= end.job => {
                self.count(time.saturating_sub(end.release), found)
            }
            _ => {
                self.totals.unmeasured +=
                    u64::from(remember(&mut self.waiting, end.job, end.release))
            }
        }
    }

    fn origin(&mut self, position: usize, job: u64) -> Origin {
        let origins = &mut self.origins[position];
        while origins
            .first_key_value()
            .is_some_and(|(&old, _)| old < job.saturating_sub(KEPT_BEHIND))
        {
            origins.pop_first();
        }
        origins.get(&job).copied().unwrap_or(Origin::Unknown)
    }

    fn deliver(&mut self, origin: Origin, time: Nanos, found: &mut impl FnMut(Nanos)) {
        match origin {
            Origin::Job(origin) if self.delivered.is_none_or(|(newest, _)| origin > newest) => {
                self.delivered = Some((origin, time));
                while let Some(oldest) =
                    self.waiting.first_entry().filter(|entry| *entry.key() <= origin)
                {
                    let release = oldest.remove();
                    self.count(time.saturating_sub(release), found);
                }
            }
            Origin::Unknown => {
                self.totals.unrecorded += self.waiting.len() as u64;
                self.give_up();
            }
            _ => {}
        }
    }

    fn give_up(&mut self) {
        self.totals.unmeasured += std::mem::take(&mut self.waiting).len() as u64;
    }

    fn count(&mut self, latency: Nanos, found: &mut impl FnMut(Nanos)) {
        self.latencies.add(latency);
        let totals = &mut self.totals;
        totals.bound_exceeded += u64::from(latency > totals.latency_bound_ns);
        totals.deadline_missed +=
            u64::from(totals.deadline_ns.is_some_and(|deadline| latency > deadline));
        found(latency);
    }
}
