//! The node bodies, which are the same for every executor.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};

use anyhow::{Result, ensure};
use dagtime::internals::model::{Dag, Nanos, NodeId};
use dagtime::internals::os;
use dagtime_bench::burn::burn;

use crate::filters::Filters;

/// What a body does besides its work.
#[derive(Clone, Copy, PartialEq)]
pub enum Extra {
    Nothing,
    /// Sinks note when they end, so that a peer's way back to its caller does not count.
    Stamp,
    /// Every node checks that it runs once a job, after its predecessors.
    Check,
}

pub struct Work {
    pub dag: Dag,
    /// With these the nodes compute. Otherwise each spins for its time in `dag`.
    pub filters: Option<Arc<Filters>>,
    extra: Extra,
    last_end: AtomicU64,
    runs: Vec<AtomicU64>,
    disorder: AtomicBool,
}

impl Work {
    pub fn new(dag: Dag, extra: Extra) -> Self {
        let runs = dag.nodes().map(|_| AtomicU64::new(0)).collect();
        let (last_end, disorder) = Default::default();
        Self { dag, filters: None, extra, last_end, runs, disorder }
    }

    pub fn with_filters(self, filters: Option<Filters>) -> Self {
        Self { filters: filters.map(Arc::new), ..self }
    }

    /// Never inlined, since the peers in C could not do that either.
    #[inline(never)]
    pub fn run(&self, node: NodeId) {
        let end = match (&self.filters, self.dag.wcet(node)) {
            (Some(filters), _) => {
                filters.run(node);
                None
            }
            (None, 0) => None,
            (None, time) => Some(burn(time)),
        };
        match self.extra {
            Extra::Stamp if self.dag.successors(node).is_empty() => {
                // Relaxed: it is read after the executor has handed the job back.
                self.last_end.fetch_max(end.unwrap_or_else(os::now), Relaxed);
            }
            Extra::Check => {
                let job = self.runs[node].load(SeqCst) + 1;
                if self.dag.predecessors(node).iter().any(|&p| self.runs[p].load(SeqCst) != job) {
                    self.disorder.store(true, SeqCst);
                }
                self.runs[node].fetch_add(1, SeqCst);
            }
            _ => {}
        }
    }

    /// When the latest sink ended, with [`Extra::Stamp`].
    pub fn last_end(&self) -> Nanos {
        self.last_end.load(Relaxed)
    }

    /// The verdict of [`Extra::Check`] after `jobs` jobs.
    pub fn verify(&self, jobs: u64) -> Result<()> {
        ensure!(!self.disorder.load(SeqCst), "a node ran before its predecessor");
        ensure!(
            self.runs.iter().all(|runs| runs.load(SeqCst) == jobs),
            "a node was lost or doubled"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_check_sees_disorder_and_loss() {
        let verdict = |nodes: &[NodeId]| {
            let work = Work::new(Dag::numbered(&[0, 0], &[(0, 1)]).unwrap(), Extra::Check);
            nodes.iter().for_each(|&node| work.run(node));
            work.verify(1).is_ok()
        };
        assert_eq!(
            [&[0, 1][..], &[1, 0], &[0], &[0, 1, 1]].map(verdict),
            [true, false, false, false]
        );
    }
}
