//! Applies a policy to a graph, and says which bound then holds.

use std::cmp::Reverse;

use super::bounds::{check_cores, choose_paths, collection_bound, federated_bound, path_bound};
use super::longest::{heads, longest_path, tails};
use super::ranked::{ranked_bound, ranked_order};
use super::shaped::{eager, shape};
use super::{Collection, Policy, Schedule, lower_bound, width};
use crate::error::Result;
use crate::model::{Dag, Nanos, NodeId};

/// The widest graph for which `best` considers `ranked`, which can need a thread for each node
/// that is pending.
pub const BEST_RANKED_MAX_WIDTH: usize = 256;

/// Whether `best` picks `ranked`, not `shaped`. No other policy need be compared: shaping starts
/// from a work-conserving schedule (one that leaves no core idle while a node is ready), and their
/// bounds hold for all such schedules. `shaped` wins a tie because it never preempts.
pub(super) fn ranked_wins(width: usize, shaped: Nanos, ranked: impl Fn() -> Option<Nanos>) -> bool {
    width <= BEST_RANKED_MAX_WIDTH && ranked().is_some_and(|ranked| ranked < shaped)
}

impl Schedule {
    /// Applies `policy` for `cores` cores. [`Policy::Best`] becomes the policy with the least bound.
    pub fn new(dag: &Dag, cores: usize, policy: Policy, collection: Collection) -> Result<Self> {
        check_cores(cores)?;
        Self::of_width(dag, width(dag), cores, policy, collection)
    }

    /// The same for a graph whose width is known.
    pub(super) fn of_width(
        dag: &Dag,
        width: usize,
        cores: usize,
        policy: Policy,
        collection: Collection,
    ) -> Result<Self> {
        let flat = || vec![0; dag.node_count()];
        let schedule = match policy {
            Policy::Paths | Policy::PathsNp => {
                // The paper's corollary keeps one core free of the collection.
                let keeps_one = policy == Policy::PathsNp && collection == Collection::Greedy;
                let most = (cores - usize::from(keeps_one)).max(1);
                let paths = choose_paths(dag, width, collection, most);
                Self::two_levels(dag, width, policy, paths).in_quicker_order(cores)
            }
            Policy::Ranked => {
                let mut levels = flat();
                ranked_order(dag).into_iter().zip(0..).for_each(|(node, rank)| levels[node] = rank);
                Self::from_levels(dag.clone(), width, policy, levels)
            }
            Policy::Shaped => {
                let (graph, width) = shape(dag, width, cores)?;
                Self::shaped(graph, width, collection)
            }
            Policy::Stealing => Self::from_levels(dag.clone(), width, policy, flat()),
            Policy::Best => {
                let shaped = Self::of_width(dag, width, cores, Policy::Shaped, collection)?;
                let bound = shaped.bound(cores);
                let ranked = || ranked_bound(dag, &ranked_order(dag), cores);
                match bound > lower_bound(dag, cores) && ranked_wins(width, bound, ranked) {
                    true => Self::of_width(dag, width, cores, Policy::Ranked, collection)?,
                    false => shaped,
                }
            }
        };
        Ok(Self { collection, ..schedule })
    }

    /// `shaped`, on a `graph` that has its added edges and is at most `width` wide.
    pub(super) fn shaped(graph: Dag, width: usize, collection: Collection) -> Self {
        let levels = vec![0; graph.node_count()];
        Self { collection, ..Self::from_levels(graph, width, Policy::Shaped, levels) }
    }

    /// Whether its nodes may be handed out by work stealing, and not in `order`.
    pub fn steals(&self) -> bool {
        self.policy.traits().steals && !self.preemptive
    }

    /// Whether `node` is on the path collection, and so at the lower of two levels.
    pub fn runs_low(&self, node: NodeId) -> bool {
        !self.paths.is_empty() && self.levels[node] > 0
    }

    /// Two levels, with the nodes of `paths` low.
    pub fn with_paths(dag: &Dag, paths: Vec<Vec<NodeId>>, preemptive: bool) -> Self {
        let policy = if preemptive { Policy::Paths } else { Policy::PathsNp };
        Self::two_levels(dag, width(dag), policy, paths)
    }

    fn two_levels(dag: &Dag, width: usize, policy: Policy, paths: Vec<Vec<NodeId>>) -> Self {
        let mut levels = vec![0; dag.node_count()];
        paths.iter().flatten().for_each(|&node| levels[node] = 1);
        Self { paths, ..Self::from_levels(dag.clone(), width, policy, levels) }
    }

    /// Within a level, the node with the longest path to a sink goes first.
    fn from_levels(graph: Dag, width: usize, policy: Policy, levels: Vec<u32>) -> Self {
        let tails = tails(&graph, graph.wcets());
        Self::ordered_by(graph, width, policy, levels, |node| Reverse(tails[node]))
    }

    /// The same, or with each level run path by path, the longest first, if that makes a job at
    /// WCET shorter. Side by side, the high paths all end together, and leave a low one to run alone.
    fn in_quicker_order(self, cores: usize) -> Self {
        if self.width <= cores {
            return self;
        }
        let graph = &self.graph;
        let (heads, tails) = (heads(graph, graph.wcets()), tails(graph, graph.wcets()));
        let key = |node: NodeId| (Reverse(heads[node] + tails[node]), tails[node]);
        let (width, levels) = (self.width, self.levels.clone());
        let by_path = Self::ordered_by(graph.clone(), width, self.policy, levels, key);
        match by_path.length_without_preemption(cores) < self.length_without_preemption(cores) {
            true => Self { order: by_path.order, ..self },
            false => self,
        }
    }

    fn length_without_preemption(&self, cores: usize) -> Nanos {
        let mut priority = vec![0; self.order.len()];
        self.order.iter().rev().zip(0..).for_each(|(&node, value)| priority[node] = value);
        let starts = eager(&self.graph, cores, &priority);
        self.graph.nodes().map(|node| starts[node] + self.graph.wcet(node)).max().unwrap_or(0)
    }

    /// `levels` has one entry for each node, and 0 is the highest. Within a level, the node with
    /// the least `key` goes first.
    fn ordered_by<Key: Ord>(
        graph: Dag,
        width: usize,
        policy: Policy,
        levels: Vec<u32>,
        key: impl Fn(NodeId) -> Key,
    ) -> Self {
        let mut order: Vec<_> = graph.nodes().collect();
        order.sort_by_key(|&node| (levels[node], key(node)));
        let preemptive = policy.traits().preempts;
        let (paths, collection) = (Vec::new(), Collection::Optimal);
        Self { policy, graph, width, levels, order, preemptive, paths, collection }
    }

    /// The response time that no job exceeds, alone on `cores` cores: the tightest bound that
    /// holds, or with [`Collection::Greedy`] the paper's figure for the policy.
    pub fn bound(&self, cores: usize) -> Nanos {
        self.bound_of(&self.graph, cores)
    }

    /// The same for the same dispatch, when the nodes take up to `wcets`.
    pub fn bound_with(&self, cores: usize, wcets: &[Nanos]) -> Result<Nanos> {
        Ok(self.bound_of(&self.graph.with_wcets(|node| wcets[node])?, cores))
    }

    /// The multi-path and federated bounds hold for any order and any levels, with or without
    /// preemption. A policy needs a line here only for a tighter bound of its own.
    fn bound_of(&self, graph: &Dag, cores: usize) -> Nanos {
        let fits = self.width <= cores;
        let ranked = || {
            let applies = self.policy == Policy::Ranked && self.preemptive && !fits;
            applies.then(|| ranked_bound(graph, &self.order, cores)).flatten()
        };
        if self.collection == Collection::Optimal {
            let multi_path = path_bound(graph, self.width, Collection::Optimal, cores);
            return ranked().map_or(multi_path, |ranked| ranked.min(multi_path));
        }
        let papers = match self.policy {
            Policy::Paths => collection_bound(graph, &self.paths, cores),
            Policy::PathsNp => collection_bound(graph, &self.paths, cores - 1),
            Policy::Ranked | Policy::Shaped if fits => Some(longest_path(graph)),
            _ => ranked(),
        };
        papers.unwrap_or_else(|| federated_bound(graph, cores))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranked_wins_only_with_a_smaller_bound_and_few_threads() {
        assert!(ranked_wins(256, 10, || Some(9)));
        assert!(!ranked_wins(257, 10, || Some(9)));
        assert!(!ranked_wins(256, 10, || Some(10)));
        assert!(!ranked_wins(256, 10, || None));
    }
}
