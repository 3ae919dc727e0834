//! loom models of the hand-off, sleep and lock protocols, on the very files that the runtime uses.
//!
//! loom tries every interleaving and every weak-memory outcome, and reports a thread that sleeps for
//! ever. It knows no priorities: `tests/exec` and the stress run cover those.

#[path = "../../src/exec/board.rs"]
mod board;
#[expect(dead_code, reason = "the models use only the protocol")]
#[path = "../../src/exec/lock.rs"]
mod lock;
#[path = "../../src/exec/signal.rs"]
mod signal;
mod sys;

use std::sync::atomic::Ordering::Relaxed;

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::AtomicU32;
use loom::thread;

use board::Board;
use lock::{Lock, Locker};
use signal::Signal;

const REST: u8 = 0;
const RUN: u8 = 1;
const HOLD: u8 = 2;
const OFFER: u8 = 3;

/// What a worker does between subjobs.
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
fn a_spinning_or_sleeping_worker_gets_its_errand() {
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
fn an_offer_is_accepted_or_withdrawn_and_never_both() {
    loom::model(|| {
        let mailbox = Arc::new((Signal::default(), AtomicU32::new(0)));
        let theirs = mailbox.clone();
        let worker = thread::spawn(move || {
            loop {
                sleep_until(&theirs.0, OFFER);
                let seen = theirs.0.read();
                if seen.value() == OFFER && theirs.0.answer(seen, RUN) {
                    return theirs.1.load(Relaxed);
                }
            }
        });
        let offer = |errand| {
            mailbox.1.store(errand, Relaxed);
            mailbox.0.post(OFFER);
        };
        offer(1);
        let seen = mailbox.0.read();
        let withdrawn = seen.value() == OFFER && mailbox.0.answer(seen, REST);
        if withdrawn {
            offer(2);
        }
        assert_eq!(worker.join().unwrap(), if withdrawn { 2 } else { 1 });
    });
}

#[test]
fn each_node_on_the_board_is_taken_once_and_with_its_inputs() {
    loom::model(|| {
        let shared = Arc::new((Board::new(2), [AtomicU32::new(0), AtomicU32::new(0)]));
        let run = |(board, inputs): &(Board, [AtomicU32; 2]), node: u32| {
            inputs[node as usize].store(7, Relaxed);
            board.put(node);
            board.take().inspect(|&taken| assert_eq!(inputs[taken as usize].load(Relaxed), 7))
        };
        let theirs = shared.clone();
        let other = thread::spawn(move || run(&theirs, 0));
        let taken = [run(&shared, 1), other.join().unwrap(), shared.0.take(), shared.0.take()];
        let mut taken: Vec<_> = taken.into_iter().flatten().collect();
        taken.sort_unstable();
        assert_eq!(taken, [0, 1]);
    });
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

#[test]
fn a_worker_can_be_handed_its_next_errand_while_it_goes_to_sleep() {
    loom::model(|| {
        // Whichever of the two takes the lock second releases the join that both precede.
        let shared = Arc::new((Lock::new(false), Signal::default()));
        let theirs = shared.clone();
        let worker = thread::spawn(move || {
            let mut other_came = theirs.0.lock(locker(2, 0), || {});
            if std::mem::replace(&mut *other_came, true) {
                theirs.1.post(RUN);
            } else {
                theirs.1.post_quietly(REST);
            }
            drop(other_came);
            sleep_until(&theirs.1, RUN);
        });
        let mut other_came = shared.0.lock(locker(1, 0), || {});
        if std::mem::replace(&mut *other_came, true) {
            shared.1.post(RUN);
        }
        drop(other_came);
        worker.join().unwrap();
    });
}
