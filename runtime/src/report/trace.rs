//! `trace.json`, in the Trace Event format that Perfetto opens.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use serde_json::{Value, json};

use super::stats::RunStats;
use crate::dispatch::Slice;
use crate::model::{Nanos, NodeId, format_time};
use crate::record::{Entry, JobEvents, JobRecord, Run, ending_name};
use crate::words::format_count;

/// Perfetto groups tracks by process. Task n is process `FIRST_TASK + n`.
const CPUS: usize = 1;
const RESERVATIONS: usize = 2;
const STALLS: usize = 3;
const FIRST_TASK: usize = 10;
/// How many values of a link wait for their first read.
const MOST_UNREAD: usize = 4096;

pub(super) struct Trace<'a> {
    file: &'a mut dyn Write,
    run: &'a Run,
    /// The rows of `jobs.csv` to write.
    window: Range<u64>,
    rows: u64,
    next_row: u64,
    /// From the first release to the last end written.
    span: Option<(Nanos, Nanos)>,
    /// By link and job: the slice that wrote each value which no node has read yet.
    unread: Vec<BTreeMap<u64, Slice>>,
    events: u64,
    written: io::Result<()>,
}

fn microseconds(time: Nanos) -> f64 {
    time as f64 / 1000.0
}

/// As many rows as hold about `most` slices, around the job that took most of its bound.
fn window(run: &Run, stats: &RunStats, most: u64) -> Range<u64> {
    let weight = stats.slices.max(stats.rows);
    if weight <= most {
        return 0..stats.rows;
    }
    let rows = ((u128::from(most) * u128::from(stats.rows) / u128::from(weight)) as u64).max(1);
    let charted_jobs = stats.tasks.iter().filter_map(|task| task.charted_job.as_ref());
    let worst = charted_jobs.max_by_key(|charted_job| {
        let bound = run.plan.tasks[charted_job.record.end.task].bound.max(1);
        u128::from(charted_job.record.elapsed()) * 1_000_000 / u128::from(bound)
    });
    let first = worst.map_or(0, |charted_job| charted_job.row).saturating_sub(rows / 2);
    let first = first.min(stats.rows - rows);
    first..first + rows
}

impl<'a> Trace<'a> {
    pub fn begin(
        file: &'a mut dyn Write,
        run: &'a Run,
        stats: &RunStats,
        most_slices: u64,
    ) -> Self {
        let written = file.write_all(br#"{"displayTimeUnit":"ns","traceEvents":["#);
        let (window, rows) = (window(run, stats, most_slices), stats.rows);
        let mut trace = Self {
            file,
            run,
            window,
            rows,
            next_row: 0,
            span: None,
            unread: vec![BTreeMap::new(); run.plan.links.len()],
            events: 0,
            written,
        };
        let mut name = |what: &str, pid: usize, tid: usize, name: &str| {
            trace.put(
                json!({"ph": "M", "name": what, "pid": pid, "tid": tid, "args": {"name": name}}),
            );
        };
        let reserved = run.plan.reservation.map(|_| (RESERVATIONS, "Reservations"));
        for (pid, title) in [(CPUS, "CPUs")].into_iter().chain(reserved) {
            name("process_name", pid, 0, title);
            for (core, cpu) in run.cpus.iter().enumerate() {
                name("thread_name", pid, track(pid, core), &format!("CPU {cpu}"));
            }
        }
        if stats.stalls.count > 0 {
            name("process_name", STALLS, 0, "Stalls");
        }
        for (index, task) in run.plan.tasks.iter().enumerate() {
            name("process_name", FIRST_TASK + index, 0, &format!("Task {}", task.task.name()));
        }
        trace
    }

    pub fn add(&mut self, entry: Entry) {
        let inside = self.window.contains(&self.next_row);
        match entry {
            Entry::Stall(stall) if inside => {
                let name = format!("stall on CPU {}", self.run.cpus[stall.core]);
                self.overlapping(STALLS, &name, (stall.start, stall.end), json!({}));
            }
            Entry::Job(record, events) if inside => self.job(record, events),
            _ => {}
        }
        self.next_row += u64::from(matches!(entry, Entry::Job(..)));
    }

    /// Returns a note if the trace holds only part of the run.
    pub fn end(self) -> io::Result<Option<String>> {
        self.written?;
        let jobs = self.window.end - self.window.start;
        let note = self.span.filter(|_| jobs < self.rows).map(|(from, to)| {
            let [jobs, all] = [jobs, self.rows].map(format_count);
            let [from, to] = [from, to].map(format_time);
            format!(
                "the trace holds {jobs} of {all} jobs, from {from} to {to}; \
                 `--job` moves it and `--trace-slices` widens it"
            )
        });
        writeln!(self.file, "\n],\"otherData\":{}}}", json!({"note": note}))?;
        Ok(note)
    }

    fn job(&mut self, record: &JobRecord, events: &JobEvents) {
        let (end, plan) = (&record.end, &self.run.plan);
        let (task, pid) = (&plan.tasks[end.task], FIRST_TASK + end.task);
        let (dag, name) = (task.task.dag(), task.task.name());
        let release = end.release.min(end.end);
        let (from, to) = self.span.unwrap_or((release, end.end));
        self.span = Some((from.min(release), to.max(end.end)));
        let args = json!({
            "job": end.job, "outcome": record.outcome(), "reason": end.reason,
            "response_ns": record.response, "bound_ns": task.bound, "deadline_ns": task.deadline,
            "interference_ns": record.interference, "bound_check": record.bound_check,
            "cause": record.cause, "cause_node": record.cause_node.map(|node| dag.name(node)),
        });
        self.overlapping(pid, "job", (release, end.end), args);
        if record.deadline_missed {
            let ts = microseconds(end.release.saturating_add(task.deadline).min(end.end));
            self.put(json!({"ph": "i", "s": "p", "name": "deadline missed", "pid": pid, "tid": 0,
                "ts": ts, "args": {"job": end.job}}));
        }
        for slice in &events.slices {
            let args = json!({
                "task": name, "job": end.job, "level": task.schedule.levels[slice.node],
                "ending": ending_name(slice.ending), "wcet_ns": dag.wcet(slice.node),
                "work_ns": slice.work, "background": slice.background,
            });
            self.on_core(CPUS, slice.core, dag.name(slice.node), (slice.start, slice.end), args);
        }
        for service in &events.services {
            let reservation = task.lanes[end.lane][service.reservation];
            for core in plan.partitions[reservation.partition].clone().take(reservation.width) {
                let args = json!({"job": end.job, "reservation": service.reservation,
                    "budget_ns": reservation.budget});
                self.on_core(RESERVATIONS, core, name, (service.start, service.end), args);
            }
        }
        self.flows(record, events);
    }

    /// An arrow from each node that wrote a value to the first node that read it over each link.
    fn flows(&mut self, record: &JobRecord, events: &JobEvents) {
        let (end, links) = (&record.end, &self.run.plan.links);
        let longest_slice = |node: NodeId| {
            let slices = events.slices.iter().filter(|slice| slice.node == node);
            slices.max_by_key(|slice| slice.end - slice.start).copied()
        };
        for read in &events.reads {
            let written = read.from_job.and_then(|job| self.unread[read.link].remove(&job));
            let Some((from, to)) = written.zip(longest_slice(links[read.link].to.node)) else {
                continue;
            };
            let id = self.events;
            for (phase, slice) in [("s", from), ("f", to)] {
                // The middle of a slice belongs to no other.
                let (ts, tid) =
                    (microseconds(slice.start.midpoint(slice.end)), track(CPUS, slice.core));
                self.put(
                    json!({"ph": phase, "bp": "e", "cat": "dagtime", "name": "link", "id": id,
                    "pid": CPUS, "tid": tid, "ts": ts}),
                );
            }
        }
        for (link, unread) in links.iter().zip(&mut self.unread) {
            if link.from.task == end.task && end.reason.is_none() {
                unread.extend(longest_slice(link.from.node).map(|slice| (end.job, slice)));
                if unread.len() > MOST_UNREAD {
                    unread.pop_first();
                }
            }
        }
    }

    fn on_core(
        &mut self,
        pid: usize,
        core: usize,
        name: &str,
        (start, end): (Nanos, Nanos),
        args: Value,
    ) {
        let (ts, dur, tid) = (microseconds(start), microseconds(end - start), track(pid, core));
        self.put(json!({"ph": "X", "name": name, "pid": pid, "tid": tid, "ts": ts, "dur": dur, "args": args}));
    }

    /// A stretch that may overlap others of its name, which slices on one track must not.
    fn overlapping(&mut self, pid: usize, name: &str, (start, end): (Nanos, Nanos), args: Value) {
        let id = json!({"local": format!("{:#x}", self.events)});
        for (phase, time, args) in [("b", start, args), ("e", end, json!({}))] {
            self.put(json!({"ph": phase, "cat": "dagtime", "name": name, "pid": pid, "tid": 0,
                "id2": id, "ts": microseconds(time), "args": args}));
        }
    }

    fn put(&mut self, event: Value) {
        if self.written.is_ok() {
            let comma = if self.events == 0 { "" } else { "," };
            self.written = write!(self.file, "{comma}\n{event}");
        }
        self.events += 1;
    }
}

/// A thread number that no other process has.
fn track(pid: usize, core: usize) -> usize {
    pid * 1_000_000 + core
}
