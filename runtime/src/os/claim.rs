//! Keeping runs off each other's cores, in one process or in several.
//!
//! A run holds a shared `flock` on the sysfs folder of each of its CPUs. Any user may take one, it
//! leaves nothing behind, and it ends with its process.

use std::fs::{File, TryLockError};

use super::cpus::{choose_cpus, ranked_cpus};
use super::fork::Process;
use crate::error::Result;

/// The CPUs of a run. Until this is dropped, other runs take them last.
#[derive(Debug)]
pub struct CpuClaim {
    /// By the kernel's numbers.
    pub cpus: Vec<usize>,
    /// Those of them that another run had already.
    pub shared: Vec<usize>,
    folders: Vec<File>,
    process: Process,
}

impl CpuClaim {
    /// As [`choose_cpus`], but where there is a choice, CPUs that no other run has come first.
    pub fn new(cores: Option<usize>, cpus: Option<&[usize]>) -> Result<Self> {
        let named = choose_cpus(cores, cpus)?;
        let (count, process) = (named.len(), Process::current());
        let mut claim = Self { cpus: Vec::new(), shared: Vec::new(), folders: Vec::new(), process };
        let candidates = if cpus.is_some() { named.clone() } else { ranked_cpus()? };
        let mut taken = Vec::new();
        for cpu in candidates {
            if claim.cpus.len() == count {
                break;
            }
            // Where sysfs is hidden, every CPU counts as free.
            let folder = File::open(format!("/sys/devices/system/cpu/cpu{cpu}")).ok();
            match folder.as_ref().map(File::try_lock) {
                Some(Err(TryLockError::WouldBlock)) => taken.push((cpu, folder)),
                _ => claim.add(cpu, folder),
            }
        }
        for (cpu, folder) in taken.into_iter().take(count - claim.cpus.len()) {
            claim.shared.push(cpu);
            claim.add(cpu, folder);
        }
        claim.cpus.sort_unstable();
        claim.shared.sort_unstable();
        if cpus.is_some() {
            claim.cpus = named;
        }
        Ok(claim)
    }

    fn add(&mut self, cpu: usize, folder: Option<File>) {
        self.cpus.push(cpu);
        self.folders.extend(folder.filter(|folder| folder.try_lock_shared().is_ok()));
    }
}

impl Drop for CpuClaim {
    fn drop(&mut self) {
        // A forked child shares the locks, and would otherwise keep them.
        if self.process.is_current() {
            self.folders.iter().for_each(|folder| _ = folder.unlock());
        }
    }
}
