//! Keeping CPUs out of their idle states.
//!
//! An idle CPU sleeps, and a guest's goes back to the host, which can take milliseconds to return
//! it. `/dev/cpu_dma_latency` would prevent that too, but takes root and affects every CPU.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use super::{Class, Role, Thread, ThreadGroup};
use crate::error::{Error, Result};

/// While it lives, a `SCHED_IDLE` thread spins on each of some CPUs. Real-time threads preempt that.
#[derive(Debug)]
pub struct KeepAwake {
    /// Relaxed, as it guards no data.
    done: Arc<AtomicBool>,
    spinners: Vec<(Thread, JoinHandle<()>)>,
}

impl KeepAwake {
    /// Returns once all of `cpus` are awake.
    pub fn start(cpus: &[usize]) -> Result<Self> {
        let mut awake = Self { done: Arc::default(), spinners: Vec::new() };
        let group = ThreadGroup::new(None);
        for &cpu in cpus {
            let done = awake.done.clone();
            let spin = move |_| {
                while !done.load(Relaxed) {
                    std::hint::spin_loop();
                }
            };
            let refused = |cause| Error::system(format_args!("cannot keep CPU {cpu} awake"), cause);
            let (handle, thread) = group.spawn(Role::Helper("awake"), cpu, || {}, spin)?;
            awake.spinners.push((thread, handle));
            thread.set_class(Class::Idle).map_err(refused)?;
        }
        Ok(awake)
    }
}

impl Drop for KeepAwake {
    fn drop(&mut self) {
        // On a busy CPU a thread under `SCHED_IDLE` may not run for seconds, and leaving that class
        // takes a privilege. Without it the thread is not waited for: it ends when it next runs.
        self.spinners.retain(|(thread, _)| thread.set_class(Class::Ordinary).is_ok());
        self.done.store(true, Relaxed);
        for (_, handle) in self.spinners.drain(..) {
            let _ = handle.join();
        }
    }
}
