//! The options of a run.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use super::chain::Chain;
use super::collector::Hook;
use super::job::Job;
use super::task::Task;
use crate::analysis::{Collection, Platform, Policy, ReservationKind};
use crate::dispatch::{EarlyRelease, Overload, Overrun, Rules};
use crate::model::{MAX_TIME, Nanos};
use crate::os::WorkerHook;
use crate::record::Output;

/// Where the costs for the platform bound come from.
#[derive(Debug, Default)]
pub(super) enum Costs {
    #[default]
    None,
    File(PathBuf),
    Measured,
    /// Measured already, for a run that this one is compared with.
    Given(Platform),
}

/// Chooses the tasks, cores and rules of a [`Runtime`](crate::Runtime). Only [`task`](Self::task) is required.
///
/// ```no_run
/// # fn example(task: dagtime::Task) -> Result<(), dagtime::Error> {
/// use dagtime::{Policy, Runtime};
///
/// let builder = Runtime::builder().task(task).cpus([2, 3]).policy(Policy::Best);
/// let runtime = builder.lock_memory(true).logs("results").start()?;
/// # Ok(()) }
/// ```
#[must_use]
pub struct Builder {
    pub(super) tasks: Vec<Task>,
    pub(super) chains: Vec<Chain>,
    pub(super) cores: Option<usize>,
    pub(super) cpus: Option<Vec<usize>>,
    pub(super) policy: Policy,
    pub(super) collection: Collection,
    pub(super) reservation: Option<ReservationKind>,
    pub(super) costs: Costs,
    /// All but `releases`, `tasks` and `hang_limit`.
    pub(super) rules: Rules,
    pub(super) hang_limit: Option<Duration>,
    pub(super) grace: Option<Duration>,
    pub(super) require_realtime: bool,
    pub(super) require_deadlines: bool,
    pub(super) priority: Option<u8>,
    pub(super) lock_memory: bool,
    pub(super) keep_awake: bool,
    pub(super) callers_run_nodes: bool,
    pub(super) stack_size: Option<usize>,
    pub(super) logs: Option<PathBuf>,
    pub(super) overwrite_logs: bool,
    pub(super) recording: bool,
    pub(super) profiling: bool,
    pub(super) hooks: Vec<Hook>,
    pub(super) worker_hooks: Vec<WorkerHook>,
    /// Is told each step of a long analysis.
    pub(super) progress: fn(fmt::Arguments),
}

impl Builder {
    pub(super) fn new() -> Self {
        Self {
            tasks: Vec::new(),
            chains: Vec::new(),
            cores: None,
            cpus: None,
            policy: Policy::default(),
            collection: Collection::default(),
            reservation: None,
            costs: Costs::None,
            rules: Rules::default(),
            hang_limit: None,
            grace: None,
            require_realtime: true,
            require_deadlines: true,
            priority: None,
            lock_memory: false,
            keep_awake: false,
            callers_run_nodes: false,
            stack_size: None,
            logs: None,
            overwrite_logs: false,
            recording: true,
            profiling: false,
            hooks: Vec::new(),
            worker_hooks: Vec::new(),
            progress: |_| {},
        }
    }

    /// Adds a task. A single task gets the cores to itself; several share them in reservations.
    pub fn task(mut self, task: Task) -> Self {
        self.tasks.push(task);
        self
    }

    /// Adds each of these tasks.
    pub fn tasks(self, tasks: impl IntoIterator<Item = Task>) -> Self {
        tasks.into_iter().fold(self, Self::task)
    }

    /// Adds a [`Chain`] through the tasks, to have its latency bounded and measured. Loaded tasks
    /// bring those of their file.
    pub fn chain(mut self, chain: Chain) -> Self {
        self.chains.push(chain);
        self
    }

    /// Sets how many cores run jobs. Without this or [`cpus`](Self::cpus), all that the calling
    /// thread may use do. Cores that no other run of dagtime is using are chosen first.
    pub fn cores(self, cores: usize) -> Self {
        Self { cores: Some(cores), ..self }
    }

    /// Names the cores by the kernel's numbers. They may be isolated ones.
    pub fn cpus(self, cpus: impl IntoIterator<Item = usize>) -> Self {
        Self { cpus: Some(cpus.into_iter().collect()), ..self }
    }

    /// Sets how a job's nodes share its cores: [`Policy::Paths`] unless given.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Sets how the path collection is chosen: [`Collection::Optimal`] unless given.
    pub fn collection(self, collection: Collection) -> Self {
        Self { collection, ..self }
    }

    /// Runs the tasks in reservations of this kind, even a single one. Without it, several tasks
    /// get whichever kind is admitted.
    pub fn reservation(self, kind: ReservationKind) -> Self {
        Self { reservation: Some(kind), ..self }
    }

    /// Charges the costs in a platform profile that `dagtime doctor` saved. Without this or
    /// [`measure_platform`](Self::measure_platform), bounds and admission charge none.
    ///
    /// ```
    /// // After `dagtime doctor --out platform.json` on this machine.
    /// let builder = dagtime::Runtime::builder().platform("platform.json");
    /// ```
    pub fn platform(self, profile: impl Into<PathBuf>) -> Self {
        Self { costs: Costs::File(profile.into()), ..self }
    }

    /// Charges costs that [`analyze`](Self::analyze) and [`start`](Self::start) each measure
    /// briefly on the chosen cores. These are only the runtime's own costs, which repeat from run
    /// to run. A saved platform profile also forecasts the time that the kernel or host takes.
    pub fn measure_platform(self) -> Self {
        Self { costs: Costs::Measured, ..self }
    }

    /// Ends the run after this many releases of each task. Without it, it goes on until stopped.
    pub fn jobs(mut self, jobs: u64) -> Self {
        self.rules.jobs = Some(jobs);
        self
    }

    /// Releases jobs for this long from the start, so that tasks of different periods end together.
    /// With [`jobs`](Self::jobs) too, each task ends at whichever comes first.
    pub fn duration(mut self, duration: Duration) -> Self {
        self.rules.duration = Some(duration.as_nanos().min(MAX_TIME.into()) as Nanos);
        self
    }

    /// Sets what becomes of a release that finds its task busy: up to 64 wait, unless given.
    pub fn overload(mut self, rule: Overload) -> Self {
        self.rules.overload = rule;
        self
    }

    /// Sets what becomes of a job that has spent its reservations: it goes on in idle time, unless given.
    pub fn overrun(mut self, rule: Overrun) -> Self {
        self.rules.overrun = rule;
        self
    }

    /// Sets what becomes of a release that comes sooner than its task's period and
    /// [jitter](Task::jitter) allow: its job starts at once, unless given. If another rule holds a
    /// task's data back for more than a period, there is a [warning](crate::Summary::warnings).
    pub fn early_release(mut self, rule: EarlyRelease) -> Self {
        self.rules.early_release = rule;
        self
    }

    /// Sets how long a job may be under way before it is given up as hung, and its running nodes
    /// lose their real-time priority. Unless given, it is ten times the task's WCETs for each
    /// slot, and at least 2 s.
    pub fn hang_limit(self, limit: Duration) -> Self {
        Self { hang_limit: Some(limit), ..self }
    }

    /// Sets how long stopping waits for the jobs under way before it cancels them: a second more
    /// than the longest deadline, unless given.
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace: Some(grace), ..self }
    }

    /// With `false`, a process that may not use `SCHED_FIFO` runs all the same, at normal priority
    /// and without preemption, against a bound that holds for that policy. The analysis has a note,
    /// and [`Summary::realtime`](crate::Summary::realtime) is false. Reservations are still refused,
    /// unless all nodes are synthetic: nothing could stop a node at the end of its budget.
    pub fn require_realtime(self, require: bool) -> Self {
        Self { require_realtime: require, ..self }
    }

    /// With `false`, a task on dedicated cores runs even if its bound exceeds its deadline or its
    /// period. Reservations must always be admitted.
    pub fn require_deadlines(self, require: bool) -> Self {
        Self { require_deadlines: require, ..self }
    }

    /// Sets the workers' `SCHED_FIFO` priority, from 2 to 98: 80 unless given. The runtime also uses
    /// the one above and the one below.
    pub fn priority(self, priority: u8) -> Self {
        Self { priority: Some(priority), ..self }
    }

    /// Locks the memory that the process has at the start, so that jobs meet no page faults in it.
    /// It is unlocked when the last run that asked for this ends. If `RLIMIT_MEMLOCK` is too low,
    /// the run goes on with a warning. Off unless given, since it affects the whole process.
    pub fn lock_memory(self, lock: bool) -> Self {
        Self { lock_memory: lock, ..self }
    }

    /// With `true`, the cores never sleep during the run: a thread of the lowest priority spins on
    /// each. That costs their idle time and its power. It saves the time that waking a core takes,
    /// which in a virtual machine can be milliseconds.
    pub fn keep_awake(self, keep: bool) -> Self {
        Self { keep_awake: keep, ..self }
    }

    /// With `true`, a thread that makes a [call](crate::Caller::call) works as one of the cores
    /// until its job ends, which saves two switches between threads. It does so if it is pinned to one of
    /// the run's CPUs, has at least the workers' [priority](Self::priority), and finds the task idle.
    /// Otherwise it waits as usual.
    ///
    /// The task must have the cores to itself, jobs that cannot overlap, and a schedule without
    /// preemption or work stealing. The runtime's timer thread also needs another CPU than the
    /// caller's: one of the run's, or one that the starting thread may use. If any of this is
    /// missing, a [note](crate::Analysis::notes) of the started run says so.
    ///
    /// This is off unless given, since nothing can take the caller's thread from a node. The call
    /// notices its timeout only when the caller has no node to run, and never returns if such a node
    /// hangs. Those nodes also get the caller's stack, thread-local data and floating-point mode,
    /// without [`on_worker_start`](Self::on_worker_start).
    ///
    /// ```
    /// use dagtime::{Policy, Runtime};
    ///
    /// let builder = Runtime::builder().policy(Policy::Shaped).callers_run_nodes(true);
    /// ```
    pub fn callers_run_nodes(self, run: bool) -> Self {
        Self { callers_run_nodes: run, ..self }
    }

    /// Sets the size in bytes of the stacks that nodes run on: 2 MiB unless given.
    pub fn stack_size(self, bytes: usize) -> Self {
        Self { stack_size: Some(bytes), ..self }
    }

    /// Writes the logs of `dagtime run` into this folder, for `dagtime report`.
    pub fn logs(self, folder: impl Into<PathBuf>) -> Self {
        Self { logs: Some(folder.into()), ..self }
    }

    /// With `true`, an earlier run in the log folder is replaced. Otherwise it is an error.
    pub fn overwrite_logs(self, overwrite: bool) -> Self {
        Self { overwrite_logs: overwrite, ..self }
    }

    /// With `false`, single nodes are not timed. Jobs still get verdicts, but few of the late ones
    /// a cause, and no WCET profile can be saved.
    pub fn recording(self, recording: bool) -> Self {
        Self { recording, ..self }
    }

    /// With `true`, the tasks run to be timed for
    /// [`Summary::save_profile`](crate::Summary::save_profile). Their nodes need no WCETs, and they
    /// need not be admitted. One task runs on dedicated cores. Several get equal shares of the time,
    /// and do the rest of their work in idle time. With several, or while any WCET is missing, the
    /// bounds mean nothing.
    ///
    /// ```no_run
    /// # fn example(task: dagtime::Task) -> Result<(), dagtime::Error> {
    /// let runtime = dagtime::Runtime::builder().task(task).profiling(true).jobs(1000).start()?;
    /// runtime.wait()?.save_profile("wcets.toml", 0.5)?;
    /// # Ok(()) }
    /// ```
    pub fn profiling(self, profiling: bool) -> Self {
        Self { profiling, ..self }
    }

    /// Calls `hook` for each job that ends.
    ///
    /// Hooks run on a normal thread, the one that writes the logs and delivers results. They may
    /// allocate and print, but a slow one delays both. A panic in one is caught and reported.
    ///
    /// ```
    /// let (sender, responses) = std::sync::mpsc::channel();
    /// let builder = dagtime::Runtime::builder().on_job(move |job| _ = sender.send(job.response()));
    /// ```
    pub fn on_job(mut self, hook: impl FnMut(&Job) + Send + 'static) -> Self {
        self.hooks.push(Box::new(hook));
        self
    }

    /// Like [`on_job`](Self::on_job), for each job that [misses its deadline](Job::missed_deadline).
    /// It is called when the job ends, not when the deadline passes.
    ///
    /// ```
    /// let builder = dagtime::Runtime::builder().on_miss(|job| eprintln!("{job}"));
    /// ```
    pub fn on_miss(self, mut hook: impl FnMut(&Job) + Send + 'static) -> Self {
        self.on_job(move |job| {
            if job.missed_deadline() {
                hook(job);
            }
        })
    }

    /// Calls `hook` on each worker, with the worker's number, before [`start`](Self::start) returns.
    /// Workers are the threads that run nodes; there are more of them than cores.
    ///
    /// The worker is still a normal thread then, on the starting thread's CPUs, so threads that
    /// the hook starts are not confined to one CPU as a node's would be. This is the place to set
    /// up OpenMP, thread-local data or a signal mask. The floating-point mode that the hook leaves
    /// is restored after every node. If the hook panics, the start fails.
    ///
    /// ```
    /// use std::cell::RefCell;
    ///
    /// thread_local!(static SCRATCH: RefCell<Vec<f32>> = RefCell::default());
    ///
    /// // No node will have to allocate it.
    /// let builder = dagtime::Runtime::builder().on_worker_start(|_| SCRATCH.set(vec![0.0; 4096]));
    /// ```
    pub fn on_worker_start(mut self, hook: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.worker_hooks.push(Box::new(hook));
        self
    }
}

impl Builder {
    /// Where the logs go, if anywhere.
    pub(super) fn take_output(&mut self) -> Option<Output> {
        self.logs.take().map(|dir| Output { dir, overwrite: self.overwrite_logs })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn progress(self, progress: fn(fmt::Arguments)) -> Self {
        Self { progress, ..self }
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("tasks", &self.tasks)
            .field("cores", &self.cores)
            .field("cpus", &self.cpus)
            .field("policy", &self.policy)
            .field("reservation", &self.reservation)
            .finish_non_exhaustive()
    }
}
