//! Refuses a wait for a run that could end only after the wait does.
//!
//! A run ends when its nodes and hooks have returned. So one of them cannot wait for its own run,
//! nor for a run whose nodes or hooks are waiting for this one.

use parking_lot::Mutex;

use crate::error::{Error, ErrorReason, Result};
use crate::os::GroupId;

/// For each thread of a run that is waiting: its run, and the one that it waits for.
static WAITS: Mutex<Vec<(GroupId, GroupId)>> = Mutex::new(Vec::new());

/// Calls `wait`, which waits for the end of `run`, unless that would never come.
pub(super) fn unless_circular<T>(run: GroupId, wait: impl FnOnce() -> T) -> Result<T> {
    let Some(own) = GroupId::current() else { return Ok(wait()) };
    let deadlock = |message| Err(Error::input(message).because(ErrorReason::Deadlock));
    if own == run {
        return deadlock("a node or a hook cannot wait for the run that calls it");
    }
    let mut waits = WAITS.lock();
    if leads(&waits, run, own) {
        return deadlock("a node or a hook cannot wait for a run that waits for its own");
    }
    waits.push((own, run));
    drop(waits);
    let value = wait();
    let mut waits = WAITS.lock();
    if let Some(index) = waits.iter().position(|&wait| wait == (own, run)) {
        waits.swap_remove(index);
    }
    Ok(value)
}

/// `waits` has no cycle, so this ends.
fn leads(waits: &[(GroupId, GroupId)], from: GroupId, to: GroupId) -> bool {
    from == to || waits.iter().any(|&(waiter, run)| waiter == from && leads(waits, run, to))
}
