//! Offsets that release each task of a chain just as its data is published.
//!
//! The choice is a heuristic. Whatever it is, the bounds are then computed from it.

use super::latency::{bound_chain, is_periodic, steps, wait_at};
use crate::analysis::{ChainPlan, TaskPlan};
use crate::model::{Chain, Nanos};

/// Chains that share a task compete for its offset. At most this many are tried as the one that
/// chooses first.
const MOST_TURNS: usize = 4;

/// The steps that one search may spend on bounding chains, unless that allows too few rounds.
const MOST_EFFORT: usize = 4_000_000;
const LEAST_ROUNDS: usize = 12;

/// How near the chains come to their deadlines, as latency bound over deadline in fixed point.
/// Less is better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tightness {
    largest: u128,
    sum: u128,
}

impl Tightness {
    /// Of those of `chains` that have a deadline.
    pub fn of(chains: &[ChainPlan]) -> Self {
        let ratios = chains.iter().filter_map(|chain| {
            Some((u128::from(chain.latency_bound) << 64).div_ceil(chain.deadline?.into()))
        });
        Self {
            largest: ratios.clone().max().unwrap_or(0),
            sum: ratios.fold(0, u128::saturating_add),
        }
    }

    /// Whether every chain meets its deadline.
    pub fn is_met(&self) -> bool {
        self.largest <= 1 << 64
    }
}

/// The bounds of `chains`, after choosing offsets for the tasks of those that have a deadline.
/// An offset that the user fixed stays, and so does an offset of 0 unless another is better.
pub fn bound_chains(chains: &[Chain], tasks: &mut [TaskPlan]) -> Vec<ChainPlan> {
    let mut urgent: Vec<_> = chains.iter().filter(|chain| chain.deadline.is_some()).collect();
    let mut attempt = |order: &[&Chain]| {
        let mut fixed = Vec::new();
        for task in tasks.iter_mut() {
            task.offset = task.task.offset().unwrap_or(0);
            fixed.push(task.task.offset().is_some() || !is_periodic(task));
        }
        order.iter().for_each(|chain| align(&chain.tasks, tasks, &mut fixed));
        let bounds: Vec<_> = chains.iter().map(|chain| bound_chain(chain, tasks)).collect();
        (bounds, tasks.iter().map(|task| task.offset).collect::<Vec<_>>())
    };
    let mut best = attempt(&[]);
    urgent.retain(|chain| chain.tasks.len() > 1);
    for _ in 0..urgent.len().min(MOST_TURNS) {
        best = std::cmp::min_by_key(best, attempt(&urgent), |(bounds, _)| Tightness::of(bounds));
        urgent.rotate_left(1);
    }
    tasks.iter_mut().zip(best.1).for_each(|(task, offset)| task.offset = offset);
    best.0
}

/// How often a search can afford to call [`bound_chains`].
pub fn affordable_rounds(chains: &[Chain], tasks: &[TaskPlan]) -> usize {
    let each: usize = chains.iter().map(|chain| steps(&chain.tasks, tasks)).sum();
    (MOST_EFFORT / each.max(1)).max(LEAST_ROUNDS)
}

/// Follows the first job's data along `route`, and fixes each free offset so that it does not wait.
fn align(route: &[usize], tasks: &mut [TaskPlan], fixed: &mut [bool]) {
    let mut time = u128::from(tasks[route[0]].offset);
    // While every offset so far was free, those tasks can still be moved together.
    let mut movable = Some(Vec::new());
    for &task in route {
        if !std::mem::replace(&mut fixed[task], true) {
            tasks[task].offset = (time % u128::from(tasks[task].period)) as Nanos;
            movable.iter_mut().for_each(|earlier| earlier.push(task));
        } else if is_periodic(&tasks[task])
            && let Some(earlier) = movable.take_if(|earlier| !earlier.contains(&task))
        {
            let delay = wait_at(&tasks[task], time) - tasks[task].task.jitter();
            for task in earlier {
                tasks[task].offset = (tasks[task].offset + delay) % tasks[task].period;
            }
            time += u128::from(delay);
        }
        time += u128::from(wait_at(&tasks[task], time)) + u128::from(tasks[task].response_bound);
    }
}
