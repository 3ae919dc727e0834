//! What waits for the executor's lock add to a budget.

use dagtime::internals::analysis::{
    Plan, PlanOptions, Platform, Policy, ReservationKind, Sizing, plan, reserve,
};
use dagtime::internals::model::{Dag, MICROSECOND as US, MILLISECOND as MS, Nanos, SECOND, Task};

use crate::{KINDS, parallel, reserved, task};

/// Only a migration costs anything, so the timer thread adds nothing.
fn options(cores: usize, kind: ReservationKind) -> PlanOptions {
    let platform = Some(Platform { migration_ns: US, ..Platform::default() });
    PlanOptions { platform, ..reserved(cores, kind) }
}

/// It needs a core for each node.
fn wide(width: usize) -> Task {
    task("wide", parallel(width, 10 * MS), SECOND, 11 * MS)
}

fn budget(plan: &Plan, task: usize) -> Nanos {
    plan.tasks[task].lanes[0][0].budget
}

#[test]
fn the_holder_may_switch_every_core_of_another_job() {
    for kind in KINDS {
        let added = |width, cores| {
            let tasks = [wide(width), task("small", parallel(1, MS), SECOND, SECOND)];
            budget(&plan(&tasks, &options(cores, kind)).unwrap(), 1) - MS
        };
        // At its start and its end: those cores, and one in idle time if there is one.
        assert_eq!(added(8, 9), 2 * 8 * US, "{kind}");
        assert_eq!(added(8, 64), 2 * 9 * US, "{kind}");
        assert_eq!(added(2, 64), 2 * 3 * US, "{kind}");
    }
}

#[test]
fn a_gang_does_not_wait_for_its_own_cores() {
    let tasks = [wide(8), task("small", parallel(1, MS), SECOND, SECOND)];
    assert_eq!(budget(&plan(&tasks, &options(64, KINDS[0])).unwrap(), 0), 10 * MS + 2 * 2 * US);
}

#[test]
fn a_gang_is_refused_if_its_steps_would_make_an_earlier_partition_miss() {
    // Some attempts place the densest first. Then `tight` still fits, in the second partition.
    let dense = |name, wcet, slack| task(name, parallel(1, wcet), SECOND, wcet + slack);
    let tasks = |slack| [dense("first", 100 * MS, 50 * US), dense("tight", MS, slack), wide(8)];
    assert!(plan(&tasks(18 * US), &options(64, KINDS[0])).is_ok());
    assert!(plan(&tasks(18 * US - 1), &options(64, KINDS[0])).is_err());
}

#[test]
fn a_release_switches_each_ordinary_reservation() {
    let charged = plan(&[wide(4)], &options(64, KINDS[1])).unwrap();
    let free = plan(&[wide(4)], &reserved(64, KINDS[1])).unwrap();
    let (further_cores, moving, waits) = (3 * US, US, 3 * 2 * US);
    assert_eq!(budget(&charged, 0) - budget(&free, 0), further_cores + moving + waits);
}

#[test]
fn each_preemption_within_a_job_waits_twice() {
    // On two cores, node 3 can take the core of node 1.
    let dag = Dag::numbered(&[MS, 3 * MS, 5 * MS, 4 * MS], &[(0, 2), (0, 3)]).unwrap();
    let added = |policy| {
        let tasks = [task("forked", dag.clone(), SECOND, 12 * MS)];
        let [alone, among_others] = [2, 4].map(|cores| {
            let options = PlanOptions { policy, ..options(cores, KINDS[0]) };
            let sizing = Sizing { width: Some(2), paths: None };
            budget(&reserve(&tasks, &options, sizing).unwrap().unwrap(), 0)
        });
        among_others - alone
    };
    assert_eq!(added(Policy::Shaped), 2 * 2 * US);
    assert_eq!(added(Policy::Ranked), (2 + 2) * 2 * US);
}
