//! Building and loading tasks.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::time::Duration;

use dagtime::{NodeError, ThisJob, Trigger};

use crate::status::{self, Failure, Result, Status, UserData, guard, required, text};

/// Given as a node's WCET, leaves it to be profiled and loaded.
pub const DAGTIME_UNKNOWN_WCET: u64 = 0xFFFF_FFFF_FFFF_FFFF;

const MAX_INPUT: usize = 1 << 30;

/// A job's input or a link's value, aligned for any of C's own types.
pub type Bytes = Vec<Block>;

#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Block(#[expect(dead_code, reason = "only C reads it")] MaybeUninit<[u8; 16]>);

/// At least `size` bytes of zeros.
pub fn zeroed(size: usize) -> Bytes {
    vec![Block(MaybeUninit::zeroed()); size.div_ceil(size_of::<Block>())]
}

/// A graph of nodes with its timing.
pub struct Task {
    /// `None` once a runtime has it.
    task: Option<dagtime::Task>,
    input: Option<Input>,
}

#[derive(Clone)]
pub struct Input {
    pub trigger: Trigger<Bytes>,
    pub size: usize,
}

impl Task {
    pub fn get(&mut self) -> Result<&mut dagtime::Task> {
        self.task.as_mut().ok_or_else(given_away)
    }

    pub fn change(&mut self, change: impl FnOnce(dagtime::Task) -> dagtime::Task) -> Result<()> {
        self.task = Some(change(self.task.take().ok_or_else(given_away)?));
        Ok(())
    }

    pub fn take(&mut self) -> Result<(dagtime::Task, Option<Input>)> {
        Ok((self.task.take().ok_or_else(given_away)?, self.input.take()))
    }
}

fn given_away() -> Failure {
    Failure::Own(
        Status::Order,
        "the task has been added to a runtime, and can only be freed".into(),
    )
}

/// Stores a new handle in `out`, or null if `make` fails.
pub unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> Status {
    guard(|| {
        // SAFETY: by the header's contract it is null or can be written.
        let out = required(unsafe { out.cast::<MaybeUninit<*mut T>>().as_mut() }, "out")?;
        let out = out.write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// What a running node can know of its job. It lasts until the node returns.
pub struct Context<'a>(pub dagtime::Context<'a>, Cell<Option<NodeError>>);

/// A node's code. It runs on a real-time thread, so it should not allocate, lock or do I/O.
/// Anything but 0 fails the job and skips the nodes after this one.
pub type NodeFn = Option<unsafe extern "C" fn(user: *mut c_void, context: *const Context) -> c_int>;

#[derive(Debug)]
struct Returned(c_int);

impl std::fmt::Display for Returned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the function returned {}", self.0)
    }
}

impl std::error::Error for Returned {}

type Ran = std::result::Result<(), NodeError>;

fn code(
    function: NodeFn,
    user: *mut c_void,
) -> Result<impl Fn(dagtime::Context<'_>) -> Ran + Copy + Send + 'static> {
    let (function, user) = (required(function, "function")?, UserData::new(user));
    Ok(move |job: dagtime::Context<'_>| {
        let context = Context(job, Cell::new(None));
        // SAFETY: C gave this function and this pointer to be called so.
        match (unsafe { function(user.get(), &context) }, context.1.take()) {
            (_, Some(error)) => Err(error),
            (0, None) => Ok(()),
            (code, None) => Err(Returned(code).into()),
        }
    })
}

/// Makes a task without nodes. Free it with dagtime_task_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_new(name: *const c_char, out: *mut *mut Task) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        create(out, || {
            Ok(Task { task: Some(dagtime::Task::new(text(name, "name")?)), input: None })
        })
    }
}

/// Reads a task from a TOML task file; `name` may be null if the file holds only one.
/// Each node then needs dagtime_task_bind(). Free it with dagtime_task_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_load(
    path: *const c_char,
    name: *const c_char,
    out: *mut *mut Task,
) -> Status {
    let load = || {
        // SAFETY: the header's contract.
        let path = unsafe { status::path(path, "path") }?;
        if name.is_null() {
            return Ok(dagtime::Task::load(path)?);
        }
        // SAFETY: the header's contract.
        let name = unsafe { text(name, "name") }?;
        let task = dagtime::Task::load_all(path)?.into_iter().find(|task| task.name() == name);
        task.ok_or_else(|| {
            Failure::Own(Status::Input, format!("{}: there is no task `{name}`", path.display()))
        })
    };
    // SAFETY: the header's contract.
    unsafe { create(out, || Ok(Task { task: Some(load()?), input: None })) }
}

/// Frees a task, whether or not it was added to a runtime. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_free(task: Option<Box<Task>>) {
    guard(|| {
        drop(task);
        Ok(())
    });
}

/// Sets the time between the timer's releases, or the least time between the application's.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_period(task: Option<&mut Task>, period_ns: u64) -> Status {
    guard(|| required(task, "task")?.change(|task| task.period(Duration::from_nanos(period_ns))))
}

/// Sets how soon after its release a job is due: the period unless given. If it is longer, jobs may
/// overlap, so keep a copy of the nodes' data for each dagtime_context_slot().
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_deadline(task: Option<&mut Task>, deadline_ns: u64) -> Status {
    let deadline = Duration::from_nanos(deadline_ns);
    guard(|| required(task, "task")?.change(|task| task.deadline(deadline)))
}

/// Sets how much later than planned a release may come: none unless given. Admission then
/// guarantees the deadline of every job k that is released between k periods and `jitter_ns` later.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_jitter(task: Option<&mut Task>, jitter_ns: u64) -> Status {
    guard(|| required(task, "task")?.change(|task| task.jitter(Duration::from_nanos(jitter_ns))))
}

/// Sets how long after the start the timer first releases the task. Without one it is 0, unless
/// admission chooses another to meet a chain's deadline.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_offset(task: Option<&mut Task>, offset_ns: u64) -> Status {
    guard(|| required(task, "task")?.change(|task| task.offset(Duration::from_nanos(offset_ns))))
}

/// Makes dagtime_runtime_release() release the task's jobs, in place of the timer, each with an input
/// of `size` bytes, which may be 0. `buffers` inputs can wait, beyond those of the jobs under way.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_task_set_input(
    task: Option<&mut Task>,
    size: usize,
    buffers: usize,
) -> Status {
    guard(|| {
        let task = required(task, "task")?;
        if task.input.is_some() {
            return Err(Failure::Own(Status::Order, "the task has an input already".into()));
        }
        if size.saturating_mul(buffers.saturating_add(1)) > MAX_INPUT {
            return Err(Failure::Own(
                Status::Input,
                "the input buffers exceed the limit of 1 GiB".into(),
            ));
        }
        task.input = Some(Input { trigger: task.get()?.input(zeroed(size)).1, size });
        task.change(|task| task.buffers(buffers))
    })
}

/// Adds a node that calls `function` with `user`, which may be null. `wcet_ns` may be
/// DAGTIME_UNKNOWN_WCET. A name used twice is found when the runtime analyses or starts the task.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_add_node(
    task: Option<&mut Task>,
    name: *const c_char,
    wcet_ns: u64,
    function: NodeFn,
    user: *mut c_void,
) -> Status {
    guard(|| {
        let (task, code) = (required(task, "task")?.get()?, code(function, user)?);
        // SAFETY: the header's contract.
        let mut node = task.node(unsafe { text(name, "name") }?).reads(ThisJob);
        if wcet_ns != DAGTIME_UNKNOWN_WCET {
            node = node.wcet(Duration::from_nanos(wcet_ns));
        }
        node.try_run(move |job, ()| code(job));
        Ok(())
    })
}

/// Makes node `to` wait for node `from`, and see all that it wrote. Both must have been added.
/// A cycle is found when the runtime analyses or starts the task.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_add_edge(
    task: Option<&mut Task>,
    from: *const c_char,
    to: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let (from, to) = unsafe { (text(from, "from")?, text(to, "to")?) };
        Ok(required(task, "task")?.get()?.edge(from, to)?)
    })
}

/// Gives a node of a loaded task its function. `user` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_bind(
    task: Option<&mut Task>,
    node: *const c_char,
    function: NodeFn,
    user: *mut c_void,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let node = unsafe { text(node, "node") }?;
        Ok(required(task, "task")?.get()?.bind(node, code(function, user)?)?)
    })
}

/// Takes every node's WCET from a file that dagtime_runtime_save_profile() wrote for the same graph.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_load_wcets(
    task: Option<&mut Task>,
    path: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let path = unsafe { status::path(path, "path") }?;
        Ok(required(task, "task")?.get()?.load_wcets(path)?)
    })
}

/// The job's number, from 0; 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_job(context: Option<&Context>) -> u64 {
    context.map_or(0, |context| context.0.job())
}

/// Which copy of the nodes' data the job should use: less than dagtime_bounds.slots, and never
/// shared by two running jobs. 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_slot(context: Option<&Context>) -> usize {
    context.map_or(0, |context| context.0.slot())
}

/// The job's copy of its input, aligned to 16 bytes; null if it has none, or for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_input(context: Option<&Context>) -> *const c_void {
    let input = context.and_then(|context| context.0.input::<Bytes>());
    input.filter(|bytes| !bytes.is_empty()).map_or(std::ptr::null(), |bytes| bytes.as_ptr().cast())
}

/// When the job was released, from the start of the run; 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_release(context: Option<&Context>) -> u64 {
    context.map_or(0, |context| context.0.release().as_nanos() as u64)
}

/// The time from now until the job's deadline; 0 if that has gone by, or for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_time_left(context: Option<&Context>) -> u64 {
    context.map_or(0, |context| context.0.time_left().as_nanos() as u64)
}

/// Says that this node has nothing to pass on in this job. Once it returns 0, every node after it
/// is skipped. The other nodes run, and the job completes. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_discard_output(context: Option<&Context>) {
    context.inspect(|context| context.0.discard_output());
}

/// Whether the job has been given up, so that a long node may return early. False for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_cancelled(context: Option<&Context>) -> bool {
    context.is_some_and(|context| context.0.cancelled())
}

/// Makes the job fail with this message, whatever the node then returns. Call it on the node's own
/// thread. It copies the message, and so allocates; null stands for none. It returns 1, so that a
/// node can end with `return dagtime_context_fail(context, "why");`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_context_fail(
    context: Option<&Context>,
    message: *const c_char,
) -> c_int {
    // SAFETY: it is not null, so by the header's contract it ends in NUL.
    let message = (!message.is_null()).then(|| unsafe { CStr::from_ptr(message) });
    if let Some(context) = context {
        context.1.set(Some(message.unwrap_or(c"no message").to_string_lossy().into()));
    }
    1
}
