//! How long it takes until subjobs run on cores that slept.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::rig::{Job, Rig, spin_until};
use crate::analysis::{Plan, Policy, Reservation, ReservationKind};
use crate::dispatch::NodeError;
use crate::error::Result;
use crate::exec::{Body, Context};
use crate::model::{Dag, MILLISECOND, Nanos, NodeId};

/// Long enough for a core to stop polling and sleep.
const SLEEP: Nanos = MILLISECOND;

/// A node for each core. They wait for each other, so that no core can stand in for another.
struct Meeting {
    cores: usize,
    /// Over all jobs. Relaxed, as it guards no data.
    arrivals: AtomicUsize,
}

impl Body for Meeting {
    fn run(&self, _: NodeId, cx: &Context) -> Result<(), NodeError> {
        let everyone = (self.arrivals.fetch_add(1, Relaxed) + 1).next_multiple_of(self.cores);
        spin_until(cx, || self.arrivals.load(Relaxed) >= everyone);
        Ok(())
    }
}

fn stage(rig: &Rig, period: Nanos) -> Result<(Plan, Arc<Meeting>)> {
    let cores = rig.cores();
    let plan = rig.plan(Dag::numbered(&vec![1; cores], &[])?, period, Policy::PathsNp)?;
    Ok((plan, Arc::new(Meeting { cores, arrivals: AtomicUsize::new(0) })))
}

fn delays(rig: &Rig, jobs: &[Job]) -> Vec<Nanos> {
    jobs.iter().map(|job| job.start_delay(rig.cores())).collect()
}

/// After a release by the application.
pub fn by_caller(rig: &Rig, time: Nanos) -> Result<Vec<Nanos>> {
    let (plan, body) = stage(rig, SLEEP)?;
    Ok(delays(rig, &rig.paced(plan, body, SLEEP, time)?))
}

/// After a release by the timer of the reservations. `pace` is a typical wake-up.
pub fn by_timer(rig: &Rig, pace: Nanos, time: Nanos) -> Result<Vec<Nanos>> {
    let period = SLEEP.max(8 * pace);
    let (mut plan, body) = stage(rig, period)?;
    plan.reservation = Some(ReservationKind::Gang);
    plan.partitions = std::iter::once(0..rig.cores()).collect();
    let gang = Reservation { partition: 0, width: rig.cores(), budget: period };
    plan.tasks[0].lanes = vec![vec![gang]];
    Ok(delays(rig, &rig.periodic(plan, body, time)?))
}
