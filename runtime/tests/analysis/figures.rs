//! Values that are known from the paper, by hand, or from an independent implementation.

use std::collections::BTreeMap;

use dagtime::internals::analysis::*;
use dagtime::internals::model::{Dag, MAX_TIME};
use serde_json::{Value, from_value};

use crate::graphs::{corpus, figure_1, scheduled};

fn covers(dag: &Dag, collection: Collection, most: usize) -> Vec<u64> {
    let covers = Covers::new(dag, collection, most);
    (1..=most).map(|n| covers.volume(n)).collect()
}

fn bounds(dag: &Dag, cores: usize) -> Bounds {
    Comparison::new(dag, cores, Collection::Optimal).unwrap().bounds
}

#[test]
fn figure_1_has_the_papers_paths() {
    let dag = figure_1(1);
    assert_eq!((dag.volume(), longest_path(&dag), width(&dag)), (18, 10, 4));
    assert_eq!(covers(&dag, Collection::Greedy, 5), [10, 14, 16, 18, 18]);
    assert_eq!(covers(&dag, Collection::Optimal, 5), [10, 14, 17, 18, 18]);
}

#[test]
fn figure_1_has_the_known_bounds() {
    // In sixths, so that every fraction is whole.
    let dag = figure_1(6);
    for (cores, non_preemptive, expected) in [
        (1, None, [108, 108, 108, 108, 108]),
        (2, Some(108), [84, 84, 84, 75, 66]),
        (3, Some(84), [76, 72, 66, 64, 60]),
        (4, Some(72), [72, 60, 60, 60, 60]),
    ] {
        let b = bounds(&dag, cores);
        let found = [b.federated_ns, b.npca_ns, b.multi_path_ns, b.ranked_ns.unwrap(), b.shaped_ns];
        assert_eq!((found, b.npca_non_preemptive_ns), (expected, non_preemptive), "M = {cores}");
    }
}

#[test]
fn a_path_can_be_rerouted_away_from_a_shared_node() {
    // The first two paths meet in node 2. The third takes one of them apart, and loses nothing.
    let edges = [(0, 2), (1, 2), (2, 3), (2, 4), (5, 3), (0, 6)];
    let dag = Dag::numbered(&[10, 10, 10, 10, 10, 1, 1], &edges).unwrap();
    assert_eq!(covers(&dag, Collection::Optimal, 3), [30, 50, 52]);
}

#[test]
fn a_fraction_rounds_up_once() {
    let b = bounds(&figure_1(1), 3);
    assert_eq!((b.federated_ns, b.ranked_ns), (13, Some(11)));
}

#[test]
fn equal_nodes_get_distinct_ranks() {
    // With tied priorities none of the three would have a rival, and the bound would be 1.
    let dag = Dag::numbered(&[1; 3], &[]).unwrap();
    assert_eq!(scheduled(&dag, 2, Policy::Ranked).levels, [0, 1, 2]);
    assert_eq!(bounds(&dag, 2).ranked_ns, Some(2));
}

#[test]
fn the_largest_and_the_smallest_times_do_not_overflow() {
    let quarter = MAX_TIME / 4;
    let huge = Dag::numbered(&[quarter, quarter - 1, quarter - 2, quarter], &[(0, 1)]).unwrap();
    let empty = Dag::numbered(&[0; 4], &[(0, 1)]).unwrap();
    for policy in policies() {
        assert_eq!(scheduled(&huge, 1, policy).bound(1), huge.volume());
        assert!(scheduled(&huge, 2, policy).bound(2) >= 2 * quarter - 1);
        assert_eq!(scheduled(&huge, MAX_CORES, policy).bound(MAX_CORES), 2 * quarter - 1);
        assert_eq!(scheduled(&empty, 2, policy).bound(2), 0);
    }
    assert_eq!(bounds(&huge, MAX_CORES).ranked_ns, Some(2 * quarter - 1));
}

#[test]
fn the_reference_values_are_reproduced() {
    let Some(file) = corpus("reference-bounds.jsonl") else { return };
    let text = std::fs::read_to_string(file).unwrap();
    assert_eq!(text.lines().count(), 40);
    for (line, text) in text.lines().enumerate() {
        let case: Value = serde_json::from_str(text).unwrap();
        let wcets: BTreeMap<String, u64> = from_value(case["wcet_ns"].clone()).unwrap();
        let number = |name: &Value| name.as_str().unwrap()[1..].parse::<usize>().unwrap();
        let list = |key: &str| case[key].as_array().unwrap().iter();
        let wcets: Vec<_> = (0..wcets.len()).map(|node| wcets[&format!("n{node}")]).collect();
        let edges: Vec<_> =
            list("edges").map(|edge| (number(&edge[0]), number(&edge[1]))).collect();
        let dag = Dag::numbered(&wcets, &edges).unwrap();
        let cores = case["cores"].as_u64().unwrap() as usize;
        let order: Vec<_> = list("ranked_order").map(number).collect();
        let sizes = list("greedy_cover_ns").len();
        for (key, found) in [
            ("volume_ns", Value::from(dag.volume())),
            ("longest_path_ns", longest_path(&dag).into()),
            ("width", width(&dag).into()),
            ("greedy_cover_ns", covers(&dag, Collection::Greedy, sizes).into()),
            ("optimal_cover_ns", covers(&dag, Collection::Optimal, sizes).into()),
            ("federated_ns", federated_bound(&dag, cores).into()),
            ("npca_ns", npca_bound(&dag, cores).into()),
            ("multi_path_ns", multi_path_bound(&dag, cores).into()),
            ("ranked_ns", ranked_bound(&dag, &order, cores).into()),
            ("ranked_ns", ranked_bound(&dag, &ranked_order(&dag), cores).into()),
        ] {
            assert_eq!(found, case[key], "{key} in line {}", line + 1);
        }
    }
}
