//! Plain federated scheduling: the baseline that the experiments and tests hold admission to.
//!
//! A job has until its deadline or the next release, whichever comes first. A task whose volume
//! exceeds that gets the fewest cores of its own that are enough. The others run sequentially under
//! EDF, each on the first core that passes the exact demand test, the densest task first.
//! Release jitter is left out.

use super::shaped::Searcher;
use super::{Demand, Timed, edf_test, federated_bound};
use crate::model::Nanos;

/// What decides whether so many cores are enough for a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SizedBy {
    /// Graham's bound, L + (C − L)/m.
    Graham,
    /// The length of the list schedule that starts the longest remaining path first.
    ListSchedule,
}

/// The cores that federated scheduling needs for `tasks`, unless that is more than `most`.
pub fn cores(tasks: &[Timed], sized_by: SizedBy, most: usize) -> Option<usize> {
    let (mut dedicated, mut sequential) = (0, Vec::new());
    for &Timed { task, period, deadline } in tasks {
        let (dag, window) = (task.dag(), deadline.min(period));
        if dag.volume() <= window {
            sequential.push(Demand { cost: dag.volume().max(1), deadline, period, jitter: 0 });
            continue;
        }
        let searcher = Searcher::new(dag);
        let length = |cores| -> Nanos {
            match sized_by {
                SizedBy::Graham => federated_bound(dag, cores),
                SizedBy::ListSchedule => searcher.shortest(cores, 0, None).length,
            }
        };
        dedicated += (2..=most).find(|&cores| length(cores) <= window)?;
    }

    let density = |task: &Demand| task.cost as f64 / task.deadline.min(task.period) as f64;
    sequential.sort_by(|a, b| density(b).total_cmp(&density(a)));
    let mut shared: Vec<Vec<Demand>> = Vec::new();
    for task in sequential {
        let fits =
            |core: &&mut Vec<Demand>| edf_test(&[core, &[task][..]].concat(), &mut 0).is_ok();
        match shared.iter_mut().find(fits) {
            Some(core) => core.push(task),
            None => shared.push(vec![task]),
        }
    }
    Some(dedicated + shared.len()).filter(|&cores| cores <= most)
}
