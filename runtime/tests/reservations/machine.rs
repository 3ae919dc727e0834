//! Drives the real dispatcher a nanosecond at a time, on cores that may cost something.

use std::collections::HashMap;
use std::sync::Arc;

use dagtime::internals::analysis::generate::Random;
use dagtime::internals::analysis::{Plan, Platform};
use dagtime::internals::dispatch::{
    Claim, CoreId, Dispatcher, Driver, Event, JobEnd, JobInfo, Reason, Request, Rules, Scheduler,
    Sink, SlotId, Subjob, Supply,
};
use dagtime::internals::model::{Nanos, NodeId, Workload};

#[derive(Clone, Copy, Default)]
struct Core {
    subjob: Option<Subjob>,
    /// A reservation holds it.
    held: bool,
    /// It gets no work done before this.
    ready: Nanos,
    /// The stall that it may still suffer, in millionths of a nanosecond.
    credit: u64,
    /// It is in a stall, which lasts until the credit is gone.
    stalled: bool,
}

/// What the dispatcher has said.
#[derive(Default)]
struct News {
    ended: Vec<JobEnd>,
    vacated: Vec<CoreId>,
}

impl Sink for News {
    fn emit(&mut self, event: Event) {
        if let Event::Job(job) = event {
            self.ended.push(job);
        }
    }
}

impl Driver for News {
    fn stop(&mut self, core: CoreId, _: Subjob, _: Supply, _: bool) {
        self.vacated.push(core);
    }

    fn wake(&mut self, _: CoreId, _: Supply, _: bool) {}

    fn cancel(&mut self, _: SlotId) {}
}

pub struct Machine<'a> {
    pub dispatcher: Dispatcher,
    pub now: Nanos,
    pub ended: Vec<JobEnd>,
    /// For each instant so far, which cores a reservation held.
    pub held: Vec<u64>,
    scheduler: Arc<Scheduler>,
    news: News,
    plan: &'a Plan,
    costs: Platform,
    workload: Workload,
    random: Random,
    cores: Vec<Core>,
    /// What each started node has left.
    left: HashMap<Subjob, Nanos>,
    /// How late the timer thread will be next.
    lateness: Nanos,
}

impl<'a> Machine<'a> {
    pub fn new(plan: &'a Plan, rules: &Rules, costs: Platform) -> Self {
        let dispatcher = Dispatcher::new(plan, rules, None).unwrap();
        let scheduler = dispatcher.scheduler().clone();
        let core = Core { credit: costs.stall_ns * 1_000_000, ..Core::default() };
        Self {
            cores: vec![core; scheduler.cores().len()],
            random: Random::new(rules.workload.seed),
            workload: rules.workload,
            left: HashMap::new(),
            ended: Vec::new(),
            held: Vec::new(),
            news: News::default(),
            lateness: 0,
            now: 0,
            dispatcher,
            scheduler,
            plan,
            costs,
        }
    }

    pub fn release(&mut self, task: usize) {
        self.request(task, self.now).unwrap();
    }

    /// The application's release, as of `requested`.
    pub fn request(&mut self, task: usize, requested: Nanos) -> Result<u64, Reason> {
        let request = Request { asked: self.now, stamp: Some(requested), ticket: 0 };
        self.dispatcher.release(task, request, self.now, &mut self.news)
    }

    /// The node that a core runs.
    pub fn node(&self, core: usize) -> Option<NodeId> {
        self.cores[core].subjob.map(|subjob| self.scheduler.node(subjob).id)
    }

    /// Handles this instant: completions, then timers, then the nodes of no cost that start.
    pub fn decide(&mut self) {
        self.complete();
        let due = self.dispatcher.timer().is_some_and(|timer| timer + self.lateness <= self.now);
        if due && !self.cores[0].stalled {
            self.dispatcher.tick(self.now, &mut self.news);
            self.delay(0, self.costs.preemption_ns);
            self.lateness = self.costs.wake_ns * self.random.between(0..=1);
        }
        self.settle();
        self.complete();
    }

    /// Lets a nanosecond pass.
    pub fn advance(&mut self) {
        let set = self.cores.iter().take(64).rev().fold(0, |set, it| set << 1 | u64::from(it.held));
        self.held.push(set);
        for core in &mut self.cores {
            if core.stalled {
                core.credit -= 1_000_000;
                core.ready += u64::from(core.ready > self.now);
            } else if let Some(subjob) = core.subjob.filter(|_| core.ready <= self.now) {
                *self.left.get_mut(&subjob).unwrap() -= 1;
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
            let (mut any, mut any_job) = (false, false);
            for (index, core) in self.cores.iter_mut().enumerate() {
                let done = |subjob: &mut Subjob| core.ready <= self.now && self.left[subjob] == 0;
                let Some(subjob) = core.subjob.take_if(done) else { continue };
                self.left.remove(&subjob);
                let mut seat = self.scheduler.sit(CoreId(index));
                if self.scheduler.visit(&seat, subjob.slot).finish(&mut seat, subjob.rank, true) {
                    let job = self.scheduler.job(subjob.slot).job;
                    self.dispatcher.complete(subjob.slot, job, self.now, &mut self.news);
                    any_job = true;
                }
                self.scheduler.leave(&mut seat);
                (core.ready, any) = (self.now, true);
            }
            if !any {
                return;
            }
            // The worker that ends a job also does whatever else is due.
            if any_job {
                self.dispatcher.tick(self.now, &mut self.news);
            }
            self.settle();
        }
    }

    fn settle(&mut self) {
        self.dispatcher.settle(self.now, &mut self.news);
        self.ended.append(&mut self.news.ended);
        let vacated = std::mem::take(&mut self.news.vacated);
        vacated.iter().for_each(|core| self.cores[core.0].subjob = None);
        for core in self.scheduler.cores() {
            let held = matches!(self.scheduler.supply(core), Supply::Held(_));
            if !std::mem::replace(&mut self.cores[core.0].held, held) && held {
                self.delay(core.0, self.costs.wake_ns);
            }
            if self.cores[core.0].subjob.is_some() {
                continue;
            }
            let (subjob, cost) = match self.scheduler.claim(&mut self.scheduler.sit(core)) {
                Claim::Run(subjob) => (subjob, self.costs.handoff_ns),
                Claim::Resume => (self.dispatcher.resume(core).unwrap(), self.costs.migration_ns),
                Claim::Idle | Claim::Changed => continue,
            };
            self.delay(
                core.0,
                if vacated.contains(&core) { self.costs.preemption_ns } else { cost },
            );
            let (JobInfo { task, job, .. }, node) =
                (self.scheduler.job(subjob.slot), self.scheduler.node(subjob).id);
            let work = self.workload.execution(&self.plan.tasks[task].task, task, job, node);
            self.left.entry(subjob).or_insert(work);
            self.cores[core.0].subjob = Some(subjob);
        }
    }

    fn delay(&mut self, core: usize, cost: Nanos) {
        self.cores[core].ready = self.cores[core].ready.max(self.now + cost);
    }
}
