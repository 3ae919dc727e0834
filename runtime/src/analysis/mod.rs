//! Paths, bounds, provisioning and admission. It does no I/O, and its result is a [`Plan`].
//!
//! The comments use the symbols of `docs/theory.md`. Of a graph: C is the sum of its WCETs, L its
//! longest path, and W(n) the volume that n paths cover. Of a task: T is the period, D the deadline
//! and J the jitter. M is the number of cores, and m the number that one job has reserved. "The
//! paper" is *Parallel Path Progression DAG Scheduling*, by Ueter, Günzel, von der Brüggen and
//! Chen.

mod admission;
mod bounds;
mod chains;
mod comparison;
mod covers;
mod dedicated;
#[cfg(feature = "internals")]
pub mod federated;
mod fewest;
mod flow;
#[cfg(any(feature = "cli", feature = "internals"))]
pub mod generate;
mod guarantees;
mod longest;
mod overhead;
mod periods;
mod plan;
mod planner;
mod platform;
mod policy;
mod profiling;
mod provision;
mod ranked;
mod recurring;
mod reserved;
mod schedule;
mod shaped;
mod spare;
mod width;

#[cfg(any(feature = "cli", feature = "internals"))]
pub use admission::{Alternative, Refusal, Request, Sizing};
#[cfg(feature = "internals")]
pub use admission::{Cache, Demand, Overload, Timed, admits, edf_response, edf_test};
pub use bounds::{MAX_CORES, check_cores, lower_bound};
#[cfg(feature = "internals")]
pub use bounds::{federated_bound, multi_path_bound, npca_bound, npca_non_preemptive_bound};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use chains::Hop;
pub use chains::{bound_chain, hops};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use comparison::Bounds;
pub use comparison::Comparison;
pub use covers::Covers;
pub use dedicated::admit_dedicated;
pub use fewest::FewestCores;
pub use guarantees::{Guarantee, Guarantees};
pub use longest::longest_path;
#[cfg(feature = "internals")]
pub use longest::{heads, tails};
pub use overhead::platform_bound;
pub use plan::{ChainPlan, MOST_IN_FLIGHT, Plan, PlanOptions, Reservation, Schedule, TaskPlan};
pub use planner::plan;
#[cfg(any(feature = "cli", feature = "internals"))]
pub use planner::reserve;
pub use platform::{Platform, StallWindow};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use policy::policies;
pub use policy::{Collection, Policy, ReservationKind, concrete_policies};
pub use profiling::plan_for_profiling;
pub use provision::Size;
#[cfg(feature = "internals")]
pub use provision::Volumes;
pub use ranked::{RANKED_MAX_NODES, ranked_bound, ranked_order};
#[cfg(feature = "internals")]
pub use recurring::Charged;
pub use recurring::{Recurring, covered, early_wake};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use reserved::headroom;
pub use reserved::relax_budget_deadlines;
pub use schedule::BEST_RANKED_MAX_WIDTH;
pub use spare::enlarge_budgets;
#[cfg(feature = "internals")]
pub use width::path_cover;
pub use width::width;
