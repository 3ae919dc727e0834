//! Reads a run folder back, in one pass and constant memory, whether or not the run ended well.

mod log_reader;
mod rows;

use std::path::{Path, PathBuf};

use log_reader::LogReader;
use rows::Rows;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::folder::{JOBS, LINKS, PLAN, RUN, SERVICES, SLICES, STALLS};
use super::latency::LatencyMeter;
use super::stored_plan::StoredPlan;
use super::totals::TaskTotals;
use super::{Audit, FORMAT_VERSION, Findings, JobEvents, JobRecord, Latency, Summary, TaskSummary};
use crate::analysis::Plan;
use crate::dispatch::Stall;
use crate::error::{Error, Result};
use crate::model::Nanos;
use crate::words::count;

/// A run folder.
#[derive(Debug)]
pub struct Run {
    dir: PathBuf,
    /// The plan that ran. Its tasks lack their synthetic times.
    pub plan: Plan,
    /// The kernel's number for each core.
    pub cpus: Vec<usize>,
    /// The machine's state, as `(what, value)`.
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub machine: Vec<(String, String)>,
    /// `run.json` as it is. For the totals of a run that was killed, see [`Run::read`].
    pub summary: Summary,
}

/// What the logs hold, in the order in which it was reported.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
#[cfg_attr(not(feature = "report"), allow(dead_code))]
pub enum Entry<'a> {
    Stall(&'a Stall),
    Job(&'a JobRecord, &'a JobEvents),
    /// It follows the job whose end made it known.
    Latency(Latency),
}

impl Run {
    /// Reads the folder's `run.json` and `plan.json`.
    pub fn open(dir: &Path) -> Result<Self> {
        if !dir.join(RUN).exists() {
            let cause = match (dir.is_dir(), dir.exists()) {
                (true, _) => format!("it has no {RUN}"),
                (_, true) => "it is a file".into(),
                _ => "it does not exist".into(),
            };
            return Err(Error::input(format!(
                "{} is no folder that `run` or `simulate` wrote with --out: {cause}",
                dir.display()
            )));
        }
        let summary: Summary = read_json(&dir.join(RUN))?;
        let mut stored: StoredPlan = read_json(&dir.join(PLAN))?;
        let (cpus, machine) = (stored.cpus.clone(), std::mem::take(&mut stored.machine));
        let plan = stored.restore().map_err(|error| error.at(dir.join(PLAN).display()))?;
        let planned = plan.tasks.iter().map(|task| task.task.name());
        if !planned.eq(summary.tasks.iter().map(|task| task.name.as_str())) {
            let message = format!("{RUN} and {PLAN} name different tasks");
            return Err(Error::input(message).at(dir.display()));
        }
        if !plan
            .chains
            .iter()
            .map(|chain| &chain.name)
            .eq(summary.chains.iter().map(|chain| &chain.name))
        {
            let message = format!("{RUN} and {PLAN} name different chains");
            return Err(Error::input(message).at(dir.display()));
        }
        Ok(Self { dir: dir.into(), plan, cpus, machine, summary })
    }

    /// The latency that an audit allows unless told otherwise.
    pub fn audit_latency(&self) -> Nanos {
        if self.summary.simulated { 0 } else { self.summary.overhead_limit_ns }
    }

    /// Checks the recorded schedule against the policy, and returns the findings with the totals.
    /// The runtime gets `latency` to follow a rule, or else [`Self::audit_latency`].
    pub fn audit(&self, latency: Option<Nanos>) -> Result<(Findings, Summary)> {
        let mut audit = Audit::new(&self.plan, latency.unwrap_or(self.audit_latency()));
        let summary = self.read(|entry| match entry {
            Entry::Stall(stall) => audit.stall(stall),
            Entry::Job(record, events) => audit.job(&record.end, events),
            Entry::Latency(_) => {}
        })?;
        Ok((audit.finish(), summary))
    }

    /// Passes the logs to `visit`, and returns the totals: those of `run.json` if the run ended,
    /// and else those of the rows. Whatever is amiss with the logs is added to the warnings.
    pub fn read(&self, mut visit: impl FnMut(Entry)) -> Result<Summary> {
        let rows = Rows::new(&self.plan, &self.cpus);
        // The jobs first: their slices and services are written before them.
        let mut jobs = LogReader::open(self.dir.join(JOBS), rows::jobs::COLUMNS)?;
        let mut slices = LogReader::open(self.dir.join(SLICES), rows::slices::COLUMNS)?;
        let mut services = LogReader::open(self.dir.join(SERVICES), rows::services::COLUMNS)?;
        let mut stalls = LogReader::open(self.dir.join(STALLS), rows::stalls::COLUMNS)?;
        let mut links = LogReader::open(self.dir.join(LINKS), rows::links::COLUMNS)?;
        let mut latencies = LatencyMeter::new(&self.plan);
        let mut turns = self.summary.turn_starts_ns.iter().peekable();
        let tally = |task| TaskTotals::new(task, self.summary.simulated);
        let mut totals: Vec<_> = self.plan.tasks.iter().map(tally).collect();
        let mut summary = self.summary.clone();
        let (mut events, mut read, mut bare) = (JobEvents::default(), 0, 0);
        loop {
            while let Some(stall) = rows.stall(&stalls, read)? {
                visit(Entry::Stall(&stall));
                stalls.advance()?;
            }
            if !jobs.has_row() {
                break;
            }
            let mut record = rows.job(&jobs)?;
            events.clear();
            while rows.has_slice(&slices, &record.end)? {
                events.slices.push(rows.slice(&slices, &record.end)?);
                slices.advance()?;
            }
            while rows.has_service(&services, &record.end)? {
                events.services.push(rows.service(&services, &record.end)?);
                services.advance()?;
            }
            while rows.has_read(&links, &record.end)? {
                events.reads.push(rows.read(&links, &record.end)?);
                links.advance()?;
            }
            let end = &mut record.end;
            let cut = [&slices, &services, &links].iter().any(|log| log.torn && !log.has_row());
            if end.recorded && (events.slices.is_empty() || (cut && summary.complete)) {
                bare += u64::from(end.reason.is_none());
                end.recorded = false;
            }
            summary.duration_ns = summary.duration_ns.max(end.end);
            totals[end.task].add(&self.plan.tasks[end.task], &record, &events);
            visit(Entry::Job(&record, &events));
            while turns.next_if(|&&start| start <= record.end.release).is_some() {
                latencies.restart();
            }
            latencies
                .job(&self.plan, &record.end, &events, |latency| visit(Entry::Latency(latency)));
            read += 1;
            jobs.advance()?;
        }

        let mut warn = |message| summary.warnings.push(message);
        let known = self.summary.tasks.iter().map(|task| task.jobs.saturating_sub(task.lost_jobs));
        let known = known.fold(0, u64::saturating_add);
        if !self.summary.complete {
            warn("the run was killed or is still going; this is what it has written".into());
        } else if read != known {
            warn(format!("{JOBS} has {}, but the run had {known}", count(read, "job")));
        }
        if bare > 0 {
            warn(format!("{SLICES} lacks rows of {}", count(bare, "job")));
        }
        let stray = slices.rest()? + services.rest()? + links.rest()?;
        if stray > 0 && self.summary.complete {
            warn(format!("{} of slices, services or links matched no job", count(stray, "row")));
        }
        for (name, log) in [(JOBS, jobs), (SLICES, slices), (SERVICES, services), (LINKS, links)] {
            if log.torn {
                warn(format!("the last row of {name} is cut short, and was left out"));
            }
        }
        // After failed writes, a `run.json` that is out of date may still know more than the rows.
        if !summary.complete && read >= known {
            summary.chains = latencies.summaries();
            for (task, totals) in summary.tasks.iter_mut().zip(&totals) {
                let counted = totals.summary();
                *task = TaskSummary {
                    bound_held: task.bound_held.and(counted.bound_held),
                    response_bound_ns: task.response_bound_ns,
                    ..counted
                };
            }
        }
        for ((task, written), totals) in
            summary.tasks.iter_mut().zip(&self.summary.tasks).zip(&totals)
        {
            if written.response_bound_ns.is_none() || written.bound_held.is_none() {
                // These logs lack the response bound or the delays, so nothing can be said.
                (task.response_bound_exceeded, task.worst_past_response_bound) = (None, None);
            } else if task.response_bound_exceeded.is_none() && read == known {
                // This `run.json` lacks the count, but the rows have all that it needs.
                let counted = totals.summary();
                task.response_bound_exceeded = counted.response_bound_exceeded;
                task.worst_past_response_bound = counted.worst_past_response_bound;
                task.first_incomplete = counted.first_incomplete;
            }
        }
        Ok(summary)
    }
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    let shown = path.display();
    let unreadable =
        |cause: &dyn std::fmt::Display| Error::input(format!("cannot read {shown}: {cause}"));
    let bytes = std::fs::read(path).map_err(|error| unreadable(&error))?;
    let Versioned { format_version } =
        serde_json::from_slice(&bytes).map_err(|e| unreadable(&e))?;
    if format_version > FORMAT_VERSION {
        return Err(Error::input(format!(
            "{shown} has format version {format_version}, and this dagtime reads up to \
             {FORMAT_VERSION}; use a later version"
        )));
    }
    serde_json::from_slice(&bytes).map_err(|error| unreadable(&error))
}
