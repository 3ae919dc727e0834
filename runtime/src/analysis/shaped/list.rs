//! Schedules at WCET from priority lists.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::problem::Problem;
use crate::model::{Dag, Nanos, NodeId};

/// Each node's start when no core idles while a node is ready, and the highest `priority` goes first.
pub fn eager(dag: &Dag, cores: usize, priority: &[Nanos]) -> Vec<Nanos> {
    let mut waiting: Vec<_> = dag.nodes().map(|node| dag.predecessors(node).len()).collect();
    let mut ready: BinaryHeap<_> = dag.sources().map(|node| (priority[node], node)).collect();
    let mut running = BinaryHeap::new();
    let mut starts = vec![0; dag.node_count()];
    let mut now = 0;
    loop {
        while running.len() < cores
            && let Some((_, node)) = ready.pop()
        {
            starts[node] = now;
            running.push(Reverse((now + dag.wcet(node), node)));
        }
        let Some(&Reverse((end, _))) = running.peek() else { return starts };
        now = end;
        while let Some(&Reverse((end, node))) = running.peek()
            && end == now
        {
            running.pop();
            for &next in dag.successors(node) {
                waiting[next] -= 1;
                if waiting[next] == 0 {
                    ready.push((priority[next], next));
                }
            }
        }
    }
}

/// Places the nodes one by one in `order`, each as early as the earlier ones allow. A core may
/// idle for a node that is not yet ready, so some order gives a shortest schedule. The order of
/// a schedule's starts gives one that is no longer.
///
/// Writes each node's end, and returns the last.
pub(super) fn in_order(problem: &Problem, order: &[NodeId], ends: &mut [Nanos]) -> Nanos {
    let dag = &problem.dag;
    // When each core becomes free, in rising order.
    let mut free = vec![0; problem.cores];
    for &node in order {
        let ready = dag.predecessors(node).iter().map(|&last| ends[last]).max().unwrap_or(0);
        if dag.wcet(node) == 0 {
            ends[node] = ready;
            continue;
        }
        // Of the cores that are free in time, the last to become so wastes the least.
        let core = free.partition_point(|&time| time <= ready).saturating_sub(1);
        let end = ready.max(free[core]) + dag.wcet(node);
        let sooner = free[core + 1..].partition_point(|&time| time < end);
        free.copy_within(core + 1..core + 1 + sooner, core);
        free[core + sooner] = end;
        ends[node] = end;
    }
    free[problem.cores - 1]
}
