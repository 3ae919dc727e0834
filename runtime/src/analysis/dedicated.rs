//! One task on cores of its own.

use super::periods::{open_period, period_note};
use super::{Plan, PlanOptions, Policy, Recurring, Schedule, TaskPlan, bound_chain};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Nanos, Task, format_time};
use crate::words::count;

/// The plan. It is refused only for a chain that has no bound, or one beyond its deadline.
pub(super) fn dedicated(task: &Task, options: &PlanOptions) -> Result<Plan> {
    let cores = options.cores;
    let period = task.period().unwrap_or_else(|| open_period(task, cores, 1));
    let deadline = task.deadline().unwrap_or(period);
    let mut notes = Vec::from_iter(period_note(task, period));

    let schedule = dedicated_schedule(task, options, &mut notes)?;
    let bound = schedule.bound(cores);
    let jobs = Recurring::new(&schedule, options, period, task.jitter(), deadline);
    let charged = options.platform.as_ref().map(|costs| jobs.charge(costs)).transpose()?;
    let platform_bound = charged.as_ref().map(|charged| charged.bound);
    notes.extend(charged.into_iter().flat_map(|charged| charged.notes));
    let lateness = |what, bound| late_note(task, what, bound, &jobs);
    notes.extend(lateness("bound", bound).or_else(|| lateness("platform bound", platform_bound?)));
    let unthrottled = platform_bound.unwrap_or(bound);
    let throttling =
        options.platform.as_ref().filter(|_| options.preemption && unthrottled <= period);
    let throttled = throttling.and_then(|costs| jobs.throttled(costs, unthrottled));

    let mut planned = TaskPlan {
        bound,
        platform_bound,
        response_bound: throttled.unwrap_or(unthrottled),
        in_flight: jobs.in_flight,
        ..TaskPlan::new(task.clone(), period, deadline, schedule)
    };
    planned.set_releases(0, options);
    let tasks = vec![planned];
    let plan = Plan {
        cores,
        reservation: None,
        partitions: std::iter::once(0..cores).collect(),
        links: Vec::new(),
        chains: options.wiring.chains.iter().map(|chain| bound_chain(chain, &tasks)).collect(),
        tasks,
        platform: options.platform.clone(),
        notes,
    };
    // A task has no link to itself, so each chain is this task alone.
    for chain in &plan.chains {
        let subject = format!("chain `{}` is not admitted: the", chain.name);
        let owner = format!(" of task `{}`", task.name());
        check_limits(&plan, (&subject, &owner), ("the chain's", chain.deadline))?;
    }
    Ok(plan)
}

/// Whether every job of a plan on dedicated cores meets its deadline. The bound holds for every job
/// only if each ends before the next can be released. Reservations were admitted when planned.
pub fn admit_dedicated(plan: &Plan) -> Result<()> {
    match (plan.reservation, &plan.tasks[..]) {
        (None, [task]) => {
            let subject = format!("task `{}` is not admitted: its", task.task.name());
            check_limits(plan, (&subject, ""), ("its", Some(task.deadline)))
        }
        _ => Ok(()),
    }
}

/// Refuses the task if its bound exceeds `deadline`, or the least time between two releases. The
/// strings are parts of the message.
fn check_limits(
    plan: &Plan,
    (subject, owner): (&str, &str),
    (whose, deadline): (&str, Option<Nanos>),
) -> Result<()> {
    let task = &plan.tasks[0];
    let jobs = Recurring::of(task, plan.cores);
    let exceeded = |bound: Nanos| match deadline {
        Some(deadline) if bound > deadline => Some((
            format!("{whose} deadline of {}", format_time(deadline)),
            "more cores or the policy `best` may lower it",
        )),
        _ => (bound > jobs.shortest_gap())
            .then(|| (gap_words(&jobs), "jobs that overlap are guaranteed only in reservations")),
    };
    let unthrottled = task.platform_bound.unwrap_or(task.bound);
    let throttling = "its jobs may use up the kernel's real-time budget, and then be stopped: \
                      lengthen the period, or see `dagtime doctor`";
    let (bound, limit, fix) = match (exceeded(unthrottled), exceeded(task.response_bound)) {
        (Some((limit, fix)), _) => (unthrottled, limit, fix),
        (None, Some((limit, _))) => (task.response_bound, limit, throttling),
        (None, None) => return Ok(()),
    };
    let message = format!(
        "{subject} {}{owner} on {} is {}, more than {limit}; {fix}",
        if task.platform_bound.is_some() { "platform bound" } else { "bound" },
        count(plan.cores, "core"),
        format_time(bound),
    );
    Err(Error::new(ErrorKind::NotAdmitted, message))
}

/// The least time between two releases, for a message.
fn gap_words(jobs: &Recurring) -> String {
    let period = format!("its period of {}", format_time(jobs.period));
    match jobs.jitter {
        0 => period,
        jitter => format!("{period} less its jitter of {}", format_time(jitter)),
    }
}

fn dedicated_schedule(
    task: &Task,
    options: &PlanOptions,
    notes: &mut Vec<String>,
) -> Result<Schedule> {
    let schedule = |policy| Schedule::new(task.dag(), options.cores, policy, options.collection);
    match options.policy {
        policy if options.preemption => schedule(policy),
        policy if policy.traits().preempts => {
            notes.push(format!(
                "`{policy}` needs preemption, which this run lacks: it uses `paths-np`, and a \
                 bound that holds without preemption"
            ));
            schedule(Policy::PathsNp)
        }
        Policy::Best => {
            let (plain, shaped) = (schedule(Policy::PathsNp)?, schedule(Policy::Shaped)?);
            let gains = shaped.bound(options.cores) < plain.bound(options.cores);
            Ok(if gains { shaped } else { plain })
        }
        policy => schedule(policy),
    }
}

fn late_note(task: &Task, what: &str, bound: Nanos, jobs: &Recurring) -> Option<String> {
    let queue = "jobs can queue, and the bound holds only for a job that finds no earlier one \
                 unfinished; a reservation (--reservation) bounds every job, if it is admitted";
    let [shown, deadline] = [bound, jobs.deadline].map(format_time);
    let exceeded = match (bound > jobs.deadline, bound > jobs.shortest_gap()) {
        (false, false) => return None,
        (true, false) => format!("its deadline of {deadline}: jobs can miss it"),
        (false, true) => format!("{}: {queue}", gap_words(jobs)),
        (true, true) => format!("its deadline of {deadline} and {}: {queue}", gap_words(jobs)),
    };
    Some(format!("the {what} of task `{}`, {shown}, exceeds {exceeded}", task.name()))
}
