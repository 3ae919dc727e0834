//! Whether tasks are admitted, and the plan if they are.

use super::cache::Cache;
use super::charges::Charges;
use super::input::{Scheme, Sizing, Timed, schemes};
use super::layout::Layout;
use super::refine::{Ways, place, tidy};
use super::sizes::Sizer;
use crate::analysis::{Plan, PlanOptions, ReservationKind, TaskPlan};
use crate::error::Result;

/// Whether `admit` gives a plan. It is quicker, since it builds no schedule.
pub fn admits(
    tasks: &[Timed],
    options: &PlanOptions,
    sizing: Sizing,
    cache: &mut Cache,
) -> Result<bool> {
    admits_in(tasks, options, &schemes(options, sizing)?, cache)
}

/// Whether any of `schemes` admits the tasks.
pub(super) fn admits_in(
    tasks: &[Timed],
    options: &PlanOptions,
    schemes: &[Scheme],
    cache: &mut Cache,
) -> Result<bool> {
    let ways = Charges::of(options);
    Ok(first_admitted(tasks, options, schemes, &ways, cache)?.is_some())
}

/// The plan of the first scheme that admits the tasks.
pub fn admit(
    tasks: &[Timed],
    options: &PlanOptions,
    sizing: Sizing,
    cache: &mut Cache,
) -> Result<Option<Plan>> {
    let ways = Charges::of(options);
    let admitted = first_admitted(tasks, options, &schemes(options, sizing)?, &ways, cache)?;
    admitted.map(|admitted| admitted.plan(&ways, options)).transpose()
}

struct Admitted<'a> {
    kind: ReservationKind,
    sizers: Vec<Sizer<'a>>,
    layout: Layout<'a>,
}

fn first_admitted<'a>(
    tasks: &[Timed<'a>],
    options: &PlanOptions,
    schemes: &[Scheme],
    ways: &'a Ways,
    cache: &mut Cache,
) -> Result<Option<Admitted<'a>>> {
    for &scheme in schemes {
        let mut sizers = Sizer::all(tasks, scheme, options, cache)?;
        if let Ok(layout) = place(&mut sizers, ways, scheme.kind, options)? {
            return Ok(Some(Admitted { kind: scheme.kind, sizers, layout }));
        }
    }
    Ok(None)
}

impl<'a> Admitted<'a> {
    fn plan(self, ways: &'a Ways, options: &PlanOptions) -> Result<Plan> {
        let Self { kind, mut sizers, layout } = self;
        let layout = tidy(&mut sizers, layout, ways, kind, options.cores)?;
        let (mut schedules, mut needed) = (Vec::new(), Vec::new());
        for (task, sizer) in sizers.iter().enumerate() {
            (options.progress)(format_args!("planning task `{}`", sizer.timed.task.name()));
            let size = layout.size(task);
            let (schedule, budget) = sizer.schedule(size)?;
            assert!(budget <= Some(size.budget()), "refining and dropping edges lengthen nothing");
            schedules.push(schedule);
            needed.push(budget);
        }
        // Smaller budgets pass too, unless the demand test runs out of steps for them.
        let layout = layout.with_budgets(|task, _| needed[task]).unwrap_or(layout);

        let partitions = layout.widths().scan(0, |next, width| {
            *next += width;
            Some(*next - width..*next)
        });
        let tasks = sizers.iter().zip(schedules).zip(layout.reservations());
        let tasks = tasks.map(|((sizer, schedule), lanes)| {
            let Timed { task, period, deadline } = sizer.timed;
            TaskPlan { lanes, ..TaskPlan::new(task.clone(), period, deadline, schedule) }
        });
        Ok(Plan {
            cores: options.cores,
            reservation: Some(kind),
            partitions: partitions.collect(),
            tasks: tasks.collect(),
            links: Vec::new(),
            chains: Vec::new(),
            platform: options.platform.clone(),
            notes: Vec::new(),
        })
    }
}
