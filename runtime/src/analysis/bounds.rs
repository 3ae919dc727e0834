//! The bounds that follow from paths and volumes, for one job on `cores` cores of its own.
//!
//! Each is L plus one exact quotient, rounded up. `docs/theory.md` has the proofs.

use super::longest::longest_path;
use super::width::path_cover;
#[cfg(feature = "internals")]
use super::width::width;
use super::{Collection, Covers};
use crate::error::{Error, Result};
use crate::model::{Dag, Nanos, NodeId};

/// The most cores that can be planned for.
pub const MAX_CORES: usize = 1024;

/// Refuses a number of cores outside `1..=MAX_CORES`.
pub fn check_cores(cores: usize) -> Result<()> {
    match cores {
        1..=MAX_CORES => Ok(()),
        _ => Err(Error::input(format!("cores must be from 1 to {MAX_CORES}, not {cores}"))),
    }
}

/// max(L, C/M): no schedule at WCET is shorter.
pub fn lower_bound(dag: &Dag, cores: usize) -> Nanos {
    longest_path(dag).max(dag.volume().div_ceil(cores as Nanos))
}

/// Graham's L + (C − L)/M, for any work-conserving dispatch.
pub fn federated_bound(dag: &Dag, cores: usize) -> Nanos {
    let longest = longest_path(dag);
    longest + (dag.volume() - longest).div_ceil(cores as Nanos)
}

/// The paper's preemptive theorem, with the collection of its Algorithm 1.
#[cfg(feature = "internals")]
pub fn npca_bound(dag: &Dag, cores: usize) -> Nanos {
    path_bound(dag, width(dag), Collection::Greedy, cores)
}

/// The paper's non-preemptive corollary, which is the theorem with one core fewer.
#[cfg(feature = "internals")]
pub fn npca_non_preemptive_bound(dag: &Dag, cores: usize) -> Option<Nanos> {
    (cores > 1).then(|| npca_bound(dag, cores - 1))
}

/// The theorem's formula with the largest W(n), for any work-conserving dispatch.
#[cfg(feature = "internals")]
pub fn multi_path_bound(dag: &Dag, cores: usize) -> Nanos {
    path_bound(dag, width(dag), Collection::Optimal, cores)
}

/// L + (C − W(n))/(M − n + 1) for the best n, on a graph whose width is known.
pub(super) fn path_bound(dag: &Dag, width: usize, collection: Collection, cores: usize) -> Nanos {
    if width <= cores {
        return longest_path(dag);
    }
    let covers = Covers::for_cores(dag, collection, cores);
    let volume = dag.volume();
    let n = covers.best_size(volume, cores);
    covers.volume(1) + (volume - covers.volume(n)).div_ceil((cores - n + 1) as Nanos)
}

/// The same for the given paths. `None` if there are none, or more than cores.
pub(super) fn collection_bound(dag: &Dag, paths: &[Vec<NodeId>], cores: usize) -> Option<Nanos> {
    let sharing = cores.checked_sub(paths.len()).filter(|_| !paths.is_empty())? + 1;
    let mut left = dag.wcets().to_vec();
    paths.iter().flatten().for_each(|&node| left[node] = 0);
    Some(longest_path(dag) + left.iter().sum::<Nanos>().div_ceil(sharing as Nanos))
}

/// Algorithm 1: a path cover if it fits the cores, or else the collection with the least bound.
pub(super) fn choose_paths(
    dag: &Dag,
    width: usize,
    collection: Collection,
    cores: usize,
) -> Vec<Vec<NodeId>> {
    if width <= cores {
        return path_cover(dag);
    }
    let covers = Covers::for_cores(dag, collection, cores);
    covers.paths(covers.best_size(dag.volume(), cores))
}
