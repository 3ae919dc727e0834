//! `dagtime simulate`: the same jobs in virtual time.

use std::process::ExitCode;

use indicatif::ProgressBar;

use super::output;
use super::session::{Session, Signals};
use crate::analysis::Policy;
use crate::error::Result;

const AFTER_HELP: &str = "\
Examples:
  dagtime simulate camera.toml --cores 64 --jobs 1000 --out results
  dagtime simulate robot.stg --cores 4 --min-execution 0 --seed 7 --strict
  dagtime simulate tasks.toml --cores 8 --duration 10s --reservation ordinary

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
    let (outputs, set) = (session.outputs()?, session.load()?);
    let policies = &session.scheduling.policies;
    let bar = ProgressBar::hidden();
    let plan = |&policy: &Policy| {
        let (builder, bar) = (session.builder(&set).cores(cores).policy(policy), bar.clone());
        builder.on_job(move |_| bar.inc(1)).plan_simulation().map_err(|error| match policies[..] {
            [_] => error,
            _ => error.at(format_args!("policy `{policy}`")),
        })
    };
    let planned = policies.iter().map(plan).collect::<Result<Vec<_>>>()?;
    Session::tell(planned.iter().flat_map(|simulation| &simulation.notes), output::note);

    let signals = Signals::watch()?;
    session.show_progress(&bar, &planned[0].plan);
    let stop = || signals.caught().map(|(_, name)| name);
    let each = planned.into_iter().zip(outputs);
    let summaries =
        each.map(|(simulation, output)| Ok(simulation.run(output, stop)?.record().clone()));
    let summaries = summaries.collect::<Result<Vec<_>>>();
    bar.finish_and_clear();
    session.conclude(&summaries?, &signals)
}
