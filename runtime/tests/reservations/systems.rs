//! Random systems of linked tasks in the simulator, against their response and chain bounds.

use std::collections::HashMap;

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{
    Plan, PlanOptions, Platform, Policy, TaskPlan, admit_dedicated, enlarge_budgets, longest_path,
    plan, relax_budget_deadlines,
};
use dagtime::internals::dispatch::{Event, JobEnd, Rules};
use dagtime::internals::model::{
    Actual, Chain, Endpoint, Link, Nanos, NodeId, Task, Wiring, Workload,
};
use dagtime::internals::sim::simulate;

use crate::{KINDS, pick, random_dag, task};

/// Up to six tasks with deadlines on both sides of the period, of which some have jitter or offsets.
fn random_tasks(random: &mut Random, cores: u64) -> Vec<Task> {
    let count = random.between(1..=6);
    let periods: &[Nanos] = match random.between(0..=2) {
        0 => &[200, 400, 800],
        1 => &[200, 250, 300, 500, 600, 1000],
        _ => &[199, 331, 470, 613, 997],
    };
    let load = random.between(30..=100) * cores;
    let one = |index: u64| {
        let period = pick(random, periods);
        let shape = random_dag(random, 7, 100);
        let volume = period * load * random.between(50..=150) / (10_000 * count);
        let dag =
            shape.with_wcets(|node| shape.wcet(node) * volume / shape.volume().max(1)).unwrap();
        let deadline = period * pick(random, &[50, 80, 100, 100, 130, 250]) / 100;
        let deadline = deadline.max(longest_path(&dag));
        let most_jitter = period * pick(random, &[0, 0, 0, 20, 100, 250]) / 100;
        let jitter = random.between(0..=most_jitter);
        let task = task(&format!("t{index}"), dag, period, deadline).with_jitter(jitter).unwrap();
        match random.between(0..=2) {
            0 => task.with_offset(random.between(0..=2 * period)).unwrap(),
            _ => task,
        }
    };
    (0..count).map(one).collect()
}

/// One or two chains, which may loop, with one link for each pair of neighbours.
fn random_wiring(random: &mut Random, tasks: &[Task]) -> Wiring {
    let mut wiring = Wiring::default();
    let last = tasks.len() as u64 - 1;
    for name in 0..random.between(1..=2) {
        let mut route: Vec<_> =
            (0..random.between(1..=5)).map(|_| random.between(0..=last) as usize).collect();
        route.dedup();
        for pair in route.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|task| Endpoint {
                task,
                node: random.between(0..=tasks[task].dag().node_count() as u64 - 1) as NodeId,
            });
            if link_between(&wiring.links, from.task, to.task).is_none() {
                wiring.links.push(Link { from, to });
            }
        }
        wiring.chains.push(Chain { name: name.to_string(), tasks: route, deadline: None });
    }
    wiring
}

fn link_between(links: &[Link], from: usize, to: usize) -> Option<&Link> {
    links.iter().find(|link| (link.from.task, link.to.task) == (from, to))
}

/// An admitted system with the least budgets.
fn admitted_system(random: &mut Random) -> Option<(Plan, PlanOptions)> {
    let cores = random.between(1..=4);
    let tasks = random_tasks(random, cores);
    let costs = Platform { wake_ns: 2, preemption_ns: 1, migration_ns: 1, ..Platform::default() };
    let reservation = pick(random, &[None, Some(KINDS[0]), Some(KINDS[1])]);
    let others = [Policy::Paths, Policy::Paths, Policy::PathsNp, Policy::Ranked, Policy::Shaped];
    let mut options = PlanOptions {
        reservation,
        policy: if reservation == Some(KINDS[1]) { Policy::Paths } else { pick(random, &others) },
        platform: (random.between(0..=7) == 0).then_some(costs),
        most_gap: pick(random, &[0.0, 0.0, 0.0, 0.0, 0.3]),
        wiring: random_wiring(random, &tasks),
        ..PlanOptions::new(cores as usize)
    };
    let mut planned = plan(&tasks, &options).ok()?;
    if random.between(0..=1) == 0 {
        for (chain, bounds) in options.wiring.chains.iter_mut().zip(&planned.chains) {
            chain.deadline = Some((bounds.latency_bound * random.between(60..=130) / 100).max(1));
        }
        planned = plan(&tasks, &options).ok()?;
    }
    admit_dedicated(&planned).ok()?;
    Some((planned, options))
}

/// An admitted system, and the share of the period by which its timer may lengthen a gap.
fn random_system(seed: u64) -> Option<(Plan, f64)> {
    let random = &mut Random::new(seed);
    let (mut planned, options) = admitted_system(random)?;
    if random.between(0..=3) == 0 {
        planned = enlarge_budgets(relax_budget_deadlines(planned, &options, None).unwrap(), None);
    }
    Some((planned, options.most_gap))
}

/// What a simulation did.
struct Run {
    /// Each task's jobs, by number.
    jobs: Vec<Vec<JobEnd>>,
    /// When each node of each job of each task first ran.
    starts: HashMap<(usize, u64, NodeId), Nanos>,
    /// Releases ended then.
    duration: Nanos,
}

impl Run {
    fn new(plan: &Plan, workload: Workload) -> Self {
        let longest = plan.chains.iter().map(|chain| chain.reaction_bound).max().unwrap();
        let duration = longest + 12_000;
        let (mut jobs, mut starts) = (vec![Vec::new(); plan.tasks.len()], HashMap::new());
        let record = |event| match event {
            Event::Job(job) => jobs[job.task].push(job),
            Event::Slice(slice) => {
                starts.entry((slice.task, slice.job, slice.node)).or_insert(slice.start);
            }
            _ => {}
        };
        let rules = Rules { duration: Some(duration), workload, ..Rules::default() };
        simulate(plan, &rules, record).unwrap();
        jobs.iter_mut().for_each(|jobs| jobs.sort_by_key(|job| job.job));
        Self { jobs, starts, duration }
    }

    /// For each job of the route's last task, the newest job of its first whose data it used. A
    /// node reads, when it starts, the newest job that has completed.
    fn origins(&self, plan: &Plan, route: &[usize]) -> Vec<Option<u64>> {
        let own = self.jobs[route[0]].iter().map(|job| Some(job.job)).collect();
        route.windows(2).fold(own, |origins: Vec<_>, pair| {
            let reader = link_between(&plan.links, pair[0], pair[1]).unwrap().to;
            let origin = |job: &JobEnd| {
                let start = self.starts[&(reader.task, job.job, reader.node)];
                origins[self.jobs[pair[0]].iter().rposition(|written| written.end <= start)?]
            };
            self.jobs[reader.task].iter().map(origin).collect()
        })
    }

    /// The longest latency and reaction time of the jobs that came early enough for `bound`.
    fn worst_times(&self, plan: &Plan, route: &[usize], bound: Nanos) -> (Nanos, Nanos) {
        let (first, last) = (&self.jobs[route[0]], &self.jobs[route[route.len() - 1]]);
        let origins = self.origins(plan, route);
        let mut worst = None;
        for job in first.iter().filter(|job| job.release + bound < self.duration) {
            let users = last.iter().zip(&origins).filter(|(_, origin)| **origin >= Some(job.job));
            let end = users.map(|(user, _)| user.end).min().expect("the data never arrived");
            let before = first[job.job.saturating_sub(1) as usize].release;
            let (latency, reaction) = worst.unwrap_or((0, 0));
            worst = Some((latency.max(end - job.release), reaction.max(end - before)));
        }
        worst.expect("no job was checked")
    }
}

/// Checks one system under three workloads. Returns whether a response of a task that shares its
/// cores, and the latency of a chain of several tasks, came to exactly its bound.
fn check(seed: u64, mut plan: Plan, most_gap: f64) -> [bool; 2] {
    let mut reached = [false; 2];
    for (round, least_execution) in [1.0, 0.1, 0.9].into_iter().enumerate() {
        // In the last round a task outside the chains always overruns.
        let outside = |task: &usize| plan.chains.iter().all(|chain| !chain.tasks.contains(task));
        let rogue = (0..plan.tasks.len()).find(outside).filter(|_| round == 2);
        if let Some(rogue) = rogue.map(|rogue| &mut plan.tasks[rogue]) {
            rogue.task.set_actual(0, Actual::Fixed(rogue.period * (1 + seed % 4) / 2));
        }
        let seed = 3 * seed + round as u64;
        let run =
            Run::new(&plan, Workload { seed, least_execution, most_gap, ..Workload::default() });
        for (index, task) in
            plan.tasks.iter().enumerate().filter(|(index, _)| Some(*index) != rogue)
        {
            assert!(task.response_bound <= task.deadline, "seed {seed}");
            for job in &run.jobs[index] {
                let response = job.end - job.release;
                assert!(response <= task.response_bound, "seed {seed}: {job:?}");
                assert_eq!((job.reason, job.exhausted), (None, None), "seed {seed}: {job:?}");
                assert_eq!(job.activated, Some(job.release), "seed {seed}: it had no slot");
                reached[0] |=
                    response == task.response_bound && response > task.task.dag().volume();
            }
        }
        for chain in &plan.chains {
            let (latency, reaction) = run.worst_times(&plan, &chain.tasks, chain.latency_bound);
            assert!(latency <= chain.latency_bound, "seed {seed}: {latency} in {chain:?}");
            assert!(reaction <= chain.reaction_bound, "seed {seed}: {reaction} in {chain:?}");
            assert!(chain.deadline.is_none_or(|limit| chain.latency_bound <= limit), "seed {seed}");
            reached[1] |= latency == chain.latency_bound && chain.tasks.len() > 1;
        }
    }
    reached
}

/// `DAGTIME_SYSTEMS=10000` checks that many.
#[test]
fn no_response_or_latency_exceeds_its_bound() {
    let wanted = std::env::var("DAGTIME_SYSTEMS").map_or(150, |count| count.parse().unwrap());
    let systems = (0..).filter_map(|seed| Some((seed, random_system(seed)?))).take(wanted);
    let mut counts: HashMap<_, usize> = HashMap::new();
    for (seed, (plan, most_gap)) in systems {
        let any = |has: fn(&TaskPlan) -> bool| plan.tasks.iter().any(has);
        let cases = [
            ("dedicated cores", plan.reservation.is_none()),
            ("jitter beyond the period", any(|task| task.task.jitter() > task.period)),
            ("lanes", any(|task| task.lanes.len() > 1)),
            ("ordinary reservations", any(|task| task.lanes.iter().any(|lane| lane.len() > 1))),
            ("a shortened deadline", any(|task| task.shortened_deadline.is_some())),
            ("a chosen offset", any(|task| task.task.offset().is_none() && task.offset > 0)),
        ];
        let [response, latency] = check(seed, plan, most_gap);
        let reached = [("a response at its bound", response), ("a latency at its bound", latency)];
        for (case, occurred) in cases.into_iter().chain(reached) {
            *counts.entry(case).or_default() += usize::from(occurred);
        }
    }
    println!("of {wanted} systems: {counts:#?}");
    assert!(counts.values().all(|&count| count * 100 >= wanted), "{counts:?}");
}

#[test]
fn the_bounds_hold_where_a_run_makes_budgets_due_later() {
    let relaxed = |seed| {
        let (admitted, options) = admitted_system(&mut Random::new(seed))?;
        let relaxed = relax_budget_deadlines(admitted.clone(), &options, None).unwrap();
        let mut moved = false;
        for (before, after) in admitted.tasks.iter().zip(&relaxed.tasks) {
            let allowed = before.budget_deadline()..=before.deadline;
            assert!(allowed.contains(&after.budget_deadline()), "seed {seed}");
            assert_eq!(after.in_flight, before.in_flight, "seed {seed}");
            moved |= after.budget_deadline() > before.budget_deadline();
        }
        moved.then_some((seed, relaxed, options.most_gap))
    };
    let systems: Vec<_> = (0..3_000).filter_map(relaxed).take(12).collect();
    assert_eq!(systems.len(), 12);
    for (seed, plan, most_gap) in systems {
        check(seed, enlarge_budgets(plan, None), most_gap);
    }
}
