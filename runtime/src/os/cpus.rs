//! Which CPUs to run on, by the kernel's numbers.

use nix::sched::sched_getcpu;
use nix::unistd::Pid;

use super::affinity::{self, MAX_CPUS};
use super::spawn::on_scratch_thread;
use super::{Machine, Thread, format_cpus};
use crate::error::{Error, Result};
use crate::words::count;

/// The CPU that the calling thread is on.
#[inline]
pub fn current_cpu() -> Option<usize> {
    sched_getcpu().ok()
}

/// The calling thread's affinity. It leaves out isolated CPUs, although they can be asked for.
pub fn allowed_cpus() -> Result<Vec<usize>> {
    affinity::get(Pid::from_raw(0))
        .map_err(|cause| Error::system("cannot read the CPU affinity", cause))
}

/// Reads a list such as `2-5,8`.
pub fn parse_cpu_list(text: &str) -> Result<Vec<usize>> {
    let mut cpus = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        match (first.trim().parse::<usize>(), last.trim().parse::<usize>()) {
            (Ok(first), Ok(last)) if first <= last && last < MAX_CPUS => cpus.extend(first..=last),
            _ => {
                return Err(Error::input(format!(
                    "`{}` is no CPU or range of CPUs from 0 to {}; write a list like 2-5,8",
                    crate::words::printable(part),
                    MAX_CPUS - 1
                )));
            }
        }
    }
    Ok(cpus)
}

/// The CPUs for a run: `cpus` once checked, or `cores` of the allowed ones, or all of those.
pub fn choose_cpus(cores: Option<usize>, cpus: Option<&[usize]>) -> Result<Vec<usize>> {
    if cores == Some(0) || cpus.is_some_and(<[usize]>::is_empty) {
        return Err(Error::input("a run needs at least one core"));
    }
    if let Some(cpus) = cpus {
        if let Some(cores) = cores.filter(|&cores| cores != cpus.len()) {
            let list = format_cpus(cpus);
            return Err(Error::input(format!(
                "the run asks for {}, but the CPU list {list} has {}",
                count(cores, "core"),
                cpus.len()
            )));
        }
        return check(cpus).map(|()| cpus.to_vec());
    }
    let mut allowed = allowed_cpus()?;
    let cores = cores.unwrap_or(allowed.len());
    if cores > allowed.len() {
        return Err(Error::input(format!(
            "{cores} cores were asked for, but this process has {} (CPUs {}). Isolated CPUs must be \
             named by their numbers",
            allowed.len(),
            format_cpus(&allowed)
        )));
    }
    if cores < allowed.len() {
        allowed = ranked_cpus()?;
        allowed.truncate(cores);
        allowed.sort_unstable();
    }
    Ok(allowed)
}

/// The allowed CPUs, the best for a run first.
pub(super) fn ranked_cpus() -> Result<Vec<usize>> {
    Ok(Machine::inspect(&allowed_cpus()?).ranked_cpus())
}

/// Pins a thread to each CPU alone: in a larger mask the kernel would drop a bad one silently.
fn check(cpus: &[usize]) -> Result<()> {
    if let Some(twice) = (1..cpus.len()).find(|&index| cpus[..index].contains(&cpus[index])) {
        return Err(Error::input(format!("CPU {} is named twice", cpus[twice])));
    }
    let refused =
        on_scratch_thread(|| Ok(cpus.iter().find(|&&cpu| Thread::current().pin(cpu).is_err())));
    match refused.map_err(|cause| Error::system("cannot start a thread", cause))? {
        Some(cpu) => Err(Error::input(format!(
            "CPU {cpu} cannot be used: it does not exist, is offline, or is outside this process's cpuset"
        ))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_and_bad_ones_refused() {
        assert_eq!(parse_cpu_list("2-5, 8").unwrap(), [2, 3, 4, 5, 8]);
        assert_eq!(parse_cpu_list("1023-1024").unwrap(), [1023, 1024]);
        for bad in ["", "a", "3-1", "1,,2", "-1", "0-99999999999"] {
            assert!(parse_cpu_list(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn impossible_choices_name_their_cause() {
        let refusal = |cores, cpus| choose_cpus(cores, cpus).unwrap_err().to_string();
        assert!(refusal(Some(2000), None).starts_with("2000 cores were asked for"));
        assert!(refusal(Some(1), Some(&[0, 1])).starts_with("the run asks for 1 core, but"));
        assert!(refusal(None, Some(&[1023])).starts_with("CPU 1023 cannot be used"));
        assert!(refusal(None, Some(&[8191])).starts_with("CPU 8191 cannot be used"));
        assert_eq!(refusal(None, Some(&[0, 0])), "CPU 0 is named twice");
    }
}
