//! Affinity masks of any size that Linux can be built for. The C library's masks end at 1,024 CPUs,
//! and the kernel refuses to fill in a mask that is smaller than its own.

use nix::errno::Errno;
use nix::unistd::Pid;

/// The largest `CONFIG_NR_CPUS`.
pub(super) const MAX_CPUS: usize = 8192;
const BITS: usize = libc::c_ulong::BITS as usize;

/// The CPUs that `thread` may run on.
pub(super) fn get(thread: Pid) -> nix::Result<Vec<usize>> {
    let (mask, words) = read(thread)?;
    Ok((0..words * BITS).filter(|cpu| mask[cpu / BITS] >> (cpu % BITS) & 1 == 1).collect())
}

/// Whether `thread` may run on only one CPU. It does not allocate.
pub(super) fn is_single(thread: Pid) -> bool {
    let count = |words: &[libc::c_ulong]| words.iter().map(|word| word.count_ones()).sum::<u32>();
    read(thread).is_ok_and(|(mask, words)| count(&mask[..words]) == 1)
}

/// The mask of `thread`, and how many of its words the kernel uses.
fn read(thread: Pid) -> nix::Result<([libc::c_ulong; MAX_CPUS / BITS], usize)> {
    let mut mask = [0 as libc::c_ulong; MAX_CPUS / BITS];
    // SAFETY: the kernel writes no more than the size that it is given.
    let bytes = Errno::result(unsafe {
        let size = size_of_val(&mask);
        libc::syscall(libc::SYS_sched_getaffinity, thread.as_raw(), size, mask.as_mut_ptr())
    })?;
    Ok((mask, 8 * bytes as usize / BITS))
}

/// Confines `thread` to those of `cpus` that its cpuset has. It does not allocate.
pub(super) fn set(thread: Pid, cpus: impl IntoIterator<Item = usize>) -> nix::Result<()> {
    let mut mask = [0 as libc::c_ulong; MAX_CPUS / BITS];
    for cpu in cpus {
        *mask.get_mut(cpu / BITS).ok_or(Errno::EINVAL)? |= 1 << (cpu % BITS);
    }
    // SAFETY: the kernel reads no more than the size that it is given.
    let result = unsafe {
        let size = size_of_val(&mask);
        libc::syscall(libc::SYS_sched_setaffinity, thread.as_raw(), size, mask.as_ptr())
    };
    Errno::result(result).map(drop)
}
