//! The life of a job, from its release to its end.

use std::ops::Range;
use std::sync::Arc;

use super::arrivals::{Arrival, Arrivals, Request};
use super::budgets::Budgets;
use super::core_state::MOST_SLOTS;
use super::cores::{Cores, Driver};
use super::event::{Event, JobEnd, Reason, Sink};
use super::idle_time::IdleTime;
use super::ids::{CoreId, SlotId, Subjob};
use super::pace::Pace;
use super::rank_set::Batch;
use super::rules::{Overload, Overrun, Rules};
use super::scheduler::Scheduler;
use super::watchdog::Watchdog;
use crate::analysis::{Plan, Reservation, TaskPlan};
use crate::error::{Error, Result};
use crate::links::Links;
use crate::model::Nanos;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Free,
    Active,
    /// Its job was given up, and a core may still be between two of its nodes.
    GivenUp,
    /// Its job's end was reported, and some of its nodes have yet to return.
    Draining,
    /// The same, for so long that no job should wait for it.
    Stuck,
}

#[derive(Debug)]
struct Slot {
    state: State,
    job: JobEnd,
    /// Until an active slot counts as hung, or a draining one as stuck.
    watchdog: Option<Watchdog>,
}

#[derive(Debug)]
struct Task {
    arrivals: Arrivals,
    slots: Range<usize>,
    /// How many cores a job can use at once.
    width: usize,
    budget_deadline: Nanos,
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

/// What a run on real threads allows for, and a simulation need not.
#[derive(Debug, Clone, Copy)]
pub struct RealTime {
    /// A task's hang limit, where the rules name none.
    pub hang_limit: fn(&Plan, &TaskPlan) -> Nanos,
}

/// A driver reports what happened, at times that never fall, and then calls [`step`](Self::step).
#[derive(Debug)]
pub struct Dispatcher {
    cores: Cores,
    budgets: Budgets,
    links: Arc<Links>,
    tasks: Box<[Task]>,
    slots: Box<[Slot]>,
    /// How many slots are active, and how many given up.
    active: usize,
    given_up: usize,
    /// When the jobs still active are cancelled.
    last_call: Option<Nanos>,
    /// Up to date unless `disturbed`.
    timer: Option<Nanos>,
    /// Something has happened since the cores last got their supply.
    disturbed: bool,
    /// A slot has become free since the last `tick`.
    freed: bool,
    /// `None` on dedicated cores, where the pool keeps the order of release.
    idle_time: Option<IdleTime>,
}

impl Dispatcher {
    /// Takes all the memory that it will need.
    pub fn new(plan: &Plan, rules: &Rules, real_time: Option<RealTime>) -> Result<Self> {
        rules.check(plan)?;
        let (mut tasks, mut slots) = (Vec::new(), Vec::new());
        for (index, task) in plan.tasks.iter().enumerate() {
            tasks.push(Task {
                arrivals: Arrivals::new(index, task, rules),
                slots: slots.len()..slots.len() + task.in_flight,
                width: task.schedule.width,
                budget_deadline: task.budget_deadline(),
                lanes: task.lanes.clone(),
                next_lane: 0,
                pace: Pace::new(task.period, task.task.jitter()),
                overrun: rules.of_task(index).overrun.unwrap_or(rules.overrun),
                hang_limit: rules.hang_limit.or(real_time.map(|it| (it.hang_limit)(plan, task))),
            });
            let job = JobEnd { task: index, ..JobEnd::default() };
            let slot = |_| Slot { state: State::Free, job, watchdog: None };
            slots.extend((0..task.in_flight).map(slot));
        }
        if slots.len() > MOST_SLOTS {
            return Err(Error::input(format!("more than {MOST_SLOTS} jobs could run at once")));
        }
        let most_pending = tasks.iter().map(|task| task.slots.len() * task.width).sum::<usize>();
        let cores = plan.reservation.map_or(plan.cores.min(most_pending), |_| plan.cores);
        let least_preempted = real_time.map_or(0, |_| plan.least_preempted());
        let mut dispatcher = Self {
            cores: Cores::new(Arc::new(Scheduler::new(plan, cores, least_preempted))),
            budgets: Budgets::new(plan, slots.len()),
            links: Arc::new(Links::new(plan)),
            idle_time: plan.reservation.map(|_| IdleTime::new(tasks.len(), slots.len())),
            tasks: tasks.into(),
            slots: slots.into(),
            active: 0,
            given_up: 0,
            last_call: None,
            timer: None,
            disturbed: false,
            freed: false,
        };
        dispatcher.set_timer();
        Ok(dispatcher)
    }

    /// What the cores share.
    pub fn scheduler(&self) -> &Arc<Scheduler> {
        &self.cores.scheduler
    }

    /// The links between the tasks.
    pub fn links(&self) -> &Arc<Links> {
        &self.links
    }

    /// Whether the job in a slot is under way.
    pub fn is_active(&self, slot: SlotId) -> bool {
        self.slots[slot.0].state == State::Active
    }

    /// Whether any job is under way.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.active > 0
    }

    /// Whether every job has ended and no more will come.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.active + self.given_up == 0 && self.tasks.iter().all(|it| it.arrivals.is_drained())
    }

    /// When [`tick`](Self::tick) next has something to do.
    #[inline]
    pub fn timer(&self) -> Option<Nanos> {
        self.timer
    }

    /// The next release that is already known.
    #[inline]
    pub fn next_release(&self) -> Option<Nanos> {
        self.tasks.iter().filter_map(|task| task.arrivals.next_release()).min()
    }

    /// Whether a job has been released, or is due, and has no slot yet.
    pub fn has_waiting(&self, now: Nanos) -> bool {
        self.tasks.iter().any(|task| task.arrivals.has_due(now))
    }

    /// A node failed. Its job will have, unless that was given up before.
    pub fn fail(&mut self, subjob: Subjob) {
        let Slot { state, job, .. } = &mut self.slots[subjob.slot.0];
        if *state == State::Active && job.reason.is_none() {
            let node = self.cores.scheduler.node(subjob).id;
            (job.reason, job.node) = (Some(Reason::Fault), Some(node));
        }
    }

    /// Job number `job` has no node left, as the scheduler found. It may have been given up since.
    #[inline]
    pub fn complete(&mut self, slot: SlotId, job: u64, now: Nanos, sink: &mut impl Sink) {
        if self.is_active(slot) && self.slots[slot.0].job.job == job {
            let job = self.end(slot, now, sink);
            if job.reason.is_none() {
                let own_slot = slot.0 - self.tasks[job.task].slots.start;
                self.links.publish(job.task, own_slot, job.job, job.release);
            }
            sink.emit(Event::Job(job));
            self.free(slot, false, now);
        }
    }

    /// A node returned while it was stopped.
    pub fn finish_stopped(&mut self, it: Subjob, output: bool, now: Nanos, sink: &mut impl Sink) {
        let (job, mut kept) = (&self.cores.scheduler.jobs[it.slot.0], Batch::default());
        job.stopped.remove(it.rank);
        if self.is_active(it.slot) {
            // Only work stealing asks for the core, and it stops no node of an active job.
            let done = job.finish(CoreId(0), it.rank, output, &mut kept);
            job.ready.put(CoreId(0), kept);
            if done {
                self.complete(it.slot, job.info().job, now, sink);
            }
        } else {
            self.disturbed = true;
        }
    }

    /// Puts the stopped node that is next in line, if one is, on an idle core whose seat the caller
    /// has or nobody does.
    pub fn resume(&mut self, core: CoreId) -> Option<Subjob> {
        self.cores.resume(core)
    }

    /// The application releases a job, and gets its number.
    pub fn release(
        &mut self,
        task: usize,
        request: Request,
        now: Nanos,
        sink: &mut impl Sink,
    ) -> Result<u64, Reason> {
        let open = self.tasks.get_mut(task).filter(|task| task.arrivals.takes_requests(now));
        let job = open.ok_or(Reason::Shutdown)?.arrivals.request(request);
        self.disturbed = true;
        if let Some(reason) = job.reason {
            sink.emit(Event::Job(JobEnd { end: now, ..job }));
            if reason == Reason::Overload {
                self.overloaded(task, now, sink);
            }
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

    /// Does all that is due: [`tick`](Self::tick) and [`settle`](Self::settle), until they agree.
    #[inline]
    pub fn step(&mut self, now: Nanos, driver: &mut impl Driver) {
        loop {
            self.tick(now, driver);
            self.settle(now, driver);
            if !self.freed {
                return;
            }
        }
    }

    /// Acts on the budgets, watchdogs and releases that have fallen due.
    #[inline]
    pub fn tick(&mut self, now: Nanos, sink: &mut impl Sink) {
        if !(self.freed || self.disturbed || self.timer.is_some_and(|timer| timer <= now)) {
            return;
        }
        self.disturbed = true;
        while let Some(slot) = self.budgets.expire(now, sink) {
            self.slots[slot.0].job.exhausted = Some(now);
            match self.tasks[self.slots[slot.0].job.task].overrun {
                Overrun::Continue => self.join_pool(slot, now),
                Overrun::Cancel => self.give_up(slot, Reason::Budget, now, sink),
            }
        }
        let closing = self.last_call.take_if(|time| *time <= now).is_some();
        for slot in (0..self.slots.len()).map(SlotId) {
            let Slot { state, job, watchdog } = &mut self.slots[slot.0];
            let expired = watchdog.take_if(|watchdog| watchdog.has_expired(now)).is_some();
            match state {
                State::Active if expired => self.give_up(slot, Reason::Hung, now, sink),
                State::Active if closing => self.give_up(slot, Reason::Shutdown, now, sink),
                State::Draining if expired => {
                    *state = State::Stuck;
                    self.tasks[job.task].arrivals.job_stuck();
                }
                _ => {}
            }
        }
        for task in 0..self.tasks.len() {
            self.admit_due(task, now, sink);
        }
        self.freed = false;
    }

    /// Gives each core its supply, and stops the nodes that must give way.
    #[inline]
    pub fn settle(&mut self, now: Nanos, driver: &mut impl Driver) {
        if std::mem::take(&mut self.disturbed) || self.given_up > 0 {
            let Self { cores, budgets, slots, tasks, idle_time, .. } = self;
            let job = |slot: SlotId| &slots[slot.0].job;
            budgets.settle(now, driver);
            if let Some(standings) = idle_time.as_mut().and_then(|it| it.next_order(now)) {
                let key = |job: &JobEnd| (standings[job.task], job.task, job.job);
                cores.pool.sort_unstable_by_key(|&slot| key(job(slot)));
            }
            let given_up = |slot: SlotId| slots[slot.0].state != State::Active;
            cores.publish(|core| budgets.holder(core), given_up, driver);
            if let Some(idle_time) = idle_time {
                let line = cores.pool.iter().map(|&slot| (slot, tasks[job(slot).task].width));
                idle_time.share(cores.pool_size(), line);
            }
            (0..self.slots.len()).for_each(|slot| self.drain(SlotId(slot), now, driver));
            self.set_timer();
        }
        self.cores.preempt(driver);
    }

    #[inline]
    fn set_timer(&mut self) {
        let mut timer = self.last_call;
        let mut wake_at = |time: Option<Nanos>| timer = timer.min(time).or(timer).or(time);
        wake_at(self.budgets.next_expiry());
        self.slots.iter().for_each(|slot| wake_at(slot.watchdog.map(|watchdog| watchdog.alarm)));
        for task in &self.tasks {
            wake_at(task.arrivals.next_release());
            wake_at(task.arrivals.closing_time());
            wake_at(self.oldest_early(task).map(|_| task.pace.earliest(0)));
        }
        self.timer = timer;
    }

    fn join_pool(&mut self, slot: SlotId, now: Nanos) {
        self.cores.pool.push(slot);
        self.ask_for_idle_time(self.slots[slot.0].job.task, now);
    }

    fn ask_for_idle_time(&mut self, task: usize, now: Nanos) {
        self.idle_time.iter_mut().for_each(|idle_time| idle_time.ask(task, now));
    }

    /// Gives budgets to a task's early jobs, and slots to its waiting and due ones. Returns the last
    /// job that it skipped.
    fn admit_due(
        &mut self,
        task: usize,
        now: Nanos,
        sink: &mut impl Sink,
    ) -> Option<(u64, Reason)> {
        while let Some(slot) = self.oldest_early(&self.tasks[task])
            && let granted = self.tasks[task].pace.earliest(self.slots[slot.0].job.release)
            && granted <= now
        {
            self.cores.pool.retain(|&other| other != slot);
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
            self.activate(SlotId(slot), arrival, now, sink);
        }
        if crowded {
            self.ask_for_idle_time(task, now);
        }
        skipped.inspect(|_| self.overloaded(task, now, sink))
    }

    /// A release of `task` was skipped for want of room.
    fn overloaded(&mut self, task: usize, now: Nanos, sink: &mut impl Sink) {
        if self.tasks[task].arrivals.overload == Overload::Stop {
            self.stop(None, now, sink);
        }
    }

    /// The slot of the task's oldest job that runs ahead of its budgets.
    #[inline]
    fn oldest_early(&self, task: &Task) -> Option<SlotId> {
        let is_early = |&slot: &usize| {
            let Slot { state, job, .. } = &self.slots[slot];
            !task.lanes.is_empty() && *state == State::Active && job.granted.is_none()
        };
        task.slots.clone().filter(is_early).min_by_key(|&slot| self.slots[slot].job.job).map(SlotId)
    }

    /// Gives the job in `slot` its budgets as of `granted`, less the time that it has `waited`.
    /// Returns whether any is left.
    fn grant(&mut self, slot: SlotId, granted: Nanos, waited: Nanos, now: Nanos) -> bool {
        let job = &mut self.slots[slot.0].job;
        let task = &mut self.tasks[job.task];
        (job.lane, job.granted) = (task.next_lane, Some(granted));
        task.next_lane = (task.next_lane + 1) % task.lanes.len();
        task.pace.take(granted);
        let (lane, deadline) = (task.lane(job), granted.saturating_add(task.budget_deadline));
        self.idle_time.iter_mut().for_each(|it| it.open(slot, job.task, lane, waited, now));
        self.budgets.grant(slot, job, lane, deadline, waited)
    }

    fn activate(&mut self, slot: SlotId, arrival: Arrival, now: Nanos, sink: &mut impl Sink) {
        let Arrival { job, notice_delay } = arrival;
        let Task { ref pace, ref lanes, overrun, hang_limit, .. } = self.tasks[job.task];
        // An early job that has also waited for a slot gets whole budgets, as of now.
        let granted = Some(pace.earliest(job.release)).filter(|&time| time > job.release);
        let granted = granted.map_or(job.release, |time| time.max(now));
        self.slots[slot.0].job = job;
        if lanes.is_empty() || granted > now {
            self.idle_time.iter_mut().for_each(|it| it.open(slot, job.task, &[], 0, now));
            self.join_pool(slot, now);
        } else if !self.grant(slot, granted, (now - granted).saturating_sub(notice_delay), now) {
            let job = &mut self.slots[slot.0].job;
            job.exhausted = Some(now);
            if overrun == Overrun::Cancel {
                let job = JobEnd { reason: Some(Reason::Budget), end: now, ..*job };
                return sink.emit(Event::Job(job));
            }
            self.join_pool(slot, now);
        }
        let Slot { state, job, watchdog } = &mut self.slots[slot.0];
        (*state, job.activated) = (State::Active, Some(now));
        *watchdog = hang_limit.map(|limit| Watchdog::new(limit, now));
        self.active += 1;
        self.cores.scheduler.jobs[slot.0].open(job, now);
    }

    /// Ends a job's claim on the cores, and returns its final record.
    #[inline]
    fn end(&mut self, slot: SlotId, now: Nanos, sink: &mut impl Sink) -> JobEnd {
        let job = self.slots[slot.0].job;
        self.budgets.revoke(slot, self.tasks[job.task].lane(&job), now, sink);
        self.cores.pool.retain(|&other| other != slot);
        self.active -= 1;
        JobEnd { end: now, recorded: true, ..job }
    }

    fn give_up(&mut self, slot: SlotId, reason: Reason, now: Nanos, sink: &mut impl Sink) {
        let mut job = self.end(slot, now, sink);
        if reason == Reason::Hung {
            let node = self.cores.foremost(slot).map(|it| self.cores.scheduler.node(it).id);
            (job.reason, job.node) = (Some(reason), node);
        }
        job.reason.get_or_insert(reason);
        self.slots[slot.0] = Slot { state: State::GivenUp, job, watchdog: None };
        self.given_up += 1;
    }

    /// Reports a job that was given up once no core can add to its record, and frees its slot once
    /// its nodes have returned.
    #[inline]
    fn drain(&mut self, slot: SlotId, now: Nanos, driver: &mut impl Driver) {
        let Slot { state, job, watchdog } = &mut self.slots[slot.0];
        if *state == State::GivenUp {
            driver.cancel(slot);
        }
        if *state == State::GivenUp && !self.cores.is_in_use(slot) {
            driver.emit(Event::Job(*job));
            self.given_up -= 1;
            // A node that watches for cancellation gets a moment before later jobs are skipped.
            *watchdog = self.tasks[job.task].hang_limit.map(|limit| Watchdog::new(limit / 4, now));
            *state = State::Draining;
        }
        if matches!(state, State::Draining | State::Stuck)
            && self.cores.scheduler.jobs[slot.0].stopped.first().is_none()
        {
            self.free(slot, true, now);
        }
    }

    /// The slot's next job starts at the next `tick`.
    #[inline]
    fn free(&mut self, slot: SlotId, cut_short: bool, now: Nanos) {
        self.cores.scheduler.jobs[slot.0].close(cut_short);
        (self.slots[slot.0].state, self.slots[slot.0].watchdog) = (State::Free, None);
        self.tasks[self.slots[slot.0].job.task].arrivals.job_left(now);
        (self.freed, self.disturbed) = (true, true);
    }
}
