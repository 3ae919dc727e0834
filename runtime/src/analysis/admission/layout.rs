//! A layout says which partition holds each reservation. A change is made only if every partition
//! still meets its deadlines.

use super::charges::{Charges, Member, Misfit, Reach, Timer};
use super::sizes::Sizes;
use crate::analysis::{Reservation, ReservationKind, Size};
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
    /// As federated scheduling does: new cores for a gang of two or more, and for a sequential task
    /// the first core that has only such tasks.
    Federated,
    /// This one alone, which is new if it is the next number.
    Into(usize),
}

/// One way to place a task.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    pub task: usize,
    pub size: Size,
    pub lanes: usize,
    pub fit: Fit,
    /// Whether ordinary reservations may differ in size.
    pub uneven: bool,
}

/// Why a task could not be placed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// No partition is wide enough, or there are too few.
    Cores,
    /// The first partition that was tried failed its test.
    Misfit(Misfit),
}

/// The tasks placed so far.
#[derive(Debug, Clone)]
pub struct Layout<'a> {
    charges: &'a Charges,
    kind: ReservationKind,
    cores: usize,
    /// None is empty. Each is as wide as its widest member; the first has the timer thread.
    partitions: Vec<Vec<Member>>,
    timers: Vec<Timer>,
    reach: Reach,
    /// Each task's size and number of lanes.
    placed: Vec<Option<(Size, usize)>>,
}

impl<'a> Layout<'a> {
    /// No task is placed. Every task has a size to choose.
    pub fn new(sizes: &[Sizes], charges: &'a Charges, kind: ReservationKind, cores: usize) -> Self {
        let timer = |sizes: &Sizes| Timer {
            period: sizes.timed.period,
            jitter: sizes.timed.task.jitter(),
            deadline: sizes.timed.deadline,
            expiries: split(kind, sizes.choices[0].width).0,
            span: 1,
        };
        let timers = sizes.iter().map(timer).collect();
        let (reach, placed) = (Reach::default(), vec![None; sizes.len()]);
        Self { charges, kind, cores, partitions: vec![], timers, reach, placed }
    }

    /// Places the task that has these `sizes`, or leaves the layout as it was.
    pub fn place(
        &mut self,
        sizes: &Sizes,
        placement: Placement,
        effort: &mut u64,
    ) -> Result<(), Obstacle> {
        let Placement { task, size, lanes, .. } = placement;
        let expected =
            std::mem::replace(&mut self.timers[task].expiries, split(self.kind, size.width).0);
        let before = self.reach;
        self.update_reach();
        let placed =
            (0..lanes).try_for_each(|lane| self.place_lane(sizes, placement, lane, effort));
        let placed = placed.and_then(|()| {
            // More expiries than expected, or wider switches, take more of the first partition.
            let first = self.update_spans() || self.timers[task].expiries > expected;
            // Longer steps keep every partition waiting longer for the lock.
            self.update_reach();
            let all = self.reach.exceeds(before);
            let affected = if all { self.partitions.len() } else { usize::from(first) };
            (0..affected)
                .try_for_each(|at| self.test(at, &self.partitions[at], effort))
                .map_err(Obstacle::Misfit)
        });
        if placed.is_ok() {
            self.placed[task] = Some((size, lanes));
        } else {
            self.timers[task].expiries = expected;
            for members in &mut self.partitions {
                members.retain(|member| member.task != task);
            }
            self.partitions.retain(|members| !members.is_empty());
            self.update_spans();
            self.reach = before;
        }
        placed
    }

    /// The size of a task that is placed.
    pub fn size(&self, task: usize) -> Size {
        self.placed[task].expect("the task is placed").0
    }

    /// The same layout with the budget that `budget(task, width)` gives a gang, where it gives one.
    /// The error has the tasks of the partitions that no longer pass.
    pub fn with_budgets(
        &self,
        budget: impl Fn(usize, usize) -> Option<Nanos>,
    ) -> Result<Self, Vec<usize>> {
        let mut layout = self.clone();
        let mut overloaded = Vec::new();
        for (partition, members) in layout.partitions.iter_mut().enumerate() {
            for member in members.iter_mut() {
                if let Some(budget) = budget(member.task, member.width)
                    && let Some((size, _)) = &mut layout.placed[member.task]
                {
                    *size = Size::gang(size.width, size.paths, budget);
                    member.base = size.budget();
                }
            }
            if *members != self.partitions[partition]
                && self.test(partition, members, &mut 0).is_err()
            {
                overloaded.extend(members.iter().map(|member| member.task));
            }
        }
        overloaded.sort_unstable();
        overloaded.dedup();
        if overloaded.is_empty() { Ok(layout) } else { Err(overloaded) }
    }

    /// Each partition's width.
    pub fn widths(&self) -> impl Iterator<Item = usize> {
        self.partitions.iter().map(|members| members.iter().map(|m| m.width).max().unwrap_or(0))
    }

    /// Each task's lanes, with every charge in the budgets.
    pub fn reservations(&self) -> Vec<Vec<Vec<Reservation>>> {
        let lanes = |placed: &Option<(Size, usize)>| placed.map_or(0, |(_, lanes)| lanes);
        let mut tasks: Vec<_> =
            self.placed.iter().map(|placed| vec![Vec::new(); lanes(placed)]).collect();
        for (partition, members) in self.partitions.iter().enumerate() {
            let budgets = self.charges.budgets(members, self.timers(partition), self.reach);
            for (member, budget) in members.iter().zip(budgets) {
                let reservation = Reservation { partition, width: member.width, budget };
                tasks[member.task][member.lane].push(reservation);
            }
        }
        tasks
    }

    /// Brings each timer's span up to date. Returns whether any grew.
    fn update_spans(&mut self) -> bool {
        if self.kind != ReservationKind::Gang || !self.charges.counts_switches() {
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

    fn update_reach(&mut self) {
        // A task whose jobs overlap also waits for its own.
        let jobs = |timer: &Timer| {
            let overlaps = timer.deadline + timer.jitter > timer.period;
            std::iter::repeat_n(timer.expiries, 1 + usize::from(overlaps))
        };
        self.reach = match self.kind {
            _ if !self.charges.counts_switches() => Reach::default(),
            ReservationKind::Gang => Reach::of(self.widths()),
            ReservationKind::Ordinary => Reach::of(self.timers.iter().flat_map(jobs)),
        };
    }

    fn timers(&self, partition: usize) -> &[Timer] {
        if partition == 0 && self.charges.counts_switches() { &self.timers } else { &[] }
    }

    fn test(&self, partition: usize, members: &[Member], effort: &mut u64) -> Result<(), Misfit> {
        self.charges.test(members, self.timers(partition), self.reach, effort)
    }

    fn place_lane(
        &mut self,
        sizes: &Sizes,
        placement: Placement,
        lane: usize,
        effort: &mut u64,
    ) -> Result<(), Obstacle> {
        let Placement { size, fit, uneven, .. } = placement;
        let (count, width) = split(self.kind, size.width);
        let member = member(sizes, placement, self.kind, lane);
        let candidates = self.candidates(width, count, fit, effort);
        let mut shares = if uneven {
            let least = sizes.length.max(1);
            self.uneven(member, &candidates, size, least, effort).ok_or(Obstacle::Cores)?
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

    /// The partitions that are or can be made `width` wide, the best first. A number above that of
    /// the last partition stands for a new one.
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
        match fit {
            Fit::Spread => {
                old.sort_by_cached_key(|&partition| (growth(partition), load(partition)));
                return new.chain(old).collect();
            }
            Fit::Pack => old.sort_by_key(|&partition| growth(partition)),
            Fit::Federated => old.retain(|&partition| width == 1 && widths[partition] == 1),
            Fit::Into(only) => return old.into_iter().chain(new).filter(|&p| p == only).collect(),
        }
        old.into_iter().chain(new).collect()
    }

    fn fits(&self, partition: usize, member: Member, effort: &mut u64) -> Result<(), Misfit> {
        let others = self.partitions.get(partition).into_iter().flatten().copied();
        let members: Vec<_> = others.chain([member]).collect();
        self.test(partition, &members, effort)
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

    /// The service of `size` spread over the candidates with the most room, as evenly as they allow
    /// and with `least` or more on each.
    fn uneven(
        &self,
        member: Member,
        candidates: &[usize],
        Size { width: count, service, .. }: Size,
        least: Nanos,
        effort: &mut u64,
    ) -> Option<Vec<(usize, Nanos)>> {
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

/// One of the reservations that `placement` gives `lane` of the task with these `sizes`.
pub fn member(sizes: &Sizes, placement: Placement, kind: ReservationKind, lane: usize) -> Member {
    let Placement { task, size, lanes, .. } = placement;
    let (count, width) = split(kind, size.width);
    Member {
        task,
        lane,
        width,
        base: size.budget(),
        deadline: sizes.timed.deadline,
        period: sizes.timed.period * lanes as u64,
        jitter: sizes.timed.task.jitter(),
        weight: if count > 1 { count - size.paths + 1 } else { 1 },
        count,
        preemptions: sizes.preemptions[&size.width],
    }
}

/// How many reservations a size of `width` has, and how many cores each holds.
fn split(kind: ReservationKind, width: usize) -> (usize, usize) {
    match kind {
        ReservationKind::Gang => (1, width),
        ReservationKind::Ordinary => (width, 1),
    }
}
