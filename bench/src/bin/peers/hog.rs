//! A thread that outranks every executor, and holds one core for most of the time.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result};
use dagtime::internals::model::{MILLISECOND, Nanos};
use dagtime::internals::os;

const HOLD: Nanos = 7 * MILLISECOND;
const CYCLE: Nanos = 10 * MILLISECOND;
const PRIORITY: u8 = 90;

/// Runs `work` while `cpu` is held for [`HOLD`] of every [`CYCLE`].
pub fn holding<T>(cpu: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let over = AtomicBool::new(false);
    let (report, ready) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let seized = crate::burst::confine(&[cpu])
                .and_then(|()| Ok(os::Thread::current().set_class(os::Class::Fifo(PRIORITY))?));
            let allowed = seized.is_ok();
            _ = report.send(seized);
            let mut start = os::now() + MILLISECOND;
            while allowed && !over.load(Relaxed) {
                std::thread::sleep(Duration::from_nanos(start.saturating_sub(os::now())));
                while os::now() < start + HOLD {}
                start += CYCLE;
            }
        });
        let _stop = SetOnDrop(&over);
        ready.recv()?.with_context(|| format!("cannot hold CPU {cpu} at priority {PRIORITY}"))?;
        work()
    })
}

/// Ends the thread also if the work panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
