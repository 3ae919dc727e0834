//! The public interface, used as an application would.

#[path = "../common/mod.rs"]
mod common;

mod calls;
mod data;
mod faults;
mod files;
mod guests;
mod library;
mod lifecycle;
mod link_files;
mod links;
mod mistakes;
mod no_output;
mod releases;

use std::time::{Duration, Instant};

use dagtime::{Builder, Runtime, Task};

const fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Two cores, and a queue that outlasts any stall of the machine.
fn builder(task: Task) -> Builder {
    Runtime::builder().task(task).cores(2).overload(dagtime::Overload::Queue(10_000))
}

/// Sleeps until `condition` holds. Nodes can use it too, since it leaves their core to others.
fn until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(20), "it never happened");
        std::thread::sleep(us(200));
    }
}
