//! Why tasks are not admitted, and what would help.

use std::fmt;

use serde::Serialize;

use super::cache::Cache;
use super::charges::{Charges, Misfit};
use super::demand::Overload;
use super::input::{Scheme, Sizing, Timed, schemes};
use super::layout::Obstacle;
use super::refine::{Failure, place, place_sizes};
use super::search::Stuck;
use super::sizes::{Sizer, Sizes};
use super::verdict::admits_in;
use crate::analysis::provision::Size;
use crate::analysis::{MAX_CORES, PlanOptions, Policy, ReservationKind, longest_path};
use crate::error::Result;
use crate::model::{Nanos, format_time};
use crate::words::count;

/// What a task that was not placed would have asked for.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub struct Request {
    /// The task's period, or the one chosen for it.
    pub period: Nanos,
    /// The relative deadline.
    pub deadline: Nanos,
    /// Its least service, if any size meets its deadline on these cores.
    pub size: Option<Size>,
    /// The path collection for that size.
    pub paths: Vec<Vec<usize>>,
}

/// Other options with which refused tasks are admitted on the same cores. What is `None` stays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Alternative {
    /// The policy to ask for.
    pub policy: Option<Policy>,
    /// The kind of reservation to ask for.
    pub reservation: Option<ReservationKind>,
}

impl fmt::Display for Alternative {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let policy = self.policy.map(|policy| format!("the policy `{policy}`"));
        let kind = self.reservation.map(|kind| format!("{kind} reservations"));
        f.write_str(&policy.into_iter().chain(kind).collect::<Vec<_>>().join(" with "))
    }
}

/// A verdict of no.
#[derive(Debug, Clone)]
pub struct Refusal {
    /// The kind that came closest.
    pub kind: ReservationKind,
    /// The other kind was tried too.
    pub both_tried: bool,
    /// The cores that were offered.
    pub cores: usize,
    /// The name of the task that did not fit, or that costs `chain` most.
    pub task: String,
    /// The chain whose deadline cannot be met, if the tasks themselves fit.
    pub chain: Option<String>,
    /// The constraint that it broke.
    pub constraint: String,
    /// What would admit the tasks on these cores, if anything does.
    pub alternative: Option<Alternative>,
    /// The fewest cores on which the search admits the tasks, if it does on any.
    pub fewest_cores: Option<usize>,
    /// One for each task.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub requests: Vec<Request>,
    /// What the user must be told besides, as in a plan.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub notes: Vec<String>,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, cores, task, constraint, .. } = self;
        let cores = count(*cores, "core");
        let (tried, closest) = match self.both_tried {
            true => ("gang or ordinary".into(), format!("in {kind} ones, ")),
            false => (kind.to_string(), String::new()),
        };
        match &self.chain {
            Some(chain) => write!(f, "chain `{chain}` is not admitted on {cores}: ")?,
            None => write!(
                f,
                "task `{task}` is not admitted in {tried} reservations on {cores}: {closest}"
            )?,
        }
        write!(f, "{constraint}; ")?;
        if let Some(alternative) = self.alternative {
            write!(f, "{alternative} would admit the set on these cores; otherwise ")?;
        }
        match self.fewest_cores {
            Some(fewest) => write!(f, "{fewest} cores would do"),
            None => write!(f, "no number of cores up to {MAX_CORES} would do"),
        }
    }
}

/// The refusal for tasks that [`admit`](super::admit) turned down.
pub fn explain(
    tasks: &[Timed],
    options: &PlanOptions,
    sizing: Sizing,
    cache: &mut Cache,
) -> Result<Refusal> {
    let tried = schemes(options, sizing)?;
    let too_long = tasks.iter().position(|timed| longest_path(timed.task.dag()) > timed.deadline);
    let (mut closest, mut fewest) = (tried[0], None);
    for &scheme in tried.iter().filter(|_| too_long.is_none()) {
        let admitted =
            |cores| admits_in(tasks, &PlanOptions { cores, ..options.clone() }, &[scheme], cache);
        if let Some(cores) = fewest_cores(options.cores, fewest, admitted)? {
            (closest, fewest) = (scheme, Some(cores));
        }
    }
    let alternative = match too_long {
        Some(_) => None,
        None => alternative(tasks, options, sizing, tried.clone(), cache)?,
    };

    let (kind, ways) = (closest.kind, Charges::of(options));
    let mut sizers = Sizer::all(tasks, closest, options, cache)?;
    let failure = match too_long {
        Some(task) => Failure::Alone(task),
        None => place(&mut sizers, &ways, kind, options)?.err().unwrap_or(Failure::Alone(0)),
    };
    let sizes: Vec<_> = sizers.iter().map(|sizer| sizer.sizes(0)).collect();
    let (task, constraint) = match failure {
        Failure::Alone(task) => (task, alone(&sizes[task], options, sizing)),
        Failure::Stuck(stuck) => {
            // The others are not to blame if the platform's costs keep it out even alone.
            let own = &sizes[stuck.task..=stuck.task];
            let stuck = match place_sizes(own, &ways, kind, options.cores, &mut 0) {
                Err(Failure::Stuck(alone)) => Stuck { task: stuck.task, ..alone },
                _ => stuck,
            };
            (stuck.task, crowded(&sizes, &stuck, options))
        }
    };
    let request = |(sizer, sizes): (&Sizer, &Sizes)| {
        let size = sizes.choices.first().copied();
        let paths = match size.filter(|size| size.paths > 0) {
            Some(size) => sizer.schedule(size)?.0.paths,
            None => Vec::new(),
        };
        Ok(Request { period: sizes.timed.period, deadline: sizes.timed.deadline, size, paths })
    };
    Ok(Refusal {
        kind,
        both_tried: tried.iter().any(|scheme| scheme.kind != kind),
        cores: options.cores,
        task: tasks[task].task.name().into(),
        chain: None,
        constraint,
        alternative,
        fewest_cores: fewest,
        requests: sizers.iter().zip(&sizes).map(request).collect::<Result<_>>()?,
        notes: Vec::new(),
    })
}

/// The least change of the options that admits the tasks, which the `tried` schemes do not.
fn alternative(
    tasks: &[Timed],
    options: &PlanOptions,
    sizing: Sizing,
    mut tried: Vec<Scheme>,
    cache: &mut Cache,
) -> Result<Option<Alternative>> {
    let other = options.reservation.map(|kind| match kind {
        ReservationKind::Gang => ReservationKind::Ordinary,
        ReservationKind::Ordinary => ReservationKind::Gang,
    });
    let best = Some(Policy::Best);
    // With the platform's costs `paths-np` can do best: it pays for no preemption, and less of the
    // other costs than `shaped`.
    let plain = options.platform.as_ref().map(|_| Policy::PathsNp);
    for (policy, reservation) in
        [(None, other), (best, None), (best, other), (plain, None), (plain, other)]
    {
        let changed = PlanOptions {
            policy: policy.unwrap_or(options.policy),
            reservation: reservation.or(options.reservation),
            ..options.clone()
        };
        // Not every policy goes with every kind.
        let Ok(mut untried) = schemes(&changed, sizing) else { continue };
        untried.retain(|scheme| !tried.contains(scheme));
        if admits_in(tasks, &changed, &untried, cache)? {
            return Ok(Some(Alternative { policy, reservation }));
        }
        tried.extend(untried);
    }
    Ok(None)
}

/// Finds a number of cores that is admitted while one fewer is not. It is more than `refused`, and
/// less than `known`, a number that is already known to be enough.
pub fn fewest_cores(
    mut refused: usize,
    known: Option<usize>,
    mut admitted: impl FnMut(usize) -> Result<bool>,
) -> Result<Option<usize>> {
    // The step doubles until it is enough, and then halves. Below a known number one try decides.
    let (mut step, most) = known.map_or((1, MAX_CORES), |known| (known, known - 1));
    let mut enough = loop {
        let cores = most.min(refused + step);
        if cores <= refused {
            return Ok(None);
        }
        if admitted(cores)? {
            break cores;
        }
        (refused, step) = (cores, step * 2);
    };
    while enough - refused > 1 {
        let cores = refused.midpoint(enough);
        *(if admitted(cores)? { &mut enough } else { &mut refused }) = cores;
    }
    Ok(Some(enough))
}

fn alone(sizes: &Sizes, options: &PlanOptions, sizing: Sizing) -> String {
    let deadline = format_time(sizes.timed.deadline);
    if sizes.length > sizes.timed.deadline {
        format!(
            "its longest path, {}, exceeds its deadline of {deadline}",
            format_time(sizes.length)
        )
    } else if let Some(width) = sizing.width.or(sizing.paths).filter(|&width| width > options.cores)
    {
        format!("its {width} reservations need a core each")
    } else {
        let budget = format_time(sizes.least_budget);
        format!(
            "it needs a budget of {budget}{}, which exceeds its deadline of {deadline}",
            charged(options)
        )
    }
}

fn crowded(sizes: &[Sizes], stuck: &Stuck, options: &PlanOptions) -> String {
    let name = |&task: &usize| format!("`{}`", sizes[task].timed.task.name());
    let beside = match &stuck.beside[..] {
        [] => String::new(),
        few if few.len() <= 3 => {
            format!(" beside {}", few.iter().map(name).collect::<Vec<_>>().join(", "))
        }
        many => format!(" beside {} other tasks", many.len()),
    };
    let time = |time: u128| format_time(Nanos::try_from(time).unwrap_or(Nanos::MAX));
    let cause = match stuck.obstacle {
        Obstacle::Cores => "too few cores are left for it".into(),
        Obstacle::Misfit(Misfit::Demand(Overload::Utilisation)) => {
            "a core's utilisation would exceed 100%".into()
        }
        Obstacle::Misfit(Misfit::Demand(Overload::Window { window, demand })) => {
            format!("a core's demand would be {} within {}", time(demand), time(window))
        }
        Obstacle::Misfit(Misfit::Demand(Overload::Undecided)) => {
            "a core's utilisation would be too near 100% for the demand test to end".into()
        }
        Obstacle::Misfit(Misfit::Throttle) => {
            "a core would use up the kernel's real-time budget and be throttled".into()
        }
    };
    let Sizes { timed, choices, .. } = &sizes[stuck.task];
    format!(
        "no size fits{beside}; its least is {} × {} every {}, and {cause}{}",
        choices[0].width,
        format_time(choices[0].budget()),
        format_time(timed.period),
        charged(options)
    )
}

fn charged(options: &PlanOptions) -> String {
    options.platform.as_ref().map_or_else(String::new, |costs| {
        let [wake, stall] = [costs.wake_ns, costs.stall_ns].map(format_time);
        format!(" with the platform's costs (wake-ups of {wake}, stalls of {stall})")
    })
}
