//! Which task gets idle time first: the one that has had the least of it lately. So a task that
//! always overruns cannot keep it from one that did so once.

use std::cmp::Reverse;

use super::ids::SlotId;
use crate::analysis::Reservation;
use crate::model::{MILLISECOND, Nanos};

/// What a task has had counts half after this. So it waits about this long at most for another to
/// draw level, which is far from the least default hang limit of 2 s.
const HALF_LIFE: Nanos = 250 * MILLISECOND;

/// A task's place in line, the least first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing {
    /// The idle time that it has had, summed over the cores.
    taken: Nanos,
    /// When it last asked for some. A job that has just run out of budget may be all but done.
    asked: Reverse<Nanos>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Account {
    task: usize,
    /// The idle time that the job may still have without its counting.
    credit: Nanos,
}

#[derive(Debug)]
pub(super) struct IdleTime {
    /// By task, as of `since`.
    standings: Box<[Standing]>,
    /// By slot.
    accounts: Box<[Account]>,
    /// The slot of each job in the pool, with the cores that it has had from `since`.
    users: Vec<(SlotId, usize)>,
    since: Nanos,
    /// A task has asked since the line was last put in order.
    asked: bool,
}

impl IdleTime {
    pub fn new(tasks: usize, slots: usize) -> Self {
        Self {
            standings: vec![Standing::default(); tasks].into(),
            accounts: vec![Account::default(); slots].into(),
            users: Vec::with_capacity(slots),
            since: 0,
            asked: false,
        }
    }

    /// A job of `task` takes `slot`. Idle time does not count as far as it makes up for the budgets
    /// of `lane` that the job has lost, having `waited`.
    pub fn open(
        &mut self,
        slot: SlotId,
        task: usize,
        lane: &[Reservation],
        waited: Nanos,
        now: Nanos,
    ) {
        // The slot's last job may have used the pool until now.
        self.advance(now);
        let lost = |held: &Reservation| held.budget.min(waited).saturating_mul(held.width as Nanos);
        let credit = lane.iter().map(lost).fold(0, Nanos::saturating_add);
        self.accounts[slot.0] = Account { task, credit };
    }

    /// `task` has a job without a budget, or a release that finds no slot.
    pub fn ask(&mut self, task: usize, now: Nanos) {
        self.standings[task].asked = Reverse(now);
        self.asked = true;
    }

    /// Counts the time up to `now`.
    fn advance(&mut self, now: Nanos) {
        let since = std::mem::replace(&mut self.since, now);
        let halvings = (now / HALF_LIFE).saturating_sub(since / HALF_LIFE).min(63);
        if halvings > 0 {
            self.standings.iter_mut().for_each(|standing| standing.taken >>= halvings);
        }
        for &(slot, cores) in &self.users {
            let Account { task, credit } = &mut self.accounts[slot.0];
            let used = now.saturating_sub(since).saturating_mul(cores as Nanos);
            // Halved as it went by, a longer time would add up to no more.
            let most = 2 * HALF_LIFE * cores as Nanos;
            self.standings[*task].taken += used.saturating_sub(*credit).min(most);
            *credit = credit.saturating_sub(used);
        }
    }

    /// The standings by task, if the line is to be put in order. That happens only when a task has
    /// asked, since switching cores costs the reservations time.
    pub fn next_order(&mut self, now: Nanos) -> Option<&[Standing]> {
        self.advance(now);
        std::mem::take(&mut self.asked).then_some(&self.standings)
    }

    /// From now on the pool has so many `cores`, and this `line` of slots with their graphs' widths.
    /// Each job is counted as having all the cores that it could use, of those left to it.
    pub fn share(&mut self, mut cores: usize, line: impl Iterator<Item = (SlotId, usize)>) {
        self.users.clear();
        for (slot, width) in line {
            self.users.push((slot, width.min(cores)));
            cores = cores.saturating_sub(width);
        }
    }
}
