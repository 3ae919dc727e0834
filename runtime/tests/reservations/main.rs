//! Planning, provisioning, admission and the generator.

mod admission;
mod chains;
#[cfg(feature = "cli")]
mod command;
mod costs;
mod demand;
mod generate;
mod jitter;
mod lock;
mod machine;
mod planner;
mod provision;
mod response;
mod search;
mod spare;
mod supply;
mod systems;

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{PlanOptions, ReservationKind};
use dagtime::internals::model::{Chain, Dag, Endpoint, Link, Nanos, Task, Wiring};

const KINDS: [ReservationKind; 2] = [ReservationKind::Gang, ReservationKind::Ordinary];

/// The paper's Figure 1: C = 18, L = 10, width 4.
fn figure_1(unit: Nanos) -> Dag {
    let edges = [(0, 1), (1, 2), (0, 3), (3, 4), (4, 5), (0, 6), (6, 7), (6, 4), (4, 8)];
    Dag::numbered(&[3, 3, 1, 1, 2, 3, 2, 2, 1].map(|wcet| wcet * unit), &edges).unwrap()
}

/// `count` nodes without edges.
fn parallel(count: usize, wcet: Nanos) -> Dag {
    Dag::numbered(&vec![wcet; count], &[]).unwrap()
}

/// Any graph of up to `most_nodes`, a fifth of them of no cost.
fn random_dag(random: &mut Random, most_nodes: u64, most_wcet: Nanos) -> Dag {
    let count = random.between(1..=most_nodes) as usize;
    let wcet = |_| random.between(1..=most_wcet) * random.between(0..=4).min(1);
    let wcets: Vec<_> = (0..count).map(wcet).collect();
    let density = random.fraction() * 4.0 / count as f64;
    let pairs = (0..count).flat_map(|to| (0..to).map(move |from| (from, to)));
    let edges: Vec<_> = pairs.filter(|_| random.fraction() < density).collect();
    Dag::numbered(&wcets, &edges).unwrap()
}

fn task(name: &str, dag: Dag, period: Nanos, deadline: Nanos) -> Task {
    Task::new(name, dag).with_period(period).unwrap().with_deadline(deadline).unwrap()
}

fn reserved(cores: usize, kind: ReservationKind) -> PlanOptions {
    PlanOptions { reservation: Some(kind), ..PlanOptions::new(cores) }
}

/// The chain `all` through the first `count` tasks, in their order.
fn in_a_row(count: usize, deadline: Option<Nanos>) -> Wiring {
    let end = |task| Endpoint { task, node: 0 };
    let links = (1..count).map(|to| Link { from: end(to - 1), to: end(to) }).collect();
    let chain = Chain { name: "all".into(), tasks: (0..count).collect(), deadline };
    Wiring { links, chains: vec![chain] }
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.between(0..=choices.len() as u64 - 1) as usize]
}
