//! The exact test for sporadic tasks under preemptive EDF on one processor.
//!
//! They meet every deadline if and only if the utilisation is at most 1, and no window of time is
//! shorter than the work that is released and due within it, its *demand*. The windows are searched
//! from the longest that matters downwards, jumping from each to its demand: the method known as
//! quick processor-demand analysis (QPA).

use crate::model::Nanos;

/// The most terms that one test adds up before it gives up.
const MOST_EFFORT: u64 = 1 << 20;
/// A utilisation of 1 in fixed point.
const WHOLE: u128 = 1 << 64;
/// No longer window is examined. Sums over it stay far inside a `u128`.
const LONGEST_WINDOW: u128 = 1 << 100;

/// A sequential sporadic task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Demand {
    /// The most that one job runs.
    pub cost: Nanos,
    /// Relative, and below, at or above the period.
    pub deadline: Nanos,
    /// More than zero.
    pub period: Nanos,
    /// How late a release may come. The deadline counts from the real release.
    pub jitter: Nanos,
}

impl Demand {
    /// The deadline less the jitter, which may be negative: the k-th job after the first is due
    /// no sooner than this plus k periods after the first one's release.
    fn net_deadline(&self) -> i128 {
        i128::from(self.deadline) - i128::from(self.jitter)
    }

    /// By how much `window` exceeds the net deadline, if a job can be released and due within it.
    fn spare(&self, window: u128) -> Option<u128> {
        Some(window.checked_sub(self.deadline.into())? + u128::from(self.jitter))
    }
}

/// Why tasks fail the test.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overload {
    /// The utilisation is above 1.
    Utilisation,
    /// Jobs that are released and due within `window` can need `demand`, which is more.
    Window {
        /// The window's length.
        window: u128,
        /// The work in it.
        demand: u128,
    },
    /// The utilisation is so near 1 that the test ran out of effort. The tasks may be schedulable.
    Undecided,
}

/// Tests `tasks`, and adds the terms that it summed to `effort`.
pub fn edf_test(tasks: &[Demand], effort: &mut u64) -> Result<(), Overload> {
    *effort += tasks.len() as u64;
    if let Some(task) = tasks.iter().find(|task| task.cost > task.deadline) {
        return Err(Overload::Window { window: task.deadline.into(), demand: task.cost.into() });
    }
    let idle = idle_share(tasks)?;
    if tasks.iter().all(|task| task.net_deadline() >= task.period.into()) {
        return Ok(());
    }
    let mut window = horizon(tasks, idle).ok_or(Overload::Undecided)?;
    let shortest = tasks.iter().map(|task| u128::from(task.deadline)).min().unwrap_or(0);
    for _ in 0..MOST_EFFORT / tasks.len() as u64 {
        *effort += tasks.len() as u64;
        let Some(due) = last_deadline(tasks, window) else { return Ok(()) };
        let demand = demand(tasks, due);
        if demand > due {
            return Err(Overload::Window { window: due, demand });
        }
        if demand <= shortest {
            return Ok(());
        }
        // No window from `demand` to `due` holds more than `demand`.
        window = demand - 1;
    }
    Err(Overload::Undecided)
}

/// 1 minus the utilisation, rounded down, in fixed point.
fn idle_share(tasks: &[Demand]) -> Result<u128, Overload> {
    if tasks.iter().any(|task| task.cost > task.period) {
        return Err(Overload::Utilisation);
    }
    let shares = || tasks.iter().map(|task| (u128::from(task.cost) << 64, u128::from(task.period)));
    let at_most: u128 = shares().map(|(cost, period)| cost.div_ceil(period)).sum();
    if at_most <= WHOLE {
        return Ok(WHOLE - at_most);
    }
    if shares().map(|(cost, period)| cost / period).sum::<u128>() > WHOLE {
        return Err(Overload::Utilisation);
    }
    // Too near 1 for fixed point: add the fractions in lowest terms.
    let reduced = shares().map(|(cost, period)| {
        let common = gcd(cost >> 64, period);
        ((cost >> 64) / common, period / common)
    });
    let reduced: Vec<_> = reduced.collect();
    let whole = lcm(reduced.iter().map(|&(_, period)| period)).ok_or(Overload::Undecided)?;
    let used: u128 = reduced.iter().map(|(cost, period)| whole / period * cost).sum();
    if used <= whole { Ok(0) } else { Err(Overload::Utilisation) }
}

/// If any window is overloaded, one of at most this length is.
fn horizon(tasks: &[Demand], idle: u128) -> Option<u128> {
    // In a window t that is longer than every D − T, the demand is at most U·t + Σ (T + J − D)·C/T.
    let past = tasks.iter().map(|task| task.deadline.saturating_sub(task.period)).max()?;
    let (mut excess, mut credit) = (0, 0);
    for task in tasks {
        let area = task.net_deadline().abs_diff(task.period.into()) * u128::from(task.cost);
        if task.net_deadline() < task.period.into() {
            excess += area.div_ceil(task.period.into());
        } else {
            credit += area / u128::from(task.period);
        }
    }
    let linear = match excess.saturating_sub(credit) {
        0 => Some(0),
        excess => excess.checked_mul(WHOLE).and_then(|excess| excess.checked_div(idle)),
    };
    let linear = linear.map(|time| time.max(past.into())).filter(|&time| time <= LONGEST_WINDOW);
    // No busy period outlasts the hyperperiod, also at a utilisation of 1. With jitter it may, but
    // after those tasks' deadlines each further hyperperiod adds no more demand than time.
    let jittery = tasks.iter().filter(|task| task.jitter > 0);
    let start = jittery.map(|task| u128::from(task.deadline)).max().unwrap_or(0);
    let hyperperiod = lcm(tasks.iter().map(|task| task.period.into())).map(|time| start + time);
    linear.into_iter().chain(hyperperiod).min()
}

/// The last deadline up to `time`, if all tasks release as often as they may from 0.
fn last_deadline(tasks: &[Demand], time: u128) -> Option<u128> {
    let last = |task: &Demand| {
        let since = task.spare(time)? % u128::from(task.period);
        Some(time.saturating_sub(since).max(task.deadline.into()))
    };
    tasks.iter().filter_map(last).max()
}

fn demand(tasks: &[Demand], window: u128) -> u128 {
    let work = |task: &Demand| {
        let jobs = task.spare(window)? / u128::from(task.period) + 1;
        Some(jobs * u128::from(task.cost))
    };
    tasks.iter().filter_map(work).sum()
}

fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The least common multiple, unless it is longer than any window that is examined.
pub fn lcm(mut values: impl Iterator<Item = u128>) -> Option<u128> {
    values.try_fold(1, |lcm: u128, value| {
        (lcm / gcd(lcm, value)).checked_mul(value).filter(|&lcm| lcm <= LONGEST_WINDOW)
    })
}
