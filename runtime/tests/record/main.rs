//! Logs, causes, the audit and the report.

mod audit;
mod causes;
mod chains;
mod check;
#[path = "../common/mod.rs"]
mod common;
#[cfg(feature = "cli")]
mod faults;
mod logs;
mod memory;
#[cfg(feature = "cli")]
mod report;
mod staged;
mod support;
mod tracing_events;
