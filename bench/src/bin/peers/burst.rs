//! A short run of jobs on one executor, and the loop that releases a peer's jobs.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use dagtime::internals::model::{MILLISECOND, Nanos};
use dagtime::internals::{analysis, os};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::time::TimeSpec;
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};
use nix::unistd::{Pid, gettid};

use crate::work::Work;

/// The `SCHED_FIFO` priority of every executor's threads.
pub const PRIORITY: u8 = 80;

/// How jobs are released.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Release {
    /// A peer's caller sleeps until each release. dagtime wakes early, as it always does
    Timer,
    /// A peer's caller wakes as early as dagtime, and spins until the release
    Early,
    /// Each job starts when the one before has ended
    BackToBack,
}

impl Release {
    pub fn name(self) -> &'static str {
        match self {
            Self::Timer => "timer",
            Self::Early => "early",
            Self::BackToBack => "back-to-back",
        }
    }
}

pub struct Burst<'a> {
    pub work: Arc<Work>,
    pub cpus: &'a [usize],
    pub release: Release,
    pub period: Nanos,
    /// Whether a release that finds dagtime busy waits. Otherwise it is skipped, as a peer's is.
    pub queue: bool,
    /// The first jobs, at least one, are not measured.
    pub warm_up: u64,
    /// Releases in all.
    pub jobs: u64,
    /// Back to back, a slow peer gets no more jobs once it has been measured for this long.
    pub limit: Nanos,
}

/// What a burst measured.
#[derive(Default)]
pub struct Sample {
    /// From the nominal release to the end of the last node; back to back, from end to end.
    pub responses: Vec<Nanos>,
    /// The process's CPU time over `cpu_jobs` jobs.
    pub cpu: Nanos,
    pub cpu_jobs: u64,
}

impl Burst<'_> {
    /// Makes the calling thread an executor's thread number `index`.
    ///
    /// # Panics
    /// If the kernel refuses what it allowed at the start of the run.
    pub fn enter(&self, index: usize) {
        seize(&self.cpus[index..=index]).expect("it was allowed before");
    }

    /// Releases the jobs from the calling thread. `job` runs one, and returns when it has ended.
    pub fn drive(&self, mut job: impl FnMut()) -> Sample {
        let mut sample = Sample::default();
        // Written once, so that no page fault falls into a job.
        sample.responses.resize(self.jobs as usize, Nanos::MAX);
        sample.responses.clear();
        let early =
            if self.release == Release::Early { analysis::early_wake(self.period) } else { 0 };
        let origin = os::now() + MILLISECOND;
        let (mut number, mut last_end, mut cpu_before) = (0, 0, 0);
        let mut stop = Nanos::MAX;
        while number < self.jobs && last_end < stop {
            if number < self.warm_up {
                (cpu_before, sample.cpu_jobs) = (cpu_time(), 0);
            }
            let (response, next) = if self.release == Release::BackToBack {
                job();
                let start = std::mem::replace(&mut last_end, os::now());
                (last_end - start, number + 1)
            } else {
                let release = origin + number * self.period;
                wait_until(release, early);
                job();
                (self.work.last_end() - release, (os::now() - origin) / self.period + 1)
            };
            sample.cpu_jobs += 1;
            if number >= self.warm_up {
                sample.responses.push(response);
            } else if next == self.warm_up {
                stop = os::now() + self.limit;
            }
            number = next;
        }
        sample.cpu = cpu_time() - cpu_before;
        sample
    }
}

fn wait_until(release: Nanos, early: Nanos) {
    let wake = TimeSpec::from_duration(Duration::from_nanos(release - early));
    let absolute = ClockNanosleepFlags::TIMER_ABSTIME;
    while clock_nanosleep(ClockId::CLOCK_MONOTONIC, absolute, &wake) == Err(nix::Error::EINTR) {}
    while os::now() < release {
        std::hint::spin_loop();
    }
}

/// The CPU time of all the process's threads so far.
pub fn cpu_time() -> Nanos {
    // The process's clock lags by up to a tick for each running thread whose own was not just read.
    other_threads_cpu_time();
    read(ClockId::CLOCK_PROCESS_CPUTIME_ID)
}

/// The CPU time of the process's living threads, without the calling one.
pub fn other_threads_cpu_time() -> Nanos {
    let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let ids = threads.filter_map(|thread| thread.file_name().to_str()?.parse::<i32>().ok());
    // A thread's clock as `pthread_getcpuclockid` makes it, which wants a handle that we lack.
    let clock = |id: i32| ClockId::from_raw(!id << 3 | 6);
    let own = gettid().as_raw();
    ids.filter(|&id| id != own).map(|id| read(clock(id))).sum()
}

/// 0 for a thread that has just ended.
fn read(clock: ClockId) -> Nanos {
    clock.now().map_or(0, |time| Duration::from(time).as_nanos() as Nanos)
}

/// Keeps the calling thread, and those that it starts, on `cpus`.
pub fn confine(cpus: &[usize]) -> Result<()> {
    let mut set = CpuSet::new();
    cpus.iter().try_for_each(|&cpu| set.set(cpu))?;
    sched_setaffinity(Pid::from_raw(0), &set).with_context(|| format!("cannot use CPUs {cpus:?}"))
}

/// Puts the calling thread under `SCHED_FIFO` on `cpus`.
pub fn seize(cpus: &[usize]) -> Result<()> {
    confine(cpus)?;
    let seized = os::Thread::current().set_class(os::Class::Fifo(PRIORITY));
    seized.with_context(|| format!("cannot use SCHED_FIFO at priority {PRIORITY}"))
}
