//! A discrete-event simulation around the dispatcher. Its cores cost nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::analysis::Plan;
use crate::dispatch::{
    Assignment, Dispatcher, Ending, Event, JobEnd, Releases, Rules, Sink, Slice, Subjob,
};
use crate::error::{Error, Result};
use crate::model::{MAX_TIME, Nanos, NodeId, Workload};

/// Runs `rules.jobs` jobs of each task, and passes every event to `sink`.
pub fn simulate(plan: &Plan, rules: &Rules, sink: impl FnMut(Event)) -> Result<()> {
    simulate_while(plan, rules, sink, || true)
}

/// The same, but once `go_on` returns false, the jobs under way are the last.
pub fn simulate_while(
    plan: &Plan,
    rules: &Rules,
    sink: impl FnMut(Event),
    mut go_on: impl FnMut() -> bool,
) -> Result<()> {
    if rules.jobs.or(rules.duration).is_none() || rules.releases.contains(&Releases::Manual) {
        return Err(Error::input("a simulation needs an end, and jobs released by the timer"));
    }
    let dispatcher = Dispatcher::new(plan, rules, |_| None)?;
    let mut simulator = Simulator {
        running: vec![None; dispatcher.core_count()],
        paused: vec![Vec::new(); dispatcher.slot_count()],
        ends: BinaryHeap::new(),
        changed: Vec::new(),
        now: 0,
        workload: rules.workload,
        dispatcher,
        plan,
        sink,
    };
    while let Some(next) = simulator.next_instant() {
        if next > 8 * MAX_TIME {
            return Err(Error::input("the simulation would pass 290 years; ask for fewer jobs"));
        }
        simulator.now = next;
        if !go_on() {
            simulator.dispatcher.stop(None, next, &mut simulator.sink);
        }
        simulator.step();
    }
    Ok(())
}

/// A subjob on a core.
#[derive(Debug, Clone, Copy)]
struct Running {
    assignment: Assignment,
    subjob: Subjob,
    /// The slice so far: `end` is when it would finish, and `work` its whole execution time.
    slice: Slice,
}

struct Simulator<'a, S> {
    plan: &'a Plan,
    workload: Workload,
    dispatcher: Dispatcher,
    sink: S,
    now: Nanos,
    running: Vec<Option<Running>>,
    /// By slot: its stopped subjobs, with the time that each has left.
    paused: Vec<Vec<(NodeId, Nanos)>>,
    /// When each core's subjob finishes. Entries of stopped subjobs are dropped as they surface.
    ends: BinaryHeap<Reverse<(Nanos, usize)>>,
    changed: Vec<usize>,
}

impl<S: Sink> Simulator<'_, S> {
    fn next_end(&mut self) -> Option<(Nanos, usize)> {
        while let Some(&Reverse((end, core))) = self.ends.peek() {
            if self.running[core].is_some_and(|running| running.slice.end == end) {
                return Some((end, core));
            }
            self.ends.pop();
        }
        None
    }

    fn next_instant(&mut self) -> Option<Nanos> {
        if self.dispatcher.is_over() {
            return None;
        }
        self.next_end().map(|(end, _)| end).into_iter().chain(self.dispatcher.timer()).min()
    }

    /// Handles all of this instant. Completions come before timers, so a job that needs its
    /// whole budget, or its whole period, is in time.
    fn step(&mut self) {
        while self.finish_due() {
            self.settle();
        }
        loop {
            self.dispatcher.tick(self.now, &mut self.sink);
            if !self.settle() {
                break;
            }
        }
    }

    fn finish_due(&mut self) -> bool {
        let mut any = false;
        while let Some((end, core)) = self.next_end()
            && end == self.now
            && let Some(Running { subjob, slice, .. }) = self.running[core].take()
        {
            self.sink.emit(Event::Slice(slice));
            // Subjobs that end together are all taken out before any core is given away.
            let alone = !any && self.next_end().is_none_or(|(end, _)| end > self.now);
            if alone && self.dispatcher.proceed(core, subjob, self.now).is_some() {
                self.start(core);
            } else {
                self.dispatcher.finish(subjob, true, self.now, &mut self.sink);
            }
            any = true;
        }
        any
    }

    /// Carries out the dispatcher's decisions. Returns whether that freed a slot.
    fn settle(&mut self) -> bool {
        self.dispatcher.settle(self.now, &mut self.sink);
        while let Some(core) = self.dispatcher.next_change() {
            let assignment = self.dispatcher.assignment(core);
            if let Some(running) =
                self.running[core].take_if(|running| running.assignment != assignment)
            {
                self.pause(running);
            }
            self.changed.push(core);
        }
        while let Some(core) = self.changed.pop() {
            self.start(core);
        }
        let mut freed = false;
        while let Some((slot, job)) = self.dispatcher.next_abandoned() {
            self.sink.emit(Event::Job(job));
            for (node, _) in self.paused[slot].drain(..) {
                self.dispatcher.finish(Subjob { slot, node }, false, self.now, &mut self.sink);
            }
            freed = true;
        }
        freed
    }

    fn pause(&mut self, Running { subjob, slice, .. }: Running) {
        let left = slice.end - self.now;
        self.paused[subjob.slot].push((subjob.node, left));
        if slice.start < self.now {
            let work = if self.dispatcher.is_active(subjob.slot) { 0 } else { slice.work - left };
            let (end, ending) = (self.now, Ending::Stopped);
            self.sink.emit(Event::Slice(Slice { end, ending, work, ..slice }));
        }
    }

    fn start(&mut self, core: usize) {
        let assignment = self.dispatcher.assignment(core);
        let (None, Some(subjob)) = (self.running[core], assignment.subjob) else { return };
        let (&JobEnd { task, job, exhausted, .. }, node) =
            (self.dispatcher.job(subjob.slot), subjob.node);
        let work = self.workload.execution(&self.plan.tasks[task].task, task, job, node);
        let paused = &mut self.paused[subjob.slot];
        let resumed = paused.iter().rposition(|&(other, _)| other == node);
        let left = resumed.map_or(work, |position| paused.swap_remove(position).1);
        let (start, end) = (self.now, self.now.saturating_add(left));
        let (ending, background) = (Ending::Finished, exhausted.is_some());
        let slice =
            Slice { task, job, node, core, decided: start, start, end, ending, work, background };
        self.running[core] = Some(Running { assignment, subjob, slice });
        self.ends.push(Reverse((end, core)));
    }
}
