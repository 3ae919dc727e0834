//! What the process, or another one, does to a run while it is under way.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{doctor, os};

/// The least time between two looks at the threads.
const INTERVAL: Duration = Duration::from_millis(250);

/// The collector's watch on a run's threads and limits.
pub(super) struct Watch {
    threads: Arc<os::ThreadGroup>,
    /// Kept until the run is over.
    claim: os::CpuClaim,
    /// The run is a real-time one, and has not been warned of `RLIMIT_RTTIME`.
    unlimited: bool,
    last: Instant,
    /// What has been reported.
    lost: bool,
    confined: bool,
}

/// Something to warn of while the run goes on.
pub(super) struct Finding {
    pub warning: String,
    /// The workers no longer have the CPUs or the priority that the bounds assume.
    pub ends_realtime: bool,
}

impl Watch {
    pub fn new(threads: Arc<os::ThreadGroup>, claim: os::CpuClaim, realtime: bool) -> Self {
        let unlimited = realtime && os::rttime_limit_us().is_none();
        Self { threads, claim, unlimited, last: Instant::now(), lost: false, confined: false }
    }

    /// The run's CPUs.
    pub fn cpus(&self) -> &[usize] {
        &self.claim.cpus
    }

    /// Names the run's threads.
    pub fn run(&self) -> os::GroupId {
        self.threads.id()
    }

    /// Looks, if it is time to, and returns what is new.
    pub fn look(&mut self) -> Vec<Finding> {
        if self.last.elapsed() < INTERVAL {
            return Vec::new();
        }
        self.threads.check();
        self.last = Instant::now();
        self.news()
    }

    /// What has been found and not yet reported. The threads look once more as they end.
    pub fn news(&mut self) -> Vec<Finding> {
        let lost = self.threads.lost_guarantee().filter(|_| !self.lost);
        let confined = self.threads.confined_thread().filter(|_| !self.confined);
        let limit = os::rttime_limit_us().filter(|_| self.unlimited).map(doctor::rttime_warning);
        self.lost |= lost.is_some();
        self.confined |= confined.is_some();
        self.unlimited &= limit.is_none();
        let all = [(lost, true), (confined, false), (limit, false)].into_iter();
        all.filter_map(|(it, ends_realtime)| Some(Finding { warning: it?, ends_realtime }))
            .collect()
    }
}
