//! The public interface. Everything that this module exports stays compatible.
//!
//! `task`, `node` and `inputs` describe a task; `memory` holds it while it runs. `trigger`,
//! `call`, `latest` and `results` carry data between it and the application. `launch` turns a `builder`
//! into a `runtime`, whose `collector` thread turns events into `job`s and a `summary`.
//! A `link` carries data between tasks: `linking` joins their `ends`, and `ports` holds the values.

mod analysis;
mod budget;
mod builder;
mod call;
mod chain;
mod collector;
mod comparison;
mod ends;
mod file;
mod folder;
mod input_pool;
mod inputs;
mod instance;
mod job;
mod latest;
mod launch;
mod link;
mod linking;
#[cfg(feature = "formats")]
mod loader;
mod memory;
mod node;
mod pipe;
mod ports;
#[cfg(feature = "report")]
mod report;
mod results;
mod rules;
mod runtime;
mod simulate;
mod summary;
mod task;
mod task_model;
mod trigger;
#[cfg(feature = "cli")]
mod turns;
mod waiting;
mod watch;

pub use analysis::{Analysis, ChainAnalysis, TaskAnalysis};
pub use budget::Budget;
pub use builder::Builder;
pub use call::{Caller, Reply};
pub use chain::{Chain, ChainSummary};
pub use comparison::Comparison;
pub use folder::{Audit, RunFolder};
pub use inputs::{Context, Each, Handle, Inputs, ThisJob};
pub use job::Job;
pub use latest::Setter;
pub use link::{Link, Newest};
#[cfg(feature = "formats")]
pub use loader::{Loader, TaskSet};
pub use node::Node;
#[cfg(feature = "report")]
pub use report::Report;
pub use results::{Delivery, Results};
pub use runtime::Runtime;
pub use summary::{Summary, TaskSummary};
pub use task::Task;
pub use trigger::Trigger;
#[cfg(feature = "cli")]
pub(crate) use turns::Turns;

pub use crate::analysis::{Collection, Policy, ReservationKind};
pub use crate::dispatch::{EarlyRelease, NodeError, Outcome, Overload, Overrun};
#[cfg(feature = "formats")]
pub use crate::formats::Format;
pub use crate::record::Cause;
