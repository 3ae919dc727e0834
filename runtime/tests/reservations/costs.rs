//! Admission with a profile.

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Plan, PlanOptions, Platform, StallWindow, longest_path, plan};
use dagtime::internals::dispatch::Rules;
use dagtime::internals::model::{
    Actual, Dag, MAX_TIME, MICROSECOND as US, MILLISECOND as MS, SECOND, Task, Workload,
};

use crate::machine::Machine;
use crate::{KINDS, parallel, random_dag, reserved, task};

/// A set that is only just admitted: its periods and deadlines shrink until it no longer is.
fn tight_plan(random: &mut Random, options: &PlanOptions) -> Option<Plan> {
    let shapes: Vec<_> = (0..random.between(2..=4))
        .map(|_| {
            let most_wcet = 10 << random.between(0..=3);
            let dag = random_dag(random, 10, most_wcet);
            let deadline = random.between(longest_path(&dag)..=dag.volume()) + 20;
            let jitter = deadline * random.between(0..=100) / 100 * random.between(0..=1);
            (dag, deadline * random.between(40..=150) / 100, deadline, jitter)
        })
        .collect();
    let scaled = |percent: u64| {
        let tasks = shapes.iter().enumerate().map(|(index, (dag, period, deadline, jitter))| {
            task(&index.to_string(), dag.clone(), period * percent / 100, deadline * percent / 100)
                .with_jitter(jitter * percent / 100)
                .unwrap()
        });
        plan(&tasks.collect::<Vec<_>>(), options).ok()
    };
    let (mut refused, mut admitted, mut best) = (50, 1000, scaled(1000)?);
    while admitted - refused > 10 {
        let middle = (refused + admitted) / 2;
        match scaled(middle) {
            Some(plan) => (admitted, best) = (middle, plan),
            None => refused = middle,
        }
    }
    Some(best)
}

/// The jobs of well-behaved tasks that exceed their response bound or outlast their budgets on a machine with
/// `costs`, and the longest that any core was held within a period of the real-time budget.
fn run(plan: &Plan, costs: &Platform, seed: u64) -> (usize, u64) {
    let mut plan = plan.clone();
    let rogue = (seed % 5) as usize;
    if let Some(rogue) = plan.tasks.get_mut(rogue) {
        rogue.task.set_actual(0, Actual::Fixed(2 * rogue.deadline));
    }
    let most_gap = if seed.is_multiple_of(2) { 0.0 } else { 0.05 };
    let rules =
        Rules { workload: Workload { seed, most_gap, ..Workload::default() }, ..Rules::default() };
    let mut machine = Machine::new(&plan, &rules, costs.clone());
    for _ in 0..6 * plan.tasks.iter().map(|task| task.deadline).max().unwrap() {
        machine.decide();
        machine.advance();
    }
    let jobs = || machine.ended.iter().filter(|job| job.task != rogue);
    assert!(jobs().count() > 0);
    let missed = jobs().filter(|job| {
        job.exhausted.is_some() || job.end - job.release > plan.tasks[job.task].response_bound
    });
    let period = costs.realtime_budget_ns.map_or(1, |(_, period)| period as usize);
    let longest = (0..plan.cores).flat_map(|core| {
        let mut sums = vec![0];
        machine.held.iter().for_each(|held| sums.push(sums[sums.len() - 1] + (held >> core & 1)));
        (period..sums.len()).map(|end| sums[end] - sums[end - period]).max()
    });
    (missed.count(), longest.max().unwrap_or(0))
}

fn random_costs(random: &mut Random) -> Platform {
    let mut cost = |most| random.between(0..=most) * random.between(0..=2).min(1);
    Platform {
        wake_ns: cost(12),
        handoff_ns: cost(2),
        preemption_ns: cost(4),
        migration_ns: cost(3),
        stall_ns: cost(8),
        stall_ppm: cost(20_000),
        ..Platform::default()
    }
}

#[test]
fn charged_plans_keep_their_deadlines_on_a_machine_with_those_costs() {
    let (mut charged, mut uncharged_misses) = (0, 0);
    for seed in 0..120 {
        let mut random = Random::new(seed);
        let costs = random_costs(&mut random);
        let free = reserved(random.between(1..=4) as usize, KINDS[seed as usize / 2 % 2]);
        let options = PlanOptions { platform: Some(costs.clone()), ..free.clone() };
        if let Some(plan) = tight_plan(&mut random.clone(), &options) {
            assert_eq!(run(&plan, &costs, seed).0, 0, "seed {seed}");
            charged += 1;
        }
        if seed < 20 {
            let plan = tight_plan(&mut random, &free);
            uncharged_misses += u64::from(plan.is_some_and(|plan| run(&plan, &costs, seed).0 > 0));
        }
    }
    assert!(charged > 100 && uncharged_misses > 10, "{charged} {uncharged_misses}");
}

#[test]
fn no_core_is_held_past_the_real_time_budget() {
    // A blackout this long cannot be charged as a stall, so admission must rule it out.
    let costs = Platform { realtime_budget_ns: Some((2_400, 6_000)), ..Platform::default() };
    let mut longest = 0;
    for seed in 0..30 {
        let options = PlanOptions { platform: Some(costs.clone()), ..reserved(2, KINDS[0]) };
        let plan = tight_plan(&mut Random::new(seed), &options);
        longest = longest.max(plan.map_or(0, |plan| run(&plan, &costs, seed).1));
    }
    assert!((2_000..=2_400).contains(&longest), "{longest}");
}

fn virtual_machine() -> Platform {
    Platform {
        release_ns: 10 * US,
        wake_ns: 140 * US,
        handoff_ns: 400,
        preemption_ns: 48 * US,
        migration_ns: 10 * US,
        stall_ns: 50 * US,
        stall_ppm: 5_000,
        realtime_budget_ns: Some((950 * MS, SECOND)),
        ..Platform::default()
    }
}

fn on_virtual_machine(tasks: &[Task], cores: usize) -> Result<Plan, String> {
    let options = PlanOptions { platform: Some(virtual_machine()), ..PlanOptions::new(cores) };
    plan(tasks, &options).map_err(|error| error.to_string())
}

#[test]
fn a_kilohertz_loop_fits_two_cores_beside_a_heavy_task() {
    let control = task("control", Dag::numbered(&[50 * US; 3], &[(0, 1), (1, 2)]).unwrap(), MS, MS);
    let heavy = task("heavy", parallel(28, MS), 33 * MS, 33 * MS);
    for kind in KINDS {
        let options = PlanOptions { platform: Some(virtual_machine()), ..reserved(2, kind) };
        let plan = plan(&[control.clone(), heavy.clone()], &options).unwrap();
        assert!(plan.tasks[0].lanes[0][0].budget >= 150 * US + 140 * US + 50 * US);
        assert_eq!(plan.tasks[0].platform_bound, Some(MS));
    }
    let light = task("light", parallel(2, MS), 33 * MS, 33 * MS);
    assert!(on_virtual_machine(&[control, light], 1).is_ok());
}

#[test]
fn a_load_that_would_be_throttled_is_refused() {
    let pair = |wcet| ["a", "b"].map(|name| task(name, parallel(1, wcet), 100 * MS, 100 * MS));
    assert!(on_virtual_machine(&pair(46 * MS), 1).is_ok());
    let refusal = on_virtual_machine(&pair(48 * MS), 1).unwrap_err();
    assert!(
        refusal.contains("real-time budget") && refusal.ends_with("2 cores would do"),
        "{refusal}"
    );
}

#[test]
fn a_job_longer_than_the_real_time_budget_is_charged_its_blackouts() {
    let tasks = [
        task("long", parallel(1, 3 * SECOND), 10 * SECOND, 10 * SECOND),
        task("short", parallel(1, MS), SECOND, SECOND),
    ];
    let plan = on_virtual_machine(&tasks, 1).unwrap();
    assert!(plan.tasks[0].lanes[0][0].budget >= 3 * SECOND + 4 * 50 * MS);
    assert!(plan.tasks[1].lanes[0][0].budget >= 51 * MS);
}

#[test]
fn a_long_budget_is_charged_the_stalls_of_a_window_as_long() {
    let window = |window_ns, stall_ns| StallWindow { window_ns, stall_ns, samples: 1 };
    let stall_windows = vec![window(MS, 10 * US), window(100 * MS, 700 * US)];
    let costs = Platform { stall_ns: 10 * US, stall_windows, ..Platform::default() };
    let tasks = [("short", MS / 2), ("long", 50 * MS)]
        .map(|(name, wcet)| task(name, parallel(1, wcet), SECOND, SECOND));
    let plan = plan(&tasks, &PlanOptions { platform: Some(costs), ..PlanOptions::new(2) }).unwrap();
    // Each also has a short stall of the other core, which may hold the lock.
    assert_eq!([0, 1].map(|task| plan.tasks[task].lanes[0][0].budget), [520 * US, 50_710 * US]);
}

#[test]
fn a_job_may_wait_for_the_lock_at_its_start_and_its_end() {
    let budget = |cores| {
        let platform = Some(Platform { preemption_ns: US, ..Platform::default() });
        let options = PlanOptions { platform, ..reserved(cores, KINDS[0]) };
        plan(&[task("t", parallel(1, MS), SECOND, SECOND)], &options).unwrap().tasks[0].lanes[0][0]
    };
    let added = [2, 3, 64].map(|cores| budget(cores).budget - budget(1).budget);
    assert_eq!(added, [2 * US, 4 * US, 4 * US]);
}

#[test]
fn absurd_costs_are_refused_without_overflow() {
    let tasks = [task("a", parallel(3, 5), 1, 12), task("b", parallel(2, 5), MAX_TIME, MAX_TIME)];
    let changes: [fn(&mut Platform); 7] = [
        |costs| costs.wake_ns = u64::MAX,
        |costs| costs.handoff_ns = u64::MAX,
        |costs| costs.preemption_ns = u64::MAX,
        |costs| (costs.migration_ns, costs.preemption_ns) = (u64::MAX, u64::MAX),
        |costs| costs.stall_ns = u64::MAX,
        |costs| costs.stall_ppm = u64::MAX,
        |costs| costs.realtime_budget_ns = Some((0, u64::MAX)),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut costs = Platform::default();
        change(&mut costs);
        let options = PlanOptions { platform: Some(costs), ..PlanOptions::new(32) };
        assert!(plan(&tasks, &options).is_err(), "{index}");
    }
}

#[test]
fn a_profile_from_one_core_still_charges_switches() {
    let tasks = [
        task("fast", parallel(1, 100 * US), 5 * MS, 5 * MS),
        task("slow", parallel(1, 20 * MS), 100 * MS, 100 * MS),
    ];
    let with = |cost| {
        let costs = Platform { preemption_ns: cost, migration_ns: cost, ..virtual_machine() };
        plan(&tasks, &PlanOptions { platform: Some(costs), ..PlanOptions::new(1) }).unwrap()
    };
    let (unmeasured, dear) = (with(0), with(virtual_machine().wake_ns));
    assert_eq!(unmeasured.tasks[1].lanes, dear.tasks[1].lanes);
    assert!(dear.notes.is_empty() && unmeasured.notes[0].contains("charged in its place"));
}

#[test]
fn a_switch_costs_more_for_each_core_of_a_gang() {
    let costs = Platform { preemption_ns: US, ..Platform::default() };
    let budgets = |tasks: &[Task], cores| {
        let options = PlanOptions { platform: Some(costs.clone()), ..reserved(cores, KINDS[0]) };
        let plan = plan(tasks, &options).unwrap();
        plan.tasks.iter().map(|task| task.lanes[0][0]).collect::<Vec<_>>()
    };
    // Only a gang as wide as the graph meets this deadline.
    let gang = |name, width| task(name, parallel(width, 10 * MS), 100 * MS, 19 * MS);
    let shared = |width| {
        let other = task("other", parallel(1, MS), 10 * MS, 10 * MS);
        budgets(&[gang("gang", width), other], width)
    };
    let (narrow, wide) = (shared(2), shared(8));
    // Six more cores, at its start and after each of two preemptions.
    assert_eq!(wide[0].budget - narrow[0].budget, 6 * 3 * US);
    assert!(wide[1].budget >= narrow[1].budget + 6 * US);

    // The timer thread does that work on the first core, whichever partition it is for.
    let apart = |width| {
        let first = task("first", parallel(16, 90 * MS), 100 * MS, 100 * MS);
        let first = budgets(&[first, gang("gang", width)], 16 + width)[0];
        assert_eq!(first.partition, 0);
        first.budget
    };
    // One release and the expiries of two jobs, and a wait for the lock at its start and its end.
    assert_eq!(apart(8) - apart(2), 6 * (3 + 2) * US);
}
