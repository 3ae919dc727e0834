//! Runners note each node's slice without a lock. The job's end turns the notes into events.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::{FINE, NO_NODE, Stealing, Turn};
use crate::dispatch::{Ending, Event, Fault, JobEnd, Reason, Sink, Slice};
use crate::exec::log::Log;
use crate::model::{Nanos, NodeId};

/// Releasing a successor can take a runner this long, which is no absence.
const EACH_RELEASE: Nanos = 250;
/// Releasing so many is within the grain of a node's timing.
const FEW: usize = 8;

/// A node's slice, on a cache line of its own. `stage` publishes the fields that it stands for.
#[derive(Debug, Default)]
#[repr(align(64))]
pub(super) struct Record {
    /// Twice the number of the latest job that ran the node, plus `STARTED` or `RETURNED`.
    stage: AtomicU64,
    /// What the report on a job that was given up takes for its stage.
    last_stage: AtomicU32,
    /// When it was last left to other runners; published with the node itself.
    ready: AtomicU64,
    core: AtomicU32,
    decided: AtomicU64,
    start: AtomicU64,
    /// The runner's CPU clock at the start.
    cpu: AtomicU64,
    end: AtomicU64,
    work: AtomicU64,
}

const STARTED: u32 = 1;
const RETURNED: u32 = 2;

impl Record {
    #[inline]
    fn publish(&self, job: u64, stage: u32) {
        self.stage.store(2 * job + u64::from(stage), Release);
    }

    /// How far the node has come in `job`, the latest; 0 if it has not started.
    fn stage(&self, job: u64) -> u32 {
        self.stage.load(Acquire).saturating_sub(2 * job) as u32
    }
}

impl Stealing {
    /// Runs a node, and notes its slice.
    #[inline]
    pub(super) fn run_recorded(&self, node: NodeId, turn: &mut Turn) {
        let Turn { context, meter, watch, last_end, released, .. } = turn;
        let record = &self.records[node];
        // An earlier job's `ready` is before `opened`.
        let free = self.opened.load(Relaxed).max(last_end.unwrap_or(0));
        let decided = free.max(record.ready.load(Relaxed));
        // A fine node saves reading the clock, and a short release before it counts as its time.
        let (wcet, before) = (self.graph.wcet(node), self.graph.predecessors(node));
        let start = if wcet < FINE && last_end.is_some() && before.len().max(*released) <= FEW {
            before
                .iter()
                .map(|&node| self.records[node].end.load(Relaxed))
                .fold(decided, Nanos::max)
        } else {
            self.clock.now()
        };
        let start = meter.prepare(start, &self.clock);
        watch.look(start);
        record.core.store(turn.core as u32, Relaxed);
        record.decided.store(decided.min(start), Relaxed);
        record.start.store(start, Relaxed);
        record.cpu.store(meter.cpu_at(start), Relaxed);
        record.publish(context.job(), STARTED);

        self.run_node(node, turn.body, context);
        let end = self.clock.now().max(start);
        let work = context.take_work().unwrap_or_else(|| meter.work(start, end, wcet, &self.clock));
        record.end.store(end, Relaxed);
        record.work.store(work.min(end - start), Relaxed);
        // A node that returns early because its job was given up has not finished.
        if !context.cancelled() {
            record.publish(context.job(), RETURNED);
        }
        self.leave(node, end, turn);
    }

    /// Notes when a node that is left to other runners became ready.
    #[inline]
    pub(super) fn note_ready(&self, node: NodeId, time: Nanos) {
        self.records[node].ready.store(time, Relaxed);
    }

    /// Passes over a node that comes after a failed one.
    #[cold]
    pub(super) fn skip(&self, node: NodeId, turn: &mut Turn) {
        self.nodes[node].spoilt.store(true, Relaxed);
        if !self.records.is_empty() {
            self.leave(node, self.clock.now(), turn);
        }
    }

    #[inline]
    fn leave(&self, node: NodeId, end: Nanos, turn: &mut Turn) {
        (turn.last_end, turn.released) = (Some(end), self.successors[node].len());
        turn.watch.skip_to(end + EACH_RELEASE * turn.released as Nanos);
    }

    /// Notes a runner's node and CPU clock as its job is given up, before it can hear of that.
    pub fn cut_off(&self, core: usize, cpu: Nanos) {
        let runner = &self.runners[core];
        runner.last_node.store(runner.node.load(Relaxed), Relaxed);
        runner.last_cpu.store(cpu, Relaxed);
    }

    /// Reports a job's slices and faults, and names real nodes in its record.
    pub fn report(&self, end: &mut JobEnd, log: &mut Log) {
        if self.job.load(Relaxed) != end.job + 1 {
            return;
        }
        if !self.records.is_empty() {
            self.report_slices(end, log);
        }
        if end.reason.is_some() {
            let nodes = self.runners.iter().map(|runner| runner.last_node.swap(NO_NODE, Relaxed));
            end.node = end.node.and(nodes.min().filter(|&node| node != NO_NODE));
        }
        if self.has_failed() {
            self.report_faults(end, log);
        }
    }

    fn report_slices(&self, end: &JobEnd, log: &mut Log) {
        let given_up = end.reason.is_some();
        // Its runners may still move on. Read backwards, no node is seen without its predecessors.
        for &node in self.graph.topological_order().iter().rev().take_while(|_| given_up) {
            let record = &self.records[node];
            record.last_stage.store(record.stage(end.job), Relaxed);
        }
        for (node, record) in self.records.iter().enumerate() {
            let stage =
                if given_up { record.last_stage.load(Relaxed) } else { record.stage(end.job) };
            let (core, start) = (record.core.load(Relaxed) as usize, record.start.load(Relaxed));
            let (ending, until, work) = if stage == RETURNED {
                let failed = self.has_failed() && self.nodes[node].spoilt.load(Relaxed);
                let ending = if failed { Ending::Failed } else { Ending::Finished };
                (ending, record.end.load(Relaxed), record.work.load(Relaxed))
            } else if stage == STARTED {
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
        if end.reason != Some(Reason::Hung) {
            (end.reason, end.node) = (Some(Reason::Fault), Some(self.first_failure.load(Relaxed)));
        }
        for (node, state) in self.nodes.iter().enumerate() {
            let Some(mut slot) = state.error.try_lock() else { continue };
            if let Some((_, error)) = slot.take_if(|(of, _)| *of == job && log.has_room_for_fault())
            {
                log.emit(Event::Fault(Fault { task, job, node, error }));
            }
        }
    }
}
