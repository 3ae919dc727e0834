//! The rings that carry events to the collector: one for each core, and one for the lock's holder.

use std::cell::UnsafeCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;
use rtrb::{Consumer, Producer, RingBuffer};

use super::body::Body;
use super::signal::Signal;
use crate::dispatch::{Ending, Event, JobEnd, LinkRead, Seat, Sink, Slice, Stall};
use crate::model::Nanos;

/// What a core reports without the lock.
#[derive(Debug, Clone, Copy)]
pub(super) enum Record {
    /// The only slice of a node, with `decided`, `start`, `end` and `work`. It is half the size of
    /// a [`Slice`], since a core writes one for each node.
    Ran {
        task: u32,
        node: u32,
        ending: Ending,
        background: bool,
        job: u64,
        times: [Nanos; 4],
    },
    Read(LinkRead),
    Stall(Nanos, Nanos),
}

impl Record {
    pub fn into_event(self, core: usize) -> Event {
        match self {
            Self::Ran { task, node, ending, background, job, times } => {
                let (task, node, [decided, start, end, work]) = (task as _, node as _, times);
                let slice =
                    Slice { task, job, node, core, decided, start, end, ending, work, background };
                Event::Slice(slice)
            }
            Self::Read(read) => Event::Read(read),
            Self::Stall(start, end) => Event::Stall(Stall { core, start, end }),
        }
    }

    /// No job that it bears on has ended before this.
    fn time(&self) -> Nanos {
        match *self {
            Self::Ran { times: [_, _, end, _], .. } => end,
            Self::Read(LinkRead { time, .. }) | Self::Stall(time, _) => time,
        }
    }
}

/// A ring whose pages are mapped.
fn ring<T>(capacity: usize, filler: impl Fn() -> T) -> (Producer<T>, Consumer<T>) {
    let (mut producer, mut consumer) = RingBuffer::new(capacity);
    (0..capacity).for_each(|_| _ = (producer.push(filler()), consumer.pop()));
    (producer, consumer)
}

/// The writing ends of the cores' rings, and what all writers share.
#[derive(Debug)]
pub(super) struct CoreLogs {
    rings: Box<[CachePadded<UnsafeCell<Producer<Record>>>]>,
    /// Wakes the collector.
    pub news: CachePadded<Signal>,
    /// How many events found their ring full, and one more than the time of the latest detail.
    /// A job's own losses are ordered before its end by the scheduler.
    pub lost: AtomicU64,
    lost_until: AtomicU64,
}

// SAFETY: a producer is `Send`, and `ring` says why only one thread at a time has each.
unsafe impl Sync for CoreLogs {}

impl CoreLogs {
    /// The seat's core must be idle or claiming, not running a node.
    #[inline(always)]
    pub fn push(&self, seat: &mut Seat, record: Record) {
        let ring = self.ring(seat);
        let half = ring.buffer().capacity() / 2;
        if ring.push(record).is_err() {
            self.lose(record.time());
        } else if ring.cached_slots() == half && ring.slots() == half {
            self.news.post(0);
        }
    }

    /// Whether the collector is so far behind that the seat's ring is half full. As for `push`.
    pub fn is_crowded(&self, seat: &mut Seat) -> bool {
        let ring = self.ring(seat);
        ring.slots() <= ring.buffer().capacity() / 2
    }

    #[inline(always)]
    fn ring<'a>(&'a self, seat: &'a mut Seat) -> &'a mut Producer<Record> {
        assert!(!seat.is_running());
        // SAFETY: one thread has the seat, and can lose it only while it runs a node. The core's
        // state, or the lock, orders its last use before the next holder's first.
        unsafe { &mut *self.rings[seat.core().0].get() }
    }

    #[cold]
    fn lose(&self, time: Nanos) {
        self.lost.fetch_add(1, Relaxed);
        self.lost_until.fetch_max(time + 1, Relaxed);
    }
}

/// The lock holder's ring.
pub(super) struct Log {
    ring: Producer<Event>,
    cores: Arc<CoreLogs>,
    /// Slices, services and stalls leave this much room, so that they are lost before any job is.
    reserve: usize,
    /// Whether those three are wanted.
    pub record: bool,
    /// The collector should be woken.
    pub news: bool,
    /// A thread that waits for a job's end, and should be woken.
    pub waiter: Option<Arc<Signal>>,
    /// By task.
    pub lost_jobs: Vec<u64>,
    bodies: Vec<Arc<dyn Body>>,
}

/// Makes the lock holder's ring with room for `shared` events, and a ring for each core.
pub(super) fn new(
    shared: usize,
    cores: impl Iterator<Item = usize>,
    bodies: Vec<Arc<dyn Body>>,
    record: bool,
) -> (Log, Arc<CoreLogs>, Reader) {
    let (rings, consumers): (Vec<_>, _) =
        cores.map(|size| ring(size, || Record::Stall(0, 0))).unzip();
    let cores = Arc::new(CoreLogs {
        rings: rings.into_iter().map(|ring| UnsafeCell::new(ring).into()).collect(),
        news: CachePadded::default(),
        lost: AtomicU64::new(0),
        lost_until: AtomicU64::new(0),
    });
    let (ring, consumer) = ring(shared, || Event::Job(JobEnd::default()));
    let (reserve, lost_jobs) = (shared / 4, vec![0; bodies.len()]);
    let log = Log {
        ring,
        cores: cores.clone(),
        reserve,
        record,
        news: false,
        waiter: None,
        lost_jobs,
        bodies,
    };
    (log, cores, Reader { shared: consumer, cores: consumers, batch: Vec::new() })
}

impl Log {
    /// Counts the fault as lost if there is none.
    pub fn has_room_for_fault(&mut self) -> bool {
        self.cores.lost.fetch_add(self.ring.is_full().into(), Relaxed);
        !self.ring.is_full()
    }
}

/// When a detail ended; `None` for a job's end or a fault.
fn time_of(event: &Event) -> Option<Nanos> {
    match event {
        Event::Slice(slice) => Some(slice.end),
        Event::Service(service) => Some(service.end),
        Event::Stall(stall) => Some(stall.end),
        Event::Read(read) => Some(read.time),
        Event::Job(_) | Event::Fault(_) => None,
    }
}

impl Sink for Log {
    #[inline]
    fn emit(&mut self, mut event: Event) {
        if let Some(time) = time_of(&event) {
            if self.record || matches!(event, Event::Read(_)) {
                let room = self.ring.slots();
                self.news |= room < 2 * self.reserve;
                if room <= self.reserve || self.ring.push(event).is_err() {
                    self.cores.lose(time);
                }
            }
            return;
        }
        if let Event::Job(job) = &mut event {
            job.recorded &=
                self.record && Some(self.cores.lost_until.load(Relaxed)) <= job.activated;
            if let Some(waiter) = self.bodies[job.task].job_ended(job) {
                // Several jobs end in one step only when some are skipped or given up.
                self.waiter.replace(waiter).inspect(|earlier| _ = earlier.post(0));
            }
            self.lost_jobs[job.task] += u64::from(self.ring.is_full());
            self.news = true;
        }
        if self.ring.push(event).is_err() {
            self.cores.lost.fetch_add(1, Relaxed);
        }
    }
}

/// The reading ends of all rings.
pub(super) struct Reader {
    shared: Consumer<Event>,
    cores: Vec<Consumer<Record>>,
    batch: Vec<(usize, Record)>,
}

impl Reader {
    pub fn is_empty(&self) -> bool {
        self.shared.is_empty() && self.cores.iter().all(Consumer::is_empty)
    }

    /// Passes on the events so far, roughly in the order of time.
    ///
    /// A job's records are in the cores' rings before its end is in the shared one. So that is
    /// counted first, and the others are emptied after.
    pub fn drain(&mut self, mut sink: impl FnMut(Event)) {
        let count = self.shared.slots();
        for (core, ring) in self.cores.iter_mut().enumerate() {
            let records = ring.read_chunk(ring.slots()).into_iter().flatten();
            self.batch.extend(records.map(|record| (core, record)));
        }
        self.batch.sort_by_key(|(_, record)| record.time());
        let mut records = self.batch.drain(..).peekable();
        for event in std::iter::from_fn(|| self.shared.pop().ok()).take(count) {
            let until = match &event {
                // The nodes of a job that was given up can end later than it does.
                Event::Job(job) if job.reason.is_some() && job.activated.is_some() => Nanos::MAX,
                Event::Job(job) => job.end,
                other => time_of(other).unwrap_or(0),
            };
            while let Some((core, record)) = records.next_if(|(_, it)| it.time() <= until) {
                sink(record.into_event(core));
            }
            sink(event);
        }
        records.for_each(|(core, record)| sink(record.into_event(core)));
    }
}
