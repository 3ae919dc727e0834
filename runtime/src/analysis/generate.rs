//! Random graphs and task sets.
//!
//! A seed gives the same result in every version and on every machine. So the random numbers come
//! from here, and no function is used whose rounding a maths library may choose.

use std::ops::RangeInclusive;

use super::longest_path;
use crate::error::{Error, Result};
#[cfg(feature = "internals")]
use crate::model::MICROSECOND;
use crate::model::{Dag, MAX_EDGES, MAX_NODES, MAX_TIME, MILLISECOND, Nanos, Task};

/// The most tasks in one generated set.
const MOST_TASKS: usize = 10_000;
/// The most nodes that its graphs may allow in all.
const MOST_SET_NODES: usize = 1_000_000;

/// SplitMix64.
#[derive(Debug, Clone)]
pub struct Random(u64);

impl Random {
    /// The sequence for `seed`.
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// The next 64 bits.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Uniform in a range that is not empty.
    pub fn between(&mut self, range: RangeInclusive<u64>) -> u64 {
        let count = u128::from(range.end() - range.start()) + 1;
        range.start() + ((u128::from(self.bits()) * count) >> 64) as u64
    }

    /// Uniform from 0 up to, but without, 1.
    pub fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Every octave of the range is as likely as any other.
    fn log_uniform(&mut self, range: &RangeInclusive<u64>) -> u64 {
        let (least, most) = (*range.start(), *range.end());
        loop {
            let floor = least << self.between(0..=u64::from((most / least).ilog2()));
            let top = if floor == least { most.min(2 * floor - 1) } else { 2 * floor - 1 };
            let value = self.between(floor..=top);
            if value <= most && self.between(1..=value) <= floor {
                return value;
            }
        }
    }
}

/// The parameters of the paper's layer-by-layer generator.
#[derive(Debug, Clone, PartialEq)]
pub struct Layered {
    /// Each layer has from 1 to this many nodes.
    pub parallelism: usize,
    /// The chance of each edge from one layer to the next.
    pub probability: f64,
    /// How many layers there are.
    pub layers: RangeInclusive<usize>,
    /// Each WCET, in units.
    pub wcet: RangeInclusive<u64>,
    /// What a WCET of 1 means.
    pub unit: Nanos,
}

impl Layered {
    /// As in the paper: 5 to 10 layers and WCETs from 1 to 100, here in microseconds.
    #[cfg(feature = "internals")]
    pub fn new(parallelism: usize, probability: f64) -> Self {
        Self { parallelism, probability, layers: 5..=10, wcet: 1..=100, unit: MICROSECOND }
    }

    fn check(&self) -> Result<()> {
        let most_nodes = self.layers.end().saturating_mul(self.parallelism);
        let cause = if self.parallelism == 0 {
            "the parallelism must be at least 1".into()
        } else if !(0.0..=1.0).contains(&self.probability) {
            "the probability must be from 0 to 1".into()
        } else if self.layers.is_empty() || *self.layers.start() == 0 {
            "the range of layers must start at 1 or more, and not end below its start".into()
        } else if self.wcet.is_empty() {
            "the range of WCETs must not end below its start".into()
        } else if self.wcet.end().saturating_mul(self.unit) > MAX_TIME {
            "the WCETs are longer than the limit of 36 years".into()
        } else if most_nodes > MAX_NODES {
            format!("layers times parallelism allows {most_nodes} nodes; the limit is {MAX_NODES}")
        } else {
            return Ok(());
        };
        Err(Error::input(cause))
    }
}

/// A graph in layers, with edges only from each layer to the next.
pub fn layered(shape: &Layered, seed: u64) -> Result<Dag> {
    shape.check()?;
    let mut random = Random::new(seed);
    let (mut wcets, mut edges) = (Vec::new(), Vec::new());
    let mut above = 0..0;
    for _ in 0..random.between(*shape.layers.start() as u64..=*shape.layers.end() as u64) {
        let layer = above.end..above.end + random.between(1..=shape.parallelism as u64) as usize;
        for node in layer.clone() {
            wcets.push(random.between(shape.wcet.clone()) * shape.unit);
            let parents = above.clone().filter(|_| random.fraction() < shape.probability);
            edges.extend(parents.map(|parent| (parent, node)));
            if edges.len() > MAX_EDGES {
                return Err(Error::input(format!(
                    "the graph has more than {MAX_EDGES} edges: lower the probability"
                )));
            }
        }
        above = layer;
    }
    Ok(Dag::numbered(&wcets, &edges)?)
}

/// The paper's deadline: a multiple of `unit`, uniform strictly between the longest path and the
/// lesser of `ratio` times that and the volume. `None` if there is no such time, as for a chain.
pub fn tight_deadline(dag: &Dag, ratio: f64, unit: Nanos, seed: u64) -> Option<Nanos> {
    let (length, unit) = (longest_path(dag), unit.max(1));
    let limit = dag.volume().min((length as f64 * ratio).ceil() as Nanos);
    let units = length / unit + 1..=limit.saturating_sub(1) / unit;
    (!units.is_empty()).then(|| Random::new(seed).between(units) * unit)
}

/// `count` layered graphs as tasks `task0`, `task1` and so on, without periods. With a `tightness`
/// each has a [`tight_deadline`], and graphs that leave no room for one are left out.
pub fn graphs(
    shape: &Layered,
    count: usize,
    tightness: Option<f64>,
    seed: u64,
) -> Result<Vec<Task>> {
    check_count(count, shape)?;
    if tightness.is_some_and(|ratio| ratio.is_nan() || ratio <= 1.0) {
        return Err(Error::input("the tightness must be more than 1"));
    }
    let mut random = Random::new(seed);
    let task = |index| {
        for _ in 0..100 {
            let task = Task::new(format!("task{index}"), layered(shape, random.bits())?);
            let Some(ratio) = tightness else { return Ok(task) };
            if let Some(deadline) = tight_deadline(task.dag(), ratio, shape.unit, random.bits()) {
                return task.with_deadline(deadline);
            }
        }
        Err(Error::input(
            "these graphs leave no room for a deadline above the longest path: raise the \
             tightness, the parallelism or the WCETs",
        ))
    };
    (0..count).map(task).collect()
}

fn check_count(tasks: usize, shape: &Layered) -> Result<()> {
    shape.check()?;
    let most = (MOST_SET_NODES / (shape.layers.end() * shape.parallelism)).min(MOST_TASKS);
    if !(1..=most).contains(&tasks) {
        return Err(Error::input(format!("with such graphs there can be from 1 to {most} tasks")));
    }
    Ok(())
}

/// The parameters of a task set.
#[derive(Debug, Clone, PartialEq)]
pub struct TaskSet {
    /// How many tasks there are.
    pub tasks: usize,
    /// The sum of volume over period: how many cores the set keeps busy.
    pub utilisation: f64,
    /// The graphs. Their WCETs are scaled to give the utilisation.
    pub shape: Layered,
    /// Periods are log-uniform in this range, cut to two digits.
    pub periods: RangeInclusive<Nanos>,
    /// Each deadline is its period times a factor that is uniform in this range.
    pub deadline_factor: RangeInclusive<f64>,
}

impl TaskSet {
    /// Periods from 10 to 100 ms, and deadlines equal to them.
    pub fn new(tasks: usize, utilisation: f64, shape: Layered) -> Self {
        let periods = 10 * MILLISECOND..=100 * MILLISECOND;
        Self { tasks, utilisation, shape, periods, deadline_factor: 1.0..=1.0 }
    }

    fn check(&self) -> Result<()> {
        let factor = &self.deadline_factor;
        let cause = if !(self.utilisation > 0.0 && self.utilisation.is_finite()) {
            "the utilisation must be more than zero"
        } else if self.periods.is_empty() || *self.periods.start() == 0 {
            "the range of periods must start above zero, and not end below its start"
        } else if *self.periods.end() > MAX_TIME {
            "the periods are longer than the limit of 36 years"
        } else if factor.is_empty() || *factor.start() <= 0.0 || !factor.end().is_finite() {
            "the range of deadline factors must start above zero, and not end below its start"
        } else if *self.shape.wcet.start() == 0 || self.shape.unit == 0 {
            "WCETs that are scaled to a utilisation must be more than zero"
        } else {
            return check_count(self.tasks, &self.shape);
        };
        Err(Error::input(cause))
    }

    /// A task of utilisation `share` whose longest path fits its deadline, if one turns up soon.
    fn task(&self, index: usize, share: f64, random: &mut Random) -> Result<Option<Task>> {
        let period = random.log_uniform(&self.periods);
        let step = 10u64.pow(period.ilog10().saturating_sub(1));
        let period = (period / step * step).max(*self.periods.start());
        let (least, most) = self.deadline_factor.clone().into_inner();
        let factor = least + (most - least) * random.fraction();
        let deadline = ((period as f64 * factor).round() as Nanos).max(1);
        for _ in 0..20 {
            let dag = layered(&self.shape, random.bits())?;
            let scale = share * period as f64 / dag.volume() as f64;
            let dag = dag.with_wcets(|node| (dag.wcet(node) as f64 * scale) as Nanos)?;
            if longest_path(&dag) <= deadline {
                let task = Task::new(format!("task{index}"), dag).with_period(period)?;
                return if deadline == period { Ok(task) } else { task.with_deadline(deadline) }
                    .map(Some);
            }
        }
        Ok(None)
    }
}

/// Tasks `task0`, `task1` and so on, each with a longest path of at most its deadline. The
/// utilisation is split uniformly among them, and WCETs round down to the nanosecond.
pub fn task_set(set: &TaskSet, seed: u64) -> Result<Vec<Task>> {
    set.check()?;
    let mut random = Random::new(seed);
    for _ in 0..200 {
        let mut cuts: Vec<f64> = (1..set.tasks).map(|_| random.fraction()).collect();
        cuts.extend([0.0, 1.0]);
        cuts.sort_by(f64::total_cmp);
        let shares = cuts.windows(2).map(|cut| (cut[1] - cut[0]) * set.utilisation);
        let tasks = shares.enumerate().map(|(index, share)| set.task(index, share, &mut random));
        if let Some(tasks) = tasks.collect::<Result<_>>()? {
            return Ok(tasks);
        }
    }
    Err(Error::input(format!(
        "a utilisation of {} is too much for {} such task(s): a longest path keeps exceeding its \
         deadline; ask for more tasks, more parallelism or longer deadlines",
        set.utilisation, set.tasks
    )))
}
