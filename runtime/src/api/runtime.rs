//! A run that is under way.

use std::fmt;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use super::analysis::Analysis;
use super::builder::Builder;
use super::collector::Shared;
use super::summary::Summary;
use super::waiting;
use crate::error::{Error, ErrorReason, Result};
use crate::{exec, os};

/// Tasks running on real cores.
///
/// The runtime has threads of its own. It changes neither the policy nor the affinity of the
/// application's threads, and installs no signal handler. Any thread may call its methods; dropping
/// it [stops](Self::stop) it.
///
/// A forked child has none of those threads. Its copy of the runtime refuses to stop, wait or
/// release, and dropping that copy does nothing to the parent's run.
///
/// ```no_run
/// # fn example(task: dagtime::Task) -> Result<(), dagtime::Error> {
/// # let ms = std::time::Duration::from_millis;
/// let runtime = dagtime::Runtime::builder().task(task).cores(2).start()?;
/// std::thread::sleep(ms(500));
/// println!("{}", runtime.stop()?);
/// # Ok(()) }
/// ```
#[must_use = "dropping a runtime stops it"]
pub struct Runtime {
    handle: Arc<exec::Handle>,
    shared: Arc<Shared>,
    /// `None` only while it is dropped.
    collector: Option<JoinHandle<()>>,
    analysis: Analysis,
    grace: Duration,
    process: os::Process,
    /// For a forked child, in which the collector's lock may be held for ever.
    first_summary: Summary,
}

impl Runtime {
    /// Begins to describe a run.
    pub fn builder() -> Builder {
        Builder::new()
    }

    pub(super) fn new(
        handle: Arc<exec::Handle>,
        shared: Arc<Shared>,
        collector: JoinHandle<()>,
        analysis: Analysis,
        grace: Duration,
    ) -> Self {
        let (process, first_summary) = (os::Process::current(), shared.summary());
        Self { handle, shared, collector: Some(collector), analysis, grace, process, first_summary }
    }

    /// The bounds that its jobs are held to.
    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    /// The totals so far. This takes a lock and allocates, so keep it off real-time threads.
    pub fn summary(&self) -> Summary {
        if self.process.is_current() { self.shared.summary() } else { self.first_summary.clone() }
    }

    /// Waits until every task has had its [jobs](Builder::jobs), or the run is stopped. By then the
    /// logs are complete, every hook has been called and every result delivered.
    ///
    /// ```no_run
    /// # fn example(task: dagtime::Task) -> Result<(), dagtime::Error> {
    /// let summary = dagtime::Runtime::builder().task(task).jobs(100).start()?.wait()?;
    /// assert_eq!(summary.tasks()[0].jobs(), 100);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// At once, if the wait would never end: in a node or a hook of this run, or of a run that this
    /// one's are waiting for, or in a forked child. Jobs that fail or are late are no error: the
    /// summary counts them.
    pub fn wait(&self) -> Result<Summary, Error> {
        loop {
            if let Some(summary) = self.wait_timeout(Duration::MAX)? {
                return Ok(summary);
            }
        }
    }

    /// Like [`wait`](Self::wait), but gives `None` if the run is still going after `timeout`.
    ///
    /// ```no_run
    /// # fn watch(runtime: dagtime::Runtime) -> Result<(), dagtime::Error> {
    /// while runtime.wait_timeout(std::time::Duration::from_secs(1))?.is_none() {
    ///     println!("{} jobs so far", runtime.summary().tasks()[0].jobs());
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As for `wait`.
    pub fn wait_timeout(&self, timeout: Duration) -> Result<Option<Summary>, Error> {
        if !self.process.is_current() {
            let message = "the runtime belongs to the process that this one was forked from";
            return Err(Error::input(message).because(ErrorReason::Forked));
        }
        let ended = waiting::unless_circular(self.shared.run, || self.shared.wait(timeout))?;
        Ok(ended.transpose()?.map(|()| self.summary()))
    }

    /// Ends the releases, gives the jobs under way their [grace](Builder::grace), cancels what is
    /// left and [waits](Self::wait). A node that never returns does not hold it up.
    ///
    /// ```no_run
    /// # fn example(runtime: dagtime::Runtime) -> Result<(), dagtime::Error> {
    /// runtime.stop()?.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As for `wait`; the run stops all the same, unless a forked child calls it.
    pub fn stop(&self) -> Result<Summary, Error> {
        self.interrupt("the application");
        self.wait()
    }

    /// Begins to stop, and returns. `why` goes into the logs.
    pub(crate) fn interrupt(&self, why: &'static str) {
        if self.process.is_current() {
            self.shared.note_stop(why);
            self.handle.stop(self.grace);
        }
    }

    /// After the end of a turn, the record that goes on in the next.
    #[cfg(feature = "cli")]
    pub(super) fn take_recorder(&self) -> Option<crate::record::Recorder> {
        self.shared.take_recorder()
    }

    /// `run.json` so far.
    #[cfg(feature = "cli")]
    pub(crate) fn progress(&self) -> crate::record::Summary {
        self.shared.record()
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        let collector = self.collector.take();
        if !self.process.is_current() {
            // That thread does not exist here, to be joined or detached.
            return std::mem::forget(collector);
        }
        self.interrupt("the application");
        // If a node or a hook held the last reference, the collector ends by itself.
        _ = waiting::unless_circular(self.shared.run, || collector.map(JoinHandle::join));
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("analysis", &self.analysis).finish_non_exhaustive()
    }
}
