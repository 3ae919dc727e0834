//! The dispatcher in virtual time.

mod jobs;
mod links;
#[expect(dead_code, reason = "shared with the tests of reservations")]
#[path = "../reservations/machine.rs"]
mod machine;
mod releases;
mod rule;

use dagtime::internals::analysis::Plan;
use dagtime::internals::dispatch::{Event, JobEnd, Rules, Slice};
use dagtime::internals::sim::simulate;

/// A simulation's jobs, by number, and its slices.
fn simulated(plan: &Plan, rules: &Rules) -> (Vec<JobEnd>, Vec<Slice>) {
    let (mut jobs, mut slices) = (Vec::new(), Vec::new());
    let keep = |event| match event {
        Event::Job(job) => jobs.push(job),
        Event::Slice(slice) => slices.push(slice),
        _ => {}
    };
    simulate(plan, rules, keep).unwrap();
    jobs.sort_by_key(|job| (job.task, job.job));
    (jobs, slices)
}
