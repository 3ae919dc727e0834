//! What the benchmarks share.

pub mod command;
pub mod disturbance;
pub mod plot;
pub mod steal;
pub mod task_sets;
