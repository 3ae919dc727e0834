//! What each policy hands to the dispatcher, and how policies are compared.

use std::sync::atomic::{AtomicUsize, Ordering};

use dagtime::ErrorKind;
use dagtime::internals::analysis::*;
use dagtime::internals::model::Dag;

use crate::graphs::*;

#[test]
fn the_collection_runs_low() {
    let schedule = Schedule::new(&figure_1(1), 3, Policy::Paths, Collection::Greedy).unwrap();
    assert_eq!(schedule.paths, [vec![0, 6, 4, 5], vec![0, 1, 2]]);
    assert_eq!(schedule.levels, [1, 1, 1, 0, 1, 1, 1, 0, 0]);
    assert_eq!(schedule.order, [3, 7, 8, 0, 6, 4, 1, 5, 2]);
    assert_eq!((schedule.preemptive, schedule.bound(3)), (true, 12));
    // The multi-path bound holds whichever paths run low.
    assert_eq!(Schedule::with_paths(&figure_1(1), schedule.paths, false).bound(3), 11);
}

#[test]
fn cores_are_from_1_to_1024() {
    for cores in [0, MAX_CORES + 1] {
        let error = Schedule::new(&figure_1(1), cores, Policy::Paths, Collection::Optimal);
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Input);
    }
}

#[test]
fn the_comparison_agrees_with_each_schedule() {
    for seed in 0..100 {
        let (dag, cores) = (random(seed, 1..=14, 0..=9), 1 + seed as usize % 6);
        for collection in COLLECTIONS {
            let comparison = Comparison::new(&dag, cores, collection).unwrap();
            assert_eq!(
                comparison.bounds.npca_non_preemptive_ns,
                npca_non_preemptive_bound(&dag, cores)
            );
            for policy in policies() {
                let schedule = Schedule::new(&dag, cores, policy, collection).unwrap();
                let bound = schedule.bound(cores);
                assert_eq!(comparison.resolve(policy), schedule.policy);
                assert_eq!(comparison.bound(policy).0, bound, "seed {seed}, {policy}");
                assert!(comparison.bound(Policy::Best).0 <= bound, "seed {seed}, {policy}");
                assert!(comparison.bounds.lower_ns <= bound);
            }
        }
    }
}

#[test]
fn the_fewest_cores_are_the_first_that_meet_the_deadline() {
    for seed in 0..100 {
        let dag = random(seed, 1..=12, 0..=9);
        let longest = longest_path(&dag);
        let deadline = (longest + (dag.volume() - longest) * (seed % 9) / 12).max(1);
        for collection in COLLECTIONS {
            let on = |cores| Comparison::new(&dag, cores, collection).unwrap();
            let fewest = on(1).fewest_cores(deadline, |_| {});
            let all: Vec<_> = (1..=24).map(on).collect();
            for policy in policies() {
                let first = all.iter().position(|on| on.bound(policy).0 <= deadline);
                let found = fewest.of(policy).filter(|&cores| cores <= all.len());
                assert_eq!(found, first.map(|index| index + 1), "seed {seed}, {policy}");
            }
            assert!(!fewest.cut_short);
        }
    }
    let too_tight =
        Comparison::new(&figure_1(1), 2, Collection::Optimal).unwrap().fewest_cores(9, |_| {});
    assert!(policies().all(|policy| too_tight.of(policy).is_none()));
}

#[test]
fn the_search_for_the_fewest_cores_stops_at_the_first_path_if_no_more_can_help() {
    static PATHS: AtomicUsize = AtomicUsize::new(0);
    let count = |step: std::fmt::Arguments| {
        PATHS.fetch_add(usize::from(step.to_string().contains("path")), Ordering::Relaxed);
    };
    // Each further path saves cores, but only all 1,500 would leave few enough.
    let comparison =
        Comparison::new(&Dag::numbered(&[9; 1_500], &[]).unwrap(), 2, Collection::Optimal);
    let fewest = comparison.unwrap().fewest_cores(14, count);
    assert_eq!((fewest.of(Policy::Paths), fewest.cut_short), (None, false));
    assert!(PATHS.load(Ordering::Relaxed) == 1);
}

#[test]
fn on_a_tie_best_does_not_preempt() {
    let dag = Dag::numbered(&[1; 3], &[]).unwrap();
    let [ranked, best] = [Policy::Ranked, Policy::Best].map(|policy| scheduled(&dag, 2, policy));
    assert_eq!((ranked.bound(2), best.bound(2), best.policy), (2, 2, Policy::Shaped));
}

#[test]
fn past_its_size_ranked_is_held_to_the_multi_path_bound() {
    let dag = Dag::numbered(&[1; RANKED_MAX_NODES + 1], &[(0, 1)]).unwrap();
    assert_eq!(ranked_bound(&dag, &ranked_order(&dag), 2), None);
    assert_eq!(scheduled(&dag, 2, Policy::Ranked).bound(2), multi_path_bound(&dag, 2));
}

#[test]
fn other_wcets_keep_the_order_of_dispatch() {
    let dag = Dag::numbered(&[30, 20, 10], &[]).unwrap();
    let ranked = scheduled(&dag, 2, Policy::Ranked);
    // Ranked anew, the node of 100 would go first, for a bound of 100.
    assert_eq!(ranked.bound_with(2, &[30, 20, 100]).unwrap(), 120);
    let shaped = scheduled(&dag, 2, Policy::Shaped);
    assert_eq!(shaped.bound_with(2, &[30, 20, 100]).unwrap(), 120);
    assert!(shaped.bound_with(2, &[u64::MAX, 1, 1]).is_err());
}
