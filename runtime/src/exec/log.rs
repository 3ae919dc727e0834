//! The ring that carries events from the lock's holder to the collector.
//!
//! One ring serves all workers: each event is made under the lock anyway, and so the collector gets
//! them in order.

use std::sync::Arc;

use rtrb::{Consumer, Producer, RingBuffer};

use super::Body;
use super::stealing::Stealing;
use crate::dispatch::{Event, JobEnd, Sink};
use crate::model::Nanos;

pub(super) struct Log {
    ring: Producer<Event>,
    /// Slices, services and stalls leave this much room, so that they are lost before any job is.
    reserve: usize,
    /// Whether those three are wanted.
    pub record: bool,
    /// The collector should be woken.
    pub news: bool,
    /// The time of the last detail that was lost.
    last_loss: Option<Nanos>,
    pub lost_events: u64,
    /// By task.
    pub lost_jobs: Vec<u64>,
    /// By task.
    bodies: Vec<Arc<dyn Body>>,
    /// With work stealing, it has each job's slices and faults.
    pub stealing: Option<Arc<Stealing>>,
}

impl Log {
    pub fn new(
        capacity: usize,
        bodies: Vec<Arc<dyn Body>>,
        record: bool,
        stealing: Option<Arc<Stealing>>,
    ) -> (Self, Consumer<Event>) {
        let (mut ring, mut consumer) = RingBuffer::new(capacity);
        // One lap maps the ring's pages.
        for _ in 0..capacity {
            let _ = ring.push(Event::Job(JobEnd::default()));
            let _ = consumer.pop();
        }
        let (reserve, lost_jobs) = (capacity / 4, vec![0; bodies.len()]);
        let log = Self {
            ring,
            reserve,
            record,
            news: false,
            last_loss: None,
            lost_events: 0,
            lost_jobs,
            bodies,
            stealing,
        };
        (log, consumer)
    }

    #[inline]
    fn push_detail(&mut self, event: Event, time: Nanos) {
        if !self.record {
            return;
        }
        let room = self.ring.slots();
        self.news |= room < 2 * self.reserve;
        if room <= self.reserve || self.ring.push(event).is_err() {
            self.lost_events += 1;
            self.last_loss = self.last_loss.max(Some(time));
        }
    }

    /// Counts the fault as lost if there is none.
    pub fn has_room_for_fault(&mut self) -> bool {
        self.lost_events += u64::from(self.ring.is_full());
        !self.ring.is_full()
    }

    fn push_job(&mut self, mut job: JobEnd) {
        if let Some(stealing) = self.stealing.take() {
            stealing.report(&mut job, self);
            self.stealing = Some(stealing);
        }
        job.recorded &= self.record && self.last_loss.is_none_or(|time| Some(time) < job.activated);
        self.news = true;
        self.bodies[job.task].job_ended(&job);
        if self.ring.push(Event::Job(job)).is_err() {
            self.lost_events += 1;
            self.lost_jobs[job.task] += 1;
        }
    }
}

impl Sink for Log {
    #[inline]
    fn emit(&mut self, event: Event) {
        match event {
            Event::Slice(slice) => self.push_detail(event, slice.end),
            Event::Service(service) => self.push_detail(event, service.end),
            Event::Stall(stall) => self.push_detail(event, stall.end),
            Event::Job(job) => self.push_job(job),
            Event::Fault(_) | Event::Read(_) => {
                self.lost_events += u64::from(self.ring.push(event).is_err())
            }
        }
    }
}
