//! `dagtime simulate`: the same jobs in virtual time.

use std::process::ExitCode;
use std::sync::Arc;

use super::output;
use super::session::{Session, Signals};
use crate::analysis::{PlanOptions, plan};
use crate::dispatch::Rules;
use crate::error::Result;
use crate::record::{Closing, Recorder, RunInfo};
use crate::sim::simulate_while;

const AFTER_HELP: &str = "\
Examples:
  dagtime simulate camera.toml --cores 64 --jobs 1000 --out results
  dagtime simulate robot.stg --cores 4 --min-execution 0 --seed 7 --strict
  dagtime simulate tasks.toml --cores 8 --reservation ordinary

Virtual cores cost nothing. --platform changes the budgets and adds the platform bound, but not the
simulated times.";

/// Run jobs in virtual time, through the same dispatcher, on up to 1024 cores
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// How many cores to simulate, from 1 to 1024
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    cores: usize,

    #[command(flatten)]
    session: Session,
}

pub fn run(Args { cores, session }: Args) -> Result<ExitCode> {
    let options = PlanOptions {
        reservation: session.reservation,
        most_gap: session.workload().most_gap,
        ..session.scheduling.options(cores)?
    };
    let output = session.output()?;
    let plan = Arc::new(plan(&session.load()?, &options)?);
    plan.notes.iter().for_each(output::note);
    let rules = Rules {
        jobs: Some(session.jobs),
        overload: session.overload(),
        overrun: session.overrun,
        workload: session.workload(),
        ..Rules::default()
    };
    rules.check(&plan)?;

    let signals = Signals::watch()?;
    let bar = session.progress(plan.tasks.len());
    let mut recorder =
        Recorder::new(plan.clone(), RunInfo { simulated: true, ..RunInfo::default() }, output)?;
    let record = |event| {
        if recorder.event(event).is_some() {
            bar.inc(1);
        }
    };
    let simulated = simulate_while(&plan, &rules, record, || signals.caught().is_none());
    bar.finish_and_clear();
    let stopped = signals
        .caught()
        .map(|(_, name)| name.into())
        .or(simulated.as_ref().err().map(ToString::to_string));
    let summary = recorder.finish(Closing { stopped, ..Closing::default() });
    simulated?;
    session.conclude(&summary, &signals)
}
