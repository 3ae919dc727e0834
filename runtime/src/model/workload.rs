//! Execution times and release gaps of synthetic jobs.
//!
//! Each draw is a hash of the seed and of what is drawn for. So a real run and a simulation get
//! the same times in whatever order their nodes start, and a worker needs no shared state.

use super::{Actual, Nanos, NodeId, Task};
use crate::error::{Error, Result};

/// How synthetic jobs depart from the worst case.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Workload {
    /// Selects the draws.
    pub seed: u64,
    /// Execution times are uniform between this share of the WCET and the WCET. From 0 to 1.
    pub least_execution: f64,
    /// Each gap between releases is longer than the period by up to this share of it.
    pub most_gap: f64,
    /// Nodes with measured times replay them.
    pub replay: bool,
    /// Job 0 gets the draws of this job. It lets a run go on where another has ended.
    pub first_job: u64,
}

impl Default for Workload {
    fn default() -> Self {
        Self { seed: 0, least_execution: 1.0, most_gap: 0.0, replay: false, first_job: 0 }
    }
}

impl Workload {
    /// The limit on `most_gap`.
    pub const MOST_GAP: f64 = 10.0;

    /// Whether its shares are in their ranges.
    pub fn check(&self) -> Result<()> {
        let shares = [
            ("the least execution time", self.least_execution, 1.0),
            ("the most gap between releases", self.most_gap, Self::MOST_GAP),
        ];
        match shares.into_iter().find(|(_, share, most)| !(0.0..=*most).contains(share)) {
            Some((what, share, most)) => {
                Err(Error::input(format!("{what} must be a share from 0 to {most}, not {share}")))
            }
            None => Ok(()),
        }
    }

    /// How long `node` runs in job `job` of `task`, which is task number `index` of its run.
    pub fn execution(&self, task: &Task, index: usize, job: u64, node: NodeId) -> Nanos {
        match task.actual(node) {
            Actual::Fixed(time) => *time,
            Actual::Samples(samples) if self.replay => {
                samples[((self.first_job + job) % samples.len() as u64) as usize]
            }
            _ => {
                let wcet = task.dag().wcet(node);
                let most_saved = ((wcet as f64 * (1.0 - self.least_execution)) as Nanos).min(wcet);
                wcet - self.draw([index as u64, job, node as u64], most_saved)
            }
        }
    }

    /// The time from the release of job `job` to the next.
    pub fn gap(&self, period: Nanos, index: usize, job: u64) -> Nanos {
        let most = (period as f64 * self.most_gap) as Nanos;
        period.saturating_add(self.draw([index as u64, job, u64::MAX], most))
    }

    /// By how much job `job` is released after `job` periods. Half of the draws are 0 or `jitter`,
    /// since the extremes put jobs closest together.
    pub fn jitter(&self, jitter: Nanos, index: usize, job: u64) -> Nanos {
        let wide = self.draw([index as u64, job, u64::MAX - 1], 2 * jitter);
        wide.saturating_sub(jitter / 2).min(jitter)
    }

    /// Uniform in `0..=most`, by SplitMix64's mixing function.
    fn draw(&self, [task, job, what]: [u64; 3], most: Nanos) -> Nanos {
        if most == 0 {
            return 0;
        }
        let hash =
            [self.seed, task, self.first_job + job, what].into_iter().fold(0, |state: u64, key| {
                let mut z = (state ^ key).wrapping_add(0x9e37_79b9_7f4a_7c15);
                z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
                z ^ (z >> 31)
            });
        ((u128::from(hash) * (u128::from(most) + 1)) >> 64) as Nanos
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Dag;

    #[test]
    fn draws_fill_their_range_and_follow_the_seed() {
        let task = Task::new("t", Dag::numbered(&[100], &[]).unwrap());
        let times = |seed| -> Vec<Nanos> {
            let workload = Workload { seed, least_execution: 0.5, ..Workload::default() };
            (0..2000).map(|job| workload.execution(&task, 0, job, 0)).collect()
        };
        assert_eq!((times(1).into_iter().min(), times(1).into_iter().max()), (Some(50), Some(100)));
        assert_eq!(times(1), times(1));
        assert_ne!(times(1), times(2));
        let sporadic = Workload { most_gap: 0.5, ..Workload::default() };
        let gaps = || (0..2000).map(|job| sporadic.gap(100, 0, job));
        assert_eq!((gaps().min(), gaps().max()), (Some(100), Some(150)));
    }
}
