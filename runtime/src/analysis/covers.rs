//! Path collections of each size, and W(n), the volume that they cover.

use super::Collection;
use super::flow::{self, Flow, Route};
use super::longest::heaviest_path;
use crate::model::{Dag, Nanos, NodeId};

/// The collections of 1, 2, 3... paths of one graph.
#[derive(Debug, Clone)]
pub struct Covers {
    /// W(0), W(1) and so on. No step is larger than the one before.
    volumes: Vec<Nanos>,
    steps: Steps,
}

/// What each path added.
#[derive(Debug, Clone)]
enum Steps {
    Greedy(Vec<Vec<NodeId>>),
    Optimal { nodes: usize, routes: Vec<Route> },
}

impl Covers {
    /// Collections of up to `most_paths` paths, and of at least one. It stops early once the whole
    /// volume is covered.
    pub fn new(dag: &Dag, collection: Collection, most_paths: usize) -> Self {
        Self::until(dag, collection, |volumes, _| volumes.len() > most_paths)
    }

    /// Only the collections up to the best one for `cores`, and the next.
    ///
    /// The uncovered volume is convex in n and the cores that share it fall linearly, so their
    /// quotient falls, then rises, and never falls again.
    pub(super) fn for_cores(dag: &Dag, collection: Collection, cores: usize) -> Self {
        let volume = dag.volume();
        Self::until(dag, collection, |volumes, _| {
            let n = volumes.len() - 1;
            n >= cores || (n > 1 && !improves(volume, volumes, n, cores))
        })
    }

    /// Adds paths until the whole graph is covered, or `enough` returns true. That gets W(0) to
    /// W(n) and the number of steps taken so far; a step looks at about one edge.
    pub(super) fn until(
        dag: &Dag,
        collection: Collection,
        enough: impl Fn(&[Nanos], u64) -> bool,
    ) -> Self {
        let volume = dag.volume();
        let mut volumes = vec![0];
        let mut covered = 0;
        let mut more_after = |gain: Nanos, steps: u64| {
            covered += gain;
            volumes.push(covered);
            covered < volume && !enough(&volumes, steps)
        };
        let steps = match collection {
            Collection::Greedy => {
                let mut left = dag.wcets().to_vec();
                let mut paths = Vec::new();
                loop {
                    let path = heaviest_path(dag, &left);
                    let gain = path.iter().map(|&node| std::mem::take(&mut left[node])).sum();
                    paths.push(path);
                    let steps = paths.len() * (dag.node_count() + dag.edge_count());
                    if !more_after(gain, steps as u64) {
                        break Steps::Greedy(paths);
                    }
                }
            }
            Collection::Optimal => {
                let mut flow = Flow::new(dag);
                let mut routes = Vec::new();
                loop {
                    let (gain, route) = flow.augment();
                    routes.push(route);
                    if !more_after(gain, flow.steps()) {
                        break Steps::Optimal { nodes: dag.node_count(), routes };
                    }
                }
            }
        };
        Self { volumes, steps }
    }

    /// The size of the largest collection held.
    pub fn most_paths(&self) -> usize {
        self.volumes.len() - 1
    }

    /// W(n). For n above [`most_paths`](Self::most_paths) it is that of the largest collection.
    pub fn volume(&self, n: usize) -> Nanos {
        self.volumes[n.min(self.most_paths())]
    }

    /// At most `n` paths from a source to a sink that cover [`volume(n)`](Self::volume).
    pub fn paths(&self, n: usize) -> Vec<Vec<NodeId>> {
        let n = n.min(self.most_paths());
        match &self.steps {
            Steps::Greedy(paths) => paths[..n].to_vec(),
            Steps::Optimal { nodes, routes } => flow::paths(*nodes, &routes[..n]),
        }
    }

    /// The least n with the smallest (C − W(n))/(M − n + 1), where C is `volume`.
    pub(super) fn best_size(&self, volume: Nanos, cores: usize) -> usize {
        let sizes = 2..=self.most_paths().min(cores);
        sizes.take_while(|&n| improves(volume, &self.volumes, n, cores)).last().unwrap_or(1)
    }
}

/// Whether `n` paths give a smaller bound than `n - 1`.
fn improves(volume: Nanos, volumes: &[Nanos], n: usize, cores: usize) -> bool {
    let left = |n: usize| u128::from(volume - volumes[n]);
    let sharing = |n: usize| (cores - n + 1) as u128;
    left(n) * sharing(n - 1) < left(n - 1) * sharing(n)
}
