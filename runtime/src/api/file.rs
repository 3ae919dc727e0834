//! Task files: loading a task, or only its WCETs, and saving measured ones.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::time::Duration;

use super::task::{Task, list};
use crate::analysis::{ChainPlan, Plan};
use crate::dispatch::{Ending, Slice};
use crate::error::{Error, Result};
use crate::formats;
use crate::model::{self, Nanos, Wiring};
use crate::words::some;

impl Task {
    /// Reads a TOML task file that holds one task. Each node then needs a function
    /// [bound](Task::bind) to it, unless the task is made [`synthetic`](Task::synthetic).
    ///
    /// ```no_run
    /// let task = dagtime::Task::load("camera.toml")?.synthetic();
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not a task file, or holds several tasks.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        <[_; 1]>::try_from(Self::load_all(path)?).map(|[task]| task).map_err(|tasks| {
            Error::input(format!("the file holds {} tasks, not one", tasks.len()))
                .at(path.display())
        })
    }

    /// Reads every task of a TOML task file. They bring its links and chains to the runtime that they
    /// are added to; see [`write_link`](Task::write_link). If that runtime lacks one of the tasks, a
    /// [note](crate::Analysis::notes) says which links and chains are left out.
    ///
    /// ```no_run
    /// let tasks = dagtime::Task::load_all("rover.toml")?;
    /// println!("{}", dagtime::Runtime::builder().tasks(tasks).cores(2).analyze()?);
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or is not a task file.
    pub fn load_all(path: impl AsRef<Path>) -> Result<Vec<Self>, Error> {
        let loaded = formats::read_toml(path.as_ref())?;
        Ok(Self::from_models(&loaded.tasks, &loaded.wiring))
    }

    /// Takes every node's WCET from the task of the same name in a task file, such as
    /// [`Summary::save_profile`](crate::Summary::save_profile) writes. They replace those in the
    /// code. The period and the deadline stay as they are.
    ///
    /// ```no_run
    /// let mut task = dagtime::Task::new("filter");
    /// task.node("smooth").run(|(), ()| ());
    /// task.load_wcets("wcets.toml")?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or describes another graph than this task has now: times
    /// measured for other code are no use. The task is then unchanged.
    pub fn load_wcets(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let ours = self.model()?;
        let tasks = formats::read_toml(path)?.tasks;
        let Some(saved) = tasks.iter().find(|task| task.name() == self.name) else {
            let known = some(tasks.iter().map(model::Task::name));
            let cause = format!("there is no task `{}`, only {known}", self.name);
            return Err(Error::input(cause).at(path.display()));
        };
        let [in_code, in_file] = [&ours, saved].map(parts);
        let lacks = in_code.difference(&in_file).map(|part| ("lacks", part));
        let extra = in_file.difference(&in_code).map(|part| ("has an extra", part));
        if let Some((verb, part)) = lacks.chain(extra).min_by_key(|(_, part)| part.0.is_some()) {
            let part = match part {
                (None, node) => format!("node `{node}`"),
                (Some(from), to) => format!("edge `{from}` -> `{to}`"),
            };
            let cause = format!("the file {verb} {part}; profile the task again");
            return Err(self.error(cause).at(path.display()));
        }
        let dag = saved.dag();
        let wcets: HashMap<_, _> = dag.nodes().map(|n| (dag.name(n), dag.wcet(n))).collect();
        for node in &mut self.nodes {
            node.wcet = Some(Duration::from_nanos(wcets[&*node.name]));
        }
        Ok(())
    }
}

/// A graph's nodes, as `(None, name)`, and its edges.
fn parts(task: &model::Task) -> BTreeSet<(Option<&str>, &str)> {
    let dag = task.dag();
    let edges = dag.edges().map(|(from, to)| (Some(dag.name(from)), dag.name(to)));
    dag.nodes().map(|node| (None, dag.name(node))).chain(edges).collect()
}

/// How long one task's nodes took.
#[derive(Debug, Clone)]
pub(super) struct Measured {
    task: model::Task,
    /// For each node, its longest time and how often it was timed.
    nodes: Vec<(Nanos, u64)>,
}

impl Measured {
    pub fn new(task: &model::Task) -> Self {
        Self { task: task.clone(), nodes: vec![(0, 0); task.dag().node_count()] }
    }

    pub fn add(&mut self, slice: &Slice) {
        if matches!(slice.ending, Ending::Finished | Ending::NoOutput) {
            let (longest, count) = &mut self.nodes[slice.node];
            (*longest, *count) = (slice.work.max(*longest), *count + 1);
        }
    }

    fn with_margin(&self, margin: f64) -> Result<model::Task> {
        let dag = self.task.dag();
        let untimed = dag.nodes().filter(|&node| self.nodes[node].1 == 0);
        if let Some(names) = list(untimed.map(|node| dag.name(node))) {
            return Err(Error::input(format!(
                "task `{}`: no time was measured for {names}: \
                 each node must finish at least once, with recording on",
                self.task.name()
            )));
        }
        self.task.clone().with_wcets(|node| {
            let longest = self.nodes[node].0;
            longest.saturating_add((longest as f64 * margin).ceil() as Nanos)
        })
    }
}

pub(super) fn save_profile(
    measured: &[Measured],
    plan: &Plan,
    path: &Path,
    margin: f64,
) -> Result<()> {
    if !(margin.is_finite() && margin >= 0.0) {
        return Err(Error::input(format!("the margin must be 0 or more, not {margin}")));
    }
    let tasks: Vec<_> = measured.iter().map(|m| m.with_margin(margin)).collect::<Result<_>>()?;
    let runs = measured.iter().flat_map(|m| &m.nodes).map(|node| node.1).min().unwrap_or(0);
    let chain = |ChainPlan { name, tasks, deadline, .. }| model::Chain { name, tasks, deadline };
    let chains = plan.chains.iter().cloned().map(chain).collect();
    let wiring = Wiring { links: plan.links.clone(), chains };
    let text = format!(
        "# Each WCET is the longest of at least {runs} measured times, plus a margin of {}%.\n\
         # These are estimates, not proofs.\n\n{}{}",
        (margin * 1e6).round() / 1e4,
        formats::write_toml(&tasks),
        formats::write_toml_wiring(&tasks, &wiring)
    );
    std::fs::write(path, text)
        .map_err(|cause| Error::system(format_args!("cannot write {}", path.display()), cause))
}
