//! What nodes and hooks may do.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::{Arc, Barrier, Mutex, OnceLock, mpsc};
use std::time::Duration;

use dagtime::{NodeError, Outcome, Policy, Runtime, Task};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::unistd::Pid;

use crate::{alone, float, mentions, on_one_core, receive, task};

#[test]
fn stop_and_wait_return_at_once_in_a_node() {
    alone(|| {
        let (own, (sender, results)) = (Arc::new(OnceLock::<Runtime>::new()), mpsc::channel());
        let runtime = own.clone();
        let node = move || _ = sender.send([runtime.wait().wait(), runtime.wait().stop()]);
        own.set(on_one_core(node).start().unwrap()).unwrap();
        for result in receive(&results) {
            assert!(result.unwrap_err().to_string().contains("cannot wait for the run"));
        }
        let summary = own.wait().wait().unwrap();
        assert_eq!(summary.stuck_nodes(), 0);
        assert!(summary.tasks()[0].count(Outcome::Completed) > 0);
    });
}

#[test]
fn a_node_may_drop_its_runtime() {
    alone(|| {
        let (own, (sender, ended)) = (Arc::new(Mutex::new(None)), mpsc::channel());
        let (runtime, mut slot) = (own.clone(), own.lock().unwrap());
        let builder = on_one_core(move || drop(runtime.lock().unwrap().take()));
        *slot = Some(builder.on_job(move |job| _ = sender.send(job.outcome())).start().unwrap());
        drop(slot);
        assert_eq!(receive(&ended), Outcome::Completed);
        // The hook is dropped with the run.
        assert!(ended.iter().all(|outcome| outcome != Outcome::Failed));
    });
}

#[test]
fn of_two_runs_that_wait_for_each_other_one_is_refused() {
    alone(|| {
        let runtimes = Arc::new([OnceLock::<Runtime>::new(), OnceLock::new()]);
        let (both, (sender, results)) = (Arc::new(Barrier::new(2)), mpsc::channel());
        for own in 0..2 {
            let (all, both, sender) = (runtimes.clone(), both.clone(), sender.clone());
            let builder = on_one_core(|| ()).jobs(1).on_job(move |_| {
                both.wait();
                _ = sender.send(all[1 - own].wait().wait().is_ok());
            });
            runtimes[own].set(builder.start().unwrap()).unwrap();
        }
        assert_eq!([receive(&results), receive(&results)], [false, true]);
    });
}

#[test]
fn children_of_nodes_and_hooks_take_signals_as_the_applications_do() {
    alone(|| {
        SigSet::from(Signal::SIGUSR1).thread_block().unwrap();
        let (sender, children) = mpsc::channel();
        let start = move || {
            let mask = SigSet::thread_get_mask().unwrap();
            _ = sender.send((mask, Command::new("sleep").arg("3").spawn().unwrap()));
        };
        let builder = on_one_core(start.clone()).jobs(1).on_job(move |_| start());
        builder.start().unwrap().wait().unwrap();
        for (mask, mut child) in [receive(&children), receive(&children)] {
            kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM).unwrap();
            assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
            assert_eq!(Vec::from_iter(&mask), [Signal::SIGUSR1]);
        }
    });
}

#[test]
fn a_thread_that_inherits_a_workers_cpu_is_reported() {
    alone(|| {
        thread_local! {
            /// Like an OpenMP team, the thread ends with the worker that started it.
            static TEAM: mpsc::Sender<()> = {
                let (sender, receiver) = mpsc::channel();
                std::thread::spawn(move || receiver.recv());
                sender
            };
        }
        let summary = on_one_core(|| TEAM.with(|_| ())).jobs(1).start().unwrap().wait().unwrap();
        assert!(mentions(summary.warnings(), "inherit its one CPU"), "{summary}");
        assert!(summary.realtime());
    });
}

#[test]
fn a_nodes_floating_point_mode_ends_with_it() {
    alone(|| {
        let (sender, results) = mpsc::channel();
        let node = move || {
            let before = float::results();
            float::change_mode();
            _ = sender.send((before, float::results()));
        };
        let two = Runtime::builder().task(task("t", node.clone())).task(task("u", node.clone()));
        for builder in [two.cores(1), on_one_core(node).policy(Policy::Stealing)] {
            builder.jobs(4).start().unwrap().wait().unwrap();
        }
        let results: Vec<_> = results.try_iter().collect();
        assert_eq!(results.len(), 12);
        assert!(
            results.iter().all(|&(before, after)| before == float::results() && after != before)
        );
    });
}

/// The end of a job may be lost before the collector sees it, so its input must not wait for that.
#[test]
fn a_failed_jobs_input_is_free_while_a_hook_holds_up_the_collector() {
    alone(|| {
        let mut task = Task::new("t").period(Duration::from_millis(1)).buffers(1);
        let (input, trigger) = task.input(());
        let node = task.node("a").wcet(Duration::from_micros(100)).reads(input);
        node.try_run(|_, ()| Err(NodeError::from("staged")));
        let (resume, held) = mpsc::channel::<()>();
        let builder = Runtime::builder().task(task).cores(1).on_job(move |_| _ = held.recv());
        let runtime = builder.start().unwrap();
        // If the test fails, the hook must return before the runtime can be dropped.
        let (runtime, resume) = (runtime, resume);
        for _ in 0..10 {
            crate::wait_until(|| trigger.release(|()| ()).is_ok());
        }
        drop(resume);
        assert_eq!(runtime.stop().unwrap().tasks()[0].jobs(), 10);
    });
}
