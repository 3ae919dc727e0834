//! Futexes: sleeping on a word, and a lock that lends its waiters' priority to its owner.
//!
//! Every timed wait is a futex wait. On PREEMPT_RT a real-time sleeper's timer fires in the
//! interrupt itself, whereas a timerfd needs a low-priority kernel thread that the workers starve.

use std::sync::atomic::AtomicU32;

use nix::errno::Errno;

use crate::model::{MILLISECOND, Nanos, SECOND};

/// What `SYS_futex` takes for seconds and for nanoseconds. It stays a `long` on a 32-bit system
/// whose C library has 64-bit time, and so a wider `timespec`. Monotonic time fits for 68 years.
#[cfg(not(target_arch = "x86_64"))]
type Long = libc::c_long;
/// The x32 ABI has the 64-bit call too.
#[cfg(target_arch = "x86_64")]
type Long = i64;

fn futex(
    word: &AtomicU32,
    operation: libc::c_int,
    value: u32,
    until: Option<Nanos>,
) -> nix::Result<()> {
    let long = |number: Nanos| Long::try_from(number).unwrap_or(Long::MAX);
    let time = until.map(|time| [long(time / SECOND), long(time % SECOND)]);
    let time = time.as_ref().map_or(std::ptr::null(), |time| time.as_ptr());
    // SAFETY: `word` and `time` outlive the call, and none of our operations uses a second word.
    let result = unsafe {
        libc::syscall(
            libc::SYS_futex,
            word.as_ptr(),
            operation | libc::FUTEX_PRIVATE_FLAG,
            value,
            time,
            std::ptr::null::<u32>(),
            libc::FUTEX_BITSET_MATCH_ANY,
        )
    };
    Errno::result(result).map(drop)
}

/// Sleeps if `word` holds `expected`, until a wake or the monotonic time `until`. May return early.
pub fn wait(word: &AtomicU32, expected: u32, until: Option<Nanos>) {
    // Each error means "look again": the word changed, the time came, or a signal arrived.
    let _ = futex(word, libc::FUTEX_WAIT_BITSET, expected, until);
}

/// Wakes the thread that sleeps on `word`, if any.
pub fn wake(word: &AtomicU32) {
    // It fails only for a bad address.
    let _ = futex(word, libc::FUTEX_WAKE, 1, None);
}

/// Sleeps until `word`, which holds its owner's thread id or 0, is ours, but for at most about a
/// millisecond. Returns whether it is; if not, the caller tries again.
pub fn lock(word: &AtomicU32) -> bool {
    // This operation takes the wall clock. If that is set back, the caller tries again later.
    let now = std::time::UNIX_EPOCH.elapsed().ok().map(|now| now.as_nanos() as Nanos);
    let result = futex(word, libc::FUTEX_LOCK_PI, 0, now.map(|now| now + MILLISECOND));
    if result.is_err_and(|error| error != Errno::ETIMEDOUT) {
        // A sandbox may forbid the call. Then at least let the owner run.
        std::thread::sleep(std::time::Duration::from_micros(20));
    }
    result.is_ok()
}

/// Passes `word` to its first waiter.
pub fn unlock(word: &AtomicU32) {
    // It fails only for a caller that is not the owner.
    let _ = futex(word, libc::FUTEX_UNLOCK_PI, 0, None);
}
