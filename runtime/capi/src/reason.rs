//! The reasons for errors, for code to match on.

use dagtime::ErrorReason;

/// Why a function failed. More may be added.
#[repr(i32)]
#[derive(Clone, Copy)]
pub enum Reason {
    /// There is no more to say than the status does.
    Other = 0,
    /// A file could not be read.
    Unreadable = 1,
    /// The runtime has stopped, or the task has had all its jobs.
    Stopped = 2,
    /// The runtime belongs to the process that this one was forked from.
    Forked = 3,
    /// Every one of the task's input buffers is in use.
    NoBuffer = 4,
    /// The task is busy, and its rule for overload has no room for the job.
    Overload = 5,
    /// A node that has hung still holds the task's state.
    Blocked = 6,
    /// The release is early, and the task's rule refuses it.
    TooSoon = 7,
    /// A node or a hook would wait for its own run.
    Deadlock = 8,
    /// A node's function did not return 0.
    NodeFailed = 9,
    /// A node did not return within the hang limit.
    Hung = 10,
    /// The job spent its budgets, and the task's rule for overruns cancelled it.
    OutOfBudget = 11,
}

impl Reason {
    pub fn of(reason: ErrorReason) -> Self {
        match reason {
            ErrorReason::Unreadable => Self::Unreadable,
            ErrorReason::Stopped => Self::Stopped,
            ErrorReason::Forked => Self::Forked,
            ErrorReason::NoBuffer => Self::NoBuffer,
            ErrorReason::Overload => Self::Overload,
            ErrorReason::Blocked => Self::Blocked,
            ErrorReason::TooSoon => Self::TooSoon,
            ErrorReason::Deadlock => Self::Deadlock,
            ErrorReason::NodeFailed => Self::NodeFailed,
            ErrorReason::Hung => Self::Hung,
            ErrorReason::OutOfBudget => Self::OutOfBudget,
            _ => Self::Other,
        }
    }
}
