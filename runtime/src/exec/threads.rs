//! The worker threads as the lock's holder sees them: which core and class each has.

use std::sync::Arc;

use crossbeam::utils::CachePadded;

use super::mailbox::{Mailbox, Order, WorkerId};
use crate::dispatch::{CoreId, Scheduler};
use crate::model::Nanos;
use crate::os::{Class, Thread};

/// The three classes that a run uses.
#[derive(Debug, Clone, Copy)]
pub(super) struct Classes {
    /// The worker that has a core's seat.
    pub running: Class,
    /// A worker whose node was stopped.
    pub stopped: Class,
    /// The timer thread, and a worker while it sleeps on the lock or owes a wake-up.
    pub ceiling: Class,
}

#[derive(Debug)]
struct Member {
    thread: Thread,
    /// The class that it is meant to have, and the one that it has, if that is known.
    class: Class,
    actual: Option<Class>,
    /// It is about to take a step, and others wait for that. Until then it has the running class.
    owes_step: bool,
    /// It is about to wake a thread, and then takes a step. Until then it is at the ceiling, since
    /// it could queue behind a seated worker in any lower class.
    owes_wake: bool,
}

/// The timer thread of a run that takes guests. It must not lie under one.
#[derive(Debug)]
pub(super) struct Timer {
    pub thread: Thread,
    /// The CPU that it is on, and the one that it moves to if a guest comes there.
    pub cpus: [usize; 2],
}

/// A call that the kernel refuses is not reported here: `os::ThreadGroup` notices it.
#[derive(Debug)]
pub(super) struct Threads {
    members: Vec<Member>,
    mailboxes: Arc<[CachePadded<Mailbox>]>,
    /// By core: its CPU, and the worker that has its seat.
    pub cpus: Box<[usize]>,
    pub seats: Box<[Option<WorkerId>]>,
    pub classes: Classes,
    /// Workers without a seat or a node.
    spares: Vec<WorkerId>,
    /// The number under which a calling thread works, unless one does. It is no member.
    pub free_guest: Option<WorkerId>,
    pub timer: Option<Timer>,
    /// The lock's holder, if it is a worker. It keeps its class until it has served every core.
    holder: Option<WorkerId>,
    /// Counts system calls, and those that moved a thread, which can put the caller to sleep.
    pub calls: u64,
    pub moves: u64,
}

impl Threads {
    pub fn new(mailboxes: Arc<[CachePadded<Mailbox>]>, cpus: &[usize], classes: Classes) -> Self {
        Self {
            members: Vec::with_capacity(mailboxes.len()),
            spares: Vec::with_capacity(mailboxes.len()),
            seats: vec![None; cpus.len()].into(),
            cpus: cpus.into(),
            free_guest: None,
            timer: None,
            holder: None,
            calls: 0,
            moves: 0,
            mailboxes,
            classes,
        }
    }

    /// Adds the next worker, as a spare that is pinned to `core` in the running class.
    pub fn add(&mut self, thread: Thread, core: CoreId) {
        self.mailboxes[self.members.len()].set_core(core);
        self.spares.push(WorkerId(self.members.len()));
        let class = self.classes.running;
        let (owes_step, owes_wake) = (false, false);
        self.members.push(Member { thread, class, actual: Some(class), owes_step, owes_wake });
    }

    pub fn all(&self) -> impl Iterator<Item = WorkerId> + use<> {
        (0..self.mailboxes.len()).map(WorkerId)
    }

    pub fn find(&self, thread: Thread) -> Option<WorkerId> {
        self.members.iter().position(|member| member.thread.id() == thread.id()).map(WorkerId)
    }

    /// The worker that has a core's seat. An empty seat goes to a spare, if possible one that is on
    /// that core already. `start` makes enough that there always is one.
    pub fn seated(&mut self, core: CoreId) -> Option<WorkerId> {
        if self.seats[core.0].is_none() {
            let here = self.spares.iter().rposition(|it| self.mailboxes[it.0].core() == core);
            self.seats[core.0] =
                here.map(|it| self.spares.remove(it)).or_else(|| self.spares.pop());
            debug_assert!(self.seats[core.0].is_some(), "the spare workers ran out");
        }
        self.seats[core.0]
    }

    /// Sends a worker without a seat to sleep as a spare.
    pub fn retire(&mut self, worker: WorkerId) {
        self.post(worker, Order::Wait);
        match self.is_guest(worker) {
            false => self.spares.push(worker),
            true => self.free_guest = Some(worker),
        }
    }

    pub fn is_guest(&self, worker: WorkerId) -> bool {
        worker.0 >= self.members.len()
    }

    /// Gives a core's seat to the calling thread, unless its worker is awake. No job may be using the core.
    pub fn seat_guest(&mut self, core: CoreId) -> Option<WorkerId> {
        let guest = self.free_guest?;
        if let Some(worker) = self.seats[core.0] {
            // If it is still asleep after this post, it will read that before it claims again.
            self.post(worker, Order::Wait);
            if !self.is_asleep(worker) {
                self.post(worker, Order::Work);
                return None;
            }
            self.spares.push(worker);
        }
        if let Some(timer) = self.timer.as_mut().filter(|it| it.cpus[0] == self.cpus[core.0]) {
            timer.cpus.reverse();
            self.calls += 1;
            _ = timer.thread.pin(timer.cpus[0]);
        }
        self.mailboxes[guest.0].set_core(core);
        self.seats[core.0] = Some(guest);
        self.free_guest.take()
    }

    #[inline]
    pub fn post(&mut self, worker: WorkerId, order: Order) {
        self.calls += u64::from(self.mailboxes[worker.0].post(order));
    }

    /// Sets a worker to work on `core`. It moves first and gets `class` after: raised first, it
    /// could take a core that is not its own.
    #[inline]
    pub fn place(&mut self, worker: WorkerId, core: CoreId, class: Class) {
        if self.mailboxes[worker.0].core() != core {
            self.mailboxes[worker.0].set_core(core);
            (self.calls, self.moves) = (self.calls + 1, self.moves + 1);
            _ = self.members[worker.0].thread.pin(self.cpus[core.0]);
        }
        self.set_class(worker, class);
        self.post(worker, Order::Work);
    }

    #[inline]
    pub fn set_class(&mut self, worker: WorkerId, class: Class) {
        self.change(worker, |member| member.class = class);
    }

    /// A worker holds nodes that no other core can see, until it has taken a step.
    pub fn expect_step(&mut self, worker: WorkerId) {
        self.change(worker, |member| member.owes_step = true);
    }

    #[inline]
    fn change(&mut self, worker: WorkerId, change: impl FnOnce(&mut Member)) {
        // A guest's class is not ours to change.
        let Some(member) = self.members.get_mut(worker.0) else { return };
        change(member);
        let class = match (member.owes_wake, member.owes_step) {
            (true, _) => self.classes.ceiling,
            (_, true) => self.classes.running,
            _ => member.class,
        };
        if self.holder != Some(worker) && member.actual.replace(class) != Some(class) {
            self.calls += 1;
            _ = member.thread.set_class(class);
        }
    }

    pub fn is_asleep(&self, worker: WorkerId) -> bool {
        self.mailboxes[worker.0].signal.is_asleep()
    }

    /// A step begins. Its thread may be a worker, which may have `raised` itself to the ceiling.
    #[inline]
    pub fn begin_step(&mut self, holder: Option<WorkerId>, raised: bool) {
        self.holder = holder;
        if let Some(worker) = holder.filter(|_| raised) {
            // The last holder may have changed its class again after that.
            self.members[worker.0].actual = None;
        }
    }

    /// Whether a worker is meant to be below the running nodes.
    #[inline]
    pub fn is_low(&self, worker: WorkerId) -> bool {
        self.members[worker.0].class != self.classes.running
    }

    /// Gives the step's own thread the class that it should have. If it is a worker that `has_to_wake`
    /// a thread and could lose its CPU before that, this returns true: it is then at the ceiling
    /// until it takes another step.
    #[inline]
    pub fn end_step(&mut self, scheduler: &Scheduler, has_to_wake: bool) -> bool {
        let Some(worker) = self.holder.take() else { return false };
        let core = self.mailboxes[worker.0].core();
        let seated = self.seats[core.0] == Some(worker);
        let reports = self.members[worker.0].owes_step && seated && scheduler.will_report(core);
        // The next holder of the lock may lower a worker that has a node, and in reservations any.
        let reserved = self.classes.stopped == Class::Ordinary;
        let wakes = has_to_wake
            && (reserved || !seated || self.is_low(worker) || scheduler.running(core).is_some());
        self.change(worker, |member| (member.owes_step, member.owes_wake) = (reports, wakes));
        wakes
    }

    pub fn cpu_time(&self, worker: WorkerId) -> Nanos {
        self.members.get(worker.0).and_then(|member| member.thread.cpu_time()).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{self, PlanOptions};
    use crate::dispatch::{Claim, Dispatcher, Driver, Event, Rules, Sink, SlotId, Subjob, Supply};
    use crate::model::{Dag, Task};

    const WORKER: WorkerId = WorkerId(0);
    const CORE: CoreId = CoreId(0);
    const RUNNING: Class = Class::Fifo(1);
    const CEILING: Class = Class::Fifo(2);

    struct Nobody;

    impl Sink for Nobody {
        fn emit(&mut self, _: Event) {}
    }

    impl Driver for Nobody {
        fn stop(&mut self, _: CoreId, _: Subjob, _: Supply, _: bool) {}
        fn wake(&mut self, _: CoreId, _: Supply, _: bool) {}
        fn cancel(&mut self, _: SlotId) {}
    }

    /// This thread as the seated worker of one core, which has a job. It ends as a normal thread.
    fn one_worker() -> (Threads, Dispatcher) {
        let task = Task::new("t", Dag::numbered(&[1], &[]).unwrap());
        let plan = analysis::plan(&[task], &PlanOptions::new(1)).unwrap();
        let mut dispatcher = Dispatcher::new(&plan, &Rules::default(), None).unwrap();
        dispatcher.step(0, &mut Nobody);
        let classes = Classes { running: RUNNING, stopped: Class::Ordinary, ceiling: CEILING };
        let mut threads = Threads::new([CachePadded::default()].into(), &[0], classes);
        threads.add(Thread::current(), CORE);
        threads.seated(CORE);
        (threads, dispatcher)
    }

    #[test]
    fn a_worker_is_above_the_others_until_it_has_woken_a_caller() {
        // It is lowered before the step in which it learns of the caller, in that step, or after it.
        for when in 0..3 {
            let (mut threads, dispatcher) = one_worker();
            let lower = |threads: &mut Threads, now| {
                (now == when).then(|| threads.set_class(WORKER, Class::Ordinary));
            };
            lower(&mut threads, 0);
            threads.begin_step(Some(WORKER), false);
            lower(&mut threads, 1);
            assert!(threads.end_step(dispatcher.scheduler(), true));
            lower(&mut threads, 2);
            assert_eq!(threads.members[0].actual, Some(CEILING));
            threads.begin_step(Some(WORKER), false);
            assert!(!threads.end_step(dispatcher.scheduler(), false));
            assert_eq!(threads.members[0].actual, Some(Class::Ordinary));
        }
    }

    #[test]
    fn a_worker_that_raised_itself_is_not_taken_to_be_at_the_ceiling_still() {
        let (mut threads, dispatcher) = one_worker();
        threads.set_class(WORKER, Class::Ordinary);
        let calls = threads.calls;
        for has_to_wake in [true, false] {
            threads.begin_step(Some(WORKER), has_to_wake);
            threads.end_step(dispatcher.scheduler(), has_to_wake);
        }
        assert_eq!(threads.calls, calls + 2);
    }

    #[test]
    fn a_claiming_worker_has_priority_from_the_loss_of_its_job_until_it_has_left_it() {
        let (mut threads, mut dispatcher) = one_worker();
        let scheduler = dispatcher.scheduler().clone();
        let mut seat = scheduler.sit(CORE);
        let Claim::Run(subjob) = scheduler.claim(&mut seat) else { panic!("no node is ready") };
        assert!(scheduler.visit(&seat, subjob.slot).returned(&mut seat));
        threads.set_class(WORKER, Class::Ordinary);

        dispatcher.stop(Some(0), 0, &mut Nobody);
        dispatcher.step(0, &mut Nobody);
        threads.expect_step(WORKER);
        for class in [RUNNING, Class::Ordinary] {
            assert_eq!(threads.members[0].actual, Some(RUNNING));
            threads.begin_step(Some(WORKER), false);
            threads.end_step(&scheduler, false);
            assert_eq!(threads.members[0].actual, Some(class));
            scheduler.leave(&mut seat);
        }
    }
}
