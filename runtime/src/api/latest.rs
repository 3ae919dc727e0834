//! A value that the application sets whenever it likes, and that jobs copy without waiting.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::RwLock;

const COPIES: usize = 4;

/// Sets the value of a [`latest`](crate::Node::latest) node, before the start or during the run.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let (target, mut setter) = task.node("target").latest(20.0_f32);
/// task.node("heat").reads(target).writes(false).run(|target, on| *on = *target > 19.0);
/// setter.set(21.5);
/// ```
pub struct Setter<T>(Arc<Latest<T>>);

/// The setter writes only a copy that is not current, so the current one can always be read.
/// Locks are only ever tried: a worker never waits for the setter, nor has to wake it.
pub(super) struct Latest<T> {
    copies: [RwLock<T>; COPIES],
    current: AtomicUsize,
}

pub(super) fn new<T: Clone>(initial: &T) -> (Setter<T>, Arc<Latest<T>>) {
    let copies = std::array::from_fn(|_| RwLock::new(initial.clone()));
    let latest = Arc::new(Latest { copies, current: AtomicUsize::new(0) });
    (Setter(latest.clone()), latest)
}

impl<T> Setter<T> {
    /// Gives `value` to every job whose node runs from now on, until the next call.
    pub fn set(&mut self, value: T) {
        let Latest { copies, current } = &*self.0;
        // Only this setter changes it.
        let old = current.load(Ordering::Relaxed);
        loop {
            for index in (0..COPIES).filter(|&index| index != old) {
                if let Some(mut copy) = copies[index].try_write() {
                    *copy = value;
                    drop(copy);
                    return current.store(index, Ordering::Release);
                }
            }
            // Three overlapping jobs are each copying a different older value.
            std::thread::sleep(Duration::from_micros(50));
        }
    }
}

impl<T: Clone> Latest<T> {
    pub fn copy_to(&self, output: &mut T) {
        // It goes round again only if the setter has finished another call meanwhile.
        loop {
            let index = self.current.load(Ordering::Acquire);
            if let Some(copy) = self.copies[index].try_read()
                && self.current.load(Ordering::Acquire) == index
            {
                return output.clone_from(&copy);
            }
        }
    }
}

impl<T> fmt::Debug for Setter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setter").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_sees_whole_values_in_order() {
        let (mut setter, latest) = new(&[0_u32; 64]);
        let writer = std::thread::spawn(move || (1..=20_000).for_each(|n| setter.set([n; 64])));
        let mut seen = [0; 64];
        while seen[0] < 20_000 {
            let before = seen[0];
            latest.copy_to(&mut seen);
            assert!(seen == [seen[0]; 64] && seen[0] >= before);
        }
        writer.join().unwrap();
    }
}
