//! The scheduling decisions, the same for virtual time and for real threads.
//!
//! The [`Scheduler`] is what a core does between two nodes, and takes no lock. The [`Dispatcher`]
//! does the rest, for one thread at a time: it turns releases into jobs, serves their budgets, and
//! tells the scheduler whose nodes each core may run. Cores that no reservation holds form the
//! *pool*, which the jobs without a budget share. A task on dedicated cores is the case with no
//! reservations at all.
//!
//! Nothing here allocates after [`Dispatcher::new`].

mod arrivals;
mod budgets;
mod core_state;
mod cores;
mod dispatcher;
mod event;
mod idle_time;
mod ids;
mod job;
mod layout;
mod pace;
mod progress;
mod rank_set;
mod ready;
mod rules;
mod scheduler;
mod seat;
mod watchdog;

pub use arrivals::Request;
pub use core_state::Supply;
pub use cores::Driver;
pub use dispatcher::{Dispatcher, RealTime};
pub use event::{
    Ending, Event, Fault, JobEnd, LinkRead, NodeError, Outcome, Reason, Service, Sink, Slice, Stall,
};
pub use ids::{CoreId, Rank, SlotId, Subjob};
pub use job::JobInfo;
pub use layout::Node;
pub use ready::warm_up_stealing;
pub use rules::{EarlyRelease, Overload, Overrun, Releases, Rules, TaskRules};
pub use scheduler::{Claim, Scheduler};
pub use seat::{Seat, Visit};

/// The atomics that the protocols rest on. The loom models put their own in this place.
mod sys {
    pub use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, fence};
}
