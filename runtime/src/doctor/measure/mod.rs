//! The platform's costs, measured by running small staged graphs on the real runtime.
//! `docs/platform.md` gives the method.

mod preemption;
mod relay;
mod rig;
mod statistics;
mod wake;

use crate::analysis::Platform;
use crate::error::Result;
use crate::model::{MILLISECOND, Nanos, SECOND};
use crate::os::{KeepAwake, Machine};
use rig::Rig;
use statistics::{high, median, stall_allowance};

/// How long to measure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// About half a second.
    Short,
    /// About five seconds.
    Full,
}

/// How a run uses its cores, as far as the costs depend on that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
pub struct Conditions {
    /// Under `SCHED_FIFO`.
    pub realtime: bool,
    /// On cores that never sleep.
    pub keep_awake: bool,
}

// Percentiles, such that 99 jobs in 100 keep to the bound.

/// A job meets these costs once, so a rare large one makes it late.
const ONCE_A_JOB: usize = 99;
/// It meets these at every node, and the many small ones make up for a large one.
const EACH_NODE: usize = 95;
/// It is charged the stalls of all its cores, which seldom meet their worst at the same time.
const EACH_CORE: usize = 96;

/// Measures the costs on `cpus`. Staging a preemption takes `SCHED_FIFO` and a second core:
/// without them its costs are left at 0, and the analysis charges a stand-in.
pub fn measure(cpus: &[usize], conditions: Conditions, effort: Effort) -> Result<Platform> {
    let Conditions { realtime, keep_awake } = conditions;
    let _awake = keep_awake.then(|| KeepAwake::start(cpus)).transpose()?;
    let time = match effort {
        Effort::Short => 450 * MILLISECOND,
        Effort::Full => 5 * SECOND,
    };
    let stages = || stages(&Rig { cpus, realtime }, time);
    let mut platform = stages().map_err(|error| error.at("cannot measure the platform"))?;
    let budget = Machine::inspect(cpus).realtime_budget().filter(|_| realtime);
    platform.realtime_budget_ns = budget.map(|budget| (budget.runtime_ns, budget.period_ns));
    Ok(platform)
}

fn stages(rig: &Rig, time: Nanos) -> Result<Platform> {
    let share = |percent: u64| time / 100 * percent;
    let called = wake::by_caller(rig, share(10))?;
    // The timed stages take their pace from this one, so that they also work on a slow machine.
    let pace = median(&called);
    let timed = if rig.realtime { wake::by_timer(rig, pace, share(10))? } else { Vec::new() };
    let relay = relay::run(rig, pace, share(73))?;
    let swaps = match rig.realtime && rig.cores() > 1 {
        true => preemption::run(rig, share(7))?,
        false => preemption::Samples::default(),
    };
    let stalls = if rig.cores() > 1 { EACH_CORE } else { ONCE_A_JOB };
    let (stall_ns, stall_ppm) = stall_allowance(&relay.stretches, stalls);
    Ok(Platform {
        release_ns: high(&relay.releases, ONCE_A_JOB),
        wake_ns: high(&called, ONCE_A_JOB).max(high(&timed, ONCE_A_JOB)),
        handoff_ns: relay.handoffs.iter().map(|way| high(way, EACH_NODE)).max().unwrap_or(0),
        preemption_ns: high(&swaps.preemptions, EACH_NODE),
        migration_ns: high(&swaps.migrations, EACH_NODE),
        stall_ns,
        stall_ppm,
        ..Platform::default()
    })
}
