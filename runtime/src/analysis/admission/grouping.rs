//! Which gangs share a partition, by branch and bound.
//!
//! A group of tasks needs the narrowest partition in which they pass its test, each with the widest
//! gang that fits there. So only the groups are searched, and the widths follow. Each task in turn
//! joins a group or starts one. With enough steps this finds a layout with one lane for each task
//! if there is one, and a dozen tasks seldom need more steps than it has.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::charges::{Charges, Reach};
use super::layout::{Fit, Layout, Placement, member};
use super::sizes::Sizes;
use crate::analysis::{ReservationKind, Size};

/// The steps after which the search gives up.
const MOST_EFFORT: u64 = 300_000;
/// One core, in fixed point.
const CORE: u128 = 1 << 32;

/// What the search came to.
pub enum Outcome<'a> {
    Found(Layout<'a>),
    /// No grouping passes.
    Impossible,
    /// There were too many to try.
    Unknown,
}

/// Tasks that share a partition.
#[derive(Debug, Clone, Copy, Default)]
struct Group {
    /// A bit for each task.
    tasks: u64,
    width: usize,
    /// The least that they keep reserved in a partition of this width or more, in [`CORE`]s.
    load: u128,
}

/// Groups the tasks, and places them in a copy of `empty`. Adds its steps to `effort`.
pub fn group<'a>(
    sizes: &[Sizes],
    charges: &Charges,
    empty: &Layout<'a>,
    cores: usize,
    effort: &mut u64,
) -> Outcome<'a> {
    if sizes.len() > u64::BITS as usize {
        return Outcome::Unknown;
    }
    let mut order: Vec<_> = (0..sizes.len()).collect();
    order.sort_by_key(|&task| {
        let Sizes { timed, choices, .. } = &sizes[task];
        Reverse(choices[0].service * CORE / u128::from(timed.deadline.min(timed.period)))
    });
    let mut search = Search { sizes, charges, empty, cores, known: HashMap::new(), effort: 0 };
    let load = order.iter().map(|&task| search.load(task, 1)).sum();
    let found = search.extend(&mut Vec::new(), &order, load);
    *effort += search.effort;
    match found {
        Some(layout) => Outcome::Found(layout),
        None if search.effort > MOST_EFFORT => Outcome::Unknown,
        None => Outcome::Impossible,
    }
}

struct Search<'s, 'a> {
    sizes: &'s [Sizes<'s>],
    charges: &'s Charges,
    empty: &'s Layout<'a>,
    cores: usize,
    /// Each set of tasks that was tested, and its group if it passes at any width.
    known: HashMap<u64, Option<Group>>,
    effort: u64,
}

impl<'a> Search<'_, 'a> {
    /// Adds the `rest` of the tasks to `groups`. All tasks together reserve at least `load`.
    fn extend(
        &mut self,
        groups: &mut Vec<Group>,
        rest: &[usize],
        load: u128,
    ) -> Option<Layout<'a>> {
        let Some((&task, rest)) = rest.split_first() else { return self.layout(groups) };
        let unused = self.cores - groups.iter().map(|group| group.width).sum::<usize>();
        let others = load - self.load(task, 1);
        let mut branches = Vec::new();
        groups.push(Group::default());
        for (index, &old) in groups.iter().enumerate() {
            self.effort += 1;
            let Some(new) = self.joined(old, task) else { continue };
            let (load, growth) = (others - old.load + new.load, new.width - old.width);
            if growth <= unused && load <= self.cores as u128 * CORE {
                branches.push((load, growth, index, new));
            }
        }
        groups.pop();
        branches.sort_by_key(|&(load, growth, ..)| (load, growth));
        for (load, _, index, new) in branches {
            if self.effort > MOST_EFFORT {
                break;
            }
            let mut groups = groups.clone();
            groups.resize(groups.len().max(index + 1), new);
            groups[index] = new;
            if let Some(layout) = self.extend(&mut groups, rest, load) {
                return Some(layout);
            }
        }
        None
    }

    /// `group` with `task`, widened as far as that needs.
    fn joined(&mut self, group: Group, task: usize) -> Option<Group> {
        let tasks = group.tasks | 1 << task;
        if let Some(&known) = self.known.get(&tasks) {
            return known;
        }
        let joined = self.least_width(tasks, group.width.max(1)).map(|width| {
            let load = each(tasks).map(|task| self.load(task, width)).sum();
            Group { tasks, width, load }
        });
        self.known.insert(tasks, joined);
        joined
    }

    fn least_width(&mut self, tasks: u64, mut narrow: usize) -> Option<usize> {
        let mut wide = self.cores;
        if self.passes(tasks, narrow) {
            return Some(narrow);
        }
        if !self.passes(tasks, wide) {
            return None;
        }
        while wide - narrow > 1 {
            let width = narrow.midpoint(wide);
            *(if self.passes(tasks, width) { &mut wide } else { &mut narrow }) = width;
        }
        Some(wide)
    }

    fn passes(&mut self, tasks: u64, width: usize) -> bool {
        let member = |task| {
            let placement = self.placement(task, width, 0)?;
            Some(member(&self.sizes[task], placement, ReservationKind::Gang, 0))
        };
        let members: Option<Vec<_>> = each(tasks).map(member).collect();
        let Some(members) = members else { return false };
        self.charges.test(&members, &[], Reach::default(), &mut self.effort).is_ok()
    }

    /// The widest gang of `task` that fits in `width`, which has its smallest budget there.
    fn widest(&self, task: usize, width: usize) -> Option<Size> {
        let fitting = self.sizes[task].choices.iter().filter(|size| size.width <= width);
        fitting.max_by_key(|size| size.width).copied()
    }

    fn placement(&self, task: usize, width: usize, partition: usize) -> Option<Placement> {
        let size = self.widest(task, width)?;
        Some(Placement { task, size, lanes: 1, fit: Fit::Into(partition), uneven: false })
    }

    /// The least that `task` keeps reserved in a partition of `width` or more.
    fn load(&self, task: usize, width: usize) -> u128 {
        let Sizes { timed, choices, .. } = &self.sizes[task];
        let here = self.widest(task, width).map(|size| width as u128 * u128::from(size.budget()));
        let wider = choices.iter().find(|size| size.width > width).map(|size| size.service);
        here.into_iter().chain(wider).min().unwrap_or(0) * CORE / u128::from(timed.period)
    }

    /// The groups as partitions. They were tested without each other and the timer thread, so each
    /// in turn is tried as the first, which has that.
    fn layout(&mut self, groups: &[Group]) -> Option<Layout<'a>> {
        let firsts = if self.charges.counts_switches() { groups.len() } else { 1 };
        (0..firsts).find_map(|first| {
            let mut layout = self.empty.clone();
            for (partition, group) in groups[first..].iter().chain(&groups[..first]).enumerate() {
                for task in each(group.tasks) {
                    let placement = self.placement(task, group.width, partition)?;
                    layout.place(&self.sizes[task], placement, &mut self.effort).ok()?;
                }
            }
            Some(layout)
        })
    }
}

/// The tasks whose bits are set.
fn each(tasks: u64) -> impl Iterator<Item = usize> {
    let rest = |&left: &u64| Some(left & left.wrapping_sub(1));
    let sets = std::iter::successors(Some(tasks), rest).take_while(|&left| left != 0);
    sets.map(|left| left.trailing_zeros() as usize)
}
