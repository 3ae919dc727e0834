//! Spare capacity: as larger budgets, and as headroom for the WCETs.

use dagtime::internals::analysis::{
    Plan, PlanOptions, Sizing, TaskPlan, enlarge_budgets, headroom, plan,
};
use dagtime::internals::dispatch::{Event, Rules};
use dagtime::internals::model::{Actual, MILLISECOND as MS, Nanos, SECOND, Task};
use dagtime::internals::sim::simulate;

use crate::{figure_1, in_a_row, parallel, task};

fn pair() -> Vec<Task> {
    vec![
        task("fast", parallel(1, MS), 10 * MS, 10 * MS),
        task("slow", parallel(1, 20 * MS), 100 * MS, 100 * MS),
    ]
}

fn budget(task: &TaskPlan) -> Nanos {
    task.lanes[0][0].budget
}

fn percent_reserved(plan: &Plan) -> u64 {
    plan.tasks.iter().map(|task| budget(task) * 1000 / task.period).sum::<u64>() / 10
}

#[test]
fn budgets_grow_together_until_the_real_time_budget_is_near() {
    let least = plan(&pair(), &PlanOptions::new(1)).unwrap();
    for (runtime, expected) in [(None, 93..=95), (Some(950), 88..=90), (Some(500), 45..=47)] {
        let grown = enlarge_budgets(least.clone(), runtime.map(|runtime| (runtime * MS, SECOND)));
        assert!(expected.contains(&percent_reserved(&grown)), "{}", percent_reserved(&grown));
        for (before, after) in least.tasks.iter().zip(&grown.tasks) {
            assert!(budget(after) > budget(before) * 5 / 4);
            assert!((budget(after)..=after.deadline).contains(&after.response_bound));
        }
    }
}

#[test]
fn a_job_that_is_held_up_keeps_within_its_larger_budget() {
    let mut tasks = pair();
    tasks[0].set_actual(0, Actual::Fixed(4 * MS));
    let out_of_budget = |plan: &Plan| {
        let mut count = 0;
        let judge =
            |event| count += u32::from(matches!(event, Event::Job(job) if job.exhausted.is_some()));
        simulate(plan, &Rules { jobs: Some(10), ..Rules::default() }, judge).unwrap();
        count
    };
    let least = plan(&tasks, &PlanOptions::new(1)).unwrap();
    assert_eq!((out_of_budget(&least), out_of_budget(&enlarge_budgets(least, None))), (10, 0));
}

#[test]
fn growth_stops_at_a_chains_deadline_and_before_another_slot() {
    let options = PlanOptions { wiring: in_a_row(2, Some(130 * MS)), ..PlanOptions::new(2) };
    let grown = enlarge_budgets(plan(&pair(), &options).unwrap(), None);
    assert!((129 * MS..=130 * MS).contains(&grown.chains[0].latency_bound), "{:?}", grown.chains);

    let mut tasks = pair();
    tasks[0] = tasks[0].clone().with_jitter(4 * MS).unwrap();
    let fast = &enlarge_budgets(plan(&tasks, &PlanOptions::new(2)).unwrap(), None).tasks[0];
    assert!(fast.in_flight == 1 && (5 * MS..=6 * MS).contains(&fast.response_bound));
}

#[test]
fn a_set_is_admitted_at_its_headroom_and_not_just_beyond() {
    let factors = |tasks: &[Task], options: &PlanOptions| {
        headroom(&plan(tasks, options).unwrap(), options, Sizing::default()).unwrap()
    };
    let mut tasks = pair();
    let [fast, slow] = factors(&tasks, &PlanOptions::new(1))[..] else { panic!() };
    assert!((7.96..=8.0).contains(&fast.unwrap()) && (4.48..=4.5).contains(&slow.unwrap()));

    tasks[1] = task("figure", figure_1(MS), 50 * MS, 30 * MS);
    tasks.push(task("empty", parallel(1, 0), MS, MS));
    for deadline in [None, Some(70 * MS)] {
        let options = PlanOptions { wiring: in_a_row(2, deadline), ..PlanOptions::new(4) };
        let factors = factors(&tasks, &options);
        assert_eq!(factors[2], None);
        for (index, factor) in factors.into_iter().flatten().enumerate() {
            let admitted = |factor: f64| {
                let (mut scaled, dag) = (tasks.clone(), tasks[index].dag());
                let wcet = |node| (dag.wcet(node) as f64 * factor).round() as Nanos;
                scaled[index] = tasks[index].clone().with_wcets(wcet).unwrap();
                plan(&scaled, &options).is_ok()
            };
            assert!(admitted(factor) && !admitted(factor * 1.01), "{index}: {factor}");
        }
    }
}
