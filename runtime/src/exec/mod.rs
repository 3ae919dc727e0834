//! Drives the dispatcher with real threads. `README.md` in this folder gives the protocols and
//! why they hold.

mod board;
mod body;
mod crew;
mod engine;
mod handle;
mod lock;
mod log;
mod mailbox;
mod meter;
mod shared;
mod signal;
mod spinner;
mod start;
mod stealing;
mod synthetic;
mod timer;
mod worker;

pub use body::{Body, Context};
pub use handle::{Events, Finish, Handle};
pub use signal::Signal;
pub use start::{Options, check_priority, denied, start, start_with};
pub use synthetic::Synthetic;

pub use crate::analysis::early_wake;

use crate::model::{MICROSECOND, Nanos};

/// A node shorter than this can cost more to move to another core than to run. To save reading the
/// clock, it counts from the end of the one before.
const FINE: Nanos = MICROSECOND;

/// What `board`, `lock` and `signal` are built on. The loom models put their own in its place.
mod sys {
    pub use std::hint::spin_loop;
    pub use std::sync::atomic::AtomicU32;

    pub use crate::os::futex;
}
