//! A discrete-event simulation around the dispatcher and the scheduler. Its cores cost nothing.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::analysis::Plan;
use crate::dispatch::{
    Claim, CoreId, Dispatcher, Driver, Ending, Event, JobInfo, LinkRead, Releases, Rules,
    Scheduler, Seat, Sink, Slice, SlotId, Subjob, Supply,
};
use crate::error::{Error, Result};
use crate::links::Links;
use crate::model::{MAX_TIME, Nanos, Workload};

/// [`simulate_while`], to the end.
#[cfg(feature = "internals")]
pub fn simulate(plan: &Plan, rules: &Rules, sink: impl FnMut(Event)) -> Result<()> {
    simulate_while(plan, rules, sink, || true)
}

/// Runs the jobs that `rules` ask for, and passes every event to `sink`. Once `go_on` returns false,
/// the jobs under way are the last.
pub fn simulate_while(
    plan: &Plan,
    rules: &Rules,
    sink: impl FnMut(Event),
    mut go_on: impl FnMut() -> bool,
) -> Result<()> {
    if rules.jobs.or(rules.duration).is_none() || rules.releases.contains(&Releases::Manual) {
        return Err(Error::input("a simulation needs an end, and jobs released by the timer"));
    }
    let mut dispatcher = Dispatcher::new(plan, rules, None)?;
    let scheduler = dispatcher.scheduler().clone();
    let mut machine = Machine {
        running: vec![None; scheduler.cores().len()],
        idle: scheduler.cores().collect(),
        ends: BTreeSet::new(),
        stopped: HashMap::new(),
        cancelled: Vec::new(),
        links: dispatcher.links().clone(),
        now: 0,
        workload: rules.workload,
        scheduler,
        plan,
        sink,
    };
    while !dispatcher.is_over()
        && let Some(next) = machine.next_end().into_iter().chain(dispatcher.timer()).min()
    {
        if next > 8 * MAX_TIME {
            return Err(Error::input("the simulation would exceed 290 years; ask for fewer jobs"));
        }
        machine.now = next;
        if !go_on() {
            dispatcher.stop(None, next, &mut machine);
        }
        machine.handle_instant(&mut dispatcher);
    }
    Ok(())
}

struct Machine<'a, S> {
    plan: &'a Plan,
    scheduler: Arc<Scheduler>,
    links: Arc<Links>,
    workload: Workload,
    sink: S,
    now: Nanos,
    /// By core: its node's slice so far. `end` is when it would finish, and `work` its whole time.
    running: Vec<Option<(Subjob, Slice)>>,
    idle: BTreeSet<CoreId>,
    ends: BTreeSet<(Nanos, CoreId)>,
    /// The time that each stopped node has left.
    stopped: HashMap<Subjob, Nanos>,
    /// Stopped nodes of jobs that were given up. They return at once.
    cancelled: Vec<Subjob>,
}

impl<S: Sink> Machine<'_, S> {
    fn next_end(&self) -> Option<Nanos> {
        self.ends.first().map(|&(end, _)| end)
    }

    /// Completions come before timers, so a job that needs its whole budget, or its whole period,
    /// is in time, and what it publishes is there for a job that is released at that instant.
    fn handle_instant(&mut self, dispatcher: &mut Dispatcher) {
        while self.next_end() == Some(self.now) {
            self.finish_nodes(dispatcher);
            dispatcher.settle(self.now, self);
            self.fill_idle_cores(dispatcher);
        }
        dispatcher.step(self.now, self);
        while let Some(subjob) = self.cancelled.pop() {
            self.close_links(subjob, false);
            dispatcher.finish_stopped(subjob, false, self.now, self);
            dispatcher.step(self.now, self);
        }
        self.fill_idle_cores(dispatcher);
    }

    /// Nodes that end together are all finished before any core claims its next.
    fn finish_nodes(&mut self, dispatcher: &mut Dispatcher) {
        let mut alone = true;
        while self.next_end() == Some(self.now)
            && let Some((_, core)) = self.ends.pop_first()
            && let Some((subjob, slice)) = self.running[core.0].take()
        {
            alone &= self.next_end() != Some(self.now);
            self.report_reads(subjob, &slice);
            self.sink.emit(Event::Slice(slice));
            self.close_links(subjob, true);
            self.idle.insert(core);
            let mut seat = self.scheduler.sit(core);
            if self.scheduler.visit(&seat, subjob.slot).finish(&mut seat, subjob.rank, true) {
                dispatcher.complete(subjob.slot, slice.job, self.now, self);
            } else if alone {
                _ = self.claim(&mut seat, dispatcher);
                return;
            }
            self.scheduler.leave(&mut seat);
        }
    }

    fn fill_idle_cores(&mut self, dispatcher: &mut Dispatcher) {
        let (mut next, mut spent) = (CoreId(0), None);
        while let Some(&core) = self.idle.range(next..).next() {
            let supply = Some(self.scheduler.supply(core));
            if supply != spent && !self.claim(&mut self.scheduler.sit(core), dispatcher) {
                spent = supply;
                if self.plan.reservation.is_none() {
                    return;
                }
            }
            next = CoreId(core.0 + 1);
        }
    }

    /// Returns whether the core found a node.
    fn claim(&mut self, seat: &mut Seat, dispatcher: &mut Dispatcher) -> bool {
        let subjob = match self.scheduler.claim(seat) {
            Claim::Run(subjob) => Some(subjob),
            Claim::Resume => dispatcher.resume(seat.core()),
            Claim::Changed => return self.claim(seat, dispatcher),
            Claim::Idle => None,
        };
        subjob.inspect(|&subjob| self.start(seat, subjob)).is_some()
    }

    fn start(&mut self, seat: &Seat, subjob: Subjob) {
        let JobInfo { task, job, slot, .. } = self.scheduler.job(subjob.slot);
        let (node, core, start) = (self.scheduler.node(subjob).id, seat.core(), self.now);
        let work = self.workload.execution(&self.plan.tasks[task].task, task, job, node);
        let left = self.stopped.remove(&subjob);
        if let Some(ends) = self.links.at(task, node).filter(|_| left.is_none_or(|it| it == work)) {
            // A node that was stopped at the instant of its start has not begun, and reads anew.
            left.inspect(|_| self.close_links(subjob, false));
            self.links.start(ends, slot);
        }
        let slice = Slice {
            task,
            job,
            node,
            core: core.0,
            decided: start,
            start,
            end: start.saturating_add(left.unwrap_or(work)),
            ending: Ending::Finished,
            work,
            background: self.plan.reservation.is_some() && seat.supply() == Supply::Pool,
        };
        self.running[core.0] = Some((subjob, slice));
        self.idle.remove(&core);
        self.ends.insert((slice.end, core));
    }

    /// Reports what a node has read, if `slice`, as it was begun, is its first.
    fn report_reads(&mut self, subjob: Subjob, slice: &Slice) {
        let JobInfo { task, job, slot, .. } = self.scheduler.job(subjob.slot);
        let first = slice.end == slice.start.saturating_add(slice.work);
        for &link in
            self.links.at(task, slice.node).filter(|_| first).iter().flat_map(|it| &it.reads)
        {
            let from_job = self.links.value(link, slot).from.map(|(job, _)| job);
            self.sink.emit(Event::Read(LinkRead { task, job, link, from_job, time: slice.start }));
        }
    }

    fn close_links(&self, subjob: Subjob, output: bool) {
        let JobInfo { task, job, slot, .. } = self.scheduler.job(subjob.slot);
        if let Some(ends) = self.links.at(task, self.scheduler.node(subjob).id) {
            self.links.returned(ends, slot, job, output);
        }
    }
}

impl<S: Sink> Sink for Machine<'_, S> {
    fn emit(&mut self, event: Event) {
        self.sink.emit(event);
    }
}

impl<S: Sink> Driver for Machine<'_, S> {
    fn stop(&mut self, core: CoreId, subjob: Subjob, _: Supply, given_up: bool) {
        let Some((_, slice)) = self.running[core.0].take() else { return };
        self.ends.remove(&(slice.end, core));
        self.idle.insert(core);
        let left = slice.end - self.now;
        self.stopped.insert(subjob, left);
        if slice.start < self.now {
            self.report_reads(subjob, &slice);
            let work = if given_up { slice.work - left } else { 0 };
            self.emit(Event::Slice(Slice {
                end: self.now,
                ending: Ending::Stopped,
                work,
                ..slice
            }));
        }
    }

    fn wake(&mut self, _: CoreId, _: Supply, _: bool) {}

    fn cancel(&mut self, slot: SlotId) {
        let of_job = self.stopped.extract_if(|subjob, _| subjob.slot == slot);
        self.cancelled.extend(of_job.map(|(subjob, _)| subjob));
    }
}
