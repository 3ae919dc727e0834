//! Admitted sets in the simulator, the search for a layout, and refusals.

use dagtime::ErrorKind;
use dagtime::internals::analysis::generate::{Layered, Random, TaskSet, task_set};
use dagtime::internals::analysis::{
    Plan, PlanOptions, Policy, ReservationKind, Sizing, plan, reserve,
};
use dagtime::internals::dispatch::{Event, Overrun, Rules};
use dagtime::internals::model::{Actual, Dag, MAX_TIME, Task, Workload};
use dagtime::internals::sim::simulate;

use crate::{KINDS, figure_1, parallel, pick, random_dag, reserved, task};
use ReservationKind::{Gang, Ordinary};

/// How many jobs of each task miss their deadline or outlast their budgets.
fn misses(plan: &Plan, rules: &Rules) -> Vec<u64> {
    let (mut missed, mut ended) = (vec![0; plan.tasks.len()], 0);
    let judge = |event| {
        if let Event::Job(job) = event {
            let late = job.end - job.release > plan.tasks[job.task].bound;
            missed[job.task] += u64::from(late || job.reason.is_some() || job.exhausted.is_some());
            ended += 1;
        }
    };
    simulate(plan, rules, judge).unwrap();
    assert_eq!(Some(ended / plan.tasks.len() as u64), rules.jobs);
    missed
}

fn jobs(count: u64) -> Rules {
    Rules { jobs: Some(count), ..Rules::default() }
}

pub fn keeps_deadlines(tasks: &[Task], options: &PlanOptions) -> Plan {
    let plan = plan(tasks, options).unwrap();
    assert_eq!(misses(&plan, &jobs(50)), vec![0; tasks.len()]);
    plan
}

/// A set with deadlines up to three periods, on the fewest cores that admit it, if `most_cores` do.
fn crowded_plan(seed: u64, most_cores: usize) -> Option<Plan> {
    let mut random = Random::new(seed);
    let (kind, load) =
        (KINDS[seed as usize % 2], pick(&mut random, &[0.8, 1.6, 3.0, 7.0, 16.0, 36.0]));
    let least_cores = load as usize + 1;
    if least_cores > most_cores {
        return None;
    }
    let shape = Layered { layers: 1..=4, ..Layered::new(random.between(2..=10) as usize, 0.3) };
    let set = TaskSet {
        periods: 1_000..=8_000,
        deadline_factor: pick(&mut random, &[0.4, 1.0])..=pick(&mut random, &[1.0, 3.0, 3.0]),
        ..TaskSet::new((load * 0.7) as usize + random.between(2..=5) as usize, load, shape)
    };
    let tasks = task_set(&set, seed).ok()?;
    let policies = [Policy::Paths, Policy::PathsNp, Policy::Ranked, Policy::Shaped];
    let policy =
        if kind == Gang && load < 10.0 { pick(&mut random, &policies) } else { Policy::Paths };
    let on = |cores| {
        reserve(&tasks, &PlanOptions { policy, ..reserved(cores, kind) }, Sizing::default())
            .unwrap()
            .map_err(|refusal| refusal.fewest_cores)
    };
    on(least_cores)
        .map_or_else(|fewest| Some(on(fewest.filter(|&cores| cores <= most_cores)?).unwrap()), Some)
}

#[test]
fn no_admitted_set_misses_a_deadline_even_beside_a_task_that_overruns() {
    let plans: Vec<_> = (0..150).filter_map(|seed| Some((seed, crowded_plan(seed, 64)?))).collect();
    for (seed, plan) in &plans {
        assert!(plan.partitions.last().unwrap().end <= plan.cores);
        for (least_execution, most_gap) in [(1.0, 0.0), (1.0, 0.3), (0.2, 0.05)] {
            let workload =
                Workload { seed: *seed, least_execution, most_gap, ..Workload::default() };
            let missed = misses(plan, &Rules { workload, ..jobs(20) });
            assert_eq!(missed, vec![0; plan.tasks.len()], "seed {seed}");
        }

        let mut plan = plan.clone();
        let rogue = (*seed as usize / 4) % plan.tasks.len();
        let task = &mut plan.tasks[rogue].task;
        for node in task.dag().nodes() {
            task.set_actual(node, Actual::Fixed(5 * task.dag().wcet(node) + 1));
        }
        let overrun = if seed % 4 < 2 { Overrun::Continue } else { Overrun::Cancel };
        let mut missed = misses(&plan, &Rules { overrun, ..jobs(20) });
        assert!(std::mem::take(&mut missed[rogue]) > 0, "seed {seed}");
        assert_eq!(missed, vec![0; plan.tasks.len()], "seed {seed}");
    }
    let tasks = || plans.iter().flat_map(|(_, plan)| &plan.tasks);
    assert!(plans.len() > 120 && plans.iter().any(|(_, plan)| plan.cores > 56), "{}", plans.len());
    assert!(tasks().any(|task| task.lanes.len() == 3));
    assert!(
        tasks().any(|task| task.lanes[0].iter().any(|r| r.budget + 1 < task.lanes[0][0].budget))
    );
}

#[test]
fn a_task_that_overran_once_recovers_beside_one_that_always_does() {
    let small = |seed| Some((seed, crowded_plan(seed, 16)?));
    let plans: Vec<_> = (60..140).filter_map(small).collect();
    assert!(plans.len() > 40, "{}", plans.len());
    for (seed, mut plan) in plans {
        for (index, overruns) in [3..4, 0..1200].into_iter().enumerate() {
            let task = &mut plan.tasks[index].task;
            for node in task.dag().nodes() {
                let wcet = task.dag().wcet(node);
                let time = |job| if overruns.contains(&job) { 5 * wcet } else { wcet };
                task.set_actual(node, Actual::Samples((0..1200).map(time).collect()));
            }
        }
        // Periods differ eightfold, so the other task is still at it during these jobs.
        let mut met = 0;
        let judge = |event| match event {
            Event::Job(job) if job.task == 0 && (130..150).contains(&job.job) => {
                met += usize::from(job.reason.is_none() && job.exhausted.is_none());
            }
            _ => {}
        };
        let workload = Workload { replay: true, ..Workload::default() };
        simulate(&plan, &Rules { workload, ..jobs(1200) }, judge).unwrap();
        assert_eq!(met, 20, "seed {seed}");
    }
}

#[test]
fn nodes_of_no_cost_end_in_time_on_a_full_core() {
    let tail = Dag::numbered(&[0, 5, 0, 0], &[(0, 1), (1, 2), (2, 3)]).unwrap();
    for kind in KINDS {
        let tasks = [
            task("a", tail.clone(), 10, 10),
            task("b", parallel(1, 4), 10, 4),
            task("c", parallel(3, 0), 10, 5),
        ];
        let plan = keeps_deadlines(&tasks, &reserved(1, kind));
        assert_eq!(
            plan.tasks.iter().map(|task| task.lanes[0][0].budget).collect::<Vec<_>>(),
            [5, 4, 1]
        );
    }
    // In whole nanoseconds of small graphs, completions, releases and expiries coincide often.
    let mut admitted = 0;
    for seed in 0..1_000 {
        let mut random = Random::new(seed);
        let mut one = |name| {
            let period = random.between(2..=12);
            task(name, random_dag(&mut random, 8, 2), period, random.between(2..=3 * period))
        };
        let tasks = ["a", "b", "c"].map(&mut one);
        if let Ok(plan) =
            plan(&tasks, &reserved(2 + seed as usize / 2 % 2, KINDS[seed as usize % 2]))
        {
            assert_eq!(misses(&plan, &jobs(12)), [0; 3], "seed {seed}");
            admitted += 1;
        }
    }
    assert!(admitted > 250, "{admitted}");
}

#[test]
fn sequential_tasks_share_a_core_with_a_parallel_one() {
    let tasks = [task("wide", figure_1(1), 20, 16), task("one", parallel(1, 6), 20, 20)];
    for kind in KINDS {
        let plan = keeps_deadlines(&tasks, &reserved(2, kind));
        assert_eq!((plan.tasks[1].lanes[0].len(), plan.tasks[1].lanes[0][0].width), (1, 1));
    }
}

#[test]
fn a_budget_past_the_period_is_served_in_lanes() {
    for kind in KINDS {
        let plan = keeps_deadlines(&[task("slow", parallel(1, 25), 10, 30)], &reserved(3, kind));
        let partitions: Vec<_> = plan.tasks[0].lanes.iter().map(|lane| lane[0].partition).collect();
        assert_eq!((partitions, plan.tasks[0].in_flight), (vec![0, 1, 2], 3));
    }
}

#[test]
fn gangs_widen_to_hold_the_cores_for_less_time() {
    // The least gang of each is 2 × 35, and two of those do not fit 3 cores; 3 × 27 twice does.
    let tasks = ["a", "b"].map(|name| task(name, parallel(6, 10), 55, 55));
    let plan = keeps_deadlines(&tasks, &reserved(3, Gang));
    assert_eq!((plan.partitions.len(), plan.tasks[0].lanes[0][0].width), (1, 3));
}

#[test]
fn ordinary_reservations_split_to_fill_what_is_left() {
    let fixed = |name, wcet| task(name, parallel(1, wcet), 100, 100);
    let split = task("split", parallel(25, 2), 100, 100);
    let budgets = |others: [u64; 2]| {
        let tasks = [split.clone(), fixed("a", others[0]), fixed("b", others[1])];
        assert!(plan(&tasks, &reserved(2, Gang)).is_err() || others[0] == others[1]);
        let plan =
            keeps_deadlines(&tasks, &PlanOptions { policy: Policy::Best, ..reserved(2, Ordinary) });
        plan.tasks[0].lanes[0].iter().map(|held| held.budget).collect::<Vec<_>>()
    };
    assert_eq!(budgets([74, 74]), [26, 26]);
    assert_eq!(budgets([88, 60]), [12, 40]);
}

#[test]
fn without_a_kind_the_set_gets_one_that_is_admitted() {
    let fixed = |name, wcet| task(name, parallel(1, wcet), 100, 100);
    let kind = |wcet| {
        let tasks = [task("split", parallel(25, 2), 100, 100), fixed("a", wcet), fixed("b", 60)];
        plan(&tasks, &PlanOptions::new(2)).unwrap().reservation
    };
    assert_eq!((kind(30), kind(88)), (Some(Gang), Some(Ordinary)));
}

#[test]
fn a_refusal_names_the_task_the_constraint_and_the_fewest_cores() {
    let refusal = |tasks: &[Task], cores| {
        let error = plan(tasks, &reserved(cores, Gang)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotAdmitted);
        error.to_string()
    };
    assert_eq!(
        refusal(&[task("t", figure_1(1), 9, 9)], 8),
        "task `t` is not admitted in gang reservations on 8 cores: its longest path, 10 ns, \
         exceeds its deadline of 9 ns; no number of cores up to 1024 would do"
    );
    assert_eq!(
        refusal(&[task("t", figure_1(1), 10, 10)], 2),
        "task `t` is not admitted in gang reservations on 2 cores: it needs a budget of 14 ns, \
         which exceeds its deadline of 10 ns; 4 cores would do"
    );
    assert_eq!(
        refusal(&[task("a", parallel(1, 4), 100, 5), task("b", parallel(1, 3), 100, 6)], 1),
        "task `b` is not admitted in gang reservations on 1 core: no size fits beside `a`; its \
         least is 1 × 3 ns every 100 ns, and a core's demand would be 7 ns within 6 ns; 2 cores \
         would do"
    );
    let many: Vec<_> =
        (0..23).map(|index| task(&format!("t{index}"), parallel(1, 6), 10, 10)).collect();
    assert!(refusal(&many, 2).ends_with("exceed 100%; 23 cores would do"));
}

#[test]
fn policies_without_a_proof_are_bad_input() {
    let tasks = [task("t", figure_1(1), 16, 16)];
    for (kind, policy) in
        [(Gang, Policy::Stealing), (Ordinary, Policy::Shaped), (Ordinary, Policy::PathsNp)]
    {
        let error = plan(&tasks, &PlanOptions { policy, ..reserved(4, kind) }).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
    }
    let shaped =
        keeps_deadlines(&tasks, &PlanOptions { policy: Policy::Shaped, ..reserved(4, Gang) });
    assert_eq!((shaped.tasks[0].lanes[0][0].width, shaped.tasks[0].lanes[0][0].budget), (2, 11));
}

#[test]
fn the_longest_times_do_not_overflow() {
    let huge = |name, period| task(name, parallel(4, MAX_TIME / 4), period, MAX_TIME);
    for kind in KINDS {
        assert!(
            plan(&[huge("a", MAX_TIME), huge("b", MAX_TIME / 3)], &reserved(1024, kind)).is_ok()
        );
        assert!(plan(&[huge("a", MAX_TIME), huge("b", MAX_TIME - 1)], &reserved(1, kind)).is_err());
    }
}

#[test]
fn a_refusal_says_that_both_kinds_were_tried() {
    let tasks = ["a", "b"].map(|name| task(name, parallel(1, 6), 10, 10));
    let refusal = plan(&tasks, &PlanOptions::new(1)).unwrap_err().to_string();
    let tried = "not admitted in gang or ordinary reservations on 1 core: in gang ones, no size";
    assert!(refusal.contains(tried), "{refusal}");
}
