//! Reservations: each partition serves the budget with the earliest deadline.

use super::event::{Event, JobEnd, Service, Sink};
use super::ids::{CoreId, SlotId};
use crate::analysis::{Plan, Reservation};
use crate::model::Nanos;

/// One reservation of one job. The first four fields are its priority, the least first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Budget {
    deadline: Nanos,
    task: usize,
    job: u64,
    index: usize,
    slot: SlotId,
    width: usize,
    /// What is left; for the budget being served, at the start of that service.
    left: Nanos,
}

#[derive(Debug)]
struct Partition {
    /// The budget being served, and since when.
    serving: Option<(Budget, Nanos)>,
    /// The others, the most urgent last.
    queue: Vec<Budget>,
}

impl Partition {
    fn enqueue(&mut self, budget: Budget) {
        self.queue.insert(self.queue.partition_point(|other| *other > budget), budget);
    }

    /// Ends the present service, and returns its budget less what it used.
    fn interrupt(&mut self, now: Nanos, sink: &mut impl Sink) -> Option<Budget> {
        let (budget, start) = self.serving.take()?;
        if now > start {
            let Budget { task, job, index: reservation, .. } = budget;
            sink.emit(Event::Service(Service { task, job, reservation, start, end: now }));
        }
        Some(Budget { left: budget.left.saturating_sub(now - start), ..budget })
    }

    fn expiry(&self) -> Option<Nanos> {
        self.serving.map(|(budget, start)| start.saturating_add(budget.left))
    }
}

#[derive(Debug)]
pub(super) struct Budgets {
    partitions: Box<[Partition]>,
    /// By core: its partition, and its place in that.
    members: Box<[Option<(usize, usize)>]>,
    /// By slot: how many of its budgets are not spent.
    unspent: Box<[usize]>,
}

impl Budgets {
    pub fn new(plan: &Plan, slots: usize) -> Self {
        let mut room = vec![0; plan.partitions.len()];
        for task in &plan.tasks {
            for reservation in task.lanes.iter().flatten() {
                room[reservation.partition] += task.in_flight;
            }
        }
        let mut members: Box<[_]> = vec![None; plan.cores].into();
        for (partition, cores) in plan.partitions.iter().enumerate().filter(|it| room[it.0] > 0) {
            cores.clone().for_each(|core| members[core] = Some((partition, core - cores.start)));
        }
        let partition = |room| Partition { serving: None, queue: Vec::with_capacity(room) };
        let partitions = room.into_iter().map(partition).collect();
        Self { partitions, members, unspent: vec![0; slots].into() }
    }

    /// The job whose reservation holds a core.
    #[inline]
    pub fn holder(&self, core: CoreId) -> Option<SlotId> {
        let (partition, place) = self.members[core.0]?;
        let (budget, _) = self.partitions[partition].serving?;
        (place < budget.width).then_some(budget.slot)
    }

    /// Gives a job its budgets, and returns whether there are any.
    ///
    /// Each is cut by `waited`, by which the job was reported late or waited for a slot. Its
    /// demand then fits what the admission test allowed for it, although its deadline is nearer.
    pub fn grant(
        &mut self,
        slot: SlotId,
        job: &JobEnd,
        lane: &[Reservation],
        deadline: Nanos,
        waited: Nanos,
    ) -> bool {
        for (index, &Reservation { partition, width, budget }) in lane.iter().enumerate() {
            if budget > waited {
                let (task, job, left) = (job.task, job.job, budget - waited);
                self.partitions[partition].enqueue(Budget {
                    deadline,
                    task,
                    job,
                    index,
                    slot,
                    width,
                    left,
                });
                self.unspent[slot.0] += 1;
            }
        }
        self.unspent[slot.0] > 0
    }

    /// Takes away what is left of a job's budgets.
    pub fn revoke(&mut self, slot: SlotId, lane: &[Reservation], now: Nanos, sink: &mut impl Sink) {
        self.unspent[slot.0] = 0;
        for reservation in lane {
            let partition = &mut self.partitions[reservation.partition];
            partition.queue.retain(|budget| budget.slot != slot);
            if partition.serving.is_some_and(|(budget, _)| budget.slot == slot) {
                partition.interrupt(now, sink);
            }
        }
    }

    /// Ends the budgets that have run out, until one is its job's last; returns that job's slot.
    pub fn expire(&mut self, now: Nanos, sink: &mut impl Sink) -> Option<SlotId> {
        for partition in &mut self.partitions {
            if partition.expiry().is_some_and(|expiry| expiry <= now)
                && let Some(Budget { slot, .. }) = partition.interrupt(now, sink)
            {
                self.unspent[slot.0] -= 1;
                if self.unspent[slot.0] == 0 {
                    return Some(slot);
                }
            }
        }
        None
    }

    /// Lets each partition serve its most urgent budget.
    pub fn settle(&mut self, now: Nanos, sink: &mut impl Sink) {
        for partition in &mut self.partitions {
            // A budget that has run out stays until `expire` takes it, at this same instant.
            let outranks = |next: &mut Budget| match partition.serving {
                Some((budget, start)) => *next < budget && now - start < budget.left,
                None => true,
            };
            if let Some(next) = partition.queue.pop_if(outranks) {
                if let Some(preempted) = partition.interrupt(now, sink) {
                    partition.enqueue(preempted);
                }
                partition.serving = Some((next, now));
            }
        }
    }

    pub fn next_expiry(&self) -> Option<Nanos> {
        self.partitions.iter().filter_map(Partition::expiry).min()
    }
}
