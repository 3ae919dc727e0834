//! The hook at each worker's start.

use std::cell::Cell;
use std::sync::mpsc;

use dagtime::ErrorKind;
use dagtime::internals::os;

use crate::{alone, float, on_one_core, receive, wait_until, workers};

#[test]
fn it_prepares_every_worker_and_its_threads_have_all_the_cpus() {
    alone(|| {
        thread_local!(static PREPARED: Cell<bool> = const { Cell::new(false) });
        let ((started, starts), (ran, runs)) = (mpsc::channel(), mpsc::channel());
        let builder = on_one_core(move || _ = ran.send(PREPARED.get()));
        let builder = builder.on_worker_start(move |worker| {
            PREPARED.set(true);
            let started = started.clone();
            std::thread::spawn(move || {
                _ = started.send((worker, os::allowed_cpus().unwrap()));
                loop {
                    std::thread::park();
                }
            });
        });
        let runtime = builder.start().unwrap();
        // The hook's threads have their workers' names.
        let count = workers().len() / 2;
        let mut starts: Vec<_> = (0..count).map(|_| receive(&starts)).collect();
        starts.sort();
        assert_eq!(starts, Vec::from_iter((0..count).map(|it| (it, os::allowed_cpus().unwrap()))));
        assert!(receive(&runs));
        assert_eq!(runtime.stop().unwrap().warnings(), [""; 0]);
    });
}

#[test]
fn its_floating_point_mode_is_the_one_that_nodes_get() {
    alone(|| {
        let (sender, results) = mpsc::channel();
        let builder = on_one_core(move || _ = sender.send(float::results())).jobs(3);
        builder.on_worker_start(|_| float::change_mode()).start().unwrap().wait().unwrap();
        float::change_mode();
        assert_eq!(Vec::from_iter(results.try_iter()), [float::results(); 3]);
    });
}

#[test]
fn a_panic_in_it_fails_the_start_and_leaves_no_thread() {
    alone(|| {
        let builder = on_one_core(|| ()).on_worker_start(|worker| assert_eq!(worker, 0));
        let error = builder.cores(2).start().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert_eq!(error.to_string(), "the hook `on_worker_start` panicked on worker 1");
        wait_until(|| workers().is_empty());
    });
}
