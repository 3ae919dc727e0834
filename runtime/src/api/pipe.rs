//! A queue from the collector to one thread of the application, which may be a real-time one.
//!
//! The usual channels can spin on a slot that the sender was writing when the receiver preempted
//! it. This receiver never waits for the sender, except by sleeping.

use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::exec::Signal;
use crate::os;

const OPEN: u8 = 0;
const CLOSED: u8 = 1;

#[derive(Default)]
struct Shared {
    signal: Signal,
    /// Where the sender works. In a forked child nothing will come.
    process: OnceLock<os::Process>,
}

pub(super) fn new<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let ((producer, ring), shared) = (RingBuffer::new(capacity), Arc::<Shared>::default());
    (Sender { ring: producer, shared: shared.clone() }, Receiver { ring: Mutex::new(ring), shared })
}

pub(super) struct Sender<T> {
    ring: Producer<T>,
    shared: Arc<Shared>,
}

impl<T> Sender<T> {
    /// Says that the calling process is the one that sends.
    pub fn open(&self) {
        self.shared.process.get_or_init(os::Process::current);
    }

    /// Returns whether it was queued: not if `most` are waiting, or the receiver is gone.
    pub fn send(&mut self, value: T, most: usize) -> bool {
        let waiting = self.ring.buffer().capacity() - self.ring.slots();
        let sent = waiting < most && !self.ring.is_abandoned() && self.ring.push(value).is_ok();
        self.shared.signal.post(OPEN);
        sent
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.shared.signal.post(CLOSED);
    }
}

pub(super) struct Receiver<T> {
    /// Never locked: the mutex only makes this `Sync`.
    ring: Mutex<Consumer<T>>,
    shared: Arc<Shared>,
}

impl<T> Receiver<T> {
    pub fn receive(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        if self.shared.process.get().is_some_and(|process| !process.is_current()) {
            return Err(RecvTimeoutError::Disconnected);
        }
        let until = os::after(timeout);
        loop {
            let seen = self.shared.signal.read();
            match self.ring.get_mut().pop() {
                Ok(value) => return Ok(value),
                Err(_) if seen.value() == CLOSED => return Err(RecvTimeoutError::Disconnected),
                Err(_) if until.is_some_and(|until| os::now() >= until) => {
                    return Err(RecvTimeoutError::Timeout);
                }
                Err(_) => self.shared.signal.sleep(seen, until),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_sent_is_received_before_the_end() {
        let (mut sender, mut receiver) = new(8);
        assert_eq!(receiver.receive(Duration::ZERO), Err(RecvTimeoutError::Timeout));
        let sending = std::thread::spawn(move || [1, 2].map(|value| sender.send(value, 8)));
        let received = [(); 3].map(|()| receiver.receive(Duration::MAX));
        assert_eq!(received, [Ok(1), Ok(2), Err(RecvTimeoutError::Disconnected)]);
        assert_eq!(sending.join().unwrap(), [true; 2]);
    }
}
