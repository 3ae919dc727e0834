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
    Claim, CoreId, Ending, Event, Fault, LinkRead, NodeError, Seat, Sink, SlotId, Subjob, Supply,
};
use crate::links::Ends;
use crate::model::{MICROSECOND, Nanos};
use crate::os::{self, Thread};

/// The first core dispatches a release this far ahead, which takes the cost of cold caches out of
/// the job. The others do if it has not by half of this.
const AHEAD: Nanos = 60 * MICROSECOND;
/// An idle worker yields after this many looks, about a millisecond's. Under `SCHED_FIFO` that lets
/// in only threads of equal priority, such as the workers of another run on the same core.
const LOOKS_A_TURN: u32 = 1 << 14;

struct Worker<'a> {
    shared: &'a Shared,
    mailbox: &'a Mailbox,
    thread: Thread,
    id: WorkerId,
    context: Context<'a>,
    probe: Probe<'a>,
    /// The slot and number of the job in `context`.
    job: Option<(SlotId, u64)>,
    /// Looks in a row that found no node.
    looks: u32,
    /// A time that is known to have come.
    reached: Nanos,
}

/// A worker thread's life.
pub(super) fn run(shared: &Shared, thread: Thread, id: WorkerId) {
    let mailbox = &shared.mailboxes[id.0];
    let context = Context::new(mailbox, &shared.links, &shared.probes.clock);
    let probe = Probe::new(&shared.probes, id);
    let mut worker =
        Worker { shared, mailbox, thread, id, context, probe, job: None, looks: 0, reached: 0 };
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

impl Worker<'_> {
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

    /// Runs a claimed node and finishes it. Returns whether the worker has a seat afterwards.
    #[inline]
    fn run(&mut self, seat: &mut Seat, subjob: Subjob) -> bool {
        let Shared { scheduler, links, bodies, probes, logs, .. } = self.shared;
        if let Some(victim) = scheduler.victim_after(seat, subjob) {
            if victim == seat.core() && scheduler.unclaim(seat, subjob) {
                return true;
            }
            self.step(|_| ());
        }
        let (job, node) =
            ((subjob.slot, scheduler.job_number(subjob.slot)), scheduler.node(subjob));
        let same_job = self.job == Some(job);
        if !same_job {
            (self.job, self.context.info) = (Some(job), scheduler.job(subjob.slot));
            // It may have been dispatched ahead of its release.
            while self.reached < self.context.info.activated {
                self.reached = probes.clock.now();
            }
        }
        let job = self.context.info;
        if self.shared.dispatch_delay > 0 {
            self.dawdle();
        }
        let wanted = self.context.wait_for_core();
        let mut timing = self.probe.start(&job, node, same_job);
        let ends = links.at(job.task, node.id).inspect(|ends| {
            links.start(ends, job.slot);
            timing.start =
                timing.start.max(if self.probe.is_on() { 0 } else { probes.clock.now() });
        });
        let result = if wanted {
            self.context.run(&*bodies[job.task], node.id)
        } else {
            Ok(Ending::Finished)
        };
        self.probe.end(&mut timing, node, &self.context);
        self.looks = 0;

        let ending = result.unwrap_or_else(|error| self.fail(subjob, error));
        let output = ending == Ending::Finished;
        if scheduler.returned(seat, subjob) {
            let background = self.is_background(seat);
            self.close(ends, &timing, output, background, |record| logs.push(seat, record));
            if self.probe.is_on() {
                logs.push(seat, timing.record(&job, node, ending, background));
                self.probe.logged();
            }
        } else {
            match self.returned_after_stop(seat, ends, &timing, ending, subjob) {
                Some(other) => *seat = other,
                None => return false,
            }
        }
        if scheduler.finish(seat, subjob, output) {
            self.complete(seat, subjob);
        }
        true
    }

    #[inline]
    fn is_background(&self, seat: &Seat) -> bool {
        self.shared.reserved && seat.supply() == Supply::Pool
    }

    /// Reports what came before a node's slice, and lets go of its links.
    #[inline]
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

    #[cold]
    fn returned_after_stop(
        &mut self,
        seat: &Seat,
        ends: Option<&Ends>,
        timing: &Timing,
        ending: Ending,
        subjob: Subjob,
    ) -> Option<Seat> {
        let (core, background) = (seat.core().0, self.is_background(seat));
        let (seat, _) = self.shared.step(self.thread, Caller::Worker(self.id), |engine| {
            let active = engine.dispatcher.is_active(subjob.slot);
            self.close(ends, timing, ending == Ending::Finished, background, |record| {
                if active {
                    engine.cores.emit(record.into_event(core));
                }
            });
            self.probe.logged_late();
            engine.returned(self.id, timing, ending)
        });
        self.probe.was_in_kernel(true);
        seat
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

    fn complete(&mut self, seat: &mut Seat, subjob: Subjob) {
        let (Shared { scheduler, idle_until, head_start, .. }, info) =
            (self.shared, self.context.info);
        self.probe.was_in_kernel(false);
        self.step(|engine| {
            scheduler.leave(seat);
            engine.complete(subjob.slot, &info);
            if *head_start > 0 && engine.dispatcher.has_waiting(engine.cores.now) {
                idle_until.store(engine.cores.now + head_start, Relaxed);
            }
        });
    }

    #[inline]
    fn step<T>(&mut self, report: impl FnOnce(&mut Engine) -> T) -> T {
        let (value, cost) = self.shared.step(self.thread, Caller::Worker(self.id), report);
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
        if let Some(stall) = stall.filter(|_| !self.is_background(seat)) {
            self.shared.logs.push(seat, stall);
        }
    }

    /// Waits while idle workers are to claim nothing, and leaves shared memory alone meanwhile.
    #[inline]
    fn hold_back(&mut self, seat: &mut Seat) {
        while let time = self.shared.idle_until.load(Relaxed)
            && self.reached < time
        {
            while self.reached < time {
                self.idle(seat, false);
            }
        }
    }

    /// Wastes time in a way that is no stall.
    #[cold]
    fn dawdle(&mut self) {
        let clock = &self.shared.probes.clock;
        let until = clock.now() + self.shared.dispatch_delay;
        while clock.now() < until {
            self.probe.idle(clock.now(), false);
        }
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
