//! Which task gets idle time first: the one that has had the least of it lately. So a task that
//! overran once catches up beside one that always does.

use std::cmp::Reverse;

use crate::model::Nanos;

/// A task's place in line, the least first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing {
    /// The idle time that it has had, summed over the cores.
    taken: Nanos,
    /// When it last asked for some. A job that has just run out of budget may be all but done.
    asked: Reverse<Nanos>,
}

#[derive(Debug)]
pub(super) struct IdleTime {
    /// By task, as of `since`.
    standings: Box<[Standing]>,
    /// For each job in the pool: its task, and the cores that it has run on from `since`.
    users: Vec<(usize, usize)>,
    since: Nanos,
    /// A task has asked since the line was last put in order.
    asked: bool,
}

impl IdleTime {
    pub fn new(tasks: usize, slots: usize) -> Self {
        Self {
            standings: vec![Standing::default(); tasks].into(),
            users: Vec::with_capacity(slots),
            since: 0,
            asked: false,
        }
    }

    /// `task` has a job without a budget, or a release that finds no slot.
    pub fn ask(&mut self, task: usize, now: Nanos) {
        self.standings[task].asked = Reverse(now);
        self.asked = true;
    }

    /// A job of `task` ended within its budgets, so its past counts for less.
    pub fn forgive(&mut self, task: usize) {
        self.standings[task].taken /= 2;
    }

    /// Counts the time up to `now`, and returns the standings if the line is to be put in order.
    /// That happens only when a task asks, since switching cores costs the reservations time.
    pub fn update(&mut self, now: Nanos) -> Option<&[Standing]> {
        let time = now.saturating_sub(std::mem::replace(&mut self.since, now));
        for &(task, cores) in &self.users {
            let taken = &mut self.standings[task].taken;
            *taken = taken.saturating_add(time.saturating_mul(cores as u64));
        }
        std::mem::take(&mut self.asked).then_some(&self.standings)
    }

    /// Who uses the pool from the last [`update`](Self::update) on.
    pub fn set_users(&mut self, users: impl Iterator<Item = (usize, usize)>) {
        self.users.clear();
        self.users.extend(users);
    }
}
