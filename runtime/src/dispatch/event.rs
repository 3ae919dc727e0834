//! What a run reports, the same in virtual and in real time.
//!
//! Times count from the run's time 0. Cores are the plan's numbers, not the kernel's. A job's
//! slices, services and faults all come before its [`JobEnd`], and each release has exactly one.

use crate::model::{Nanos, NodeId};

/// What a node may fail with.
///
/// ```
/// fn parse(text: &str) -> Result<u32, dagtime::NodeError> {
///     Ok(text.parse()?)
/// }
/// assert!(parse("many").is_err());
/// ```
pub type NodeError = Box<dyn std::error::Error + Send + Sync>;

/// One thing that happened.
#[derive(Debug)]
#[allow(missing_docs)]
pub enum Event {
    Slice(Slice),
    Service(Service),
    Stall(Stall),
    Fault(Fault),
    Read(LinkRead),
    Job(JobEnd),
}

/// Where events go.
pub trait Sink {
    /// Takes one event.
    fn emit(&mut self, event: Event);
}

impl<F: FnMut(Event)> Sink for F {
    fn emit(&mut self, event: Event) {
        self(event);
    }
}

/// Why a slice ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The node returned.
    Finished,
    /// The node returned with nothing to pass on, so the nodes after it are skipped.
    NoOutput,
    /// The node returned an error or panicked.
    Failed,
    /// The node lost the core, or the core passed between its job's budget and idle time.
    Stopped,
}

/// A stretch for which a node held a core.
///
/// A stopped node can creep to its end on a core that nobody else uses. Its last slice is then
/// empty, with `decided == start == end`, on the core that it last held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Slice {
    pub task: usize,
    pub job: u64,
    pub node: NodeId,
    pub core: usize,
    /// Since when the core had been about to run it: the end of the core's last node, or the
    /// release, preemption or timer that woke the core. At most `start`.
    pub decided: Nanos,
    pub start: Nanos,
    pub end: Nanos,
    pub ending: Ending,
    /// On a node's last slice, the node's own execution time over all its slices, including
    /// time for which it blocked itself. What the slices hold beyond that, the kernel or host took.
    /// If its job was given up as the slice ended, the time on a core so far: it may have blocked too.
    pub work: Nanos,
    /// It ran in idle time, before its job had got its budgets or after it had spent them.
    pub background: bool,
}

/// A stretch for which a reservation held its cores.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Service {
    pub task: usize,
    pub job: u64,
    /// An index into the job's lane, which names the cores.
    pub reservation: usize,
    pub start: Nanos,
    pub end: Nanos,
}

/// A stretch outside any slice in which the runtime was ready to use a core, and saw that the
/// kernel or the host kept it away. It comes before the end of any job that it delayed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Stall {
    pub core: usize,
    pub start: Nanos,
    pub end: Nanos,
}

impl Stall {
    /// A longer gap between two readings of the clock is a stall.
    pub const SPIN_GAP: Nanos = 5_000;
    /// The same if the gap holds a wake-up, a system call or a wait for the lock.
    pub const KERNEL_GAP: Nanos = 50_000;
}

/// A node has taken the newest value of a link, as it started.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct LinkRead {
    /// The reader's task and job.
    pub task: usize,
    pub job: u64,
    /// An index into the plan's links.
    pub link: usize,
    /// The job that wrote the value; `None` before the first.
    pub from_job: Option<u64>,
    pub time: Nanos,
}

/// A node's error or panic.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Fault {
    pub task: usize,
    pub job: u64,
    pub node: NodeId,
    pub error: NodeError,
}

/// How a job ended.
///
/// ```
/// let builder = dagtime::Runtime::builder().on_job(|job| {
///     if job.outcome() == dagtime::Outcome::Failed {
///         eprintln!("{job}");
///     }
/// });
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// Every node ran, except those after one that had nothing to pass on.
    Completed,
    /// A node returned an error, panicked or did not return.
    Failed,
    /// It was released but never started.
    Skipped,
    /// It spent its budget, or the run stopped.
    Cancelled,
}

/// Why a job did not complete.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    /// Failed: a node returned an error or panicked.
    Fault,
    /// Failed: a node did not return within the hang limit.
    Hung,
    /// Skipped: the task was busy, and no more jobs could wait.
    Overload,
    /// Skipped: a hung node still held the task's state.
    Blocked,
    /// Skipped: released sooner than a period after the last.
    TooSoon,
    /// Cancelled: it spent its budgets.
    Budget,
    /// Cancelled: the run stopped.
    Shutdown,
}

impl Reason {
    /// The outcome of a job that ended for this reason.
    pub fn outcome(self) -> Outcome {
        match self {
            Self::Fault | Self::Hung => Outcome::Failed,
            Self::Overload | Self::Blocked | Self::TooSoon => Outcome::Skipped,
            Self::Budget | Self::Shutdown => Outcome::Cancelled,
        }
    }
}

/// The end of a job. Jobs can end in another order than they were released in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct JobEnd {
    /// An index into the plan's tasks.
    pub task: usize,
    /// Counts the task's releases from 0.
    pub job: u64,
    /// The lane whose reservations it got. Only jobs that get budgets take a turn.
    pub lane: usize,
    /// What the application passed with a manual release.
    pub ticket: u32,
    /// When the release was asked for. Before `release` only if it was deferred.
    pub requested: Nanos,
    /// The nominal release, from which the response time counts.
    pub release: Nanos,
    /// For how long the rule for early releases kept the application from a job: since this
    /// request, or since the first of those that were refused just before it.
    pub lag: Nanos,
    /// When the runtime acted on the release.
    pub noticed: Nanos,
    /// When it got under way: later than `noticed` if it waited for an earlier job.
    pub activated: Option<Nanos>,
    /// In reservations, the instant from which its budgets counted. That is `release`, unless the
    /// job came early. `None` if it had ended by then, and on dedicated cores.
    pub granted: Option<Nanos>,
    /// When its last node ended, or when it was given up.
    pub end: Nanos,
    /// `None` if it completed.
    pub reason: Option<Reason>,
    /// The node that failed or hung.
    pub node: Option<NodeId>,
    /// When it had spent all its budgets, if it did.
    pub exhausted: Option<Nanos>,
    /// Whether all its slices and services were reported: recording was on, and none was lost.
    pub recorded: bool,
}

impl JobEnd {
    /// How it ended.
    pub fn outcome(&self) -> Outcome {
        self.reason.map_or(Outcome::Completed, Reason::outcome)
    }
}
