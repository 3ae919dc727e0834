//! How much service one job needs: the paper's Algorithms 2 and 3, and UET, the earlier method that
//! the paper compares them with. *Service* is reserved core time.

use super::Covers;
use crate::model::{Dag, Nanos};

/// The reservations of one job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size {
    /// m: the gang's members, or the number of ordinary reservations.
    pub width: usize,
    /// n: the paths whose nodes run low, or 0 for a policy without a collection.
    pub paths: usize,
    /// The sum of the m budgets. A gang's is a multiple of m.
    pub service: u128,
}

impl Size {
    /// A gang of `width` that is served for `budget`. A job of no volume still needs an instant on
    /// a core, so no budget is less than 1 ns.
    pub fn gang(width: usize, paths: usize, budget: Nanos) -> Self {
        Self { width, paths, service: width as u128 * u128::from(budget.max(1)) }
    }

    /// The largest of the equal budgets.
    pub fn budget(&self) -> Nanos {
        Nanos::try_from(self.service.div_ceil(self.width as u128)).unwrap_or(Nanos::MAX)
    }

    /// The service in m budgets that differ by at most 1 ns, the largest first.
    pub fn budgets(&self) -> Vec<Nanos> {
        let (largest, width) = (self.budget(), self.width as u128);
        let smaller = (width * u128::from(largest)).saturating_sub(self.service) as usize;
        (0..self.width).map(|index| largest - u64::from(index + smaller >= self.width)).collect()
    }

    /// The share of the service that a job of this volume leaves unused.
    #[cfg(feature = "internals")]
    pub fn waste(&self, volume: Nanos) -> f64 {
        self.service.saturating_sub(volume.into()) as f64 / self.service as f64
    }
}

/// What provisioning needs to know of a graph: C, and W(n) for each n.
#[derive(Debug, Clone)]
pub struct Volumes {
    volume: Nanos,
    /// W(1), W(2) and so on, up to the first that is C or the most paths asked for. Never empty.
    covered: Vec<Nanos>,
}

impl Volumes {
    /// For up to `cores` reservations, from covers of `dag` with that many paths.
    pub fn from_covers(dag: &Dag, covers: &Covers, cores: usize) -> Self {
        let (volume, mut covered) = (dag.volume(), vec![covers.volume(1)]);
        while covered.len() < cores && covered.last() != Some(&volume) {
            covered.push(covers.volume(covered.len() + 1));
        }
        Self { volume, covered }
    }

    /// L.
    pub fn length(&self) -> Nanos {
        self.covered[0]
    }

    /// The most paths that are of any use to `width` reservations.
    pub fn useful_paths(&self, width: usize) -> usize {
        width.min(self.covered.len())
    }

    /// C − W(n). It stays 0 once the paths cover the whole graph.
    fn uncovered(&self, paths: usize) -> Nanos {
        self.volume - self.covered[self.useful_paths(paths) - 1]
    }

    /// A gang of m with n ≤ m paths: E = L + (C − W(n))/(m − n + 1), rounded up.
    pub fn gang(&self, width: usize, paths: usize) -> Size {
        let interference = self.uncovered(paths).div_ceil((width - paths + 1) as u64);
        Size::gang(width, paths, self.length() + interference)
    }

    /// m ordinary reservations with n ≤ m paths: (m − n + 1)·L + (n − 1)·D + C − W(n) in all.
    pub fn ordinary(&self, width: usize, paths: usize, deadline: Nanos) -> Size {
        let service = (width - paths + 1) as u128 * u128::from(self.length())
            + (paths - 1) as u128 * u128::from(deadline)
            + u128::from(self.uncovered(paths));
        Size { width, paths, service: service.max(width as u128) }
    }

    /// The gang of `width` with the smallest budget.
    pub fn best_gang(&self, width: usize) -> Size {
        self.best(width, |paths| self.gang(width, paths))
    }

    /// The `width` ordinary reservations with the least service.
    pub fn best_ordinary(&self, width: usize, deadline: Nanos) -> Size {
        self.best(width, |paths| self.ordinary(width, paths, deadline))
    }

    fn best(&self, width: usize, size: impl Fn(usize) -> Size) -> Size {
        let better = |best: Size, next: Size| if next.service < best.service { next } else { best };
        (2..=self.useful_paths(width)).map(&size).fold(size(1), better)
    }
}

/// The sizes for one task alone, which the experiments and the tests compare with admission.
#[cfg(feature = "internals")]
impl Volumes {
    /// For up to `cores` reservations, at least 1.
    pub fn new(dag: &Dag, collection: super::Collection, cores: usize) -> Self {
        Self::from_covers(dag, &Covers::new(dag, collection, cores), cores)
    }

    /// Algorithm 2: the gang of at most `cores` with the least waste and E ≤ D.
    pub fn least_gang(&self, deadline: Nanos, cores: usize) -> Option<Size> {
        self.least(deadline, cores, |width| self.best_gang(width))
    }

    /// Algorithm 3: at most `cores` ordinary reservations with the least service and L ≤ each ≤ D.
    pub fn least_ordinary(&self, deadline: Nanos, cores: usize) -> Option<Size> {
        self.least(deadline, cores, |width| self.best_ordinary(width, deadline))
    }

    fn least(&self, deadline: Nanos, cores: usize, size: impl Fn(usize) -> Size) -> Option<Size> {
        let mut least: Option<Size> = None;
        for width in (1..=cores).take_while(|_| self.length() <= deadline) {
            // Every budget is at least L, so nothing wider can do better.
            if least.is_some_and(|least| width as u128 * u128::from(self.length()) >= least.service)
            {
                break;
            }
            let next = size(width);
            if next.budget() <= deadline && least.is_none_or(|least| next.service < least.service) {
                least = Some(next);
            }
        }
        least
    }

    /// UET: ordinary reservations with one path, m = ⌈(C − L)/(D − L)⌉, on any number of cores.
    pub fn uet(&self, deadline: Nanos) -> Option<Size> {
        let width = match (self.uncovered(1), deadline.checked_sub(self.length())?) {
            (0, _) => 1,
            (_, 0) => return None,
            (rest, slack) => usize::try_from(rest.div_ceil(slack)).ok()?,
        };
        Some(self.ordinary(width, 1, deadline))
    }
}
