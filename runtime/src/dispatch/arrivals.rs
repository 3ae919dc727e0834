//! One task's releases, from the timer or the application, up to the moment that they get a slot.

use std::collections::VecDeque;

use super::event::{JobEnd, Reason};
use super::pace::Pace;
use super::rules::{EarlyRelease, Overload, Releases, Rules};
use crate::analysis::TaskPlan;
use crate::model::{Nanos, Workload};

/// How many releases may be deferred when the overload rule names no limit.
const DEFERRED: usize = 64;

/// A release by the application.
#[derive(Debug, Clone, Copy)]
pub struct Request {
    /// When it asked.
    pub asked: Nanos,
    /// An earlier instant that the job counts from, such as when a sensor took its sample.
    pub stamp: Option<Nanos>,
    /// Anything that the application wants the job's nodes to know.
    pub ticket: u32,
}

/// A released job that has no slot yet.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    /// Its record so far.
    pub job: JobEnd,
    /// How late the runtime was to notice it. Admission allows for that, so it costs no budget.
    pub notice_delay: Nanos,
}

#[derive(Debug)]
pub(super) struct Arrivals {
    task: usize,
    period: Nanos,
    /// The most by which the timer delays a release, to imitate a sensor.
    drawn_jitter: Nanos,
    source: Releases,
    early: EarlyRelease,
    pub overload: Overload,
    workload: Workload,
    /// The number of the next job.
    issued: u64,
    /// No job has this number or a higher one.
    limit: u64,
    /// No job is released at this time or later.
    end: Nanos,
    /// The next release by the timer, and its place in the rhythm.
    timer: Option<Nanos>,
    place: Nanos,
    /// Of the application's releases, if early ones are deferred or refused.
    pace: Pace,
    /// The first request that was refused as too soon since the last job.
    refused_since: Option<Nanos>,
    /// The application's releases that have yet to take effect.
    requests: VecDeque<Arrival>,
    most_requests: usize,
    /// In effect, but without a slot.
    waiting: VecDeque<Arrival>,
    most_waiting: usize,
}

impl Arrivals {
    pub fn new(task: usize, plan: &TaskPlan, rules: &Rules) -> Self {
        let (source, own) = (rules.source(task), rules.of_task(task));
        let overload = own.overload.unwrap_or(rules.overload);
        let (most_waiting, most_requests) = match overload {
            Overload::Queue(most) => (most, most.max(1)),
            Overload::Newest => (1, DEFERRED),
            Overload::Skip | Overload::Stop => (0, DEFERRED),
        };
        let mut arrivals = Self {
            task,
            period: plan.period,
            drawn_jitter: if own.punctual { 0 } else { plan.task.jitter() },
            source,
            early: own.early_release.unwrap_or(rules.early_release),
            overload,
            workload: rules.workload,
            issued: 0,
            limit: rules.jobs.unwrap_or(u64::MAX),
            end: rules.duration.unwrap_or(Nanos::MAX),
            timer: None,
            place: plan.offset,
            pace: Pace::new(plan.period, plan.task.jitter()),
            refused_since: None,
            requests: VecDeque::with_capacity(if source == Releases::Manual {
                most_requests
            } else {
                0
            }),
            most_requests,
            waiting: VecDeque::with_capacity(most_waiting + plan.in_flight + 1),
            most_waiting,
        };
        if source != Releases::Manual {
            arrivals.set_timer(0);
        }
        arrivals
    }

    /// Sets the timer for the job at `place`, or ends the releases.
    fn set_timer(&mut self, not_before: Nanos) {
        let delay = self.workload.jitter(self.drawn_jitter, self.task, self.issued);
        let release = self.place.saturating_add(delay).max(not_before);
        if release >= self.end {
            self.limit = self.issued;
        }
        self.timer = (self.issued < self.limit).then_some(release);
    }

    /// Whether the application may release a job.
    pub fn takes_requests(&self, now: Nanos) -> bool {
        self.source == Releases::Manual && self.issued < self.limit && now < self.end
    }

    /// No job is here, and none will come.
    pub fn is_drained(&self) -> bool {
        self.issued >= self.limit && self.requests.is_empty() && self.waiting.is_empty()
    }

    /// Whether a job would take a slot at once.
    pub fn has_due(&self, now: Nanos) -> bool {
        !self.waiting.is_empty() || self.next_release().is_some_and(|release| release <= now)
    }

    /// The next release that is already known.
    pub fn next_release(&self) -> Option<Nanos> {
        self.timer.or(self.requests.front().map(|arrival| arrival.job.release))
    }

    /// When the application's releases end, if that is still to be noticed.
    pub fn closing_time(&self) -> Option<Nanos> {
        Some(self.end).filter(|&end| end < Nanos::MAX && self.takes_requests(0))
    }

    fn issue(&mut self, release: Nanos, now: Nanos) -> JobEnd {
        let (task, job) = (self.task, self.issued);
        self.issued += 1;
        JobEnd { task, job, requested: release, release, noticed: now, ..JobEnd::default() }
    }

    /// The application's release. The record has a reason if the job was turned away.
    pub fn request(&mut self, Request { asked, stamp, ticket }: Request) -> JobEnd {
        let requested = stamp.map_or(asked, |stamp| stamp.min(asked));
        let mut job = JobEnd { ticket, ..self.issue(requested, asked) };
        let release = match self.early {
            EarlyRelease::Start => requested,
            EarlyRelease::Defer | EarlyRelease::Refuse => self.pace.earliest(requested),
        };
        if release > requested && self.early == EarlyRelease::Refuse {
            job.reason = Some(Reason::TooSoon);
            self.refused_since.get_or_insert(requested);
        } else if self.requests.len() >= self.most_requests {
            job.reason = Some(Reason::Overload);
        } else {
            job.release = release;
            job.lag = release.saturating_sub(self.refused_since.take().unwrap_or(requested));
            self.pace.take(release);
            self.requests.push_back(Arrival { job, notice_delay: 0 });
        }
        job
    }

    /// The next release that has fallen due.
    fn pop_due(&mut self, now: Nanos) -> Option<Arrival> {
        let due = self.next_release().filter(|&due| due <= now)?;
        let job = match self.requests.pop_front() {
            Some(request) => request.job,
            None => {
                let job = JobEnd { noticed: due, ..self.issue(due, now) };
                self.timer = None;
                if self.source == Releases::Periodic {
                    let gap = self.workload.gap(self.period, self.task, job.job);
                    self.place = self.place.saturating_add(gap);
                    self.set_timer(due);
                }
                job
            }
        };
        let notice_delay = now - job.noticed.max(due);
        Some(Arrival { job: JobEnd { noticed: now, ..job }, notice_delay })
    }

    /// Puts the releases that have fallen due in line for `free` slots, and passes those that do
    /// not fit to `skip`. Returns whether any of them has to wait or was skipped.
    ///
    /// Several are due at once after a pause. Of those the newest are kept, since their data is.
    pub fn line_up(&mut self, free: usize, now: Nanos, mut skip: impl FnMut(JobEnd)) -> bool {
        let (room, first_to_go) = match self.overload {
            Overload::Newest => (free.max(1), 0),
            _ => (free + self.most_waiting, self.waiting.len()),
        };
        let mut crowded = false;
        while let Some(arrival) = self.pop_due(now) {
            self.waiting.push_back(arrival);
            crowded = self.waiting.len() > free;
            if self.waiting.len() > room
                && let Some(Arrival { job, .. }) = self.waiting.remove(first_to_go)
            {
                skip(job);
            }
        }
        if self.source == Releases::Manual && now >= self.end {
            self.limit = self.issued;
        }
        crowded
    }

    /// The job that has waited longest.
    pub fn pop_waiting(&mut self) -> Option<Arrival> {
        self.waiting.pop_front()
    }

    /// A job has left its slot.
    pub fn job_left(&mut self, now: Nanos) {
        if self.source == Releases::BackToBack {
            self.set_timer(now);
        }
    }

    /// A job may never leave its slot, so a release that waits for that would never come.
    pub fn job_stuck(&mut self) {
        if self.source == Releases::BackToBack {
            self.limit = self.issued;
        }
    }

    /// Ends the releases, and gives up the jobs that have no slot.
    pub fn close(&mut self) -> impl Iterator<Item = JobEnd> + '_ {
        (self.limit, self.timer) = (self.issued, None);
        self.waiting.drain(..).chain(self.requests.drain(..)).map(|arrival| arrival.job)
    }
}
