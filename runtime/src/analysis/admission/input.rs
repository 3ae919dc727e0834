//! What admission is asked, and the ways of scheduling that the options allow.

use crate::analysis::{MAX_CORES, PlanOptions, Policy, ReservationKind};
use crate::error::{Error, Result};
use crate::model::{Nanos, Task};

/// What the user fixes of every task's reservations. The default leaves both to the search.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sizing {
    /// m: the gang's members, or the number of ordinary reservations.
    pub width: Option<usize>,
    /// n: the paths that run low. Ordinary reservations with 1 are the UET baseline.
    pub paths: Option<usize>,
}

/// A task with the timing that it is planned for.
#[derive(Debug, Clone, Copy)]
pub struct Timed<'a> {
    /// The task as it was given.
    pub task: &'a Task,
    /// Its period, given or chosen.
    pub period: Nanos,
    /// The relative deadline of its budgets.
    pub deadline: Nanos,
}

impl Timed<'_> {
    /// The most jobs that can be under way at once: more lanes would not help.
    pub fn most_lanes(&self) -> usize {
        (self.deadline + self.task.jitter()).div_ceil(self.period) as usize
    }
}

/// One way to schedule all the tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Scheme {
    pub policy: Policy,
    pub kind: ReservationKind,
    pub sizing: Sizing,
}

/// The schemes to try, in order, or why the options allow none. Those of `best` include those of
/// `paths`, so it admits whatever the default does.
pub fn schemes(options: &PlanOptions, sizing: Sizing) -> Result<Vec<Scheme>> {
    use ReservationKind::{Gang, Ordinary};
    let policy = options.policy;
    let two_levels = policy.traits().ordinary_reservations;
    let counts = [sizing.width, sizing.paths];
    let cause = if policy.traits().steals {
        format!(
            "`{policy}` runs only one task on dedicated cores: in reservations, choose another policy"
        )
    } else if !two_levels && options.reservation == Some(Ordinary) {
        format!("ordinary reservations are proved only for `paths`: for `{policy}`, use gangs")
    } else if !two_levels && sizing.paths.is_some() {
        format!("the number of paths can be fixed only for `paths`, not for `{policy}`")
    } else if counts.into_iter().flatten().any(|count| !(1..=MAX_CORES).contains(&count)) {
        format!("the numbers of reservations and of paths must be from 1 to {MAX_CORES}")
    } else if sizing.width.zip(sizing.paths).is_some_and(|(width, paths)| paths > width) {
        "a job cannot have more paths than reservations".into()
    } else {
        let own = (policy != Policy::Paths && sizing.paths.is_none()).then_some((policy, Gang));
        let papers = [Gang, Ordinary].map(|kind| two_levels.then_some((Policy::Paths, kind)));
        let all = [own].into_iter().chain(papers).flatten();
        let allowed = all.filter(|&(_, kind)| options.reservation.is_none_or(|only| only == kind));
        return Ok(allowed.map(|(policy, kind)| Scheme { policy, kind, sizing }).collect());
    };
    Err(Error::input(cause))
}
