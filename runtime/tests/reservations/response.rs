//! Response-time analysis, against the crate `response-time-analysis`, whose analysis is proved in Coq.

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Demand, Plan, edf_response, edf_test, plan};
use dagtime::internals::model::{MAX_TIME, Nanos};
use response_time_analysis::edf::fully_preemptive::{Task, dedicated_uniproc_rta};
use response_time_analysis::{arrival, demand, wcet};

use crate::{KINDS, parallel, pick, reserved, task};

fn reference(tasks: &[Demand], index: usize) -> Option<Nanos> {
    let request_bound = |task: &Demand| {
        let arrivals = arrival::Sporadic::new(task.period.into(), task.jitter.into());
        demand::RBF::new(arrivals, wcet::Scalar::new(task.cost.into()))
    };
    let bounds: Vec<_> = tasks.iter().map(request_bound).collect();
    let described = |(rbf, task): (_, &Demand)| Task { rbf, deadline: task.deadline.into() };
    let mut others: Vec<_> = bounds.iter().zip(tasks).map(described).collect();
    let own = others.remove(index);
    dedicated_uniproc_rta(&own, &others, 600.into()).ok().map(Nanos::from)
}

fn random_demands(random: &mut Random) -> Vec<Demand> {
    let count = random.between(1..=5);
    let one = |_| {
        let period = random.between(2..=60);
        let cost = random.between(1..=(3 * period / (2 * count)).clamp(1, period));
        let most = [period * random.between(1..=3), period * pick(random, &[0, 0, 1, 3])];
        let (deadline, jitter) = (random.between(cost..=most[0]), random.between(0..=most[1]));
        Demand { cost, deadline, period, jitter }
    };
    (0..count).map(one).collect()
}

#[test]
fn the_analysis_agrees_with_the_reference_and_with_the_demand_test() {
    let (mut passed, mut failed) = (0, 0);
    for seed in 0..2_000 {
        let tasks = random_demands(&mut Random::new(seed));
        let expected: Option<Vec<_>> = (0..tasks.len()).map(|at| reference(&tasks, at)).collect();
        let Some(expected) = expected else { continue };
        let found: Option<Vec<_>> =
            (0..tasks.len()).map(|at| edf_response(&tasks, at, 0)).collect();
        assert_eq!(found.as_ref(), Some(&expected), "{tasks:?}");
        // Both are exact, so they give one verdict.
        let in_time = tasks.iter().zip(expected).all(|(task, response)| response <= task.deadline);
        assert_eq!(edf_test(&tasks, &mut 0).is_ok(), in_time, "{tasks:?}");
        *(if in_time { &mut passed } else { &mut failed }) += 1;
    }
    assert!(passed > 300 && failed > 300, "{passed} {failed}");
}

/// What the one core of `plan` serves.
fn demands(plan: &Plan) -> Vec<Demand> {
    let tasks = plan.tasks.iter();
    let demands = tasks.map(|task| Demand {
        cost: task.lanes[0][0].budget,
        deadline: task.budget_deadline(),
        period: task.period,
        jitter: task.task.jitter(),
    });
    demands.collect()
}

#[test]
fn a_plan_has_the_references_response_bounds() {
    let mut compared = 0;
    for seed in 0..400 {
        let wanted = random_demands(&mut Random::new(seed));
        let tasks = wanted.iter().enumerate().map(|(index, wanted)| {
            task(&index.to_string(), parallel(1, wanted.cost), wanted.period, wanted.deadline)
                .with_jitter(wanted.jitter)
                .unwrap()
        });
        let Ok(plan) = plan(&tasks.collect::<Vec<_>>(), &reserved(1, KINDS[0])) else { continue };
        let served = demands(&plan);
        for (index, task) in plan.tasks.iter().enumerate() {
            if let Some(expected) = reference(&served, index) {
                assert_eq!(task.response_bound, expected, "seed {seed}");
                compared += 1;
            }
        }
    }
    assert!(compared > 300, "{compared}");
}

#[test]
fn blocking_lets_more_jobs_go_first() {
    let tasks = [(2, 5, 10), (7, 100, 100)].map(|(cost, deadline, period)| Demand {
        cost,
        deadline,
        period,
        jitter: 0,
    });
    assert_eq!([0, 1, 2].map(|blocking| edf_response(&tasks, 1, blocking)), [9, 10, 13].map(Some));
}

#[test]
fn an_endless_busy_window_leaves_the_deadline_as_the_bound() {
    for period in [10, MAX_TIME / 4] {
        let full = task("full", parallel(1, period), period, 3 * period).with_jitter(1).unwrap();
        let planned = &plan(&[full], &reserved(1, KINDS[0])).unwrap().tasks[0];
        assert_eq!(planned.response_bound, planned.budget_deadline());
    }
}
