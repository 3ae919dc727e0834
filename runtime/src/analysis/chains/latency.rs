//! The latency of a chain, from its tasks' response bounds and release times.
//!
//! A job publishes within its response bound of its release, and reads no sooner than its release.
//! So data waits at each task for that task's next release, and then for its response.
//! `docs/theory.md` has the argument.

use crate::analysis::admission::lcm;
use crate::analysis::{ChainPlan, PlanOptions, TaskPlan};
use crate::error::{Error, Result};
use crate::model::{Chain, Nanos, Task};

/// The most hops that one walk through a hyperperiod may take.
const MOST_STEPS: u128 = 100_000;

/// What one task adds to a chain's latency bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hop {
    /// An index into the plan's tasks.
    pub task: usize,
    /// From the data's arrival to the release that reads it.
    pub wait: Nanos,
    /// The task's response bound.
    pub response: Nanos,
}

impl Hop {
    /// The wait and the response together.
    pub fn cost(&self) -> Nanos {
        self.wait.saturating_add(self.response)
    }
}

/// An error if a chain goes through a task that may never be released again.
pub fn check_gaps(tasks: &[Task], options: &PlanOptions) -> Result<()> {
    let unknown = |&&task: &&usize| !options.is_timer_released(task) && tasks[task].jitter() == 0;
    for chain in &options.wiring.chains {
        if let Some(&task) = chain.tasks.iter().find(unknown) {
            return Err(Error::input(format!(
                "chain `{}` has no bound, since task `{}` has no longest gap between releases: the \
                 application releases it, and it declares no jitter. Give it a jitter, which \
                 promises a release in every period, or let the timer release it",
                chain.name,
                tasks[task].name()
            )));
        }
    }
    Ok(())
}

/// The bounds of `chain` among `tasks`. They are [`Nanos::MAX`] if a longest gap is unknown.
pub fn bound_chain(chain: &Chain, tasks: &[TaskPlan]) -> ChainPlan {
    let latency_bound = total(&hops(&chain.tasks, tasks));
    let gap = chain.tasks.first().and_then(|&first| tasks[first].longest_gap);
    ChainPlan {
        name: chain.name.clone(),
        tasks: chain.tasks.clone(),
        deadline: chain.deadline,
        latency_bound,
        reaction_bound: latency_bound.saturating_add(gap.unwrap_or(Nanos::MAX)),
    }
}

/// The hops that add up to the latency bound of the chain through `route`.
pub fn hops(route: &[usize], tasks: &[TaskPlan]) -> Vec<Hop> {
    let Some((&first, rest)) = route.split_first() else { return Vec::new() };
    let start = |wait| Hop { task: first, wait, response: tasks[first].response_bound };
    // There are two ways to count. From the earliest time at which the first task could be
    // released, all of its jitter counts as waiting. From its actual release none does, but then
    // the data can reach the second task at any point of that task's period.
    let aligned = walk(route, tasks, tasks[first].task.jitter());
    let unaligned = || [vec![start(0)], from_any_time(rest, tasks)].concat();
    match aligned {
        Some(aligned) if aligned[0].wait == 0 => aligned,
        Some(aligned) => std::cmp::min_by_key(aligned, unaligned(), |hops| total(hops)),
        None => unaligned(),
    }
}

fn total(hops: &[Hop]) -> Nanos {
    hops.iter().map(Hop::cost).fold(0, Nanos::saturating_add)
}

/// The worst hops for data that reaches the first task of `route` at any time.
fn from_any_time(route: &[usize], tasks: &[TaskPlan]) -> Vec<Hop> {
    let mut hops = Vec::new();
    for (position, &task) in route.iter().enumerate() {
        let wait = longest_wait(&tasks[task]);
        match walk(&route[position..], tasks, wait) {
            Some(rest) => return [hops, rest].concat(),
            None => hops.push(Hop { task, wait, response: tasks[task].response_bound }),
        }
    }
    hops
}

/// The worst hops over one hyperperiod of the first task's releases, with `wait` as the first wait.
/// `None` if that task's releases have no fixed times, or the hyperperiod is too long.
fn walk(route: &[usize], tasks: &[TaskPlan], wait: Nanos) -> Option<Vec<Hop>> {
    let (first, releases) = (&tasks[route[0]], releases_to_walk(route, tasks)?);
    let later_hops = |job: u128| {
        let release = u128::from(first.offset) + job * u128::from(first.period);
        let published = release + u128::from(first.task.jitter() + first.response_bound);
        route[1..].iter().scan(published, |time, &task| {
            let wait = wait_at(&tasks[task], *time);
            let hop = Hop { task, wait, response: tasks[task].response_bound };
            *time += u128::from(hop.cost());
            Some(hop)
        })
    };
    let length = |&job: &u128| later_hops(job).map(|hop| u128::from(hop.cost())).sum::<u128>();
    let start = Hop { task: route[0], wait, response: first.response_bound };
    Some(std::iter::once(start).chain(later_hops((0..releases).max_by_key(length)?)).collect())
}

fn releases_to_walk(route: &[usize], tasks: &[TaskPlan]) -> Option<u128> {
    let first = Some(&tasks[route[0]]).filter(|task| is_periodic(task))?;
    let periodic = route.iter().map(|&task| &tasks[task]).filter(|task| is_periodic(task));
    let releases = lcm(periodic.map(|task| task.period.into()))? / u128::from(first.period);
    Some(releases).filter(|&releases| releases <= MOST_STEPS / route.len() as u128)
}

/// About how many steps [`hops`] takes.
pub(super) fn steps(route: &[usize], tasks: &[TaskPlan]) -> usize {
    let releases = (0..route.len()).find_map(|start| releases_to_walk(&route[start..], tasks));
    route.len() * releases.unwrap_or(1) as usize
}

/// Whether job k is known to be released within its jitter of the offset plus k periods.
pub(super) fn is_periodic(task: &TaskPlan) -> bool {
    task.timer_released && task.longest_gap == Some(task.period + task.task.jitter())
}

/// How long data that arrives at `time` waits at most for a release of `task`.
pub(super) fn wait_at(task: &TaskPlan, time: u128) -> Nanos {
    if !is_periodic(task) {
        return longest_wait(task);
    }
    let since = time.saturating_sub(task.offset.into());
    let next = u128::from(task.offset) + since.next_multiple_of(task.period.into());
    (next - time) as Nanos + task.task.jitter()
}

/// The same for any time, which includes the time before the timer's first release.
fn longest_wait(task: &TaskPlan) -> Nanos {
    let first = if task.timer_released { task.offset + task.task.jitter() } else { 0 };
    task.longest_gap.unwrap_or(Nanos::MAX).max(first)
}
