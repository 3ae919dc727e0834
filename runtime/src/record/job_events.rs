//! Each job's events, gathered until it ends.

use std::collections::BTreeMap;

use crate::dispatch::{LinkRead, Service, Slice};

/// How many jobs may wait for their end, beyond those in flight, before the oldest is taken as lost.
const MOST_ORPHANS: usize = 1024;

/// What one job did with the cores.
#[derive(Debug, Clone, Default)]
pub struct JobEvents {
    /// Its slices.
    pub slices: Vec<Slice>,
    /// The service that its reservations got.
    pub services: Vec<Service>,
    /// The values that its nodes took from links.
    pub reads: Vec<LinkRead>,
}

impl JobEvents {
    pub(super) fn clear(&mut self) {
        self.slices.clear();
        self.services.clear();
        self.reads.clear();
    }
}

/// The events of one task's jobs that have not ended yet.
#[derive(Debug, Default)]
pub(super) struct OpenJobs {
    open: BTreeMap<u64, JobEvents>,
    /// An emptied entry, kept for its capacity.
    spare: JobEvents,
    /// Events dropped because their job's end never came.
    pub orphaned: u64,
}

impl OpenJobs {
    pub fn of(&mut self, job: u64) -> &mut JobEvents {
        self.open.entry(job).or_insert_with(|| std::mem::take(&mut self.spare))
    }

    /// Takes the events of a job that has ended.
    pub fn take(&mut self, job: u64, in_flight: usize) -> JobEvents {
        let most = MOST_ORPHANS + in_flight;
        if self.open.len() > most && self.open.range(..job).nth(most).is_some() {
            let lost = self.open.pop_first().unwrap_or_default().1;
            self.orphaned += (lost.slices.len() + lost.services.len() + lost.reads.len()) as u64;
        }
        self.open.remove(&job).unwrap_or_default()
    }

    pub fn recycle(&mut self, mut events: JobEvents) {
        if events.slices.capacity() > self.spare.slices.capacity() {
            events.clear();
            self.spare = events;
        }
    }

    /// The events of jobs whose end never came.
    pub fn rest(&mut self) -> impl Iterator<Item = JobEvents> {
        std::mem::take(&mut self.open).into_values()
    }
}
