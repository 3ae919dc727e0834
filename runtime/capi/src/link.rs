//! Links between tasks.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use crate::report::nanos;
use crate::status::{Failure, Status, guard, required, text};
use crate::task::{Bytes, Context, Task, create, zeroed};

const MAX_VALUE: usize = 1 << 28;

/// Carries values from one node to nodes of other tasks. A reader gets the newest value that a
/// completed job wrote. Nobody waits, and no value is torn.
pub struct Link {
    link: dagtime::Link<Bytes>,
    initial: Bytes,
}

/// Makes a link for values of `size` bytes, from 1 to 256 MiB. Until a job publishes one, readers get
/// a copy of `initial`, or zeros if that is null. Free it with dagtime_link_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_link_new(
    size: usize,
    initial: *const c_void,
    out: *mut *mut Link,
) -> Status {
    let make = || {
        if !(1..=MAX_VALUE).contains(&size) {
            let cause =
                format!("a link's values must have from 1 byte to 256 MiB, not {size} bytes");
            return Err(Failure::Own(Status::Input, cause));
        }
        let mut bytes = zeroed(size);
        if !initial.is_null() {
            // SAFETY: `bytes` has at least `size` bytes, and by the header's contract so has `initial`.
            unsafe { bytes.as_mut_ptr().cast::<u8>().copy_from(initial.cast(), size) };
        }
        Ok(Link { link: dagtime::Link::for_vec(), initial: bytes })
    };
    // SAFETY: the header's contract.
    unsafe { create(out, make) }
}

/// Frees a link. Nodes pass it to the functions below, so it must last until their runtime has
/// stopped. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_link_free(link: Option<Box<Link>>) {
    drop(link);
}

/// Checks the arguments that join a node to a link, and hands them to `join`.
///
/// # Safety
///
/// `node` is null or a C string.
unsafe fn join_link(
    task: Option<&mut Task>,
    node: *const c_char,
    link: Option<&Link>,
    join: impl FnOnce(&mut dagtime::Task, &str, &Link) -> Result<(), dagtime::Error>,
) -> Status {
    guard(|| {
        let (task, link) = (required(task, "task")?.get()?, required(link, "link")?);
        // SAFETY: the caller's contract.
        Ok(join(task, unsafe { text(node, "node") }?, link)?)
    })
}

/// Makes a node the link's one writer; see dagtime_context_write_link(). This is also how a link of
/// a task file comes to carry values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_write_link(
    task: Option<&mut Task>,
    node: *const c_char,
    link: Option<&Link>,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        join_link(task, node, link, |task, node, it| {
            task.write_link(node, it.link, it.initial.clone())
        })
    }
}

/// Makes a node a reader of the link; see dagtime_context_read_link(). A link without exactly one
/// writer, in another task, is found when the runtime analyses or starts the tasks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_task_read_link(
    task: Option<&mut Task>,
    node: *const c_char,
    link: Option<&Link>,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { join_link(task, node, link, |task, node, it| task.read_link(node, it.link)) }
}

/// The value that this job will publish if it completes, to update in place until the node returns.
/// It is aligned to 16 bytes, and holds what the last job in this slot left. Null if this node is not
/// the link's writer, or for null. Call it on the node's own thread.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_write_link(
    context: Option<&Context>,
    link: Option<&Link>,
) -> *mut c_void {
    let value = context.zip(link).and_then(|(context, link)| context.0.write_link(link.link).ok());
    value.map_or(std::ptr::null_mut(), |mut bytes| bytes.as_mut_ptr().cast())
}

fn newest<'a>(
    context: Option<&Context<'a>>,
    link: Option<&Link>,
) -> Option<dagtime::Newest<'a, Bytes>> {
    context?.0.read_link(link?.link).ok()
}

/// The newest value that the link had when this node started. It is aligned to 16 bytes, and stays
/// the same until the node returns. Null if this node is no reader of the link, or for null.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_context_read_link(
    context: Option<&Context>,
    link: Option<&Link>,
) -> *const c_void {
    newest(context, link).map_or(std::ptr::null(), |bytes| bytes.as_ptr().cast())
}

/// Whether a job wrote the value that dagtime_context_read_link() gives. If so, `age_ns` gets the
/// time since that job's release, and `job` its number; either may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn dagtime_context_link_age(
    context: Option<&Context>,
    link: Option<&Link>,
    age_ns: *mut u64,
    job: *mut u64,
) -> bool {
    let Some((age, number)) = newest(context, link).and_then(|it| it.age().zip(it.job())) else {
        return false;
    };
    for (out, value) in [(age_ns, nanos(age)), (job, number)] {
        // SAFETY: by the header's contract it is null or can be written.
        if let Some(out) = unsafe { out.cast::<MaybeUninit<u64>>().as_mut() } {
            out.write(value);
        }
    }
    true
}
