//! The caller and the nodes, which are the same for every executor.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use dagtime::internals::model::{MICROSECOND, MILLISECOND, Nanos};
use dagtime::internals::os;

pub const PERIOD: Nanos = 2 * MILLISECOND;
pub const NODE: Nanos = 50 * MICROSECOND;
pub const WORKER_PRIORITY: u8 = 80;
/// Calls that are not measured, at the start of each turn.
const WARM_UP: u32 = 10;

static NODES_RUN: AtomicU32 = AtomicU32::new(0);
static FIRST_START: AtomicU64 = AtomicU64::new(0);
static LAST_END: AtomicU64 = AtomicU64::new(0);

pub extern "C" fn node() {
    if NODES_RUN.fetch_add(1, Relaxed) == 0 {
        FIRST_START.store(os::now(), Relaxed);
    }
    LAST_END.store(dagtime_bench::burn::burn(NODE), Relaxed);
}

/// One call's round trip, and the parts of it before the first node and after the last.
#[derive(Clone, Copy)]
pub struct Times {
    pub whole: Nanos,
    pub before: Nanos,
    pub after: Nanos,
}

/// One executor's turn.
pub struct Trial {
    pub cpus: [usize; 2],
    /// The caller's.
    pub priority: u8,
    pub calls: u32,
}

impl Trial {
    /// Makes this thread a worker on core number `core`.
    ///
    /// # Panics
    /// If the kernel refuses.
    pub fn enter(&self, core: usize) {
        seize(self.cpus[core], WORKER_PRIORITY).expect("a worker needs its CPU and priority");
    }

    /// Makes this thread the caller, and returns the time that each `call` took.
    pub fn drive(&self, mut call: impl FnMut() -> Result<()>) -> Result<Vec<Times>> {
        let mut times =
            vec![Times { whole: 1, before: 1, after: 1 }; (WARM_UP + self.calls) as usize];
        seize(self.cpus[0], self.priority)?;
        for time in &mut times {
            std::thread::sleep(Duration::from_nanos(PERIOD - os::now() % PERIOD));
            let start = os::now();
            call()?;
            let end = os::now();
            ensure!(NODES_RUN.swap(0, Relaxed) == 4, "a call did not run four nodes");
            let (before, after) = (FIRST_START.load(Relaxed) - start, end - LAST_END.load(Relaxed));
            *time = Times { whole: end - start, before, after };
        }
        Ok(times.split_off(WARM_UP as usize))
    }
}

fn seize(cpu: usize, priority: u8) -> Result<()> {
    let thread = os::Thread::current();
    thread.pin(cpu).with_context(|| format!("cannot use CPU {cpu}"))?;
    let seized = thread.set_class(os::Class::Fifo(priority));
    seized.with_context(|| format!("cannot use SCHED_FIFO at priority {priority}"))
}
