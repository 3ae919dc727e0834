//! The search for a layout. Packing is NP-hard, so this is a list of greedy attempts, and for gangs
//! a branch and bound that may run out of steps. It can miss a layout, but what it finds has passed
//! the test. It is deterministic, and its effort is counted in steps, not in time.

use std::cmp::Reverse;

use super::charges::Charges;
use super::grouping::{Outcome, group};
use super::layout::{Fit, Layout, Obstacle, Placement};
use super::sizes::Sizes;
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

/// Which of its sizes a task tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Pick {
    /// Only the one with the least service.
    Least,
    /// Only the narrowest that needs one lane, as in federated scheduling.
    Narrowest,
    /// Any, the least service first.
    Any,
    /// Gangs that fill partitions of this width, and so hold them for the shortest time.
    Filling(usize),
}

/// Places every task, and adds its steps to `effort`. Every task has a size to choose.
pub fn search<'a>(
    sizes: &[Sizes],
    charges: &'a Charges,
    kind: ReservationKind,
    cores: usize,
    effort: &mut u64,
) -> Result<Layout<'a>, Stuck> {
    let empty = Layout::new(sizes, charges, kind, cores);
    let mut search = Search { sizes, charges, empty, kind, cores, effort: 0 };
    let found = search.run();
    *effort += search.effort;
    found
}

/// Whether even the least services come to more than all cores, so that no attempt can succeed.
fn overloaded(sizes: &[Sizes], cores: usize) -> bool {
    let share = |sizes: &Sizes| (sizes.choices[0].service << 32) / u128::from(sizes.timed.period);
    sizes.iter().map(share).sum::<u128>() > (cores as u128) << 32
}

/// The widest first, the densest first, and the shortest deadline first.
fn orders(sizes: &[Sizes]) -> Vec<Vec<usize>> {
    let density = |task: usize| {
        let Sizes { timed, choices, .. } = &sizes[task];
        (u128::from(choices[0].budget()) << 64) / u128::from(timed.deadline.min(timed.period))
    };
    let mut densest: Vec<_> = (0..sizes.len()).collect();
    densest.sort_by_cached_key(|&task| Reverse(density(task)));
    let (mut widest, mut soonest) = (densest.clone(), densest.clone());
    widest.sort_by_key(|&task| Reverse(sizes[task].choices[0].width));
    soonest.sort_by_key(|&task| sizes[task].timed.deadline);
    let mut orders = vec![widest, densest, soonest];
    orders.dedup();
    orders
}

struct Search<'s, 'a> {
    sizes: &'s [Sizes<'s>],
    charges: &'a Charges,
    empty: Layout<'a>,
    kind: ReservationKind,
    cores: usize,
    effort: u64,
}

impl<'a> Search<'_, 'a> {
    fn run(&mut self) -> Result<Layout<'a>, Stuck> {
        let Self { sizes, charges, cores, .. } = *self;
        let orders = orders(sizes);
        let furthest = match self.attempt(&orders[0], Pick::Least, Fit::Spread) {
            Ok(layout) => return Ok(layout),
            Err(stuck) => stuck,
        };
        if overloaded(sizes, cores) {
            return Err(furthest);
        }
        // These attempts are made whatever their effort, so federated scheduling never does better.
        let federated = |order: &Vec<_>| self.attempt(order, Pick::Narrowest, Fit::Federated).ok();
        if let Some(layout) = orders.iter().find_map(federated) {
            return Ok(layout);
        }

        let mut styles =
            vec![(Pick::Least, Fit::Pack), (Pick::Any, Fit::Pack), (Pick::Any, Fit::Spread)];
        if self.kind == ReservationKind::Gang {
            // Grouping tries no lanes, and no narrow gang that would cost less to switch.
            let complete = !charges.counts_switches()
                && sizes.iter().all(|Sizes { timed, .. }| timed.most_lanes() == 1);
            match group(sizes, charges, &self.empty, cores, &mut self.effort) {
                Outcome::Found(layout) => return Ok(layout),
                Outcome::Impossible if complete => return Err(furthest),
                Outcome::Impossible | Outcome::Unknown => {}
            }
            let widths = (1..=sizes.len().min(cores / 2)).map(|partitions| cores / partitions);
            styles.extend(widths.map(|width| (Pick::Filling(width), Fit::Pack)));
            styles.dedup();
        }
        self.greedy(&styles, &orders, furthest)
    }

    /// Tries each style in each order.
    fn greedy(
        &mut self,
        styles: &[(Pick, Fit)],
        orders: &[Vec<usize>],
        mut furthest: Stuck,
    ) -> Result<Layout<'a>, Stuck> {
        for &(pick, fit) in styles {
            for mut order in orders.iter().cloned() {
                for _ in 0..=RESTARTS {
                    let stuck = match self.attempt(&order, pick, fit) {
                        Ok(layout) => return Ok(layout),
                        Err(stuck) => stuck,
                    };
                    let placed = stuck.beside.len();
                    if placed > furthest.beside.len() {
                        furthest = stuck;
                    }
                    if self.effort > MOST_EFFORT {
                        return Err(furthest);
                    }
                    if placed == 0 {
                        break;
                    }
                    order[..=placed].rotate_right(1);
                }
            }
        }
        Err(furthest)
    }

    fn attempt(&mut self, order: &[usize], pick: Pick, fit: Fit) -> Result<Layout<'a>, Stuck> {
        let mut layout = self.empty.clone();
        for (placed, &task) in order.iter().enumerate() {
            let stuck = |obstacle| Stuck { task, beside: order[..placed].to_vec(), obstacle };
            self.place(&mut layout, task, pick, fit).map_err(stuck)?;
        }
        Ok(layout)
    }

    fn place(
        &mut self,
        layout: &mut Layout,
        task: usize,
        pick: Pick,
        fit: Fit,
    ) -> Result<(), Obstacle> {
        let mut first = None;
        for placement in self.placements(task, pick, fit) {
            match layout.place(&self.sizes[task], placement, &mut self.effort) {
                Ok(()) => return Ok(()),
                Err(obstacle) => first = first.or(Some(obstacle)),
            }
            if self.effort > MOST_EFFORT {
                break;
            }
        }
        Err(first.unwrap_or(Obstacle::Cores))
    }

    /// The ways to place a task, in the order to try them.
    fn placements(&self, task: usize, pick: Pick, fit: Fit) -> Vec<Placement> {
        let Sizes { timed, choices, .. } = &self.sizes[task];
        let mut choices = choices.clone();
        match pick {
            Pick::Least | Pick::Any => {}
            Pick::Narrowest => {
                choices.sort_by_key(|size| (size.budget() > timed.period, size.width))
            }
            Pick::Filling(width) => {
                choices.sort_by_key(|size| (size.width > width, size.width.abs_diff(width)));
            }
        }
        let one_size = matches!(pick, Pick::Least | Pick::Narrowest);
        choices.truncate(if one_size { 1 } else { MOST_CHOICES });

        let mut placements = Vec::new();
        for size in choices {
            // If a budget is longer than the period, one partition cannot serve every job, so the
            // jobs take several lanes in turn.
            let least = size.budget().div_ceil(timed.period) as usize;
            let most = timed.most_lanes();
            let mut lanes =
                [least, least + 1, 2 * least, most].map(|lanes| lanes.min(most)).to_vec();
            lanes.dedup();
            for lanes in lanes {
                let placement = Placement { task, size, lanes, fit, uneven: false };
                placements.push(placement);
                if self.kind == ReservationKind::Ordinary && size.width > 1 && !one_size {
                    placements.push(Placement { uneven: true, ..placement });
                }
            }
        }
        placements
    }
}
