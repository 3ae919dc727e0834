//! What all threads of a run share, and the *step*: the one way in which they change what the lock guards.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam::utils::CachePadded;

use super::alarm::Alarm;
use super::body::Body;
use super::engine::Engine;
use super::lock::{Guard, Lock, Locker};
use super::log::CoreLogs;
use super::mailbox::{Mailbox, WorkerId};
use super::probe::Probes;
use crate::dispatch::{Event, Scheduler, Sink, Stall};
use crate::links::Links;
use crate::model::Nanos;
use crate::os::{self, Class, Thread};

/// About 100 µs of spinning: longer than a wake-up, or waiters would go on handing the lock to
/// each other through the kernel.
const SPINS: u32 = 4000;

/// Who takes the lock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Caller {
    Worker(WorkerId),
    Timer,
    /// Any thread that uses a handle. It can be a worker inside a node.
    Application,
}

/// What it takes for a calling thread to work as one of the cores.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guests {
    /// The least real-time priority, or 0 if the workers have none.
    pub priority: u8,
    /// How long it may spin: the task's deadline.
    pub longest_stay: Nanos,
    /// It counts as one of the run's threads meanwhile.
    pub group: os::GroupId,
    /// A CPU other than the first core's, for the timer thread to move to.
    pub second_cpu: usize,
}

/// What a step cost its caller.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cost {
    /// It made a system call, or waited for the lock.
    pub in_kernel: bool,
    /// It may have slept.
    pub slept: bool,
}

pub(super) struct Shared {
    pub engine: CachePadded<Lock<Engine>>,
    pub scheduler: Arc<Scheduler>,
    pub links: Arc<Links>,
    /// By task.
    pub bodies: Vec<Arc<dyn Body>>,
    /// By worker.
    pub mailboxes: Arc<[CachePadded<Mailbox>]>,
    pub probes: Arc<Probes>,
    pub logs: Arc<CoreLogs>,
    pub alarm: CachePadded<Alarm>,
    /// The release that idle workers on dedicated cores wake for. A post to each publishes it.
    pub next_release: CachePadded<AtomicU64>,
    /// Idle workers claim nothing before this time. Only a hint, so accessed relaxed.
    pub idle_until: CachePadded<AtomicU64>,
    /// How long a worker that ends a job has the next to itself, if that has waited for it.
    pub head_start: Nanos,
    /// A delay before each node, with which tests imitate a defect.
    pub dispatch_delay: Nanos,
    /// Set once the run is over and its last event is in a ring.
    pub over: AtomicBool,
    /// `None` unless calling threads may work as cores.
    pub guests: Option<Guests>,
    pub ceiling: Class,
    pub reserved: bool,
}

impl Shared {
    /// Takes the lock without changing the schedule.
    pub fn inspect(&self) -> Guard<'_, Engine> {
        self.engine.lock(locker(Thread::current(), os::current_cpu()), || {})
    }

    /// Takes the lock, lets `report` tell the engine what happened, and carries out what follows.
    #[inline]
    pub fn step<T>(
        &self,
        thread: Thread,
        caller: Caller,
        report: impl FnOnce(&mut Engine) -> T,
    ) -> (T, Cost) {
        let mut cpu = os::current_cpu();
        let (mut slept, mut raised) = (false, false);
        let mut engine = self.engine.lock(locker(thread, cpu), || {
            slept = true;
            // The owner may lie under a running worker, so it must inherit more than that has.
            match (caller, self.ceiling) {
                (Caller::Worker(_), Class::Fifo(_)) => {
                    raised |= thread.set_class(self.ceiling).is_ok()
                }
                (Caller::Application, Class::Fifo(_)) => self.alarm.summon(),
                _ => {}
            }
        });
        cpu = if slept { os::current_cpu() } else { cpu };
        let holder = match caller {
            Caller::Worker(worker) => Some(worker),
            Caller::Timer => None,
            Caller::Application => engine.cores.threads.find(thread),
        };
        let is_low = |engine: &Engine| {
            holder.map_or(caller == Caller::Application, |it| engine.cores.threads.is_low(it))
        };
        engine.set_place(place(cpu), is_low(&engine));
        let cores = &mut engine.cores;
        cores.now = cores.now.max(self.probes.clock.now());
        cores.threads.begin_step(holder, raised);
        let (calls, moves) = (cores.threads.calls, cores.threads.moves);

        let value = report(&mut engine);
        if !engine.over {
            self.carry_out(&mut engine, cpu, caller);
        }
        let made = engine.cores.threads.calls - calls;
        if made > 0 && engine.cores.log.record && engine.dispatcher.is_busy() {
            let (start, end) = (engine.cores.now, self.probes.clock.now());
            if end > start + Stall::KERNEL_GAP * made.div_ceil(2) {
                let core = engine.cores.threads.cpus.iter().position(|&it| Some(it) == cpu);
                engine.cores.emit(Event::Stall(Stall { core: core.unwrap_or(0), start, end }));
            }
        }
        engine.set_place(place(cpu), is_low(&engine));
        let news = std::mem::take(&mut engine.cores.log.news);
        let waiter = engine.cores.log.waiter.take();
        let at_ceiling = engine.cores.threads.end_step(&self.scheduler, waiter.is_some());
        let mut in_kernel = engine.waited() || engine.cores.threads.calls != calls;
        slept |= engine.cores.threads.moves != moves;
        drop(engine);
        in_kernel |= waiter.is_some_and(|waiter| waiter.post(0));
        slept |= at_ceiling && self.empty_step(thread, caller).slept;
        (value, Cost { in_kernel: (news && self.logs.news.post(0)) || in_kernel, slept })
    }

    #[cold]
    fn empty_step(&self, thread: Thread, caller: Caller) -> Cost {
        self.step(thread, caller, |_| ()).1
    }

    #[inline]
    fn carry_out(&self, engine: &mut Engine, cpu: Option<usize>, caller: Caller) {
        let Engine { dispatcher, cores, .. } = engine;
        dispatcher.step(cores.now, cores);
        if dispatcher.is_over() {
            // Release: a collector that sees this finds every event in the rings.
            self.over.store(true, Release);
            self.alarm.signal.post(0);
            return engine.dismiss();
        }
        self.set_alarms(engine, caller == Caller::Timer);
        engine.serve(cpu);
    }

    /// Tells the timer thread and the idle workers when they are next needed.
    #[inline]
    pub fn set_alarms(&self, engine: &mut Engine, by_timer_thread: bool) {
        let Engine { dispatcher, cores, .. } = engine;
        cores.threads.calls += u64::from(self.alarm.review(dispatcher, cores.now, by_timer_thread));
        if !self.reserved && !dispatcher.is_busy() {
            let release = dispatcher.next_release().unwrap_or(Nanos::MAX);
            if self.next_release.swap(release, Relaxed) != release {
                self.scheduler.cores().for_each(|core| cores.note_change(core));
            }
        }
    }

    /// The life of the timer thread.
    pub fn keep_time(&self, thread: Thread) {
        loop {
            let (seen, due) = (self.alarm.signal.read(), self.alarm.due());
            let until = self.probes.clock.monotonic(due);
            if self.over.load(Relaxed) {
                return;
            } else if until.is_none_or(|until| os::now() < until) {
                self.alarm.signal.sleep(seen, until);
                continue;
            }
            self.alarm.answer();
            self.step(thread, Caller::Timer, |Engine { dispatcher, cores, .. }| {
                let now = cores.now;
                let late =
                    dispatcher.timer().filter(|&due| now > due.saturating_add(Stall::KERNEL_GAP));
                if let Some(start) = late.filter(|_| dispatcher.is_busy()) {
                    cores.emit(Event::Stall(Stall { core: 0, start, end: now }));
                }
            });
        }
    }
}

/// The lock's name for a CPU.
#[inline]
pub(super) fn place(cpu: Option<usize>) -> u32 {
    cpu.map_or(0, |cpu| cpu as u32 + 1)
}

#[inline]
fn locker(thread: Thread, cpu: Option<usize>) -> Locker {
    Locker { thread: thread.id(), place: place(cpu), spins: SPINS }
}
