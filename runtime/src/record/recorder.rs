//! The consumer of a run's events.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::assessor::{Assessor, overhead_limit};
use super::folder::{Folder, PLAN, RUN, write_atomically};
use super::job_events::OpenJobs;
use super::latency::LatencyMeter;
use super::logs::{Logs, outcome_name, reason_name};
use super::stored_plan::StoredPlan;
use super::totals::{TaskTotals, error_text};
use super::turn::TurnStart;
use super::{BoundCheck, Cause, FORMAT_VERSION, JobRecord, Output, StuckNode, Summary};
use crate::analysis::{Plan, Policy, TaskPlan};
use crate::dispatch::{Event, Fault, JobEnd, Reason};
use crate::error::{Error, Result};
use crate::exec::Finish;
#[cfg(any(feature = "cli", feature = "internals"))]
use crate::model::Nanos;
use crate::model::NodeId;
use crate::os::Machine;

/// While jobs end, a kill loses no rows older than this.
const LOG_INTERVAL: Duration = Duration::from_millis(100);
/// How often `run.json` is brought up to date.
const SUMMARY_INTERVAL: Duration = Duration::from_secs(1);
/// How many errors wait for their job's end, should ends be lost.
const MOST_ERRORS: usize = 1 << 16;

/// What a run is, beyond its plan.
#[derive(Debug, Clone, Default)]
pub struct RunInfo {
    /// The kernel's number for each core. If empty, cores keep their own numbers.
    pub cpus: Vec<usize>,
    /// `SCHED_FIFO` is in force. Never so in a simulation.
    pub realtime: bool,
    /// The cores never sleep.
    pub keep_awake: bool,
    /// The times are virtual.
    pub simulated: bool,
    /// The machine's state.
    pub machine: Option<Machine>,
    /// What the user was told, beyond the plan's notes.
    pub notes: Vec<String>,
}

/// What is known only at the end of a run.
#[derive(Debug, Clone, Default)]
pub struct Closing {
    /// Why it ended early, such as "SIGINT".
    pub stopped: Option<String>,
    /// Events that found their ring full.
    pub lost_events: u64,
    /// For each task, how many of those were the end of a job.
    pub lost_jobs: Vec<u64>,
    /// The task and node of each node that never returned.
    pub stuck: Vec<(usize, NodeId)>,
    /// What went wrong during the run.
    pub warnings: Vec<String>,
}

impl From<Finish> for Closing {
    fn from(Finish { lost_events, lost_jobs, stuck, warnings, .. }: Finish) -> Self {
        Self { stopped: None, lost_events, lost_jobs, stuck, warnings }
    }
}

#[derive(Debug)]
struct Files {
    folder: Folder,
    logs: Logs,
    /// Kept only while it could not be written.
    plan: Option<StoredPlan>,
    logs_written: Instant,
    summary_written: Instant,
}

/// Turns events into job records, totals and files. Its memory does not grow with the jobs.
#[derive(Debug)]
pub struct Recorder {
    plan: Arc<Plan>,
    /// All but `tasks` and `chains`.
    head: Summary,
    totals: Vec<TaskTotals>,
    open_jobs: Vec<OpenJobs>,
    errors: BTreeMap<(usize, u64), Vec<Fault>>,
    assessor: Assessor,
    latencies: LatencyMeter,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    created: Instant,
    /// `None` unless the run is driven turn by turn.
    turn: Option<TurnStart>,
    files: Option<Files>,
}

impl Recorder {
    /// Starts a record, and with `output` its files. Only a folder that is unusable or taken is
    /// an error: a failed write is counted in the summary.
    pub fn new(plan: Arc<Plan>, info: RunInfo, output: Option<Output>) -> Result<Self> {
        let head = head(&plan, &info)?;
        let files = match output {
            None => None,
            Some(output) => {
                let mut names = HashSet::new();
                let mut all = plan.tasks.iter().map(|task| task.task.name());
                if let Some(name) = all.find(|&name| !names.insert(name)) {
                    let message = format!("two tasks are named `{name}`; the logs need them apart");
                    return Err(Error::input(message));
                }
                let folder = Folder::claim(&output)?;
                let logs = Logs::create(&folder, &plan, &head.cpus)?;
                let facts = info.machine.as_ref().map(Machine::facts).unwrap_or_default();
                let plan = Some(StoredPlan::new(&plan, &head.cpus, facts));
                let now = Instant::now();
                Some(Files { folder, logs, plan, logs_written: now, summary_written: now })
            }
        };
        let mut recorder = Self {
            head,
            totals: plan.tasks.iter().map(|task| TaskTotals::new(task, info.simulated)).collect(),
            open_jobs: plan.tasks.iter().map(|_| OpenJobs::default()).collect(),
            errors: BTreeMap::new(),
            assessor: Assessor::new(&plan, info.simulated),
            latencies: LatencyMeter::new(&plan),
            created: Instant::now(),
            turn: None,
            files,
            plan,
        };
        recorder.write_summary();
        recorder.write_plan();
        recorder.write_logs();
        if let Some(files) = &recorder.files {
            files
                .folder
                .reserve((32 << 10) + 4096 * (recorder.totals.len() + recorder.plan.chains.len()));
        }
        Ok(recorder)
    }

    /// Takes the next event. The end of a job gives its record.
    pub fn event(&mut self, mut event: Event) -> Option<JobRecord> {
        if let Some(turn) = &self.turn {
            turn.shift(&mut event, |link| self.plan.links[link].from.task);
        }
        match event {
            Event::Slice(slice) => self.open_jobs[slice.task].of(slice.job).slices.push(slice),
            Event::Service(service) => {
                self.open_jobs[service.task].of(service.job).services.push(service);
            }
            Event::Stall(stall) => {
                self.assessor.stall(&stall);
                if let Some(files) = &mut self.files {
                    files.logs.stall(&stall);
                    self.write_if_due();
                }
            }
            Event::Fault(fault) => self.fault(fault),
            Event::Read(read) => self.open_jobs[read.task].of(read.job).reads.push(read),
            Event::Job(end) => return Some(self.job(end)),
        }
        None
    }

    /// Writes the rows so far, and `run.json` if it is a second old.
    pub fn flush(&mut self) {
        self.write_logs();
        let files = self.files.as_ref();
        if files.is_some_and(|files| files.summary_written.elapsed() >= SUMMARY_INTERVAL) {
            self.write_summary();
        }
    }

    /// Adds a warning. With `ends_realtime`, the run no longer counts as a real-time one.
    pub fn warn(&mut self, warning: String, ends_realtime: bool) {
        // Each turn of a run may give the same one.
        if !self.head.warnings.contains(&warning) {
            self.head.warnings.push(warning);
        }
        self.head.realtime &= !ends_realtime;
    }

    /// The totals so far.
    pub fn summary(&self) -> Summary {
        Summary {
            tasks: self.totals.iter().map(TaskTotals::summary).collect(),
            chains: self.latencies.summaries(),
            ..self.head.clone()
        }
    }

    /// Lets the record go on with a new start of the runtime, whose times and jobs count from 0.
    /// Returns the most jobs that any task has had so far.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn begin_turn(&mut self) -> u64 {
        let jobs: Vec<_> = self.totals.iter().map(TaskTotals::jobs).collect();
        let most = jobs.iter().copied().max().unwrap_or(0);
        let mut time = 0;
        if self.turn.is_some() {
            time = (self.created.elapsed().as_nanos() as Nanos).max(self.head.duration_ns + 1);
            let starts = &mut self.head.turn_starts_ns;
            starts.extend(starts.is_empty().then_some(0).into_iter().chain([time]));
            self.latencies.restart();
            self.write_summary();
        }
        self.turn = Some(TurnStart { time, jobs });
        most
    }

    /// Whether it outlives the present start of the runtime: see [`Self::begin_turn`].
    pub fn takes_turns(&self) -> bool {
        self.turn.is_some()
    }

    /// Notes how one start of the runtime ended.
    pub fn end_turn(&mut self, closing: Closing) {
        for (tally, &lost) in self.totals.iter_mut().zip(&closing.lost_jobs) {
            tally.lose(lost);
        }
        self.head.lost_events += closing.lost_events;
        self.head.stopped = closing.stopped.or(self.head.stopped.take());
        let known = std::mem::take(&mut self.head.warnings);
        let new = closing.warnings.into_iter().filter(|warning| !known.contains(warning));
        self.head.warnings = known.iter().cloned().chain(new).collect();
        for (task, node) in closing.stuck {
            let task = &self.plan.tasks[task].task;
            let (task, node) = (task.name().to_owned(), task.dag().name(node).to_owned());
            tracing::error!(target: "dagtime::fault", task, node, "a node never returned");
            self.head.stuck.push(StuckNode { task, node });
        }
        self.write_logs();
    }

    /// Ends the record, and marks `run.json` complete.
    pub fn finish(mut self, closing: Closing) -> Summary {
        self.end_turn(closing);
        self.head.lost_events += self.open_jobs.iter().map(|jobs| jobs.orphaned).sum::<u64>();
        if let Some(files) = &mut self.files {
            for events in self.open_jobs.iter_mut().flat_map(OpenJobs::rest) {
                files.logs.events(&self.plan, None, &events);
            }
        }
        self.write_plan();
        self.write_logs();
        if let Some(files) = &self.files {
            files.folder.release_reserve();
        }
        self.head.complete = true;
        self.write_summary();
        self.summary()
    }

    /// Ends the record of a run that never started, and removes its files. Those with jobs of
    /// earlier turns stay, marked incomplete.
    pub fn discard(mut self) {
        let is_empty = self.totals.iter().all(|totals| totals.jobs() == 0);
        if let Some(files) = self.files.take_if(|_| is_empty) {
            files.folder.clear();
        }
    }

    fn fault(&mut self, fault: Fault) {
        let task = &self.plan.tasks[fault.task].task;
        tracing::error!(
            target: "dagtime::fault",
            task = task.name(),
            job = fault.job,
            node = task.dag().name(fault.node),
            error = %fault.error,
            "a node failed"
        );
        if self.errors.len() == MOST_ERRORS {
            self.errors.pop_first();
        }
        self.errors.entry((fault.task, fault.job)).or_default().push(fault);
    }

    fn job(&mut self, end: JobEnd) -> JobRecord {
        let task = &self.plan.tasks[end.task];
        let events = self.open_jobs[end.task].take(end.job, task.in_flight);
        let mut record = self.assessor.assess(&self.plan, end, &events);
        let mut faults = self.errors.remove(&(end.task, end.job)).into_iter().flatten();
        let fault = faults.find(|fault| end.node.is_none_or(|node| node == fault.node));
        record.error = fault.map(|fault| fault.error.into());
        self.totals[end.task].add(task, &record, &events);
        self.latencies.job(&self.plan, &end, &events, |_| {});
        self.head.duration_ns = self.head.duration_ns.max(end.end);
        trace(task, &record);
        if let Some(files) = &mut self.files {
            files.logs.events(&self.plan, Some(end.lane), &events);
            files.logs.job(&self.plan, &record, error_text(&record).as_deref());
        }
        self.open_jobs[end.task].recycle(events);
        self.write_if_due();
        record
    }

    fn write_if_due(&mut self) {
        let is_due =
            |files: &Files| files.logs.is_due() || files.logs_written.elapsed() >= LOG_INTERVAL;
        if self.files.as_ref().is_some_and(is_due) {
            self.flush();
        }
    }

    fn write_logs(&mut self) {
        let Some(files) = &mut self.files else { return };
        files.logs_written = Instant::now();
        if let Err(loss) = files.logs.write() {
            self.head.lost_rows += loss.rows;
            self.failed(loss.file, &loss.error);
        }
    }

    fn write_plan(&mut self) {
        let Some(Files { folder, plan: unwritten, .. }) = &mut self.files else { return };
        let Some(plan) = unwritten else { return };
        match write_atomically(&folder.path(PLAN), |file| Ok(serde_json::to_writer(file, plan)?)) {
            Ok(()) => *unwritten = None,
            Err(error) => self.failed(PLAN, &error),
        }
    }

    fn write_summary(&mut self) {
        let Some(files) = &mut self.files else { return };
        files.summary_written = Instant::now();
        let path = files.folder.path(RUN);
        let written = write_atomically(&path, |file| {
            serde_json::to_writer_pretty(&mut *file, &self.summary())?;
            writeln!(file)
        });
        if let Err(error) = written {
            self.failed(RUN, &error);
        }
    }

    fn failed(&mut self, file: &str, error: &io::Error) {
        self.head.write_failures += 1;
        if self.head.write_error.is_none() {
            tracing::error!(target: "dagtime::fault", file, %error, "a log could not be written");
            self.head.write_error = Some(format!("cannot write {file}: {error}"));
        }
    }
}

impl Drop for Recorder {
    /// A record that was never finished keeps its rows, and stays marked incomplete.
    fn drop(&mut self) {
        if !self.head.complete {
            self.write_logs();
            self.write_summary();
        }
    }
}

fn head(plan: &Plan, info: &RunInfo) -> Result<Summary> {
    let cpus = if info.cpus.is_empty() { (0..plan.cores).collect() } else { info.cpus.clone() };
    if cpus.len() != plan.cores {
        let (cores, cpus) = (plan.cores, cpus.len());
        return Err(Error::input(format!("the plan is for {cores} cores, not for {cpus} CPUs")));
    }
    let policies = plan.tasks.iter().map(|task| task.schedule.policy);
    let policy = policies.reduce(|one, other| if one == other { one } else { Policy::Best });
    let mut notes = plan.notes.clone();
    notes.extend(info.notes.iter().filter(|note| !plan.notes.contains(note)).cloned());
    let now = SystemTime::UNIX_EPOCH.elapsed().ok().filter(|_| !info.simulated);
    Ok(Summary {
        format_version: FORMAT_VERSION,
        dagtime_version: env!("CARGO_PKG_VERSION").into(),
        realtime: info.realtime && !info.simulated,
        keep_awake: info.keep_awake,
        simulated: info.simulated,
        cpus,
        policy: policy.unwrap_or_default(),
        reservation: plan.reservation,
        started_unix_s: now.map(|since| since.as_secs()),
        overhead_limit_ns: overhead_limit(plan.platform.as_ref()),
        platform: plan.platform.clone(),
        machine: info.machine.as_ref().and_then(|machine| serde_json::to_value(machine).ok()),
        notes,
        ..Summary::default()
    })
}

fn trace(task: &TaskPlan, record: &JobRecord) {
    let (name, job) = (task.task.name(), record.end.job);
    let node = |node: Option<NodeId>| node.map(|node| task.task.dag().name(node));
    macro_rules! emit {
        ($level:ident, $target:literal, $message:literal) => {
            tracing::$level!(
                target: $target,
                task = name,
                job,
                outcome = outcome_name(record.outcome()),
                reason = record.end.reason.map(reason_name),
                release_ns = record.end.release,
                response_ns = record.response,
                bound_ns = task.bound,
                platform_bound_ns = task.platform_bound,
                deadline_ns = task.deadline,
                interference_ns = record.interference,
                bound_check = record.bound_check.map(BoundCheck::name),
                cause = record.cause.map(Cause::name),
                cause_node = node(record.cause_node),
                $message
            )
        };
    }
    emit!(debug, "dagtime::job", "a job ended");
    if record.deadline_missed {
        emit!(warn, "dagtime::miss", "a job missed its deadline");
    } else if record.platform_bound_exceeded {
        emit!(info, "dagtime::miss", "a job exceeded its platform bound");
    }
    if record.end.reason == Some(Reason::Hung) {
        let node = node(record.end.node);
        tracing::error!(target: "dagtime::fault", task = name, job, node, "a node hung");
    }
}
