//! The search for a layout. Packing is NP-hard, so this is a list of greedy attempts: it may miss
//! a layout, but what it finds has passed the test. It is deterministic, and its effort is counted
//! in steps, not in time.

use std::cmp::Reverse;

use super::charges::Charges;
use super::layout::{Fit, Layout, Obstacle, Seat};
use super::menu::Menu;
use crate::analysis::ReservationKind;

/// The steps after which no further attempt, and no unusual size, is tried.
const MOST_EFFORT: u64 = 10_000_000;
/// How often an attempt starts again with the task that did not fit moved to the front.
const RESTARTS: usize = 3;
/// The most sizes that one task tries in one attempt.
const MOST_CHOICES: usize = 32;

/// Where the attempt that got furthest stopped.
#[derive(Debug, Clone)]
pub struct Stuck {
    /// The task that did not fit.
    pub task: usize,
    /// The tasks that did.
    pub beside: Vec<usize>,
    /// What its first size ran into.
    pub obstacle: Obstacle,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Sizes {
    /// Only the one with the least service.
    Least,
    /// Any, the least service first.
    Any,
    /// Gangs that fill partitions of this width, and so hold them for the shortest time.
    Filling(usize),
}

/// Seats every task. Every menu has a choice.
pub fn search<'a>(
    menus: &'a [Menu<'a>],
    charges: &'a Charges,
    kind: ReservationKind,
    cores: usize,
) -> Result<Layout<'a>, Stuck> {
    let mut search =
        Search { menus, empty: Layout::new(menus, charges, kind, cores), kind, effort: 0 };
    let orders = orders(menus);
    let mut furthest = match search.attempt(&orders[0], Sizes::Least, Fit::Spread) {
        Ok(layout) => return Ok(layout),
        Err(stuck) => stuck,
    };
    if overloaded(menus, cores) {
        return Err(furthest);
    }

    let mut styles =
        vec![(Sizes::Least, Fit::Pack), (Sizes::Any, Fit::Pack), (Sizes::Any, Fit::Spread)];
    if kind == ReservationKind::Gang {
        let widths = (1..=menus.len().min(cores / 2)).map(|partitions| cores / partitions);
        styles.extend(widths.map(|width| (Sizes::Filling(width), Fit::Pack)));
        styles.dedup();
    }
    for (sizes, fit) in styles {
        for mut order in orders.iter().cloned() {
            for _ in 0..=RESTARTS {
                let stuck = match search.attempt(&order, sizes, fit) {
                    Ok(layout) => return Ok(layout),
                    Err(stuck) => stuck,
                };
                let seated = stuck.beside.len();
                if seated > furthest.beside.len() {
                    furthest = stuck;
                }
                if search.effort > MOST_EFFORT {
                    return Err(furthest);
                }
                if seated == 0 {
                    break;
                }
                order[..=seated].rotate_right(1);
            }
        }
    }
    Err(furthest)
}

/// Whether even the least services come to more than all cores, so that no attempt can succeed.
fn overloaded(menus: &[Menu], cores: usize) -> bool {
    let share = |menu: &Menu| (menu.choices[0].size.service << 32) / u128::from(menu.timed.period);
    menus.iter().map(share).sum::<u128>() > (cores as u128) << 32
}

/// The widest first, the densest first, and the shortest deadline first.
fn orders(menus: &[Menu]) -> Vec<Vec<usize>> {
    let density = |task: usize| {
        let Menu { timed, choices, .. } = &menus[task];
        (u128::from(choices[0].size.budget()) << 32) / u128::from(timed.deadline.min(timed.period))
    };
    let mut densest: Vec<_> = (0..menus.len()).collect();
    densest.sort_by_key(|&task| Reverse(density(task)));
    let (mut widest, mut soonest) = (densest.clone(), densest.clone());
    widest.sort_by_key(|&task| Reverse(menus[task].choices[0].size.width));
    soonest.sort_by_key(|&task| menus[task].timed.deadline);
    let mut orders = vec![widest, densest, soonest];
    orders.dedup();
    orders
}

struct Search<'a> {
    menus: &'a [Menu<'a>],
    empty: Layout<'a>,
    kind: ReservationKind,
    effort: u64,
}

impl<'a> Search<'a> {
    fn attempt(&mut self, order: &[usize], sizes: Sizes, fit: Fit) -> Result<Layout<'a>, Stuck> {
        let mut layout = self.empty.clone();
        for (seated, &task) in order.iter().enumerate() {
            let stuck = |obstacle| Stuck { task, beside: order[..seated].to_vec(), obstacle };
            self.seat(&mut layout, task, sizes, fit).map_err(stuck)?;
        }
        Ok(layout)
    }

    fn seat(
        &mut self,
        layout: &mut Layout,
        task: usize,
        sizes: Sizes,
        fit: Fit,
    ) -> Result<(), Obstacle> {
        let mut first = None;
        for seat in self.seats(task, sizes, fit) {
            match layout.seat(seat, &mut self.effort) {
                Ok(()) => return Ok(()),
                Err(obstacle) => first = first.or(Some(obstacle)),
            }
            if self.effort > MOST_EFFORT {
                break;
            }
        }
        Err(first.unwrap_or(Obstacle::Cores))
    }

    /// The ways to seat a task, in the order to try them.
    fn seats(&self, task: usize, sizes: Sizes, fit: Fit) -> Vec<Seat> {
        let Menu { timed, choices, .. } = &self.menus[task];
        let mut order: Vec<_> = (0..choices.len()).collect();
        if let Sizes::Filling(width) = sizes {
            let widths = |choice: usize| choices[choice].size.width;
            order.sort_by_key(|&choice| (widths(choice) > width, widths(choice).abs_diff(width)));
        }
        order.truncate(if sizes == Sizes::Least { 1 } else { MOST_CHOICES });

        let mut seats = Vec::new();
        for choice in order {
            // A partition serves a budget longer than the period only to every so many jobs.
            let size = choices[choice].size;
            let least = size.budget().div_ceil(timed.period) as usize;
            let most = (timed.deadline + timed.task.jitter()).div_ceil(timed.period) as usize;
            let mut lanes =
                [least, least + 1, 2 * least, most].map(|lanes| lanes.min(most)).to_vec();
            lanes.dedup();
            for lanes in lanes {
                let seat = Seat { task, choice, lanes, fit, uneven: false };
                seats.push(seat);
                if self.kind == ReservationKind::Ordinary && size.width > 1 && sizes != Sizes::Least
                {
                    seats.push(Seat { uneven: true, ..seat });
                }
            }
        }
        seats
    }
}
