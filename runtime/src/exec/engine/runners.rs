//! The engine's part in `stealing`: a job ends without the runners that never came.

use super::{Duty, Engine, KERNEL_GAP, Return};
use crate::dispatch::{Event, Sink, Stall};
use crate::model::Nanos;

/// The latest return of a runner.
#[derive(Debug, Clone, Copy)]
pub(super) struct LastRunner {
    job: u64,
    /// When the first of that job's runners returned.
    closed: Nanos,
    core: usize,
    time: Nanos,
}

impl Engine {
    /// A runner of an active job has returned, so all its nodes have.
    pub(super) fn runner_returned(&mut self, duty: &Duty, report: &Return) {
        let job = self.dispatcher.job(duty.subjob.slot).job;
        let closed = self.last_runner.filter(|last| last.job == job).map(|last| last.closed);
        self.note_absence(duty.core, duty.decided, report.start);
        match closed {
            Some(closed) => self.note_absence(duty.core, closed, report.end),
            None => self.withdraw_offers(),
        }
        let (core, time) = (duty.core, self.now);
        self.last_runner = Some(LastRunner { job, closed: closed.unwrap_or(time), core, time });
    }

    fn withdraw_offers(&mut self) {
        for core in 0..self.seats.len() {
            let Some(worker) = self.seats[core] else { continue };
            let mailbox = &self.crew.mailboxes[worker];
            if let Some(duty) = self.duties[worker].take_if(|_| mailbox.withdraw()) {
                self.note_absence(core, duty.decided, self.now);
                self.dispatcher.finish(duty.subjob, true, self.now, &mut self.log);
            }
        }
    }

    fn note_absence(&mut self, core: usize, start: Nanos, end: Nanos) {
        if end > start + KERNEL_GAP {
            self.log.emit(Event::Stall(Stall { core, start, end }));
        }
    }

    /// Whether the present step ended the job before on another core, which goes straight on.
    pub(super) fn follows_another_core(&self, core: usize) -> bool {
        self.last_runner.is_some_and(|last| last.time == self.now && last.core != core)
    }
}
