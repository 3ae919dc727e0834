//! The verdict as `--json` prints it. The tables are made from the same.

use serde::Serialize;

use crate::analysis::{
    Alternative, ChainPlan, Hop, Plan, Policy, Refusal, Request, Reservation, ReservationKind,
    TaskPlan, hops, longest_path,
};
use crate::model::{Chain, Nanos, NodeId, Task};

#[derive(Serialize)]
pub struct Verdict<'a> {
    pub admitted: bool,
    pub reservation: ReservationKind,
    pub cores: usize,
    pub refusal: Option<Refused<'a>>,
    pub tasks: Vec<Provision<'a>>,
    pub partitions: Vec<Partition<'a>>,
    pub chains: Vec<ChainBounds<'a>>,
}

#[derive(Serialize)]
pub struct Refused<'a> {
    pub task: &'a str,
    pub chain: Option<&'a str>,
    pub constraint: &'a str,
    #[serde(skip)]
    pub both_tried: bool,
    pub fewest_cores: Option<usize>,
    pub alternative: Option<Alternative>,
}

#[derive(Serialize)]
pub struct Provision<'a> {
    pub name: &'a str,
    pub period_ns: Nanos,
    pub deadline_ns: Nanos,
    pub jitter_ns: Nanos,
    pub offset_ns: Option<Nanos>,
    pub budget_deadline_ns: Option<Nanos>,
    pub response_bound_ns: Option<Nanos>,
    pub headroom: Option<f64>,
    pub volume_ns: Nanos,
    pub longest_path_ns: Nanos,
    pub policy: Option<Policy>,
    /// Of the first lane, with one for each member of a gang.
    pub budgets_ns: Vec<Nanos>,
    pub service_ns: Option<u128>,
    pub paths: Vec<Vec<&'a str>>,
    /// The unused share of `service_ns`.
    pub waste: Option<f64>,
    /// Each lane's reservations.
    pub placement: Vec<Vec<Place>>,
}

#[derive(Serialize)]
pub struct Place {
    pub partition: usize,
    pub cores: Vec<usize>,
    pub budget_ns: Nanos,
}

#[derive(Serialize)]
pub struct Partition<'a> {
    pub cores: Vec<usize>,
    /// The share of the time for which it is reserved.
    pub utilisation: f64,
    pub tasks: Vec<&'a str>,
}

#[derive(Serialize)]
pub struct ChainBounds<'a> {
    pub name: &'a str,
    pub latency_bound_ns: Option<Nanos>,
    pub reaction_bound_ns: Option<Nanos>,
    pub deadline_ns: Option<Nanos>,
    pub hops: Vec<ChainHop<'a>>,
}

#[derive(Serialize)]
pub struct ChainHop<'a> {
    pub task: &'a str,
    pub wait_ns: Nanos,
    pub response_ns: Nanos,
}

impl<'a> Provision<'a> {
    /// Without a policy or a placement.
    fn new(
        task: &'a Task,
        (period_ns, deadline_ns): (Nanos, Nanos),
        budgets_ns: Vec<Nanos>,
        paths: &[Vec<NodeId>],
    ) -> Self {
        let dag = task.dag();
        let service_ns = budgets_ns.iter().map(|&budget| u128::from(budget)).reduce(|a, b| a + b);
        let unused = |service: u128| service.saturating_sub(dag.volume().into());
        let names = |path: &Vec<NodeId>| path.iter().map(|&node| dag.name(node)).collect();
        Self {
            name: task.name(),
            period_ns,
            deadline_ns,
            jitter_ns: task.jitter(),
            offset_ns: task.offset(),
            budget_deadline_ns: None,
            response_bound_ns: None,
            headroom: None,
            volume_ns: dag.volume(),
            longest_path_ns: longest_path(dag),
            policy: None,
            budgets_ns,
            service_ns,
            paths: paths.iter().map(names).collect(),
            waste: service_ns.map(|service| unused(service) as f64 / service as f64),
            placement: Vec::new(),
        }
    }
}

/// Without the headroom.
pub fn admitted<'a>(plan: &'a Plan) -> Verdict<'a> {
    let place = |held: &Reservation| Place {
        partition: held.partition,
        cores: plan.cores_of(held).collect(),
        budget_ns: held.budget,
    };
    let provision = |task: &'a TaskPlan| {
        let first = task.lanes.iter().take(1).flatten();
        let budgets = first.flat_map(|held| vec![held.budget; held.width]).collect();
        Provision {
            policy: Some(task.schedule.policy),
            offset_ns: Some(task.offset),
            budget_deadline_ns: Some(task.budget_deadline()),
            response_bound_ns: Some(task.response_bound),
            placement: task.lanes.iter().map(|lane| lane.iter().map(place).collect()).collect(),
            ..Provision::new(
                &task.task,
                (task.period, task.deadline),
                budgets,
                &task.schedule.paths,
            )
        }
    };
    let mut partitions: Vec<_> = (plan.partitions.iter())
        .map(|cores| Partition { cores: cores.clone().collect(), utilisation: 0.0, tasks: vec![] })
        .collect();
    for task in &plan.tasks {
        for held in task.lanes.iter().flatten() {
            let partition = &mut partitions[held.partition];
            partition.utilisation +=
                held.budget as f64 / (task.period as f64 * task.lanes.len() as f64);
            if partition.tasks.last() != Some(&task.task.name()) {
                partition.tasks.push(task.task.name());
            }
        }
    }
    let hop = |Hop { task, wait, response }| ChainHop {
        task: plan.tasks[task].task.name(),
        wait_ns: wait,
        response_ns: response,
    };
    let chain = |chain: &'a ChainPlan| ChainBounds {
        name: &chain.name,
        latency_bound_ns: Some(chain.latency_bound),
        reaction_bound_ns: Some(chain.reaction_bound),
        deadline_ns: chain.deadline,
        hops: hops(&chain.tasks, &plan.tasks).into_iter().map(hop).collect(),
    };
    Verdict {
        admitted: true,
        reservation: plan.reservation.unwrap_or(ReservationKind::Gang),
        cores: plan.cores,
        refusal: None,
        tasks: plan.tasks.iter().map(provision).collect(),
        partitions,
        chains: plan.chains.iter().map(chain).collect(),
    }
}

pub fn refused<'a>(tasks: &'a [Task], chains: &'a [Chain], refusal: &'a Refusal) -> Verdict<'a> {
    let provision = |(task, request): (&'a Task, &Request)| {
        let budgets = request.size.map(|size| size.budgets()).unwrap_or_default();
        Provision::new(task, (request.period, request.deadline), budgets, &request.paths)
    };
    let &Refusal { ref task, ref constraint, fewest_cores, both_tried, alternative, .. } = refusal;
    let chain = refusal.chain.as_deref();
    let unbounded = |chain: &'a Chain| ChainBounds {
        name: &chain.name,
        latency_bound_ns: None,
        reaction_bound_ns: None,
        deadline_ns: chain.deadline,
        hops: Vec::new(),
    };
    Verdict {
        admitted: false,
        reservation: refusal.kind,
        cores: refusal.cores,
        refusal: Some(Refused { task, chain, constraint, both_tried, fewest_cores, alternative }),
        tasks: tasks.iter().zip(&refusal.requests).map(provision).collect(),
        partitions: Vec::new(),
        chains: chains.iter().map(unbounded).collect(),
    }
}
