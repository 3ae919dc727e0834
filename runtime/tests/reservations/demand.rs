//! The uniprocessor test against brute force.

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Demand, Overload, edf_test};
use dagtime::internals::model::MAX_TIME;

fn test(tasks: &[(u64, u64, u64)]) -> Result<(), Overload> {
    let demand = |&(cost, deadline, period)| Demand { cost, deadline, period, jitter: 0 };
    edf_test(&tasks.iter().map(demand).collect::<Vec<_>>(), &mut 0)
}

/// Runs EDF from a common release, which is the worst case, until a miss or an empty queue. One
/// of them comes: an overload grows until it misses, and otherwise the queue is empty at the
/// hyperperiod.
fn simulated(tasks: &[(u64, u64, u64)]) -> bool {
    let mut jobs: Vec<(u64, u64)> = Vec::new();
    for now in 0.. {
        if jobs.iter().any(|&(deadline, _)| deadline <= now) {
            return false;
        }
        if now > 0 && jobs.is_empty() {
            break;
        }
        let released = tasks.iter().filter(|task| now % task.2 == 0);
        jobs.extend(released.map(|&(cost, deadline, _)| (now + deadline, cost)));
        jobs.iter_mut().min().unwrap().1 -= 1;
        jobs.retain(|&(_, left)| left > 0);
    }
    true
}

#[test]
fn the_test_agrees_with_simulation() {
    let (mut passed, mut by_window, mut full) = (0, 0, 0);
    for seed in 0..30_000 {
        let mut random = Random::new(seed);
        let count = random.between(1..=5);
        let task = |_| {
            let period = random.between(1..=12);
            let cost = random.between(1..=(2 * period / count).clamp(1, period));
            let most = period * random.between(1..=3);
            (cost, random.between(cost..=most), period)
        };
        let tasks: Vec<_> = (0..count).map(task).collect();
        let verdict = test(&tasks);
        assert_eq!(verdict.is_ok(), simulated(&tasks), "{tasks:?}");
        passed += u64::from(verdict.is_ok());
        by_window += u64::from(matches!(verdict, Err(Overload::Window { .. })));
        let load: u64 = tasks.iter().map(|task| 27_720 / task.2 * task.0).sum();
        full += u64::from(count > 1 && load == 27_720);
    }
    assert!(passed > 5_000 && by_window > 400 && full > 200, "{passed} {by_window} {full}");
}

#[test]
fn a_utilisation_of_exactly_one_passes_and_a_nanosecond_more_does_not() {
    let third = |cost: u64| (cost, 3 * cost, 3 * cost);
    let mut tasks = [MAX_TIME / 3, MAX_TIME / 3 - 2, MAX_TIME / 3 - 4].map(third);
    assert_eq!(test(&tasks), Ok(()));
    tasks[0].0 += 1;
    assert_eq!(test(&tasks), Err(Overload::Utilisation));
}

#[test]
fn an_endless_hyperperiod_at_full_load_ends_in_a_refusal() {
    let (a, b) = (1_000_000_007, 998_244_353);
    assert!(test(&[(a, 2 * a - 9, 2 * a), (b, 2 * b, 2 * b)]).is_err());
    let (a, b) = (MAX_TIME / 2 - 1, MAX_TIME / 2 - 3);
    assert_eq!(test(&[(a, 2 * a - 9, 2 * a), (b, 2 * b, 2 * b)]), Err(Overload::Undecided));
}

#[test]
fn the_overloaded_window_is_named() {
    assert_eq!(test(&[(3, 4, 100), (3, 5, 100)]), Err(Overload::Window { window: 5, demand: 6 }));
}
