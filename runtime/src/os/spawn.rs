//! What every thread of the runtime needs at its start, and the short-lived ones that try things.

use nix::errno::Errno;
use nix::unistd::Pid;

use super::affinity;
use super::thread::{Class, Thread};

/// The stack of a thread that runs none of the application's code.
pub(super) const SMALL_STACK: usize = 128 << 10;

/// A builder for a thread that can use all of `stack_size` bytes.
///
/// glibc takes a thread's copy of the program's thread-local data out of its stack.
pub fn thread_builder(name: &str, stack_size: usize) -> std::thread::Builder {
    let stack_size = stack_size.saturating_add(thread_local_size());
    std::thread::Builder::new().name(format!("dagtime-{name}")).stack_size(stack_size)
}

/// At least the size of the thread-local data of the program and its libraries.
fn thread_local_size() -> usize {
    unsafe extern "C" fn add(
        object: *mut libc::dl_phdr_info,
        _: usize,
        sum: *mut libc::c_void,
    ) -> libc::c_int {
        // SAFETY: the loader passes a valid description, and `sum` is the variable below.
        let (object, sum) = unsafe { (&*object, &mut *sum.cast::<usize>()) };
        for index in 0..usize::from(object.dlpi_phnum) {
            // SAFETY: the object has that many headers.
            let header = unsafe { &*object.dlpi_phdr.add(index) };
            if header.p_type == libc::PT_TLS {
                // The block, its size and the stack's size are each rounded to the alignment.
                *sum += header.p_memsz as usize + 3 * header.p_align as usize;
            }
        }
        0
    }
    let mut sum = 0_usize;
    // SAFETY: `add` keeps no pointer, and does not unwind.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut sum).cast()) };
    sum
}

/// Runs `probe` on a thread of its own, so that the caller's settings stay as they are.
pub(super) fn on_scratch_thread<T: Send>(
    probe: impl FnOnce() -> nix::Result<T> + Send,
) -> nix::Result<T> {
    std::thread::scope(|scope| {
        let thread = thread_builder("probe", SMALL_STACK).spawn_scoped(scope, probe);
        thread.map_err(|_| Errno::EAGAIN)?.join().unwrap_or(Err(Errno::EINVAL))
    })
}

/// The highest `SCHED_FIFO` priority in `3..=most` that this process may use. Trying is the only
/// sure way to know: capabilities, limits, cgroups and seccomp all have a say.
pub fn highest_priority(most: u8) -> nix::Result<u8> {
    on_scratch_thread(|| {
        let thread = Thread::current();
        // Keeping or lowering an inherited priority takes no right, and so would prove none.
        thread.set_class(Class::Ordinary)?;
        let works =
            (4..=most).rev().find(|&priority| thread.set_class(Class::Fifo(priority)).is_ok());
        works.map_or_else(|| thread.set_class(Class::Fifo(3)).map(|()| 3), Ok)
    })
}

/// Whether this process may use `SCHED_FIFO` with the three priorities that the runtime needs.
pub fn probe_realtime() -> nix::Result<()> {
    highest_priority(3).map(drop)
}

/// Makes the calling thread a normal one on `cpu`, with exact timers.
pub fn prepare_worker(cpu: usize) -> nix::Result<Thread> {
    let thread = Thread::pin_current(cpu)?;
    // A sandbox that forbids the call cannot have made this thread a real-time one either.
    thread.try_class(Class::Ordinary);
    // Normal threads' timers are otherwise rounded up by 50 µs.
    nix::sys::prctl::set_timerslack(1)?;
    Ok(thread)
}

/// Makes the calling thread a normal one, whatever it inherited. It keeps off `cpus` if it is
/// allowed others.
pub fn step_aside(cpus: &[usize]) -> nix::Result<()> {
    Thread::current().try_class(Class::Ordinary);
    let this = Pid::from_raw(0);
    let mut others = affinity::get(this)?;
    others.retain(|cpu| !cpus.contains(cpu));
    if others.is_empty() { Ok(()) } else { affinity::set(this, others) }
}
