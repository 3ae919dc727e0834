//! The random task sets on which admission is measured.

use anyhow::Result;
use dagtime::internals::analysis::generate::{Layered, TaskSet, task_set};
use dagtime::internals::model::{MILLISECOND, Task};

/// Total utilisations, in percent of the cores.
pub const LOADS: [usize; 6] = [50, 60, 70, 80, 90, 95];

/// How deadlines relate to periods.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deadlines {
    /// Equal to the period.
    Implicit,
    /// From half of the period to all of it.
    Constrained,
}

impl Deadlines {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Implicit, Self::Constrained];

    /// As in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Implicit => "implicit",
            Self::Constrained => "constrained",
        }
    }
}

/// Set number `index` for `cores` at `load`: 4 tasks for 4 cores, and 2 more for each doubling.
pub fn draw(
    cores: usize,
    deadlines: Deadlines,
    load: usize,
    index: usize,
    seed: u64,
) -> Result<Vec<Task>> {
    let (tasks, utilisation) = (2 * cores.ilog2() as usize, (cores * load) as f64 / 100.0);
    let set = TaskSet {
        periods: 10 * MILLISECOND..=1_000 * MILLISECOND,
        deadline_factor: if deadlines == Deadlines::Implicit { 1.0..=1.0 } else { 0.5..=1.0 },
        ..TaskSet::new(tasks, utilisation, Layered::new(20, 0.2))
    };
    Ok(task_set(&set, (seed << 32) + (10_000 * load + index) as u64)?)
}
