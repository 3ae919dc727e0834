//! The options of a runtime. Each must be set before the start.
//!
//! C can pass any number as an enum, so these functions take an `int` and check it.

use std::ffi::{c_char, c_int};
use std::time::Duration;

use dagtime::Builder;

use crate::runtime::Runtime;
use crate::status::{self, Failure, Result, Status, guard, required};
use crate::task::Task;

/// The rule by which a job's nodes share its cores.
#[repr(i32)]
#[derive(Clone, Copy)]
pub enum Policy {
    /// Two levels with the path collection low, preemptive. The default.
    Paths = 0,
    /// The same without preemption.
    PathsNp = 1,
    /// A priority for each node, preemptive.
    Ranked = 2,
    /// Added edges narrow the graph until every ready node finds a core.
    Shaped = 3,
    /// Work stealing, for very short nodes.
    Stealing = 4,
    /// Whichever has the smallest bound.
    Best = 5,
}

/// How the path collection is chosen.
#[repr(C)]
pub enum Collection {
    /// The paths that together cover the most. The default.
    Optimal = 0,
    /// The longest path of what is left, again and again.
    Greedy = 1,
}

/// How tasks that share cores are kept apart.
#[repr(C)]
pub enum Reservation {
    /// Each job gets several cores at the same instants.
    Gang = 0,
    /// Each job gets several budgets, each served on one core at its own times.
    Ordinary = 1,
}

/// What becomes of a release that finds its task busy.
#[repr(C)]
pub enum Overload {
    /// It waits, if the queue has room. The default, with a queue of 64.
    Queue = 0,
    /// It is skipped.
    Skip = 1,
    /// It is skipped, and the run releases no more.
    Stop = 2,
    /// It waits, in place of one that was waiting, which is skipped. Choose this when only the newest
    /// input matters.
    Newest = 3,
}

/// What becomes of a job that has spent its reservations.
#[repr(C)]
pub enum Overrun {
    /// It goes on in idle time. The default.
    Continue = 0,
    /// It is cancelled; a node that has started ends in idle time.
    Cancel = 1,
}

/// What becomes of a release that comes sooner than its task's period and jitter allow.
#[repr(C)]
pub enum EarlyRelease {
    /// It takes effect once it is no longer early, and its deadline counts from then.
    Defer = 0,
    /// It is refused.
    Refuse = 1,
    /// The job starts at once, in idle time if its budgets are not yet due. The default.
    Start = 2,
}

pub const POLICIES: [(Policy, dagtime::Policy); 6] = [
    (Policy::Paths, dagtime::Policy::Paths),
    (Policy::PathsNp, dagtime::Policy::PathsNp),
    (Policy::Ranked, dagtime::Policy::Ranked),
    (Policy::Shaped, dagtime::Policy::Shaped),
    (Policy::Stealing, dagtime::Policy::Stealing),
    (Policy::Best, dagtime::Policy::Best),
];

fn choose<T>(
    number: c_int,
    name: &str,
    choices: impl IntoIterator<Item = (c_int, T)>,
) -> Result<T> {
    let choice = choices.into_iter().find(|choice| choice.0 == number).map(|choice| choice.1);
    choice.ok_or_else(|| Failure::Own(Status::Input, format!("{number} is no dagtime_{name}")))
}

/// Applies `option` to a value that may have failed its check.
pub fn set<T>(
    runtime: Option<&Runtime>,
    option: impl FnOnce(Builder, T) -> Builder,
    value: Result<T>,
) -> Status {
    guard(|| {
        let (runtime, value) = (required(runtime, "runtime")?, value?);
        runtime.configure(|builder| option(builder, value))
    })
}

/// Sets how many cores run jobs: all that the starting thread may use, unless given.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_cores(runtime: Option<&Runtime>, cores: usize) -> Status {
    set(runtime, Builder::cores, Ok(cores))
}

/// Names the cores by the kernel's numbers. They may be isolated ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_set_cpus(
    runtime: Option<&Runtime>,
    cpus: *const usize,
    count: usize,
) -> Status {
    let cpus = required((!cpus.is_null()).then_some(cpus), "cpus");
    // SAFETY: it is not null, so by the header's contract it has `count` elements.
    let cpus = cpus.map(|cpus| unsafe { std::slice::from_raw_parts(cpus, count) });
    set(runtime, Builder::cpus, cpus.map(|cpus| cpus.iter().copied()))
}

/// Takes a dagtime_policy.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_policy(runtime: Option<&Runtime>, policy: c_int) -> Status {
    let choices = POLICIES.map(|(ours, theirs)| (ours as c_int, theirs));
    set(runtime, Builder::policy, choose(policy, "policy", choices))
}

/// Takes a dagtime_collection.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_collection(
    runtime: Option<&Runtime>,
    collection: c_int,
) -> Status {
    let choices = [
        (Collection::Optimal as c_int, dagtime::Collection::Optimal),
        (Collection::Greedy as c_int, dagtime::Collection::Greedy),
    ];
    set(runtime, Builder::collection, choose(collection, "collection", choices))
}

/// Takes a dagtime_reservation. Without it, several tasks get whichever kind is admitted.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_reservation(
    runtime: Option<&Runtime>,
    reservation: c_int,
) -> Status {
    let choices = [
        (Reservation::Gang as c_int, dagtime::ReservationKind::Gang),
        (Reservation::Ordinary as c_int, dagtime::ReservationKind::Ordinary),
    ];
    set(runtime, Builder::reservation, choose(reservation, "reservation", choices))
}

/// Takes a dagtime_overload. `queue` counts only with DAGTIME_OVERLOAD_QUEUE.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_overload(
    runtime: Option<&Runtime>,
    overload: c_int,
    queue: usize,
) -> Status {
    set(runtime, Builder::overload, overload_rule(overload, queue))
}

/// The same for one task, in place of the runtime's rule.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_overload(
    task: Option<&mut Task>,
    overload: c_int,
    queue: usize,
) -> Status {
    guard(|| {
        let (task, rule) = (required(task, "task")?, overload_rule(overload, queue)?);
        task.change(|task| task.overload(rule))
    })
}

fn overload_rule(overload: c_int, queue: usize) -> Result<dagtime::Overload> {
    let choices = [
        (Overload::Queue as c_int, dagtime::Overload::Queue(queue)),
        (Overload::Skip as c_int, dagtime::Overload::Skip),
        (Overload::Stop as c_int, dagtime::Overload::Stop),
        (Overload::Newest as c_int, dagtime::Overload::Newest),
    ];
    choose(overload, "overload", choices)
}

/// Takes a dagtime_overrun.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_overrun(runtime: Option<&Runtime>, overrun: c_int) -> Status {
    set(runtime, Builder::overrun, overrun_rule(overrun))
}

/// The same for one task, in place of the runtime's rule.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_overrun(task: Option<&mut Task>, overrun: c_int) -> Status {
    guard(|| {
        let (task, rule) = (required(task, "task")?, overrun_rule(overrun)?);
        task.change(|task| task.overrun(rule))
    })
}

fn overrun_rule(overrun: c_int) -> Result<dagtime::Overrun> {
    let choices = [
        (Overrun::Continue as c_int, dagtime::Overrun::Continue),
        (Overrun::Cancel as c_int, dagtime::Overrun::Cancel),
    ];
    choose(overrun, "overrun", choices)
}

/// Takes a dagtime_early_release.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_early_release(
    runtime: Option<&Runtime>,
    early_release: c_int,
) -> Status {
    set(runtime, Builder::early_release, early_release_rule(early_release))
}

/// The same for one task, in place of the runtime's rule.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_early_release(
    task: Option<&mut Task>,
    early_release: c_int,
) -> Status {
    guard(|| {
        let (task, rule) = (required(task, "task")?, early_release_rule(early_release)?);
        task.change(|task| task.early_release(rule))
    })
}

fn early_release_rule(early_release: c_int) -> Result<dagtime::EarlyRelease> {
    let choices = [
        (EarlyRelease::Defer as c_int, dagtime::EarlyRelease::Defer),
        (EarlyRelease::Refuse as c_int, dagtime::EarlyRelease::Refuse),
        (EarlyRelease::Start as c_int, dagtime::EarlyRelease::Start),
    ];
    choose(early_release, "early_release", choices)
}

/// Charges the costs in a platform profile that `dagtime doctor` saved or, if `path` is null, costs
/// that are measured briefly at each analysis and at the start. Without it, bounds and admission
/// charge none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_set_platform(
    runtime: Option<&Runtime>,
    path: *const c_char,
) -> Status {
    if path.is_null() {
        return set(runtime, |builder, ()| builder.measure_platform(), Ok(()));
    }
    // SAFETY: the header's contract.
    set(runtime, Builder::platform, unsafe { status::path(path, "path") })
}

/// Ends the run after this many releases of each task. Without it, it goes on until stopped.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_jobs(runtime: Option<&Runtime>, jobs: u64) -> Status {
    set(runtime, Builder::jobs, Ok(jobs))
}

/// Sets how long a job may be under way before it is given up as hung.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_hang_limit(
    runtime: Option<&Runtime>,
    limit_ns: u64,
) -> Status {
    set(runtime, Builder::hang_limit, Ok(Duration::from_nanos(limit_ns)))
}

/// Sets how long stopping waits for the jobs under way: a second more than the longest deadline,
/// unless given.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_grace(runtime: Option<&Runtime>, grace_ns: u64) -> Status {
    set(runtime, Builder::grace, Ok(Duration::from_nanos(grace_ns)))
}

/// With false, a single task runs even if SCHED_FIFO is denied: at normal priority, without
/// preemption, and with dagtime_stats.realtime false.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_require_realtime(
    runtime: Option<&Runtime>,
    require: bool,
) -> Status {
    set(runtime, Builder::require_realtime, Ok(require))
}

/// With false, a task on dedicated cores runs even if its bound exceeds its deadline or its period.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_require_deadlines(
    runtime: Option<&Runtime>,
    require: bool,
) -> Status {
    set(runtime, Builder::require_deadlines, Ok(require))
}

/// Sets the workers' SCHED_FIFO priority, from 2 to 98: 80 unless given. Its neighbours are used too.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_priority(runtime: Option<&Runtime>, priority: u8) -> Status {
    set(runtime, Builder::priority, Ok(priority))
}

/// With true, locks the process's memory from the start until the run is over.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_lock_memory(runtime: Option<&Runtime>, lock: bool) -> Status {
    set(runtime, Builder::lock_memory, Ok(lock))
}

/// With true, the cores never sleep during the run: a thread of the lowest priority spins on each.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_keep_awake(runtime: Option<&Runtime>, keep: bool) -> Status {
    set(runtime, Builder::keep_awake, Ok(keep))
}

/// With true, a thread in dagtime_runtime_call() works as one of the cores if it is pinned to one of the
/// runtime's CPUs and has at least the workers' priority. That needs a single task whose jobs cannot
/// overlap, and a schedule without preemption or work stealing. The call then notices its timeout
/// only when that thread has no node to run, and never returns if such a node hangs.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_callers_run_nodes(
    runtime: Option<&Runtime>,
    run: bool,
) -> Status {
    set(runtime, Builder::callers_run_nodes, Ok(run))
}

/// Sets the size of the stacks that nodes run on.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_stack_size(
    runtime: Option<&Runtime>,
    bytes: usize,
) -> Status {
    set(runtime, Builder::stack_size, Ok(bytes))
}

/// Writes the logs of `dagtime run` into a folder. An earlier run there is an error, unless `overwrite`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_set_logs(
    runtime: Option<&Runtime>,
    folder: *const c_char,
    overwrite: bool,
) -> Status {
    // SAFETY: the header's contract.
    let folder = unsafe { status::path(folder, "folder") };
    set(runtime, |builder, folder| builder.logs(folder).overwrite_logs(overwrite), folder)
}

/// With false, single nodes are not timed.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_recording(
    runtime: Option<&Runtime>,
    recording: bool,
) -> Status {
    set(runtime, Builder::recording, Ok(recording))
}

/// With true, the tasks run to be timed for dagtime_runtime_save_profile(). Their nodes need no WCETs,
/// and they need not be admitted.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_set_profiling(
    runtime: Option<&Runtime>,
    profiling: bool,
) -> Status {
    set(runtime, Builder::profiling, Ok(profiling))
}
