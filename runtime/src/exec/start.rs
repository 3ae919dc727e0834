//! Starts a run: all its memory and threads are made here.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam::utils::CachePadded;

use super::alarm::Alarm;
use super::body::Body;
use super::clock::Clock;
use super::engine::Engine;
use super::handle::{Events, Handle};
use super::lock::Lock;
use super::mailbox::WorkerId;
use super::probe::{FINE, Probes};
use super::shared::{Guests, Shared};
use super::threads::{Classes, Threads, Timer};
use super::{log, worker};
use crate::analysis::{Plan, TaskPlan};
use crate::dispatch::{CoreId, Dispatcher, RealTime, Releases, Rules, warm_up_stealing};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{MICROSECOND, MILLISECOND, Nanos, SECOND, format_time};
use crate::os::{self, Class, Role, Thread, ThreadGroup};

const MOST_THREADS: usize = 4096;
/// Below this the releases alone would take a core.
const LEAST_PERIOD: Nanos = MICROSECOND;
/// From the start until the first release by the timer.
const FIRST_RELEASE: Nanos = 3 * MILLISECOND;
/// Several times what it costs a second core to join a job and to leave it.
const HEAD_START: Nanos = 5 * MICROSECOND;

/// How to run a plan.
#[derive(Debug, Clone)]
pub struct Options {
    /// The kernel's number for each of the plan's cores.
    pub cpus: Vec<usize>,
    /// Use `SCHED_FIFO`, or fail. Without it no node can be preempted against its will.
    pub realtime: bool,
    /// The workers' priority, from 2 to 98; the ones next to it are used too. It is lowered to
    /// what the process may have, with a warning.
    pub priority: u8,
    /// Report slices, services and stalls, and not only jobs and faults.
    pub record: bool,
    /// Lock the process's present memory until the run is over.
    pub lock_memory: bool,
    /// Keep the CPUs from sleeping until the run is over.
    pub keep_awake: bool,
    /// Each worker's stack, in bytes.
    pub stack_size: usize,
    /// How many events the rings hold. By default, about a second's.
    pub ring_size: Option<usize>,
    /// Starts the workers and the timer thread.
    pub threads: Arc<ThreadGroup>,
    /// Lets a thread that releases a job work as one of its cores, where the plan allows.
    pub guests: bool,
    /// A delay before each node, with which tests imitate a defect.
    pub dispatch_delay: Nanos,
}

impl Options {
    /// A recorded real-time run on `cpus`.
    pub fn new(cpus: Vec<usize>) -> Self {
        Self {
            cpus,
            realtime: true,
            priority: 80,
            record: true,
            lock_memory: false,
            keep_awake: false,
            stack_size: 2 << 20,
            ring_size: None,
            threads: ThreadGroup::new(None),
            guests: false,
            dispatch_delay: 0,
        }
    }
}

/// Starts `plan`, with a body for each task.
pub fn start(
    plan: Arc<Plan>,
    bodies: Vec<Arc<dyn Body>>,
    rules: Rules,
    options: Options,
) -> Result<(Handle, Events)> {
    start_with(plan, bodies, rules, options, |_| {})
}

/// The same, but `connect` gets the handle before the timer releases any job.
pub fn start_with(
    plan: Arc<Plan>,
    bodies: Vec<Arc<dyn Body>>,
    rules: Rules,
    options: Options,
    connect: impl FnOnce(&Handle),
) -> Result<(Handle, Events)> {
    check(&plan, &bodies, &rules, &options)?;
    let mut warnings = Vec::new();
    let reserved = plan.reservation.is_some();
    let classes = classes(&options, reserved, &mut warnings)?;
    let dispatcher = Dispatcher::new(&plan, &rules, Some(RealTime { hang_limit }))?;
    let cores = dispatcher.scheduler().cores().len();
    let workers = count_workers(&plan, cores)?;
    let guests = options.guests.then(|| guests(&plan, &options, classes));
    let guests = guests.and_then(|guests| guests.map_err(|note| warnings.push(note)).ok());
    let places = workers + usize::from(guests.is_some());

    let graphs = || plan.tasks.iter().map(|task| task.task.dag());
    let any_fine = graphs().flat_map(|graph| graph.wcets()).any(|&wcet| wcet < FINE);
    // Sharing a short job of fine nodes between cores takes longer than running it on one.
    let all_fine = graphs().all(|graph| graph.volume() < FINE * graph.node_count() as Nanos);
    let pauses = options.record.then(os::PauseDetector::start).transpose()?;
    let probes = Arc::new(Probes::new(places, any_fine, Clock::default(), pauses));
    let mailboxes: Arc<[_]> = (0..places).map(|_| CachePadded::default()).collect();
    let mut threads = Threads::new(mailboxes.clone(), &options.cpus[..cores], classes);
    threads.free_guest = guests.map(|_| WorkerId(workers));
    let (shared_ring, core_ring) = ring_sizes(&plan, cores, &options);
    let core_rings = std::iter::repeat_n(core_ring, cores);
    let (log, logs, ring) = log::new(shared_ring, core_rings, bodies.clone(), options.record);
    let shared = Arc::new(Shared {
        scheduler: dispatcher.scheduler().clone(),
        links: dispatcher.links().clone(),
        engine: Lock::new(Engine::new(dispatcher, threads, log, probes.clone(), reserved)).into(),
        alarm: Alarm::new((!reserved).then(|| plan.tasks[0].period)).into(),
        next_release: AtomicU64::new(Nanos::MAX).into(),
        idle_until: CachePadded::default(),
        head_start: if all_fine && !reserved { HEAD_START } else { 0 },
        dispatch_delay: options.dispatch_delay,
        over: AtomicBool::new(false),
        guests,
        ceiling: classes.ceiling,
        reserved,
        bodies,
        mailboxes,
        probes,
        logs,
    });
    let handle = Handle { shared: shared.clone() };
    // If a thread cannot be made, dropping this ends the others.
    let mut events = Events {
        handle: handle.clone(),
        ring,
        threads: Vec::new(),
        awake: None,
        locked: None,
        warnings,
    };
    for index in 0..workers {
        let (role, core) = (Role::Worker { index, stack_size: options.stack_size }, index % cores);
        let life = move |shared: &Shared, thread| worker::run(shared, thread, WorkerId(index));
        let thread = spawn(&mut events, &options, role, core, classes.running, life)?;
        shared.inspect().cores.threads.add(thread, CoreId(core));
    }
    let role = Role::Helper("timer");
    let thread = spawn(&mut events, &options, role, 0, classes.ceiling, Shared::keep_time)?;
    shared.inspect().cores.threads.timer =
        guests.map(|guests| Timer { thread, cpus: [options.cpus[0], guests.second_cpu] });
    if options.keep_awake {
        events.awake = Some(os::KeepAwake::start(&options.cpus[..cores])?);
    }
    if options.lock_memory {
        let locked = os::LockedMemory::new();
        events.locked = locked.map_err(|cause| events.warnings.push(cause.to_string())).ok();
    }
    begin(&shared, &rules, || connect(&handle));
    Ok((handle, events))
}

fn check(plan: &Plan, bodies: &[Arc<dyn Body>], rules: &Rules, options: &Options) -> Result<()> {
    let too_fast = |(index, task): &(usize, &TaskPlan)| {
        task.period < LEAST_PERIOD && rules.source(*index) == Releases::Periodic
    };
    let problem = if let Some((_, task)) = plan.tasks.iter().enumerate().find(too_fast) {
        let (name, least) = (task.task.name(), format_time(LEAST_PERIOD));
        format!(
            "the period of task `{name}` is {}; a real run needs at least {least}",
            format_time(task.period)
        )
    } else if plan.tasks.is_empty()
        || bodies.len() != plan.tasks.len()
        || options.cpus.len() != plan.cores
    {
        "a run needs a task, a body for each task, and a CPU for each core".into()
    } else {
        return check_priority(options.priority);
    };
    Err(Error::input(problem))
}

/// Refuses a priority for the workers that leaves no room for the ones next to it.
pub fn check_priority(priority: u8) -> Result<()> {
    match priority {
        2..=98 => Ok(()),
        _ => Err(Error::input(format!("the priority is {priority}, but must be from 2 to 98"))),
    }
}

/// The error for a run that needs `SCHED_FIFO` and may not use it.
pub fn denied() -> Error {
    Error::new(ErrorKind::Permission, format!("SCHED_FIFO is denied: {}", os::explain_denied()))
}

fn classes(options: &Options, reserved: bool, warnings: &mut Vec<String>) -> Result<Classes> {
    if !options.realtime {
        return Ok(Classes {
            running: Class::Ordinary,
            stopped: Class::Ordinary,
            ceiling: Class::Ordinary,
        });
    }
    let ceiling = os::highest_priority(options.priority + 1).map_err(|_| denied())?;
    let priority = ceiling - 1;
    if priority < options.priority {
        warnings.push(format!(
            "workers run at priority {priority}, not {}, to fit RLIMIT_RTPRIO",
            options.priority
        ));
    }
    // On dedicated cores a stopped worker always lies under a running one. In a reservation its
    // core may fall idle, and it must not then use up the kernel's real-time budget.
    let stopped = if reserved { Class::Ordinary } else { Class::Fifo(priority - 1) };
    Ok(Classes { running: Class::Fifo(priority), stopped, ceiling: Class::Fifo(ceiling) })
}

/// A guest cannot be stopped, so nothing in the plan may need that. The error is a note that says what does.
fn guests(plan: &Plan, options: &Options, classes: Classes) -> Result<Guests, String> {
    let TaskPlan { schedule, in_flight, deadline, .. } = &plan.tasks[0];
    let mut cpus = options.cpus.iter().copied().chain(os::allowed_cpus().unwrap_or_default());
    let second_cpu = cpus.find(|&cpu| cpu != options.cpus[0]);
    let obstacle = if plan.reservation.is_some() {
        "a reservation must be able to stop its nodes"
    } else if *in_flight > 1 {
        "the task's jobs can overlap"
    } else if schedule.preemptive && schedule.levels.iter().any(|&it| it != schedule.levels[0]) {
        "the policy can preempt nodes of this graph; `shaped` and `paths-np` never do"
    } else if schedule.steals() {
        "work stealing allocates on each thread that is new to it"
    } else if let Some(second_cpu) = second_cpu {
        let priority = if let Class::Fifo(priority) = classes.running { priority } else { 0 };
        let (longest_stay, group) = (*deadline, options.threads.id());
        return Ok(Guests { priority, longest_stay, group, second_cpu });
    } else {
        "this thread may use only the run's one CPU, where a caller would keep the timer thread from running"
    };
    Err(format!("callers will run no nodes, since {obstacle}"))
}

/// Ten times what all of a task's jobs in flight could need one after another, and at least 2 s.
fn hang_limit(plan: &Plan, task: &TaskPlan) -> Nanos {
    let work = task.task.dag().volume().saturating_mul(task.in_flight as Nanos);
    work.max(plan.reservation.map_or(0, |_| task.deadline)).saturating_mul(10).max(2 * SECOND)
}

/// One worker for each core, and one for each node that can have started at the same time: a job
/// that is given up has all of those stopped.
fn count_workers(plan: &Plan, cores: usize) -> Result<usize> {
    let started = |task: &TaskPlan| {
        let schedule = &task.schedule;
        // A fresh node starts only if none of its level is stopped, so the top level never has
        // more started than there are cores. The low level never has more pending than paths.
        let lower = match (schedule.preemptive, schedule.paths.len()) {
            (false, _) => 0,
            (true, 0) => schedule.width,
            (true, paths) => paths,
        };
        task.in_flight * schedule.width.min(cores + lower)
    };
    let workers = cores + plan.tasks.iter().map(started).sum::<usize>();
    if workers > MOST_THREADS {
        return Err(Error::input(format!(
            "this run needs {workers} threads, one for each node that can be preempted at once; \
             the limit is {MOST_THREADS}. The `paths` and `shaped` policies need the fewest"
        )));
    }
    Ok(workers)
}

/// The sizes of the lock holder's ring and of each core's. When jobs take every core the collector
/// runs only between them, or once a second, when the kernel throttles them.
fn ring_sizes(plan: &Plan, cores: usize, options: &Options) -> (usize, usize) {
    let size = |events: &dyn Fn(&TaskPlan) -> usize, most: usize| {
        let jobs = |task: &TaskPlan| (3 * SECOND / 2).div_ceil(task.period) as usize;
        let lasting: usize = plan.tasks.iter().map(|task| jobs(task) * events(task)).sum();
        let at_once: usize = plan.tasks.iter().map(|it| 2 * it.in_flight * events(it)).sum();
        lasting.clamp(1 << 13, most).max(at_once.min(1 << 20))
    };
    let nodes = |task: &TaskPlan| if options.record { task.task.dag().node_count() + 4 } else { 0 };
    let may_stop = |task: &TaskPlan| task.schedule.preemptive || plan.reservation.is_some();
    let shared = size(&|task| 4 + if may_stop(task) { nodes(task) } else { 0 }, 1 << 17);
    // Any one core may run a whole job, but few run more than twice their share for long.
    let all = size(&|task| nodes(task) + plan.links.len(), 1 << 18);
    let each = (2 * all / cores.max(2)).max(1 << 10);
    options.ring_size.map_or((shared, each), |size| ((size / 2).max(4), (size / 2).max(4)))
}

/// Starts a thread, and waits until it is on its CPU and in its class.
fn spawn(
    events: &mut Events,
    options: &Options,
    role: Role,
    core: usize,
    class: Class,
    life: impl Fn(&Shared, Thread) + Send + 'static,
) -> Result<Thread> {
    let shared = events.handle.shared.clone();
    let life = move |thread| life(&shared, thread);
    let (handle, thread) =
        options.threads.spawn(role, options.cpus[core], warm_up_stealing, life)?;
    events.threads.push(handle);
    if class != Class::Ordinary {
        thread.set_class(class).map_err(|_| denied())?;
    }
    Ok(thread)
}

/// Sets time 0, and tells the threads of the first release.
fn begin(shared: &Shared, rules: &Rules, connect: impl FnOnce()) {
    let timed = (0..shared.bodies.len()).any(|task| rules.source(task) != Releases::Manual);
    shared.probes.clock.set_origin(os::now() + if timed { FIRST_RELEASE } else { 0 });
    connect();
    let mut engine = shared.inspect();
    // Another thread may have used the handle by now, even to end the run.
    if !engine.over {
        shared.set_alarms(&mut engine, false);
        engine.serve(None);
        // A run of no jobs ends at the timer thread's first step.
        if engine.dispatcher.is_over() {
            shared.alarm.summon();
        }
    }
}
