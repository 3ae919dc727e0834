//! The C interface. cbindgen makes `include/dagtime.h` from these files, comments included.
//!
//! Handles cross as `Option<&T>` and `Option<Box<T>>`, so that a null pointer is a `None`.

// Every function has the same contract, which the header states once.
#![allow(clippy::missing_safety_doc)]

mod chain;
mod link;
mod options;
mod reason;
mod report;
mod runtime;
mod status;
mod task;
