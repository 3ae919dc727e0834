//! No schedule that a policy allows is longer than its bound.

use std::collections::HashMap;

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::*;
use dagtime::internals::dispatch::{Event, Rules};
use dagtime::internals::model::{Dag, Nanos, Task, Workload};
use dagtime::internals::sim::simulate;

use crate::graphs::*;

/// Divisible by every number of cores here, so that bounds in this unit are not rounded.
const TICK: Nanos = 12;

/// An opponent who, at each whole tick, picks which pending nodes run and which of those end early.
struct Opponent<'a> {
    dag: &'a Dag,
    cores: usize,
    /// No pending node waits while one of a lower level runs.
    levels: &'a [u32],
    known: HashMap<Vec<Option<Nanos>>, Nanos>,
}

impl Opponent<'_> {
    fn longest(dag: &Dag, cores: usize, levels: &[u32]) -> Nanos {
        let left = dag.wcets().iter().copied().map(Some).collect();
        Opponent { dag, cores, levels, known: HashMap::new() }.from(left)
    }

    /// `left` is `None` for a node that has ended. Even one with nothing left needs a core to end.
    fn from(&mut self, left: Vec<Option<Nanos>>) -> Nanos {
        if let Some(&known) = self.known.get(&left) {
            return known;
        }
        let ended = |&node: &usize| left[node].is_none();
        let ready = |node: &usize| !ended(node) && self.dag.predecessors(*node).iter().all(ended);
        let pending = set_of(&self.dag.nodes().filter(ready).collect::<Vec<_>>());
        let busy = pending.count_ones().min(self.cores as u32);
        let (mut longest, mut may_end) = (0, 0);
        for running in (1..=pending).filter(|set| set & !pending == 0 && set.count_ones() == busy) {
            let lowest = members(running).map(|node| self.levels[node]).max();
            if members(pending & !running).any(|node| Some(self.levels[node]) < lowest) {
                continue;
            }
            may_end |= running;
            if members(running).all(|node| left[node] > Some(0)) {
                let mut next = left.clone();
                members(running).for_each(|node| next[node] = left[node].map(|time| time - TICK));
                longest = longest.max(TICK + self.from(next));
            }
        }
        for node in members(may_end) {
            let mut next = left.clone();
            next[node] = None;
            longest = longest.max(self.from(next));
        }
        self.known.insert(left, longest);
        longest
    }
}

fn tiny(seed: u64) -> (Dag, usize) {
    let dag = random(seed, 4..=7, 0..=2);
    (dag.with_wcets(|node| dag.wcet(node) * TICK).unwrap(), 2 + seed as usize % 3)
}

#[test]
fn no_work_conserving_schedule_exceeds_the_multi_path_bound() {
    let mut tight = 0;
    for seed in 0..500 {
        let (dag, cores) = tiny(seed);
        let longest = Opponent::longest(&dag, cores, &vec![0; dag.node_count()]);
        let bound = multi_path_bound(&dag, cores);
        assert!(longest <= bound, "seed {seed}: {longest} > {bound}");
        let in_between = longest_path(&dag) < bound && bound < federated_bound(&dag, cores);
        tight += usize::from(in_between && longest == bound);
    }
    assert!(tight > 10, "the opponent is too weak to test the bound: {tight}");
}

#[test]
fn no_schedule_by_its_rule_exceeds_a_policys_bound() {
    for seed in 500..700 {
        let (dag, cores) = tiny(seed);
        for (policy, collection) in [
            (Policy::Paths, Collection::Greedy),
            (Policy::Ranked, Collection::Optimal),
            (Policy::Shaped, Collection::Optimal),
        ] {
            let schedule = Schedule::new(&dag, cores, policy, collection).unwrap();
            let longest = Opponent::longest(&schedule.graph, cores, &schedule.levels);
            assert!(longest <= schedule.bound(cores), "seed {seed}, {policy}");
        }
    }
}

/// The longest response of some jobs in the simulator.
fn simulated(dag: &Dag, cores: usize, schedule: &Schedule, workload: Workload) -> Nanos {
    let (period, bound) = (dag.volume() + 1, schedule.bound(cores));
    let task = Task::new("task", dag.clone()).with_period(period).unwrap();
    let mut plan = plan(&[task], &PlanOptions::new(cores)).unwrap();
    (plan.tasks[0].schedule, plan.tasks[0].bound) = (schedule.clone(), bound);
    let rules = Rules { jobs: Some(5), workload, ..Rules::default() };
    let mut responses = Vec::new();
    let sink = |event| {
        if let Event::Job(job) = event {
            responses.push(job.end - job.release);
        }
    };
    simulate(&plan, &rules, sink).unwrap();
    assert_eq!(responses.len(), 5);
    responses.into_iter().max().unwrap()
}

#[test]
fn no_simulated_job_exceeds_its_policys_bound() {
    for seed in 0..120 {
        let cores = [1, 2, 3, 4, 6, 8, 16, 64][seed as usize % 8];
        let dag = random(seed, 2..=12 + 2 * cores as u64, 0..=8);
        let dag = dag.with_wcets(|node| dag.wcet(node) * 100).unwrap();
        let mut random = Random::new(seed);
        for (policy, collection) in policies().flat_map(|p| COLLECTIONS.map(|c| (p, c))) {
            let mut schedule = Schedule::new(&dag, cores, policy, collection).unwrap();
            let bound = schedule.bound(cores);
            for least_execution in [1.0, 0.9, 0.0] {
                let workload = Workload { seed, least_execution, ..Workload::default() };
                let response = simulated(&dag, cores, &schedule, workload);
                assert!(response <= bound, "seed {seed}, {policy}: {response} > {bound}");
                if policy == Policy::Shaped && least_execution == 1.0 {
                    assert_eq!(response, bound, "seed {seed}");
                }
                let Schedule { order, levels, .. } = &mut schedule;
                order.sort_by_cached_key(|&node| (levels[node], random.bits()));
            }
        }
    }
}
