//! `plan.json`: all that is needed to read a run's logs without its task files.

use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use crate::analysis::{
    Collection, Plan, Platform, Policy, Reservation, ReservationKind, Schedule, TaskPlan,
};
use crate::error::{Error, Result};
use crate::model::{Dag, Nanos, NodeId, Task};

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
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredTask {
    pub name: String,
    pub period_ns: Nanos,
    pub deadline_ns: Nanos,
    pub bound_ns: Nanos,
    pub platform_bound_ns: Option<Nanos>,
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
        Ok(Plan {
            cores,
            reservation: self.reservation,
            partitions,
            tasks: self.tasks.into_iter().map(StoredTask::restore).collect::<Result<_>>()?,
            links: Vec::new(),
            chains: Vec::new(),
            platform: self.platform,
            notes: Vec::new(),
        })
    }
}

fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(otherwise)) }
}

impl StoredTask {
    fn restore(self) -> Result<TaskPlan> {
        let mut named = self.order.iter().chain(self.paths.iter().flatten());
        require(named.all(|&node| node < self.nodes.len()), "it names a node that does not exist")?;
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
        Ok(TaskPlan {
            bound: self.bound_ns,
            platform_bound: self.platform_bound_ns,
            in_flight: self.in_flight,
            lanes: lanes.collect(),
            ..TaskPlan::new(Task::new(self.name, dag), self.period_ns, self.deadline_ns, schedule)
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
        });
        let is_added =
            |&(from, to): &(NodeId, NodeId)| dag.successors(from).binary_search(&to).is_err();
        Self {
            name: task.task.name().into(),
            period_ns: task.period,
            deadline_ns: task.deadline,
            bound_ns: task.bound,
            platform_bound_ns: task.platform_bound,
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
