//! Paths, bounds, provisioning and admission. Pure: it ends in a [`Plan`].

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

pub use admission::{
    Alternative, Cache, Demand, Overload, Refusal, Request, Sizing, Timed, admits, edf_response,
    edf_test,
};
pub use bounds::{
    MAX_CORES, check_cores, federated_bound, lower_bound, multi_path_bound, npca_bound,
    npca_non_preemptive_bound,
};
pub use chains::{Hop, bound_chain, hops};
pub use comparison::{Bounds, Comparison};
pub use covers::Covers;
pub use dedicated::admit_dedicated;
pub use fewest::FewestCores;
pub use guarantees::{Guarantee, Guarantees};
pub use longest::{heads, longest_path, tails};
pub use overhead::platform_bound;
pub use plan::{ChainPlan, MOST_IN_FLIGHT, Plan, PlanOptions, Reservation, Schedule, TaskPlan};
pub use planner::{plan, reserve};
pub use platform::{Platform, StallWindow};
pub use policy::{Collection, Policy, ReservationKind, concrete_policies, policies};
pub use profiling::plan_for_profiling;
pub use provision::{Size, Volumes};
pub use ranked::{RANKED_MAX_NODES, ranked_bound, ranked_order};
pub use recurring::{Charged, Recurring, covered, early_wake};
pub use reserved::headroom;
pub use schedule::BEST_RANKED_MAX_WIDTH;
pub use spare::enlarge_budgets;
pub use width::{path_cover, width};
