//! Bounds, verdicts and statistics. Later releases may add fields at the ends of these structs.

use std::ffi::{c_char, c_void};
use std::time::Duration;

use dagtime::Builder;

use crate::options::{POLICIES, Policy, set};
use crate::runtime::{Runtime, nth};
use crate::status::{Result, Status, UserData, c_string, guard, required};

/// One task's bounds.
#[repr(C)]
pub struct Bounds {
    /// The response time that no job exceeds, if the nodes keep to their WCETs and the kernel and
    /// the runtime cost nothing.
    pub bound_ns: u64,
    /// The same with the platform's costs; 0 without a platform.
    pub platform_bound_ns: u64,
    pub period_ns: u64,
    pub deadline_ns: u64,
    /// How many jobs can be under way at once.
    pub slots: usize,
    /// The policy in force.
    pub policy: Policy,
    /// Zero.
    pub reserved: u32,
    /// The longest response beside the other tasks, with every cost that the run charges.
    pub response_bound_ns: u64,
    /// When the timer first releases it: the offset that was given or chosen.
    pub offset_ns: u64,
}

/// One task's totals. The response times are those of completed jobs, and 0 if there are none.
#[repr(C)]
pub struct Stats {
    /// Every job that has ended.
    pub jobs: u64,
    pub completed: u64,
    pub failed: u64,
    pub skipped: u64,
    pub cancelled: u64,
    /// Jobs that completed late or not at all.
    pub missed_deadline: u64,
    /// Jobs over the platform bound or, without a platform, the bound.
    pub exceeded_bound: u64,
    pub min_ns: u64,
    pub p50_ns: u64,
    pub p99_ns: u64,
    pub max_ns: u64,
    /// Of the whole run: how many things were lost or went wrong. dagtime_runtime_describe() has them.
    pub warnings: u64,
    /// Of the whole run: nodes that had not returned at its end. Do not free what they use.
    pub stuck_nodes: u64,
    /// Whether the jobs ran under SCHED_FIFO, and on their CPUs, throughout.
    pub realtime: bool,
    /// Zero.
    pub reserved: [u8; 7],
    /// Completed jobs that kept to the bound once their recorded delays are subtracted: interference
    /// by the kernel or the host, overruns, and waiting for earlier jobs.
    pub bound_held: u64,
    /// Completed jobs that did not.
    pub bound_broken: u64,
    /// Jobs in which a node overran its WCET.
    pub overran: u64,
    /// The most time that the kernel or the host is recorded to have taken from one job.
    pub max_interference_ns: u64,
}

/// How a job ended.
#[repr(i32)]
pub enum Outcome {
    Completed = 0,
    Failed = 1,
    Skipped = 2,
    Cancelled = 3,
}

/// One job's verdict. It and its strings last until the hook returns.
#[repr(C)]
pub struct Job {
    /// The size of this struct in the library, which shows whether it has a later version's field.
    pub size: usize,
    /// Its task's name.
    pub task: *const c_char,
    pub number: u64,
    pub outcome: Outcome,
    pub missed_deadline: bool,
    pub exceeded_bound: bool,
    /// From the start of the run.
    pub release_ns: u64,
    /// 0 unless it completed.
    pub response_ns: u64,
    /// Why it was late, as in jobs.csv; or null.
    pub cause: *const c_char,
    /// The node that failed, hung or caused the delay; or null.
    pub node: *const c_char,
    /// All this in a line.
    pub text: *const c_char,
    /// The time that the kernel or the host is recorded to have taken from it.
    pub interference_ns: u64,
}

/// A hook. It runs on a normal thread, one call at a time, and may allocate and print.
pub type JobFn = Option<unsafe extern "C" fn(user: *mut c_void, job: *const Job)>;

pub fn nanos(time: impl Into<Option<Duration>>) -> u64 {
    time.into().map_or(0, |time| time.as_nanos().try_into().unwrap_or(u64::MAX))
}

fn hook(function: JobFn, user: *mut c_void) -> Result<impl FnMut(&dagtime::Job) + Send + 'static> {
    let (function, user) = (required(function, "function")?, UserData::new(user));
    Ok(move |job: &dagtime::Job| {
        let line = job.to_string();
        let texts =
            [Some(job.task()), job.cause().map(dagtime::Cause::name), job.node(), Some(&line)]
                .map(|t| t.map(c_string));
        let [task, cause, node, text] = texts
            .each_ref()
            .map(|text| text.as_ref().map_or(std::ptr::null(), |text| text.as_ptr()));
        let job = Job {
            size: size_of::<Job>(),
            task,
            number: job.number(),
            outcome: match job.outcome() {
                dagtime::Outcome::Completed => Outcome::Completed,
                dagtime::Outcome::Skipped => Outcome::Skipped,
                dagtime::Outcome::Cancelled => Outcome::Cancelled,
                _ => Outcome::Failed,
            },
            missed_deadline: job.missed_deadline(),
            exceeded_bound: job.exceeded_bound(),
            release_ns: nanos(job.release()),
            response_ns: nanos(job.response()),
            cause,
            node,
            text,
            interference_ns: nanos(job.interference()),
        };
        // SAFETY: C gave this function and this pointer to be called so.
        unsafe { function(user.get(), &job) }
    })
}

/// Writes as much of `value` as fits the caller's struct. If that is from a newer header and
/// larger, the rest is zeroed. `T` must not end in padding, where a later release could put a
/// field.
pub unsafe fn fill<T>(out: *mut T, size: usize, value: impl FnOnce() -> Result<T>) -> Status {
    guard(|| {
        required((!out.is_null()).then_some(()), "out")?;
        let value = value()?;
        // SAFETY: by the header's contract `out` has `size` bytes.
        unsafe {
            out.cast::<u8>().write_bytes(0, size);
            out.cast::<u8>().copy_from((&raw const value).cast(), size.min(size_of::<T>()));
        }
        Ok(())
    })
}

/// Calls `function` for each job that ends. `user` may be null. Set it before the start.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_on_job(
    runtime: Option<&Runtime>,
    function: JobFn,
    user: *mut c_void,
) -> Status {
    set(runtime, Builder::on_job, hook(function, user))
}

/// Like dagtime_runtime_on_job(), for each job that completes late or not at all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_on_miss(
    runtime: Option<&Runtime>,
    function: JobFn,
    user: *mut c_void,
) -> Status {
    set(runtime, Builder::on_miss, hook(function, user))
}

/// Gives a task's bounds; `size` is `sizeof *out`. Before the start it analyses and admits all
/// tasks. That needs no privileges and runs nothing, unless the platform is to be measured.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_bounds(
    runtime: Option<&Runtime>,
    task: usize,
    out: *mut Bounds,
    size: usize,
) -> Status {
    let bounds = || {
        let analysis = required(runtime, "runtime")?.analysis()?;
        let task = nth(analysis.tasks(), task)?;
        let policy = POLICIES.iter().find(|(_, theirs)| *theirs == task.policy());
        Ok(Bounds {
            bound_ns: nanos(task.bound()),
            platform_bound_ns: nanos(task.platform_bound()),
            period_ns: nanos(task.period()),
            deadline_ns: nanos(task.deadline()),
            slots: task.slots(),
            policy: policy.map_or(Policy::Best, |(ours, _)| *ours),
            reserved: 0,
            response_bound_ns: nanos(task.response_bound()),
            offset_ns: nanos(task.offset()),
        })
    };
    // SAFETY: the header's contract.
    unsafe { fill(out, size, bounds) }
}

/// Gives a task's totals so far; `size` is `sizeof *out`. It locks and allocates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_stats(
    runtime: Option<&Runtime>,
    task: usize,
    out: *mut Stats,
    size: usize,
) -> Status {
    let stats = || {
        let summary = required(runtime, "runtime")?.started()?.summary();
        let task = nth(summary.tasks(), task)?;
        Ok(Stats {
            jobs: task.jobs(),
            completed: task.count(dagtime::Outcome::Completed),
            failed: task.count(dagtime::Outcome::Failed),
            skipped: task.count(dagtime::Outcome::Skipped),
            cancelled: task.count(dagtime::Outcome::Cancelled),
            missed_deadline: task.missed_deadline(),
            exceeded_bound: task.exceeded_bound(),
            min_ns: nanos(task.min()),
            p50_ns: nanos(task.p50()),
            p99_ns: nanos(task.p99()),
            max_ns: nanos(task.max()),
            warnings: summary.warnings().len() as u64,
            stuck_nodes: summary.stuck_nodes() as u64,
            realtime: summary.realtime(),
            reserved: [0; 7],
            bound_held: task.bound_held(),
            bound_broken: task.bound_broken(),
            overran: task.overran(),
            max_interference_ns: nanos(task.max_interference()),
        })
    };
    // SAFETY: the header's contract.
    unsafe { fill(out, size, stats) }
}

/// Makes a text for people: the bounds and notes and, after the start, the totals and warnings.
/// Free it with dagtime_text_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_describe(
    runtime: Option<&Runtime>,
    out: *mut *mut c_char,
) -> Status {
    let describe = || {
        let runtime = required(runtime, "runtime")?;
        let analysis = runtime.analysis()?;
        let totals = runtime.started().map(|started| format!("\n{}", started.summary()));
        Ok(c_string(&format!("{analysis}{}", totals.unwrap_or_default())).into_raw())
    };
    // SAFETY: the header's contract.
    unsafe { fill(out, size_of::<*mut c_char>(), describe) }
}

/// Frees what dagtime_runtime_describe() made. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_text_free(text: *mut c_char) {
    if !text.is_null() {
        // SAFETY: by the header's contract it came from `into_raw`, and is unchanged.
        drop(unsafe { std::ffi::CString::from_raw(text) });
    }
}
