//! Carries out the dispatcher's decisions with threads. All of it runs under the lock.

mod runners;

use crossbeam::utils::CachePadded;

use super::crew::Crew;
use super::log::Log;
use super::mailbox::{Errand, Order};
use super::shared::Clock;
use super::stealing::Watch;
use crate::dispatch::{Dispatcher, Ending, Event, Fault, NodeError, Sink, Slice, Stall, Subjob};
use crate::model::{MICROSECOND, Nanos, NodeId};
use crate::os::Class;
use runners::Runners;

/// A spinning worker that looks away for longer has been stalled.
pub(super) const SPIN_GAP: Nanos = 20 * MICROSECOND;
/// A wake-up, or one decision's system calls, that takes longer has been stalled.
pub(super) const KERNEL_GAP: Nanos = 100 * MICROSECOND;

/// What a worker reports when its node has returned.
#[derive(Debug)]
pub(super) struct Return<'a> {
    pub result: Result<(), NodeError>,
    pub start: Nanos,
    pub end: Nanos,
    pub work: Nanos,
    /// How it came by the errand.
    pub pickup: Pickup,
    /// A runner's absences.
    pub watch: Option<&'a Watch>,
}

/// What came of a [`Return`].
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Finished {
    /// The subjob had been stopped on the way.
    pub was_stopped: bool,
    /// The worker has its next errand, and nothing else changes.
    pub is_all: bool,
}

/// How a worker came by its errand.
#[derive(Debug, Clone, Copy)]
pub(super) enum Pickup {
    /// It had just held the lock.
    Direct,
    /// It was awake, and last on its core at this time.
    Awake(Nanos),
    /// It was asleep.
    Woken,
}

impl Pickup {
    /// Since when the worker was kept from an errand that was `due`, if it was, until its `start`.
    #[inline]
    fn stalled_since(self, due: Nanos, start: Nanos) -> Option<Nanos> {
        match self {
            Self::Direct => None,
            Self::Awake(looked) => Some(looked.max(due)).filter(|_| start > looked + SPIN_GAP),
            Self::Woken => Some(due).filter(|_| start > due + KERNEL_GAP),
        }
    }
}

/// A subjob that a worker has been given, until it returns.
#[derive(Debug, Clone, Copy)]
struct Duty {
    subjob: Subjob,
    /// The core that it has, or last had.
    core: usize,
    background: bool,
    decided: Nanos,
    /// When it last lost a core or got one back, if it has been stopped.
    moved: Option<Nanos>,
    /// The length of its earlier slices.
    held: Nanos,
}

/// What idle workers on dedicated cores do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Idle {
    Rest,
    Spin,
    DozeUntil(Nanos),
}

/// `now` and the head of `dispatcher` share a cache line with the lock's word.
#[repr(C)]
pub(super) struct Engine {
    /// The time of the latest event; it never falls.
    pub now: Nanos,
    pub dispatcher: Dispatcher,
    /// The last release that was dispatched ahead of its time.
    ahead: Nanos,
    pub log: Log,
    pub crew: Crew,
    clock: Clock,
    reserved: bool,
    /// By core: the worker that has it, busy or idle.
    seats: Box<[Option<usize>]>,
    /// By worker.
    duties: Box<[CachePadded<Option<Duty>>]>,
    /// The workers that have a duty and no core.
    stopped: Vec<usize>,
    /// The other cores still to be served in this step.
    changed: Vec<usize>,
    idle: Idle,
    runners: Runners,
    pub over: bool,
}

impl Engine {
    pub fn new(dispatcher: Dispatcher, crew: Crew, log: Log, clock: Clock, reserved: bool) -> Self {
        let (cores, workers) = (dispatcher.core_count(), crew.mailboxes.len());
        Self {
            now: 0,
            ahead: 0,
            seats: vec![None; cores].into(),
            duties: vec![CachePadded::new(None); workers].into(),
            stopped: Vec::with_capacity(workers),
            changed: Vec::with_capacity(cores),
            idle: Idle::Rest,
            runners: Runners::default(),
            over: false,
            log,
            dispatcher,
            crew,
            clock,
            reserved,
        }
    }

    /// The workers that have not returned, with their tasks and the nodes that they are in.
    pub fn unreturned(&self) -> impl Iterator<Item = (usize, usize, Option<NodeId>)> + '_ {
        self.duties.iter().enumerate().filter_map(|(worker, duty)| {
            let Duty { subjob: Subjob { slot, node }, core, .. } = *duty.as_ref()?;
            let node =
                self.log.stealing.as_ref().map_or(Some(node), |stealing| stealing.node_of(core));
            Some((worker, self.dispatcher.job(slot).task, node))
        })
    }

    /// A dozing worker sees to `release`, which may still lie ahead. While no job is under way,
    /// nothing but a stop can happen before it, so the decision can as well be made now.
    pub fn anticipate(&mut self, release: Nanos, now: Nanos) {
        self.now = self.now.max(now);
        if self.idle == Idle::DozeUntil(release) && self.now < release {
            (self.now, self.ahead) = (release, release);
        }
    }

    /// A worker's node has returned. An error that is not logged stays in `report`, since dropping
    /// it runs the application's code.
    #[inline]
    pub fn finish(&mut self, worker: usize, report: &mut Return) -> Finished {
        let Some(duty) = self.duties[worker].take() else { return Finished::default() };
        let was_stopped = duty.moved.is_some();
        let seated = self.seats[duty.core] == Some(worker);
        self.now = self.now.max(report.end);
        let succeeded = report.result.is_ok();
        if self.dispatcher.is_active(duty.subjob.slot) {
            if self.log.stealing.is_some() {
                self.runner_returned(duty.core, report);
            } else if self.log.record {
                self.log_last_slice(&duty, report, seated);
            }
            if !succeeded
                && self.log.has_room_for_fault()
                && let Err(error) = std::mem::replace(&mut report.result, Ok(()))
            {
                let (job, node) = (self.dispatcher.job(duty.subjob.slot), duty.subjob.node);
                self.log.emit(Event::Fault(Fault { task: job.task, job: job.job, node, error }));
            }
        }
        if succeeded
            && seated
            && let Some(node) = self.dispatcher.proceed(duty.core, duty.subjob, self.now)
        {
            // Its order is still to run, so it needs no post.
            let subjob = Subjob { node, ..duty.subjob };
            *self.duties[worker] =
                Some(Duty { subjob, decided: self.now, moved: None, held: 0, ..duty });
            self.crew.mailboxes[worker].set_next_node(node);
            return Finished { was_stopped, is_all: self.dispatcher.is_settled() };
        }
        self.dispatcher.finish(duty.subjob, succeeded, self.now, &mut self.log);
        if self.log.stealing.is_some() && self.log.record && !self.dispatcher.is_busy() {
            // That logged all the job's slices, and the next job has waited for it.
            self.now = self.now.max(self.clock.now());
        }
        if !seated {
            self.stopped.retain(|&other| other != worker);
            self.crew.retire(worker);
            if self.over {
                self.crew.post(worker, Order::Exit);
            }
        }
        Finished { was_stopped, is_all: false }
    }

    #[inline]
    fn log_last_slice(&mut self, duty: &Duty, report: &Return, seated: bool) {
        let mut slice = self.slice(duty, report.start, report.end);
        if !seated {
            let time = self.now.max(slice.end);
            (slice.decided, slice.start, slice.end) = (time, time, time);
        }
        self.now = self.now.max(slice.end);
        slice.ending = if report.result.is_ok() { Ending::Finished } else { Ending::Failed };
        slice.work = report.work.min(duty.held + slice.end - slice.start);
        let stalled = report.pickup.stalled_since(slice.decided, slice.start);
        if let Some(start) = stalled.filter(|_| duty.moved.is_none()) {
            self.log.emit(Event::Stall(Stall { core: duty.core, start, end: slice.start }));
        }
        // Others have moved the time on since the node ended, so its worker was kept from reporting.
        if self.now > slice.end + KERNEL_GAP && !duty.background {
            self.log.emit(Event::Stall(Stall { core: duty.core, start: slice.end, end: self.now }));
        }
        self.log.emit(Event::Slice(slice));
    }

    /// A duty's present slice, for a node that began at `started`.
    #[inline]
    fn slice(&self, duty: &Duty, started: Nanos, end: Nanos) -> Slice {
        let job = self.dispatcher.job(duty.subjob.slot);
        let start = started.max(duty.moved.unwrap_or(duty.decided));
        Slice {
            task: job.task,
            job: job.job,
            node: duty.subjob.node,
            core: duty.core,
            decided: duty.decided,
            start,
            end: end.max(start),
            ending: Ending::Stopped,
            work: 0,
            background: duty.background,
        }
    }

    /// Lets the dispatcher decide, and carries that out on every core but the one on `cpu`.
    /// Returns that core if it changed. The caller serves it last, since that can cost it its CPU.
    #[inline]
    pub fn decide(&mut self, cpu: Option<usize>) -> Option<usize> {
        self.dispatcher.tick(self.now, &mut self.log);
        self.dispatcher.settle(self.now, &mut self.log);
        let mut own = None;
        while let Some(core) = self.dispatcher.next_change() {
            self.note_change(core, cpu, &mut own);
            self.stop_if_displaced(core);
        }
        while let Some((slot, job)) = self.dispatcher.next_abandoned() {
            self.cancel(slot);
            self.log.emit(Event::Job(job));
        }
        self.serve_others(cpu, &mut own);
        self.runners.returned_on = None;
        own
    }

    #[inline]
    fn note_change(&mut self, core: usize, cpu: Option<usize>, own: &mut Option<usize>) {
        if Some(self.crew.cpus[core]) == cpu {
            *own = Some(core);
        } else {
            self.changed.push(core);
        }
    }

    /// Serves the cores that changed, or all if idle workers have something new to do.
    #[inline]
    fn serve_others(&mut self, cpu: Option<usize>, own: &mut Option<usize>) {
        let idle = match self.dispatcher.is_busy() {
            _ if self.reserved => Idle::Rest,
            true => Idle::Spin,
            false => self.dispatcher.next_release().map_or(Idle::Rest, Idle::DozeUntil),
        };
        if idle != self.idle {
            self.idle = idle;
            self.changed.clear();
            (0..self.seats.len()).rev().for_each(|core| self.note_change(core, cpu, own));
        }
        while let Some(core) = self.changed.pop() {
            self.serve(core);
        }
    }

    /// Sets the workers dozing for the first release.
    pub fn begin(&mut self) {
        self.serve_others(None, &mut None);
    }

    /// Ends the workers, once the run is over. One that has yet to return ends when it does.
    pub fn dismiss(&mut self) {
        self.over = true;
        self.log.news = true;
        for worker in (0..self.duties.len()).filter(|&worker| self.duties[worker].is_none()) {
            self.crew.post(worker, Order::Exit);
        }
    }

    /// Notes that this step's system calls ended at `end`, which is a stall if that is late.
    pub fn note_calls(&mut self, cpu: Option<usize>, end: Nanos) {
        if end > self.now + KERNEL_GAP && self.dispatcher.is_busy() {
            let core = self.crew.cpus.iter().position(|&other| Some(other) == cpu).unwrap_or(0);
            self.log.emit(Event::Stall(Stall { core, start: self.now, end }));
        }
    }

    #[inline]
    fn stop_if_displaced(&mut self, core: usize) {
        let Some(worker) = self.seats[core] else { return };
        let Some(duty) = *self.duties[worker] else { return };
        let background = self.dispatcher.job(duty.subjob.slot).exhausted.is_some();
        if self.dispatcher.assignment(core).subjob != Some(duty.subjob)
            || background != duty.background
        {
            self.stop(worker, duty);
        }
    }

    /// Lowers a worker below whichever gets its core next.
    fn stop(&mut self, worker: usize, mut duty: Duty) {
        if self.reserved {
            self.crew.post(worker, Order::Hold);
        }
        self.crew.set_class(worker, self.crew.classes.stopped);
        let now = self.clock.now();
        if let Some(stealing) = &self.log.stealing {
            stealing.cut_off(duty.core, self.crew.cpu_time(worker).unwrap_or(0));
        } else if let Some((started, cpu)) = self.crew.mailboxes[worker].started() {
            let mut slice = self.slice(&duty, started, now);
            duty.held += slice.end - slice.start;
            if !self.dispatcher.is_active(duty.subjob.slot) {
                let used = self.crew.cpu_time(worker).map_or(0, |now| now.saturating_sub(cpu));
                slice.work = used.min(duty.held);
            }
            self.log.emit(Event::Slice(slice));
        }
        *self.duties[worker] = Some(Duty { moved: Some(now), ..duty });
        self.seats[duty.core] = None;
        self.stopped.push(worker);
    }

    fn cancel(&mut self, slot: usize) {
        for &worker in &self.stopped {
            if self.duties[worker].is_some_and(|duty| duty.subjob.slot == slot) {
                self.crew.set_class(worker, Class::Ordinary);
                self.crew.post(worker, Order::Cancel);
            }
        }
    }

    /// Makes a core do what the dispatcher says.
    #[inline]
    pub fn serve(&mut self, core: usize) {
        if self.seats[core].is_some_and(|worker| self.duties[worker].is_some()) {
            return;
        }
        let assignment = self.dispatcher.assignment(core);
        let Some(subjob) = assignment.subjob else {
            return self
                .idle(core, if assignment.holder.is_some() { Idle::Spin } else { self.idle });
        };
        let job = self.dispatcher.job(subjob.slot);
        let (task, ticket, background) = (job.task, job.ticket, job.exhausted.is_some());
        let mut errand = Errand {
            task,
            job: job.job,
            slot: self.dispatcher.slot_in_task(subjob.slot),
            ticket,
            node: subjob.node,
            not_before: if self.now == self.ahead { self.now } else { 0 },
        };
        let duty = Duty { subjob, core, background, decided: self.now, moved: None, held: 0 };
        let class = if background { Class::Ordinary } else { self.crew.classes.running };
        let has_it =
            |worker: &usize| self.duties[*worker].is_some_and(|duty| duty.subjob == subjob);
        if let Some(position) = self.stopped.iter().position(has_it) {
            let worker = self.stopped.swap_remove(position);
            return self.resume(worker, duty, class);
        }
        // `start` makes a thread for every subjob that can have started at once.
        let worker = self.seat(core);
        debug_assert!(worker.is_some(), "the spare workers ran out");
        let Some(worker) = worker else { return };
        let mut order = Order::Run;
        if self.log.stealing.is_some() {
            self.offer(&mut errand, core);
            order = Order::Offer;
        }
        *self.duties[worker] = Some(duty);
        self.crew.mailboxes[worker].set_errand(errand);
        self.crew.place(worker, core, class);
        self.crew.post(worker, order);
    }

    fn resume(&mut self, worker: usize, duty: Duty, class: Class) {
        if let Some(idle) = self.seats[duty.core].replace(worker) {
            self.crew.retire(idle);
        }
        self.crew.place(worker, duty.core, class);
        let held = self.duties[worker].map_or(0, |duty| duty.held);
        *self.duties[worker] = Some(Duty { moved: Some(self.clock.now()), held, ..duty });
        if self.reserved {
            self.crew.post(worker, Order::Run);
        }
    }

    #[inline]
    fn seat(&mut self, core: usize) -> Option<usize> {
        if self.seats[core].is_none() {
            self.seats[core] = self.crew.take_spare(core);
        }
        self.seats[core]
    }

    #[inline]
    fn idle(&mut self, core: usize, idle: Idle) {
        let worker = if idle == Idle::Rest { self.seats[core] } else { self.seat(core) };
        let Some(worker) = worker else { return };
        let order = match idle {
            Idle::Rest => return self.crew.post(worker, Order::Rest),
            Idle::Spin => Order::Spin,
            Idle::DozeUntil(release) => {
                self.crew.mailboxes[worker].set_alarm(release);
                Order::Doze
            }
        };
        self.crew.place(worker, core, self.crew.classes.running);
        self.crew.post(worker, order);
    }
}
