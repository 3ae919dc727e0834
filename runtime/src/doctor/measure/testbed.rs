//! Runs a staged graph, and gathers its events by job.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::analysis::{self, Plan, PlanOptions, Policy};
use crate::dispatch::{Event, JobEnd, Overload, Reason, Releases, Rules, Slice, Stall};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::{self, Body, Context};
use crate::model::{Dag, Nanos, SECOND, Task};

/// However slow the machine, a stage releases this many jobs.
pub const LEAST_JOBS: u64 = 8;
/// Only a machine that keeps a core from the runtime altogether comes near this.
const HANG_LIMIT: Nanos = 10 * SECOND;

/// A completed job.
pub struct Job {
    pub end: JobEnd,
    pub slices: Vec<Slice>,
    /// Those reported since the job before.
    pub stalls: Vec<Stall>,
}

impl Job {
    /// From the release until the last of the first `sources` nodes has started.
    pub fn start_delay(&self, sources: usize) -> Nanos {
        let start = |node| self.slices.iter().filter(|s| s.node == node).map(|s| s.start).min();
        (0..sources).filter_map(start).max().unwrap_or(0).saturating_sub(self.end.release)
    }
}

/// The cores under test.
pub struct Testbed<'a> {
    pub cpus: &'a [usize],
    pub realtime: bool,
}

impl Testbed<'_> {
    pub fn cores(&self) -> usize {
        self.cpus.len()
    }

    /// `dag` alone on the cores.
    pub fn plan(&self, dag: Dag, period: Nanos, policy: Policy) -> Result<Plan> {
        let options = PlanOptions { policy, ..PlanOptions::new(self.cores()) };
        analysis::plan(&[Task::new("probe", dag).with_period(period)?], &options)
    }

    /// Lets the timer release jobs for about `time`.
    pub fn periodic(&self, plan: Plan, body: Arc<dyn Body>, time: Nanos) -> Result<Vec<Job>> {
        let jobs = (time / plan.tasks[0].period).max(LEAST_JOBS);
        let (_, events) = self.start(plan, vec![body], Releases::Periodic, Some(jobs))?;
        Gathered::default().finish(events)
    }

    /// Releases jobs from this thread for about `time`, each `pause` after the last has ended.
    pub fn paced(
        &self,
        plan: Plan,
        body: Arc<dyn Body>,
        pause: Nanos,
        time: Nanos,
    ) -> Result<Vec<Job>> {
        let (handle, mut events) = self.start(plan, vec![body], Releases::Manual, None)?;
        let mut gathered = Gathered::default();
        let stop = Instant::now() + Duration::from_nanos(time);
        while gathered.ended < LEAST_JOBS || Instant::now() < stop {
            std::thread::sleep(Duration::from_nanos(pause));
            let before = gathered.ended;
            if gathered.failure.is_some() || handle.release(0, None, 0) == Err(Reason::Shutdown) {
                break;
            }
            while gathered.ended == before && gathered.drain(&mut events) {}
        }
        handle.stop(Duration::ZERO);
        gathered.finish(events)
    }

    /// Lets the timer release jobs of all tasks, until one job of the first has ended.
    pub fn until_first_task_ends(&self, plan: Plan, bodies: Vec<Arc<dyn Body>>) -> Result<()> {
        let (handle, mut events) = self.start(plan, bodies, Releases::Periodic, None)?;
        let stop_after_first = |event| {
            if matches!(event, Event::Job(JobEnd { task: 0, .. })) {
                handle.stop(Duration::ZERO);
            }
        };
        while events.drain(Duration::from_secs(1), stop_after_first) {}
        events.finish();
        Ok(())
    }

    fn start(
        &self,
        plan: Plan,
        bodies: Vec<Arc<dyn Body>>,
        releases: Releases,
        jobs: Option<u64>,
    ) -> Result<(exec::Handle, exec::Events)> {
        // A job that queued behind a stalled one would count that stall again.
        let overload = Overload::Skip;
        let (releases, hang_limit) = (vec![releases; bodies.len()], Some(HANG_LIMIT));
        let rules = Rules { releases, jobs, overload, hang_limit, ..Rules::default() };
        let options =
            exec::Options { realtime: self.realtime, ..exec::Options::new(self.cpus.into()) };
        exec::start(Arc::new(plan), bodies, rules, options)
    }
}

#[derive(Default)]
struct Gathered {
    open: BTreeMap<u64, Vec<Slice>>,
    stalls: Vec<Stall>,
    jobs: Vec<Job>,
    ended: u64,
    failure: Option<Reason>,
}

impl Gathered {
    /// False once the run is over.
    fn drain(&mut self, events: &mut exec::Events) -> bool {
        events.drain(Duration::from_secs(1), |event| match event {
            Event::Slice(slice) => self.open.entry(slice.job).or_default().push(slice),
            Event::Stall(stall) => self.stalls.push(stall),
            Event::Job(end) => {
                self.ended += 1;
                let slices = self.open.remove(&end.job).unwrap_or_default();
                match end.reason {
                    None if end.recorded => {
                        self.jobs.push(Job {
                            end,
                            slices,
                            stalls: std::mem::take(&mut self.stalls),
                        });
                    }
                    None | Some(Reason::Overload) => {}
                    Some(reason) => self.failure = self.failure.or(Some(reason)),
                }
            }
            _ => {}
        })
    }

    fn finish(mut self, mut events: exec::Events) -> Result<Vec<Job>> {
        while self.failure.is_none() && self.drain(&mut events) {}
        events.finish();
        if self.failure.is_some() || self.jobs.is_empty() {
            let cause = "a job did not complete; does another real-time thread hold these CPUs?";
            return Err(Error::new(ErrorKind::System, cause));
        }
        // The first job pays for page faults and cold caches, which later ones do not.
        self.jobs.drain(..usize::from(self.jobs.len() > 1));
        Ok(self.jobs)
    }
}

/// Holds the core until `done`, or until the job is given up.
pub fn spin_until(cx: &Context, mut done: impl FnMut() -> bool) {
    while !done() && !cx.cancelled() {
        std::hint::spin_loop();
    }
}
