//! A task's graph and policy as the scheduler needs them, with the nodes numbered by rank.

use std::sync::Arc;

use super::ids::Rank;
use crate::analysis::TaskPlan;
use crate::model::{Nanos, NodeId};

/// What never changes about one node.
#[derive(Debug)]
pub struct Node {
    /// Its number in the task.
    pub id: NodeId,
    /// Its worst-case execution time.
    pub wcet: Nanos,
    /// The nodes that wait for it, the best last, each with its number of predecessors.
    pub successors: Box<[(Rank, u32)]>,
    pub(super) predecessors: u32,
    /// The predecessors whose output it needs: all but those that `shaped` added.
    pub(super) inputs: Box<[Rank]>,
    /// The nodes of less rank than this are of a higher level, and preempt it.
    pub(super) outranked_before: Rank,
    /// It ends sooner than a preemption would take effect.
    pub(super) short: bool,
}

/// The nodes of one task.
#[derive(Debug, Clone)]
pub struct Layout {
    pub(super) nodes: Arc<[Node]>,
    /// The best first.
    pub(super) sources: Arc<[Rank]>,
    pub(super) sinks: u32,
    /// Only nodes of less rank than this ever preempt a node of their own job.
    pub(super) preemptors_before: Rank,
}

impl Layout {
    /// A node is left to finish if its WCET is less than `least_preempted`.
    pub fn new(TaskPlan { task, schedule, .. }: &TaskPlan, least_preempted: Nanos) -> Self {
        let (graph, order) = (&schedule.graph, &schedule.order);
        let mut ranks = vec![Rank(0); order.len()];
        order.iter().zip(0..).for_each(|(&node, rank)| ranks[node] = Rank(rank));
        let ranked = |nodes: &[NodeId]| {
            let mut ranked: Box<[_]> = nodes.iter().map(|&node| ranks[node]).collect();
            ranked.sort_unstable();
            ranked
        };
        let counted = |rank: Rank| (rank, graph.predecessors(order[rank.index()]).len() as u32);
        let node = |&id: &NodeId| {
            let higher = order.partition_point(|&it| schedule.levels[it] < schedule.levels[id]);
            Node {
                id,
                wcet: graph.wcet(id),
                successors: ranked(graph.successors(id)).into_iter().rev().map(counted).collect(),
                predecessors: graph.predecessors(id).len() as u32,
                inputs: ranked(task.dag().predecessors(id)),
                outranked_before: Rank(if schedule.preemptive { higher as u32 } else { 0 }),
                short: graph.wcet(id) < least_preempted,
            }
        };
        let nodes: Arc<[_]> = order.iter().map(node).collect();
        let victims = nodes.iter().filter(|node| !node.short);
        Self {
            sources: ranked(&graph.sources().collect::<Vec<_>>()).into(),
            sinks: nodes.iter().filter(|node| node.successors.is_empty()).count() as u32,
            preemptors_before: victims.map(|node| node.outranked_before).max().unwrap_or(Rank(0)),
            nodes,
        }
    }

    /// The node of this rank.
    #[inline]
    pub fn node(&self, rank: Rank) -> &Node {
        &self.nodes[rank.index()]
    }
}
