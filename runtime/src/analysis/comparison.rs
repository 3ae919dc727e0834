//! Every bound of one graph on one number of cores, each worked out once.

use std::fmt;

use serde::Serialize;

use super::bounds::{check_cores, collection_bound, federated_bound, lower_bound, path_bound};
use super::ranked::{ranked_bound, ranked_order};
use super::schedule::ranked_wins;
use super::{Collection, FewestCores, Policy, Schedule, width};
use crate::error::Result;
use crate::model::{Dag, Nanos};

/// The bounds for one job on dedicated cores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Bounds {
    /// max(L, C/M), which no policy can beat.
    pub lower_ns: Nanos,
    /// Graham's bound.
    pub federated_ns: Nanos,
    /// The paper's theorem, with greedy paths.
    pub npca_ns: Nanos,
    /// The paper's corollary, with greedy paths. There is none for one core.
    pub npca_non_preemptive_ns: Option<Nanos>,
    /// The theorem's formula with optimal paths.
    pub multi_path_ns: Nanos,
    /// The bound for `ranked` alone, unless the graph is too large for it.
    pub ranked_ns: Option<Nanos>,
    /// The longest path of the shaped graph.
    pub shaped_ns: Nanos,
}

/// The policies side by side.
#[derive(Debug, Clone)]
pub struct Comparison {
    /// The width of the graph as given.
    pub width: usize,
    /// Each bound by its own name.
    pub bounds: Bounds,
    dag: Dag,
    cores: usize,
    collection: Collection,
    shaped: Schedule,
    /// That of `paths`, if its collection had to be chosen for a bound anyway.
    two_levels: Option<Schedule>,
}

impl Comparison {
    /// Analyses `dag` on `cores` cores.
    pub fn new(dag: &Dag, cores: usize, collection: Collection) -> Result<Self> {
        check_cores(cores)?;
        let width = width(dag);
        let schedule = |policy| Schedule::of_width(dag, width, cores, policy, collection);
        let shaped = schedule(Policy::Shaped)?;
        let two_levels = (width > cores).then(|| schedule(Policy::Paths)).transpose()?;
        let by_paths = |kind| {
            let chosen = two_levels.as_ref().filter(|_| kind == collection);
            let bound = chosen.and_then(|chosen| collection_bound(dag, &chosen.paths, cores));
            bound.unwrap_or_else(|| path_bound(dag, width, kind, cores))
        };
        let bounds = Bounds {
            lower_ns: lower_bound(dag, cores),
            federated_ns: federated_bound(dag, cores),
            npca_ns: by_paths(Collection::Greedy),
            npca_non_preemptive_ns: (cores > 1)
                .then(|| path_bound(dag, width, Collection::Greedy, cores - 1)),
            multi_path_ns: by_paths(Collection::Optimal),
            ranked_ns: ranked_bound(dag, &ranked_order(dag), cores),
            shaped_ns: shaped.bound(cores),
        };
        Ok(Self { width, bounds, dag: dag.clone(), cores, collection, shaped, two_levels })
    }

    /// The policy that `policy` stands for: itself, unless it is [`Policy::Best`].
    pub fn resolve(&self, policy: Policy) -> Policy {
        let Bounds { shaped_ns, ranked_ns, .. } = self.bounds;
        match policy {
            Policy::Best if ranked_wins(self.width, shaped_ns, || ranked_ns) => Policy::Ranked,
            Policy::Best => Policy::Shaped,
            policy => policy,
        }
    }

    /// What [`Schedule::new`] gives.
    pub fn schedule(&self, policy: Policy) -> Result<Schedule> {
        match (self.resolve(policy), &self.two_levels) {
            (Policy::Shaped, _) => Ok(self.shaped.clone()),
            (Policy::Paths, Some(schedule)) => Ok(schedule.clone()),
            (other, _) => {
                Schedule::of_width(&self.dag, self.width, self.cores, other, self.collection)
            }
        }
    }

    /// What [`Schedule::bound`] gives, and the name of the bound that it comes from.
    pub fn bound(&self, policy: Policy) -> (Nanos, &'static str) {
        let bounds = self.bounds;
        let greedy = self.collection == Collection::Greedy;
        let policy = self.resolve(policy);
        let general = match greedy && !(policy == Policy::Ranked && self.width <= self.cores) {
            true => (bounds.federated_ns, "federated"),
            false => (bounds.multi_path_ns, "multi-path"),
        };
        let own = match policy {
            Policy::Paths if greedy => Some((bounds.npca_ns, "npca")),
            Policy::PathsNp if greedy => {
                bounds.npca_non_preemptive_ns.map(|bound| (bound, "npca non-preemptive"))
            }
            Policy::Ranked => {
                bounds.ranked_ns.filter(|&own| own <= general.0).map(|own| (own, "ranked"))
            }
            Policy::Shaped => Some((bounds.shaped_ns, "shaped")),
            _ => None,
        };
        own.unwrap_or(general)
    }

    /// The fewest cores on which each policy's bound is at most `deadline`. `progress` is told
    /// each step of the search.
    pub fn fewest_cores(&self, deadline: Nanos, progress: fn(fmt::Arguments)) -> FewestCores {
        FewestCores::new(&self.dag, self.width, self.collection, deadline, progress)
    }
}
