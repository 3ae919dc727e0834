//! Chains of linked tasks: their [`latency`] bounds, and the [`offsets`] that lower them.

mod latency;
mod offsets;

pub(super) use latency::check_gaps;
pub use latency::{Hop, bound_chain, hops};
pub(super) use offsets::{Tightness, affordable_rounds, bound_chains};
