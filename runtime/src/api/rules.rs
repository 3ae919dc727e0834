//! The rules in which one task departs from its runtime.

use super::task::Task;
use crate::dispatch::{EarlyRelease, Overload, Overrun};

impl Task {
    /// Sets this task's rule for overload, in place of the [runtime's](crate::Builder::overload).
    ///
    /// ```
    /// use dagtime::{EarlyRelease, Overload, Overrun, Task};
    ///
    /// // A display wants only the newest frame, whereas a recorder wants every one.
    /// let display = Task::new("display").overload(Overload::Newest).overrun(Overrun::Cancel);
    /// let recorder = Task::new("recorder").overload(Overload::Queue(256));
    /// let recorder = recorder.early_release(EarlyRelease::Defer);
    /// ```
    #[must_use]
    pub fn overload(mut self, rule: Overload) -> Self {
        self.rules.overload = Some(rule);
        self
    }

    /// Sets this task's rule for jobs that are out of budget, in place of the
    /// [runtime's](crate::Builder::overrun).
    #[must_use]
    pub fn overrun(mut self, rule: Overrun) -> Self {
        self.rules.overrun = Some(rule);
        self
    }

    /// Sets this task's rule for early releases, in place of the
    /// [runtime's](crate::Builder::early_release).
    #[must_use]
    pub fn early_release(mut self, rule: EarlyRelease) -> Self {
        self.rules.early_release = Some(rule);
        self
    }
}
