//! From events to job records, verdicts and logs, the same for simulated and for real runs.

mod assessor;
mod audit;
mod cause;
mod cell;
mod check;
mod distribution;
mod folder;
mod intervals;
mod job;
mod job_events;
mod latency;
mod logs;
mod read;
mod recorder;
mod simulation;
mod stored_plan;
mod summary;
mod totals;
mod turn;
mod verdict;
mod words;

pub use audit::{Audit, Breach, Findings};
pub use check::{BoundCheck, NodeOverrun, timing_grain};
pub use distribution::Distribution;
pub use folder::{Output, unwritable, write_atomically};
pub use job::{Cause, JobRecord, Parts};
pub use job_events::JobEvents;
pub use latency::Latency;
pub(crate) use logs::{ending_name, outcome_name, reason_name};
pub use read::{Entry, Run};
pub use recorder::{Closing, Recorder, RunInfo};
pub use simulation::record_simulation;
pub use summary::{
    Causes, ChainSummary, FORMAT_VERSION, NodeFaults, NodeOverruns, Responses, StuckNode, Summary,
    TaskSummary,
};
