//! Runners note each node's slice without a lock. The job's end turns the notes into events.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::{FINE, Stealing, Turn};
use crate::dispatch::{Ending, Event, Fault, JobEnd, Reason, Sink, Slice};
use crate::exec::log::Log;
use crate::model::{Nanos, NodeId};

/// Releasing a node or reporting it can take this long, which is no absence.
const EACH_NODE: Nanos = 250;
/// Releasing so many is within the grain of a node's timing.
const FEW: usize = 8;

/// A node's slice, on a cache line of its own. `stage` publishes the fields that it stands for.
#[derive(Debug, Default)]
#[repr(align(64))]
pub(super) struct Record {
    /// [`started`] or [`returned`], of the latest job that ran the node.
    stage: AtomicU64,
    /// What the report on a job that was given up takes for `stage`.
    last_stage: AtomicU64,
    core: AtomicU32,
    decided: AtomicU64,
    start: AtomicU64,
    /// The runner's CPU clock at the start.
    cpu: AtomicU64,
    end: AtomicU64,
    work: AtomicU64,
}

fn started(job: u64) -> u64 {
    2 * job + 1
}

fn returned(job: u64) -> u64 {
    2 * job + 2
}

impl Stealing {
    /// Runs a node, and notes its slice.
    #[inline]
    pub(super) fn run_recorded(&self, node: NodeId, turn: &mut Turn) {
        let Turn { context, meter, watch, last_end, released, .. } = turn;
        let before = self.graph.predecessors(node).iter();
        let ends = before.map(|&before| self.records[before].end.load(Relaxed));
        let decided = ends.chain(*last_end).fold(self.opened.load(Relaxed), Nanos::max);
        // A fine node saves reading the clock, and a short release before it counts as its time.
        let wcet = self.graph.wcet(node);
        let is_direct = wcet < FINE && last_end.is_some() && *released <= FEW;
        let start = meter.prepare(if is_direct { decided } else { self.clock.now() }, &self.clock);
        watch.look(start);
        let record = &self.records[node];
        record.core.store(turn.core as u32, Relaxed);
        record.decided.store(decided.min(start), Relaxed);
        record.start.store(start, Relaxed);
        record.cpu.store(meter.cpu_at(start), Relaxed);
        record.stage.store(started(context.job()), Release);

        self.run_node(node, turn.body, context);
        let end = self.clock.now().max(start);
        let work = context.take_work().unwrap_or_else(|| meter.work(start, end, wcet, &self.clock));
        record.end.store(end, Relaxed);
        record.work.store(work.min(end - start), Relaxed);
        // A node that returns early because its job was given up has not finished.
        if !context.cancelled() {
            record.stage.store(returned(context.job()), Release);
        }
        (*last_end, *released) = (Some(end), self.successors[node].len());
        watch.skip_to(end + EACH_NODE * *released as Nanos);
    }

    /// How long [`report`](Self::report) can take.
    pub fn report_time(&self) -> Nanos {
        EACH_NODE * self.records.len() as Nanos
    }

    /// Notes a runner's CPU clock as its job is given up.
    pub fn cut_off(&self, core: usize, cpu: Nanos) {
        self.runners[core].last_cpu.store(cpu, Relaxed);
    }

    /// Reports a job's slices and faults, and names real nodes in its record.
    pub fn report(&self, end: &mut JobEnd, log: &mut Log) {
        if self.job.load(Relaxed) != end.job + 1 {
            return;
        }
        end.node =
            end.node.and_then(|_| (0..self.runners.len()).find_map(|core| self.node_of(core)));
        if !self.records.is_empty() {
            self.report_slices(end, log);
        }
        if self.failed.load(Relaxed) {
            self.report_faults(end, log);
        }
    }

    fn report_slices(&self, end: &JobEnd, log: &mut Log) {
        let given_up = end.reason.is_some();
        // Its runners may still move on. Read backwards, no node is seen without its predecessors.
        for &node in self.graph.topological_order().iter().rev().take_while(|_| given_up) {
            let record = &self.records[node];
            record.last_stage.store(record.stage.load(Acquire), Relaxed);
        }
        for (node, record) in self.records.iter().enumerate() {
            let stage = if given_up { &record.last_stage } else { &record.stage }.load(Acquire);
            let (core, start) = (record.core.load(Relaxed) as usize, record.start.load(Relaxed));
            let (ending, until, work) = if stage == returned(end.job) {
                let failed = self.failed.load(Relaxed) && self.nodes[node].spoilt.load(Relaxed);
                let ending = if failed { Ending::Failed } else { Ending::Finished };
                (ending, record.end.load(Relaxed), record.work.load(Relaxed))
            } else if stage == started(end.job) {
                let (until, cpu) = (end.end.max(start), self.runners[core].last_cpu.load(Relaxed));
                let used = cpu.saturating_sub(record.cpu.load(Relaxed));
                (Ending::Stopped, until, used.min(until - start))
            } else {
                continue;
            };
            log.emit(Event::Slice(Slice {
                task: end.task,
                job: end.job,
                node,
                core,
                decided: record.decided.load(Relaxed),
                start,
                end: until,
                ending,
                work,
                background: false,
            }));
        }
    }

    fn report_faults(&self, end: &mut JobEnd, log: &mut Log) {
        let (task, job) = (end.task, end.job);
        for (node, state) in self.nodes.iter().enumerate() {
            let Some(mut slot) = state.error.try_lock() else { continue };
            if slot.as_ref().is_some_and(|&(of, _)| of == job) {
                end.reason.get_or_insert(Reason::Fault);
                end.node.get_or_insert(node);
                if let Some((_, error)) = slot.take_if(|_| log.has_room_for_fault()) {
                    log.emit(Event::Fault(Fault { task, job, node, error }));
                }
            }
        }
    }
}
