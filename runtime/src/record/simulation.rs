//! A simulation with its record: all that `dagtime simulate` does once it has a plan.

use std::sync::Arc;

use super::{Closing, JobRecord, Output, Recorder, RunInfo, Summary};
use crate::analysis::Plan;
use crate::dispatch::Rules;
use crate::error::Result;
use crate::sim::simulate_while;

/// Runs `plan` in virtual time, passes each job to `on_job`, and with `output` writes the logs.
/// Once `stop` gives a reason, the jobs under way are the last.
pub fn record_simulation(
    plan: Arc<Plan>,
    rules: &Rules,
    output: Option<Output>,
    mut on_job: impl FnMut(JobRecord),
    stop: impl Fn() -> Option<&'static str>,
) -> Result<Summary> {
    rules.check(&plan)?;
    let info = RunInfo { simulated: true, ..RunInfo::default() };
    let mut recorder = Recorder::new(plan.clone(), info, output)?;
    let record = |event| recorder.event(event).into_iter().for_each(&mut on_job);
    let simulated = simulate_while(&plan, rules, record, || stop().is_none());
    let stopped = stop().map(Into::into).or(simulated.as_ref().err().map(ToString::to_string));
    let summary = recorder.finish(Closing { stopped, ..Closing::default() });
    simulated.map(|()| summary)
}
