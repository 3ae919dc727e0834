//! Finding the application's threads that are confined to a worker's CPU.
//!
//! Linux does not record which thread started another. So this looks for the two signs of a thread
//! that a node started: it is new, and its affinity is one of the run's CPUs alone.

use std::collections::HashSet;

use nix::unistd::Pid;

use super::affinity;
use super::setting::Settings;

/// The threads that this process has now.
pub(super) fn list_threads() -> HashSet<Pid> {
    let entries = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).map(Pid::from_raw).collect()
}

/// The name and CPU of a thread that is not among `known`, and may use only one of `cpus`.
pub(super) fn find(known: &HashSet<Pid>, cpus: &[usize]) -> Option<(String, usize)> {
    let only_cpu = |thread| match affinity::get(thread).ok()?[..] {
        [cpu] if cpus.contains(&cpu) => Some(cpu),
        _ => None,
    };
    let ours: HashSet<_> = Settings::owners().collect();
    list_threads().difference(known).filter(|it| !ours.contains(it)).find_map(|&thread| {
        only_cpu(thread)?;
        let name = std::fs::read_to_string(format!("/proc/self/task/{thread}/comm")).ok()?;
        // A worker's name ends in its number, and its threads inherit that.
        let helper =
            name.strip_prefix("dagtime-").is_some_and(|it| it.starts_with(char::is_alphabetic));
        // A worker is tracked before it is pinned, and unpinned before it is no longer tracked.
        let worker = Settings::owners().any(|owner| owner == thread);
        Some((name.trim_end().to_owned(), only_cpu(thread).filter(|_| !helper && !worker)?))
    })
}
