//! Seeded properties: no job passes its bound, and the rule holds at every instant.

use dagtime::internals::analysis::Collection::{Greedy, Optimal};
use dagtime::internals::analysis::{
    self, Covers, Plan, PlanOptions, Policy, Schedule, longest_path,
};
use dagtime::internals::dispatch::{Event, Rules};
use dagtime::internals::model::{Actual, Dag, Task, Workload};
use dagtime::internals::record::Audit;
use dagtime::internals::sim::simulate;
use fastrand::Rng;

use crate::simulated;

/// Any number of sources and sinks, about as wide as `cores` or wider, with zero-cost nodes and
/// with many ties.
fn graph(random: &mut Rng, cores: usize) -> Dag {
    let nodes = random.usize(1..=12 + 3 * cores);
    let most = [3, 100, 10_000][random.usize(..3)];
    let wcets: Vec<_> =
        (0..nodes).map(|_| if random.u8(..8) == 0 { 0 } else { random.u64(1..=most) }).collect();
    // Where all edges leave a few hubs, many subjobs become ready at once, which preempts.
    let hubs = [1, 1 + cores, 1 + cores][random.usize(..3)];
    let edges: Vec<_> = (0..random.usize(..=2 * nodes))
        .map(|_| (random.usize(..nodes), random.usize(..nodes)))
        .filter(|(from, to)| from != to)
        .map(|(from, to)| (from.min(to) / hubs * hubs, from.max(to)))
        .collect();
    Dag::numbered(&wcets, &edges).unwrap()
}

/// The bounds allow any order within a level.
fn shuffle_within_levels(plan: &mut Plan, random: &mut Rng) {
    let schedule = &mut plan.tasks[0].schedule;
    random.shuffle(&mut schedule.order);
    schedule.order.sort_by_key(|&node| schedule.levels[node]);
}

/// Puts `paths` greedy paths low, and holds the job to the theorem's bound for just those.
fn lower_paths(plan: &mut Plan, paths: usize) {
    let task = &mut plan.tasks[0];
    let dag = task.task.dag();
    let covers = Covers::new(dag, Greedy, paths);
    let uncovered = dag.volume() - covers.volume(paths);
    task.bound = longest_path(dag) + uncovered.div_ceil((plan.cores - paths + 1) as u64);
    task.schedule = Schedule::with_paths(dag, covers.paths(paths), task.schedule.preemptive);
}

/// Returns the response times, and how often a subjob was stopped.
fn audited(plan: &Plan, rules: &Rules, case: &str) -> (Vec<u64>, usize) {
    let mut audit = Audit::new(plan, 0);
    let (mut responses, mut slices) = (Vec::new(), 0);
    let check = |event| {
        audit.event(&event);
        match event {
            Event::Job(job) => {
                responses.push(job.reason.map_or(job.end - job.release, |_| u64::MAX))
            }
            _ => slices += 1,
        }
    };
    simulate(plan, rules, check).unwrap();
    let findings = audit.finish();
    assert!(findings.is_clean(), "{case}: {:?}", findings.examples);
    assert_eq!(Some(findings.audited), rules.jobs, "{case}");
    let stops = slices - responses.len() * plan.tasks[0].task.dag().node_count();
    (responses, stops)
}

#[test]
fn no_job_passes_its_bound_and_no_instant_breaks_the_rule() {
    let mut stops = 0;
    for (cores, round) in
        (1..=64).flat_map(|cores| (0..2 + 96 / cores).map(move |round| (cores, round)))
    {
        let seed = (1000 * cores + round) as u64;
        let mut random = Rng::with_seed(seed);
        let mut task = Task::new("t", graph(&mut random, cores));
        if round % 2 == 1 {
            // All or nothing brings out more anomalies than uniform draws do.
            for node in task.dag().nodes().filter(|_| random.u8(..4) == 0) {
                task.set_actual(node, Actual::Fixed(0));
            }
        }
        for policy in [Policy::Paths, Policy::PathsNp] {
            for (collection, any_size) in [(Greedy, false), (Optimal, false), (Greedy, true)] {
                let options = PlanOptions { policy, collection, ..PlanOptions::new(cores) };
                let mut plan = analysis::plan(&[task.clone()], &options).unwrap();
                if any_size {
                    lower_paths(&mut plan, random.usize(1..=cores));
                }
                for least_execution in [1.0, 0.7, 0.0] {
                    let workload =
                        Workload { seed, least_execution, most_gap: 0.5, ..Workload::default() };
                    let rules = Rules { jobs: Some(3), workload, ..Rules::default() };
                    let case = format!("seed {seed}, {policy}, {collection:?}, {least_execution}");
                    let (responses, stopped) = audited(&plan, &rules, &case);
                    assert!(
                        responses.iter().all(|&response| response <= plan.tasks[0].bound),
                        "{case}"
                    );
                    assert!(policy == Policy::Paths || stopped == 0, "{case}");
                    stops += stopped;
                    shuffle_within_levels(&mut plan, &mut random);
                }
            }
        }
    }
    assert!(stops > 1000, "only {stops} preemptions were tried");
}

#[test]
fn a_job_that_finds_no_earlier_one_keeps_its_bound_when_later_ones_overlap() {
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let cores = random.usize(1..=8);
        let dag = graph(&mut random, cores);
        let period = 1 + random.u64(..=dag.volume()) / cores as u64;
        let task =
            Task::new("t", dag).with_period(period).unwrap().with_deadline(3 * period).unwrap();
        for policy in [Policy::Paths, Policy::PathsNp, Policy::Ranked] {
            let plan = analysis::plan(
                std::slice::from_ref(&task),
                &PlanOptions { policy, ..PlanOptions::new(cores) },
            )
            .unwrap();
            let workload =
                Workload { seed, least_execution: 0.5, most_gap: 3.0, ..Workload::default() };
            let rules = Rules { jobs: Some(8), workload, ..Rules::default() };
            audited(&plan, &rules, &format!("seed {seed}, {policy}"));
            let mut idle_from = 0;
            for job in simulated(&plan, &rules).0 {
                assert!(
                    job.release < idle_from || job.end - job.release <= plan.tasks[0].bound,
                    "seed {seed}"
                );
                idle_from = idle_from.max(job.end);
            }
        }
    }
}

#[test]
fn a_thousand_cores_are_all_used() {
    let task = Task::new("wide", Dag::numbered(&[7; 2048], &[]).unwrap());
    let plan = analysis::plan(&[task], &PlanOptions::new(1024)).unwrap();
    let (responses, _) = audited(&plan, &Rules { jobs: Some(1), ..Rules::default() }, "wide");
    assert_eq!(responses, [14]);
}

#[test]
fn two_levels_run_their_paths_one_by_one_where_that_is_quicker() {
    // Four paths of eight nodes, numbered across the paths. One is low, so the bound is 20.
    let edges: Vec<_> = (0..28).map(|node| (node, node + 4)).collect();
    let task = Task::new("t", Dag::numbered(&[1; 32], &edges).unwrap());
    for policy in [Policy::Paths, Policy::PathsNp] {
        let options = PlanOptions { policy, ..PlanOptions::new(2) };
        let plan = analysis::plan(std::slice::from_ref(&task), &options).unwrap();
        let (jobs, _) = simulated(&plan, &Rules { jobs: Some(1), ..Rules::default() });
        assert_eq!((plan.tasks[0].bound, jobs[0].end), (20, 16));
    }
}
