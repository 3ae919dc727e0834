//! The engine's part in work stealing: a job ends without the runners that never came.

use super::{Duty, Engine, KERNEL_GAP, Pickup, Return, SPIN_GAP};
use crate::dispatch::{Event, Sink, Stall};
use crate::exec::mailbox::Errand;
use crate::model::Nanos;

/// What the engine knows of the present job's runners.
#[derive(Debug, Default)]
pub(super) struct Runners {
    /// When they were offered their errands, if recording is on.
    offered: Nanos,
    /// None of them has returned yet.
    open: bool,
    /// The core of one that returned in this very step.
    pub returned_on: Option<usize>,
}

impl Engine {
    /// Makes an errand that of `core`'s runner.
    pub(super) fn offer(&mut self, errand: &mut Errand, core: usize) {
        let Some(stealing) = &self.log.stealing else { return };
        errand.node = core;
        let returned_on = self.runners.returned_on;
        if stealing.head_start > 0 && returned_on.is_some_and(|other| other != core) {
            errand.not_before = self.now + stealing.head_start;
        }
        if stealing.open(errand.job, self.now) {
            let (start, end) = (self.now, if self.log.record { self.clock.now() } else { 0 });
            (self.runners.offered, self.runners.open) = (end.max(start), true);
            if end > start + KERNEL_GAP {
                self.log.emit(Event::Stall(Stall { core: returned_on.unwrap_or(0), start, end }));
            }
        }
    }

    /// A runner of an active job has returned, so all its nodes have.
    pub(super) fn runner_returned(&mut self, core: usize, report: &Return) {
        if self.log.record {
            // The step that made the offers may have had others to wake.
            let pickup =
                if let Pickup::Direct = report.pickup { Pickup::Woken } else { report.pickup };
            let late = pickup.stalled_since(self.runners.offered, report.start);
            let idle = report.watch.into_iter().flat_map(|watch| watch.absences());
            for (start, end) in late.map(|start| (start, report.start)).into_iter().chain(idle) {
                self.log.emit(Event::Stall(Stall { core, start, end }));
            }
        }
        if std::mem::take(&mut self.runners.open) {
            self.withdraw_offers();
        }
        self.runners.returned_on = Some(core);
    }

    fn withdraw_offers(&mut self) {
        let (start, end) = (self.runners.offered, self.now);
        for seat in 0..self.seats.len() {
            let Some(worker) = self.seats[seat] else { continue };
            let mailbox = &self.crew.mailboxes[worker];
            let Some(Duty { core, subjob, decided, .. }) =
                self.duties[worker].take_if(|_| mailbox.withdraw())
            else {
                continue;
            };
            // For a release that was dispatched ahead, it should have been awake already.
            if end > start + if decided == self.ahead { SPIN_GAP } else { KERNEL_GAP } {
                self.log.emit(Event::Stall(Stall { core, start, end }));
            }
            self.dispatcher.finish(subjob, true, end, &mut self.log);
        }
    }
}
