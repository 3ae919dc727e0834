//! Measurement: when each node ran, how much of that was its own time, and when a core was absent.
//! Nothing here decides anything, and with recording off none of it reads a clock.
//!
//! A worker reads the clock before and after each node, and whenever it looks for one. What it does
//! between two such readings is short, so a long gap is a *stall*: it was kept off its core.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam::utils::CachePadded;

use super::body::Context;
use super::clock::Clock;
use super::log::Record;
use super::mailbox::WorkerId;
use super::meter::Meter;
use crate::dispatch::{Ending, JobInfo, Node, Stall};
use crate::model::{MICROSECOND, Nanos};
use crate::os::PauseDetector;

/// Making one successor ready can take this long.
const EACH_SUCCESSOR: Nanos = 250;
/// A node with a smaller WCET can cost more to move to another core than to run.
pub(super) const FINE: Nanos = MICROSECOND;
const NEVER: Nanos = Nanos::MAX;

/// What one worker shows to the lock's holder. A stale value costs at most one record its accuracy.
#[derive(Debug, Default)]
struct Pulse {
    /// When it last read the clock outside a node, and how long it may take until the next reading.
    seen: AtomicU64,
    allowed: AtomicU64,
    /// Since when its core has had a supply.
    due: AtomicU64,
    /// When its node started, or `NEVER`. It publishes the next two.
    start: AtomicU64,
    decided: AtomicU64,
    /// Its CPU clock at `start`.
    cpu: AtomicU64,
}

/// The measurements that the threads of a run share.
#[derive(Debug)]
pub(super) struct Probes {
    pulses: Box<[CachePadded<Pulse>]>,
    /// The worker that last ended a node.
    last_to_end: CachePadded<AtomicUsize>,
    /// Whether any node is fine.
    any_fine: bool,
    pub clock: Clock,
    /// `None` if recording is off.
    pauses: Option<PauseDetector>,
}

impl Probes {
    pub fn new(
        workers: usize,
        any_fine: bool,
        clock: Clock,
        pauses: Option<PauseDetector>,
    ) -> Self {
        let pulse = |_| CachePadded::new(Pulse { start: NEVER.into(), ..Pulse::default() });
        let pulses = (0..workers).map(pulse).collect();
        Self { pulses, last_to_end: CachePadded::default(), any_fine, clock, pauses }
    }

    /// The run is over, though a handle may outlive it.
    pub fn end(&self) {
        self.pauses.iter().for_each(PauseDetector::end);
    }

    /// A worker should be looking for nodes from `time` on; with `None`, not yet.
    pub fn expect(&self, worker: WorkerId, time: Option<Nanos>) {
        self.pulses[worker.0].due.store(time.unwrap_or(NEVER), Relaxed);
    }

    /// Since when a worker that is not in a node has been stalled, if it is so `now`.
    #[inline]
    pub fn stalled_since(&self, worker: WorkerId, now: Nanos) -> Option<Nanos> {
        let Pulse { seen, allowed, due, .. } = &*self.pulses[worker.0];
        let since = seen.load(Relaxed).max(due.load(Relaxed));
        Some(since).filter(|since| now.saturating_sub(*since) > allowed.load(Relaxed))
    }

    /// When a worker's node was decided on and started, and its CPU clock then, if it has started.
    pub fn started(&self, worker: WorkerId) -> Option<[Nanos; 3]> {
        let Pulse { start, decided, cpu, .. } = &*self.pulses[worker.0];
        let start = Some(start.load(Acquire)).filter(|&start| start != NEVER)?;
        Some([decided.load(Relaxed), start, cpu.load(Relaxed)])
    }
}

/// The times of one node, from its start to its return.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Timing {
    pub decided: Nanos,
    pub start: Nanos,
    pub end: Nanos,
    pub work: Nanos,
    /// Since when the worker had been stalled just before `start`.
    pub stalled: Option<Nanos>,
}

impl Timing {
    #[inline]
    pub fn record(&self, job: &JobInfo, node: &Node, ending: Ending, background: bool) -> Record {
        let (task, node) = (job.task as u32, node.id as u32);
        let times = [self.decided, self.start, self.end, self.work];
        Record::Ran { task, node, ending, background, job: job.job, times }
    }
}

/// What a worker did last.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Last {
    /// It has not looked for a node since it was last due.
    Nothing,
    /// It looked and found none.
    Look,
    /// It ended a node. It was `alone` if no other worker had ended one since its own before that.
    Node { end: Nanos, alone: bool },
}

/// One worker's measurements.
pub(super) struct Probe<'a> {
    all: &'a Probes,
    pulse: &'a Pulse,
    worker: WorkerId,
    /// `None` if recording is off.
    meter: Option<Meter<'a>>,
    last: Last,
}

impl<'a> Probe<'a> {
    pub fn new(all: &'a Probes, worker: WorkerId) -> Self {
        let meter = all.pauses.as_ref().map(|pauses| Meter::new(&all.clock, pauses));
        let probe = Self { all, pulse: &all.pulses[worker.0], worker, meter, last: Last::Nothing };
        probe.mark(0, Stall::KERNEL_GAP);
        probe
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.meter.is_some()
    }

    #[inline]
    fn mark(&self, seen: Nanos, allowed: Nanos) {
        self.pulse.seen.store(seen, Relaxed);
        self.pulse.allowed.store(allowed, Relaxed);
    }

    /// The worker is about to sleep. With `early`, it wakes by itself ahead of when it is due.
    pub fn sleeps(&mut self, early: bool) {
        self.mark(0, if early { Stall::SPIN_GAP } else { Stall::KERNEL_GAP });
        self.last = Last::Nothing;
        self.meter.iter_mut().for_each(Meter::slept);
    }

    /// The worker has been in the kernel since its last reading, or waited for the lock.
    pub fn was_in_kernel(&mut self, slept: bool) {
        self.pulse.allowed.store(self.pulse.allowed.load(Relaxed).max(Stall::KERNEL_GAP), Relaxed);
        if let Last::Node { alone, .. } = &mut self.last {
            *alone = false;
        }
        self.meter.iter_mut().filter(|_| slept).for_each(Meter::slept);
    }

    /// Gets the meter ready for a node. Returns the time then, and since when the worker had been
    /// stalled, if it was: before `now`, or in the meter's system calls.
    #[inline(always)]
    fn prepare(&mut self, now: Nanos) -> Option<(Nanos, Option<Nanos>)> {
        let ready = self.meter.as_mut()?.prepare(now);
        let checked = if ready > now + Stall::SPIN_GAP { ready } else { now };
        Some((ready, self.all.stalled_since(self.worker, checked)))
    }

    /// The worker is awake at `now`, with no node. Returns the stall that this ends, if any.
    #[inline]
    pub fn idle(&mut self, now: Nanos, looked: bool) -> Option<(Nanos, Nanos)> {
        // Before the first release the run's clock stands still, and cannot date a reading.
        let (now, stalled) = if now > 0 { self.prepare(now)? } else { (now, None) };
        self.mark(now, Stall::SPIN_GAP);
        self.last = if looked { Last::Look } else { Last::Nothing };
        stalled.map(|since| (since, now))
    }

    /// The stall that began at `since` was not logged. It counts as going on, until one is.
    pub fn prolong(&self, since: Nanos) {
        self.mark(since, Stall::SPIN_GAP);
    }

    /// A node is about to start. `same_job` says whether the worker's last one was of its job.
    #[inline(always)]
    pub fn start(&mut self, job: &JobInfo, node: &Node, same_job: bool) -> Timing {
        let (now, decided) = match self.last {
            // To save reading the clock, a fine node counts from the end of the one before. None of
            // its predecessors can have ended later.
            Last::Node { end, alone: true }
                if node.wcet < FINE
                    && same_job
                    && self.all.last_to_end.load(Relaxed) == self.worker.0 =>
            {
                (end, end)
            }
            Last::Node { end, .. } => (self.all.clock.now(), end),
            Last::Nothing => (self.all.clock.now(), job.activated),
            Last::Look => (self.all.clock.now(), NEVER),
        };
        let Some((start, stalled)) = self.prepare(now) else { return Timing::default() };
        let decided = decided.max(self.pulse.due.load(Relaxed)).min(start);
        self.pulse.decided.store(decided, Relaxed);
        self.pulse.cpu.store(self.meter.as_ref().map_or(0, |it| it.cpu_at(start)), Relaxed);
        self.pulse.start.store(start, Release);
        Timing { decided, start, end: start, work: 0, stalled }
    }

    /// The node has returned.
    #[inline(always)]
    pub fn end(&mut self, timing: &mut Timing, node: &Node, context: &Context) {
        let Some(meter) = &mut self.meter else { return };
        let (start, end) = (timing.start, self.all.clock.now().max(timing.start));
        let work = context.work.take().unwrap_or_else(|| meter.work(start, end, node.wcet));
        timing.work = work.min(end - start);
        // Only a node that was delayed needs a reading of its own, so that is part of the delay.
        let (end, successors) = (meter.last_read().max(end), node.successors.len() as Nanos);
        timing.end = end;
        self.mark(end, Stall::SPIN_GAP + EACH_SUCCESSOR * successors);
        let Probes { last_to_end, any_fine, .. } = self.all;
        let alone = *any_fine && last_to_end.load(Relaxed) == self.worker.0;
        if *any_fine && !alone {
            last_to_end.store(self.worker.0, Relaxed);
        }
        self.last = Last::Node { end, alone: alone && successors * EACH_SUCCESSOR <= 2 * FINE };
    }

    /// The node's last slice is logged under the lock, and may end later than the node did.
    pub fn logged_late(&self) {
        self.all.last_to_end.store(self.worker.0, Relaxed);
        self.logged();
    }

    /// The node's last slice is logged, so no preemptor will.
    #[inline]
    pub fn logged(&self) {
        self.pulse.start.store(NEVER, Relaxed);
    }
}
