//! `dagtime simulate`: the same jobs in virtual time.

use std::process::ExitCode;
use std::sync::Arc;

use super::output;
use super::session::{Session, Signals};
use crate::analysis::{self, PlanOptions, Policy};
use crate::error::{Error, Result};
use crate::record::record_simulation;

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
    let (outputs, rules) = (session.outputs()?, session.rules());
    let (tasks, wiring) = session.load()?;
    let policies = &session.scheduling.policies;
    let plan = |&policy: &Policy| {
        let options = PlanOptions {
            reservation: session.reservation,
            most_gap: rules.workload.most_gap,
            wiring: wiring.clone(),
            ..session.scheduling.options_for(policy, cores)?
        };
        let named = |error: Error| {
            if policies.len() > 1 { error.at(format_args!("policy `{policy}`")) } else { error }
        };
        analysis::plan(&tasks, &options).map(Arc::new).map_err(named)
    };
    let plans = policies.iter().map(plan).collect::<Result<Vec<_>>>()?;
    Session::tell(plans.iter().flat_map(|plan| &plan.notes), output::note);

    let signals = Signals::watch()?;
    let bar = session.progress(&plans[0]);
    let stop = || signals.caught().map(|(_, name)| name);
    let each = plans.into_iter().zip(outputs);
    let summaries =
        each.map(|(plan, output)| record_simulation(plan, &rules, output, |_| bar.inc(1), stop));
    let summaries = summaries.collect::<Result<Vec<_>>>();
    bar.finish_and_clear();
    session.conclude(&summaries?, &signals)
}
