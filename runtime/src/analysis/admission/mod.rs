//! Admission: reservations that each job fits in, on partitions that serve them all in time.
//!
//! [`menu`] lists the sizes that a task can have. [`search`] seats one for each task in a
//! [`layout`], whose partitions must pass the [`demand`] test with the platform's [`charges`].
//! `docs/reservations.md` has the argument.

mod charges;
mod demand;
mod layout;
mod menu;
mod partitions;
mod refusal;
mod response;
mod search;

pub(super) use demand::lcm;
pub use demand::{Demand, Overload, edf_test};
pub(super) use partitions::Partitions;
pub(super) use refusal::explain;
pub use refusal::{Refusal, Request};
pub use response::edf_response;

use self::charges::Charges;
use self::layout::Layout;
use self::menu::Menu;
use self::search::{Stuck, search};
use super::{MAX_CORES, Plan, PlanOptions, Policy, ReservationKind, TaskPlan};
use crate::error::{Error, Result};
use crate::model::{Nanos, Task};

/// What the user fixes of every task's reservations. The default leaves both to the search.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sizing {
    /// m: the gang's members, or the number of ordinary reservations.
    pub width: Option<usize>,
    /// n: the paths that run low. Ordinary reservations with 1 are the UET baseline.
    pub paths: Option<usize>,
}

/// A task with the timing that it is planned for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timed<'a> {
    pub task: &'a Task,
    pub period: Nanos,
    pub deadline: Nanos,
}

/// The kinds to try, or why the options allow none.
pub(super) fn kinds(options: &PlanOptions, sizing: Sizing) -> Result<Vec<ReservationKind>> {
    use ReservationKind::{Gang, Ordinary};
    let policy = options.policy;
    let two_levels = matches!(policy, Policy::Paths | Policy::Best);
    let counts = [sizing.width, sizing.paths];
    let cause = if policy == Policy::Stealing {
        "`stealing` runs only one task on dedicated cores: in reservations, choose another policy"
            .into()
    } else if !two_levels && options.reservation == Some(Ordinary) {
        format!("ordinary reservations are proved only for `paths`: for `{policy}`, use gangs")
    } else if !two_levels && sizing.paths.is_some() {
        format!("the number of paths can be fixed only for `paths`, not for `{policy}`")
    } else if counts.into_iter().flatten().any(|count| !(1..=MAX_CORES).contains(&count)) {
        format!("the numbers of reservations and of paths must be from 1 to {MAX_CORES}")
    } else if sizing.width.zip(sizing.paths).is_some_and(|(width, paths)| paths > width) {
        "a job cannot have more paths than reservations".into()
    } else {
        let either = if two_levels { vec![Gang, Ordinary] } else { vec![Gang] };
        return Ok(options.reservation.map_or(either, |kind| vec![kind]));
    };
    Err(Error::input(cause))
}

/// A plan with the first of `kinds` that is admitted.
pub(super) fn admit(
    tasks: &[Timed],
    options: &PlanOptions,
    kinds: &[ReservationKind],
    sizing: Sizing,
) -> Result<Option<Plan>> {
    let ways = Charges::ways(options.platform.as_ref());
    for &kind in kinds {
        let menus = menus(tasks, options, kind, sizing)?;
        if let Ok(layout) = place(&menus, &ways, kind, options.cores) {
            return Ok(Some(plan(&menus, &layout, options, kind)));
        }
    }
    Ok(None)
}

fn menus<'a>(
    tasks: &[Timed<'a>],
    options: &PlanOptions,
    kind: ReservationKind,
    sizing: Sizing,
) -> Result<Vec<Menu<'a>>> {
    let menu = |timed: &Timed<'a>| {
        Menu::new(*timed, options, kind, sizing)
            .map_err(|error| error.at(format_args!("task `{}`", timed.task.name())))
    };
    tasks.iter().map(menu).collect()
}

/// Why no layout was found.
enum Failure {
    /// This task has no size within its deadline, even alone.
    Alone(usize),
    Stuck(Stuck),
}

fn place<'a>(
    menus: &'a [Menu<'a>],
    (plain, throttled): &'a (Charges, Option<Charges>),
    kind: ReservationKind,
    cores: usize,
) -> Result<Layout<'a>, Failure> {
    if let Some(task) = menus.iter().position(|menu| menu.choices.is_empty()) {
        return Err(Failure::Alone(task));
    }
    search(menus, plain, kind, cores).or_else(|stuck| {
        let layout = throttled.as_ref().and_then(|way| search(menus, way, kind, cores).ok());
        layout.ok_or(Failure::Stuck(stuck))
    })
}

fn plan(menus: &[Menu], layout: &Layout, options: &PlanOptions, kind: ReservationKind) -> Plan {
    let partitions = layout.widths().scan(0, |next, width| {
        *next += width;
        Some(*next - width..*next)
    });
    let tasks = menus.iter().zip(layout.reservations()).map(|(menu, (choice, lanes))| {
        let Timed { task, period, deadline } = menu.timed;
        let schedule = menu.schedule(&menu.choices[choice], options);
        TaskPlan { lanes, ..TaskPlan::new(task.clone(), period, deadline, schedule) }
    });
    Plan {
        cores: options.cores,
        reservation: Some(kind),
        partitions: partitions.collect(),
        tasks: tasks.collect(),
        links: Vec::new(),
        chains: Vec::new(),
        platform: options.platform.clone(),
        notes: Vec::new(),
    }
}
