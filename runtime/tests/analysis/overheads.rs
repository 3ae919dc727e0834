//! The platform bound.

use dagtime::internals::analysis::generate::{Layered, Random, layered};
use dagtime::internals::analysis::*;
use dagtime::internals::model::{Dag, MICROSECOND, Nanos, Task};

use crate::graphs::*;

fn costs() -> Platform {
    Platform {
        release_ns: 3,
        wake_ns: 7,
        handoff_ns: 1,
        preemption_ns: 9,
        migration_ns: 5,
        ..Platform::default()
    }
}

#[test]
fn a_free_platform_adds_nothing() {
    for policy in policies() {
        let schedule = scheduled(&figure_1(7), 2, policy);
        let bound = platform_bound(&schedule, 2, &Platform::default(), true).unwrap();
        assert_eq!(bound, schedule.bound(2));
    }
}

#[test]
fn preemption_is_charged_only_where_it_can_happen() {
    let charged = |cores, policy, timer| {
        platform_bound(&scheduled(&figure_1(100), cores, policy), cores, &costs(), timer).unwrap()
    };
    // The longest path has four nodes, and the graph nine.
    assert_eq!(charged(4, Policy::Ranked, true), 1000 + 4 + 3);
    assert_eq!(charged(4, Policy::Ranked, false), 1000 + 4 + 7);
    assert_eq!(charged(1, Policy::Ranked, true), 1800 + 9 + 3);
    // Nothing runs beside the source, so none of its successors has a victim.
    assert_eq!(charged(2, Policy::Paths, true), charged(2, Policy::PathsNp, true));

    // Of three high nodes that are released beside the low one, two may take its core.
    let dag = Dag::numbered(&[1000, 100, 100, 100, 100], &[(1, 2), (1, 3), (1, 4)]).unwrap();
    let [preemptive, not] = [true, false].map(|preemptive| {
        platform_bound(&Schedule::with_paths(&dag, vec![vec![0]], preemptive), 2, &costs(), true)
    });
    assert_eq!(not.unwrap(), 3 + 1001 + 4 * 101 / 2);
    assert_eq!(preemptive.unwrap(), 3 + 1001 + (2 * 101 + 2 * 109) / 2 + 2 * 5);
}

#[test]
fn nodes_too_short_to_preempt_are_charged_where_the_bound_needs_preemption() {
    // The paper's example, and a node of 50 that is spared once a preemption costs more than that.
    let wcets = [3000, 3000, 1000, 1000, 2000, 3000, 2000, 2000, 1000, 50];
    let edges = [(0, 1), (1, 2), (0, 3), (3, 4), (4, 5), (0, 6), (6, 7), (6, 4), (4, 8)];
    let dag = Dag::numbered(&wcets, &edges).unwrap();
    let jump = |policy| {
        let [below, at, above] = [49, 50, 51].map(|preemption_ns| {
            let platform = Platform { preemption_ns, migration_ns: 1, ..Platform::default() };
            platform_bound(&scheduled(&dag, 2, policy), 2, &platform, true).unwrap()
        });
        (above - at).abs_diff(at - below)
    };
    assert!((49..=51).contains(&jump(Policy::Ranked)) && jump(Policy::Paths) <= 1);
}

#[test]
fn stalls_are_charged_to_the_cores_or_to_the_nodes() {
    let chain = Dag::numbered(&[900; 3], &[(0, 1), (1, 2)]).unwrap();
    let charged = |cores, stall_ns, stall_ppm| {
        let platform = Platform { stall_ns, stall_ppm, ..Platform::default() };
        platform_bound(&scheduled(&chain, cores, Policy::Paths), cores, &platform, true)
    };
    assert_eq!(charged(2, 10, 0).unwrap(), 2700 + 2 * 10);
    assert_eq!(charged(64, 10, 0).unwrap(), 2700 + (3 + 1) * 10);
    assert_eq!(charged(64, 0, 100_000).unwrap(), 3000);
    assert!(charged(2, 0, 1_000_000).is_err());
    assert!(charged(2, u64::MAX, 0).is_err());
}

#[test]
fn measured_costs_add_under_a_tenth_to_nodes_of_500_us() {
    let [release_ns, preemption_ns, migration_ns, stall_ns] =
        [10, 48, 10, 30].map(|t| t * MICROSECOND);
    let platform = Platform {
        release_ns,
        handoff_ns: 400,
        preemption_ns,
        migration_ns,
        stall_ns,
        stall_ppm: 2_000,
        ..Platform::default()
    };
    for policy in policies() {
        let ratios = (0..20).map(|seed| {
            let dag = layered(&Layered::new(8, 0.4), seed).unwrap();
            let schedule = scheduled(&dag.with_wcets(|_| 500 * MICROSECOND).unwrap(), 2, policy);
            platform_bound(&schedule, 2, &platform, true).unwrap() as f64 / schedule.bound(2) as f64
        });
        // Under `ranked` most nodes can preempt, and one preemption alone is 9.6% of a node.
        // So it keeps within a tenth on average, and the others on every graph.
        let ratio = match policy {
            Policy::Ranked => ratios.sum::<f64>() / 20.0,
            _ => ratios.fold(0.0, f64::max),
        };
        assert!(ratio <= 1.1, "{policy}: {ratio}");
    }
}

fn measured() -> Platform {
    let [release_ns, wake_ns, preemption_ns, migration_ns] =
        [4, 160, 26, 13].map(|t| t * MICROSECOND);
    Platform { release_ns, wake_ns, preemption_ns, migration_ns, ..Platform::default() }
}

/// The platform bound on two cores, with all times in microseconds, and the plan's notes.
fn planned(dag: &Dag, period: u64, deadline: u64, platform: Platform) -> (u64, String) {
    let task = Task::new("t", dag.with_wcets(|node| dag.wcet(node) * MICROSECOND).unwrap());
    let task = task.with_period(period * MICROSECOND).unwrap();
    let task = task.with_deadline(deadline * MICROSECOND).unwrap();
    let plan =
        plan(&[task], &PlanOptions { platform: Some(platform), ..PlanOptions::new(2) }).unwrap();
    (plan.tasks[0].platform_bound.unwrap() / MICROSECOND, plan.notes.join("\n"))
}

fn single(wcet: Nanos) -> Dag {
    Dag::numbered(&[wcet], &[]).unwrap()
}

#[test]
fn an_early_wake_that_is_too_short_leaves_the_rest_of_the_wake_up() {
    assert_eq!(planned(&single(10), 1000, 1000, measured()).0, 10 + 4);
    assert_eq!(planned(&single(10), 200, 200, measured()).0, 10 + 160 - 40);
}

#[test]
fn the_timer_thread_is_charged_once_a_job_nears_the_next_release() {
    let bound = |wcet| planned(&single(wcet), 1000, 1000, measured()).0 - wcet - 4;
    assert_eq!([796, 797, 944, 945, 1719].map(bound), [0, 2, 2, 3, 4].map(|wakes| wakes * 26));

    let (bound, notes) = planned(&single(100), 40, 4000, measured());
    assert!(bound > 4000 && notes.contains("no platform bound holds"), "{bound} {notes}");
}

#[test]
fn a_job_past_its_period_takes_cores_back_from_younger_ones() {
    let fork = Dag::numbered(&[1100, 50, 50], &[(0, 1), (0, 2)]).unwrap();
    let bound = |period, deadline| planned(&fork, period, deadline, measured()).0;
    assert_eq!(bound(2000, 4000), 1154);
    assert_eq!(bound(1000, 1000), 1154 + 3 * 26);
    assert_eq!(bound(1000, 4000), 1154 + 3 * 26 + 26 + 13);
}

#[test]
fn a_wake_up_stands_in_for_costs_that_were_not_measured() {
    let unmeasured = Platform { preemption_ns: 0, migration_ns: 0, ..measured() };
    let dear = Platform { preemption_ns: 160_000, migration_ns: 160_000, ..measured() };
    let dag = Dag::numbered(&[1000, 100, 100, 100, 100], &[(1, 2), (1, 3), (1, 4)]).unwrap();
    let schedule = Schedule::with_paths(&dag, vec![vec![0]], true);
    let bound = |platform| platform_bound(&schedule, 2, platform, true).unwrap();
    assert_eq!(bound(&unmeasured), bound(&dear));
    assert!(bound(&unmeasured) > bound(&measured()));

    let (bound, notes) = planned(&single(1700), 2000, 2000, unmeasured.clone());
    assert_eq!((bound, notes.as_str()), (1704, ""));
    let (bound, notes) = planned(&single(9800), 10_000, 10_000, unmeasured);
    assert!(bound == 9804 + 3 * 160 && notes.contains("charged in its place"), "{bound} {notes}");
}

/// One job, tick by tick, on cores that pay every cost in full and stall at random.
fn response(schedule: &Schedule, cores: usize, platform: &Platform, random: &mut Random) -> Nanos {
    let Schedule { graph, levels, order, .. } = schedule;
    let mut left: Vec<_> = graph.wcets().iter().map(|wcet| wcet - random.between(0..=1)).collect();
    let (mut started, mut ended) = (0u64, 0u64);
    // Each core's node, and what it must pay before the node gets on.
    let mut running: Vec<Option<(usize, Nanos)>> = vec![None; cores];
    let mut stalls = vec![platform.stall_ns; cores];
    let mut now = platform.release_ns;
    while ended.count_ones() as usize != graph.node_count() {
        for &node in order {
            let runs = running.iter().flatten().any(|&(other, _)| other == node);
            if runs || ended >> node & 1 == 1 || set_of(graph.predecessors(node)) & !ended != 0 {
                continue;
            }
            let level = |core: usize| running[core].map_or(u32::MAX, |(other, _)| levels[other]);
            let core = (0..cores).max_by_key(|&core| level(core)).unwrap();
            let cost = match running[core] {
                None if started >> node & 1 == 1 => platform.migration_ns,
                None => platform.handoff_ns,
                Some(_) if schedule.preemptive && levels[node] < level(core) => {
                    platform.preemption_ns
                }
                Some(_) => continue,
            };
            running[core] = Some((node, cost));
            started |= 1 << node;
        }
        // Completions are handled one at a time.
        let done = |run: &mut (usize, Nanos)| run.1 + left[run.0] == 0;
        if let Some((node, _)) = running.iter_mut().find_map(|core| core.take_if(done)) {
            ended |= 1 << node;
            continue;
        }
        now += 1;
        for (run, stall) in running.iter_mut().zip(&mut stalls) {
            match run {
                Some(_) if *stall > 0 && random.between(0..=9) == 0 => *stall -= 1,
                Some((node, 0)) => left[*node] -= 1,
                Some((_, cost)) => *cost -= 1,
                None => {}
            }
        }
    }
    now
}

#[test]
fn no_job_that_pays_the_costs_exceeds_the_platform_bound() {
    for seed in 0..400 {
        let (dag, cores) = (random(seed, 4..=12, 1..=12), 1 + seed as usize % 4);
        let mut random = Random::new(seed);
        let [preemption_ns, migration_ns, stall_ns] =
            [40, 40, 3].map(|most| random.between(0..=most));
        let platform = Platform { preemption_ns, migration_ns, stall_ns, ..costs() };
        for policy in policies() {
            let schedule = scheduled(&dag, cores, policy);
            let bound = platform_bound(&schedule, cores, &platform, true).unwrap();
            let response = response(&schedule, cores, &platform, &mut random);
            assert!(response <= bound, "seed {seed}, {policy}: {response} > {bound}");
        }
    }
}
