//! Runs the scheduler on real threads. `README.md` in this folder gives the protocol, and why it holds.

mod alarm;
mod body;
mod clock;
mod engine;
mod handle;
mod lock;
mod log;
mod mailbox;
mod meter;
mod probe;
mod shared;
mod signal;
mod start;
mod synthetic;
mod threads;
mod worker;

pub use body::{Body, Context};
pub use handle::{Events, Finish, Handle};
pub use signal::Signal;
pub use start::{Options, check_priority, denied, start, start_with};
pub use synthetic::Synthetic;

/// What `lock` and `signal` are built on. The loom models put their own in its place.
mod sys {
    pub use std::hint::spin_loop;
    pub use std::sync::atomic::AtomicU32;

    pub use crate::os::futex;
}
