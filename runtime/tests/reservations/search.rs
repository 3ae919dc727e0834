//! What the search promises: it loses to no baseline, and a refusal's advice is true.

use std::path::Path;

use dagtime::internals::analysis::federated::{self, SizedBy};
use dagtime::internals::analysis::generate::{Layered, Random, TaskSet, task_set};
use dagtime::internals::analysis::{
    Alternative, Cache, Collection, Demand, PlanOptions, Platform, Policy, Refusal,
    ReservationKind, Sizing, Timed, Volumes, admits, edf_test, longest_path, plan, reserve,
};
use dagtime::internals::formats::{ReadOptions, read};
use dagtime::internals::model::{Dag, Task};

use crate::admission::keeps_deadlines;
use crate::{figure_1, parallel, pick, random_dag, reserved, task};
use ReservationKind::{Gang, Ordinary};

fn timed(tasks: &[Task]) -> Vec<Timed<'_>> {
    let timed =
        |task| Timed { task, period: task.period().unwrap(), deadline: task.deadline().unwrap() };
    tasks.iter().map(timed).collect()
}

fn admitted(tasks: &[Task], options: &PlanOptions) -> bool {
    admits(&timed(tasks), options, Sizing::default(), &mut Cache::default()).unwrap()
}

fn gangs(cores: usize, policy: Policy) -> PlanOptions {
    PlanOptions { policy, ..reserved(cores, Gang) }
}

fn refusal(tasks: &[Task], options: &PlanOptions) -> Refusal {
    reserve(tasks, options, Sizing::default()).unwrap().unwrap_err()
}

/// `count` small tasks of mixed shapes, with deadlines from half a period to `most_deadline` periods.
fn random_set(seed: u64, count: u64, most_deadline: f64) -> Vec<Task> {
    let mut random = Random::new(seed);
    let shape = Layered { layers: 1..=3, ..Layered::new(random.between(2..=6) as usize, 0.3) };
    let set = TaskSet {
        periods: 1_000..=8_000,
        deadline_factor: pick(&mut random, &[0.5, 1.0])..=most_deadline,
        ..TaskSet::new(count as usize, count as f64 * pick(&mut random, &[0.3, 0.5]), shape)
    };
    task_set(&set, seed).unwrap_or_default()
}

#[test]
fn gangs_need_no_more_cores_than_federated_scheduling() {
    let mut compared = 0;
    for seed in 0..400 {
        // Few tasks are grouped in every way; past 64 only the greedy attempts are made.
        let mut random = Random::new(seed);
        let count = if seed % 10 == 0 { 70 } else { random.between(2..=9) };
        let one = |index| {
            let dag = random_dag(&mut random, 7, 10);
            let length = longest_path(&dag);
            let deadline = length + 1 + random.between(0..=dag.volume());
            let period = pick(&mut random, &[deadline, deadline, 2 * deadline, length + 1]);
            task(&format!("t{index}"), dag, period, deadline)
        };
        let tasks: Vec<_> = (0..count).map(one).collect();
        for (sized_by, policies) in [
            (SizedBy::Graham, &[Policy::Paths, Policy::PathsNp, Policy::Ranked, Policy::Best][..]),
            (SizedBy::ListSchedule, &[Policy::Shaped, Policy::Best]),
        ] {
            let Some(cores) = federated::cores(&timed(&tasks), sized_by, 1024) else { continue };
            for &policy in policies {
                assert!(
                    admitted(&tasks, &gangs(cores, policy)),
                    "seed {seed}, {sized_by:?}, {policy}"
                );
                compared += 1;
            }
        }
    }
    assert!(compared > 2_000, "{compared}");
}

#[test]
fn a_wide_gang_is_tried_at_the_width_that_federated_scheduling_picks() {
    // It needs 75 cores, far above C/D = 52 and between the widths that are sampled.
    let tasks = [task("wide", parallel(150, 100), 290, 290), task("full", parallel(1, 9), 9, 9)];
    assert_eq!(federated::cores(&timed(&tasks), SizedBy::ListSchedule, 1024), Some(76));
    assert!(admitted(&tasks, &gangs(76, Policy::Shaped)));

    // Graham's bound asks for 54 cores each, where C/D is 6.
    let one_long = Dag::numbered(&[&[100][..], &[1; 540]].concat(), &[]).unwrap();
    let tasks = ["a", "b"].map(|name| task(name, one_long.clone(), 110, 110));
    assert_eq!(federated::cores(&timed(&tasks), SizedBy::Graham, 1024), Some(108));
    assert!(admitted(&tasks, &gangs(108, Policy::PathsNp)));
}

/// The fewest cores for the paper's gangs, over every way to group the tasks. Sets of tasks are bits.
fn fewest_of_all_groupings(tasks: &[Timed]) -> usize {
    const MOST: usize = 32;
    let volumes = |timed: &Timed| Volumes::new(timed.task.dag(), Collection::Optimal, MOST);
    let volumes: Vec<_> = tasks.iter().map(volumes).collect();
    let passes = |set: usize, width: usize| {
        let members = (0..tasks.len()).filter(|index| set >> index & 1 == 1).map(|index| {
            let Timed { period, deadline, .. } = tasks[index];
            Demand { cost: volumes[index].best_gang(width).budget(), deadline, period, jitter: 0 }
        });
        edf_test(&members.collect::<Vec<_>>(), &mut 0).is_ok()
    };
    let mut fewest = vec![0];
    for set in 1..1 << tasks.len() {
        let together = (1..=MOST).find(|&width| passes(set, width)).unwrap_or(1_000);
        let parts = (1..set).filter(|part| part & set == *part);
        fewest.push(parts.map(|part| fewest[part] + fewest[set ^ part]).fold(together, usize::min));
    }
    fewest[fewest.len() - 1]
}

#[test]
fn a_few_gangs_get_the_fewest_cores_of_any_grouping() {
    let set = TaskSet {
        periods: 1_000..=30_000,
        deadline_factor: 0.5..=1.0,
        ..TaskSet::new(7, 7.0, Layered { layers: 2..=3, ..Layered::new(12, 0.2) })
    };
    let mut compared = 0;
    for seed in 0..40 {
        let tasks = task_set(&set, seed).unwrap();
        let fewest = fewest_of_all_groupings(&timed(&tasks));
        if fewest <= 32 {
            assert!(admitted(&tasks, &gangs(fewest, Policy::Paths)), "seed {seed}");
            assert!(!admitted(&tasks, &gangs(fewest - 1, Policy::Paths)), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 30, "{compared}");
}

#[test]
fn a_schedule_is_refined_where_that_decides_the_verdict() {
    // A list schedule takes 7 on two cores; 3 + 3 beside 2 + 2 + 2 takes 6.
    let tight = Dag::numbered(&[3, 3, 2, 2, 2], &[]).unwrap();
    let alone = [task("t", tight.clone(), 6, 6)];
    assert_eq!(federated::cores(&timed(&alone), SizedBy::ListSchedule, 8), Some(3));
    keeps_deadlines(&alone, &gangs(2, Policy::Shaped));
    let crowded = [task("a", tight.clone(), 13, 7), task("b", tight, 13, 12)];
    let plan = keeps_deadlines(&crowded, &gangs(2, Policy::Best));
    assert!(plan.tasks.iter().all(|task| task.lanes[0][0].budget == 6));
}

#[test]
fn a_plan_has_the_least_service_though_a_wider_gang_would_be_admitted() {
    // List schedules give 3 × 5 and 2 × 7, which exceeds the deadline.
    let tasks = [task("t", Dag::numbered(&[3, 3, 2, 2, 2], &[]).unwrap(), 6, 6)];
    let held = keeps_deadlines(&tasks, &gangs(8, Policy::Shaped)).tasks[0].lanes[0][0];
    assert_eq!((held.width, held.budget), (2, 6));
}

#[test]
fn the_advice_of_a_refusal_is_true_and_complete() {
    let costs =
        Platform { handoff_ns: 2, preemption_ns: 5, migration_ns: 3, ..Platform::default() };
    let mut advised = [0; 3];
    for seed in 0..120 {
        let mut random = Random::new(seed);
        let tasks = random_set(seed, random.between(2..=5), pick(&mut random, &[1.0, 1.0, 2.0]));
        let (policy, reservation) = pick(
            &mut random,
            &[
                (Policy::Paths, None),
                (Policy::Paths, Some(Gang)),
                (Policy::Paths, Some(Ordinary)),
                (Policy::Ranked, None),
                (Policy::Best, Some(Gang)),
                (Policy::Best, Some(Ordinary)),
            ],
        );
        let platform = (seed % 4 == 0).then(|| costs.clone());
        let on = |cores| PlanOptions {
            policy,
            reservation,
            platform: platform.clone(),
            ..PlanOptions::new(cores)
        };
        let Some(cores) =
            (1..16).rev().find(|&cores| !tasks.is_empty() && !admitted(&tasks, &on(cores)))
        else {
            continue;
        };
        let Refusal { alternative, fewest_cores, .. } = refusal(&tasks, &on(cores));
        assert!(fewest_cores.is_none_or(|fewest| admitted(&tasks, &on(fewest))), "seed {seed}");
        let Some(advice) = alternative else {
            let anything = PlanOptions { policy: Policy::Best, reservation: None, ..on(cores) };
            assert!(!admitted(&tasks, &anything), "seed {seed}");
            advised[0] += 1;
            continue;
        };
        let changed = PlanOptions {
            policy: advice.policy.unwrap_or(policy),
            reservation: advice.reservation.or(reservation),
            ..on(cores)
        };
        keeps_deadlines(&tasks, &changed);
        advised[1 + usize::from(advice.reservation.is_some())] += 1;
    }
    assert!(advised.iter().all(|&count| count >= 3), "{advised:?}");
}

#[test]
fn a_refusal_names_another_policy_or_kind_before_more_cores() {
    let error = plan(&[task("t", figure_1(1), 11, 11)], &reserved(2, Gang)).unwrap_err();
    let advice = "the policy `best` would admit the set on these cores; otherwise 3 cores would do";
    assert!(error.to_string().ends_with(advice), "{error}");

    let fixed = |name, wcet| task(name, parallel(1, wcet), 100, 100);
    let tasks = [task("split", parallel(25, 2), 100, 100), fixed("a", 88), fixed("b", 60)];
    let advice = |policy| refusal(&tasks, &gangs(2, policy)).alternative.unwrap().to_string();
    assert_eq!(advice(Policy::Paths), "ordinary reservations");
    assert_eq!(advice(Policy::Shaped), "the policy `best` with ordinary reservations");
}

#[test]
fn a_verdict_does_not_depend_on_what_was_asked_before() {
    let mut cache = Cache::default();
    let mut verdicts = [0; 2];
    for seed in 0..30 {
        let tasks = random_set(seed, 4, 1.0);
        for (cores, policy) in
            [(3, Policy::Best), (1, Policy::Paths), (2, Policy::Best), (4, Policy::Paths)]
        {
            let options = PlanOptions { policy, ..PlanOptions::new(cores) };
            let shared = admits(&timed(&tasks), &options, Sizing::default(), &mut cache).unwrap();
            assert_eq!(shared, admitted(&tasks, &options), "seed {seed}");
            verdicts[usize::from(shared)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 20), "{verdicts:?}");
}

#[test]
fn the_sets_that_were_refused_or_slow_get_their_answers() {
    let Some(corpus) = std::env::var_os("DAGTIME_CORPUS") else {
        return eprintln!("skipped: DAGTIME_CORPUS is not set");
    };
    let load = |name: &str| {
        read(&[Path::new(&corpus).join("failing").join(name)], &ReadOptions::default())
            .unwrap()
            .tasks
    };
    let best = |cores| PlanOptions { policy: Policy::Best, ..PlanOptions::new(cores) };

    keeps_deadlines(&load("classic-admits-gang-refuses.toml"), &reserved(6, Gang));

    let tasks = load("default-refuses-best-admits.toml");
    let advice = Alternative { policy: Some(Policy::Best), reservation: None };
    assert_eq!(refusal(&tasks, &PlanOptions::new(4)).alternative, Some(advice));
    keeps_deadlines(&tasks, &best(4));

    let tasks = load("slow-best.toml");
    keeps_deadlines(&tasks, &best(refusal(&tasks, &best(16)).fewest_cores.unwrap()));
}
