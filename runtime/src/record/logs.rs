//! The CSV logs.
//!
//! A job's slices, services and reads are written together, in the order of `jobs.csv` and before its row
//! there. So a reader joins the files in one pass, also after a kill or a full disk.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::cell::{Row, text_cell};
use super::folder::{Folder, JOBS, LINKS, SERVICES, SLICES, STALLS};
use super::{BoundCheck, Cause, JobEvents, JobRecord};
use crate::analysis::Plan;
use crate::dispatch::{Ending, Outcome, Reason, Stall};
use crate::error::{Error, Result};
use crate::model::Link;

const JOB_COLUMNS: &str = "task,job,release_ns,start_ns,finish_ns,response_ns,bound_ns,\
    deadline_ns,outcome,cause,cause_node,platform_bound_ns,overrun_ns,late_release_ns,stall_ns,\
    backlog_ns,overhead_ns,unexplained_ns,reason,failed_node,error,requested_ns,noticed_ns,\
    activated_ns,exhausted_ns,end_ns,lane,recorded,interference_ns,net_response_ns,bound_check,\
    overrun_node,overrun_node_ns,delays_used_up_budgets,granted_ns\n";
const SLICE_COLUMNS: &str =
    "task,job,node,cpu,level,start_ns,end_ns,decided_ns,ending,work_ns,background\n";
const SERVICE_COLUMNS: &str = "task,job,reservation,cpu,width,start_ns,end_ns,budget_ns\n";
const LINK_COLUMNS: &str = "task,job,node,from_task,from_node,from_job,time_ns\n";
const STALL_COLUMNS: &str = "cpu,start_ns,end_ns,jobs_before\n";

/// The logs are written once they hold this much.
const BATCH_BYTES: usize = 256 << 10;

pub(crate) fn outcome_name(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Completed => "completed",
        Outcome::Failed => "failed",
        Outcome::Skipped => "skipped",
        Outcome::Cancelled => "cancelled",
    }
}

pub(crate) fn reason_name(reason: Reason) -> &'static str {
    match reason {
        Reason::Fault => "fault",
        Reason::Hung => "hung",
        Reason::Overload => "overload",
        Reason::Blocked => "blocked",
        Reason::TooSoon => "too-soon",
        Reason::Budget => "budget",
        Reason::Shutdown => "shutdown",
    }
}

pub(crate) fn ending_name(ending: Ending) -> &'static str {
    match ending {
        Ending::Finished => "finished",
        Ending::NoOutput => "no-output",
        Ending::Failed => "failed",
        Ending::Stopped => "stopped",
    }
}

/// One file. It only ever holds whole rows, unless the process dies in a write.
#[derive(Debug)]
struct Log {
    name: &'static str,
    columns: &'static str,
    /// `None` if the disk was too full even to make it.
    file: Option<File>,
    length: u64,
    buffer: Vec<u8>,
    buffered_rows: u64,
}

impl Log {
    fn create(folder: &Folder, name: &'static str, columns: &'static str) -> Result<Self> {
        let path = folder.path(name);
        let file = match File::create_new(&path) {
            Ok(file) => Some(file),
            Err(error) if is_full(&error) => None,
            Err(error) => Err(Error::input(format!("cannot write {}: {error}", path.display())))?,
        };
        Ok(Self { name, columns, file, length: 0, buffer: Vec::new(), buffered_rows: 0 })
    }

    fn row(&mut self) -> Row<'_> {
        self.buffered_rows += 1;
        Row(&mut self.buffer)
    }

    fn write(&mut self) -> io::Result<()> {
        let file = self.file.as_ref().ok_or(io::ErrorKind::StorageFull)?;
        if self.length == 0 {
            file.write_all_at(self.columns.as_bytes(), 0)?;
            self.length = self.columns.len() as u64;
        }
        file.write_all_at(&self.buffer, self.length)
    }

    /// Keeps what [`Self::write`] wrote, or takes it back. Returns the rows lost.
    fn commit(&mut self, keep: bool) -> u64 {
        if keep {
            self.length += self.buffer.len() as u64;
        } else if let Some(file) = &self.file {
            // If even this fails, the next write goes over the same bytes.
            let _ = file.set_len(self.length);
        }
        self.buffer.clear();
        let rows = std::mem::take(&mut self.buffered_rows);
        if keep { 0 } else { rows }
    }
}

fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

/// Names as cells, so that no row escapes them again.
#[derive(Debug)]
struct Cells {
    task: String,
    nodes: Vec<String>,
}

/// A batch of rows that could not all be written.
#[derive(Debug)]
pub(super) struct Loss {
    pub file: &'static str,
    pub error: io::Error,
    pub rows: u64,
}

#[derive(Debug)]
pub(super) struct Logs {
    jobs: Log,
    slices: Log,
    services: Log,
    stalls: Log,
    links: Log,
    cells: Vec<Cells>,
    cpus: Vec<u64>,
    written_jobs: u64,
}

impl Logs {
    pub fn create(folder: &Folder, plan: &Plan, cpus: &[usize]) -> Result<Self> {
        let cells = plan.tasks.iter().map(|task| {
            let dag = task.task.dag();
            let nodes = dag.nodes().map(|node| text_cell(dag.name(node))).collect();
            Cells { task: text_cell(task.task.name()), nodes }
        });
        Ok(Self {
            jobs: Log::create(folder, JOBS, JOB_COLUMNS)?,
            slices: Log::create(folder, SLICES, SLICE_COLUMNS)?,
            services: Log::create(folder, SERVICES, SERVICE_COLUMNS)?,
            stalls: Log::create(folder, STALLS, STALL_COLUMNS)?,
            links: Log::create(folder, LINKS, LINK_COLUMNS)?,
            cells: cells.collect(),
            cpus: cpus.iter().map(|&cpu| cpu as u64).collect(),
            written_jobs: 0,
        })
    }

    pub fn stall(&mut self, stall: &Stall) {
        let jobs_before = self.written_jobs + self.jobs.buffered_rows;
        let row = self.stalls.row().number(self.cpus[stall.core]);
        row.number(stall.start).number(stall.end).number(jobs_before).end();
    }

    /// `lane` is `None` for a job whose end never came.
    pub fn events(&mut self, plan: &Plan, lane: Option<usize>, events: &JobEvents) {
        for slice in &events.slices {
            let (cells, schedule) = (&self.cells[slice.task], &plan.tasks[slice.task].schedule);
            let measured = slice.ending != Ending::Stopped || slice.work > 0;
            (self.slices.row().cell(&cells.task).number(slice.job))
                .cell(&cells.nodes[slice.node])
                .number(self.cpus[slice.core])
                .cell(if schedule.runs_low(slice.node) { "low" } else { "high" })
                .number(slice.start)
                .number(slice.end)
                .number(slice.decided)
                .cell(ending_name(slice.ending))
                .optional(measured.then_some(slice.work))
                .flag(slice.background)
                .end();
        }
        for read in &events.reads {
            let Link { from, to } = plan.links[read.link];
            let (reader, writer) = (&self.cells[to.task], &self.cells[from.task]);
            (self.links.row().cell(&reader.task).number(read.job).cell(&reader.nodes[to.node]))
                .cell(&writer.task)
                .cell(&writer.nodes[from.node])
                .optional(read.from_job)
                .number(read.time)
                .end();
        }
        for service in &events.services {
            let lanes = &plan.tasks[service.task].lanes;
            let reservation = lane.and_then(|lane| lanes.get(lane)?.get(service.reservation));
            (self.services.row().cell(&self.cells[service.task].task).number(service.job))
                .number(service.reservation as u64)
                .optional(reservation.map(|r| self.cpus[plan.partitions[r.partition].start]))
                .optional(reservation.map(|r| r.width as u64))
                .number(service.start)
                .number(service.end)
                .optional(reservation.map(|r| r.budget))
                .end();
        }
    }

    pub fn job(&mut self, plan: &Plan, record: &JobRecord, error: Option<&str>) {
        let end = &record.end;
        let (task, cells) = (&plan.tasks[end.task], &self.cells[end.task]);
        let name = |node: Option<usize>| node.map_or("", |node| &cells.nodes[node]);
        let mut row = (self.jobs.row().cell(&cells.task).number(end.job))
            .number(end.release)
            .optional(record.start)
            .optional(end.activated.map(|_| end.end))
            .optional(record.response)
            .number(task.bound)
            .number(task.deadline)
            .cell(outcome_name(record.outcome()))
            .cell(record.cause.map_or("", Cause::name))
            .cell(name(record.cause_node))
            .optional(task.platform_bound);
        for cause in Cause::ALL {
            row = row.optional(record.cause.map(|_| record.parts.of(cause)));
        }
        row.cell(end.reason.map_or("", reason_name))
            .cell(name(end.node))
            .cell(&error.map(text_cell).unwrap_or_default())
            .number(end.requested)
            .number(end.noticed)
            .optional(end.activated)
            .optional(end.exhausted)
            .number(end.end)
            .optional(plan.reservation.and(end.activated).map(|_| end.lane as u64))
            .flag(end.recorded)
            .optional(record.interference)
            .optional(record.net_response)
            .cell(record.bound_check.map_or("", BoundCheck::name))
            .cell(name(record.overrun.map(|overrun| overrun.node)))
            .optional(record.overrun.map(|overrun| overrun.excess))
            .flag(record.delays_used_up_budgets)
            .optional(end.granted)
            .end();
    }

    pub fn is_due(&self) -> bool {
        let logs = [&self.jobs, &self.slices, &self.services, &self.stalls, &self.links];
        logs.iter().map(|log| log.buffer.len()).sum::<usize>() >= BATCH_BYTES
    }

    /// Writes what is buffered. The other logs never keep rows of a job that `jobs.csv` lacks. If
    /// space is short, `jobs.csv` comes first.
    pub fn write(&mut self) -> Result<(), Loss> {
        let mut details = [&mut self.slices, &mut self.services, &mut self.stalls, &mut self.links];
        let mut failure = details.iter_mut().find_map(|log| Some((log.name, log.write().err()?)));
        if failure.is_none() {
            failure = self.jobs.write().err().map(|error| (JOBS, error));
        }
        let mut rows = details.iter_mut().map(|log| log.commit(failure.is_none())).sum();
        let kept = failure.is_none() || self.jobs.write().is_ok();
        self.written_jobs += if kept { self.jobs.buffered_rows } else { 0 };
        rows += self.jobs.commit(kept);
        failure.map_or(Ok(()), |(file, error)| Err(Loss { file, error, rows }))
    }
}
