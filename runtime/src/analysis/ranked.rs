//! One priority for each node, and the bound of He, Lv and Guan (ECRTS 2021) for it.
//!
//! A node's rivals are the nodes of higher priority that neither precede nor follow it. For each
//! path, add its length and the volume of its nodes' rivals divided by M. The bound is the largest
//! of these sums.

use std::cmp::Reverse;

use super::longest::{Descendants, heads, tails};
use crate::model::{Dag, Nanos, NodeId};

/// The most nodes for which the ranked bound is worked out: it takes cubic time.
pub const RANKED_MAX_NODES: usize = 1_000;

/// Every node, from the highest priority down: by the longest path through it, then by number.
pub fn ranked_order(dag: &Dag) -> Vec<NodeId> {
    let (heads, tails) = (heads(dag, dag.wcets()), tails(dag, dag.wcets()));
    let mut order: Vec<_> = dag.nodes().collect();
    order.sort_by_key(|&node| Reverse(heads[node] + tails[node]));
    order
}

/// The bound for preemptive dispatch by `order`, which may be any order of all nodes. `None` for a
/// graph of more than [`RANKED_MAX_NODES`].
pub fn ranked_bound(dag: &Dag, order: &[NodeId], cores: usize) -> Option<Nanos> {
    if dag.node_count() > RANKED_MAX_NODES {
        return None;
    }
    // Nodes go by rank from here on. An empty source and an empty sink rank last.
    let wcet: Vec<Nanos> = order.iter().map(|&node| dag.wcet(node)).chain([0, 0]).collect();
    let kin = kin(dag, order);
    // All sums are in units of 1/M, so they are exact. `own` is a node with its rivals.
    let own: Vec<i128> = (0..wcet.len())
        .map(|a| {
            let rivals: Nanos = (0..a).filter(|&b| has(&kin[a].rivals, b)).map(|b| wcet[b]).sum();
            cores as i128 * i128::from(wcet[a]) + i128::from(rivals)
        })
        .collect();

    // `most[a][b]`, for b < a, is the most over the paths between the two whose inner nodes
    // outrank both. Such a path splits at its lowest inner node v. What the halves count twice
    // is v with its rivals, and those rivals of both ends that v outranks.
    let mut most: Vec<Vec<i128>> = Vec::with_capacity(wcet.len());
    for (a, of_a) in kin.iter().enumerate() {
        let mut row = vec![0; a];
        // The same without each far end's own share.
        let mut short = vec![0; a];
        for b in (0..a).filter(|&b| !has(&of_a.rivals, b)) {
            let (of_b, most_b) = (&kin[b], &most[b]);
            let (after_first, before_last) = match has(&of_a.after, b) {
                true => (&of_a.after, &of_b.before),
                false => (&of_b.after, &of_a.before),
            };
            // The two ends alone are a chain. A path through both has all of its length and
            // rivals, so counting chains beside paths changes no maximum.
            let mut best = own[a] + own[b];
            // The rivals of both ends, of those that outrank v. In the end that is all of them,
            // so adding it now and taking it off then leaves out those that v outranks.
            let mut shared: Nanos = 0;
            for word in 0..b.div_ceil(64) {
                let between = after_first[word] & before_last[word];
                let mut left = between | (of_a.rivals[word] & of_b.rivals[word]);
                while left != 0 {
                    let bit = left.trailing_zeros() as usize;
                    left &= left - 1;
                    let v = 64 * word + bit;
                    if between >> bit & 1 == 1 {
                        best = best.max(short[v] + most_b[v] + i128::from(shared));
                    } else {
                        shared += wcet[v];
                    }
                }
            }
            row[b] = best - i128::from(shared);
            short[b] = row[b] - own[b];
        }
        most.push(row);
    }
    let whole = most[order.len() + 1][order.len()];
    Some((whole as u128).div_ceil(cores as u128) as Nanos)
}

/// The nodes that outrank one node, as three sets of bits by rank.
struct Kin {
    before: Vec<u64>,
    after: Vec<u64>,
    rivals: Vec<u64>,
}

fn has(set: &[u64], rank: usize) -> bool {
    set[rank / 64] >> (rank % 64) & 1 == 1
}

/// By rank, with the source and the sink last.
fn kin(dag: &Dag, order: &[NodeId]) -> Vec<Kin> {
    let descendants = Descendants::new(dag);
    let (source, sink) = (order.len(), order.len() + 1);
    let of = |a: usize| {
        let [before, after, rivals] = [(); 3].map(|()| vec![0; a.div_ceil(64)]);
        let mut kin = Kin { before, after, rivals };
        for b in 0..a {
            let set = if a == sink || (a != source && descendants.has(order[b], order[a])) {
                &mut kin.before
            } else if a == source || descendants.has(order[a], order[b]) {
                &mut kin.after
            } else {
                &mut kin.rivals
            };
            set[b / 64] |= 1 << (b % 64);
        }
        kin
    };
    (0..=sink).map(of).collect()
}
