//! Noticing that the whole process was paused, as by SIGSTOP, a debugger or a cgroup's freezer.
//!
//! Linux keeps no count of that. But every thread must run for a moment to be stopped. So the CPU
//! clock of a thread that otherwise only sleeps moves when the process is paused, and only then.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use parking_lot::Mutex;

use super::spawn::{SMALL_STACK, thread_builder};
use super::thread::{Class, Thread};
use super::{futex, signal};
use crate::error::{Error, Result};

/// A sleeping thread, which ends when this is dropped.
#[derive(Debug)]
pub struct PauseDetector {
    thread: Thread,
    done: Arc<AtomicU32>,
    handle: Mutex<Option<JoinHandle<()>>>,
}

impl PauseDetector {
    /// Starts the thread.
    pub fn start() -> Result<Self> {
        let done = Arc::new(AtomicU32::new(0));
        let ((report, started), flag) = (crossbeam::channel::bounded(1), done.clone());
        let sleep = move || {
            signal::block_signals();
            Thread::current().try_class(Class::Ordinary);
            _ = report.send(Thread::current());
            while flag.load(Relaxed) == 0 {
                futex::wait(&flag, 0, None);
            }
        };
        const DOING: &str = "cannot start a thread";
        let handle = thread_builder("pause", SMALL_STACK).spawn(sleep);
        let handle = Some(handle.map_err(|cause| Error::system(DOING, cause))?).into();
        let thread = started.recv().map_err(|cause| Error::system(DOING, cause))?;
        // Its clock must have come to rest before the first mark. Without /proc this cannot wait.
        let stat = format!("/proc/self/task/{}/stat", thread.id());
        while std::fs::read_to_string(&stat).is_ok_and(|stat| stat.contains(") R ")) {
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
        Ok(Self { thread, done, handle })
    }

    /// A number that differs from an earlier one if the process was paused in between.
    pub fn mark(&self) -> u64 {
        self.thread.cpu_time().unwrap_or(0)
    }

    /// Ends the thread now. Later marks mean nothing.
    pub fn end(&self) {
        self.done.store(1, Relaxed);
        futex::wake(&self.done);
        _ = self.handle.lock().take().map(JoinHandle::join);
    }
}

impl Drop for PauseDetector {
    fn drop(&mut self) {
        self.end();
    }
}
