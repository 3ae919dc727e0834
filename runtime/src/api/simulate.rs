//! A run in virtual time, and the options that shape its jobs.

use std::sync::Arc;

use super::builder::{Builder, Costs};
use super::job::Job;
use super::summary::Summary;
use crate::analysis::Plan;
use crate::dispatch::{Releases, Rules};
use crate::doctor::load_profile;
use crate::error::{Error, Result};
use crate::record::{Output, record_simulation};

/// A simulation that is planned and admitted, but has not run.
pub(crate) struct Simulation {
    builder: Builder,
    rules: Rules,
    pub plan: Arc<Plan>,
    /// The plan's notes, and those on the links and chains.
    pub notes: Vec<String>,
}

impl Builder {
    /// Draws each execution time between this share of the node's WCET and the WCET: from 0 to 1,
    /// and 1 unless given. It applies to simulated and to [synthetic](crate::Task::synthetic) nodes.
    pub fn min_execution(mut self, share: f64) -> Self {
        self.rules.workload.least_execution = share;
        self
    }

    /// Makes the timer draw each gap between releases from the period to this share of it longer:
    /// from 0 to 10, and 0 unless given.
    pub fn max_gap(mut self, share: f64) -> Self {
        self.rules.workload.most_gap = share;
        self
    }

    /// Selects the draws of execution times, gaps and jitter: 0 unless given. With the same seed, a
    /// real run and a simulation draw the same.
    pub fn seed(mut self, seed: u64) -> Self {
        self.rules.workload.seed = seed;
        self
    }

    /// With `true`, a simulated or synthetic node whose file has measured times runs for those.
    pub fn replay(mut self, replay: bool) -> Self {
        self.rules.workload.replay = replay;
        self
    }

    /// Runs the jobs in virtual time, through the dispatcher that real runs use, and returns the
    /// totals. It needs no privileges, and no machine with that many cores.
    ///
    /// No node's code runs: a node takes its WCET, or the time that its file or
    /// [`min_execution`](Self::min_execution) gives it. The timer releases every task, also one
    /// with an input. [Hooks](Self::on_job) are called on this thread, and [logs](Self::logs) are
    /// written. Budgets are the least that admission needs, whereas a real run adds spare capacity.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// use dagtime::{Runtime, Task};
    ///
    /// let ms = Duration::from_millis;
    /// let mut task = Task::new("wide").period(ms(10));
    /// for name in ["a", "b", "c", "d"] {
    ///     task.node(name).wcet(ms(2)).run(|(), ()| ());
    /// }
    /// let summary = Runtime::builder().task(task).cores(2).jobs(100).simulate()?;
    /// assert_eq!(summary.tasks()[0].max(), Some(ms(4)));
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`analyze`](Self::analyze); also if the logs cannot be written, or if neither
    /// [`jobs`](Self::jobs) nor [`duration`](Self::duration) gives the simulation an end.
    pub fn simulate(mut self) -> Result<Summary, Error> {
        let output = self.take_output();
        let simulation = self.plan_simulation()?;
        for note in &simulation.notes {
            tracing::warn!(target: "dagtime::note", "{note}");
        }
        simulation.run(output, || None)
    }

    pub(crate) fn plan_simulation(mut self) -> Result<Simulation> {
        if self.profiling {
            return Err(Error::input("a simulation runs no code, and so cannot profile it"));
        }
        if self.rules.jobs.or(self.rules.duration).is_none() {
            return Err(Error::input("a simulation needs an end; give it jobs or a duration"));
        }
        let tasks = self.models()?;
        // How the profile was measured is no concern of virtual cores.
        if let Costs::File(path) = &self.costs {
            self.costs = Costs::Given(load_profile(path)?);
        }
        let ((cores, cpus), mut notes) = (self.cores_to_analyse()?, Vec::new());
        let options = self.wired_options(&tasks, cores, &cpus, true, &mut notes)?;
        let plan = self.plan(&tasks, &options)?;
        let mut rules = self.rules()?;
        // The timer stands in for the application, whose releases do come with jitter.
        for (source, task) in rules.releases.iter_mut().zip(&mut rules.tasks) {
            task.punctual &= std::mem::replace(source, Releases::Periodic) == Releases::Periodic;
        }
        let notes = [plan.notes.clone(), notes].concat();
        Ok(Simulation { builder: self, rules, plan: Arc::new(plan), notes })
    }
}

impl Simulation {
    /// Once `stop` gives a reason, the jobs under way are the last.
    pub fn run(
        mut self,
        output: Option<Output>,
        stop: impl Fn() -> Option<&'static str>,
    ) -> Result<Summary> {
        let hooks = |record| {
            let job = Job::new(self.plan.clone(), record, true);
            self.builder.hooks.iter_mut().for_each(|hook| hook(&job));
        };
        let record = record_simulation(self.plan.clone(), &self.rules, output, hooks, stop)?;
        Ok(Summary::untimed(record, self.plan))
    }
}
