//! Reading every format that the command reads.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::task::Task;
use crate::error::{Error, Result};
use crate::formats::{self, Format, Loaded, ReadOptions};
use crate::model::{Nanos, to_nanos};

/// Reads tasks from task files, from other tools' graphs, and from folders of them. It needs the
/// feature `formats`.
///
/// Its methods are the command's reading options. Messages and notes name them as the command
/// does, so `--unit` stands for [`unit`](Self::unit).
///
/// ```no_run
/// use std::time::Duration;
///
/// use dagtime::{Loader, Runtime};
///
/// let ms = Duration::from_millis;
/// let set = Loader::new().unit(ms(1)).period(ms(40)).load(["graph.dot"])?;
/// set.notes().iter().for_each(|note| eprintln!("note: {note}"));
/// println!("{}", Runtime::builder().tasks(set.tasks()).cores(4).analyze()?);
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Loader {
    format: Option<Format>,
    unit: Option<Duration>,
    period: Option<Duration>,
    deadline: Option<Duration>,
    wcet: Option<Duration>,
    costs: Option<PathBuf>,
    table: Option<String>,
    split: bool,
    only: Vec<String>,
}

impl Loader {
    /// A loader that adds nothing to what the files say.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads every file in this format, whatever its extension and content suggest (`--from`).
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Sets what 1 means in a file without units: a microsecond unless given, with a note.
    pub fn unit(self, unit: Duration) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Replaces every task's period.
    pub fn period(self, period: Duration) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Replaces every task's deadline.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Sets the WCET of each node that has none.
    pub fn wcet(self, wcet: Duration) -> Self {
        Self { wcet: Some(wcet), ..self }
    }

    /// Takes WCETs, and perhaps periods and deadlines, from a CSV table of node names. They replace
    /// those in the files.
    pub fn costs(self, table: impl Into<PathBuf>) -> Self {
        Self { costs: Some(table.into()), ..self }
    }

    /// Names the table of a TGFF file that gives the WCETs, such as `PE 1`: the first that fits,
    /// unless given.
    pub fn table(self, name: impl Into<String>) -> Self {
        Self { table: Some(name.into()), ..self }
    }

    /// With `true`, a graph whose nodes have different periods becomes linked tasks, one for each
    /// period.
    pub fn split(self, split: bool) -> Self {
        Self { split, ..self }
    }

    /// Takes only the task of this name (`--task`). Call it again for each further one.
    pub fn only(mut self, task: impl Into<String>) -> Self {
        self.only.push(task.into());
        self
    }

    /// Reads these files and folders. The path `-` is standard input.
    ///
    /// ```no_run
    /// let set = dagtime::Loader::new().costs("wcets.csv").load(["lidar.dot", "planner.dot"])?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an option is wrong, or a file cannot be read or understood. The message gives the place.
    pub fn load(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<TaskSet, Error> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
        if paths.is_empty() {
            return Err(Error::input("no file is given to load"));
        }
        if self.split && self.period.is_some() {
            return Err(Error::input("--split keeps the nodes' periods, so it takes no --period"));
        }
        let mut options = ReadOptions {
            format: self.format,
            unit: positive(self.unit, "the unit")?,
            period: positive(self.period, "the period")?,
            deadline: positive(self.deadline, "the deadline")?,
            wcet: self.wcet.map(|wcet| to_nanos(wcet, "the WCET")).transpose()?,
            table: self.table.clone(),
            split: self.split,
            ..ReadOptions::default()
        };
        let mut notes = Vec::new();
        if let Some(path) = &self.costs {
            (options.costs, notes) = formats::read_costs(path, options.unit)?;
        }
        let mut loaded = formats::read(&paths, &options)?;
        if !self.only.is_empty() {
            loaded.keep(&self.only)?;
        }
        loaded.notes.splice(..0, notes);
        Ok(TaskSet(loaded))
    }
}

fn positive(time: Option<Duration>, what: &str) -> Result<Option<Nanos>> {
    if time == Some(Duration::ZERO) {
        return Err(Error::input(format!("{what} must be at least 1ns")));
    }
    time.map(|time| to_nanos(time, what)).transpose()
}

/// What a [`Loader`] has read: tasks, with the links and chains between them.
///
/// ```no_run
/// use dagtime::{Loader, Policy, Runtime};
///
/// let set = Loader::new().load(["graphs"])?;
/// for policy in [Policy::Paths, Policy::Best] {
///     let builder = Runtime::builder().tasks(set.tasks()).cores(8).policy(policy);
///     println!("{}", builder.jobs(100).simulate()?);
/// }
/// # Ok::<(), dagtime::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct TaskSet(pub(crate) Loaded);

impl TaskSet {
    /// Makes the tasks, in the order of the files. They are like those of [`Task::load_all`]: they
    /// carry their links and chains, and their nodes are unbound. Each call makes new ones.
    pub fn tasks(&self) -> Vec<Task> {
        Task::from_models(&self.0.tasks, &self.0.wiring)
    }

    /// What was assumed, ignored or merged in reading. Show them to whoever chose the files.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }
}
