//! The chain bound, and a chain's deadline in admission.

use std::path::Path;

use dagtime::ErrorKind;
use dagtime::internals::analysis::{
    Plan, PlanOptions, Policy, Sizing, TaskPlan, bound_chain, plan, reserve,
};
use dagtime::internals::formats::read_toml;
use dagtime::internals::model::{MICROSECOND, MILLISECOND as MS, Nanos, Task};

use crate::{in_a_row, parallel, task};

/// A task with a given response bound.
fn stage(period: Nanos, offset: Nanos, jitter: Nanos, response_bound: Nanos) -> TaskPlan {
    let task = task("t", parallel(1, 1), period, period).with_offset(offset).unwrap();
    let mut plan = plan(&[task.with_jitter(jitter).unwrap()], &PlanOptions::new(1)).unwrap();
    TaskPlan { response_bound, ..plan.tasks.remove(0) }
}

fn bounds(stages: &[TaskPlan]) -> (Nanos, Nanos) {
    let chain = bound_chain(&in_a_row(stages.len(), None).chains[0], stages);
    (chain.latency_bound, chain.reaction_bound)
}

#[test]
fn the_reference_values_come_out() {
    let plain = |periods: &[Nanos]| periods.iter().map(|&t| stage(t, 0, 0, t)).collect::<Vec<_>>();
    assert_eq!(bounds(&plain(&[6, 10, 5])), (29, 35));
    assert_eq!(bounds(&plain(&[33, 400, 15, 15, 5])), (875, 908));
    assert_eq!(bounds(&plain(&[10, 10, 10, 10])), (40, 50));
    let quick = |[a, b]: [Nanos; 2]| [stage(100, 0, 0, 20), stage(25, a, 0, 5), stage(10, b, 0, 2)];
    assert_eq!(bounds(&quick([0, 0])), (32, 132));
    assert_eq!(bounds(&quick([20, 5])), (27, 127));
}

#[test]
fn jitter_late_starts_and_unknown_phases_lengthen_the_waits() {
    let reader = |offset, jitter| stage(25, offset, jitter, 5);
    // Jitter that stays short of the reader's release costs no latency, but beyond that it does.
    assert_eq!(bounds(&[stage(100, 0, 5, 20), reader(0, 0)]), (30, 135));
    assert_eq!(bounds(&[stage(100, 0, 6, 20), reader(0, 0)]), (50, 156));
    assert_eq!(bounds(&[stage(100, 0, 0, 20), reader(0, 3)]), (33, 133));
    assert_eq!(bounds(&[stage(100, 0, 7, 20)]), (20, 127));
    // The first data waits for the reader's first release.
    assert_eq!(bounds(&[stage(100, 0, 0, 20), reader(320, 0)]).0, 325);
    let triggered = TaskPlan { timer_released: false, ..reader(20, 3) };
    assert_eq!(bounds(&[stage(100, 0, 0, 20), triggered.clone()]), (53, 153));
    // The periodic tasks behind a triggered one are still in step with each other.
    assert_eq!(bounds(&[triggered, stage(100, 0, 0, 20), reader(20, 0)]), (130, 158));
    let (a, b) = (1_000_000_007, 998_244_353);
    assert_eq!(bounds(&[stage(a, 0, 0, 3), stage(b, 0, 0, 4)]), (b + 7, a + b + 7));
}

fn lidar_and_control() -> Vec<Task> {
    vec![
        task("lidar", parallel(2, 11 * MS), 100 * MS, 100 * MS),
        task("control", parallel(1, MS), 10 * MS, 10 * MS),
    ]
}

fn chained(cores: usize, deadline: Option<Nanos>) -> PlanOptions {
    PlanOptions { wiring: in_a_row(2, deadline), ..PlanOptions::new(cores) }
}

#[test]
fn a_deadline_is_met_by_offsets_and_by_wider_gangs() {
    let tasks = lidar_and_control();
    let outcome = |cores, deadline| {
        let plan = plan(&tasks, &chained(cores, deadline)).unwrap();
        (plan.chains[0].latency_bound, plan.tasks[1].offset, plan.tasks[0].lanes[0][0].width)
    };
    assert_eq!(outcome(3, None), (31 * MS, 0, 1));
    assert_eq!(outcome(1, Some(26 * MS)), (26 * MS, 5 * MS, 1));
    assert_eq!(outcome(3, Some(12 * MS)), (12 * MS, MS, 2));
    let lidar = &plan(&tasks, &chained(3, Some(12 * MS))).unwrap().tasks[0];
    assert_eq!((lidar.deadline, lidar.bound), (100 * MS, 100 * MS));
    assert!(lidar.budget_deadline() < 22 * MS);
}

#[test]
fn a_fixed_offset_stays_and_the_others_fit_around_it() {
    let mut tasks = lidar_and_control();
    tasks[1] = tasks[1].clone().with_offset(4 * MS).unwrap();
    let planned = plan(&tasks, &chained(3, Some(12 * MS))).unwrap();
    assert_eq!([planned.tasks[0].offset, planned.tasks[1].offset], [3 * MS, 4 * MS]);
    tasks[0] = tasks[0].clone().with_offset(0).unwrap();
    assert!(plan(&tasks, &chained(3, Some(14 * MS))).is_err());
    assert_eq!(plan(&tasks, &chained(3, Some(15 * MS))).unwrap().tasks[0].offset, 0);
}

#[test]
fn a_refusal_names_the_chain_its_costliest_hop_and_the_cores_that_would_do() {
    let refusal = |tasks: &[Task], cores, deadline| {
        reserve(tasks, &chained(cores, Some(deadline)), Sizing::default()).unwrap().unwrap_err()
    };
    let mut tasks = lidar_and_control();
    let tight = refusal(&tasks, 1, 12 * MS);
    assert_eq!((tight.chain.as_deref(), &tight.task[..]), (Some("all"), "lidar"));
    assert_eq!(tight.fewest_cores, Some(3));
    let lead = "chain `all` is not admitted on 1 core: its latency bound is ";
    assert!(tight.to_string().starts_with(lead), "{tight}");
    assert_eq!(refusal(&tasks, 1, 11 * MS).fewest_cores, None);

    // Two cores would do for the tasks, but not for the chain.
    tasks[1] = task("control", parallel(1, 9 * MS), 10 * MS, 10 * MS);
    let crowded = refusal(&tasks, 1, 20 * MS);
    assert_eq!((crowded.chain, crowded.fewest_cores), (None, Some(3)));

    tasks.reverse();
    let text = refusal(&tasks, 3, 50 * MS).to_string();
    assert!(
        text.contains("from task `control` to task `lidar`, with 101 ms: a wait of 90 ms"),
        "{text}"
    );
}

#[test]
fn a_chain_needs_a_longest_gap_of_every_task() {
    let mut tasks = lidar_and_control();
    let options = PlanOptions { triggered: vec![false, true], ..chained(2, None) };
    let error = plan(&tasks, &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(
        error.to_string().contains("chain `all` has no bound, since task `control`"),
        "{error}"
    );
    tasks[1] = tasks[1].clone().with_jitter(2 * MS).unwrap();
    assert_eq!(plan(&tasks, &options).unwrap().chains[0].latency_bound, (22 + 12 + 1) * MS);
}

#[test]
fn a_single_task_on_dedicated_cores_is_a_chain() {
    let on = |cores, period, deadline| {
        let options = PlanOptions { wiring: in_a_row(1, deadline), ..PlanOptions::new(cores) };
        plan(&[task("t", parallel(2, 6), period, 50)], &options)
    };
    let chain = &on(2, 10, Some(6)).unwrap().chains[0];
    assert_eq!((chain.latency_bound, chain.reaction_bound), (6, 16));
    // Beyond the chain's deadline, and with jobs that queue.
    for error in [on(1, 20, Some(11)), on(1, 11, None)].map(Result::unwrap_err) {
        assert_eq!(error.kind(), ErrorKind::NotAdmitted);
        assert!(error.to_string().starts_with("chain `all` is not admitted"), "{error}");
    }
}

#[test]
fn the_reference_systems_hot_path_takes_five_steps_on_four_cores_and_six_on_two() {
    let file =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/tasks/reference-system.toml");
    let loaded = read_toml(&file).unwrap();
    let step = 4_500 * MICROSECOND;
    for policy in [Policy::Paths, Policy::Best] {
        let on = |cores| -> Plan {
            let wiring = loaded.wiring.clone();
            plan(&loaded.tasks, &PlanOptions { policy, wiring, ..PlanOptions::new(cores) }).unwrap()
        };
        assert_eq!([4, 2].map(|cores| on(cores).chains[0].latency_bound), [5 * step, 6 * step]);
    }
}
