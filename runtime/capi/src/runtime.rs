//! A runtime's life: set up, started, ended, freed.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use dagtime::{Analysis, Builder};
use nix::time::{ClockId, clock_gettime};

use crate::status::{self, Failure, Result, Status, guard, required};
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

impl Runtime {
    fn setup(&self) -> MutexGuard<'_, Option<Setup>> {
        self.setup.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn too_late(&self) -> Failure {
        let message = match self.running.get() {
            Some(_) => "the runtime has already started",
            None => "the runtime failed to start, and can only be freed",
        };
        Failure(Status::Order, message.into())
    }

    pub fn configure(&self, change: impl FnOnce(Builder) -> Builder) -> Result<()> {
        let mut guard = self.setup();
        let Setup { builder, inputs } = guard.take().ok_or_else(|| self.too_late())?;
        *guard = Some(Setup { builder: change(builder), inputs });
        Ok(())
    }

    pub fn started(&self) -> Result<&dagtime::Runtime> {
        once_started(&self.running)
    }

    pub fn analysis(&self) -> Result<Analysis> {
        match (&*self.setup(), self.running.get()) {
            (Some(setup), _) => Ok(setup.builder.analyze()?),
            (None, Some(running)) => Ok(running.analysis().clone()),
            (None, None) => Err(self.too_late()),
        }
    }
}

fn once_started<T>(part: &OnceLock<T>) -> Result<&T> {
    part.get().ok_or_else(|| Failure(Status::Order, "the runtime has not started".into()))
}

pub fn nth<T>(tasks: &[T], task: usize) -> Result<&T> {
    tasks.get(task).ok_or_else(|| {
        let count = tasks.len();
        Failure(Status::Input, format!("there is no task {task}: the runtime has {count}, from 0"))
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

/// Stops the runtime if it is running, and frees it. Null is allowed. No other thread may be using
/// it, and a callback must not call this.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_free(runtime: Option<Box<Runtime>>) {
    guard(|| {
        drop(runtime);
        Ok(())
    });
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
        let mut guard = runtime.setup();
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
        let mut guard = runtime.setup();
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
        let now = clock_gettime(ClockId::CLOCK_MONOTONIC)
            .map_err(|cause| Failure(Status::System, format!("cannot read the clock: {cause}")))?;
        let age = Duration::from(now).checked_sub(Duration::from_nanos(monotonic_ns));
        let at = age.and_then(|age| instant.checked_sub(age)).ok_or_else(|| {
            Failure(Status::Input, "the release is dated in the future; use CLOCK_MONOTONIC".into())
        })?;
        // SAFETY: the header's contract.
        unsafe { release(runtime, task, Some(at), input, size, job) }
    })
}

unsafe fn release(
    runtime: Option<&Runtime>,
    task: usize,
    at: Option<Instant>,
    input: *const c_void,
    size: usize,
    job: *mut u64,
) -> Result<()> {
    let wrong = |message| Err(Failure(Status::Input, message));
    let Some(port) = nth(once_started(&required(runtime, "runtime")?.inputs)?, task)? else {
        return wrong(format!("the timer releases task {task}: it was given no input"));
    };
    if size != port.size {
        return wrong(format!("the input of task {task} has {} bytes, not {size}", port.size));
    }
    required((size == 0 || !input.is_null()).then_some(()), "input")?;
    // SAFETY: the buffer has at least `port.size` bytes, and by the header's contract so has `input`.
    let fill = |buffer: &mut Bytes| unsafe {
        std::ptr::copy_nonoverlapping(input.cast::<u8>(), buffer.as_mut_ptr().cast(), size);
    };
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
/// Jobs that fail or are late are no error; see dagtime_runtime_stats().
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_runtime_wait(runtime: Option<&Runtime>) -> Status {
    guard(|| Ok(required(runtime, "runtime")?.started()?.wait().map(drop)?))
}

/// Ends the releases, gives the jobs under way their grace, cancels what is left, and waits. No
/// callback runs afterwards, except the nodes that dagtime_stats.stuck_nodes counts.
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
