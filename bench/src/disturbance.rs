//! Noise on demand: a thread that takes a core for 3 ms at random times.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use dagtime::internals::model::{MILLISECOND, Nanos};
use dagtime::internals::os::{self, Class, Thread};

const STALL: Nanos = 3 * MILLISECOND;
/// The pauses between stalls are uniform up to this.
const LONGEST_PAUSE: Nanos = 100 * MILLISECOND;
/// Above every thread of the runtime.
const PRIORITY: u8 = 90;

/// It ends when it is stopped or dropped.
pub struct Disturbance {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Result<u64>>,
}

impl Disturbance {
    /// Each stall strikes one of `cpus`, at random.
    pub fn start(cpus: &[usize]) -> Self {
        let (cpus, (stop, stopped)) = (cpus.to_vec(), mpsc::channel());
        let thread = thread::spawn(move || {
            Thread::current()
                .set_class(Class::Fifo(PRIORITY))
                .context("cannot outrank the runtime")?;
            let mut stalls = 0;
            loop {
                Thread::current().pin(cpus[fastrand::usize(..cpus.len())])?;
                let pause = Duration::from_nanos(fastrand::u64(..LONGEST_PAUSE));
                if stopped.recv_timeout(pause) != Err(RecvTimeoutError::Timeout) {
                    return Ok(stalls);
                }
                let until = os::now() + STALL;
                while os::now() < until {}
                stalls += 1;
            }
        });
        Self { stop, thread }
    }

    /// Returns how many stalls it made.
    pub fn stop(self) -> Result<u64> {
        drop(self.stop);
        self.thread.join().map_err(|_| anyhow!("the disturbing thread panicked"))?
    }
}
