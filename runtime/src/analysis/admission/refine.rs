//! Places the tasks, and searches for shorter schedules only where they can change the verdict.
//!
//! `shaped` and `best` first size every gang by a list schedule. If no layout is found, the search
//! is repeated with each budget at its lower bound. If that fails too, no better schedule would
//! help. If it succeeds, it shows which gangs must shrink, and those alone are refined.

use super::cache::LEVELS;
use super::charges::Charges;
use super::layout::Layout;
use super::search::{Stuck, search};
use super::sizes::{Sizer, Sizes};
use crate::analysis::{PlanOptions, ReservationKind};
use crate::error::Result;

/// The steps after which no further refinement starts.
const MOST_STEPS: u64 = 20_000_000;
/// A step of the search for a layout takes about as long as this many of shaping.
const LAYOUT_STEP: u64 = 10;
/// The level to which the gangs of a plan are refined in any case.
const TIDY_LEVEL: usize = 1;

/// The charges to try, in turn.
pub type Ways = (Charges, Option<Charges>);

/// Why no layout was found.
pub enum Failure {
    /// This task has no size within its deadline, even alone.
    Alone(usize),
    Stuck(Stuck),
}

/// A layout in which every budget is known to be enough.
pub fn place<'a>(
    sizers: &mut [Sizer],
    ways: &'a Ways,
    kind: ReservationKind,
    options: &PlanOptions,
) -> Result<Result<Layout<'a>, Failure>> {
    let attempt = |sizers: &[Sizer], hoped: usize, effort: &mut u64| {
        let sizes: Vec<_> = sizers.iter().map(|sizer| sizer.sizes(hoped)).collect();
        place_sizes(&sizes, ways, kind, options.cores, effort)
    };
    let first = attempt(sizers, 0, &mut 0);
    if first.is_ok() {
        return Ok(first);
    }

    let (mut steps, mut any_refined) = (0, false);
    let (mut level, mut refined_at_level) = (1, false);
    while level < LEVELS.len() && steps < MOST_STEPS {
        let mut effort = 0;
        let open = sizers.iter().any(|sizer| sizer.can_refine(level));
        let hoped = open.then(|| attempt(sizers, level, &mut effort).ok()).flatten();
        steps += LAYOUT_STEP * effort;
        let Some(hoped) = hoped else {
            // The next level hopes for no more than this one did at its start.
            if !std::mem::take(&mut refined_at_level) {
                break;
            }
            level += 1;
            continue;
        };
        let known = |task: usize, width| sizers[task].gang(width).map(|gang| gang.budget);
        let overloaded = match hoped.with_budgets(known) {
            Ok(layout) => return Ok(Ok(layout)),
            Err(overloaded) => overloaded,
        };
        // The last level of refinement takes as long as all the others together. So it is used only
        // for a gang that misses its deadline even with the cores to itself.
        if level + 1 == LEVELS.len() && overloaded.len() > 1 {
            break;
        }
        let before = steps;
        for task in overloaded {
            let (sizer, width) = (&mut sizers[task], hoped.size(task).width);
            let (name, percent) = (sizer.timed.task.name(), 100 * steps / MOST_STEPS);
            if percent < 100 {
                (options.progress)(format_args!(
                    "shortening the schedule of task `{name}`, with {percent}% of the steps used"
                ));
                steps += sizer.refine(width, level)?.unwrap_or(0);
            }
        }
        if steps == before {
            break;
        }
        (any_refined, refined_at_level) = (true, true);
    }
    Ok(if any_refined { attempt(sizers, 0, &mut 0) } else { first })
}

/// `layout`, or another if a little refinement shows that some task needs less service. The verdict
/// does not need this, but a plan should not reserve cores that a short search would free.
pub fn tidy<'a>(
    sizers: &mut [Sizer],
    mut layout: Layout<'a>,
    ways: &'a Ways,
    kind: ReservationKind,
    cores: usize,
) -> Result<Layout<'a>> {
    let mut changed = false;
    for sizer in sizers.iter_mut() {
        let least = |sizer: &Sizer| sizer.sizes(0).choices.first().map(|size| size.width);
        let before = least(sizer);
        sizer.refine_least(TIDY_LEVEL)?;
        changed |= least(sizer) != before;
    }
    if changed {
        let sizes: Vec<_> = sizers.iter().map(|sizer| sizer.sizes(0)).collect();
        layout = place_sizes(&sizes, ways, kind, cores, &mut 0).unwrap_or(layout);
    }
    for (task, sizer) in sizers.iter_mut().enumerate() {
        sizer.refine(layout.size(task).width, TIDY_LEVEL)?;
    }
    Ok(layout)
}

/// One search for a layout in each of the `ways`. Adds its steps to `effort`.
pub fn place_sizes<'a>(
    sizes: &[Sizes],
    (plain, throttled): &'a Ways,
    kind: ReservationKind,
    cores: usize,
    effort: &mut u64,
) -> Result<Layout<'a>, Failure> {
    if let Some(task) = sizes.iter().position(|sizes| sizes.choices.is_empty()) {
        return Err(Failure::Alone(task));
    }
    let mut with = |charges| search(sizes, charges, kind, cores, effort);
    with(plain).or_else(|stuck| {
        throttled.as_ref().and_then(|way| with(way).ok()).ok_or(Failure::Stuck(stuck))
    })
}
