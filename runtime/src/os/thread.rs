//! A thread's scheduling class and core.

use std::cell::Cell;
use std::time::Duration;

use nix::errno::Errno;
use nix::sched::CpuSet;
use nix::time::ClockId;
use nix::unistd::{Pid, gettid};

use super::affinity;
use super::fork::Process;
use super::setting::{Setting, Settings};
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

/// A policy and a priority in one word.
fn pack(policy: libc::c_int, priority: libc::c_int) -> u32 {
    ((policy & !libc::SCHED_RESET_ON_FORK) << 8 | priority) as u32
}

fn describe(packed: u32) -> String {
    let priority = packed & 0xff;
    match (packed >> 8) as libc::c_int {
        libc::SCHED_FIFO => format!("SCHED_FIFO {priority}"),
        libc::SCHED_RR => format!("SCHED_RR {priority}"),
        libc::SCHED_OTHER => "SCHED_OTHER".into(),
        libc::SCHED_BATCH => "SCHED_BATCH".into(),
        libc::SCHED_IDLE => "SCHED_IDLE".into(),
        policy => format!("policy {policy}"),
    }
}

/// How a thread came to be other than the runtime set it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Displaced {
    Cpus { set: usize, found: Vec<usize> },
    Class { set: String, found: String },
    MoveRefused,
    ClassRefused,
}

thread_local! {
    static TRACKED: Cell<Option<(Process, &'static Settings)>> = const { Cell::new(None) };
}

/// A thread of this process, by the kernel's id. It must not have ended.
#[derive(Debug, Clone, Copy)]
pub struct Thread {
    id: Pid,
    /// For the runtime's own threads.
    tracked: Option<(Process, &'static Settings)>,
}

impl PartialEq for Thread {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Thread {}

impl Thread {
    /// The calling thread.
    pub fn current() -> Self {
        Self { id: gettid(), tracked: TRACKED.get().filter(|(process, _)| process.is_current()) }
    }

    /// The calling thread, whose settings are remembered from now until [`untrack`](Self::untrack).
    pub(super) fn track() -> Self {
        TRACKED.set(Some((Process::current(), Settings::claim(gettid()))));
        Self::current()
    }

    pub(super) fn untrack() {
        TRACKED.take().inspect(|(_, settings)| settings.give_up());
    }

    /// The id that a priority-inheriting futex holds.
    #[inline]
    pub fn id(self) -> u32 {
        self.id.as_raw() as u32
    }

    fn change(
        self,
        setting: fn(&Settings) -> &Setting,
        value: u32,
        call: impl FnOnce() -> nix::Result<()>,
    ) -> nix::Result<()> {
        match self.tracked {
            None => call(),
            Some((process, settings)) if process.is_current() && settings.belong_to(self.id) => {
                setting(settings).change(value, call)
            }
            // It has ended, or it is the parent's.
            Some(_) => Err(Errno::ESRCH),
        }
    }

    /// Changes its class. Threads that it starts will be normal ones.
    pub fn set_class(self, class: Class) -> nix::Result<()> {
        let (policy, priority) = match class {
            Class::Fifo(priority) => (libc::SCHED_FIFO, libc::c_int::from(priority)),
            Class::Ordinary => (libc::SCHED_OTHER, 0),
            Class::Idle => (libc::SCHED_IDLE, 0),
        };
        // The raw call, because musl's wrapper is a stub. Unlike `sched_setattr` it keeps the nice
        // value, which a process without privileges could not lower again.
        let call = || {
            let (id, policy) = (self.id.as_raw(), policy | libc::SCHED_RESET_ON_FORK);
            // SAFETY: the kernel's `sched_param` is one int, and `priority` outlives the call.
            let result = unsafe {
                libc::syscall(libc::SYS_sched_setscheduler, id, policy, &raw const priority)
            };
            Errno::result(result).map(drop)
        };
        self.change(|settings| &settings.class, pack(policy, priority), call)
    }

    fn priority(self) -> nix::Result<libc::c_int> {
        let (id, mut priority) = (self.id.as_raw(), 0);
        // SAFETY: the kernel's `sched_param` is one int, and `priority` outlives the call.
        Errno::result(unsafe { libc::syscall(libc::SYS_sched_getparam, id, &raw mut priority) })?;
        Ok(priority)
    }

    /// Its priority under `SCHED_FIFO` or `SCHED_RR`; 0 under any other policy.
    pub fn realtime_priority(self) -> u8 {
        self.priority().map_or(0, |priority| priority as u8)
    }

    /// Its policy and priority, without any that it has inherited through a lock.
    fn packed_class(self) -> nix::Result<u32> {
        let (id, priority) = (self.id.as_raw(), self.priority()?);
        // SAFETY: it takes no pointer.
        let policy = Errno::result(unsafe { libc::syscall(libc::SYS_sched_getscheduler, id) })?;
        Ok(pack(policy as libc::c_int, priority))
    }

    /// Its time on a core so far.
    pub fn cpu_time(self) -> Option<Nanos> {
        // The kernel's encoding of one thread's scheduler clock, as `pthread_getcpuclockid` gives it.
        let clock = ClockId::from_raw(!self.id.as_raw() << 3 | 6);
        Nanos::try_from(Duration::from(clock.now().ok()?).as_nanos()).ok()
    }

    /// Whether it may run on only one CPU.
    pub fn is_pinned(self) -> bool {
        affinity::is_single(self.id)
    }

    /// Moves it to `cpu`. If it is running elsewhere, this waits until it has left.
    pub fn pin(self, cpu: usize) -> nix::Result<()> {
        self.change(|settings| &settings.cpu, cpu as u32, || affinity::set(self.id, [cpu]))
    }

    /// Moves the calling thread to `cpu`.
    pub(super) fn pin_current(cpu: usize) -> nix::Result<Self> {
        let thread = Self::current();
        // That crate's masks are the C library's.
        if cpu >= CpuSet::count() {
            return thread.pin(cpu).map(|()| thread);
        }
        let core = core_affinity::CoreId { id: cpu };
        let call = || core_affinity::set_for_current(core).then_some(()).ok_or(Errno::EINVAL);
        thread.change(|settings| &settings.cpu, cpu as u32, call).map(|()| thread)
    }

    /// Forgets that a change of class was refused, where the caller can do without it.
    pub(super) fn try_class(self, class: Class) {
        if let (Err(_), Some((_, settings))) = (self.set_class(class), self.tracked) {
            settings.class.take_refusal();
        }
    }

    /// Whether a tracked thread is other than it was last set, or a change to it was refused.
    pub(super) fn displaced(self) -> Option<Displaced> {
        let (_, Settings { cpu, class, .. }) = self.tracked?;
        if let Some((set, found)) = cpu.compare(|| affinity::get(self.id))
            && found != [set as usize]
        {
            return Some(Displaced::Cpus { set: set as usize, found });
        }
        let moved = cpu.take_refusal().then_some(Displaced::MoveRefused);
        self.reclassed().or(moved).or(class.take_refusal().then_some(Displaced::ClassRefused))
    }

    /// Whether its class is other than it was last set. It allocates only if so.
    pub(super) fn reclassed(self) -> Option<Displaced> {
        let (set, found) = self.tracked?.1.class.compare(|| self.packed_class())?;
        (found != set).then(|| Displaced::Class { set: describe(set), found: describe(found) })
    }
}
