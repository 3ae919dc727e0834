//! loom models of the claim, preemption, link, sleep and lock protocols, on the very files that the runtime uses.
//!
//! loom tries every interleaving and every weak-memory outcome, and reports a thread that sleeps for
//! ever. It knows no priorities: `tests/exec` and the stress run cover those.

#[expect(dead_code, reason = "the models use only the protocol")]
#[path = "../../src/exec/lock.rs"]
mod lock;
#[expect(dead_code, reason = "the models use only the protocol")]
#[path = "../../src/exec/signal.rs"]
mod signal;
mod sys;

mod dispatch;
mod links;

use std::sync::atomic::Ordering::Relaxed;

use dagtime::internals::{analysis, model};
use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::AtomicU32;
use loom::thread;

use lock::{Lock, Locker};
use signal::Signal;

const REST: u8 = 0;
const RUN: u8 = 1;
const HOLD: u8 = 2;

/// What a worker does without a core.
fn sleep_until(signal: &Signal, value: u8) {
    loop {
        let seen = signal.read();
        if seen.value() == value {
            return;
        }
        signal.sleep(seen, None);
    }
}

/// The calling thread, under the id `thread`.
fn locker(thread: u32, spins: u32) -> Locker {
    sys::futex::THREAD.with(|id| id.set(thread));
    Locker { thread, place: thread, spins }
}

#[test]
fn a_spinning_or_sleeping_worker_hears_of_its_core() {
    for sleeps in [false, true] {
        loom::model(move || {
            let mailbox = Arc::new((Signal::default(), AtomicU32::new(0)));
            let theirs = mailbox.clone();
            let worker = thread::spawn(move || {
                while !sleeps && theirs.0.read().value() != RUN {
                    sys::spin_loop();
                }
                sleep_until(&theirs.0, RUN);
                assert_eq!(theirs.1.load(Relaxed), 7);
            });
            mailbox.1.store(7, Relaxed);
            mailbox.0.post(RUN);
            worker.join().unwrap();
        });
    }
}

#[test]
fn quiet_posts_do_not_swallow_the_wake_up_that_follows() {
    loom::model(|| {
        let signal = Arc::new(Signal::default());
        let theirs = signal.clone();
        let worker = thread::spawn(move || sleep_until(&theirs, RUN));
        signal.post_quietly(HOLD);
        signal.post_quietly(REST);
        signal.post(RUN);
        worker.join().unwrap();
    });
}

#[test]
fn a_worker_that_woke_by_its_timer_still_hears_the_next_post() {
    loom::model(|| {
        let signal = Arc::new(Signal::default());
        let theirs = signal.clone();
        let worker = thread::spawn(move || {
            theirs.sleep(theirs.read(), Some(0));
            sleep_until(&theirs, RUN);
        });
        signal.post(HOLD);
        signal.post(RUN);
        worker.join().unwrap();
    });
}

#[test]
fn the_collector_hears_of_every_job_although_the_value_never_changes() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(|| {
        let shared = Arc::new((Signal::default(), AtomicU32::new(0)));
        let workers = [(); 2].map(|()| {
            let shared = shared.clone();
            thread::spawn(move || {
                shared.1.fetch_add(1, Relaxed);
                shared.0.post(REST);
            })
        });
        loop {
            let seen = shared.0.read();
            if shared.1.load(Relaxed) == 2 {
                break;
            }
            shared.0.sleep(seen, None);
        }
        workers.into_iter().for_each(|worker| worker.join().unwrap());
    });
}

#[test]
fn the_lock_excludes_whether_it_is_spun_for_or_slept_on() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(|| {
        let lock = Arc::new(Lock::new(UnsafeCell::new(0)));
        let add = |lock: &Lock<UnsafeCell<u32>>, locker| {
            // SAFETY: the lock is held, and loom checks that this is enough.
            lock.lock(locker, || {}).with_mut(|count| unsafe {
                *count += 1;
                *count
            })
        };
        let others = [(2, 0), (3, 1)].map(|(id, spins)| {
            let lock = lock.clone();
            thread::spawn(move || add(&lock, locker(id, spins)))
        });
        let mine = add(&lock, locker(1, 0));
        let theirs: u32 = others.into_iter().map(|other| other.join().unwrap()).sum();
        assert_eq!(mine + theirs, 1 + 2 + 3);
    });
}
