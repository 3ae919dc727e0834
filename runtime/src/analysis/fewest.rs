//! The fewest cores on which each policy meets a deadline.

use std::fmt;

use super::longest_path;
use super::ranked::{RANKED_MAX_NODES, ranked_bound, ranked_order};
use super::shaped::{FULL_EFFORT, Searcher};
use super::{BEST_RANKED_MAX_WIDTH, Collection, Covers, MAX_CORES, Policy};
use crate::model::{Dag, Nanos};

/// The steps after which no further path is tried.
const EFFORT: u64 = 80_000_000;

/// For each policy a number of cores on which its bound meets the deadline.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FewestCores {
    /// The graph is so large that not every size of collection was tried: fewer cores may do.
    pub cut_short: bool,
    paths: Option<usize>,
    paths_np: Option<usize>,
    ranked: Option<usize>,
    shaped: Option<usize>,
    best: Option<usize>,
    /// For a policy without a bound of its own, such as `stealing`.
    general: Option<usize>,
}

impl FewestCores {
    pub(super) fn new(
        dag: &Dag,
        width: usize,
        collection: Collection,
        deadline: Nanos,
        progress: fn(fmt::Arguments),
    ) -> Self {
        let (longest, volume) = (longest_path(dag), dag.volume());
        let least = volume.div_ceil(deadline.max(1)).max(1);
        if deadline < longest || least > MAX_CORES as Nanos {
            return Self::default();
        }
        let (least, slack) = (least as usize, deadline - longest);
        // Any number above the limit means that no number of cores is enough.
        let too_many = MAX_CORES + 1;
        let with_paths = |n: usize, covered: Nanos| match (volume - covered, slack) {
            (0, _) => n,
            (_, 0) => too_many,
            (left, _) => n - 1 + left.div_ceil(slack).min(too_many as Nanos) as usize,
        };
        let federated = with_paths(1, longest);

        // One more path takes a core, and saves one for each `slack` of volume that it covers. None
        // covers more than the one before, which also limits what all further paths can achieve.
        let more_can_help = |volumes: &[Nanos]| {
            let [.., less, covered] = *volumes else { return true };
            let (n, gain) = (volumes.len() - 1, covered - less);
            gain > slack
                && covered < volume
                && n as Nanos + (volume - covered).div_ceil(gain) <= width.min(too_many) as Nanos
        };
        let search = |collection| {
            let covers = Covers::until(dag, collection, |volumes, steps| {
                progress(format_args!("finding the fewest cores: path {}", volumes.len()));
                volumes.len() > MAX_CORES || steps > EFFORT || !more_can_help(volumes)
            });
            let tried = covers.most_paths();
            let volumes: Vec<_> = (0..=tried).map(|n| covers.volume(n)).collect();
            let paths = (1..=tried).map(|n| with_paths(n, volumes[n])).fold(width, usize::min);
            (paths, tried < paths.min(MAX_CORES) && more_can_help(&volumes))
        };
        let (mut paths, cut_short) = search(collection);
        if cut_short && collection == Collection::Optimal {
            // Greedy paths get further in as many steps, and the optimal ones cover no less.
            paths = paths.min(search(Collection::Greedy).0);
        }

        let (paths_np, general) = match collection {
            Collection::Optimal => (paths, paths),
            Collection::Greedy => (if federated == 1 { 1 } else { paths + 1 }, federated),
        };
        let mut ranked = general.min(width);
        if dag.node_count() <= RANKED_MAX_NODES {
            let order = ranked_order(dag);
            let meets = |cores| {
                progress(format_args!("finding the fewest cores: `ranked` on {cores}"));
                ranked_bound(dag, &order, cores).is_some_and(|own| own <= deadline)
            };
            ranked = first(least, ranked.min(too_many), meets);
        }
        let searcher = Searcher::new(dag);
        let meets = |cores, effort| {
            progress(format_args!("finding the fewest cores: `shaped` on {cores}"));
            searcher.shortest(cores, effort, Some(deadline)).length <= deadline
        };
        // The full search starts from the list schedule, and seldom saves many cores. It is slow
        // only where it fails, so it works down from there.
        let listed = first(least, paths.min(too_many), |cores| meets(cores, 0));
        let shaped =
            listed + 1 - first(1, listed + 1 - least, |fewer| !meets(listed - fewer, FULL_EFFORT));
        let best = if width <= BEST_RANKED_MAX_WIDTH { shaped.min(ranked) } else { shaped };

        let [paths, paths_np, ranked, shaped, best, general] =
            [paths, paths_np, ranked, shaped, best, general].map(|n| (n < too_many).then_some(n));
        Self { cut_short, paths, paths_np, ranked, shaped, best, general }
    }

    /// The cores for `policy`, or `None` if [`MAX_CORES`] are too few.
    pub fn of(&self, policy: Policy) -> Option<usize> {
        match policy {
            Policy::Paths => self.paths,
            Policy::PathsNp => self.paths_np,
            Policy::Ranked => self.ranked,
            Policy::Shaped => self.shaped,
            Policy::Best => self.best,
            _ => self.general,
        }
    }
}

/// The first number from `low` on that `meets`, given that `high` does. It is most often near
/// `low`, so the steps from there double until one is found, and then halve.
fn first(mut low: usize, mut high: usize, meets: impl Fn(usize) -> bool) -> usize {
    let mut step = 0;
    while low < high {
        let probe = low + step.min((high - low) / 2);
        if meets(probe) {
            high = probe;
        } else {
            low = probe + 1;
            step = 2 * step + 1;
        }
    }
    high
}
