//! A Linux real-time runtime for DAG jobs, with response-time bounds.
//!
//! A [`Task`] is a graph of nodes that is run again and again; each run is a *job*. A [`Runtime`]
//! works out a bound on every job's response time, refuses tasks whose deadlines it cannot
//! guarantee, runs the jobs on pinned `SCHED_FIFO` threads, and says how each one went.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use dagtime::{Runtime, Task};
//!
//! let ms = Duration::from_millis;
//! let mut task = Task::new("filter").period(ms(10));
//! let (signal, sensor) = task.input([0.0_f32; 1024]);
//! // A parallel loop: four nodes, each writing its part of the output.
//! let squares = task.node("square").wcet(ms(1)).reads(signal).writes(vec![0.0; 1024]);
//! let squares = squares.run_chunks(256, |signal, start, chunk| {
//!     chunk.iter_mut().zip(&signal[start..]).for_each(|(out, x)| *out = x * x);
//! });
//! let energy = task.node("sum").wcet(ms(1)).reads(squares).writes(0.0);
//! let energy = energy.run(|squares, sum| *sum = squares.iter().sum::<f32>());
//! let mut energies = task.results(energy);
//!
//! let runtime = Runtime::builder().task(task).cores(2).start()?;
//! sensor.release(|signal| signal.fill(2.0))?;
//! assert_eq!(energies.next().unwrap().value(), Some(&4096.0));
//! println!("{}", runtime.stop()?);
//! # Ok::<(), dagtime::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | add nodes, with typed data and their own state | [`Node`], [`Inputs`] |
//! | bind functions to the nodes of a task file | [`Task::load`], [`Task::bind`] |
//! | give jobs input | [`Task::input`], [`Node::latest`] |
//! | run a job from a callback, and wait for its output | [`Task::caller`], [`Trigger::call`] |
//! | get results and verdicts | [`Task::results`], [`Builder::on_miss`], [`Summary`] |
//! | find WCETs | [`Builder::profiling`], [`Summary::save_profile`], [`Task::load_wcets`] |
//! | get bounds without running | [`Builder::analyze`] |
//! | pass data between tasks, and bound its latency | [`Link`], [`Chain`] |
//! | compare the policies; see budgets and their cores | [`Builder::compare_policies`], [`TaskAnalysis::budgets`] |
//! | run in virtual time | [`Builder::simulate`] |
//! | read a run's logs back, and audit them | [`RunFolder`] |
//! | share cores between tasks | [`Builder::reservation`] |
//!
//! # Tracing
//!
//! These [`tracing`] events come from normal threads, never from a worker.
//!
//! | Target | Level | For |
//! | --- | --- | --- |
//! | `dagtime::job` | debug | each job, with its outcome and times |
//! | `dagtime::miss` | warn, info | a missed deadline; an exceeded platform bound |
//! | `dagtime::fault` | error | a node that failed or hung; a log that could not be written |
//! | `dagtime::note` | warn | each of the [notes](Analysis::notes), at the start; a worker that has lost its CPU or priority |
//!
//! # Features
//!
//! The default feature `cli` builds the `dagtime` command. An application should turn it off with
//! `default-features = false`; everything on this page remains. It includes two features that can
//! also be had alone:
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `formats` | `Loader`, which reads other tools' graphs |
//! | `report` | `RunFolder::write_report` and `write_comparison` |
//!
//! # Compatibility
//!
//! What this reference shows only grows, its `serde` 1 traits included. What it hides may change.

#![deny(missing_docs)]

// The 32-bit processors that lack these atomics include those whose `futex` call has another layout.
#[cfg(not(all(target_os = "linux", target_has_atomic = "64")))]
compile_error!("dagtime needs Linux, and a processor with 64-bit atomic operations");

mod analysis;
mod api;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod dispatch;
mod doctor;
mod error;
mod exec;
mod formats;
mod links;
mod model;
mod os;
mod record;
#[cfg(feature = "report")]
mod report;
mod sim;
mod words;

pub use api::*;
pub use error::{Error, ErrorKind, ErrorReason};

/// The crate's inside, for its own tests and benchmarks. It may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! open {
        ($($name:ident)*) => { $(pub mod $name { pub use crate::$name::*; })* };
    }
    open!(analysis dispatch doctor exec formats links model os record sim);
}
