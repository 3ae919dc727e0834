//! The audit passes the dispatcher, and flags one that is broken on purpose.

use dagtime::internals::analysis::generate::{Layered, TaskSet, layered, task_set};
use dagtime::internals::analysis::{self, Plan, PlanOptions, Policy, ReservationKind};
use dagtime::internals::dispatch::{Event, Overrun, Rules, Slice, Stall};
use dagtime::internals::model::{Actual, Dag, Nanos, Task, Workload};
use dagtime::internals::record::{Audit, Breach, Findings};

use crate::support::*;

fn audit(plan: &Plan, latency: Nanos, events: &[Event]) -> Findings {
    let mut audit = Audit::new(plan, latency);
    events.iter().for_each(|event| audit.event(event));
    audit.finish()
}

fn breaches(plan: &Plan, latency: Nanos, events: &[Event]) -> Vec<Breach> {
    audit(plan, latency, events).counts.into_keys().collect()
}

/// The events of three jobs from a dispatcher that works by a damaged copy of the plan.
fn broken(plan: &Plan, damage: impl FnOnce(&mut Plan)) -> Vec<Event> {
    let mut damaged = plan.clone();
    damage(&mut damaged);
    simulate(&damaged, &jobs(3))
}

fn slices(events: &mut [Event]) -> impl Iterator<Item = &mut Slice> {
    events.iter_mut().filter_map(|event| match event {
        Event::Slice(slice) => Some(slice),
        _ => None,
    })
}

fn varied(seed: u64) -> Rules {
    let workload = Workload { seed, least_execution: 0.3, most_gap: 0.2, ..Workload::default() };
    Rules { workload, ..jobs(12) }
}

#[test]
fn every_policy_passes_also_with_overlapping_jobs() {
    use Policy::*;
    for seed in 0..60 {
        let shape = Layered { wcet: 0..=9, ..Layered::new(7, 0.3) };
        let dag = layered(&shape, seed).unwrap();
        let cores = 1 + seed as usize % 5;
        let period = (dag.volume() / cores as u64).max(1) * (2 + seed % 4) / 4;
        let task = Task::new("t", dag).with_period(period.max(1)).unwrap();
        let task = task.with_deadline(period.max(1) * (1 + seed % 3)).unwrap();
        for policy in [Paths, PathsNp, Ranked, Shaped, Stealing] {
            let options = PlanOptions { policy, ..PlanOptions::new(cores) };
            let plan = analysis::plan(std::slice::from_ref(&task), &options).unwrap();
            let findings = audit(&plan, 0, &simulate(&plan, &varied(seed)));
            assert_eq!((findings.audited, findings.examples), (12, vec![]), "{policy} {seed}");
        }
    }
}

#[test]
fn reservations_pass_also_when_a_task_overruns() {
    let mut admitted = 0;
    for seed in 0..80 {
        let set =
            TaskSet { deadline_factor: 0.5..=2.5, ..TaskSet::new(3, 1.8, Layered::new(5, 0.3)) };
        let mut tasks = task_set(&set, seed).unwrap();
        let late = tasks[0].dag().volume() * (seed % 3);
        tasks[0].set_actual(0, Actual::Fixed(late));
        let kind = [ReservationKind::Gang, ReservationKind::Ordinary][seed as usize % 2];
        let options = PlanOptions { reservation: Some(kind), ..PlanOptions::new(4) };
        let Ok(plan) = analysis::plan(&tasks, &options) else { continue };
        admitted += 1;
        for overrun in [Overrun::Continue, Overrun::Cancel] {
            let findings = audit(&plan, 0, &simulate(&plan, &Rules { overrun, ..varied(seed) }));
            assert_eq!(findings.examples, [], "{kind} {overrun:?} {seed}");
            assert!(findings.audited >= 24);
        }
    }
    assert!(admitted > 30, "{admitted}");
}

#[test]
fn a_dispatcher_that_ignores_an_edge_is_flagged() {
    let plan = dedicated(task("t", figure_one(), 20, 20), 3);
    let events = broken(&plan, |plan| {
        let graph = &mut plan.tasks[0].schedule.graph;
        let edges: Vec<_> = graph.edges().filter(|&edge| edge != (4, 5)).collect();
        *graph = Dag::numbered(graph.wcets(), &edges).unwrap();
    });
    // No latency excuses it.
    let findings = audit(&plan, 100 * MS, &events);
    assert_eq!(Vec::from_iter(findings.counts), [(Breach::Precedence, 3)]);
    assert_eq!(findings.examples[0].node, Some(5));
}

#[test]
fn a_dispatcher_that_leaves_a_core_idle_is_flagged() {
    let plan = dedicated(task("t", dag(&[4, 4], &[]), 20, 20), 2);
    let mut events = broken(&plan, |plan| plan.cores = 1);
    let findings = audit(&plan, MS, &events);
    assert_eq!(Vec::from_iter(findings.counts), [(Breach::Idle, 3)]);
    assert_eq!(
        findings.examples[1].describe(&plan, &[4, 7]),
        "task `t`, job 1, at 21 ms: `n1` waited 3 ms too long while CPU 7 idled"
    );
    assert_eq!(breaches(&plan, 4 * MS - 1, &events), [Breach::Idle]);
    assert_eq!(breaches(&plan, 4 * MS, &events), []);

    events.insert(0, Event::Stall(Stall { core: 1, start: 20 * MS, end: 23 * MS }));
    assert_eq!(audit(&plan, MS, &events).count(Breach::Idle), 2);
    assert_eq!(audit(&plan, MS - 1, &events).count(Breach::Idle), 3);
}

#[test]
fn a_dispatcher_that_does_not_preempt_is_flagged() {
    // The long node runs low. The fork's second branch must take its core.
    let mut plan = dedicated(task("t", dag(&[20, 1, 2, 2], &[(1, 2), (1, 3)]), 50, 50), 2);
    (plan.tasks[0].schedule.levels, plan.tasks[0].schedule.order) =
        (vec![1, 0, 0, 0], vec![1, 2, 3, 0]);
    assert_eq!(breaches(&plan, 0, &simulate(&plan, &jobs(3))), []);
    let events = broken(&plan, |plan| plan.tasks[0].schedule.preemptive = false);
    let findings = audit(&plan, 0, &events);
    assert_eq!(Vec::from_iter(findings.counts), [(Breach::Inversion, 3)]);
    let first = findings.examples[0];
    assert_eq!((first.node, first.at, first.length), (Some(3), MS, 2 * MS));
    assert_eq!(breaches(&plan, 2 * MS, &events), []);
}

#[test]
fn a_dispatcher_that_does_not_overlap_jobs_or_favours_the_younger_is_flagged() {
    let plan = dedicated(task("t", dag(&[10], &[]), 6, 12), 2);
    let mut events = broken(&plan, |plan| plan.tasks[0].in_flight = 1);
    for event in &mut events {
        if let Event::Job(end) = event {
            end.activated = Some(end.release);
        }
    }
    assert_eq!(audit(&plan, 0, &events).count(Breach::Idle), 2);

    // On one core, job 1 runs from 10 to 20 while job 0 waits for 20.
    let plan = dedicated(task("t", dag(&[10], &[]), 1, 30), 1);
    let mut events = simulate(&plan, &jobs(3));
    assert_eq!(breaches(&plan, 0, &events), []);
    for event in &mut events {
        match event {
            Event::Slice(slice) if slice.job > 0 => slice.job = 3 - slice.job,
            Event::Job(end) if end.job > 0 => end.job = 3 - end.job,
            _ => {}
        }
    }
    assert_eq!(breaches(&plan, 0, &events), [Breach::Idle]);
}

#[test]
fn lost_doubled_and_overlapping_subjobs_are_flagged() {
    let plan = dedicated(task("t", dag(&[4, 4], &[]), 20, 20), 2);
    let fresh = || simulate(&plan, &jobs(1));

    let mut lost = fresh();
    lost.remove(0);
    assert_eq!(breaches(&plan, 100 * MS, &lost), [Breach::Once]);

    let mut doubled = fresh();
    let slice = *slices(&mut doubled).next().unwrap();
    doubled.insert(0, Event::Slice(Slice { start: slice.end, ..slice }));
    assert_eq!(breaches(&plan, 100 * MS, &doubled), [Breach::Once]);

    let mut shared = fresh();
    slices(&mut shared).for_each(|slice| slice.core = 0);
    assert_eq!(breaches(&plan, 100 * MS, &shared), [Breach::Overlap]);
}

#[test]
fn wrong_budgets_and_shared_partitions_are_flagged() {
    let mut greedy = task("greedy", dag(&[4], &[]), 20, 10);
    greedy.set_actual(0, Actual::Fixed(7 * MS));
    let plan = reserved(&[greedy, task("meek", dag(&[4], &[]), 20, 20)], 1, ReservationKind::Gang);
    assert_eq!(breaches(&plan, 0, &simulate(&plan, &jobs(3))), []);
    let generous = broken(&plan, |plan| plan.tasks[0].lanes[0][0].budget += MS);
    assert_eq!(breaches(&plan, 0, &generous), [Breach::Budget]);
    assert_eq!(breaches(&plan, MS, &generous), []);
    let mean = broken(&plan, |plan| plan.tasks[0].lanes[0][0].budget -= MS);
    assert_eq!(breaches(&plan, 0, &mean), [Breach::Budget]);

    let elsewhere = broken(&plan, |plan| {
        (plan.cores, plan.partitions) = (2, vec![0..1, 1..2]);
        plan.tasks[1].lanes[0][0].partition = 1;
    });
    let mut together = elsewhere;
    assert_eq!(breaches(&Plan { cores: 2, ..plan.clone() }, 0, &together), [Breach::Isolation]);
    slices(&mut together).for_each(|slice| slice.core = 0);
    assert_eq!(breaches(&plan, 0, &together), [Breach::Overlap, Breach::Isolation]);
}

#[test]
fn a_job_without_slices_is_counted_and_not_judged() {
    let plan = dedicated(task("t", dag(&[10], &[]), 6, 30), 1);
    let mut events = simulate(&plan, &jobs(3));
    events.retain_mut(|event| match event {
        Event::Slice(slice) => slice.job != 0,
        Event::Job(end) => {
            end.recorded = end.job != 0;
            true
        }
        _ => true,
    });
    let findings = audit(&plan, 0, &events);
    assert_eq!((findings.audited, findings.unrecorded, findings.is_clean()), (2, 1, true));
}
