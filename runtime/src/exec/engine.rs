//! Carries out the dispatcher's decisions with threads. All of it runs under the lock.

use std::sync::Arc;

use super::log::Log;
use super::mailbox::{Order, WorkerId};
use super::probe::{Probes, Timing};
use super::threads::Threads;
use crate::dispatch::{
    CoreId, Dispatcher, Driver, Ending, Event, JobInfo, Scheduler, Seat, Sink, Slice, SlotId,
    Stall, Subjob, Supply,
};
use crate::model::{MICROSECOND, Nanos, NodeId};
use crate::os::Class;

/// A node that has been stopped and has not returned, and the worker that it is on.
#[derive(Debug, Clone, Copy)]
struct Interrupted {
    worker: WorkerId,
    subjob: Subjob,
    /// Its present slice if it has resumed, or else its last. `work` is the length of the others.
    slice: Slice,
    resumed: bool,
}

pub(super) struct Engine {
    pub dispatcher: Dispatcher,
    pub cores: Cores,
    pub over: bool,
}

/// The threads' side of the dispatcher.
pub(super) struct Cores {
    /// The time of the latest step; it never falls.
    pub now: Nanos,
    pub log: Log,
    pub threads: Threads,
    scheduler: Arc<Scheduler>,
    probes: Arc<Probes>,
    reserved: bool,
    interrupted: Vec<Interrupted>,
    /// The cores whose workers have yet to hear of a change.
    changed: Vec<CoreId>,
    is_changed: Box<[bool]>,
}

impl Engine {
    pub fn new(
        dispatcher: Dispatcher,
        threads: Threads,
        log: Log,
        probes: Arc<Probes>,
        reserved: bool,
    ) -> Self {
        let cores = Cores {
            now: 0,
            interrupted: Vec::with_capacity(threads.all().count()),
            changed: Vec::with_capacity(threads.cpus.len()),
            is_changed: vec![false; threads.cpus.len()].into(),
            scheduler: dispatcher.scheduler().clone(),
            log,
            threads,
            probes,
            reserved,
        };
        Self { dispatcher, cores, over: false }
    }

    /// The workers whose nodes were stopped and have not returned, with their tasks and nodes.
    pub fn unreturned(&self) -> impl Iterator<Item = (WorkerId, usize, NodeId)> + '_ {
        self.cores.interrupted.iter().map(|it| (it.worker, it.slice.task, it.slice.node))
    }

    /// The scheduler has found that a job has no node left.
    #[inline]
    pub fn complete(&mut self, slot: SlotId, job: &JobInfo) {
        self.cores.report_stalls(job.activated);
        self.dispatcher.complete(slot, job.job, self.cores.now, &mut self.cores);
    }

    /// A node has returned that was stopped on the way. If it has a core again, this gives its
    /// worker the seat, to finish the node like any other. Otherwise the worker becomes a spare.
    pub fn returned(&mut self, worker: WorkerId, timing: &Timing, ending: Ending) -> Option<Seat> {
        let Self { cores, dispatcher, over } = self;
        let now = cores.now;
        let position = cores.interrupted.iter().position(|it| it.worker == worker)?;
        let Interrupted { subjob, mut slice, resumed, .. } =
            cores.interrupted.swap_remove(position);
        if resumed {
            slice.start = slice.start.max(timing.start);
            slice.end = slice.start.max(timing.end);
        } else {
            (slice.decided, slice.start, slice.end) = (now, now, now);
            slice.background = cores.reserved;
        }
        (slice.ending, slice.work) =
            (ending, timing.work.min(slice.work + slice.end - slice.start));
        if dispatcher.is_active(subjob.slot) {
            cores.emit(Event::Slice(slice));
        }
        if resumed {
            return Some(cores.scheduler.sit(CoreId(slice.core)));
        }
        cores.report_stalls(cores.scheduler.job(subjob.slot).activated);
        dispatcher.finish_stopped(subjob, ending == Ending::Finished, now, cores);
        cores.threads.retire(worker);
        if *over {
            cores.threads.post(worker, Order::Exit);
        }
        None
    }

    /// Gives an idle core's seat to the stopped node that is next in line, if one is. The worker that
    /// had the seat becomes a spare.
    pub fn resume(&mut self, core: CoreId) -> bool {
        let Some(subjob) = self.dispatcher.resume(core) else { return false };
        let background = self.cores.is_background(self.cores.scheduler.supply(core));
        let Cores { interrupted, threads, probes, now, .. } = &mut self.cores;
        let Some(it) = interrupted.iter_mut().find(|it| it.subjob == subjob) else { return false };
        if let Some(idle) = threads.seats[core.0].replace(it.worker) {
            threads.retire(idle);
        }
        let (decided, start) = (*now, probes.clock.now().max(*now));
        it.slice = Slice { core: core.0, decided, start, background, ..it.slice };
        it.resumed = true;
        self.cores.note_change(core);
        true
    }

    /// Tells the workers of the cores that changed. The caller's own `cpu` comes last, since that
    /// can cost the caller its CPU.
    #[inline]
    pub fn serve(&mut self, cpu: Option<usize>) {
        // An empty seat goes straight to a stopped node. As after any claim, a better node may have
        // become ready meanwhile.
        let mut next = 0;
        while let Some(&core) = self.cores.changed.get(next) {
            next += 1;
            let supply = self.cores.scheduler.supply(core);
            if self.cores.threads.seats[core.0].is_none()
                && !self.cores.is_background(supply)
                && self.resume(core)
            {
                self.dispatcher.settle(self.cores.now, &mut self.cores);
                next = 0;
            }
        }
        let (cores, mut may_wake) = (&mut self.cores, true);
        let own = cores.changed.iter().position(|core| Some(cores.threads.cpus[core.0]) == cpu);
        let own = own.map(|own| cores.changed.swap_remove(own));
        for index in (0..cores.changed.len()).rev() {
            let core = cores.changed[index];
            // The holder may be using a reservation's time. So it wakes only one core for idle
            // time, whose worker takes a step to wake the next.
            let sleeps = cores.threads.seats[core.0].is_none_or(|it| cores.threads.is_asleep(it));
            let optional = sleeps && cores.is_background(cores.scheduler.supply(core));
            if !optional || std::mem::take(&mut may_wake) {
                cores.changed.swap_remove(index);
                cores.serve(core);
            }
        }
        own.into_iter().for_each(|core| cores.serve(core));
    }

    /// Takes a guest's seat back. It stays empty until the core is needed.
    pub fn unseat_guest(&mut self, core: CoreId) {
        let Self { dispatcher, cores, .. } = self;
        cores.threads.seats[core.0].take().into_iter().for_each(|it| cores.threads.retire(it));
        if dispatcher.is_busy() || dispatcher.next_release().is_some() {
            cores.note_change(core);
        }
    }

    /// Ends the workers, once the run is over. One that has yet to return ends when it does.
    pub fn dismiss(&mut self) {
        let Cores { threads, interrupted, log, .. } = &mut self.cores;
        (self.over, log.news) = (true, true);
        for worker in threads.all().filter(|&id| interrupted.iter().all(|it| it.worker != id)) {
            threads.post(worker, Order::Exit);
        }
    }
}

impl Cores {
    /// Whether a core with this supply runs in idle time, without real-time priority.
    fn is_background(&self, supply: Supply) -> bool {
        self.reserved && supply == Supply::Pool
    }

    #[inline]
    pub fn note_change(&mut self, core: CoreId) {
        if !std::mem::replace(&mut self.is_changed[core.0], true) {
            self.changed.push(core);
        }
    }

    /// Gives a core a worker, on its CPU and in the class that its supply calls for.
    fn serve(&mut self, core: CoreId) {
        self.is_changed[core.0] = false;
        let supply = self.scheduler.supply(core);
        // In reservations nobody wakes early, so a core without a supply needs no worker.
        let needed = supply != Supply::Nothing || !self.reserved;
        let worker = if needed { self.threads.seated(core) } else { self.threads.seats[core.0] };
        let Some(worker) = worker else { return };
        self.probes.expect(worker, Some(self.now).filter(|_| supply != Supply::Nothing));
        let ordinary = self.is_background(supply).then_some(Class::Ordinary);
        if needed {
            self.threads.place(worker, core, ordinary.unwrap_or(self.threads.classes.running));
        }
        if let Some(resumed) = self.interrupted.iter_mut().find(|it| it.worker == worker) {
            resumed.slice.start = self.probes.clock.now().max(self.now);
        }
    }

    /// Reports the cores that are stalled as a job ends, which began at `since`.
    #[inline]
    fn report_stalls(&mut self, since: Nanos) {
        // The look takes a cache line from each core, which a very short job would feel.
        if self.now >= since + 10 * MICROSECOND {
            self.scheduler.cores().for_each(|it| self.report_stall(it, self.scheduler.supply(it)));
        }
    }

    /// Reports a core that is stalled outside a node. Its own worker could say so only too late.
    fn report_stall(&mut self, core: CoreId, supply: Supply) {
        if self.scheduler.running(core).is_none() {
            self.report_absence(core, supply, 0);
        }
    }

    /// Reports a core whose worker has not started a node, if it has been away for `at_least`.
    fn report_absence(&mut self, core: CoreId, supply: Supply, at_least: Nanos) {
        if let Some(worker) = self.threads.seats[core.0].filter(|_| self.log.record)
            && supply != Supply::Nothing
            && !self.is_background(supply)
            && let Some(start) = self.probes.stalled_since(worker, self.now)
            && self.now - start >= at_least
        {
            self.emit(Event::Stall(Stall { core: core.0, start, end: self.now }));
            self.probes.expect(worker, Some(self.now));
        }
    }
}

impl Sink for Cores {
    #[inline]
    fn emit(&mut self, event: Event) {
        self.log.emit(event);
    }
}

impl Driver for Cores {
    /// Lowers the node's worker below whichever gets its core next.
    fn stop(&mut self, core: CoreId, subjob: Subjob, supply: Supply, given_up: bool) {
        let Some(worker) = self.threads.seats[core.0] else { return };
        if self.probes.started(worker).is_none() {
            // No slice will show a stall between its claim and now. It may be waiting for the lock.
            self.report_absence(core, supply, Stall::KERNEL_GAP);
        }
        self.threads.seats[core.0] = None;
        if self.reserved {
            self.threads.post(worker, Order::Wait);
        }
        self.threads.set_class(worker, self.threads.classes.stopped);
        self.probes.expect(worker, None);
        let end = self.probes.clock.now();
        let started = self.probes.started(worker);
        let earlier = self.interrupted.iter().position(|it| it.worker == worker);
        let mut slice =
            earlier.map(|it| self.interrupted.swap_remove(it).slice).unwrap_or_else(|| {
                let (JobInfo { task, job, .. }, node) =
                    (self.scheduler.job(subjob.slot), self.scheduler.node(subjob).id);
                let ([decided, start, _], ending) = (started.unwrap_or([end; 3]), Ending::Stopped);
                let (core, background) = (core.0, self.is_background(supply));
                Slice { task, job, node, core, decided, start, end, ending, work: 0, background }
            });
        if let Some([_, start, cpu]) = started {
            slice.start = slice.start.max(start);
            slice.end = slice.start.max(end);
            slice.work += slice.end - slice.start;
            let used = if given_up { self.threads.cpu_time(worker).saturating_sub(cpu) } else { 0 };
            self.emit(Event::Slice(Slice { work: used.min(slice.work), ..slice }));
        }
        self.interrupted.push(Interrupted { worker, subjob, slice, resumed: false });
    }

    #[inline]
    fn wake(&mut self, core: CoreId, before: Supply, claiming: bool) {
        self.report_stall(core, before);
        if let Some(worker) = self.threads.seats[core.0].filter(|_| claiming) {
            self.threads.expect_step(worker);
        }
        self.note_change(core);
    }

    fn cancel(&mut self, slot: SlotId) {
        for it in self.interrupted.iter().filter(|it| it.subjob.slot == slot) {
            self.threads.set_class(it.worker, Class::Ordinary);
            self.threads.post(it.worker, Order::Cancel);
        }
    }
}
