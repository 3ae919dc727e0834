//! What `run` and `simulate` share: their options, progress, signals and verdict.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::{ValueEnum, ValueHint};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::input::{Input, Scheduling, choice, reservation};
use super::{output, summary};
use crate::analysis::ReservationKind;
use crate::dispatch::{Overload, Overrun};
use crate::error::{Error, Result};
use crate::model::{Actual, Task, Workload};
use crate::record::{Output, Summary};

const JOBS: &str = "Jobs";

/// The options of both commands.
#[derive(Debug, clap::Args)]
pub struct Session {
    /// How many jobs each task releases
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = jobs)]
    pub jobs: u64,

    /// Write the logs into this folder: run.json, jobs.csv, slices.csv and more
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,

    /// Replace an earlier run in that folder
    #[arg(long, requires = "out")]
    overwrite: bool,

    /// Exit with status 1 if a job misses its deadline or exceeds its bound; --strict=platform takes that one
    #[arg(long, value_name = "BOUND", num_args = 0..=1, require_equals = true, default_missing_value = "pure")]
    strict: Option<Strict>,

    /// Print run.json in place of the table
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    pub input: Input,

    #[command(flatten)]
    pub scheduling: Scheduling,

    /// Run in reservations of this kind [default: none for one task, whichever is admitted for several]
    #[arg(long, value_name = "KIND", value_parser = reservation(), help_heading = "Scheduling")]
    pub reservation: Option<ReservationKind>,

    /// What becomes of a job that has spent its reservations
    #[arg(long, value_name = "RULE", default_value = "continue", help_heading = JOBS)]
    #[arg(value_parser = choice(&[
        ("continue", Overrun::Continue, "It goes on in idle time"),
        ("cancel", Overrun::Cancel, "It is cancelled"),
    ]))]
    pub overrun: Overrun,

    /// What becomes of a release that finds its task busy
    #[arg(long, value_name = "RULE", default_value = "queue", help_heading = JOBS)]
    #[arg(value_parser = choice(&[
        ("queue", Overload::Queue(0), "It waits, up to --queue-limit; later ones are skipped"),
        ("newest", Overload::Newest, "It waits in place of an older one, which is skipped"),
        ("skip", Overload::Skip, "It is skipped"),
        ("stop", Overload::Stop, "It is skipped, and the run ends"),
    ]))]
    overload: Overload,

    /// How many jobs of a task may wait
    #[arg(long, value_name = "N", default_value_t = 64, help_heading = JOBS)]
    queue_limit: usize,

    /// Draw each execution time between this share of the WCET and the WCET
    #[arg(long, value_name = "SHARE", default_value = "1", value_parser = |text: &str| share(text, 1.0), help_heading = JOBS)]
    min_execution: f64,

    /// Draw each gap between releases from the period to this share of it longer
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = |text: &str| share(text, 10.0), help_heading = JOBS)]
    max_gap: f64,

    /// Selects those draws; `run` and `simulate` draw the same
    #[arg(long, default_value_t = 0, help_heading = JOBS)]
    seed: u64,

    /// Run each node that has measured times for those, in order
    #[arg(long, help_heading = JOBS)]
    replay: bool,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Strict {
    /// The bound that charges no overheads
    Pure,
    /// The platform bound, where there is one
    Platform,
}

fn jobs(text: &str) -> Result<u64> {
    let jobs = text.parse().ok().filter(|&jobs| jobs > 0);
    jobs.ok_or_else(|| Error::input("it must be a whole number, at least 1"))
}

/// Parses `0.5` or `50%`.
fn share(text: &str, most: f64) -> Result<f64> {
    let (number, scale) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / scale);
    (share.filter(|share| (0.0..=most).contains(share)))
        .ok_or_else(|| Error::input(format!("it must be from 0 to {most}, such as 0.5 or 50%")))
}

impl Session {
    /// The tasks, after a check that the options can apply to them.
    pub fn load(&self) -> Result<Vec<Task>> {
        let tasks = self.input.load()?;
        let sampled = |task: &Task| {
            task.dag().nodes().any(|node| matches!(task.actual(node), Actual::Samples(_)))
        };
        if self.replay && !tasks.iter().any(sampled) {
            return Err(Error::input("--replay needs measured times, and no node has any"));
        }
        Ok(tasks)
    }

    pub fn workload(&self) -> Workload {
        let Self { seed, min_execution, max_gap, replay, .. } = *self;
        Workload { seed, least_execution: min_execution, most_gap: max_gap, replay }
    }

    pub fn overload(&self) -> Overload {
        match self.overload {
            Overload::Queue(_) => Overload::Queue(self.queue_limit),
            other => other,
        }
    }

    /// Where the logs go, if that is free.
    pub fn output(&self) -> Result<Option<Output>> {
        let output = self.out.clone().map(|dir| Output { dir, overwrite: self.overwrite });
        output.iter().try_for_each(Output::check)?;
        Ok(output)
    }

    /// A bar on standard error, if that is a terminal.
    pub fn progress(&self, tasks: usize) -> ProgressBar {
        let style =
            ProgressStyle::with_template("{bar:30} {human_pos}/{human_len} jobs, {eta} left{msg}");
        ProgressBar::new(self.jobs.saturating_mul(tasks as u64))
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
    }

    /// Prints the result, and gives the exit status.
    pub fn conclude(&self, summary: &Summary, signals: &Signals) -> Result<ExitCode> {
        let printed = match self.json {
            true => output::print_json(summary).inspect(|()| summary::warn(summary)),
            false => summary::print(summary),
        };
        if let Some((number, _)) = signals.caught() {
            // After a hang-up there is no terminal to print to.
            printed.unwrap_or_else(output::error);
            return Ok(ExitCode::from(128 + number));
        }
        printed?;
        let overloaded = self.overload == Overload::Stop
            && summary.tasks.iter().any(|task| task.outcomes.skipped > 0);
        if overloaded {
            output::warn(
                "the run ended at the first release that found its task busy (--overload stop)",
            );
        }
        let failed = overloaded
            || summary.write_failures > 0
            || summary.tasks.iter().any(|task| task.outcomes.failed > 0);
        let rejected = match self.strict {
            Some(Strict::Pure) => {
                !summary.is_clean() || summary.tasks.iter().any(|task| task.bound_exceeded > 0)
            }
            Some(Strict::Platform) => !summary.is_clean(),
            None => false,
        };
        Ok(ExitCode::from(u8::from(failed || rejected)))
    }
}

/// Notes SIGHUP, SIGINT and SIGTERM in place of dying of them, so that the logs can be completed.
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    pub fn watch() -> Result<Self> {
        let caught = Arc::new(AtomicUsize::new(0));
        let hang_up = Some(SIGHUP).filter(|&signal| !crate::os::is_ignored(signal));
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
            signal_hook::flag::register_usize(signal, caught.clone(), signal as usize)
                .map_err(|cause| Error::system("cannot watch for signals", cause))?;
        }
        Ok(Self(caught))
    }

    /// The signal's number and name.
    pub fn caught(&self) -> Option<(u8, &'static str)> {
        // Relaxed: the number is all that is passed.
        match self.0.load(Ordering::Relaxed) as i32 {
            0 => None,
            SIGHUP => Some((SIGHUP as u8, "SIGHUP")),
            SIGINT => Some((SIGINT as u8, "SIGINT")),
            _ => Some((SIGTERM as u8, "SIGTERM")),
        }
    }
}
