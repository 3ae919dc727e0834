//! A run that is measured in turns with others is started anew for each turn, and counts its times
//! and jobs from 0 again. Its record counts on.

use crate::dispatch::Event;
use crate::model::Nanos;

/// Where the present turn begins in the whole run.
#[derive(Debug)]
pub(super) struct TurnStart {
    pub time: Nanos,
    /// By task: the number of its first job.
    pub jobs: Vec<u64>,
}

impl TurnStart {
    /// Moves an event of the turn to its place in the whole run. `source` gives a link's writing task.
    pub fn shift(&self, event: &mut Event, source: impl Fn(usize) -> usize) {
        let later =
            |times: &mut [&mut Nanos]| times.iter_mut().for_each(|time| **time += self.time);
        match event {
            Event::Slice(slice) => {
                slice.job += self.jobs[slice.task];
                later(&mut [&mut slice.decided, &mut slice.start, &mut slice.end]);
            }
            Event::Service(service) => {
                service.job += self.jobs[service.task];
                later(&mut [&mut service.start, &mut service.end]);
            }
            Event::Stall(stall) => later(&mut [&mut stall.start, &mut stall.end]),
            Event::Fault(fault) => fault.job += self.jobs[fault.task],
            Event::Read(read) => {
                read.job += self.jobs[read.task];
                read.from_job = read.from_job.map(|job| job + self.jobs[source(read.link)]);
                read.time += self.time;
            }
            Event::Job(end) => {
                end.job += self.jobs[end.task];
                later(&mut [&mut end.requested, &mut end.release, &mut end.noticed, &mut end.end]);
                for time in [&mut end.activated, &mut end.granted, &mut end.exhausted] {
                    *time = time.map(|time| time + self.time);
                }
            }
        }
    }
}
