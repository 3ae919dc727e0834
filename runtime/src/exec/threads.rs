//! The worker threads as the lock's holder sees them: which core and class each has.

use std::sync::Arc;

use crossbeam::utils::CachePadded;

use super::mailbox::{Mailbox, Order, WorkerId};
use crate::dispatch::CoreId;
use crate::model::Nanos;
use crate::os::{Class, Thread};

/// The three classes that a run uses.
#[derive(Debug, Clone, Copy)]
pub(super) struct Classes {
    /// The worker that has a core's seat.
    pub running: Class,
    /// A worker whose node was stopped.
    pub stopped: Class,
    /// The timer thread, and a worker while it sleeps on the lock.
    pub ceiling: Class,
}

#[derive(Debug)]
struct Member {
    thread: Thread,
    class: Class,
    /// Its class may not be `class`: it raised itself to the ceiling, or a change was put off.
    pending: bool,
    /// It is about to take a step, and a job waits for that. So it is not lowered before then.
    owes_step: bool,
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
        self.members.push(Member { thread, class, pending: false, owes_step: false });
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
        match self.members.get(worker.0) {
            Some(_) => self.spares.push(worker),
            None => self.free_guest = Some(worker),
        }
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
        // A guest's class is not ours to change.
        let Some(member) = self.members.get_mut(worker.0) else { return };
        member.pending |= std::mem::replace(&mut member.class, class) != class;
        if self.holder != Some(worker) && !(member.owes_step && class == Class::Ordinary) {
            self.apply_class(worker);
        }
    }

    pub fn expect_step(&mut self, worker: WorkerId) {
        self.members.get_mut(worker.0).into_iter().for_each(|member| member.owes_step = true);
    }

    pub fn is_asleep(&self, worker: WorkerId) -> bool {
        self.mailboxes[worker.0].signal.is_asleep()
    }

    /// A step begins. Its thread may be a worker, which may have `raised` itself to the ceiling.
    #[inline]
    pub fn begin_step(&mut self, holder: Option<WorkerId>, raised: bool) {
        self.holder = holder;
        if let Some(member) = holder.map(|worker| &mut self.members[worker.0]) {
            (member.pending, member.owes_step) = (member.pending || raised, false);
        }
    }

    /// Whether a worker is meant to be below the running nodes.
    #[inline]
    pub fn is_low(&self, worker: WorkerId) -> bool {
        self.members[worker.0].class != self.classes.running
    }

    /// Gives the step's own thread the class that it should have.
    #[inline]
    pub fn end_step(&mut self) {
        self.holder.take().into_iter().for_each(|worker| self.apply_class(worker));
    }

    #[inline]
    fn apply_class(&mut self, worker: WorkerId) {
        let Member { thread, class, pending, .. } = &mut self.members[worker.0];
        if std::mem::take(pending) {
            self.calls += 1;
            _ = thread.set_class(*class);
        }
    }

    pub fn cpu_time(&self, worker: WorkerId) -> Nanos {
        self.members.get(worker.0).and_then(|member| member.thread.cpu_time()).unwrap_or(0)
    }
}
