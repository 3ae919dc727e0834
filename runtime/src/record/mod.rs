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
mod response;
mod simulation;
mod stored_plan;
mod summary;
mod totals;
mod turn;
mod verdict;
mod words;

#[cfg(any(feature = "report", feature = "internals"))]
pub use audit::Breach;
pub use audit::{Audit, Findings};
#[cfg(any(feature = "report", feature = "internals"))]
pub use check::timing_grain;
pub use check::{BoundCheck, NodeOverrun};
pub use distribution::Distribution;
pub use folder::Output;
#[cfg(any(feature = "report", feature = "internals"))]
pub use folder::{unwritable, write_atomically};
pub use job::{Cause, JobRecord, Parts};
pub use job_events::JobEvents;
pub use latency::Latency;
pub(crate) use logs::ending_name;
#[cfg(feature = "report")]
pub(crate) use logs::{outcome_name, reason_name};
#[cfg(any(feature = "report", feature = "internals"))]
pub use read::Entry;
pub use read::Run;
pub use recorder::{Closing, Recorder, RunInfo};
pub use response::{Delay, IncompleteJob, SlowJob};
pub use simulation::record_simulation;
pub use summary::{
    Causes, ChainSummary, FORMAT_VERSION, NodeFaults, NodeOverruns, Responses, StuckNode, Summary,
    TaskSummary,
};
