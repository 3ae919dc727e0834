//! What the process does on a signal.

use nix::sys::signal::{SigSet, Signal};

/// Leaves signals to other threads, except those that the calling thread causes itself: faults,
/// and a profiler's samples.
pub(super) fn block_signals() {
    use Signal::{SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGSYS, SIGTRAP, SIGVTALRM};
    let mut signals = SigSet::all();
    for own in [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS, SIGPROF, SIGVTALRM] {
        signals.remove(own);
    }
    // It fails only for a bad argument.
    _ = signals.thread_block();
}

/// Whether it ignores `signal`, as `nohup` arranges for SIGHUP. A handler would undo that.
#[cfg(feature = "cli")]
pub fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
