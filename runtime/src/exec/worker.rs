//! A worker thread: it obeys its mailbox, and dispatches whenever its node returns.

use super::body::discard;
use super::engine::{Engine, KERNEL_GAP, Pickup, Return};
use super::mailbox::{Mailbox, Order};
use super::meter::Meter;
use super::shared::{Caller, Report, Shared, place};
use super::signal::Seen;
use super::spinner::Spinner;
use super::{Context, FINE};
use crate::model::{MICROSECOND, Nanos};
use crate::os::{self, Thread};

/// The first core dispatches a release this far ahead, which takes the cost of cold caches out of
/// the job. The others do if it has not by half of this.
const AHEAD: Nanos = 60 * MICROSECOND;

struct Worker<'a> {
    shared: &'a Shared,
    mailbox: &'a Mailbox,
    thread: Thread,
    index: usize,
    meter: Meter,
    /// What it was doing until now.
    pickup: Pickup,
    /// The present time, if it is known without asking the clock.
    now: Option<Nanos>,
    /// When its last node ended.
    last_end: Nanos,
}

/// A worker thread's life.
pub(super) fn run(shared: &Shared, thread: Thread, index: usize) {
    let mailbox = &shared.mailboxes[index];
    let mut worker = Worker {
        shared,
        mailbox,
        thread,
        index,
        meter: Meter::default(),
        pickup: Pickup::Woken,
        now: None,
        last_end: 0,
    };
    loop {
        let seen = mailbox.signal.read();
        match seen.into() {
            Order::Run | Order::Hold | Order::Cancel => worker.run_errand(),
            Order::Offer => worker.consider(seen),
            Order::Spin => _ = worker.spin(seen, None),
            Order::Doze => worker.doze(seen),
            Order::Rest => worker.sleep(seen, None),
            Order::Exit => break,
        }
    }
}

impl Worker<'_> {
    fn sleep(&mut self, seen: Seen, until: Option<Nanos>) {
        self.mailbox.signal.sleep(seen, until);
        self.meter.slept();
        (self.pickup, self.now) = (Pickup::Woken, None);
        // If this wake-up preempted the lock's holder, let that finish before running a node.
        if self.shared.engine.is_held_at(place(os::current_cpu())) {
            drop(self.shared.inspect());
        }
    }

    /// Spins until the next order, or until the monotonic time `due`; returns whether that came.
    #[inline]
    fn spin(&mut self, seen: Seen, due: Option<Nanos>) -> bool {
        let origin = self.shared.clock.monotonic(0).unwrap_or(0);
        self.now = None;
        let mut spinner = Spinner::default();
        loop {
            let now = if self.shared.record || due.is_some() { os::now() } else { 0 };
            if self.mailbox.signal.read() != seen {
                return false;
            }
            self.pickup = Pickup::Awake(now.saturating_sub(origin));
            if due.is_some_and(|due| now >= due) {
                return true;
            }
            spinner.pause();
        }
    }

    fn doze(&mut self, seen: Seen) {
        let Shared { clock, timer, first_cpu, record, .. } = self.shared;
        let release = self.mailbox.alarm();
        let wake = clock.monotonic(release).map(|time| time.saturating_sub(timer.lead()));
        if wake.is_none_or(|wake| os::now() < wake) {
            return self.sleep(seen, wake);
        }
        self.meter.slept();
        // Before the first release the run's clock stands still, and cannot date a reading.
        if *record && release > 0 {
            self.meter.prepare(clock.now(), clock);
        }
        let ahead = if os::current_cpu() == Some(*first_cpu) { AHEAD } else { AHEAD / 2 };
        if self.spin(seen, clock.monotonic(release.saturating_sub(ahead))) {
            let now = clock.now();
            self.step(|engine| engine.anticipate(release, now));
            (self.pickup, self.now) = (Pickup::Awake(now), None);
        }
    }

    #[inline]
    fn step<T: Report>(&mut self, report: impl FnOnce(&mut Engine) -> T) -> T {
        let (value, stepped) = self.shared.step(Caller::Worker(self.thread, self.index), report);
        if stepped.slept {
            self.meter.slept();
        }
        (self.pickup, self.now) = (Pickup::Direct, stepped.now);
        value
    }

    /// Accepts an offer once it may start. The next order is then to run it.
    fn consider(&mut self, offer: Seen) {
        // If the offer has been withdrawn this may be of a later one, which starts as soon.
        let start = self.mailbox.errand().not_before;
        if start > 0 {
            self.wait_for(start);
        }
        self.mailbox.accept(offer);
    }

    /// Spins until an errand may start.
    #[cold]
    fn wait_for(&mut self, release: Nanos) {
        let mut now = self.shared.clock.now();
        while now < release {
            self.pickup = Pickup::Awake(now);
            now = self.shared.clock.now();
        }
        self.now = None;
    }

    #[inline]
    fn run_errand(&mut self) {
        let Shared { clock, bodies, stealing, plan, record, .. } = self.shared;
        let errand = self.mailbox.errand();
        let context = Context::new(errand, self.mailbox);
        let body = &*bodies[errand.task];
        let measured = *record && stealing.is_none();
        let wcet = if measured { plan.tasks[errand.task].task.dag().wcet(errand.node) } else { 0 };
        if errand.not_before > 0 {
            self.wait_for(errand.not_before);
        }
        let wanted = context.wait_for_core();
        let mut start = 0;
        if measured {
            start = self.now.filter(|_| wcet < FINE).unwrap_or_else(|| clock.now());
            start = self.meter.prepare(start, clock);
            if matches!(self.pickup, Pickup::Direct) && start > self.last_end + KERNEL_GAP {
                let absence = self.meter.absence(self.last_end, clock);
                start = clock.now();
                self.pickup = Pickup::Awake(start.saturating_sub(absence));
            }
            self.mailbox.set_started(start, self.meter.cpu_at(start));
        } else if *record {
            start = clock.now();
        }
        let mut watch = None;
        let result = match stealing {
            _ if !wanted => Ok(()),
            Some(stealing) => {
                watch = Some(stealing.run(errand.node, start, body, &context, &mut self.meter));
                Ok(())
            }
            None => context.run(body, errand.node),
        };
        let end = clock.now().max(start);
        let work = match context.take_work() {
            Some(work) => work,
            None if measured => self.meter.work(start, end, wcet, clock),
            None => 0,
        };
        self.last_end = end;
        let (index, pickup, watch) = (self.index, self.pickup, watch.as_ref());
        let mut report = Return { result, start, end, work, pickup, watch };
        if self.step(|engine| engine.finish(index, &mut report)).was_stopped {
            self.meter.slept();
        }
        if let Err(error) = report.result {
            discard(error);
        }
    }
}
