//! What the runtime last set a thread's CPU and class to, so that a change from outside shows.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32};

use nix::errno::Errno;
use nix::unistd::Pid;

const UNKNOWN: u32 = u32::MAX;

/// One value in the kernel that any of our threads may change at any time, without a lock.
#[derive(Debug)]
pub(super) struct Setting {
    value: AtomicU32,
    /// Counts changes. They differ while one is under way.
    begun: AtomicU32,
    ended: AtomicU32,
    refused: AtomicBool,
}

impl Setting {
    const fn new() -> Self {
        Self {
            value: AtomicU32::new(UNKNOWN),
            begun: AtomicU32::new(0),
            ended: AtomicU32::new(0),
            refused: AtomicBool::new(false),
        }
    }

    /// Has `call` ask the kernel for `value`.
    pub fn change(&self, value: u32, call: impl FnOnce() -> nix::Result<()>) -> nix::Result<()> {
        let before = self.begun.fetch_add(1, SeqCst);
        let first = self.ended.load(SeqCst) == before;
        let result = call();
        self.value.store(value, SeqCst);
        // Of two changes at once, the kernel may have taken either last.
        if result.is_err() || !first || self.begun.load(SeqCst) != before.wrapping_add(1) {
            self.value.store(UNKNOWN, SeqCst);
        }
        if result.is_err_and(|cause| cause != Errno::ESRCH) {
            self.refused.store(true, SeqCst);
        }
        self.ended.fetch_add(1, SeqCst);
        result
    }

    /// What it was set to and what `read` finds, unless it was being changed meanwhile.
    pub fn compare<T>(&self, read: impl FnOnce() -> nix::Result<T>) -> Option<(u32, T)> {
        let ended = self.ended.load(SeqCst);
        let (value, found) = (self.value.load(SeqCst), read().ok()?);
        (value != UNKNOWN && self.begun.load(SeqCst) == ended).then_some((value, found))
    }

    /// Whether the kernel has refused a change since the last call.
    pub fn take_refusal(&self) -> bool {
        self.refused.swap(false, SeqCst)
    }
}

/// The settings of one of the runtime's threads. They form a list that never shrinks, and pass to
/// a new thread when theirs ends, so a reference to them is always valid.
#[derive(Debug)]
pub(super) struct Settings {
    /// The thread's id, or 0.
    owner: AtomicI32,
    pub cpu: Setting,
    pub class: Setting,
    next: OnceLock<Box<Settings>>,
}

static FIRST: Settings = Settings::new();

impl Settings {
    const fn new() -> Self {
        let (cpu, class) = (Setting::new(), Setting::new());
        Self { owner: AtomicI32::new(0), cpu, class, next: OnceLock::new() }
    }

    pub fn claim(thread: Pid) -> &'static Self {
        let mut settings = &FIRST;
        while settings.owner.compare_exchange(0, thread.as_raw(), SeqCst, SeqCst).is_err() {
            settings = settings.next.get_or_init(|| Box::new(Self::new()));
        }
        for setting in [&settings.cpu, &settings.class] {
            setting.value.store(UNKNOWN, SeqCst);
            setting.take_refusal();
        }
        settings
    }

    pub fn give_up(&self) {
        self.owner.store(0, SeqCst);
    }

    pub fn belong_to(&self, thread: Pid) -> bool {
        self.owner.load(SeqCst) == thread.as_raw()
    }

    /// The threads of all runs in this process.
    pub fn owners() -> impl Iterator<Item = Pid> {
        let all = std::iter::successors(Some(&FIRST), |it| it.next.get().map(Box::as_ref));
        all.map(|settings| Pid::from_raw(settings.owner.load(SeqCst)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_compared_during_a_change_or_after_two_at_once() {
        let setting = Setting::new();
        let compare = || setting.compare(|| Ok(()));
        setting.change(1, || Ok(())).unwrap();
        assert_eq!(compare(), Some((1, ())));
        assert_eq!(setting.compare(|| setting.change(2, || Ok(()))), None);
        let unseen = || compare().map_or(Ok(()), |_| Err(Errno::EINVAL));
        setting.change(3, unseen).unwrap();
        setting.change(4, || setting.change(5, || Ok(()))).unwrap();
        assert_eq!(compare(), None);
    }
}
