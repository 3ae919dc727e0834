//! A provisioned job meets its deadline however its budgets are served.
//!
//! Each partition gets a rival task whose jobs last 1 ns and are always the most urgent. By
//! releasing them, an adversary that watches the dispatcher withholds each reservation for up to
//! D − E in all.

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{
    Collection, Plan, PlanOptions, Platform, Policy, Reservation, ReservationKind, Sizing,
    TaskPlan, longest_path, plan, reserve, tails,
};
use dagtime::internals::dispatch::{Releases, Rules};
use dagtime::internals::model::{Nanos, Workload};

use crate::machine::Machine;
use crate::{KINDS, parallel, pick, random_dag, reserved, task};

#[derive(Debug, Clone, Copy)]
enum Adversary {
    /// Serves as early as it can.
    Early,
    /// Serves as late as it can.
    Late,
    Random,
    /// Serves the reservations one after another, as far as it can.
    Staggered,
    /// Serves only while a core would idle.
    Wasteful,
    /// Withholds all but as many cores as there are busy ones with a low subjob, less one.
    Starving,
    /// Withholds the core of the subjob with the longest path ahead.
    Critical,
}

const ADVERSARIES: [Adversary; 7] = {
    use Adversary::*;
    [Early, Late, Random, Staggered, Wasteful, Starving, Critical]
};

/// Whether one job of the plan's only task ends within its budgets and its deadline.
fn survives(alone: &Plan, adversary: Adversary, workload: Workload) -> bool {
    let victim = &alone.tasks[0];
    let count = alone.partitions.len();
    let rival = plan(&[task("rival", parallel(1, 1), 1, 1)], &reserved(1, KINDS[0])).unwrap();
    let rival = |partition| TaskPlan {
        lanes: vec![vec![Reservation { partition, width: 1, budget: 1 }]],
        ..rival.tasks[0].clone()
    };
    let tasks = (0..count).map(rival).chain([victim.clone()]).collect();
    let plan = Plan { tasks, ..alone.clone() };
    let rules = Rules { releases: vec![Releases::Manual; count + 1], workload, ..Rules::default() };

    let mut slack: Vec<Nanos> =
        victim.lanes[0].iter().map(|r| victim.deadline - r.budget).collect();
    let tails = tails(&victim.schedule.graph, victim.schedule.graph.wcets());
    let mut random = Random::new(workload.seed);
    let mut machine = Machine::new(&plan, &rules, Platform::default());
    machine.release(count);
    for now in 0..=victim.deadline {
        // A look at what the job would do with all its cores; work of no cost gets done meanwhile.
        machine.decide();
        if let Some(job) = machine.ended.iter().find(|job| job.task == count) {
            return job.reason.is_none() && job.exhausted.is_none();
        }
        let nodes: Vec<_> =
            (0..plan.partitions[count - 1].end).map(|core| machine.node(core)).collect();
        let low = nodes.iter().flatten().filter(|&&node| victim.schedule.levels[node] > 0).count();
        let critical = nodes.iter().flatten().max_by_key(|&&node| tails[node]).copied();
        for (partition, slack) in slack.iter_mut().enumerate() {
            let withhold = match adversary {
                Adversary::Early => false,
                Adversary::Late => true,
                Adversary::Random => random.between(0..=victim.deadline - now) < *slack,
                Adversary::Staggered => now * count as u64 / victim.deadline != partition as u64,
                Adversary::Wasteful => nodes.iter().all(Option::is_some),
                Adversary::Starving => low > 0 && partition + 1 >= low,
                Adversary::Critical => {
                    nodes[plan.partitions[partition].clone()].contains(&critical)
                }
            };
            if withhold && *slack > 0 {
                *slack -= 1;
                machine.release(partition);
            }
        }
        machine.decide();
        machine.advance();
    }
    false
}

/// One task in any feasible size, with any policy that its kind allows.
fn provisioned(seed: u64, kind: ReservationKind) -> Option<Plan> {
    let mut random = Random::new(seed);
    let dag = random_dag(&mut random, 20, 6);
    let length = longest_path(&dag).max(1);
    let deadline = random.between(length..=length.max(dag.volume()) + 2);
    let width = random.between(1..=7) as usize;
    let paths = random.between(0..=width as u64) as usize;
    let policies = [Policy::Paths, Policy::PathsNp, Policy::Ranked, Policy::Shaped, Policy::Best];
    let free = kind == ReservationKind::Gang && seed.is_multiple_of(2);
    let options = PlanOptions {
        policy: if free { pick(&mut random, &policies) } else { Policy::Paths },
        collection: pick(&mut random, &[Collection::Optimal, Collection::Greedy]),
        ..reserved(8, kind)
    };
    let sizing = Sizing { width: Some(width), paths: (paths > 0 && !free).then_some(paths) };
    reserve(&[task("victim", dag, deadline, deadline)], &options, sizing).unwrap().ok()
}

#[test]
fn a_provisioned_job_meets_its_deadline_under_every_supply() {
    for kind in KINDS {
        let plans = (0..600).filter_map(|seed| Some((seed, provisioned(seed, kind)?)));
        let checked = plans.inspect(|(seed, plan)| {
            for adversary in ADVERSARIES {
                for least_execution in [1.0, 0.3] {
                    let workload = Workload { seed: *seed, least_execution, ..Workload::default() };
                    assert!(survives(plan, adversary, workload), "{kind} {seed} {adversary:?}");
                }
            }
        });
        assert!(checked.count() > 250);
    }
}

#[test]
fn the_theorem_holds_for_unequal_budgets() {
    let mut changed = 0;
    for seed in 0..500 {
        let Some(mut plan) = provisioned(seed, ReservationKind::Ordinary) else { continue };
        let TaskPlan { lanes, deadline, task, .. } = &mut plan.tasks[0];
        let [first, .., last] = &mut lanes[0][..] else { continue };
        let moved = (*deadline - first.budget).min(last.budget - longest_path(task.dag()).max(1));
        (first.budget, last.budget) = (first.budget + moved, last.budget - moved);
        changed += u64::from(moved > 0);
        for adversary in ADVERSARIES {
            let workload = Workload { seed, ..Workload::default() };
            assert!(survives(&plan, adversary, workload), "{seed} {adversary:?}");
        }
    }
    assert!(changed > 50, "{changed}");
}

#[test]
fn the_adversaries_catch_budgets_that_are_a_nanosecond_short() {
    for kind in KINDS {
        let caught = (0..300).filter_map(|seed| provisioned(seed, kind)).filter_map(|mut plan| {
            let lane = &mut plan.tasks[0].lanes[0];
            if lane.iter().map(|reservation| reservation.width).sum::<usize>() == 1 {
                return None;
            }
            lane.iter_mut().for_each(|reservation| reservation.budget -= 1);
            ADVERSARIES
                .into_iter()
                .find(|&adversary| !survives(&plan, adversary, Workload::default()))
        });
        assert!(caught.count() > 15, "{kind}");
    }
}
