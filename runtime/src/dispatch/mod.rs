//! The scheduler proper: a state machine that is told what happened, and says what each core runs.
//!
//! Three layers, from the top: `arrivals` turns releases into jobs, `supply` says which job's
//! reservation holds each core, and `cores` runs List-FP on the cores that a job may use. Cores
//! that no reservation holds form the pool, which the jobs without a budget share in the order that
//! `idle_time` gives. A task on dedicated cores is the case with no reservations at all.
//!
//! Nothing here allocates after [`Dispatcher::new`].

mod arrivals;
mod cores;
mod dispatcher;
mod event;
mod idle_time;
mod job;
mod pace;
mod rank_set;
mod rules;
mod supply;
mod watchdog;

pub use cores::{Assignment, Subjob};
pub use dispatcher::{Dispatcher, Sink};
pub use event::{
    Ending, Event, Fault, JobEnd, LinkRead, NodeError, Outcome, Reason, Service, Slice, Stall,
};
pub use rules::{EarlyRelease, Overload, Overrun, Releases, Rules, TaskRules};
