//! The `dagtime` command. Each subcommand is a module with its `Args` and its `run`.

mod analyze;
mod audit;
mod completions;
mod convert;
mod doctor;
mod generate;
mod input;
mod output;
mod progress;
mod provision;
mod report;
mod run;
mod session;
mod simulate;
mod summary;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::ErrorKind;

const AFTER_HELP: &str = "\
Examples:
  dagtime analyze camera.toml --cores 4
  dagtime run camera.toml --cores 2 --jobs 200 --out results
  dagtime report results
  dagtime simulate graph.dot --unit 1ms --cores 64 --jobs 1000

Exit status:
  0         finished, even if jobs were late
  1         the tasks were refused, --strict found a late job, or the run failed
  2         bad input or usage
  128 + N   stopped by signal N (HUP, INT or TERM), with complete logs";

/// Run DAG jobs on Linux in real time, against proven response-time bounds
#[derive(Debug, Parser)]
#[command(name = "dagtime", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Analyze(analyze::Args),
    Run(run::Args),
    Simulate(simulate::Args),
    Provision(provision::Args),
    Report(report::Args),
    Audit(audit::Args),
    Doctor(doctor::Args),
    Generate(generate::Args),
    Convert(convert::Args),
    Completions(completions::Args),
}

/// Runs the command.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Analyze(args) => analyze::run(args),
        Command::Run(args) => run::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Report(args) => report::run(args),
        Command::Audit(args) => audit::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Convert(args) => convert::run(args),
        Command::Provision(args) => provision::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Completions(args) => completions::run(args),
    };
    result.unwrap_or_else(|error| {
        output::error(&error);
        ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
    })
}
