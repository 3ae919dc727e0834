//! Drives the real dispatcher a nanosecond at a time, on cores that may cost something.

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Plan, Platform};
use dagtime::internals::dispatch::{Assignment, Dispatcher, Event, JobEnd, Reason, Rules, Subjob};
use dagtime::internals::model::{Nanos, Workload};
use std::collections::HashMap;

#[derive(Clone, Copy, Default)]
struct Core {
    assignment: Assignment,
    /// It gets no work done before this.
    ready: Nanos,
    /// The stall that it may still suffer, in millionths of a nanosecond.
    credit: u64,
    /// It is in a stall, which lasts until the credit is gone.
    stalled: bool,
}

pub struct Machine<'a> {
    pub dispatcher: Dispatcher,
    pub now: Nanos,
    pub ended: Vec<JobEnd>,
    /// For each instant so far, which cores a reservation held.
    pub held: Vec<u64>,
    plan: &'a Plan,
    costs: Platform,
    workload: Workload,
    random: Random,
    cores: Vec<Core>,
    /// What each started subjob has left, by slot and node.
    left: HashMap<(usize, usize), Nanos>,
    /// How late the timer thread will be next.
    lateness: Nanos,
}

fn collect(ended: &mut Vec<JobEnd>) -> impl FnMut(Event) {
    |event| {
        if let Event::Job(job) = event {
            ended.push(job);
        }
    }
}

impl<'a> Machine<'a> {
    pub fn new(plan: &'a Plan, rules: &Rules, costs: Platform) -> Self {
        let dispatcher = Dispatcher::new(plan, rules, |_| None).unwrap();
        let core = Core { credit: costs.stall_ns * 1_000_000, ..Core::default() };
        Self {
            cores: vec![core; dispatcher.core_count()],
            random: Random::new(rules.workload.seed),
            workload: rules.workload,
            left: HashMap::new(),
            ended: Vec::new(),
            held: Vec::new(),
            lateness: 0,
            now: 0,
            dispatcher,
            plan,
            costs,
        }
    }

    pub fn release(&mut self, task: usize) {
        self.request(task).unwrap();
    }

    pub fn request(&mut self, task: usize) -> Result<u64, Reason> {
        self.dispatcher.release(task, self.now, 0, self.now, &mut collect(&mut self.ended))
    }

    /// Handles this instant: completions, then timers, then the subjobs of no cost that start.
    pub fn decide(&mut self) {
        self.complete();
        let due = self.dispatcher.timer().is_some_and(|timer| timer + self.lateness <= self.now);
        if due && !self.cores[0].stalled {
            self.dispatcher.tick(self.now, &mut collect(&mut self.ended));
            self.delay(0, self.costs.preemption_ns);
            self.lateness = self.costs.wake_ns * self.random.between(0..=1);
        }
        self.settle();
        self.complete();
    }

    /// Lets a nanosecond pass.
    pub fn advance(&mut self) {
        let held = |core: &Core| u64::from(core.assignment.holder.is_some());
        self.held.push(self.cores.iter().take(64).rev().fold(0, |set, core| set << 1 | held(core)));
        for core in &mut self.cores {
            if core.stalled {
                core.credit -= 1_000_000;
                core.ready += u64::from(core.ready > self.now);
            } else if let Some(Subjob { slot, node }) = core.assignment.subjob
                && core.ready <= self.now
            {
                *self.left.get_mut(&(slot, node)).unwrap() -= 1;
            }
            let most = self.costs.stall_ns * 1_000_000;
            core.credit = most.min(core.credit + self.costs.stall_ppm);
            let begins = core.credit == most && self.random.between(0..=20) == 0;
            core.stalled = core.credit >= 1_000_000 && (core.stalled || begins);
        }
        self.now += 1;
    }

    fn complete(&mut self) {
        loop {
            let mut any = false;
            for core in &mut self.cores {
                let done = |subjob: &mut Subjob| {
                    core.ready <= self.now && self.left[&(subjob.slot, subjob.node)] == 0
                };
                if let Some(subjob) = core.assignment.subjob.take_if(done) {
                    self.left.remove(&(subjob.slot, subjob.node));
                    self.dispatcher.finish(subjob, true, self.now, &mut collect(&mut self.ended));
                    core.ready = self.now;
                    if self.ended.last().is_some_and(|job| job.end == self.now) {
                        self.dispatcher.tick(self.now, &mut collect(&mut self.ended));
                    }
                    any = true;
                }
            }
            if !any {
                return;
            }
            self.settle();
        }
    }

    fn settle(&mut self) {
        self.dispatcher.settle(self.now, &mut collect(&mut self.ended));
        while let Some(index) = self.dispatcher.next_change() {
            let after = self.dispatcher.assignment(index);
            let before = std::mem::replace(&mut self.cores[index].assignment, after);
            if before.holder.is_none() && after.holder.is_some() {
                self.delay(index, self.costs.wake_ns);
            }
            let Some(Subjob { slot, node }) = after.subjob.filter(|_| after != before) else {
                continue;
            };
            let cost = match (before.subjob, self.left.contains_key(&(slot, node))) {
                (Some(_), _) => self.costs.preemption_ns,
                (None, true) => self.costs.migration_ns,
                (None, false) => self.costs.handoff_ns,
            };
            self.delay(index, cost);
            let &JobEnd { task, job, .. } = self.dispatcher.job(slot);
            let work = self.workload.execution(&self.plan.tasks[task].task, task, job, node);
            self.left.entry((slot, node)).or_insert(work);
        }
    }

    fn delay(&mut self, core: usize, cost: Nanos) {
        self.cores[core].ready = self.cores[core].ready.max(self.now + cost);
    }
}
