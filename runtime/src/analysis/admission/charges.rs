//! Adds the platform's costs to the reservations of one partition, and tests whether they still
//! fit.
//!
//! `docs/admission.md` derives each term. Without a platform profile, all are zero.

use super::demand::{Demand, Overload, edf_test};
use super::response::edf_response;
use crate::analysis::{PlanOptions, Platform};
use crate::model::Nanos;

const MILLION: u128 = 1_000_000;

/// One reservation of one lane, before any charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Member {
    pub task: usize,
    pub lane: usize,
    /// The cores that it holds at once.
    pub width: usize,
    /// The budget that it needs on cores that cost nothing.
    pub base: Nanos,
    pub deadline: Nanos,
    /// The lane's.
    pub period: Nanos,
    pub jitter: Nanos,
    /// The budget that makes up for a nanosecond lost on one of its cores: m − n + 1 for an
    /// ordinary reservation, and 1 for a gang.
    pub weight: usize,
    /// How many reservations its job has. A node moves to another when this one loses its core.
    pub count: usize,
    /// How often a node of its job can preempt another.
    pub preemptions: usize,
}

/// How many cores one step under the lock switches: those of a partition for gangs, and those of a
/// job for ordinary reservations. It keeps the two largest counts, since nobody waits for itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Reach([usize; 2]);

impl Reach {
    /// Of partitions or jobs with these numbers of `cores`.
    pub fn of(cores: impl Iterator<Item = usize>) -> Self {
        Self(cores.fold([0; 2], |[most, next], it| [most.max(it), next.max(most.min(it))]))
    }

    /// Whether anybody may wait longer than with `other`.
    pub fn exceeds(self, other: Self) -> bool {
        self.0[0] > other.0[0] || self.0[1] > other.0[1]
    }

    /// The most that remains without one partition or job of `own` cores. At least 1.
    fn besides(self, own: usize) -> usize {
        self.0[usize::from(own == self.0[0])].max(1)
    }
}

/// What one task asks of the timer thread.
#[derive(Debug, Clone, Copy)]
pub struct Timer {
    pub period: Nanos,
    pub jitter: Nanos,
    pub deadline: Nanos,
    /// Budgets that expire, for each job.
    pub expiries: usize,
    /// The cores that the thread switches at a release or an expiry: the width of the task's widest
    /// partition but the first, whose members are charged its switches anyway. At least 1.
    pub span: usize,
}

/// Why reservations cannot share a partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Misfit {
    Demand(Overload),
    /// They would use up the kernel's real-time budget.
    Throttle,
}

/// The costs under one way of dealing with the kernel's real-time budget.
#[derive(Debug, Clone)]
pub struct Charges {
    costs: Platform,
    /// Those of the whole plan.
    cores: usize,
    /// How often in a task's period another thread can bring the timer forward. A worker on another
    /// core can for a job that starts late. The application can twice: for an early job that ends
    /// before it gets its budgets, and again for the next job.
    rearms: usize,
}

impl Charges {
    /// The [`ways`](Self::ways) under `options`.
    pub fn of(options: &PlanOptions) -> (Self, Option<Self>) {
        let costs = options.platform.clone().unwrap_or_default();
        Self::ways(costs, options.cores, options.triggered.contains(&true))
    }

    /// The ways to try: first to show that the throttle never fires, then to take it as a stall.
    /// `triggered` says whether the application releases any task.
    pub fn ways(costs: Platform, cores: usize, triggered: bool) -> (Self, Option<Self>) {
        let rearms = if triggered { 2 } else { usize::from(cores > 1) };
        let charging = |costs| Self { costs, cores, rearms };
        match costs.with_blackouts() {
            Some(stalled) => (charging(costs), Some(charging(stalled))),
            None => (charging(Platform { realtime_budget_ns: None, ..costs }), None),
        }
    }

    /// Whether switching a core costs anything. If so, each partition's charges depend on the others.
    pub fn counts_switches(&self) -> bool {
        self.costs.switch_ns() > 0
    }

    /// Each member's budget. `timers` has every task if the partition has the timer thread's core,
    /// and is empty if not.
    pub fn budgets(&self, members: &[Member], timers: &[Timer], reach: Reach) -> Vec<Nanos> {
        if self.costs == Platform::default() {
            return members.iter().map(|member| member.base).collect();
        }
        members.iter().map(|member| narrow(self.budget(member, members, timers, reach))).collect()
    }

    /// Whether every member gets its budget by its deadline, whatever the others' jobs do.
    pub fn test(
        &self,
        members: &[Member],
        timers: &[Timer],
        reach: Reach,
        effort: &mut u64,
    ) -> Result<(), Misfit> {
        if self.costs != Platform::default() {
            *effort += (members.len() * (members.len() + timers.len())) as u64;
        }
        self.test_budgets(members, &self.budgets(members, timers, reach), timers, effort)
    }

    /// The same for given `budgets`, one for each member, which already hold their charges.
    pub fn test_budgets(
        &self,
        members: &[Member],
        budgets: &[Nanos],
        timers: &[Timer],
        effort: &mut u64,
    ) -> Result<(), Misfit> {
        let stall = self.stretched(self.costs.stall_ns);
        let demands = self.demands(members, budgets);
        edf_test(&demands, effort).map_err(|overload| match overload {
            // A refusal should name the deadlines that the user gave, so it shows the stall as
            // extra demand, not as an earlier deadline.
            Overload::Window { window, demand } => {
                let shortest = members.iter().map(|member| member.deadline).min().unwrap_or(0);
                let window = if window == 0 { shortest.into() } else { window + u128::from(stall) };
                Misfit::Demand(Overload::Window { window, demand: demand + u128::from(stall) })
            }
            other => Misfit::Demand(other),
        })?;
        if self.throttle_stays_off(members, &demands, timers, effort) {
            Ok(())
        } else {
            Err(Misfit::Throttle)
        }
    }

    /// How long after its release member number `index` has had its budget at the latest, if the
    /// members pass [`test_budgets`](Self::test_budgets).
    pub fn response(&self, members: &[Member], budgets: &[Nanos], index: usize) -> Nanos {
        let deadline = members[index].deadline;
        let found = edf_response(&self.demands(members, budgets), index, narrow(self.lateness()));
        found.map_or(deadline, |response| response.min(deadline))
    }

    /// A release is noticed up to `wake_ns` late, and a budget ends up to that late. A
    /// reservation's own late end cannot make it miss, which cancels the late release.
    fn demands(&self, members: &[Member], budgets: &[Nanos]) -> Vec<Demand> {
        let stall = self.stretched(self.costs.stall_ns);
        let demand = |(member, budget): (&Member, &Nanos)| Demand {
            cost: self.stretched(budget.saturating_add(self.costs.wake_ns)),
            deadline: member.deadline.saturating_sub(stall),
            period: member.period,
            jitter: member.jitter,
        };
        members.iter().zip(budgets).map(demand).collect()
    }

    /// How late a release is noticed at most.
    fn lateness(&self) -> u128 {
        u128::from(self.costs.wake_ns) + u128::from(self.stretched(self.costs.stall_ns))
    }

    /// The wall time in which a core that stalls for `stall_ppm` gives `time`.
    fn stretched(&self, time: Nanos) -> Nanos {
        narrow(stretch(time.into(), self.costs.stall_ppm.into()))
    }

    fn budget(&self, member: &Member, members: &[Member], timers: &[Timer], reach: Reach) -> u128 {
        let costs = &self.costs;
        let [wake, preemption, migration] =
            [costs.wake_ns, costs.preemption_ns, costs.migration_ns].map(u128::from);
        let others = || members.iter().filter(|other| other.task != member.task);
        // One thread switches the cores in turn, and the last may be the one that matters.
        let further = |cores: usize| (cores - 1) as u128 * u128::from(costs.switch_ns());
        let further_cores = |other: &Member| further(member.width.max(other.width * other.count));
        let first = wake.max(preemption)
            + others().map(further_cores).fold(further(member.count), u128::max);
        let (mut turns, mut lost) = (1u128, first);
        for other in others() {
            // Any job that falls due within the window can preempt, whatever its relative deadline:
            // it may have waited for a slot.
            let window = u128::from(member.deadline) + u128::from(other.jitter) + self.lateness();
            let preemptions = window / u128::from(other.period) + 1;
            let resume = if other.width < member.width {
                // The cores that the other did not hold have gone to sleep.
                wake.max(preemption) + migration
            } else if member.width == 1 && !timers.is_empty() {
                // The core is handed back by a thread that is already on it.
                migration
            } else {
                preemption.max(migration)
            };
            turns = turns.saturating_add(preemptions);
            lost = lost.saturating_add(preemptions.saturating_mul(resume + further_cores(other)));
        }
        if member.count > 1 {
            lost = lost.saturating_add(turns.saturating_mul(preemption + migration));
        }
        if member.width < self.cores {
            // All partitions share one lock, whose holder may also be stalled once.
            let waits = self.lock_waits(member, members, turns, reach);
            lost = lost.saturating_add(waits).saturating_add(costs.stall_ns.into());
        }
        lost = lost
            .saturating_add(self.interruptions(member, members, timers).saturating_mul(preemption));
        let weight = member.weight as u128;
        let needed = lost.saturating_mul(weight).saturating_add(member.base.into());

        // The cores may stall one after another, each holding up the whole job. Count the stalls
        // of the window up to the deadline, or those of each turn on the cores, whichever is less.
        let weight = weight * member.width as u128;
        let stall = |length: Nanos| weight * u128::from(costs.stall_within(length));
        let ppm = weight * u128::from(costs.stall_ppm);
        let share = ppm.saturating_mul(member.deadline.into()).div_ceil(MILLION);
        let by_window = needed.saturating_add(stall(member.deadline)).saturating_add(share);
        let by_turns = turns.saturating_mul(stall(narrow(needed)));
        by_window.min(stretch(needed.saturating_add(by_turns), ppm))
    }

    /// How long a job waits for the lock, if `member` gets its cores `turns` times.
    fn lock_waits(&self, member: &Member, members: &[Member], turns: u128, reach: Reach) -> u128 {
        // Each turn's start needs the lock, and so does a node that moves at a turn's end. Then there
        // are each preemption within the job, the resumption that follows it, and the job's end.
        let per_turn = 1 + u128::from(member.count > 1);
        let steps =
            turns.saturating_mul(per_turn).saturating_add(2 * member.preemptions as u128 + 1);
        // The holder may be switching another partition's or job's cores, and one in idle time.
        let own = members.iter().map(|it| it.width).fold(member.count, usize::max);
        let switches = (reach.besides(own) + 1).min(self.cores - member.width);
        steps.saturating_mul(switches as u128 * u128::from(self.costs.switch_ns()))
    }

    /// How often the timer thread runs between a job's release and its deadline, but for the job's
    /// own release and this member's expiry. Each time counts once for each core that it switches.
    ///
    /// It also wakes, and switches nothing, when it is brought forward. After a job that ends within
    /// its budgets that takes the place of an expiry. Other jobs add up to `rearms` in a period.
    fn interruptions(&self, member: &Member, members: &[Member], timers: &[Timer]) -> u128 {
        if timers.is_empty() {
            return 0;
        }
        let mut here = vec![false; timers.len()];
        members.iter().for_each(|member| here[member.task] = true);
        let wakes = |(task, timer): (usize, &Timer)| {
            let window = u128::from(member.deadline) + u128::from(timer.jitter);
            let (period, expiries) = (u128::from(timer.period), timer.expiries as u128);
            // A release switches each of the job's reservations, as their expiries do.
            let (switches, strays) = if task == member.task {
                let later = window.div_ceil(period) - 1;
                (expiries * (3 * later + 1) - 1, 0)
            } else {
                let releases = (window + self.lateness()).div_ceil(period);
                let jobs = (window + u128::from(timer.deadline)).div_ceil(period);
                (expiries * (releases + jobs), releases)
            };
            // It may also switch one core in idle time, if there is one besides all those.
            let idle = self.cores > member.width + if here[task] { 0 } else { timer.span };
            switches * (timer.span + usize::from(idle)) as u128 + strays * self.rearms as u128
        };
        timers.iter().enumerate().map(wakes).sum()
    }

    /// Whether a core is free of real-time threads for as long as the kernel wants it, in every
    /// window of the kernel's period: the response-time test of a job of the lowest priority.
    fn throttle_stays_off(
        &self,
        members: &[Member],
        demands: &[Demand],
        timers: &[Timer],
        effort: &mut u64,
    ) -> bool {
        let Some((runtime, period)) = self.costs.realtime_budget_ns else { return true };
        let late = |jitter: Nanos| self.lateness() + u128::from(jitter);
        let held = demands.iter().map(|task| (task.cost.into(), late(task.jitter), task.period));
        let timer = timers.iter().enumerate().map(|(task, timer)| {
            // A member's expiry is also in its cost, as the late end. That leaves room for the wake
            // by which its timer is brought forward.
            let is_member = members.iter().any(|member| member.task == task);
            let strays = self.rearms.saturating_sub(is_member.into());
            let wakes = 2 * timer.expiries * timer.span + strays;
            let cost = wakes as u128 * u128::from(self.costs.preemption_ns);
            (cost, late(timer.jitter) + u128::from(timer.deadline), timer.period)
        });
        let loads: Vec<(u128, u128, Nanos)> = held.chain(timer).collect();
        let wanted = u128::from(period - runtime);
        let mut window = wanted;
        for _ in 0..10_000 {
            *effort += loads.len() as u64;
            let work = loads.iter().map(|&(cost, jitter, period)| {
                (window + jitter).div_ceil(period.into()).saturating_mul(cost)
            });
            match work.fold(wanted, u128::saturating_add) {
                next if next > period.into() => return false,
                next if next == window => return true,
                next => window = next,
            }
        }
        false
    }
}

/// `time / (1 − ppm / 10⁶)`, rounded up, and endless if nothing is left.
fn stretch(time: u128, ppm: u128) -> u128 {
    match (time.checked_mul(MILLION), MILLION.saturating_sub(ppm)) {
        (Some(time), left @ 1..) => time.div_ceil(left),
        _ => u128::MAX,
    }
}

/// A time too long for [`Nanos`] exceeds every deadline either way.
fn narrow(time: u128) -> Nanos {
    Nanos::try_from(time).unwrap_or(Nanos::MAX)
}
