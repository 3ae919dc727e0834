//! A thread's scheduling class and core.

use std::thread::JoinHandle;
use std::time::Duration;

use nix::errno::Errno;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::signal::{SigSet, Signal};
use nix::time::ClockId;
use nix::unistd::{Pid, gettid};

use crate::model::Nanos;

/// How the kernel schedules a thread.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// `SCHED_FIFO` at this priority.
    Fifo(u8),
    /// `SCHED_OTHER`.
    Ordinary,
    /// `SCHED_IDLE`.
    Idle,
}

/// A thread of this process, by the kernel's id. It must not have ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Thread(Pid);

impl Thread {
    /// The calling thread.
    pub fn current() -> Self {
        Self(gettid())
    }

    /// The id that a priority-inheriting futex holds.
    #[inline]
    pub fn id(self) -> u32 {
        self.0.as_raw() as u32
    }

    /// Changes its class. Threads that it starts will be ordinary ones.
    pub fn set_class(self, class: Class) -> nix::Result<()> {
        let (policy, priority) = match class {
            Class::Fifo(priority) => (libc::SCHED_FIFO, libc::c_int::from(priority)),
            Class::Ordinary => (libc::SCHED_OTHER, 0),
            Class::Idle => (libc::SCHED_IDLE, 0),
        };
        // The raw call, because musl's wrapper is a stub. Unlike `sched_setattr` it keeps the nice
        // value, which a process without privileges could not lower again.
        // SAFETY: the kernel's `sched_param` is one int, and `priority` outlives the call.
        let result = unsafe {
            let policy = policy | libc::SCHED_RESET_ON_FORK;
            libc::syscall(
                libc::SYS_sched_setscheduler,
                self.0.as_raw(),
                policy,
                &raw const priority,
            )
        };
        Errno::result(result).map(drop)
    }

    /// Its time on a core so far.
    pub fn cpu_time(self) -> Option<Nanos> {
        // The kernel's encoding of one thread's scheduler clock, as `pthread_getcpuclockid` gives it.
        let clock = ClockId::from_raw(!self.0.as_raw() << 3 | 6);
        Nanos::try_from(Duration::from(clock.now().ok()?).as_nanos()).ok()
    }

    /// Moves it to `cpu`. If it is running elsewhere, this waits until it has left.
    pub fn pin(self, cpu: usize) -> nix::Result<()> {
        let mut set = CpuSet::new();
        set.set(cpu)?;
        sched_setaffinity(self.0, &set)
    }
}

/// Runs `probe` on a thread of its own, so that the caller's settings stay as they are.
pub(super) fn on_scratch_thread<T: Send>(
    probe: impl FnOnce() -> nix::Result<T> + Send,
) -> nix::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, probe);
        thread.map_err(|_| Errno::EAGAIN)?.join().unwrap_or(Err(Errno::EINVAL))
    })
}

/// The highest `SCHED_FIFO` priority in `3..=most` that this process may use. Trying is the only
/// sure way to know: capabilities, limits, cgroups and seccomp all have a say.
pub fn highest_priority(most: u8) -> nix::Result<u8> {
    on_scratch_thread(|| {
        let thread = Thread::current();
        let works =
            (4..=most).rev().find(|&priority| thread.set_class(Class::Fifo(priority)).is_ok());
        works.map_or_else(|| thread.set_class(Class::Fifo(3)).map(|()| 3), Ok)
    })
}

/// Whether this process may use `SCHED_FIFO` with the three priorities that the runtime needs.
pub fn probe_realtime() -> nix::Result<()> {
    highest_priority(3).map(drop)
}

/// Makes the calling thread an ordinary one on `cpu`, and leaves signals to the application's threads.
pub fn prepare_worker(cpu: usize) -> nix::Result<Thread> {
    let mut signals = SigSet::all();
    for fault in [Signal::SIGSEGV, Signal::SIGBUS, Signal::SIGILL, Signal::SIGFPE] {
        signals.remove(fault);
    }
    signals.thread_block()?;
    // Ordinary threads' timers are otherwise rounded up by 50 µs.
    nix::sys::prctl::set_timerslack(1)?;
    if cpu >= CpuSet::count() || !core_affinity::set_for_current(core_affinity::CoreId { id: cpu })
    {
        return Err(Errno::EINVAL);
    }
    let thread = Thread::current();
    // A sandbox that forbids the call cannot have made this thread a real-time one either.
    let _ = thread.set_class(Class::Ordinary);
    Ok(thread)
}

/// Starts a thread that runs [`prepare_worker`], `warm_up` and, if it got onto `cpu`, `life`.
///
/// When this returns the thread holds no lock of the start-up, so its class can be changed.
pub fn spawn_worker(
    builder: std::thread::Builder,
    cpu: usize,
    warm_up: impl FnOnce() + Send + 'static,
    life: impl FnOnce(Thread) + Send + 'static,
) -> std::io::Result<(JoinHandle<()>, nix::Result<Thread>)> {
    let (ready, is_ready) = crossbeam::channel::bounded(1);
    let handle = builder.spawn(move || {
        let prepared = prepare_worker(cpu);
        warm_up();
        let _ = ready.send(prepared);
        drop(ready);
        if let Ok(thread) = prepared {
            life(thread);
        }
    })?;
    let prepared = is_ready.recv().unwrap_or(Err(Errno::ESRCH));
    // This returns once the thread has let go of the channel.
    let _ = is_ready.recv();
    Ok((handle, prepared))
}
