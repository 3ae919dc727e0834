//! Reservations in partitions. Every partition of a layout passes its test at all times.

use super::charges::{Charges, Member, Misfit, Timer};
use super::menu::Menu;
use crate::analysis::{Reservation, ReservationKind};
use crate::model::Nanos;

/// How many halvings find the largest budget that a partition can take.
const HALVINGS: usize = 12;

/// Which partition a reservation tries first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// Unused cores, then the least loaded partition: tasks disturb each other least.
    Spread,
    /// The first that needs the fewest more cores.
    Pack,
}

/// One way to seat a task.
#[derive(Debug, Clone, Copy)]
pub struct Seat {
    pub task: usize,
    /// An index into the task's menu.
    pub choice: usize,
    pub lanes: usize,
    pub fit: Fit,
    /// Whether ordinary reservations may differ in size.
    pub uneven: bool,
}

/// Why a task could not be seated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// No partition is wide enough, or there are too few.
    Cores,
    /// The first partition that was tried did not pass.
    Misfit(Misfit),
}

/// The tasks seated so far.
#[derive(Debug, Clone)]
pub struct Layout<'a> {
    menus: &'a [Menu<'a>],
    charges: &'a Charges,
    kind: ReservationKind,
    cores: usize,
    /// None is empty. Each is as wide as its widest member; the first has the timer thread.
    partitions: Vec<Vec<Member>>,
    timers: Vec<Timer>,
    /// Each task's choice and number of lanes.
    seats: Vec<Option<(usize, usize)>>,
}

impl<'a> Layout<'a> {
    /// No task is seated. Every menu has a choice.
    pub fn new(
        menus: &'a [Menu<'a>],
        charges: &'a Charges,
        kind: ReservationKind,
        cores: usize,
    ) -> Self {
        let timer = |menu: &Menu| Timer {
            period: menu.timed.period,
            jitter: menu.timed.task.jitter(),
            deadline: menu.timed.deadline,
            expiries: split(kind, menu.choices[0].size.width).0,
            span: 1,
        };
        let timers = menus.iter().map(timer).collect();
        Self {
            menus,
            charges,
            kind,
            cores,
            partitions: vec![],
            timers,
            seats: vec![None; menus.len()],
        }
    }

    /// Seats a task, or leaves the layout as it was.
    pub fn seat(&mut self, seat: Seat, effort: &mut u64) -> Result<(), Obstacle> {
        let width = self.menus[seat.task].choices[seat.choice].size.width;
        let expiries = &mut self.timers[seat.task].expiries;
        let expected = std::mem::replace(expiries, split(self.kind, width).0);
        let seated = (0..seat.lanes).try_for_each(|lane| self.seat_lane(seat, lane, effort));
        let seated = seated.and_then(|()| {
            // More expiries than expected, or wider switches, take more of the first partition.
            if !self.update_spans() && self.timers[seat.task].expiries <= expected {
                return Ok(());
            }
            self.charges.test(&self.partitions[0], self.timers(0), effort).map_err(Obstacle::Misfit)
        });
        if seated.is_ok() {
            self.seats[seat.task] = Some((seat.choice, seat.lanes));
        } else {
            self.timers[seat.task].expiries = expected;
            for members in &mut self.partitions {
                members.retain(|member| member.task != seat.task);
            }
            self.partitions.retain(|members| !members.is_empty());
            self.update_spans();
        }
        seated
    }

    /// Each partition's width.
    pub fn widths(&self) -> impl Iterator<Item = usize> {
        self.partitions.iter().map(|members| members.iter().map(|m| m.width).max().unwrap_or(0))
    }

    /// Each seated task's choice and lanes, with every charge in the budgets.
    pub fn reservations(&self) -> Vec<(usize, Vec<Vec<Reservation>>)> {
        let empty = |&(choice, lanes): &(usize, usize)| (choice, vec![Vec::new(); lanes]);
        let mut tasks: Vec<_> =
            self.seats.iter().map(|seat| seat.as_ref().map(empty).unwrap_or_default()).collect();
        for (partition, members) in self.partitions.iter().enumerate() {
            let budgets = self.charges.budgets(members, self.timers(partition));
            for (member, budget) in members.iter().zip(budgets) {
                let reservation = Reservation { partition, width: member.width, budget };
                tasks[member.task].1[member.lane].push(reservation);
            }
        }
        tasks
    }

    /// Brings each timer's span up to date. Returns whether any grew.
    fn update_spans(&mut self) -> bool {
        if self.kind != ReservationKind::Gang || !self.charges.counts_timers() {
            return false;
        }
        let mut spans = vec![1; self.timers.len()];
        for (members, width) in self.partitions.iter().zip(self.widths()).skip(1) {
            members.iter().for_each(|member| spans[member.task] = spans[member.task].max(width));
        }
        let mut grew = false;
        for (timer, span) in self.timers.iter_mut().zip(spans) {
            grew |= span > std::mem::replace(&mut timer.span, span);
        }
        grew
    }

    fn timers(&self, partition: usize) -> &[Timer] {
        if partition == 0 && self.charges.counts_timers() { &self.timers } else { &[] }
    }

    fn seat_lane(&mut self, seat: Seat, lane: usize, effort: &mut u64) -> Result<(), Obstacle> {
        let menu = &self.menus[seat.task];
        let size = menu.choices[seat.choice].size;
        let (count, width) = split(self.kind, size.width);
        let member = Member {
            task: seat.task,
            lane,
            width,
            base: size.budget(),
            deadline: menu.timed.deadline,
            period: menu.timed.period * seat.lanes as u64,
            jitter: menu.timed.task.jitter(),
            weight: if count > 1 { count - size.paths + 1 } else { 1 },
            siblings: count > 1,
        };
        let candidates = self.candidates(width, count, seat.fit, effort);
        let mut shares = if seat.uneven {
            self.uneven(member, &candidates, count, size.service, effort).ok_or(Obstacle::Cores)?
        } else {
            let chosen = self.even(member, &candidates, count, effort)?;
            chosen.into_iter().zip(size.budgets()).collect()
        };
        // A new partition can get a lower number than it was tried under. That matters only if it
        // becomes the first, which has the timer thread.
        shares.sort_unstable();
        if self.partitions.is_empty() && shares[0].0 != 0 {
            self.fits(0, Member { base: shares[0].1, ..member }, effort)
                .map_err(Obstacle::Misfit)?;
        }
        for (partition, base) in shares {
            match self.partitions.get_mut(partition) {
                Some(members) => members.push(Member { base, ..member }),
                None => self.partitions.push(vec![Member { base, ..member }]),
            }
        }
        Ok(())
    }

    /// The partitions that are or can be made `width` wide, the best first. Numbers past the
    /// last stand for new ones.
    fn candidates(&self, width: usize, count: usize, fit: Fit, effort: &mut u64) -> Vec<usize> {
        *effort += self.partitions.iter().map(|members| members.len() as u64).sum::<u64>();
        let widths: Vec<_> = self.widths().collect();
        let unused = self.cores - widths.iter().sum::<usize>();
        let growth = |partition: usize| width.saturating_sub(widths[partition]);
        let load = |partition: usize| -> u128 {
            let share = |m: &Member| (u128::from(m.base) << 32) / u128::from(m.period);
            self.partitions[partition].iter().map(share).sum()
        };
        let mut old: Vec<_> = (0..widths.len()).filter(|&p| growth(p) <= unused).collect();
        let new = widths.len()..widths.len() + count.min(unused / width);
        if fit == Fit::Spread {
            old.sort_by_cached_key(|&partition| (growth(partition), load(partition)));
            new.chain(old).collect()
        } else {
            old.sort_by_key(|&partition| growth(partition));
            old.into_iter().chain(new).collect()
        }
    }

    fn fits(&self, partition: usize, member: Member, effort: &mut u64) -> Result<(), Misfit> {
        let others = self.partitions.get(partition).into_iter().flatten().copied();
        let members: Vec<_> = others.chain([member]).collect();
        self.charges.test(&members, self.timers(partition), effort)
    }

    /// The first `count` candidates that take `member`.
    fn even(
        &self,
        member: Member,
        candidates: &[usize],
        count: usize,
        effort: &mut u64,
    ) -> Result<Vec<usize>, Obstacle> {
        let (mut chosen, mut misfit) = (Vec::new(), None);
        for &partition in candidates {
            match self.fits(partition, member, effort) {
                Ok(()) => chosen.push(partition),
                Err(cause) => misfit = misfit.or(Some(cause)),
            }
            if chosen.len() == count {
                return Ok(chosen);
            }
        }
        Err(misfit.map_or(Obstacle::Cores, Obstacle::Misfit))
    }

    /// `service` spread over the `count` candidates with the most room, as evenly as they allow.
    fn uneven(
        &self,
        member: Member,
        candidates: &[usize],
        count: usize,
        service: u128,
        effort: &mut u64,
    ) -> Option<Vec<(usize, Nanos)>> {
        let least = self.menus[member.task].length.max(1);
        let room =
            |&partition: &usize| Some((partition, self.room(partition, member, least, effort)?));
        let mut shares: Vec<_> = candidates.iter().filter_map(room).collect();
        shares.sort_by_key(|&(_, room)| std::cmp::Reverse(room));
        shares.get(count - 1)?;
        shares.truncate(count);
        let mut left = service;
        for (index, (_, share)) in shares.iter_mut().enumerate().rev() {
            *share = u128::from(*share).min(left.div_ceil(index as u128 + 1)) as Nanos;
            left -= u128::from(*share);
        }
        (left == 0).then_some(shares)
    }

    /// Nearly the largest budget, from `least` up, with which `member` fits.
    fn room(
        &self,
        partition: usize,
        member: Member,
        least: Nanos,
        effort: &mut u64,
    ) -> Option<Nanos> {
        let mut fits = |base| self.fits(partition, Member { base, ..member }, effort).is_ok();
        let (mut low, mut high) = (least, member.deadline.min(member.period));
        if !fits(low) {
            return None;
        }
        if fits(high) {
            return Some(high);
        }
        for _ in 0..HALVINGS {
            let middle = low.midpoint(high);
            *(if fits(middle) { &mut low } else { &mut high }) = middle;
        }
        Some(low)
    }
}

/// How many reservations a size of `width` has, and how many cores each holds.
fn split(kind: ReservationKind, width: usize) -> (usize, usize) {
    match kind {
        ReservationKind::Gang => (1, width),
        ReservationKind::Ordinary => (width, 1),
    }
}
