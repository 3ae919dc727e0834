//! What is known of the tasks before they run.

use std::fmt;
use std::time::Duration;

use super::budget::Budget;
use crate::analysis::{ChainPlan, Plan, Policy, ReservationKind, TaskPlan};
use crate::model::format_time;
use crate::words::{printable, printable_lines};

/// The bounds of admitted tasks. Its `Display` has a line for each task, chain and note.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let analysis = dagtime::Runtime::builder().task(task).cores(2).analyze()?;
/// assert_eq!(analysis.reservation(), None);
/// println!("{analysis}");
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Analysis {
    tasks: Vec<TaskAnalysis>,
    chains: Vec<ChainAnalysis>,
    reservation: Option<ReservationKind>,
    notes: Vec<String>,
}

impl Analysis {
    /// `notes` are those beyond the plan's own.
    pub(super) fn new(plan: &Plan, notes: &[String], bounded: bool) -> Self {
        let task = |task: &TaskPlan| TaskAnalysis {
            plan: task.clone(),
            budgets: Budget::all_of(plan, task),
            bounded,
        };
        let chain = |plan: &ChainPlan| ChainAnalysis { plan: plan.clone(), bounded };
        Self {
            tasks: plan.tasks.iter().map(task).collect(),
            chains: plan.chains.iter().map(chain).collect(),
            reservation: plan.reservation,
            notes: [&plan.notes, notes].concat(),
        }
    }

    /// The tasks, in the order in which they were added.
    pub fn tasks(&self) -> &[TaskAnalysis] {
        &self.tasks
    }

    /// The chains: first those of task files, then the others in the order in which they were added.
    pub fn chains(&self) -> &[ChainAnalysis] {
        &self.chains
    }

    /// How the tasks share the cores; `None` if a single task has them to itself.
    pub fn reservation(&self) -> Option<ReservationKind> {
        self.reservation
    }

    /// What was chosen or given up for you, and what threatens the bounds on this machine.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tasks = self.tasks.iter().map(ToString::to_string);
        let chains = self.chains.iter().map(ToString::to_string);
        let notes = self.notes.iter().map(|note| format!("note: {}", printable_lines(note)));
        f.write_str(&tasks.chain(chains).chain(notes).collect::<Vec<_>>().join("\n"))
    }
}

/// One task's bounds.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// # task.node("work").wcet(ms(3)).synthetic();
/// let analysis = dagtime::Runtime::builder().task(task).cores(2).analyze()?;
/// let filter = &analysis.tasks()[0];
/// assert_eq!((filter.bound(), filter.deadline()), (ms(3), ms(10)));
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Clone)]
pub struct TaskAnalysis {
    plan: TaskPlan,
    budgets: Vec<Budget>,
    /// False if some WCETs are only placeholders.
    bounded: bool,
}

impl TaskAnalysis {
    /// The task's name.
    pub fn name(&self) -> &str {
        self.plan.task.name()
    }

    /// The policy in force; never [`Policy::Best`].
    pub fn policy(&self) -> Policy {
        self.plan.schedule.policy
    }

    /// Its period, given or chosen.
    pub fn period(&self) -> Duration {
        Duration::from_nanos(self.plan.period)
    }

    /// Its relative deadline.
    pub fn deadline(&self) -> Duration {
        Duration::from_nanos(self.plan.deadline)
    }

    /// The response time that no job exceeds, if no node exceeds its WCET and the kernel and the
    /// runtime cost nothing.
    pub fn bound(&self) -> Duration {
        Duration::from_nanos(self.plan.bound)
    }

    /// The bound with the measured costs of a [platform](crate::Builder::platform) charged.
    pub fn platform_bound(&self) -> Option<Duration> {
        self.plan.platform_bound.map(Duration::from_nanos)
    }

    /// The longest time from a release to the end of its job, beside the other tasks and with every
    /// cost that the run charges. The bounds of chains are made of these.
    pub fn response_bound(&self) -> Duration {
        Duration::from_nanos(self.plan.response_bound)
    }

    /// When the timer first releases it: its [offset](crate::Task::offset), given or chosen.
    pub fn offset(&self) -> Duration {
        Duration::from_nanos(self.plan.offset)
    }

    /// The size and the place of its reservations; none if it has the cores to itself. They include
    /// the capacity that admission left over, which `dagtime provision` does not add.
    pub fn budgets(&self) -> &[Budget] {
        &self.budgets
    }

    /// How many of its jobs can be under way at once, each with its own buffers and state.
    pub fn slots(&self) -> usize {
        self.plan.in_flight
    }
}

impl fmt::Display for TaskAnalysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = printable(self.name());
        write!(f, "{name}: {}", self.policy())?;
        if self.bounded {
            write!(f, ", bound {}", format_time(self.plan.bound))?;
        }
        if let Some(bound) = self.plan.platform_bound.filter(|_| self.bounded) {
            write!(f, ", platform bound {}", format_time(bound))?;
        }
        let [deadline, period] = [self.plan.deadline, self.plan.period].map(format_time);
        write!(f, ", deadline {deadline}, period {period}")?;
        if !self.bounded {
            return Ok(());
        }
        if self.plan.timer_released {
            write!(f, ", offset {}", format_time(self.plan.offset))?;
        }
        write!(f, ", response bound {}", format_time(self.plan.response_bound))
    }
}

impl fmt::Debug for TaskAnalysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TaskAnalysis").field(&format_args!("{self}")).finish()
    }
}

/// One [chain](crate::Chain)'s bounds. They hold while its tasks keep to their WCETs and their jobs
/// complete, whatever other tasks do.
///
/// ```
/// use std::time::Duration;
///
/// use dagtime::{Chain, Runtime, Task};
///
/// let ms = Duration::from_millis;
/// let mut task = Task::new("lidar").period(ms(100));
/// task.node("scan").wcet(ms(20)).synthetic();
/// let builder = Runtime::builder().task(task).chain(Chain::new("scanning", ["lidar"]));
/// let analysis = builder.cores(1).analyze()?;
/// assert_eq!(analysis.chains()[0].latency_bound(), ms(20));
/// assert_eq!(analysis.chains()[0].reaction_bound(), ms(120));
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct ChainAnalysis {
    plan: ChainPlan,
    /// False if some WCETs or budgets are only placeholders.
    bounded: bool,
}

impl ChainAnalysis {
    /// The chain's name.
    pub fn name(&self) -> &str {
        &self.plan.name
    }

    /// The limit on its latency, if it has one.
    pub fn deadline(&self) -> Option<Duration> {
        self.plan.deadline.map(Duration::from_nanos)
    }

    /// The longest time from a release of its first task to the end of the first job of its last
    /// task that uses that job's data, or newer data.
    pub fn latency_bound(&self) -> Duration {
        Duration::from_nanos(self.plan.latency_bound)
    }

    /// The longest time that an event in the world takes to have an effect: the latency, plus the
    /// wait for the first task's next release.
    pub fn reaction_bound(&self) -> Duration {
        Duration::from_nanos(self.plan.reaction_bound)
    }
}

impl fmt::Display for ChainAnalysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ChainPlan { latency_bound, reaction_bound, deadline, .. } = self.plan;
        let [latency, reaction] = [latency_bound, reaction_bound].map(format_time);
        write!(f, "chain {}: ", printable(self.name()))?;
        if self.bounded {
            write!(f, "latency bound {latency}, reaction bound {reaction}")?;
        } else {
            f.write_str("no bound yet")?;
        }
        deadline.map_or(Ok(()), |deadline| write!(f, ", deadline {}", format_time(deadline)))
    }
}
