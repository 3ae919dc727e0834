//! Keeping page faults off the real-time path.
//!
//! Memory is locked mapping by mapping. `mlockall` would count address space that is only reserved,
//! such as 64 MiB for each of glibc's arenas, against the limit. It would also cancel the
//! application's own `MCL_FUTURE`, and `munlockall` would undo the application's own locks.

use std::ops::Range;

use nix::errno::Errno;
use parking_lot::Mutex;

use super::Machine;
use super::fork::Process;
use crate::error::{Error, Result};

/// One entry of `/proc/self/smaps`.
#[derive(Debug, Default)]
struct Mapping {
    range: Range<usize>,
    accessible: bool,
    /// Not plain memory, but a device's or the kernel's.
    special: bool,
    locked: bool,
    /// It is the main thread's stack, and a lock grows with it.
    grows: bool,
}

impl Mapping {
    fn wants_lock(&self) -> bool {
        self.accessible && !self.special && !self.locked
    }
}

fn mappings() -> std::io::Result<Vec<Mapping>> {
    let smaps = std::fs::read("/proc/self/smaps")?;
    let address = |text| usize::from_str_radix(text, 16).ok();
    let (mut all, mut range) = (Vec::new(), 0..0);
    let smaps = String::from_utf8_lossy(&smaps);
    for line in smaps.lines() {
        let (first, rest) = line.split_once(' ').unwrap_or_default();
        if let Some((Some(start), Some(end))) =
            first.split_once('-').map(|(start, end)| (address(start), address(end)))
        {
            range = start..end;
        } else if first == "VmFlags:" {
            let any = |flags: &[&str]| rest.split(' ').any(|flag| flags.contains(&flag));
            all.push(Mapping {
                range: range.clone(),
                accessible: any(&["rd", "wr"]),
                special: any(&["io", "pf", "de", "mm", "ht"]),
                locked: any(&["lo"]),
                grows: any(&["gd"]),
            });
        }
    }
    Ok(all)
}

/// What the runs of one process have locked between them.
struct Locks {
    process: Process,
    holders: usize,
    ranges: Vec<Range<usize>>,
}

static LOCKS: Mutex<Option<Locks>> = Mutex::new(None);

/// Keeps the memory that the process has now in RAM, until the last of these is dropped. Later
/// mappings are left alone: locking them could make the application's own allocations fail.
#[derive(Debug)]
pub struct LockedMemory(Process);

impl LockedMemory {
    /// Locks all of it or none. The error reads as a warning.
    pub fn new() -> Result<Self> {
        const DOING: &str = "memory is not locked, so a page fault can delay a job";
        let limit = Machine::inspect(&[]).privileges.lockable_bytes();
        // Made first, so that it is dropped after the guard.
        let holder = Self(Process::current());
        let mut guard = LOCKS.lock();
        // A forked child inherits no locks.
        guard.take_if(|locks| !locks.process.is_current());
        let locks =
            guard.get_or_insert(Locks { process: holder.0, holders: 0, ranges: Vec::new() });
        locks.holders += 1;
        let mappings = mappings().map_err(|cause| Error::system(DOING, cause))?;
        let counted = mappings.iter().filter(|it| it.locked || it.wants_lock());
        let needed: u64 = counted.map(|it| it.range.len() as u64).sum();
        if let Some(limit) = limit.filter(|&limit| limit < needed) {
            let (needed, limit) = (needed.div_ceil(1 << 10), limit >> 10);
            let cause = format!(
                "it takes {needed} KiB, and RLIMIT_MEMLOCK is {limit} KiB; raise `ulimit -l`"
            );
            return Err(Error::system(DOING, cause));
        }
        for Mapping { range, .. } in mappings.into_iter().filter(Mapping::wants_lock) {
            locks.ranges.push(range.clone());
            // SAFETY: locking changes no content, whatever the range now holds.
            match Errno::result(unsafe { libc::mlock(range.start as _, range.len()) }) {
                // Another thread has unmapped it, or it reaches beyond the end of its file.
                Ok(_) | Err(Errno::ENOMEM) => {}
                Err(cause) => return Err(Error::system(DOING, cause)),
            }
        }
        Ok(holder)
    }
}

impl Drop for LockedMemory {
    fn drop(&mut self) {
        if !self.0.is_current() {
            return;
        }
        let mut guard = LOCKS.lock();
        let last = |locks: &mut Locks| {
            locks.holders -= 1;
            locks.holders == 0
        };
        let Some(Locks { ranges, .. }) = guard.take_if(last) else { return };
        let mappings = mappings().unwrap_or_default();
        // Only `mlockall` locks guard pages: the application wants all of its memory locked.
        if mappings.iter().any(|it| it.locked && !it.accessible) {
            return;
        }
        for Mapping { range, grows, .. } in mappings.iter().filter(|it| it.locked) {
            for ours in ranges.iter().filter(|it| it.start < range.end && range.start < it.end) {
                let start = if *grows { range.start } else { range.start.max(ours.start) };
                // SAFETY: unlocking changes no content.
                unsafe { libc::munlock(start as _, range.end.min(ours.end) - start) };
            }
        }
    }
}

/// Writes to about `bytes` of the calling thread's stack, so that the kernel maps them now.
#[inline(never)]
pub(super) fn touch_stack(bytes: usize) {
    const STEP: usize = 16 * 1024;
    let mut frame = [0u8; STEP];
    if bytes >= 2 * STEP {
        touch_stack(bytes - STEP);
    }
    std::hint::black_box(&mut frame);
}
