//! What the analysis hands to the dispatcher.

use std::fmt;
use std::ops::Range;

use super::{Collection, Platform, Policy, ReservationKind};
use crate::model::{Dag, Link, Nanos, NodeId, Task, Wiring};

/// The most jobs of one task that are under way at once.
pub const MOST_IN_FLIGHT: usize = 64;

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
    /// Whether nodes can be preempted on dedicated cores. If not, a preemptive policy gives way
    /// to `paths-np`, with a note.
    pub preemption: bool,
    /// For each task, whether the application releases it. The timer releases the others, and any
    /// task that this list is too short for.
    pub triggered: Vec<bool>,
    /// The timer may lengthen each gap between releases by up to this share of the period.
    pub most_gap: f64,
    /// The links and chains between the tasks.
    pub wiring: Wiring,
    /// Called with a description of each step of a long search. It cannot change the result.
    pub progress: fn(fmt::Arguments),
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
            triggered: Vec::new(),
            most_gap: 0.0,
            wiring: Wiring::default(),
            progress: |_| {},
        }
    }

    /// Whether the timer releases task number `task`.
    pub fn is_timer_released(&self, task: usize) -> bool {
        self.triggered.get(task) != Some(&true)
    }
}

/// A policy applied to one graph: all that the dispatcher knows of either.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// Never [`Policy::Best`].
    pub policy: Policy,
    /// The graph to dispatch: the task's, with more edges under `shaped`.
    pub graph: Dag,
    /// The width of `graph`: no more nodes of one job are ever pending at once.
    pub width: usize,
    /// Each node's level; 0 is the highest. `paths` and `paths-np` put the collection at 1,
    /// `ranked` gives each node its own, and the others have only 0.
    pub levels: Vec<u32>,
    /// Every node in the order of dispatch: by level, then as the policy orders a level.
    pub order: Vec<NodeId>,
    /// Whether a node takes the core of one of a lower level.
    pub preemptive: bool,
    /// The collection whose nodes run low, each path from a source to a sink. Empty if the
    /// policy has none.
    pub paths: Vec<Vec<NodeId>>,
    /// With [`Collection::Greedy`] its bounds are the paper's own figures, not the tightest.
    pub collection: Collection,
}

/// A budget that each job gets anew at its release, due at its [budget deadline](TaskPlan::budget_deadline).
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
    /// The relative deadline. A job that takes longer has missed it.
    pub deadline: Nanos,
    /// An earlier deadline for its budgets, if admission needs its jobs to end sooner.
    pub shortened_deadline: Option<Nanos>,
    /// When the timer's first release is due: the task's offset, or one chosen for a chain.
    pub offset: Nanos,
    /// Whether the timer releases it, and not the application.
    pub timer_released: bool,
    /// The longest time from one release to the next. It is unknown if the application releases
    /// the task and has declared no jitter.
    pub longest_gap: Option<Nanos>,
    /// How its nodes are dispatched.
    pub schedule: Schedule,
    /// The response time that no job exceeds on cores that cost nothing. On dedicated cores it
    /// holds for each job that finds no earlier one unfinished: for all, if it is at most the
    /// period less the jitter.
    pub bound: Nanos,
    /// The same with the platform's costs.
    pub platform_bound: Option<Nanos>,
    /// The longest response, with every cost that the plan charges. In reservations it comes from
    /// response-time analysis of the task's partitions, and is at most the deadline. On dedicated
    /// cores it holds under the same condition as `bound`.
    pub response_bound: Nanos,
    /// How many jobs may be under way at once; later ones wait. Each has its own node state.
    pub in_flight: usize,
    /// Job k gets the reservations of lane `k % lanes.len()`. Empty on dedicated cores.
    pub lanes: Vec<Vec<Reservation>>,
}

impl TaskPlan {
    /// A task that the timer releases, one job at a time, with no reservations and no better bound
    /// than its deadline.
    pub fn new(task: Task, period: Nanos, deadline: Nanos, schedule: Schedule) -> Self {
        Self {
            period,
            deadline,
            shortened_deadline: None,
            offset: task.offset().unwrap_or(0),
            timer_released: true,
            longest_gap: Some(period.saturating_add(task.jitter())),
            task,
            schedule,
            bound: deadline,
            platform_bound: None,
            response_bound: deadline,
            in_flight: 1,
            lanes: Vec::new(),
        }
    }

    /// How long after a release its budgets are due. Partitions serve them in that order.
    pub fn budget_deadline(&self) -> Nanos {
        self.shortened_deadline.unwrap_or(self.deadline)
    }

    /// How many of its jobs can be under way at once in reservations, if each takes `response`.
    /// Jitter adds to those that the deadline allows only where it must.
    pub(super) fn slots_for(&self, response: Nanos) -> usize {
        self.deadline.max(response + self.task.jitter()).div_ceil(self.period) as usize
    }

    /// Records how it is released, as task number `index` under `options`.
    pub(super) fn set_releases(&mut self, index: usize, options: &PlanOptions) {
        let jitter = self.task.jitter();
        self.timer_released = options.is_timer_released(index);
        let gap = self.period + jitter;
        self.longest_gap = match self.timer_released {
            true => Some(gap.saturating_add((self.period as f64 * options.most_gap) as Nanos)),
            false => (jitter > 0).then_some(gap),
        };
    }
}

/// A chain with its bounds. They hold while its tasks keep to their WCETs and their jobs complete.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChainPlan {
    /// The chain's name.
    pub name: String,
    /// Indices into [`Plan::tasks`], each linked to the next.
    pub tasks: Vec<usize>,
    /// The limit on the latency, if one was given.
    pub deadline: Option<Nanos>,
    /// The longest time from a release of the first task to the end of the first job of the last
    /// task that uses that job's data, or newer data.
    pub latency_bound: Nanos,
    /// The same from any instant, which adds the wait for the first task's next release.
    pub reaction_bound: Nanos,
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
    /// Which nodes read which nodes of other tasks.
    pub links: Vec<Link>,
    /// The chains, in the order given.
    pub chains: Vec<ChainPlan>,
    /// The costs that were charged.
    pub platform: Option<Platform>,
    /// What the user must be told: a chosen period, a replaced policy, a bound that exceeds the
    /// period.
    pub notes: Vec<String>,
}

impl Plan {
    /// The cores that `reservation` holds while it is served.
    pub fn cores_of(&self, reservation: &Reservation) -> Range<usize> {
        let first = self.partitions[reservation.partition].start;
        first..first + reservation.width
    }

    /// On real threads, a node with a smaller WCET is never preempted by a node of its own job.
    pub fn least_preempted(&self) -> Nanos {
        self.reservation.map_or(Platform::least_preempted(self.platform.as_ref()), |_| 0)
    }
}
