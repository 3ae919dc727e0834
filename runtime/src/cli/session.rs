//! What `run` and `simulate` share: their options, progress, signals and verdict.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use clap::{ValueEnum, ValueHint};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::json;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::input::{Input, Scheduling, choice, positive_duration, reservation};
use super::{output, summary};
use crate::analysis::{Plan, Policy, ReservationKind, TaskPlan};
use crate::api::{Builder, Runtime, TaskSet};
use crate::dispatch::{Overload, Overrun};
use crate::error::{Error, Result};
use crate::model::{Actual, Nanos, Task, Workload};
use crate::record::{Output, Summary};

const JOBS: &str = "Jobs";
const POLICIES: &str =
    "How a job's nodes share its cores; several, such as paths,best, are compared";

/// The options of both commands.
#[derive(Debug, clap::Args)]
#[command(mut_arg("policy", |policy| policy.help(POLICIES)))]
pub struct Session {
    /// How many jobs each task releases
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = jobs)]
    pub jobs: u64,

    /// Release jobs for this long, in place of --jobs, so that all tasks end together
    #[arg(long, value_name = "DURATION", value_parser = positive_duration, conflicts_with = "jobs")]
    pub duration: Option<Nanos>,

    /// Write the logs into this folder: run.json, jobs.csv, slices.csv and more; with several policies, into DIR/POLICY
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,

    /// Replace an earlier run in that folder
    #[arg(long, requires = "out")]
    overwrite: bool,

    /// Exit with status 1 if a job misses its deadline or exceeds its bound; --strict=platform goes by the platform bound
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
    #[arg(value_parser = choice([
        ("continue", Overrun::Continue, "It goes on in idle time"),
        ("cancel", Overrun::Cancel, "It is cancelled"),
    ]))]
    overrun: Overrun,

    /// What becomes of a release that finds its task busy
    #[arg(long, value_name = "RULE", default_value = "queue", help_heading = JOBS)]
    #[arg(value_parser = choice([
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
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = |text: &str| share(text, Workload::MOST_GAP), help_heading = JOBS)]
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
    /// The tasks with their links and chains, after a check that the options can apply to them.
    pub fn load(&self) -> Result<TaskSet> {
        let policies = &self.scheduling.policies;
        if let Some(at) = (0..policies.len()).find(|&at| policies[..at].contains(&policies[at])) {
            return Err(Error::input(format!("--policy names `{}` twice", policies[at])));
        }
        let set = self.input.load_set()?;
        let sampled = |task: &Task| {
            task.dag().nodes().any(|node| matches!(task.actual(node), Actual::Samples(_)))
        };
        if self.replay && !set.0.tasks.iter().any(sampled) {
            return Err(Error::input("--replay needs measured times, and no node has any"));
        }
        Ok(set)
    }

    /// The tasks, made synthetic, with every option but the policy and the logs.
    pub fn builder(&self, set: &TaskSet) -> Builder {
        let overload = match self.overload {
            Overload::Queue(_) => Overload::Queue(self.queue_limit),
            other => other,
        };
        let mut builder = Runtime::builder()
            .tasks(set.tasks().into_iter().map(crate::Task::synthetic))
            .collection(self.scheduling.collection)
            .require_deadlines(false)
            .overload(overload)
            .overrun(self.overrun)
            .min_execution(self.min_execution)
            .max_gap(self.max_gap)
            .seed(self.seed)
            .replay(self.replay)
            .progress(super::progress::show);
        builder = self.reservation.into_iter().fold(builder, Builder::reservation);
        builder = self.scheduling.platform.iter().fold(builder, Builder::platform);
        match self.duration {
            Some(duration) => builder.duration(Duration::from_nanos(duration)),
            None => builder.jobs(self.jobs),
        }
    }

    /// Where each policy's logs go, if all those places are free.
    pub fn outputs(&self) -> Result<Vec<Option<Output>>> {
        let policies = &self.scheduling.policies;
        let output = |policy: &Policy| {
            let Some(dir) = self.out.clone() else { return Ok(None) };
            let mut output = Output { dir, overwrite: self.overwrite };
            if policies.len() > 1 {
                Output { overwrite: true, ..output.clone() }.check()?;
                output.dir.push(policy.to_string());
            }
            output.check().map(|()| Some(output))
        };
        policies.iter().map(output).collect()
    }

    /// Prints each different message once.
    pub fn tell<'a>(messages: impl Iterator<Item = &'a String>, print: fn(&'a String)) {
        let mut told = HashSet::new();
        messages.filter(|&message| told.insert(message)).for_each(print);
    }

    /// Shows `bar` on standard error, if that is a terminal.
    pub fn show_progress(&self, bar: &ProgressBar, plan: &Plan) {
        let style =
            ProgressStyle::with_template("{bar:30} {human_pos}/{human_len} jobs, {eta} left{msg}");
        let jobs = |task: &TaskPlan| match self.duration {
            Some(duration) => duration.saturating_sub(task.offset).div_ceil(task.period),
            None => self.jobs,
        };
        let jobs = plan.tasks.iter().map(jobs).fold(0, u64::saturating_add);
        bar.set_length(jobs.saturating_mul(self.scheduling.policies.len() as u64));
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.reset();
        bar.set_draw_target(ProgressDrawTarget::stderr());
    }

    /// Prints each policy's result, and gives the exit status.
    pub fn conclude(&self, summaries: &[Summary], signals: &Signals) -> Result<ExitCode> {
        let names = self.scheduling.policies.iter().map(Policy::to_string);
        let runs: Vec<_> = names.zip(summaries).collect();
        let printed = match (self.json, summaries) {
            (true, [summary]) => output::print_json(summary),
            (true, _) => output::print_json(&json!({"runs": BTreeMap::from_iter(runs.clone())})),
            (false, _) => summary::print(&runs),
        };
        summaries.iter().for_each(summary::warn);
        if let (Some(out), [_, _, ..]) = (&self.out, summaries) {
            let folders = runs.iter().map(|(name, _)| out.join(name).display().to_string());
            let (folders, out) = (folders.collect::<Vec<_>>().join(" "), out.display());
            output::note(format_args!(
                "`dagtime report {folders} --out {out}` compares them on one page"
            ));
        }
        if let Some((number, _)) = signals.caught() {
            // After a hang-up there is no terminal to print to.
            printed.unwrap_or_else(output::error);
            return Ok(ExitCode::from(128 + number));
        }
        printed?;
        let failures = summaries.iter().filter(|summary| self.is_failure(summary));
        Ok(ExitCode::from(u8::from(failures.count() > 0)))
    }

    fn is_failure(&self, summary: &Summary) -> bool {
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
        failed || rejected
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
