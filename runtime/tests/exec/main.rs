//! The runtime on real threads. Each test proves its point by order and counts: nodes wait for each
//! other, so a broken runtime runs into a generous time-out.
//!
//! `DAGTIME_TEST_CPUS=2-7` names the CPUs; by default they are two of the allowed ones.

mod claims;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod pauses;
mod preemption;
mod releases;
mod reservations;
mod stage;
