//! How the application reaches a run: a handle to steer it, and its events.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::engine::Engine;
use super::log::Reader;
use super::shared::{Caller, Shared};
use super::worker::{self, Stay};
use crate::dispatch::{CoreId, Event, Reason, Request};
use crate::model::{Nanos, NodeId};
use crate::os::{self, Thread};

/// How long the end of a run waits for the nodes of a job that was given up.
const PATIENCE: Duration = Duration::from_millis(500);

fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}

/// Steers a run, from any thread.
#[derive(Clone)]
pub struct Handle {
    pub(super) shared: Arc<Shared>,
}

impl Handle {
    /// The run's time.
    pub fn now(&self) -> Nanos {
        self.shared.probes.clock.now()
    }

    /// Releases a job of a manual task, as of `at` or now, and returns its number. A release that
    /// is turned away is logged too, unless the task takes no more ([`Reason::Shutdown`]).
    pub fn release(&self, task: usize, at: Option<Nanos>, ticket: u32) -> Result<u64, Reason> {
        let request = Request { asked: self.now(), stamp: at, ticket };
        self.step(|Engine { dispatcher, cores, .. }| {
            dispatcher.release(task, request, cores.now, cores)
        })
    }

    /// Releases a job now, and works on it in place of this CPU's worker if the run, the thread and
    /// the moment allow that. It stops at the job's end, or once it has no node after the monotonic
    /// time `until`; so the job may still be under way when this returns.
    pub fn release_and_work(
        &self,
        task: usize,
        ticket: u32,
        until: Option<Nanos>,
    ) -> Result<u64, Reason> {
        let Some(guests) = self.shared.guests.filter(|_| os::GroupId::current().is_none()) else {
            return self.release(task, None, ticket);
        };
        let request = Request { asked: self.now(), stamp: None, ticket };
        let thread = Thread::current();
        let fits = thread.realtime_priority() >= guests.priority && thread.is_pinned();
        let (job, seated) = self
            .shared
            .step(thread, Caller::Application, |engine| {
                let Engine { dispatcher, cores, .. } = engine;
                let (was_idle, cpu) = (!dispatcher.is_busy(), os::current_cpu());
                let job = dispatcher.release(task, request, cores.now, cores);
                let core = cores.threads.cpus.iter().position(|&it| Some(it) == cpu).map(CoreId);
                let core = core.filter(|_| fits && was_idle && job.is_ok() && dispatcher.is_busy());
                (job, core.and_then(|core| Some((cores.threads.seat_guest(core)?, core, cpu))))
            })
            .0;
        if let (Ok(job), Some((id, core, cpu))) = (job, seated) {
            let left = until.map_or(Nanos::MAX, |until| until.saturating_sub(os::now()));
            let until = self.now().saturating_add(left.min(guests.longest_stay));
            let stay = Stay { id, core, cpu, job, until };
            guests.group.within(|| worker::run_as_guest(&self.shared, thread, stay));
        }
        job
    }

    /// Ends the releases, and cancels the jobs that are still under way after `grace`.
    pub fn stop(&self, grace: Duration) {
        self.step(|Engine { dispatcher, cores, .. }| {
            dispatcher.stop(Some(cores.now.saturating_add(nanos(grace))), cores.now, cores);
        });
    }

    fn step<T>(&self, report: impl FnOnce(&mut Engine) -> T) -> T {
        let early = self.shared.probes.clock.monotonic(0).unwrap_or(0).saturating_sub(os::now());
        if early > 0 {
            std::thread::sleep(Duration::from_nanos(early));
        }
        self.shared.step(Thread::current(), Caller::Application, report).0
    }
}

/// What went wrong in a run, apart from its jobs.
#[derive(Debug, Clone, Default)]
pub struct Finish {
    /// Events that found the ring full.
    pub lost_events: u64,
    /// By task: how many of those were the end of a job.
    pub lost_jobs: Vec<u64>,
    /// The tasks and nodes that never returned. Their threads are left behind as ordinary ones.
    pub stuck: Vec<(usize, NodeId)>,
    /// What the kernel refused.
    pub warnings: Vec<String>,
}

/// A run's events, for one ordinary thread. Dropping it ends the run.
pub struct Events {
    pub(super) handle: Handle,
    pub(super) ring: Reader,
    /// The workers in order, then the timer thread.
    pub(super) threads: Vec<JoinHandle<()>>,
    pub(super) awake: Option<os::KeepAwake>,
    pub(super) locked: Option<os::LockedMemory>,
    pub(super) warnings: Vec<String>,
}

impl Events {
    /// What the kernel refused at the start.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Passes on the events so far, after waiting up to `timeout` for a job to end if there are
    /// none. Returns false once the run is over and all have been passed on.
    pub fn drain(&mut self, timeout: Duration, sink: impl FnMut(Event)) -> bool {
        let (news, over) = (&self.handle.shared.logs.news, &self.handle.shared.over);
        let seen = news.read();
        if self.ring.is_empty() && !over.load(Acquire) && !timeout.is_zero() {
            news.sleep(seen, os::after(timeout));
        }
        let over = over.load(Acquire);
        self.ring.drain(sink);
        !over
    }

    /// Ends the run at once, if it is not over, and waits for its threads.
    pub fn finish(mut self) -> Finish {
        self.close()
    }

    fn close(&mut self) -> Finish {
        self.handle.stop(Duration::ZERO);
        (self.awake, self.locked) = (None, None);
        let shared = &self.handle.shared;
        let began = Instant::now();
        let is_quiet = || {
            let engine = shared.inspect();
            engine.over && (engine.unreturned().next().is_none() || began.elapsed() > PATIENCE)
        };
        while !is_quiet() {
            std::thread::sleep(Duration::from_millis(1));
        }
        let mut stuck = Vec::with_capacity(self.threads.len());
        let mut lost_jobs = vec![0; shared.bodies.len()];
        let engine = shared.inspect();
        stuck.extend(engine.unreturned());
        lost_jobs.copy_from_slice(&engine.cores.log.lost_jobs);
        // A guest keeps its priority, so the threads on its CPU may never get to end.
        let stuck_guest = stuck.iter().any(|it| engine.cores.threads.is_guest(it.0));
        drop(engine);

        shared.probes.end();
        for (index, thread) in self.threads.drain(..).enumerate().filter(|_| !stuck_guest) {
            if stuck.iter().all(|(worker, ..)| worker.0 != index) && thread.join().is_err() {
                self.warnings.push("a thread of the runtime panicked".into());
            }
        }
        let stuck = stuck.into_iter().map(|(_, task, node)| (task, node)).collect();
        let lost_events = shared.logs.lost.load(Relaxed);
        Finish { lost_events, lost_jobs, stuck, warnings: std::mem::take(&mut self.warnings) }
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        if !self.threads.is_empty() {
            self.close();
        }
    }
}
