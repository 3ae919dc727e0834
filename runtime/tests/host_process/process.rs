//! Forks, and locked memory.

use std::time::Duration;

use dagtime::{Outcome, Runtime, Task};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};

use crate::{alone, common, mentions, on_one_core, wait_until, workers};

/// Whether `test` holds in a forked child.
fn in_child(test: impl FnOnce() -> bool) -> bool {
    // SAFETY: glibc's allocator works after a fork, and the child never returns.
    match unsafe { fork() }.unwrap() {
        ForkResult::Parent { child } => waitpid(child, None) == Ok(WaitStatus::Exited(child, 0)),
        // SAFETY: plain system calls. The alarm ends a child that waits for the parent's threads.
        ForkResult::Child => unsafe {
            libc::alarm(5);
            libc::_exit((!test()).into())
        },
    }
}

fn policies() -> Vec<libc::c_long> {
    // SAFETY: it takes no pointer.
    let policy = |id: i32| unsafe { libc::syscall(libc::SYS_sched_getscheduler, id) };
    workers().into_iter().map(policy).collect()
}

#[test]
fn a_forked_child_cannot_reach_the_parents_run() {
    alone(|| {
        let mut task = Task::new("t").period(Duration::from_millis(10));
        let (_, trigger) = task.input(());
        let output = task.node("a").wcet(Duration::from_millis(1)).writes(0).run(|(), _| ());
        let mut results = task.results(output);
        let mut runtime = Some(Runtime::builder().task(task).cores(1).start().unwrap());
        let before = policies();

        let dropped = in_child(|| runtime.take().map(drop).is_some());
        assert_eq!(policies(), before);
        assert!(dropped);
        let runtime = runtime.unwrap();
        assert!(in_child(|| {
            let refused = [trigger.release(|()| ()).is_err(), runtime.stop().is_err()];
            refused == [true; 2] && results.next().is_none() && runtime.summary().realtime()
        }));
        assert!(in_child(|| on_one_core(|| ()).jobs(1).start().unwrap().wait().is_ok()));

        trigger.release(|()| ()).unwrap();
        assert_eq!(results.next().unwrap().job().outcome(), Outcome::Completed);
        let summary = runtime.stop().unwrap();
        assert!(summary.realtime() && summary.warnings().is_empty(), "{summary}");
    });
}

fn locked_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmLck:")).unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

fn locking() -> Runtime {
    on_one_core(|| ()).lock_memory(true).start().unwrap()
}

/// Whether the limit allows it; if not, the test is skipped.
fn has_locked(runtime: &Runtime) -> bool {
    let refused = mentions(runtime.analysis().notes(), "memory is not locked");
    if refused {
        common::skip("it may not lock enough memory");
    }
    !refused
}

#[test]
fn memory_is_locked_until_the_last_run_ends_and_the_applications_stays_so() {
    alone(|| {
        let secret = vec![1_u8; 16 << 10];
        // SAFETY: locking changes no content.
        assert_eq!(unsafe { libc::mlock(secret.as_ptr().cast(), secret.len()) }, 0);
        let own = locked_kib();
        let [first, second] = [locking(), locking()];
        if has_locked(&second) {
            drop(first);
            assert!(locked_kib() > own + 2048);
            drop(second);
            assert_eq!(locked_kib(), own);
        }
    });
}

#[test]
fn too_low_a_limit_locks_nothing_and_says_what_it_takes() {
    alone(|| {
        setrlimit(Resource::RLIMIT_MEMLOCK, 64 << 10, 64 << 10).unwrap();
        _ = nix::unistd::setuid(65534.into());
        let runtime = on_one_core(|| ()).require_realtime(false).lock_memory(true).start().unwrap();
        let notes = runtime.analysis().notes();
        assert!(mentions(notes, "KiB, and RLIMIT_MEMLOCK is 64 KiB"), "{notes:?}");
        assert_eq!(locked_kib(), 0);
        wait_until(|| runtime.summary().tasks()[0].jobs() > 0);
    });
}
