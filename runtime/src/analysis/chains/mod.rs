//! Chains of linked tasks: their [`latency`] bounds, and the [`offsets`] that lower them.

mod latency;
mod offsets;

#[cfg(any(feature = "cli", feature = "internals"))]
pub use latency::Hop;
pub(super) use latency::check_gaps;
pub use latency::{bound_chain, hops};
pub(super) use offsets::{Tightness, affordable_rounds, bound_chains};
