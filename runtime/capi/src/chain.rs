//! Chains of linked tasks. Later releases may add fields at the ends of these structs.

use std::ffi::c_char;
use std::time::Duration;

use dagtime::{Builder, Chain};

use crate::options::set;
use crate::report::{fill, nanos};
use crate::runtime::Runtime;
use crate::status::{Failure, Result, Status, required, text};

/// One chain's bounds. They hold while its tasks keep to their WCETs and their jobs complete.
#[repr(C)]
pub struct ChainBounds {
    /// The longest time from a release of its first task to the end of the first job of its last
    /// task that uses that job's data, or newer data.
    pub latency_bound_ns: u64,
    /// The same from any instant, which adds the wait for the first task's next release.
    pub reaction_bound_ns: u64,
    /// 0 if it has none.
    pub deadline_ns: u64,
}

/// One chain's measured latencies. The times are 0 until there is one.
#[repr(C)]
pub struct ChainStats {
    /// For how many releases of the first task the latency was measured.
    pub measured: u64,
    pub exceeded_bound: u64,
    pub missed_deadline: u64,
    pub min_ns: u64,
    pub p50_ns: u64,
    pub p99_ns: u64,
    pub max_ns: u64,
}

/// Names a path of data through the `count` tasks named in `tasks`, each linked to the next. Admission
/// holds its latency to `deadline_ns`, unless that is 0. Loaded tasks bring their file's chains. An
/// unknown task or a missing link is found when the runtime analyses or starts the tasks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_add_chain(
    runtime: Option<&Runtime>,
    name: *const c_char,
    tasks: *const *const c_char,
    count: usize,
    deadline_ns: u64,
) -> Status {
    let chain = || {
        required((!tasks.is_null()).then_some(()), "tasks")?;
        // SAFETY: by the header's contract `tasks` has `count` strings.
        let tasks = (0..count).map(|at| unsafe { text(*tasks.add(at), &format!("tasks[{at}]")) });
        // SAFETY: the header's contract.
        let chain = Chain::new(unsafe { text(name, "name") }?, tasks.collect::<Result<Vec<_>>>()?);
        Ok(if deadline_ns == 0 { chain } else { chain.deadline(Duration::from_nanos(deadline_ns)) })
    };
    set(runtime, Builder::chain, chain())
}

fn named<'a, T>(chains: &'a [T], name: &str, name_of: fn(&T) -> &str) -> Result<&'a T> {
    let chain = chains.iter().find(|chain| name_of(chain) == name);
    chain.ok_or_else(|| Failure::Own(Status::Input, format!("there is no chain `{name}`")))
}

/// Like dagtime_runtime_bounds(), for the chain of this name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_chain_bounds(
    runtime: Option<&Runtime>,
    name: *const c_char,
    out: *mut ChainBounds,
    size: usize,
) -> Status {
    let bounds = || {
        // SAFETY: the header's contract.
        let (runtime, name) = (required(runtime, "runtime")?, unsafe { text(name, "name") }?);
        let analysis = runtime.analysis()?;
        let chain = named(analysis.chains(), name, dagtime::ChainAnalysis::name)?;
        Ok(ChainBounds {
            latency_bound_ns: nanos(chain.latency_bound()),
            reaction_bound_ns: nanos(chain.reaction_bound()),
            deadline_ns: nanos(chain.deadline()),
        })
    };
    // SAFETY: the header's contract.
    unsafe { fill(out, size, bounds) }
}

/// Like dagtime_runtime_stats(), for the chain of this name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_chain_stats(
    runtime: Option<&Runtime>,
    name: *const c_char,
    out: *mut ChainStats,
    size: usize,
) -> Status {
    let stats = || {
        // SAFETY: the header's contract.
        let (runtime, name) = (required(runtime, "runtime")?, unsafe { text(name, "name") }?);
        let summary = runtime.started()?.summary();
        let chain = named(summary.chains(), name, dagtime::ChainSummary::name)?;
        Ok(ChainStats {
            measured: chain.measured(),
            exceeded_bound: chain.exceeded_bound(),
            missed_deadline: chain.missed_deadline(),
            min_ns: nanos(chain.min()),
            p50_ns: nanos(chain.p50()),
            p99_ns: nanos(chain.p99()),
            max_ns: nanos(chain.max()),
        })
    };
    // SAFETY: the header's contract.
    unsafe { fill(out, size, stats) }
}
