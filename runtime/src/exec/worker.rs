//! A worker thread. While it has a core's seat it claims nodes and runs them; otherwise it sleeps.

use std::sync::atomic::Ordering::Relaxed;

use super::body::{Context, discard};
use super::engine::Engine;
use super::log::Record;
use super::mailbox::{Mailbox, Order, WorkerId};
use super::probe::{Probe, Timing};
use super::shared::{Caller, Shared, place};
use super::signal::Seen;
use crate::dispatch::{
    Claim, CoreId, Ending, Event, Fault, LinkRead, NodeError, Rank, Seat, Sink, SlotId, Subjob,
    Supply, Visit,
};
use crate::links::Ends;
use crate::model::{MICROSECOND, Nanos};
use crate::os::{self, Thread};

/// The first core dispatches a release this far ahead, which takes the cost of cold caches out of
/// the job. The others do if it has not by half of this.
const AHEAD: Nanos = 60 * MICROSECOND;
/// The other cores begin a job this much later than the first. Its nodes then tend to fall to the
/// same cores as in the last job, whose caches have their data.
const STAGGER: Nanos = 600;
/// An idle worker yields after this many looks, about a millisecond's. Under `SCHED_FIFO` that lets
/// in only threads of equal priority, such as the workers of another run on the same core.
const LOOKS_A_TURN: u32 = 1 << 14;

struct Worker<'a> {
    shared: &'a Shared,
    mailbox: &'a Mailbox,
    thread: Thread,
    id: WorkerId,
    caller: Caller,
    context: Context<'a>,
    probe: Probe<'a>,
    /// Looks in a row that found no node.
    looks: u32,
    /// A time that is known to have come.
    reached: Nanos,
    /// A guest's job. It runs no node of another.
    only_job: Option<u64>,
}

/// A worker thread's life.
pub(super) fn run(shared: &Shared, thread: Thread, id: WorkerId) {
    let mut worker = Worker::new(shared, thread, id, Caller::Worker(id));
    let mailbox = worker.mailbox;
    loop {
        // Read before the supply, so that no post that follows a change of it is slept through.
        let seen = mailbox.signal.read();
        match seen.into() {
            Order::Work => match shared.scheduler.sit(mailbox.core()) {
                mut seat if seat.supply() == Supply::Nothing => worker.rest(&mut seat, seen),
                seat => worker.work(seat),
            },
            Order::Wait | Order::Cancel => worker.sleep(seen, None),
            Order::Exit => return,
        }
    }
}

/// The terms on which a calling thread has got a core's seat.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stay {
    pub id: WorkerId,
    pub core: CoreId,
    pub cpu: Option<usize>,
    /// It works until this job is over, or until it has no node after this time of the run.
    pub job: u64,
    pub until: Nanos,
}

/// A guest's stay.
pub(super) fn run_as_guest(shared: &Shared, thread: Thread, stay: Stay) {
    let Stay { id, core, cpu, job, until } = stay;
    let mut worker = Worker::new(shared, thread, id, Caller::Application);
    worker.only_job = Some(job);
    let (scheduler, clock) = (&shared.scheduler, &shared.probes.clock);
    let mut seat = scheduler.sit(core);
    // A run that takes guests has one slot.
    let is_on = || scheduler.supply(core) != Supply::Nothing && scheduler.job(SlotId(0)).job == job;
    // If its affinity is changed, it could spin on top of the worker that it waits for.
    while is_on() && clock.now() < until && os::current_cpu() == cpu {
        match scheduler.claim(&mut seat) {
            Claim::Run(subjob) if !worker.run(&mut seat, subjob) => return,
            Claim::Run(_) => {}
            Claim::Changed => worker.step(|_| ()),
            // The workers cannot lend the lock's owner as much priority as the guest may have.
            _ if shared.engine.may_be_held_at(place(cpu)) => worker.step(|_| ()),
            Claim::Idle | Claim::Resume => worker.idle(&mut seat, true),
        }
    }
    worker.step(|engine| {
        scheduler.leave(&mut seat);
        engine.unseat_guest(core);
    });
}

impl<'a> Worker<'a> {
    fn new(shared: &'a Shared, thread: Thread, id: WorkerId, caller: Caller) -> Self {
        let mailbox = &shared.mailboxes[id.0];
        let context = Context::new(mailbox, &shared.links, &shared.probes.clock);
        let probe = Probe::new(&shared.probes, id);
        let (looks, reached, only_job) = (0, 0, None);
        Self { shared, mailbox, thread, id, caller, context, probe, looks, reached, only_job }
    }

    /// Claims and runs nodes until the core has no supply, or the worker no longer has its seat.
    fn work(&mut self, mut seat: Seat) {
        let Shared { scheduler, .. } = self.shared;
        if self.is_background(&seat) {
            // Other cores may be waiting to be woken for idle time.
            self.step(|_| ());
        }
        self.hold_back(&mut seat);
        loop {
            match scheduler.claim(&mut seat) {
                Claim::Run(subjob) => {
                    if !self.run(&mut seat, subjob) {
                        return;
                    }
                }
                Claim::Resume => {
                    if self.step(|engine| engine.resume(seat.core())) {
                        return;
                    }
                }
                Claim::Changed => self.step(|_| ()),
                Claim::Idle if seat.supply() == Supply::Nothing => return,
                Claim::Idle => {
                    // In idle time, ordinary threads may want the core.
                    self.looks = self.looks.wrapping_add(1);
                    if self.is_background(&seat) || self.looks.is_multiple_of(LOOKS_A_TURN) {
                        std::thread::yield_now();
                    }
                    self.idle(&mut seat, true);
                    self.hold_back(&mut seat);
                }
            }
        }
    }

    /// Runs a claimed node, and those of its slot that follow. Returns whether the worker has a seat
    /// afterwards.
    fn run(&mut self, seat: &mut Seat, subjob: Subjob) -> bool {
        let Shared { scheduler, links, reserved, dispatch_delay, .. } = self.shared;
        let visit = scheduler.visit(seat, subjob.slot);
        let task = scheduler.job(subjob.slot).task;
        let plain =
            !(visit.may_preempt(seat) || links.touch(task) || *reserved || *dispatch_delay > 0);
        self.looks = 0;
        match (self.probe.is_on(), plain) {
            (true, true) => self.run_as::<true, true>(seat, visit, subjob),
            (true, false) => self.run_as::<true, false>(seat, visit, subjob),
            (false, true) => self.run_as::<false, true>(seat, visit, subjob),
            (false, false) => self.run_as::<false, false>(seat, visit, subjob),
        }
    }

    /// The compiler drops what is not needed with `RECORD` off, or for a `PLAIN` job: one that has
    /// no preemption, links or budget to think of. An empty node takes a third less time for that.
    #[inline(never)]
    fn run_as<const RECORD: bool, const PLAIN: bool>(
        &mut self,
        seat: &mut Seat,
        visit: Visit,
        Subjob { slot, mut rank }: Subjob,
    ) -> bool {
        let Shared { links, bodies, logs, .. } = self.shared;
        let Some(mut same_job) = self.enter(slot) else {
            return self.give_back(seat, Subjob { slot, rank });
        };
        let body = &*bodies[self.context.info.task];
        loop {
            if !PLAIN && visit.may_preempt(seat) && self.gives_way(seat, visit, rank) {
                return true;
            }
            let node = visit.node(rank);
            let wanted = PLAIN || self.wait_to_start();
            let mut timing = Timing::default();
            if RECORD {
                timing = self.probe.start(&self.context.info, node, same_job);
            }
            let ends = if PLAIN { None } else { links.at(self.context.info.task, node.id) };
            if let Some(ends) = ends {
                links.start(ends, self.context.info.slot);
                timing.start = if RECORD { timing.start } else { self.context.now() };
            }
            let result =
                if wanted { self.context.run(body, node.id) } else { Ok(Ending::Finished) };
            if RECORD {
                self.probe.end(&mut timing, node, &self.context);
            }
            let ending = result.unwrap_or_else(|error| self.fail(Subjob { slot, rank }, error));
            let output = ending == Ending::Finished;
            if !visit.returned(seat) {
                return self.returned_after_stop(seat, ends, timing, ending, Subjob { slot, rank });
            }
            let background = !PLAIN && self.is_background(seat);
            self.close(ends, &timing, output, background, |record| logs.push(seat, record));
            if RECORD {
                logs.push(seat, timing.record(&self.context.info, node, ending, background));
                self.probe.logged();
            }
            if visit.finish(seat, rank, output) {
                self.complete(seat, slot);
                return true;
            }
            let Some(next) = visit.proceed(seat) else { return true };
            (rank, same_job) = (next, visit.job_number() == self.context.info.job);
            if !same_job && self.enter(slot).is_none() {
                return self.give_back(seat, Subjob { slot, rank });
            }
        }
    }

    /// Notes the job whose node has been claimed. Returns whether the last node was that job's too;
    /// `None` if the job is not this thread's to run.
    #[inline(never)]
    fn enter(&mut self, slot: SlotId) -> Option<bool> {
        let info = self.shared.scheduler.job(slot);
        if self.only_job.is_some_and(|job| job != info.job) {
            return None;
        }
        // It may have been dispatched ahead of its release.
        while self.reached < info.activated
            || self.reached == 0 && !self.shared.probes.clock.has_begun()
        {
            self.reached = self.context.now();
        }
        Some(std::mem::replace(&mut self.context.info, info) == info)
    }

    /// Lets go of a claimed node without running it. Returns whether the worker still has a seat.
    #[cold]
    fn give_back(&mut self, seat: &mut Seat, subjob: Subjob) -> bool {
        // Only a job that was given up has its nodes stopped under a guest.
        self.shared.scheduler.visit(seat, subjob.slot).unclaim(seat, subjob.rank)
            || self.returned_after_stop(seat, None, Timing::default(), Ending::Failed, subjob)
    }

    /// Preempts if that is due. Returns whether the node just claimed was the one to give way.
    fn gives_way(&mut self, seat: &mut Seat, visit: Visit, rank: Rank) -> bool {
        let Some((victim, _)) = self.shared.scheduler.victim(seat.supply()) else { return false };
        let gave_way = victim == seat.core() && visit.unclaim(seat, rank);
        if !gave_way {
            self.step(|_| ());
        }
        gave_way
    }

    #[inline]
    fn is_background(&self, seat: &Seat) -> bool {
        self.shared.reserved && seat.supply() == Supply::Pool
    }

    /// Reports what came before a node's slice, and lets go of its links.
    #[inline(always)]
    fn close(
        &self,
        ends: Option<&Ends>,
        timing: &Timing,
        output: bool,
        background: bool,
        mut report: impl FnMut(Record),
    ) {
        if let Some(since) = timing.stalled.filter(|_| !background) {
            report(Record::Stall(since, timing.start));
        }
        let (Some(ends), links, info) = (ends, &self.shared.links, &self.context.info) else {
            return;
        };
        for &link in &ends.reads {
            let from_job = links.value(link, info.slot).from.map(|(job, _)| job);
            let (task, job, time) = (info.task, info.job, timing.start);
            report(Record::Read(LinkRead { task, job, link, from_job, time }));
        }
        links.returned(ends, info.slot, info.job, output);
    }

    /// Finishes a node that was stopped on the way. Returns whether the worker has a seat now.
    #[cold]
    fn returned_after_stop(
        &mut self,
        seat: &mut Seat,
        ends: Option<&Ends>,
        timing: Timing,
        ending: Ending,
        subjob: Subjob,
    ) -> bool {
        let (core, background) = (seat.core().0, self.is_background(seat));
        let output = ending == Ending::Finished;
        let (resumed, _) = self.shared.step(self.thread, self.caller, |engine| {
            let active = engine.dispatcher.is_active(subjob.slot);
            self.close(ends, &timing, output, background, |record| {
                if active {
                    engine.cores.emit(record.into_event(core));
                }
            });
            self.probe.logged_late();
            engine.returned(self.id, &timing, ending)
        });
        self.probe.was_in_kernel(true);
        let Some(resumed) = resumed else { return false };
        *seat = resumed;
        if self.shared.scheduler.visit(seat, subjob.slot).finish(seat, subjob.rank, output) {
            self.complete(seat, subjob.slot);
        }
        true
    }

    /// Reports a node's error, and so fails its job.
    #[cold]
    fn fail(&mut self, subjob: Subjob, error: NodeError) -> Ending {
        let (info, node) = (self.context.info, self.shared.scheduler.node(subjob).id);
        // Dropping an error runs the application's code, which must not be under the lock.
        discard(self.step(|Engine { dispatcher, cores, .. }| {
            dispatcher.fail(subjob);
            if !dispatcher.is_active(subjob.slot) || !cores.log.has_room_for_fault() {
                return Some(error);
            }
            cores.emit(Event::Fault(Fault { task: info.task, job: info.job, node, error }));
            None
        }));
        Ending::Failed
    }

    #[inline(never)]
    fn complete(&mut self, seat: &mut Seat, slot: SlotId) {
        let (Shared { scheduler, idle_until, head_start, .. }, info) =
            (self.shared, self.context.info);
        if self.shared.engine.is_held() {
            self.probe.was_in_kernel(false);
        }
        self.step(|engine| {
            scheduler.leave(seat);
            engine.complete(slot, &info);
            if *head_start > 0 && engine.dispatcher.has_waiting(engine.cores.now) {
                idle_until.store(engine.cores.now + head_start, Relaxed);
            }
        });
    }

    #[inline]
    fn step<T>(&mut self, report: impl FnOnce(&mut Engine) -> T) -> T {
        let (value, cost) = self.shared.step(self.thread, self.caller, report);
        if cost.in_kernel {
            self.probe.was_in_kernel(cost.slept);
        }
        value
    }

    /// Spends a moment without a node, and notes whether the core was away since the last.
    #[inline]
    fn idle(&mut self, seat: &mut Seat, looked: bool) {
        std::hint::spin_loop();
        self.reached = self.shared.probes.clock.now();
        let stall = self.probe.idle(self.reached, looked);
        let Some((start, end)) = stall.filter(|_| !self.is_background(seat)) else { return };
        // An idle core can see any number of stalls, and they must not take the slices' room.
        match self.shared.logs.is_crowded(seat) {
            true => self.probe.prolong(start),
            false => self.shared.logs.push(seat, Record::Stall(start, end)),
        }
    }

    /// Waits while idle workers are to claim nothing, and leaves shared memory alone meanwhile.
    #[inline]
    fn hold_back(&mut self, seat: &mut Seat) {
        let stagger = if seat.core() == CoreId(0) { 0 } else { STAGGER };
        while let time = self.shared.idle_until.load(Relaxed) + stagger
            && self.reached < time
        {
            while self.reached < time {
                self.idle(seat, false);
            }
        }
    }

    /// Waits until a claimed node may start. Returns whether its job still wants it.
    #[inline]
    fn wait_to_start(&mut self) -> bool {
        if self.shared.dispatch_delay > 0 {
            let until = self.context.now() + self.shared.dispatch_delay;
            while self.context.now() < until {
                self.probe.idle(self.context.now(), false);
            }
        }
        self.context.wait_for_core()
    }

    /// Sleeps while the core has no supply. On dedicated cores it wakes ahead of the next release
    /// that is known, and sees to that.
    fn rest(&mut self, seat: &mut Seat, seen: Seen) {
        let Shared { probes, alarm, next_release, idle_until, .. } = self.shared;
        let release = next_release.load(Relaxed);
        let ahead = |time: Nanos| probes.clock.monotonic(release).map(|it| it.saturating_sub(time));
        let wake = ahead(alarm.lead());
        if wake.is_none_or(|wake| os::now() < wake) {
            return self.sleep(seen, wake);
        }
        let dispatch = ahead(if seat.core() == CoreId(0) { AHEAD } else { AHEAD / 2 });
        while self.mailbox.signal.read() == seen {
            self.idle(seat, false);
            if dispatch.is_some_and(|dispatch| os::now() >= dispatch) {
                // While no job is under way nothing but a stop can happen before the release, so
                // the decision can as well be made now.
                return self.step(|engine| {
                    let Engine { dispatcher, cores, .. } = engine;
                    if !dispatcher.is_busy() && dispatcher.next_release() == Some(release) {
                        cores.now = release.max(cores.now);
                        idle_until.store(release, Relaxed);
                    }
                });
            }
        }
    }

    fn sleep(&mut self, seen: Seen, until: Option<Nanos>) {
        self.probe.sleeps(until.is_some());
        self.mailbox.signal.sleep(seen, until);
        // If this wake-up preempted the lock's holder, let that finish before running a node.
        if self.shared.engine.is_held_at(place(os::current_cpu())) {
            self.step(|_| ());
        }
    }
}
