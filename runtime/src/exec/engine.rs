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
    /// The time of the latest step; it never falls.
    pub now: Nanos,
    pub dispatcher: Dispatcher,
    pub cores: Cores,
    pub over: bool,
}

/// The threads' side of the dispatcher.
pub(super) struct Cores {
    pub log: Log,
    pub threads: Threads,
    scheduler: Arc<Scheduler>,
    probes: Arc<Probes>,
    reserved: bool,
    interrupted: Vec<Interrupted>,
    /// The cores whose workers have yet to hear of this step.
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
            interrupted: Vec::with_capacity(threads.all().count()),
            changed: Vec::with_capacity(threads.cpus.len()),
            is_changed: vec![false; threads.cpus.len()].into(),
            scheduler: dispatcher.scheduler().clone(),
            log,
            threads,
            probes,
            reserved,
        };
        Self { now: 0, dispatcher, cores, over: false }
    }

    /// The workers whose nodes were stopped and have not returned, with their tasks and nodes.
    pub fn unreturned(&self) -> impl Iterator<Item = (WorkerId, usize, NodeId)> + '_ {
        self.cores.interrupted.iter().map(|it| (it.worker, it.slice.task, it.slice.node))
    }

    /// The scheduler has found that a job has no node left.
    #[inline]
    pub fn complete(&mut self, slot: SlotId, job: &JobInfo) {
        self.cores.report_stalls(job.activated, self.now);
        self.dispatcher.complete(slot, job.job, self.now, &mut self.cores);
    }

    /// A node has returned that was stopped on the way. If it has a core again, this gives its
    /// worker the seat, to finish the node like any other. Otherwise the worker becomes a spare.
    pub fn returned(&mut self, worker: WorkerId, timing: &Timing, ending: Ending) -> Option<Seat> {
        let Self { cores, dispatcher, now, .. } = self;
        let position = cores.interrupted.iter().position(|it| it.worker == worker)?;
        let Interrupted { subjob, mut slice, resumed, .. } =
            cores.interrupted.swap_remove(position);
        if resumed {
            slice.start = slice.start.max(timing.start);
            slice.end = slice.start.max(timing.end);
        } else {
            (slice.decided, slice.start, slice.end) = (*now, *now, *now);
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
        dispatcher.finish_stopped(subjob, ending == Ending::Finished, *now, cores);
        cores.threads.retire(worker);
        if self.over {
            cores.threads.post(worker, Order::Exit);
        }
        None
    }

    /// Gives an idle core to the stopped node that is next in line, if one is. The worker that had
    /// its seat becomes a spare.
    pub fn resume(&mut self, core: CoreId) -> bool {
        let Self { cores, dispatcher, now, .. } = self;
        let Some(subjob) = dispatcher.resume(core) else { return false };
        let supply = cores.scheduler.supply(core);
        let (background, class) = (cores.is_background(supply), cores.class_for(supply));
        let Cores { interrupted, threads, probes, .. } = cores;
        let Some(it) = interrupted.iter_mut().find(|it| it.subjob == subjob) else { return false };
        if let Some(idle) = threads.seats[core.0].replace(it.worker) {
            threads.retire(idle);
        }
        threads.place(it.worker, core, class);
        let (decided, start) = (*now, probes.clock.now().max(*now));
        (it.slice, it.resumed) =
            (Slice { core: core.0, decided, start, background, ..it.slice }, true);
        true
    }

    /// Tells the workers of the cores that changed. The caller's own `cpu` comes last, since that
    /// can cost the caller its CPU.
    #[inline]
    pub fn serve(&mut self, cpu: Option<usize>) {
        let Cores { changed, threads, .. } = &mut self.cores;
        if let Some(own) = changed.iter().position(|core| Some(threads.cpus[core.0]) == cpu) {
            changed.swap(0, own);
        }
        while let Some(core) = self.cores.changed.pop() {
            self.cores.is_changed[core.0] = false;
            if self.cores.threads.seats[core.0].is_none() && self.resume(core) {
                // As after any claim, a better node may have become ready meanwhile.
                self.dispatcher.settle(self.now, &mut self.cores);
                continue;
            }
            let supply = self.cores.scheduler.supply(core);
            let class = self.cores.class_for(supply);
            let Cores { threads, probes, reserved, .. } = &mut self.cores;
            // In reservations nobody wakes early, so a core without a supply needs no worker.
            let needed = supply != Supply::Nothing || !*reserved;
            let Some(worker) = (if needed { threads.seated(core) } else { threads.seats[core.0] })
            else {
                continue;
            };
            probes.expect(worker, Some(self.now).filter(|_| supply != Supply::Nothing));
            if needed {
                threads.place(worker, core, class);
            }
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

    fn class_for(&self, supply: Supply) -> Class {
        if self.is_background(supply) { Class::Ordinary } else { self.threads.classes.running }
    }

    /// Reports the cores that are stalled outside a node as a job ends. Their own workers could say
    /// so only after that end.
    #[inline]
    fn report_stalls(&mut self, since: Nanos, now: Nanos) {
        // The look takes a cache line from each core, which a very short job would feel.
        if !self.log.record || now < since + 10 * MICROSECOND {
            return;
        }
        for core in self.scheduler.cores() {
            let supply = self.scheduler.supply(core);
            if let Some(worker) = self.threads.seats[core.0]
                && supply != Supply::Nothing
                && !self.is_background(supply)
                && self.scheduler.running(core).is_none()
                && let Some(start) = self.probes.stalled_since(worker, now)
            {
                self.emit(Event::Stall(Stall { core: core.0, start: start.max(since), end: now }));
            }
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
        let Some(worker) = self.threads.seats[core.0].take() else { return };
        if self.reserved {
            self.threads.post(worker, Order::Wait);
        }
        self.threads.set_class(worker, self.threads.classes.stopped);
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
    fn wake(&mut self, core: CoreId) {
        if !std::mem::replace(&mut self.is_changed[core.0], true) {
            self.changed.push(core);
        }
    }

    fn cancel(&mut self, slot: SlotId) {
        for it in self.interrupted.iter().filter(|it| it.subjob.slot == slot) {
            self.threads.set_class(it.worker, Class::Ordinary);
            self.threads.post(it.worker, Order::Cancel);
        }
    }
}
