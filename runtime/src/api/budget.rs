//! The size and the place of one reservation.

use std::ops::Range;
use std::time::Duration;

use crate::analysis::{Plan, Reservation, TaskPlan};

/// Time on certain cores that a job gets anew at its release.
///
/// ```
/// use std::time::Duration;
///
/// use dagtime::{Runtime, Task};
///
/// let ms = Duration::from_millis;
/// let tasks = ["left", "right"].map(|name| {
///     let mut task = Task::new(name).period(ms(10));
///     task.node("work").wcet(ms(6)).run(|(), ()| ());
///     task
/// });
/// for task in Runtime::builder().tasks(tasks).cores(2).analyze()?.tasks() {
///     let budget = &task.budgets()[0];
///     println!("{}: {:?} on cores {:?}", task.name(), budget.time(), budget.cores());
///     assert!(budget.time() >= ms(6));
/// }
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Budget {
    lane: usize,
    cores: Range<usize>,
    time: Duration,
}

impl Budget {
    /// All those of `task`, lane by lane.
    pub(super) fn all_of(plan: &Plan, task: &TaskPlan) -> Vec<Self> {
        let lanes = task.lanes.iter().enumerate().flat_map(|(lane, reservations)| {
            reservations.iter().map(move |held: &Reservation| Self {
                lane,
                cores: plan.cores_of(held),
                time: Duration::from_nanos(held.budget),
            })
        });
        lanes.collect()
    }

    /// For how long the job holds the cores.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// The cores that it holds at once: one, or those of a gang. They are counted from 0 among the
    /// run's cores, whatever the kernel calls them.
    pub fn cores(&self) -> Range<usize> {
        self.cores.clone()
    }

    /// Which jobs get it. A task whose jobs overlap can have several sets of budgets, called lanes,
    /// which its jobs take in turns: with n lanes, job k gets lane k mod n. Otherwise this is 0.
    pub fn lane(&self) -> usize {
        self.lane
    }
}
