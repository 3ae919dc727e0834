//! The life of a job, from its release to its end.

use std::ops::Range;
use std::sync::Arc;

use super::arrivals::{Arrival, Arrivals};
use super::cores::Cores;
use super::idle_time::IdleTime;
use super::job::{Job, Layout};
use super::pace::Pace;
use super::supply::Supply;
use super::watchdog::Watchdog;
use super::{Assignment, Event, JobEnd, Overload, Overrun, Reason, Rules, Subjob};
use crate::analysis::{Plan, Reservation, TaskPlan};
use crate::error::Result;
use crate::model::{Nanos, NodeId};

/// Where the dispatcher reports to.
pub trait Sink {
    /// Takes one event.
    fn emit(&mut self, event: Event);
}

impl<F: FnMut(Event)> Sink for F {
    fn emit(&mut self, event: Event) {
        self(event);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Free,
    Active,
    /// Its job was given up, and some of its nodes have yet to return.
    Draining,
    /// The same, for so long that no job should wait for it.
    Stuck,
}

/// Room for one job of a task.
#[derive(Debug)]
struct Slot {
    state: State,
    job: JobEnd,
    /// When an active slot counts as hung, or a draining one as stuck.
    alarm: Option<Watchdog>,
}

#[derive(Debug)]
struct Task {
    arrivals: Arrivals,
    slots: Range<usize>,
    deadline: Nanos,
    lanes: Vec<Vec<Reservation>>,
    next_lane: usize,
    /// Of the jobs that got budgets.
    pace: Pace,
    overrun: Overrun,
    hang_limit: Option<Nanos>,
}

impl Task {
    fn lane(&self, job: &JobEnd) -> &[Reservation] {
        self.lanes.get(job.lane).filter(|_| job.granted.is_some()).map_or(&[], Vec::as_slice)
    }
}

/// The one dispatcher, for virtual and real time.
///
/// A driver reports what happened with [`finish`](Self::finish), [`release`](Self::release),
/// [`stop`](Self::stop) and [`tick`](Self::tick), at times that never fall. Then it calls
/// [`settle`](Self::settle) once, and carries out every [`next_change`](Self::next_change) and
/// [`next_abandoned`](Self::next_abandoned).
#[derive(Debug)]
#[repr(C)]
pub struct Dispatcher {
    cores: Cores,
    supply: Supply,
    tasks: Box<[Task]>,
    slots: Box<[Slot]>,
    active: usize,
    abandoned: Vec<(usize, JobEnd)>,
    /// When the jobs still active are cancelled.
    last_call: Option<Nanos>,
    /// Up to date unless `disturbed`.
    timer: Option<Nanos>,
    /// More happened than subjobs finishing, so the supply and the timer need another look.
    disturbed: bool,
    /// A slot has become free since the last `tick`.
    freed: bool,
    /// `None` on dedicated cores, where the pool keeps the order of release.
    idle_time: Option<IdleTime>,
}

impl Dispatcher {
    /// Takes all the memory that it will need. `hang_limit` serves where `rules` name none.
    pub fn new(
        plan: &Plan,
        rules: &Rules,
        hang_limit: impl Fn(&TaskPlan) -> Option<Nanos>,
    ) -> Result<Self> {
        rules.check(plan)?;
        let (mut tasks, mut slots, mut jobs) = (Vec::new(), Vec::new(), Vec::new());
        let mut most_pending = 0;
        for (index, task) in plan.tasks.iter().enumerate() {
            let layout = Arc::new(Layout::new(task));
            tasks.push(Task {
                arrivals: Arrivals::new(index, task, rules),
                slots: slots.len()..slots.len() + task.in_flight,
                deadline: task.budget_deadline(),
                lanes: task.lanes.clone(),
                next_lane: 0,
                pace: Pace::new(task.period, task.task.jitter()),
                overrun: rules.of_task(index).overrun.unwrap_or(rules.overrun),
                hang_limit: rules.hang_limit.or_else(|| hang_limit(task)),
            });
            for _ in 0..task.in_flight {
                let job = JobEnd { task: index, ..JobEnd::default() };
                slots.push(Slot { state: State::Free, job, alarm: None });
                jobs.push(Job::new(layout.clone(), plan.cores));
            }
            most_pending += task.in_flight * task.schedule.width;
        }
        let cores =
            if plan.reservation.is_some() { plan.cores } else { plan.cores.min(most_pending) };
        Ok(Self {
            cores: Cores::new(cores, jobs.into()),
            supply: Supply::new(plan, slots.len()),
            idle_time: plan.reservation.map(|_| IdleTime::new(tasks.len(), slots.len())),
            abandoned: Vec::with_capacity(slots.len()),
            timer: (tasks.iter())
                .flat_map(|task| [task.arrivals.next_release(), task.arrivals.closing_time()])
                .flatten()
                .min(),
            tasks: tasks.into(),
            slots: slots.into(),
            active: 0,
            last_call: None,
            disturbed: false,
            freed: false,
        })
    }

    /// How many cores, from the first on, can ever get a subjob.
    pub fn core_count(&self) -> usize {
        self.cores.count()
    }

    /// How many slots all tasks have.
    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    /// The record so far of the job in a slot.
    #[inline]
    pub fn job(&self, slot: usize) -> &JobEnd {
        &self.slots[slot].job
    }

    /// A slot's number among those of its task.
    #[inline]
    pub fn slot_in_task(&self, slot: usize) -> usize {
        slot - self.tasks[self.slots[slot].job.task].slots.start
    }

    /// Whether the job in a slot is under way.
    #[inline]
    pub fn is_active(&self, slot: usize) -> bool {
        self.slots[slot].state == State::Active
    }

    /// Whether any job is under way.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.active > 0
    }

    /// Whether every job has ended and no more will come.
    #[inline]
    pub fn is_over(&self) -> bool {
        !self.is_busy() && self.tasks.iter().all(|task| task.arrivals.is_drained())
    }

    /// When [`tick`](Self::tick) next has something to do.
    #[inline]
    pub fn timer(&self) -> Option<Nanos> {
        self.timer
    }

    /// The next release that is already known.
    pub fn next_release(&self) -> Option<Nanos> {
        self.tasks.iter().filter_map(|task| task.arrivals.next_release()).min()
    }

    /// A core whose assignment may have changed.
    #[inline]
    pub fn next_change(&mut self) -> Option<usize> {
        self.cores.next_change()
    }

    /// What a core is to do.
    #[inline]
    pub fn assignment(&self, core: usize) -> Assignment {
        self.cores.assignment(core)
    }

    /// The slot and record of a job that was given up. The driver reports it, after the slices
    /// that this cut short. Its started subjobs must still be passed to `finish`.
    #[inline]
    pub fn next_abandoned(&mut self) -> Option<(usize, JobEnd)> {
        self.abandoned.pop()
    }

    /// A subjob returned, whether it was running or stopped.
    #[inline]
    pub fn finish(&mut self, subjob: Subjob, succeeded: bool, now: Nanos, sink: &mut impl Sink) {
        self.cores.finish(subjob, succeeded);
        let Slot { state, job, .. } = &mut self.slots[subjob.slot];
        if *state != State::Active {
            if self.cores.jobs[subjob.slot].started() == 0 {
                self.free(subjob.slot, now);
            }
            return;
        }
        if !succeeded && job.reason.is_none() {
            (job.reason, job.node) = (Some(Reason::Fault), Some(subjob.node));
        }
        if self.cores.jobs[subjob.slot].is_done() {
            let job = self.end(subjob.slot, now, sink);
            sink.emit(Event::Job(job));
            self.free(subjob.slot, now);
        }
    }

    /// A short cut for the commonest case of [`finish`](Self::finish): the subjob succeeded, nothing
    /// else is due, and its core goes on with a fresh subjob of the same job. Returns that node, of
    /// which `next_change` will not tell. With `None` nothing was done.
    #[inline]
    pub fn proceed(&mut self, core: usize, subjob: Subjob, now: Nanos) -> Option<NodeId> {
        if self.is_due(now) || !self.cores.is_settled() {
            None
        } else {
            self.cores.proceed(core, subjob)
        }
    }

    /// After [`proceed`](Self::proceed): whether the driver can leave out the rest of the step.
    #[inline]
    pub fn is_settled(&self) -> bool {
        self.cores.is_settled()
    }

    #[inline]
    fn is_due(&self, now: Nanos) -> bool {
        self.freed || self.disturbed || self.timer.is_some_and(|timer| timer <= now)
    }

    /// The application releases a job, as of `requested`. Returns its number.
    pub fn release(
        &mut self,
        task: usize,
        requested: Nanos,
        ticket: u32,
        now: Nanos,
        sink: &mut impl Sink,
    ) -> Result<u64, Reason> {
        let open = self.tasks.get_mut(task).filter(|task| task.arrivals.takes_requests(now));
        let job = open.ok_or(Reason::Shutdown)?.arrivals.request(requested.min(now), ticket, now);
        self.disturbed = true;
        if let Some(reason) = job.reason {
            self.skip(job, reason, now, sink);
            return Err(reason);
        }
        match self.admit_due(task, now, sink) {
            Some((skipped, reason)) if skipped == job.job => Err(reason),
            _ => Ok(job.job),
        }
    }

    /// Ends the releases. Jobs still under way at `last_call` are cancelled.
    pub fn stop(&mut self, last_call: Option<Nanos>, now: Nanos, sink: &mut impl Sink) {
        self.last_call = self.last_call.into_iter().chain(last_call).min();
        self.disturbed = true;
        for job in self.tasks.iter_mut().flat_map(|task| task.arrivals.close()) {
            sink.emit(Event::Job(JobEnd { reason: Some(Reason::Shutdown), end: now, ..job }));
        }
    }

    /// Acts on the budgets, alarms and releases that have fallen due.
    #[inline]
    pub fn tick(&mut self, now: Nanos, sink: &mut impl Sink) {
        if self.is_due(now) {
            self.handle_timers(now, sink);
        }
    }

    /// Decides what each core does from now on.
    #[inline]
    pub fn settle(&mut self, now: Nanos, sink: &mut impl Sink) {
        if self.disturbed {
            self.disturbed = false;
            self.supply.settle(now, &mut self.cores, sink);
            let alarms = self.slots.iter().filter_map(|slot| Some(slot.alarm?.alarm));
            let of_tasks = self.tasks.iter().flat_map(|task| {
                let grant = self.oldest_early(task).map(|_| task.pace.earliest(0));
                [task.arrivals.closing_time(), grant]
            });
            let others = [self.next_release(), self.supply.next_expiry(), self.last_call];
            self.timer = alarms.chain(of_tasks.chain(others).flatten()).min();
        }
        let Some(idle_time) = &mut self.idle_time else { return self.cores.settle() };
        let job = |slot: usize| &self.slots[slot].job;
        idle_time.advance(now);
        if let Some(standings) = idle_time.next_order() {
            self.cores
                .order_pool(|slot| (standings[job(slot).task], job(slot).task, job(slot).job));
        }
        self.cores.settle();
        idle_time.set_users(self.cores.pool_users());
    }

    fn join_pool(&mut self, slot: usize, task: usize, now: Nanos) {
        self.cores.join_pool(slot);
        self.ask_for_idle_time(task, now);
    }

    fn ask_for_idle_time(&mut self, task: usize, now: Nanos) {
        self.idle_time.iter_mut().for_each(|idle_time| idle_time.ask(task, now));
    }

    fn handle_timers(&mut self, now: Nanos, sink: &mut impl Sink) {
        self.disturbed = true;
        while let Some(slot) = self.supply.expire(now, &mut self.cores, sink) {
            self.slots[slot].job.exhausted = Some(now);
            match self.tasks[self.slots[slot].job.task].overrun {
                Overrun::Continue => self.join_pool(slot, self.slots[slot].job.task, now),
                Overrun::Cancel => self.abandon(slot, Reason::Budget, now, sink),
            }
        }
        let closing = self.last_call.take_if(|time| *time <= now).is_some();
        for slot in 0..self.slots.len() {
            let alarmed = self.slots[slot].alarm.take_if(|alarm| alarm.has_expired(now)).is_some();
            match self.slots[slot].state {
                State::Active if alarmed => self.abandon(slot, Reason::Hung, now, sink),
                State::Active if closing => self.abandon(slot, Reason::Shutdown, now, sink),
                State::Draining if alarmed => {
                    self.slots[slot].state = State::Stuck;
                    self.tasks[self.slots[slot].job.task].arrivals.job_stuck();
                }
                _ => {}
            }
        }
        for task in 0..self.tasks.len() {
            self.admit_due(task, now, sink);
        }
        self.freed = false;
    }

    /// Gives slots to a task's waiting and due jobs. Returns the last one that it skipped.
    fn admit_due(
        &mut self,
        task: usize,
        now: Nanos,
        sink: &mut impl Sink,
    ) -> Option<(u64, Reason)> {
        while let Some(slot) = self.oldest_early(&self.tasks[task]) {
            let granted = self.tasks[task].pace.earliest(self.slots[slot].job.release);
            if granted > now {
                break;
            }
            self.cores.dismiss(slot);
            self.grant(slot, granted, 0, now);
        }
        let slots = self.tasks[task].slots.clone();
        let count = |state| self.slots[slots.clone()].iter().filter(|it| it.state == state).count();
        let (free, blocked) = (count(State::Free), count(State::Stuck) == slots.len());
        let reason = if blocked { Reason::Blocked } else { Reason::Overload };
        let mut skipped = None;
        let mut skip = |job: JobEnd| {
            skipped = Some((job.job, reason));
            sink.emit(Event::Job(JobEnd { reason: Some(reason), end: now, ..job }));
        };
        let arrivals = &mut self.tasks[task].arrivals;
        let crowded = arrivals.line_up(free, now, &mut skip);
        while blocked && let Some(arrival) = arrivals.pop_waiting() {
            skip(arrival.job);
        }
        while let Some(slot) = slots.clone().find(|&slot| self.slots[slot].state == State::Free)
            && let Some(arrival) = self.tasks[task].arrivals.pop_waiting()
        {
            self.activate(slot, arrival, now, sink);
        }
        if crowded {
            self.ask_for_idle_time(task, now);
        }
        if skipped.is_some() && self.tasks[task].arrivals.overload == Overload::Stop {
            self.stop(None, now, sink);
        }
        skipped
    }

    fn skip(&mut self, job: JobEnd, reason: Reason, now: Nanos, sink: &mut impl Sink) {
        sink.emit(Event::Job(JobEnd { reason: Some(reason), end: now, ..job }));
        if self.tasks[job.task].arrivals.overload == Overload::Stop && reason != Reason::TooSoon {
            self.stop(None, now, sink);
        }
    }

    /// The slot of the task's oldest job that runs ahead of its budgets.
    fn oldest_early(&self, task: &Task) -> Option<usize> {
        let is_early = |&slot: &usize| {
            let Slot { state, job, .. } = &self.slots[slot];
            !task.lanes.is_empty() && *state == State::Active && job.granted.is_none()
        };
        task.slots.clone().filter(is_early).min_by_key(|&slot| self.slots[slot].job.job)
    }

    /// Gives the job in `slot` its budgets as of `granted`, less the time that it has `waited`.
    fn grant(&mut self, slot: usize, granted: Nanos, waited: Nanos, now: Nanos) -> bool {
        let job = &mut self.slots[slot].job;
        let task = &mut self.tasks[job.task];
        (job.lane, job.granted) = (task.next_lane, Some(granted));
        task.next_lane = (task.next_lane + 1) % task.lanes.len();
        task.pace.take(granted);
        let (lane, deadline) = (task.lane(job), granted.saturating_add(task.deadline));
        if let Some(idle_time) = &mut self.idle_time {
            idle_time.open(slot, job.task, lane, waited, now);
        }
        self.supply.grant(slot, job, lane, deadline, waited)
    }

    fn activate(&mut self, slot: usize, arrival: Arrival, now: Nanos, sink: &mut impl Sink) {
        let Arrival { job, timer_delay } = arrival;
        let task = &self.tasks[job.task];
        // An early job that has also waited for a slot gets whole budgets, as of now.
        let granted = Some(task.pace.earliest(job.release)).filter(|&time| time > job.release);
        let granted = granted.map_or(job.release, |time| time.max(now));
        let overrun = task.overrun;
        let alarm = task.hang_limit.map(|limit| Watchdog::new(limit, now));
        self.slots[slot].job = job;
        if task.lanes.is_empty() || granted > now {
            if let Some(idle_time) = &mut self.idle_time {
                idle_time.open(slot, job.task, &[], 0, now);
            }
            self.join_pool(slot, job.task, now);
        } else if !self.grant(slot, granted, (now - granted).saturating_sub(timer_delay), now) {
            let job = &mut self.slots[slot].job;
            job.exhausted = Some(now);
            if overrun == Overrun::Cancel {
                let job = JobEnd { reason: Some(Reason::Budget), end: now, ..*job };
                return sink.emit(Event::Job(job));
            }
            self.join_pool(slot, arrival.job.task, now);
        }
        let slot = &mut self.slots[slot];
        (slot.state, slot.job.activated, slot.alarm) = (State::Active, Some(now), alarm);
        self.active += 1;
    }

    /// Takes a job off the cores, and returns its final record.
    fn end(&mut self, slot: usize, now: Nanos, sink: &mut impl Sink) -> JobEnd {
        let job = self.slots[slot].job;
        self.supply.revoke(slot, self.tasks[job.task].lane(&job), now, &mut self.cores, sink);
        self.cores.dismiss(slot);
        self.active -= 1;
        JobEnd { end: now, recorded: true, ..job }
    }

    fn abandon(&mut self, slot: usize, reason: Reason, now: Nanos, sink: &mut impl Sink) {
        let culprit = self.cores.jobs[slot].foremost();
        let mut job = self.end(slot, now, sink);
        if reason == Reason::Hung {
            (job.reason, job.node) = (Some(reason), culprit);
        }
        job.reason.get_or_insert(reason);
        if self.cores.jobs[slot].started() == 0 {
            sink.emit(Event::Job(job));
            return self.free(slot, now);
        }
        self.abandoned.push((slot, job));
        // A node that watches for cancellation gets a moment before later jobs give up on the slot.
        let alarm = self.tasks[job.task].hang_limit.map(|limit| Watchdog::new(limit / 4, now));
        self.slots[slot] = Slot { state: State::Draining, job, alarm };
    }

    /// The slot's next job starts at the next `tick`.
    fn free(&mut self, slot: usize, now: Nanos) {
        self.cores.jobs[slot].reset();
        (self.slots[slot].state, self.slots[slot].alarm) = (State::Free, None);
        self.tasks[self.slots[slot].job.task].arrivals.job_left(now);
        (self.freed, self.disturbed) = (true, true);
    }
}
