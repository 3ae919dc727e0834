//! `dagtime provision`: reservations for a task set, and the verdict of admission.

mod document;
mod tables;

use std::process::ExitCode;

use self::document::{admitted, refused};
use super::input::{Input, Scheduling, reservation};
use super::output;
use crate::analysis::{PlanOptions, ReservationKind, Sizing, headroom, reserve};
use crate::error::Result;
use crate::words::printable;

const AFTER_HELP: &str = "\
Examples:
  dagtime provision tasks.toml --cores 4
  dagtime provision tasks.toml --cores 4 --reservation gang --policy shaped
  dagtime provision tasks.toml --cores 2 --platform profile.json --json
  dagtime provision task.toml --cores 4 --reservation ordinary --size 4 --paths 3

The exit status is 1 if the tasks are not admitted.";

/// Headroom takes about ten admissions for each task, so a larger set gets it only on request.
const HEADROOM_MAX_TASKS: usize = 32;
const HEADROOM_MAX_NODES: usize = 2_000;

/// Size each task's reservations, place them on cores, and say whether every deadline is met
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(flatten)]
    input: Input,

    /// How many cores the tasks share, from 1 to 1024
    #[arg(long, value_name = "M")]
    cores: usize,

    /// The kind of reservation [default: gang if that is admitted, else ordinary]
    #[arg(long, value_name = "KIND", value_parser = reservation(), help_heading = "Scheduling")]
    reservation: Option<ReservationKind>,

    #[command(flatten)]
    scheduling: Scheduling,

    /// Give every job this many reservations, or a gang this wide
    #[arg(long, value_name = "COUNT", help_heading = "Scheduling")]
    size: Option<usize>,

    /// Put this many paths in every collection; ordinary reservations with 1 are the UET baseline
    #[arg(long, value_name = "COUNT", help_heading = "Scheduling")]
    paths: Option<usize>,

    /// Work out each task's headroom also for over 32 tasks or 2,000 nodes, which can take minutes
    #[arg(long)]
    headroom: bool,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

/// Runs the command.
pub fn run(args: Args) -> Result<ExitCode> {
    let options =
        PlanOptions { reservation: args.reservation, ..args.scheduling.options(args.cores)? };
    let (tasks, wiring) = args.input.load_wired()?;
    let options = PlanOptions { wiring, ..options };
    let sizing = Sizing { width: args.size, paths: args.paths };
    let outcome = reserve(&tasks, &options, sizing)?;
    let (mut verdict, notes) = match &outcome {
        Ok(plan) => (admitted(plan), &plan.notes),
        Err(refusal) => (refused(&tasks, &options.wiring.chains, refusal), &refusal.notes),
    };
    notes.iter().for_each(output::note);
    if let Ok(plan) = &outcome {
        let nodes: usize = tasks.iter().map(|task| task.dag().node_count()).sum();
        if args.headroom || tasks.len() <= HEADROOM_MAX_TASKS && nodes <= HEADROOM_MAX_NODES {
            let factors = headroom(plan, &options, sizing)?;
            verdict.tasks.iter_mut().zip(factors).for_each(|(task, factor)| task.headroom = factor);
        } else {
            output::note("the headroom of so large a set is worked out only with --headroom");
        }
    }
    if args.json {
        output::print_json(&verdict)?;
    } else {
        tables::print(&verdict, options.platform.is_some())?;
    }
    Ok(outcome.as_ref().map_or_else(
        |refusal| {
            output::error(printable(&refusal.to_string()));
            ExitCode::FAILURE
        },
        |_| ExitCode::SUCCESS,
    ))
}
