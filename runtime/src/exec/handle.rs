//! How the application reaches a run: a handle to steer it, and its events.

use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rtrb::Consumer;

use super::engine::Engine;
use super::shared::{Caller, Report, Shared};
use crate::dispatch::{Event, Reason};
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
        self.shared.clock.now()
    }

    /// Releases a job of a manual task, as of `at` or now, and returns its number. A release that
    /// is turned away is logged too, unless the task takes no more ([`Reason::Shutdown`]).
    pub fn release(&self, task: usize, at: Option<Nanos>, ticket: u32) -> Result<u64, Reason> {
        self.step(|engine| {
            let Engine { dispatcher, log, now, .. } = engine;
            dispatcher.release(task, at.unwrap_or(*now), ticket, *now, log)
        })
    }

    /// Ends the releases, and cancels the jobs that are still under way after `grace`.
    pub fn stop(&self, grace: Duration) {
        self.step(|Engine { dispatcher, log, now, .. }| {
            dispatcher.stop(Some(now.saturating_add(nanos(grace))), *now, log);
        });
    }

    fn step<T: Report>(&self, report: impl FnOnce(&mut Engine) -> T) -> T {
        let Shared { clock, .. } = &*self.shared;
        let early = clock.monotonic(0).unwrap_or(0).saturating_sub(os::now());
        if early > 0 {
            std::thread::sleep(Duration::from_nanos(early));
        }
        let now = clock.now();
        let report = |engine: &mut Engine| {
            engine.now = engine.now.max(now);
            report(engine)
        };
        self.shared.step(Caller::Application(Thread::current()), report).0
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
    pub(super) ring: Consumer<Event>,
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
    pub fn drain(&mut self, timeout: Duration, mut sink: impl FnMut(Event)) -> bool {
        let Shared { news, over, .. } = &*self.handle.shared;
        let seen = news.read();
        if self.ring.is_empty() && !over.load(Acquire) && !timeout.is_zero() {
            news.sleep(seen, os::after(timeout));
        }
        let over = over.load(Acquire);
        for _ in 0..self.ring.slots() {
            if let Ok(event) = self.ring.pop() {
                sink(event);
            }
        }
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
        while shared.inspect().unreturned().next().is_some() && began.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(1));
        }
        let mut stuck = Vec::with_capacity(self.threads.len());
        let mut lost_jobs = vec![0; shared.plan.tasks.len()];
        let engine = shared.inspect();
        stuck.extend(engine.unreturned());
        lost_jobs.copy_from_slice(&engine.log.lost_jobs);
        let (lost_events, refused) = (engine.log.lost_events, engine.crew.refused);
        drop(engine);

        for (index, thread) in self.threads.drain(..).enumerate() {
            if stuck.iter().all(|&(worker, ..)| worker != index) && thread.join().is_err() {
                self.warnings.push("a thread of the runtime panicked".into());
            }
        }
        if let Some((count, cause)) = refused {
            self.warnings.push(format!(
                "the kernel refused {count} changes of a worker's priority or core ({cause}), so the \
                 bounds did not hold for this run"
            ));
        }
        let stuck = stuck.into_iter().filter_map(|(_, task, node)| Some((task, node?))).collect();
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
