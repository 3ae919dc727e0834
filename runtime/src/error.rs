//! The one error type.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

type Source = dyn std::error::Error + Send + Sync;

/// What kind of thing went wrong. [`ErrorReason`] is more exact.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let builder = dagtime::Runtime::builder().task(task.deadline(ms(1))).cores(2);
/// assert_eq!(builder.analyze().unwrap_err().kind(), dagtime::ErrorKind::NotAdmitted);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a graph or an option is wrong.
    Input,
    /// The process may not use `SCHED_FIFO`.
    Permission,
    /// The tasks cannot be guaranteed their deadlines on these cores.
    NotAdmitted,
    /// A release was turned away: too soon, too many waiting, or after the stop.
    Refused,
    /// The operating system failed a request.
    System,
    /// A call's job had not ended when its timeout expired.
    Timeout,
    /// A call's job ended without completing.
    Incomplete,
}

/// Why an [`Error`] happened, for code to match on.
///
/// ```
/// use dagtime::{ErrorReason, Task};
///
/// let (_, trigger) = Task::new("camera").input(0_u64);
/// match trigger.release(|frame| *frame = 1).map_err(|error| error.reason()) {
///     Ok(_) => {}
///     Err(ErrorReason::Overload | ErrorReason::NoBuffer) => { /* drop this frame */ }
///     Err(reason) => assert_eq!(reason, ErrorReason::NotStarted),
/// }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorReason {
    /// The contents of a file, a graph or an option are wrong.
    Invalid,
    /// A file could not be read. The error's `source` says why.
    Unreadable,
    /// The process may not use `SCHED_FIFO`.
    Permission,
    /// The tasks cannot be guaranteed their deadlines on these cores.
    NotAdmitted,
    /// The operating system failed a request. The error's `source` says how.
    System,
    /// The runtime has not started.
    NotStarted,
    /// The runtime has stopped, or the task has had all its jobs.
    Stopped,
    /// The runtime belongs to the process that this one was forked from.
    Forked,
    /// Every one of the task's input [buffers](crate::Task::buffers) is in use.
    NoBuffer,
    /// The task is busy, and its rule for [overload](crate::Overload) has no room for the job.
    Overload,
    /// A node that has hung still holds the task's state.
    Blocked,
    /// The release is early, and the task's [rule](crate::EarlyRelease) refuses it.
    TooSoon,
    /// The release is dated in the future.
    InFuture,
    /// A node or a hook would wait for its own run.
    Deadlock,
    /// The job had not ended when the call's timeout expired.
    Timeout,
    /// A node returned an error or panicked.
    NodeFailed,
    /// A node did not return within the [hang limit](crate::Builder::hang_limit).
    Hung,
    /// The job spent its budgets, and the task's rule for [overruns](crate::Overrun) cancelled it.
    OutOfBudget,
}

impl ErrorReason {
    /// For the reasons that a release or a call can have.
    fn words(self) -> &'static str {
        match self {
            Self::NotStarted => "the runtime has not started",
            Self::Stopped => "the runtime has stopped releasing its jobs",
            Self::Forked => "the runtime belongs to the process that this one was forked from",
            Self::NoBuffer => "every input buffer is in use",
            Self::Overload => "the task is busy, and no more jobs can wait",
            Self::Blocked => "a node that has hung still holds the task's state",
            Self::TooSoon => "it comes sooner than a period after the last",
            Self::Deadlock => "a node or a hook cannot wait for the run that calls it",
            Self::NodeFailed => "it failed",
            Self::Hung => "it hung",
            Self::OutOfBudget => "it spent its budgets",
            _ => "the runtime turned it away",
        }
    }
}

/// An error, with a message that gives its place and cause.
///
/// The error of a release or a call is made without allocating, and put into words only when it is
/// shown. Where the operating system's error is the cause, that is the
/// [`source`](std::error::Error::source), as an [`std::io::Error`].
///
/// ```
/// use std::error::Error as _;
///
/// let error = dagtime::Task::load("missing.toml").unwrap_err();
/// assert_eq!(error.reason(), dagtime::ErrorReason::Unreadable);
/// let cause = error.source().unwrap().downcast_ref::<std::io::Error>().unwrap();
/// assert_eq!(cause.kind(), std::io::ErrorKind::NotFound);
/// ```
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    reason: ErrorReason,
    message: Message,
    source: Option<Arc<Source>>,
}

#[derive(Clone)]
enum Message {
    Text(String),
    Release { task: Arc<str> },
    Job { task: Arc<str>, job: u64, node: Option<Arc<str>> },
}

// A source is only ever read.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.message, self.reason) {
            (Message::Text(text), _) => f.write_str(text),
            (Message::Release { task }, ErrorReason::InFuture) => {
                write!(f, "a release of task `{task}` is dated in the future")
            }
            (Message::Release { task }, reason) => {
                write!(f, "a release of task `{task}` is refused: {}", reason.words())
            }
            (Message::Job { task, job, .. }, ErrorReason::Timeout) => {
                write!(f, "job {job} of task `{task}` did not end within the timeout")
            }
            (Message::Job { task, job, node }, reason) => {
                write!(f, "job {job} of task `{task}` did not complete: {}", reason.words())?;
                node.iter().try_for_each(|node| write!(f, " in node `{node}`"))
            }
        }
    }
}

/// The kind and the message as text, since this is what returning it from `main` prints.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} ({:?})", self.kind)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Why it did.
    pub fn reason(&self) -> ErrorReason {
        self.reason
    }

    /// For a call that timed out or did not complete, the number of its job. Hooks and logs have
    /// that job's verdict, with [what a failed node returned](crate::Job::error).
    pub fn job(&self) -> Option<u64> {
        if let Message::Job { job, .. } = self.message { Some(job) } else { None }
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let reason = match kind {
            ErrorKind::Permission => ErrorReason::Permission,
            ErrorKind::NotAdmitted => ErrorReason::NotAdmitted,
            ErrorKind::System => ErrorReason::System,
            _ => ErrorReason::Invalid,
        };
        Self { kind, reason, message: Message::Text(message.into()), source: None }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// A file that could not be read. `message` includes the `cause`.
    pub(crate) fn unreadable(message: String, cause: impl Into<Box<Source>>) -> Self {
        Self::input(message).because(ErrorReason::Unreadable).caused_by(cause.into())
    }

    /// `doing` reads like "cannot write jobs.csv".
    pub(crate) fn system(doing: impl fmt::Display, cause: impl Into<Box<Source>>) -> Self {
        let cause = cause.into();
        Self::new(ErrorKind::System, format!("{doing}: {cause}")).caused_by(cause)
    }

    /// A release that was turned away. It allocates nothing.
    pub(crate) fn release(task: &Arc<str>, reason: ErrorReason) -> Self {
        let kind = match reason {
            ErrorReason::InFuture => ErrorKind::Input,
            _ => ErrorKind::Refused,
        };
        Self { kind, reason, message: Message::Release { task: task.clone() }, source: None }
    }

    /// A call whose job has not completed. It allocates nothing.
    pub(crate) fn call(
        task: &Arc<str>,
        job: u64,
        node: Option<&Arc<str>>,
        reason: ErrorReason,
    ) -> Self {
        let kind = match reason {
            ErrorReason::Timeout => ErrorKind::Timeout,
            _ => ErrorKind::Incomplete,
        };
        let message = Message::Job { task: task.clone(), job, node: node.cloned() };
        Self { kind, reason, message, source: None }
    }

    pub(crate) fn because(self, reason: ErrorReason) -> Self {
        Self { reason, ..self }
    }

    fn caused_by(self, cause: Box<Source>) -> Self {
        let source: Arc<Source> = match cause.downcast::<nix::errno::Errno>() {
            Ok(errno) => Arc::new(std::io::Error::from(*errno)),
            Err(other) => other.into(),
        };
        Self { source: Some(source), ..self }
    }

    /// Puts a place, such as `file:line`, before the message.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self { message: Message::Text(format!("{place}: {self}")), ..self }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
