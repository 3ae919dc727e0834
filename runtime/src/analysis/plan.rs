//! What the analysis hands to the dispatcher.

use std::ops::Range;

use super::{Collection, Platform, Policy, ReservationKind};
use crate::model::{Dag, Nanos, NodeId, Task};

/// What to plan for.
#[derive(Debug, Clone)]
pub struct PlanOptions {
    /// M, from 1 to 1,024.
    pub cores: usize,
    /// The policy asked for.
    pub policy: Policy,
    /// How paths are chosen.
    pub collection: Collection,
    /// `None` gives a single task the cores for itself, and several whichever kind is admitted.
    pub reservation: Option<ReservationKind>,
    /// Costs to charge.
    pub platform: Option<Platform>,
    /// Whether subjobs can be preempted on dedicated cores. If not, a preemptive policy gives way
    /// to `paths-np`, with a note.
    pub preemption: bool,
    /// Releases come from the timer, so that workers on dedicated cores wake early for them.
    pub timer_released: bool,
}

impl PlanOptions {
    /// The paper's policy on `cores` cores that cost nothing.
    pub fn new(cores: usize) -> Self {
        Self {
            cores,
            policy: Policy::Paths,
            collection: Collection::Optimal,
            reservation: None,
            platform: None,
            preemption: true,
            timer_released: true,
        }
    }
}

/// A policy applied to one graph: all that the dispatcher knows of either.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// Never [`Policy::Best`].
    pub policy: Policy,
    /// The graph to dispatch: the task's, with more edges under `shaped`.
    pub graph: Dag,
    /// The width of `graph`: no more subjobs of one job are ever pending at once.
    pub width: usize,
    /// Each node's level; 0 is the highest. `paths` and `paths-np` put the collection at 1,
    /// `ranked` gives each node its own, and the others have only 0.
    pub levels: Vec<u32>,
    /// Every node in the order of dispatch: by level, then the longest remaining path first.
    pub order: Vec<NodeId>,
    /// Whether a subjob takes the core of one of a lower level.
    pub preemptive: bool,
    /// The collection whose nodes run low, each path from a source to a sink. Empty if the
    /// policy has none.
    pub paths: Vec<Vec<NodeId>>,
    /// With [`Collection::Greedy`] its bounds are the paper's own figures, not the tightest.
    pub collection: Collection,
}

/// A budget that each job gets anew at its release, due at its deadline.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reservation {
    /// An index into [`Plan::partitions`].
    pub partition: usize,
    /// It holds the first `width` cores of the partition at once: a gang's size, or 1.
    pub width: usize,
    /// For how long it holds them.
    pub budget: Nanos,
}

/// One task, ready to run.
#[derive(Debug, Clone)]
pub struct TaskPlan {
    /// The task as it was given.
    pub task: Task,
    /// The task's period, or the one chosen for it.
    pub period: Nanos,
    /// The relative deadline.
    pub deadline: Nanos,
    /// How its subjobs are dispatched.
    pub schedule: Schedule,
    /// The response time that no job exceeds on cores that cost nothing. On dedicated cores it
    /// holds for each job that finds no earlier one unfinished: for all, if it is at most the period.
    pub bound: Nanos,
    /// The same with the platform's costs.
    pub platform_bound: Option<Nanos>,
    /// How many jobs may be under way at once; later ones wait. Each has its own node state.
    pub in_flight: usize,
    /// Job k gets the reservations of lane `k % lanes.len()`. Empty on dedicated cores.
    pub lanes: Vec<Vec<Reservation>>,
}

/// Tasks placed on cores.
#[derive(Debug, Clone)]
pub struct Plan {
    /// M. Cores are numbered from 0 here, whatever the kernel calls them.
    pub cores: usize,
    /// `None` for a single task on dedicated cores.
    pub reservation: Option<ReservationKind>,
    /// Disjoint sets of cores. Each serves one reservation at a time, the earliest deadline first.
    pub partitions: Vec<Range<usize>>,
    /// The tasks, in the order given.
    pub tasks: Vec<TaskPlan>,
    /// The costs that were charged.
    pub platform: Option<Platform>,
    /// What the user must be told: a chosen period, a replaced policy, a bound past the period.
    pub notes: Vec<String>,
}

impl Plan {
    /// Whether real threads run it by work stealing, and not node by node through the dispatcher.
    pub fn is_work_stealing(&self) -> bool {
        let steals = |task: &TaskPlan| task.schedule.is_work_stealing(task.in_flight);
        self.reservation.is_none() && self.tasks.first().is_some_and(steals)
    }

    /// How many cores take part in a job that runs by work stealing; 0 if none does.
    pub fn runners(&self) -> usize {
        if self.is_work_stealing() { self.cores.min(self.tasks[0].schedule.width) } else { 0 }
    }
}
