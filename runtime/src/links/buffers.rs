//! Who has which buffer of one link. No step waits, retries or allocates.
//!
//! Each slot of the writing task owns a buffer, and one more is the *newest*. A reader counts itself
//! in on the word that names the newest, and later counts itself out on the buffer. To publish is to
//! swap that word, and to move its count to the buffer that it named. The writer's slot then takes a
//! buffer that nobody holds. One exists: readers hold at most one for each slot of their task.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::sys::{AtomicU32, AtomicU64};
use crate::model::Nanos;

/// The word for the newest has the buffer's index in these bits, and its readers above.
const INDEX_BITS: u32 = 16;
/// The count of a buffer that a writer owns, or that is the newest. No readers bring it to 0.
const TAKEN: u64 = 1 << 60;
const NO_JOB: u64 = u64::MAX;

/// What a reader holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Value {
    /// The index of the buffer.
    pub buffer: usize,
    /// The number and release of the job that wrote it. `None` for the initial value.
    pub from: Option<(u64, Nanos)>,
}

/// `job` and `release` are accessed relaxed, like the value itself: by whoever has the buffer.
#[derive(Debug)]
struct Buffer {
    holders: AtomicU64,
    job: AtomicU64,
    release: AtomicU64,
}

#[derive(Debug)]
pub(super) struct Buffers {
    newest: AtomicU64,
    buffers: Box<[Buffer]>,
    /// The buffer that each slot of the two tasks has. Only the slot's job uses its entry.
    writing: Box<[AtomicU32]>,
    reading: Box<[AtomicU32]>,
    /// By the writer's slot: the last job that must not publish.
    withheld: Box<[AtomicU64]>,
}

fn index(newest: u64) -> usize {
    (newest & ((1 << INDEX_BITS) - 1)) as usize
}

impl Buffers {
    pub fn count(writers: usize, readers: usize) -> usize {
        writers + readers + 1
    }

    /// Buffer 0 is the newest.
    pub fn new(writers: usize, readers: usize) -> Self {
        let buffer = |index| Buffer {
            holders: AtomicU64::new(if index <= writers { TAKEN } else { 0 }),
            job: AtomicU64::new(NO_JOB),
            release: AtomicU64::new(0),
        };
        Self {
            newest: AtomicU64::new(0),
            buffers: (0..Self::count(writers, readers)).map(buffer).collect(),
            writing: (1..=writers as u32).map(AtomicU32::new).collect(),
            withheld: (0..writers).map(|_| AtomicU64::new(NO_JOB)).collect(),
            reading: (0..readers).map(|_| AtomicU32::new(0)).collect(),
        }
    }

    pub fn take_newest(&self, slot: usize) {
        // Release: a writer that counts this reader in also sees it gone from its last buffer.
        let newest = self.newest.fetch_add(1 << INDEX_BITS, AcqRel);
        self.reading[slot].store(index(newest) as u32, Relaxed);
    }

    pub fn value(&self, slot: usize) -> Value {
        let buffer = self.reading[slot].load(Relaxed) as usize;
        let Buffer { job, release, .. } = &self.buffers[buffer];
        let job = Some(job.load(Relaxed)).filter(|&job| job != NO_JOB);
        Value { buffer, from: job.map(|job| (job, release.load(Relaxed))) }
    }

    pub fn give_back(&self, slot: usize) {
        self.buffers[self.reading[slot].load(Relaxed) as usize].holders.fetch_sub(1, Release);
    }

    pub fn write_buffer(&self, slot: usize) -> usize {
        self.writing[slot].load(Relaxed) as usize
    }

    pub fn mark_written(&self, slot: usize, job: u64) {
        self.buffers[self.write_buffer(slot)].job.store(job, Relaxed);
    }

    pub fn withhold(&self, slot: usize, job: u64) {
        self.withheld[slot].store(job, Relaxed);
    }

    /// Does nothing if the job wrote no value or withheld it, or if a later job has published one already.
    pub fn publish(&self, slot: usize, job: u64, release: Nanos) {
        let own = self.write_buffer(slot);
        let newest = self.buffers[index(self.newest.load(Relaxed))].job.load(Relaxed);
        let written = self.buffers[own].job.load(Relaxed) == job;
        if !written
            || self.withheld[slot].load(Relaxed) == job
            || (newest != NO_JOB && newest > job)
        {
            return;
        }
        self.buffers[own].release.store(release, Relaxed);
        let old = self.newest.swap(own as u64, AcqRel);
        self.buffers[index(old)].holders.fetch_sub(TAKEN - (old >> INDEX_BITS), Relaxed);
        let free = self.buffers.iter().position(|buffer| buffer.holders.load(Acquire) == 0);
        let free = free.expect("readers hold no more buffers than their task has slots");
        self.buffers[free].holders.store(TAKEN, Relaxed);
        self.writing[slot].store(free as u32, Relaxed);
    }
}
