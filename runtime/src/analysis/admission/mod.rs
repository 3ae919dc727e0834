//! Admission: reservations that each job fits in, on partitions that serve them all in time.
//!
//! [`sizes`] lists the sizes that a task can have, from what the [`cache`] knows of its graph.
//! [`search`] places one for each task in a [`layout`], whose partitions must pass the [`demand`]
//! test with the platform's [`charges`]. Where smaller budgets would help, [`refine`] looks for
//! them. `docs/admission.md` has the argument.

mod cache;
mod charges;
mod demand;
mod grouping;
mod input;
mod layout;
mod partitions;
mod refine;
mod refusal;
mod response;
mod search;
mod sizes;
mod verdict;

pub use cache::Cache;
pub(super) use demand::lcm;
#[cfg(feature = "internals")]
pub use demand::{Demand, Overload, edf_test};
pub(super) use input::schemes;
pub use input::{Sizing, Timed};
pub(super) use partitions::Partitions;
pub use refusal::{Alternative, Refusal, Request};
pub(super) use refusal::{explain, fewest_cores};
#[cfg(feature = "internals")]
pub use response::edf_response;
pub(super) use verdict::admit;
pub use verdict::admits;
