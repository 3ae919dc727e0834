//! A runtime's life: set up, started, ended, freed.

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use dagtime::{Analysis, Builder};
use nix::time::{ClockId, clock_gettime};

use crate::status::{self, Failure, Result, Status, UserData, guard, required};
use crate::task::{Bytes, Input, Task, create};

/// Tasks on cores: first set up, then started once.
pub struct Runtime {
    /// `None` from the start on, even if that failed.
    setup: Mutex<Option<Setup>>,
    /// Apart from `setup`, so that a release takes no lock. They are set before any node runs.
    inputs: OnceLock<Vec<Option<Input>>>,
    running: OnceLock<dagtime::Runtime>,
}

struct Setup {
    builder: Builder,
    /// One for each task.
    inputs: Vec<Option<Input>>,
}

thread_local! {
    /// The runtime whose start is waiting for a hook on this thread.
    static STARTING: Cell<usize> = const { Cell::new(0) };
}

impl Runtime {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Waits for a start that is under way.
    fn setup(&self) -> Result<MutexGuard<'_, Option<Setup>>> {
        if STARTING.get() == self.address() {
            return Err(Failure::Own(Status::Order, "the runtime is still starting".into()));
        }
        Ok(self.setup.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn too_late(&self) -> Failure {
        let message = match self.running.get() {
            Some(_) => "the runtime has already started",
            None => "the runtime failed to start, and can only be freed",
        };
        Failure::Own(Status::Order, message.into())
    }

    pub fn configure(&self, change: impl FnOnce(Builder) -> Builder) -> Result<()> {
        let mut guard = self.setup()?;
        let Setup { builder, inputs } = guard.take().ok_or_else(|| self.too_late())?;
        *guard = Some(Setup { builder: change(builder), inputs });
        Ok(())
    }

    pub fn started(&self) -> Result<&dagtime::Runtime> {
        // The first nodes can run before the start has returned.
        if self.running.get().is_none() {
            drop(self.setup()?);
        }
        once_started(&self.running)
    }

    pub fn analysis(&self) -> Result<Analysis> {
        match (&*self.setup()?, self.running.get()) {
            (Some(setup), _) => Ok(setup.builder.analyze()?),
            (None, Some(running)) => Ok(running.analysis().clone()),
            (None, None) => Err(self.too_late()),
        }
    }
}

fn once_started<T>(part: &OnceLock<T>) -> Result<&T> {
    part.get().ok_or_else(|| Failure::Own(Status::Order, "the runtime has not started".into()))
}

pub fn nth<T>(tasks: &[T], task: usize) -> Result<&T> {
    tasks.get(task).ok_or_else(|| {
        let count = tasks.len();
        Failure::Own(
            Status::Input,
            format!("there is no task {task}: the runtime has {count}, from 0"),
        )
    })
}

/// Makes a runtime without tasks. Free it with dagtime_runtime_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_new(out: *mut *mut Runtime) -> Status {
    let setup = Setup { builder: dagtime::Runtime::builder(), inputs: Vec::new() };
    let (setup, inputs, running) = (Mutex::new(Some(setup)), OnceLock::new(), OnceLock::new());
    // SAFETY: the header's contract.
    unsafe { create(out, || Ok(Runtime { setup, inputs, running })) }
}

/// Stops the runtime if it is running, and frees it. Null is allowed. Its callbacks may use it until
/// they return, but no other thread may. If a callback may still be running, because it is stuck or
/// is the caller, the runtime's memory is kept. In a forked child this does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_free(runtime: *mut Runtime) {
    guard(|| {
        // SAFETY: the header's contract. Callbacks may still use it, so it is only borrowed yet.
        let Some(shared) = (unsafe { runtime.as_ref() }) else { return Ok(()) };
        if shared.running.get().is_none() {
            drop(shared.setup()?);
        }
        let stopped = shared.running.get().map(dagtime::Runtime::stop);
        if stopped.is_none_or(|summary| summary.is_ok_and(|it| it.stuck_nodes() == 0)) {
            // SAFETY: it came from `Box::into_raw`, and no callback runs any more.
            drop(unsafe { Box::from_raw(runtime) });
        }
        Ok(())
    });
}

/// Code for the start of each worker, which gets that worker's number.
pub type WorkerFn = Option<unsafe extern "C" fn(user: *mut c_void, worker: usize)>;

/// Calls `function` on each thread that will run nodes, one after the other, during the start. The
/// thread is not yet pinned, so threads that `function` starts, such as OpenMP's, are not confined to
/// one CPU. The floating-point mode that it leaves is restored after every node. `user` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_on_worker_start(
    runtime: Option<&Runtime>,
    function: WorkerFn,
    user: *mut c_void,
) -> Status {
    guard(|| {
        let (runtime, function) = (required(runtime, "runtime")?, required(function, "function")?);
        let (address, user) = (runtime.address(), UserData::new(user));
        let hook = move |worker| {
            STARTING.set(address);
            // SAFETY: C gave this function and this pointer to be called so.
            unsafe { function(user.get(), worker) };
            STARTING.set(0);
        };
        runtime.configure(|builder| builder.on_worker_start(hook))
    })
}

/// Moves the task's contents into the runtime; the caller still frees `task`. Tasks are numbered
/// from 0 in this order. One task gets the cores to itself; several share them in reservations.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_add_task(
    runtime: Option<&Runtime>,
    task: Option<&mut Task>,
) -> Status {
    guard(|| {
        let (runtime, task) = (required(runtime, "runtime")?, required(task, "task")?);
        let mut guard = runtime.setup()?;
        let setup = guard.as_mut().ok_or_else(|| runtime.too_late())?;
        let (task, input) = task.take()?;
        setup.builder =
            std::mem::replace(&mut setup.builder, dagtime::Runtime::builder()).task(task);
        setup.inputs.push(input);
        Ok(())
    })
}

/// Admits the tasks and starts releasing their jobs. If it fails, the runtime can only be freed.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_start(runtime: Option<&Runtime>) -> Status {
    guard(|| {
        let runtime = required(runtime, "runtime")?;
        let mut guard = runtime.setup()?;
        let Setup { builder, inputs } = guard.take().ok_or_else(|| runtime.too_late())?;
        runtime.inputs.get_or_init(|| inputs);
        let running = builder.start()?;
        runtime.running.get_or_init(|| running);
        Ok(())
    })
}

/// Copies `size` bytes, which must be the task's input size, and releases a job with them. It does
/// not wait for the job. `input` may be null if `size` is 0. `job` gets the job's number, unless null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_release(
    runtime: Option<&Runtime>,
    task: usize,
    input: *const c_void,
    size: usize,
    job: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    guard(|| unsafe { release(runtime, task, None, input, size, job) })
}

/// Like dagtime_runtime_release(), but the response time and the deadline count from an earlier time
/// on CLOCK_MONOTONIC, such as when a sensor took its sample.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_release_at(
    runtime: Option<&Runtime>,
    task: usize,
    monotonic_ns: u64,
    input: *const c_void,
    size: usize,
    job: *mut u64,
) -> Status {
    guard(|| {
        let instant = Instant::now();
        let now = clock_gettime(ClockId::CLOCK_MONOTONIC).map_err(|cause| {
            Failure::Own(Status::System, format!("cannot read the clock: {cause}"))
        })?;
        let age = Duration::from(now).checked_sub(Duration::from_nanos(monotonic_ns));
        let at = age.and_then(|age| instant.checked_sub(age)).ok_or_else(|| {
            Failure::Own(
                Status::Input,
                "the release is dated in the future; use CLOCK_MONOTONIC".into(),
            )
        })?;
        // SAFETY: the header's contract.
        unsafe { release(runtime, task, Some(at), input, size, job) }
    })
}

/// Copies `size` bytes, which must be the task's input size, releases a job with them, and returns
/// when that has ended or `timeout_ns` has gone by. UINT64_MAX is no timeout. It allocates nothing
/// and waits for no normal thread, so a real-time thread may call it; several threads may at once.
///
/// With DAGTIME_STATUS_OK the job has completed, and the caller sees all that its nodes wrote. With
/// DAGTIME_STATUS_TIMEOUT the job runs on with its copy of the input, and `input` is free. With
/// DAGTIME_STATUS_INCOMPLETE a node failed or hung, or the job was skipped or cancelled. A node or a
/// hook that calls its own runtime gets DAGTIME_STATUS_REFUSED.
///
/// A caller that shares the runtime's CPUs notices its timeout on time only if its priority is
/// above the workers'.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_call(
    runtime: Option<&Runtime>,
    task: usize,
    input: *const c_void,
    size: usize,
    timeout_ns: u64,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let (port, fill) = unsafe { port(runtime, task, input, size) }?;
        Ok(port.trigger.call(Duration::from_nanos(timeout_ns), fill).map(drop)?)
    })
}

/// A task's input, and what copies `input` into one of its buffers. `input` must outlive that.
unsafe fn port(
    runtime: Option<&Runtime>,
    task: usize,
    input: *const c_void,
    size: usize,
) -> Result<(&Input, impl FnOnce(&mut Bytes))> {
    let wrong = |message| Err(Failure::Own(Status::Input, message));
    let Some(port) = nth(once_started(&required(runtime, "runtime")?.inputs)?, task)? else {
        return wrong(format!("the timer releases task {task}: it was given no input"));
    };
    if size != port.size {
        return wrong(format!("the input of task {task} has {} bytes, not {size}", port.size));
    }
    required((size == 0 || !input.is_null()).then_some(()), "input")?;
    // SAFETY: the buffer has at least `port.size` bytes, and by the header's contract so has `input`.
    let fill = move |buffer: &mut Bytes| unsafe {
        std::ptr::copy_nonoverlapping(input.cast::<u8>(), buffer.as_mut_ptr().cast(), size);
    };
    Ok((port, fill))
}

unsafe fn release(
    runtime: Option<&Runtime>,
    task: usize,
    at: Option<Instant>,
    input: *const c_void,
    size: usize,
    job: *mut u64,
) -> Result<()> {
    // SAFETY: the caller passes on the header's contract.
    let (port, fill) = unsafe { port(runtime, task, input, size) }?;
    let number = match at {
        Some(at) => port.trigger.release_at(at, fill)?,
        None => port.trigger.release(fill)?,
    };
    // SAFETY: by the header's contract it is null or can be written.
    if let Some(job) = unsafe { job.cast::<MaybeUninit<u64>>().as_mut() } {
        job.write(number);
    }
    Ok(())
}

/// Waits until every task has had its jobs, or the runtime is stopped. By then the logs are complete.
/// Jobs that fail or are late are no error; see dagtime_runtime_stats(). In a callback or a forked
/// child, where the wait would never end, it fails at once.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_wait(runtime: Option<&Runtime>) -> Status {
    guard(|| Ok(required(runtime, "runtime")?.started()?.wait().map(drop)?))
}

/// Like dagtime_runtime_wait(), but for `timeout_ns` at most. `ended` gets whether the run is over;
/// if not, it goes on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_wait_timeout(
    runtime: Option<&Runtime>,
    timeout_ns: u64,
    ended: *mut bool,
) -> Status {
    guard(|| {
        // SAFETY: by the header's contract it is null or can be written.
        let ended = required(unsafe { ended.cast::<MaybeUninit<bool>>().as_mut() }, "ended")?;
        let (ended, runtime) = (ended.write(false), required(runtime, "runtime")?.started()?);
        *ended = runtime.wait_timeout(Duration::from_nanos(timeout_ns))?.is_some();
        Ok(())
    })
}

/// Ends the releases, gives the jobs under way their grace, cancels what is left, and waits. No
/// callback runs afterwards, except the nodes that dagtime_stats.stuck_nodes counts. In a callback it
/// begins the stop, and then fails as dagtime_runtime_wait() does.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_stop(runtime: Option<&Runtime>) -> Status {
    guard(|| Ok(required(runtime, "runtime")?.started()?.stop().map(drop)?))
}

/// Writes the tasks as a task file, with each node's longest measured time plus a margin as its
/// WCET: 0.5 adds 50%. These are estimates, not proofs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_runtime_save_profile(
    runtime: Option<&Runtime>,
    path: *const c_char,
    margin: f64,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let path = unsafe { status::path(path, "path") }?;
        Ok(required(runtime, "runtime")?.started()?.summary().save_profile(path, margin)?)
    })
}
