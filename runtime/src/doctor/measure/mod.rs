//! The platform's costs, measured by running small staged graphs on the real runtime.
//! `docs/platform.md` gives the method.

mod forecast;
mod layers;
mod one_core;
mod preemption;
mod statistics;
mod testbed;
mod wake;

use crate::analysis::Platform;
use crate::dispatch::Stall;
use crate::error::Result;
use crate::model::{MILLISECOND, Nanos, SECOND};
use crate::os::{KeepAwake, Machine};
use forecast::Forecast;
use statistics::{leave_out_stalls, median, undisturbed};
use testbed::Testbed;

/// How long to measure, and so what can be learnt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub enum Effort {
    /// About half a second, for the runtime's own costs. That says nothing about stalls.
    Short,
    /// About five seconds, for those costs and a forecast of stalls.
    Full,
    /// The same for about this long.
    Lasting(Nanos),
}

/// A longer measurement repeats its stages in rounds of at most this length.
const ROUND: Nanos = 5 * SECOND;

/// How a run uses its cores, as far as the costs depend on that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
pub struct Conditions {
    /// Under `SCHED_FIFO`.
    pub realtime: bool,
    /// On cores that never sleep.
    pub keep_awake: bool,
}

/// The percentile of the costs that a job meets once, so that a rare large one makes it late.
const ONCE_A_JOB: usize = 99;
/// The percentile of those that it meets at many nodes. Their total covers an occasional slower one.
const EACH_NODE: usize = 95;
/// A job can lose this much at its start and its end without any stall on record.
const UNRECORDED: Nanos = 2 * Stall::SPIN_GAP;

/// Measures the costs on `cpus`. Staging a preemption takes `SCHED_FIFO`:
/// without that its costs are left at 0, and the analysis charges a stand-in.
pub fn measure(cpus: &[usize], conditions: Conditions, effort: Effort) -> Result<Platform> {
    let Conditions { realtime, keep_awake } = conditions;
    let _awake = keep_awake.then(|| KeepAwake::start(cpus)).transpose()?;
    let time = match effort {
        Effort::Short => 450 * MILLISECOND,
        Effort::Full => ROUND,
        Effort::Lasting(time) => time.max(1),
    };
    let (testbed, mut forecast) = (Testbed { cpus, realtime }, Forecast::new(cpus.len()));
    let count = time.div_ceil(ROUND);
    let rounds = (0..count).map(|_| round(&testbed, time / count, &mut forecast));
    let rounds: Vec<_> =
        rounds.collect::<Result<_>>().map_err(|error| error.at("cannot measure the platform"))?;
    let typical = |cost: fn(&Platform) -> Nanos| median(&Vec::from_iter(rounds.iter().map(cost)));
    let mut platform = Platform {
        release_ns: typical(|round| round.release_ns),
        wake_ns: typical(|round| round.wake_ns),
        handoff_ns: typical(|round| round.handoff_ns),
        preemption_ns: typical(|round| round.preemption_ns),
        migration_ns: typical(|round| round.migration_ns),
        ..Platform::default()
    };
    match effort {
        Effort::Short => leave_out_stalls(&mut platform),
        _ => forecast.apply(&mut platform),
    }
    let budget = Machine::inspect(cpus).realtime_budget().filter(|_| realtime);
    platform.realtime_budget_ns = budget.map(|budget| (budget.runtime_ns, budget.period_ns));
    Ok(platform)
}

/// Runs each stage once. Returns the runtime's own costs, and adds the stalls to `forecast`.
fn round(testbed: &Testbed, time: Nanos, forecast: &mut Forecast) -> Result<Platform> {
    let share = |percent: u64| time / 100 * percent;
    let called = wake::by_caller(testbed, share(10))?;
    // The timed stages take their pace from this one, so that they also work on a slow machine.
    let pace = undisturbed(&called, 50);
    let timed =
        if testbed.realtime { wake::by_timer(testbed, pace, share(10))? } else { Vec::new() };
    let layers = layers::run(testbed, pace, share(73), forecast)?;
    let switches = match (testbed.realtime, testbed.cores()) {
        (false, _) => preemption::Samples::default(),
        (true, 1) => one_core::run(testbed, pace, share(7))?,
        (true, _) => preemption::run(testbed, share(7))?,
    };
    let handoffs = layers.handoffs.iter().map(|way| undisturbed(way, EACH_NODE));
    Ok(Platform {
        release_ns: undisturbed(&layers.releases, ONCE_A_JOB).max(UNRECORDED),
        wake_ns: undisturbed(&called, ONCE_A_JOB).max(undisturbed(&timed, ONCE_A_JOB)),
        handoff_ns: handoffs.max().unwrap_or(0),
        preemption_ns: undisturbed(&switches.preemptions, EACH_NODE),
        migration_ns: undisturbed(&switches.migrations, EACH_NODE),
        ..Platform::default()
    })
}
