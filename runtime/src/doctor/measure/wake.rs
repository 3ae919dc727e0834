//! How long it takes until nodes run on cores that slept.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::testbed::{Job, Testbed, spin_until};
use crate::analysis::{Plan, Policy, Reservation, ReservationKind};
use crate::dispatch::NodeError;
use crate::error::Result;
use crate::exec::{Body, Context};
use crate::model::{Dag, MILLISECOND, Nanos, NodeId};

/// Long enough for a core to stop polling and sleep.
const SLEEP: Nanos = MILLISECOND;

/// A node for each core. They wait for each other, so that no core can stand in for another.
struct Barrier {
    cores: usize,
    /// Over all jobs. Relaxed, as it guards no data.
    arrivals: AtomicUsize,
}

impl Body for Barrier {
    fn run(&self, _: NodeId, cx: &Context) -> Result<(), NodeError> {
        let everyone = (self.arrivals.fetch_add(1, Relaxed) + 1).next_multiple_of(self.cores);
        spin_until(cx, || self.arrivals.load(Relaxed) >= everyone);
        Ok(())
    }
}

fn stage(testbed: &Testbed, period: Nanos) -> Result<(Plan, Arc<Barrier>)> {
    let cores = testbed.cores();
    let plan = testbed.plan(Dag::numbered(&vec![1; cores], &[])?, period, Policy::PathsNp)?;
    Ok((plan, Arc::new(Barrier { cores, arrivals: AtomicUsize::new(0) })))
}

fn delays(testbed: &Testbed, jobs: &[Job]) -> Vec<Nanos> {
    jobs.iter().map(|job| job.start_delay(testbed.cores())).collect()
}

/// After a release by the application.
pub fn by_caller(testbed: &Testbed, time: Nanos) -> Result<Vec<Nanos>> {
    let (plan, body) = stage(testbed, SLEEP)?;
    Ok(delays(testbed, &testbed.paced(plan, body, SLEEP, time)?))
}

/// After a release by the timer of the reservations. `pace` is a typical wake-up.
pub fn by_timer(testbed: &Testbed, pace: Nanos, time: Nanos) -> Result<Vec<Nanos>> {
    let period = SLEEP.max(8 * pace);
    let (mut plan, body) = stage(testbed, period)?;
    plan.reservation = Some(ReservationKind::Gang);
    plan.partitions = std::iter::once(0..testbed.cores()).collect();
    let gang = Reservation { partition: 0, width: testbed.cores(), budget: period };
    plan.tasks[0].lanes = vec![vec![gang]];
    Ok(delays(testbed, &testbed.periodic(plan, body, time)?))
}
