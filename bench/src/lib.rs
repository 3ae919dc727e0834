//! What the benchmarks share.

pub mod burn;
pub mod command;
pub mod disturbance;
pub mod native;
pub mod plot;
pub mod steal;
pub mod task_sets;
