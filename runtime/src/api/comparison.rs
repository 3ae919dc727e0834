//! The policies side by side.

use std::fmt;
use std::time::Duration;

use super::builder::Builder;
use super::task::Task;
use crate::analysis::{FewestCores, Guarantee, Guarantees, Policy, check_cores};
use crate::error::{Error, Result};
use crate::model::{self, format_time};
use crate::words::{printable, printable_lines};

impl Builder {
    /// Works out every policy's bound for each task alone on the cores, as `dagtime analyze` does.
    /// It admits nothing, so a task that would be refused gets its figures too.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// # task.node("work").wcet(ms(3)).synthetic();
    /// for comparison in dagtime::Runtime::builder().task(task).cores(8).compare_policies()? {
    ///     println!("{}: choose {}", comparison.task(), comparison.best());
    /// }
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// For a mistake in a task or an option. Measuring the platform can fail as
    /// [`start`](Self::start) can.
    pub fn compare_policies(&self) -> Result<Vec<Comparison>, Error> {
        if self.profiling {
            return Err(Error::input("a run for profiling has no bounds to compare"));
        }
        let (tasks, (cores, cpus)) = (self.models()?, self.cores_to_analyse()?);
        check_cores(cores)?;
        let mut notes = Vec::new();
        let mut options = self.plan_options(cores, &cpus, true, &mut notes)?;
        options.reservation = None;
        let compare = |(model, task): (&model::Task, &Task)| {
            options.triggered = vec![task.is_triggered()];
            let all = Guarantees::new(model, &options)
                .map_err(|error| error.at(format_args!("task `{}`", model.name())))?;
            Ok(Comparison {
                task: model.name().into(),
                best: all.comparison.resolve(Policy::Best),
                policies: all.policies,
                fewest: all.fewest,
                notes: [notes.clone(), all.notes].concat(),
            })
        };
        tasks.iter().zip(&self.tasks).map(compare).collect()
    }
}

/// What each policy guarantees one task that has the cores to itself. Its `Display` has a line for
/// each policy and each note.
///
/// ```
/// use std::time::Duration;
///
/// use dagtime::{Policy, Runtime, Task};
///
/// let ms = Duration::from_millis;
/// let mut task = Task::new("wide").period(ms(5));
/// for name in ["a", "b", "c", "d"] {
///     task.node(name).wcet(ms(2)).run(|(), ()| ());
/// }
/// let wide = &Runtime::builder().task(task).cores(2).compare_policies()?[0];
/// assert_eq!(wide.bound(Policy::Best), ms(4));
/// assert_eq!(wide.fewest_cores(Policy::Best), Some(2));
/// println!("{wide}");
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Comparison {
    task: String,
    best: Policy,
    policies: Vec<Guarantee>,
    fewest: Option<FewestCores>,
    notes: Vec<String>,
}

impl Comparison {
    /// The task's name.
    pub fn task(&self) -> &str {
        &self.task
    }

    /// The policy that [`Policy::Best`] stands for.
    pub fn best(&self) -> Policy {
        self.best
    }

    /// The [bound](crate::TaskAnalysis::bound) under `policy`.
    pub fn bound(&self, policy: Policy) -> Duration {
        Duration::from_nanos(self.of(policy).bound_ns)
    }

    /// The same with the costs of a [platform](Builder::platform) charged.
    pub fn platform_bound(&self, policy: Policy) -> Option<Duration> {
        self.of(policy).platform_bound_ns.map(Duration::from_nanos)
    }

    /// The fewest cores on which one job's bound under `policy` is within the deadline. `None` if
    /// no number will do, or if the task has neither a deadline nor a period.
    pub fn fewest_cores(&self, policy: Policy) -> Option<usize> {
        self.fewest?.of(policy)
    }

    /// What limits these figures, such as a bound that is longer than the period.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn of(&self, policy: Policy) -> &Guarantee {
        let policy = if policy == Policy::Best { self.best } else { policy };
        self.policies.iter().find(|each| each.policy == policy).expect("every policy is compared")
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let task = printable(&self.task);
        let line = |each: &Guarantee| {
            let best = if each.policy == self.best { " (best)" } else { "" };
            let charged = each.platform_bound_ns.map(format_time);
            let charged = charged.map_or_else(String::new, |t| format!(", platform bound {t}"));
            format!("{task}: {}{best}, bound {}{charged}", each.policy, format_time(each.bound_ns))
        };
        let notes = self.notes.iter().map(|note| format!("note: {}", printable_lines(note)));
        f.write_str(&self.policies.iter().map(line).chain(notes).collect::<Vec<_>>().join("\n"))
    }
}
