//! The same tasks under one or more policies. Several take turns of about half a second, so that
//! a change in the machine's load strikes them all alike.

use std::sync::Arc;

use super::builder::{Builder, Costs};
use super::launch::Prepared;
use super::runtime::Runtime;
use crate::analysis::{Plan, Policy};
use crate::dispatch::Overload;
use crate::error::Result;
use crate::model::{MILLISECOND, Nanos};
use crate::record::{Closing, Output, Recorder, RunInfo, Summary};

const TURN: Nanos = 500 * MILLISECOND;
/// A turn also lasts at least this many of the longest period.
const LEAST_PERIODS: u64 = 10;

/// One policy's run.
pub(crate) struct PolicyRun {
    pub policy: Policy,
    pub plan: Arc<Plan>,
    pub info: RunInfo,
}

/// Runs that are planned and admitted, all with the same platform profile.
pub(crate) struct Turns<B> {
    /// Describes the run anew for each turn. Its own policy and logs are not used.
    builder: B,
    pub runs: Vec<PolicyRun>,
}

impl<B: Fn() -> Builder> Turns<B> {
    pub fn prepare(builder: B, policies: &[Policy]) -> Result<Self> {
        let mut runs: Vec<PolicyRun> = Vec::new();
        for &policy in policies {
            let mut builder = builder().policy(policy);
            if let Some(first) = runs.first() {
                builder = builder.cpus(first.info.cpus.clone());
                if let (Costs::Measured, Some(measured)) = (&builder.costs, &first.plan.platform) {
                    builder.costs = Costs::Given(measured.clone());
                }
            }
            let prepared = builder.prepare().map_err(|error| match policies {
                [_] => error,
                _ => error.at(format_args!("policy `{policy}`")),
            })?;
            runs.push(PolicyRun { policy, plan: prepared.plan, info: prepared.info });
        }
        Ok(Self { builder, runs })
    }

    /// Runs them all, each with its logs in its `output`. `watch` is called for each turn, with the
    /// run's position, and returns when the turn is over.
    pub fn run(
        &self,
        outputs: Vec<Option<Output>>,
        mut watch: impl FnMut(usize, &Runtime),
    ) -> Result<Vec<Summary>> {
        let mut recorders = Vec::new();
        let mut take_turns = || -> Result<Option<String>> {
            for (run, output) in self.runs.iter().zip(outputs.clone()) {
                recorders.push(Some(Recorder::new(run.plan.clone(), run.info.clone(), output)?));
            }
            for turn in 0.. {
                // Each run goes first equally often.
                for at in (0..self.runs.len()).map(|step| (step + turn as usize) % self.runs.len())
                {
                    let Some(builder) = self.builder_for(turn) else { return Ok(None) };
                    let stops_at_overload = builder.rules.overload == Overload::Stop;
                    let summary = self.take_turn(at, builder, &mut recorders[at], &mut watch)?;
                    if summary.stopped.is_some() {
                        return Ok(summary.stopped);
                    }
                    let overloaded =
                        stops_at_overload && summary.total(|task| task.outcomes.skipped) > 0;
                    if (overloaded || !summary.stuck.is_empty()) && self.runs.len() > 1 {
                        return Ok(Some(format!("the run under `{}` ended", self.runs[at].policy)));
                    }
                }
            }
            Ok(None)
        };
        let stopped = take_turns();
        let recorders = recorders.into_iter().flatten();
        match stopped {
            Ok(stopped) => {
                let closing = || Closing { stopped: stopped.clone(), ..Closing::default() };
                Ok(recorders.map(|recorder| recorder.finish(closing())).collect())
            }
            Err(error) => {
                recorders.for_each(Recorder::discard);
                Err(error)
            }
        }
    }

    /// The builder with its limits cut to one turn; `None` after the last.
    fn builder_for(&self, turn: u64) -> Option<Builder> {
        let mut builder = (self.builder)();
        let [first, _, ..] = &self.runs[..] else { return (turn == 0).then_some(builder) };
        let longest = first.plan.tasks.iter().map(|task| task.period).max().unwrap_or(TURN);
        let periods = (TURN / longest).max(LEAST_PERIODS);
        let rules = &mut builder.rules;
        match (rules.duration, rules.jobs) {
            (Some(duration), _) => {
                let length = periods.saturating_mul(longest);
                rules.duration =
                    Some(duration.saturating_sub(turn.saturating_mul(length)).min(length));
            }
            (None, jobs) => {
                rules.jobs = Some(jobs?.saturating_sub(turn.saturating_mul(periods)).min(periods))
            }
        }
        (rules.duration != Some(0) && rules.jobs != Some(0)).then_some(builder)
    }

    fn take_turn(
        &self,
        at: usize,
        mut builder: Builder,
        recorder: &mut Option<Recorder>,
        watch: &mut impl FnMut(usize, &Runtime),
    ) -> Result<Summary> {
        const PUT_BACK: &str = "the recorder is put back after each turn";
        builder.rules.workload.first_job = recorder.as_mut().expect(PUT_BACK).begin_turn();
        let PolicyRun { plan, info, .. } = &self.runs[at];
        let prepared = Prepared::again(builder, plan.clone(), info.clone());
        let runtime = prepared?.start_with(|_, _| Ok(recorder.take().expect(PUT_BACK)))?;
        watch(at, &runtime);
        let summary = runtime.wait()?.record().clone();
        *recorder = runtime.take_recorder();
        Ok(summary)
    }
}
