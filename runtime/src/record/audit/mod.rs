//! Checks a recorded schedule against its policy's rule. It shares no code with the dispatcher.
//!
//! Each job is checked alone, on the cores that were its own: in reservations those that it held,
//! and on dedicated cores those that older jobs left.

mod findings;
mod rules;

use std::collections::BTreeMap;

pub use findings::{Breach, Finding, Findings};
use rules::{Allowance, JobAudit};

use super::JobEvents;
use super::intervals::Intervals;
use crate::analysis::Plan;
use crate::dispatch::{JobEnd, Stall};
use crate::model::Nanos;

/// How many jobs wait for an older one's end before that is taken as lost.
const MOST_WAITING: usize = 4096;

/// An audit under way. Its memory does not grow with the jobs.
#[derive(Debug)]
pub struct Audit<'a> {
    plan: &'a Plan,
    allowance: Allowance,
    #[cfg(feature = "internals")]
    open_jobs: Vec<super::job_events::OpenJobs>,
    /// On dedicated cores: the jobs that ended before job `next`.
    waiting: BTreeMap<u64, (JobEnd, JobEvents)>,
    next: u64,
    /// Until when an older job may have used cores without a record.
    blind_until: Nanos,
    /// By core: the slices of the jobs checked so far.
    used: Vec<Intervals>,
    /// By core: their reservations' service, and their slices in idle time.
    claimed: Vec<Intervals>,
    findings: Findings,
}

impl<'a> Audit<'a> {
    /// The runtime gets `latency`, recorded stalls aside, to follow a rule: 0 in a simulation.
    /// Precedence, running once and sharing a core allow none.
    pub fn new(plan: &'a Plan, latency: Nanos) -> Self {
        // On dedicated cores, forgetting a slice too soon would make its core look idle.
        let used =
            plan.reservation.map_or(Intervals::keeping(usize::MAX), |_| Intervals::default());
        Self {
            plan,
            allowance: Allowance { latency, stalls: Intervals::keeping(1 << 17) },
            #[cfg(feature = "internals")]
            open_jobs: plan.tasks.iter().map(|_| Default::default()).collect(),
            waiting: BTreeMap::new(),
            next: 0,
            blind_until: 0,
            used: vec![used; plan.cores],
            claimed: vec![Intervals::default(); plan.cores],
            findings: Findings { latency, ..Findings::default() },
        }
    }

    /// Takes the next event of a run. The command reads whole jobs from the logs instead.
    #[cfg(feature = "internals")]
    pub fn event(&mut self, event: &crate::dispatch::Event) {
        use crate::dispatch::Event;
        match event {
            Event::Slice(slice) => self.open_jobs[slice.task].of(slice.job).slices.push(*slice),
            Event::Service(service) => {
                self.open_jobs[service.task].of(service.job).services.push(*service);
            }
            Event::Stall(stall) => self.stall(stall),
            Event::Fault(_) | Event::Read(_) => {}
            Event::Job(end) => {
                let in_flight = self.plan.tasks[end.task].in_flight;
                let events = self.open_jobs[end.task].take(end.job, in_flight);
                self.job(end, &events);
                self.open_jobs[end.task].recycle(events);
            }
        }
    }

    /// Takes a stall. It excuses every core: the stalled one may have held up their nodes.
    pub fn stall(&mut self, stall: &Stall) {
        self.allowance.stalls.insert(stall.start, stall.end);
    }

    /// Takes a whole job, in place of its events.
    pub fn job(&mut self, end: &JobEnd, events: &JobEvents) {
        if self.plan.reservation.is_some() || self.plan.tasks[end.task].in_flight <= 1 {
            return self.check(end, events);
        }
        self.waiting.insert(end.job, (*end, events.clone()));
        self.check_waiting(MOST_WAITING);
    }

    /// Ends the audit.
    pub fn finish(mut self) -> Findings {
        self.check_waiting(0);
        self.findings
    }

    fn check_waiting(&mut self, most: usize) {
        while let Some((&job, _)) = self.waiting.first_key_value() {
            if job > self.next {
                if self.waiting.len() <= most {
                    return;
                }
                let ends = self.waiting.values().map(|(end, _)| end.end);
                self.blind_until = ends.fold(self.blind_until, Nanos::max);
            }
            if let Some((end, events)) = self.waiting.remove(&job) {
                self.check(&end, &events);
            }
            self.next = self.next.max(job.saturating_add(1));
        }
    }

    fn check(&mut self, end: &JobEnd, events: &JobEvents) {
        let Some(activated) = end.activated else { return };
        if !end.recorded {
            self.findings.unrecorded += 1;
            self.blind_until = self.blind_until.max(end.end);
            return;
        }
        self.findings.audited += 1;
        let mut case = JobAudit::new(self.plan, &self.allowance, end, activated, events);
        let waits = case.follow_nodes();
        case.check_levels(&waits);
        if self.plan.reservation.is_some() {
            let held = case.check_reservations(&mut self.claimed);
            case.check_idle(&waits, held.iter().map(|(&core, spans)| (core, spans.all())));
        } else {
            let from = activated.max(self.blind_until);
            self.used.iter_mut().for_each(|spans| spans.forget_before(activated));
            let left = self.used.iter().map(|older| older.gaps(from, end.end));
            case.check_idle(&waits, left.enumerate());
        }
        case.check_overlap(&mut self.used);
        case.found.into_values().for_each(|finding| self.findings.add(finding));
    }
}
