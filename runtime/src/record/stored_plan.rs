//! `plan.json`: all that is needed to read a run's logs without its task files.
//!
//! The fields that have a default are missing from older files.

use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use crate::analysis::{
    ChainPlan, Collection, Plan, Platform, Policy, Reservation, ReservationKind, Schedule, TaskPlan,
};
use crate::error::{Error, Result};
use crate::model::{Chain, Dag, Endpoint, Link, MAX_TIME, Nanos, NodeId, Task, Wiring};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredPlan {
    pub format_version: u32,
    pub cpus: Vec<usize>,
    pub reservation: Option<ReservationKind>,
    /// Each partition's first core and the one after its last, as positions in `cpus`.
    pub partitions: Vec<(usize, usize)>,
    pub platform: Option<Platform>,
    /// The machine's state, as `(what, value)` in words.
    pub machine: Vec<(String, String)>,
    pub tasks: Vec<StoredTask>,
    #[serde(default)]
    pub links: Vec<StoredLink>,
    #[serde(default)]
    pub chains: Vec<StoredChain>,
}

/// Each end is a task and a node, by their positions.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredLink {
    pub from: (usize, NodeId),
    pub to: (usize, NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredChain {
    pub name: String,
    pub tasks: Vec<usize>,
    pub deadline_ns: Option<Nanos>,
    pub latency_bound_ns: Nanos,
    pub reaction_bound_ns: Nanos,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredTask {
    pub name: String,
    pub period_ns: Nanos,
    pub deadline_ns: Nanos,
    pub bound_ns: Nanos,
    pub platform_bound_ns: Option<Nanos>,
    pub response_bound_ns: Option<Nanos>,
    pub shortened_deadline_ns: Option<Nanos>,
    #[serde(default)]
    pub jitter_ns: Nanos,
    #[serde(default)]
    pub offset_ns: Nanos,
    /// The application released it, and not the timer.
    #[serde(default)]
    pub triggered: bool,
    pub longest_gap_ns: Option<Nanos>,
    pub in_flight: usize,
    pub policy: Policy,
    pub collection: Collection,
    pub preemptive: bool,
    pub width: usize,
    pub lanes: Vec<Vec<StoredReservation>>,
    /// Elsewhere a node is its position here.
    pub nodes: Vec<StoredNode>,
    pub edges: Vec<(NodeId, NodeId)>,
    pub added_edges: Vec<(NodeId, NodeId)>,
    pub order: Vec<NodeId>,
    pub paths: Vec<Vec<NodeId>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredNode {
    pub name: String,
    pub wcet_ns: Nanos,
    pub level: u32,
    #[serde(default)]
    pub memory_bytes: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredReservation {
    pub partition: usize,
    pub width: usize,
    pub budget_ns: Nanos,
}

impl StoredPlan {
    pub fn new(plan: &Plan, cpus: &[usize], machine: Vec<(String, String)>) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            cpus: cpus.to_vec(),
            reservation: plan.reservation,
            partitions: plan.partitions.iter().map(|cores| (cores.start, cores.end)).collect(),
            platform: plan.platform.clone(),
            machine,
            tasks: plan.tasks.iter().map(StoredTask::new).collect(),
            links: plan.links.iter().map(StoredLink::new).collect(),
            chains: plan.chains.iter().map(StoredChain::new).collect(),
        }
    }

    /// The plan again, with every index in it checked.
    pub fn restore(self) -> Result<Plan> {
        let cores = self.cpus.len();
        let partitions: Vec<_> = self.partitions.iter().map(|&(start, end)| start..end).collect();
        require(cores > 0 && !self.tasks.is_empty(), "it has no CPUs or no tasks")?;
        let sound = partitions.iter().all(|cut| cut.start < cut.end && cut.end <= cores);
        require(sound, "a partition lies outside the CPUs")?;
        let reservations = self.tasks.iter().flat_map(|task| task.lanes.iter().flatten());
        for reservation in reservations {
            let room = partitions.get(reservation.partition).map_or(0, |cut| cut.len());
            require((1..=room).contains(&reservation.width), "a reservation fits no partition")?;
        }
        let tasks: Vec<_> =
            self.tasks.into_iter().map(StoredTask::restore).collect::<Result<_>>()?;
        let wiring = Wiring {
            links: self.links.iter().map(StoredLink::restore).collect(),
            chains: self.chains.iter().map(StoredChain::route).collect(),
        };
        if !wiring.is_empty() {
            wiring.check(&Vec::from_iter(tasks.iter().map(|task| task.task.clone())))?;
        }
        Ok(Plan {
            cores,
            reservation: self.reservation,
            partitions,
            tasks,
            links: wiring.links,
            chains: self.chains.into_iter().map(StoredChain::restore).collect(),
            platform: self.platform,
            notes: Vec::new(),
        })
    }
}

fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(otherwise)) }
}

impl StoredLink {
    fn new(Link { from, to }: &Link) -> Self {
        Self { from: (from.task, from.node), to: (to.task, to.node) }
    }

    fn restore(&self) -> Link {
        let [from, to] = [self.from, self.to].map(|(task, node)| Endpoint { task, node });
        Link { from, to }
    }
}

impl StoredChain {
    fn new(chain: &ChainPlan) -> Self {
        Self {
            name: chain.name.clone(),
            tasks: chain.tasks.clone(),
            deadline_ns: chain.deadline,
            latency_bound_ns: chain.latency_bound,
            reaction_bound_ns: chain.reaction_bound,
        }
    }

    fn route(&self) -> Chain {
        Chain { name: self.name.clone(), tasks: self.tasks.clone(), deadline: self.deadline_ns }
    }

    fn restore(self) -> ChainPlan {
        ChainPlan {
            name: self.name,
            tasks: self.tasks,
            deadline: self.deadline_ns,
            latency_bound: self.latency_bound_ns,
            reaction_bound: self.reaction_bound_ns,
        }
    }
}

impl StoredTask {
    fn restore(self) -> Result<TaskPlan> {
        let mut named = self.order.iter().chain(self.paths.iter().flatten());
        require(named.all(|&node| node < self.nodes.len()), "it names a node that does not exist")?;
        require(
            (1..=MAX_TIME).contains(&self.period_ns),
            "a period is 0, or longer than 36 years",
        )?;
        require(self.offset_ns <= MAX_TIME, "an offset is longer than 36 years")?;
        let memory = Vec::from_iter(self.nodes.iter().map(|node| node.memory_bytes));
        let levels = self.nodes.iter().map(|node| node.level).collect();
        let nodes = self.nodes.into_iter().map(|node| (node.name, node.wcet_ns));
        let dag = Dag::new(nodes.collect(), self.edges)?;
        let lanes = self.lanes.into_iter().map(|lane| {
            let restored = lane.into_iter().map(|stored| Reservation {
                partition: stored.partition,
                width: stored.width,
                budget: stored.budget_ns,
            });
            restored.collect()
        });
        let schedule = Schedule {
            policy: self.policy,
            collection: self.collection,
            graph: dag.with_edges(&self.added_edges)?,
            width: self.width,
            levels,
            order: self.order,
            preemptive: self.preemptive,
            paths: self.paths,
        };
        let mut task = Task::new(self.name, dag).with_jitter(self.jitter_ns)?;
        memory.into_iter().enumerate().for_each(|(node, bytes)| task.set_memory(node, bytes));
        let bound = self.platform_bound_ns.unwrap_or(self.bound_ns);
        Ok(TaskPlan {
            response_bound: self.response_bound_ns.unwrap_or(bound),
            shortened_deadline: self.shortened_deadline_ns,
            offset: self.offset_ns,
            timer_released: !self.triggered,
            longest_gap: self.longest_gap_ns,
            bound: self.bound_ns,
            platform_bound: self.platform_bound_ns,
            in_flight: self.in_flight,
            lanes: lanes.collect(),
            ..TaskPlan::new(task, self.period_ns, self.deadline_ns, schedule)
        })
    }

    fn new(task: &TaskPlan) -> Self {
        let (dag, schedule) = (task.task.dag(), &task.schedule);
        let lanes = task.lanes.iter().map(|lane| {
            let stored = lane.iter().map(|reservation| StoredReservation {
                partition: reservation.partition,
                width: reservation.width,
                budget_ns: reservation.budget,
            });
            stored.collect()
        });
        let nodes = dag.nodes().map(|node| StoredNode {
            name: dag.name(node).into(),
            wcet_ns: dag.wcet(node),
            level: schedule.levels[node],
            memory_bytes: task.task.memory(node),
        });
        let is_added =
            |&(from, to): &(NodeId, NodeId)| dag.successors(from).binary_search(&to).is_err();
        Self {
            name: task.task.name().into(),
            period_ns: task.period,
            deadline_ns: task.deadline,
            bound_ns: task.bound,
            platform_bound_ns: task.platform_bound,
            response_bound_ns: Some(task.response_bound),
            shortened_deadline_ns: task.shortened_deadline,
            jitter_ns: task.task.jitter(),
            offset_ns: task.offset,
            triggered: !task.timer_released,
            longest_gap_ns: task.longest_gap,
            in_flight: task.in_flight,
            policy: schedule.policy,
            collection: schedule.collection,
            preemptive: schedule.preemptive,
            width: schedule.width,
            lanes: lanes.collect(),
            nodes: nodes.collect(),
            edges: dag.edges().collect(),
            added_edges: schedule.graph.edges().filter(is_added).collect(),
            order: schedule.order.clone(),
            paths: schedule.paths.clone(),
        }
    }
}
