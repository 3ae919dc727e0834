//! Converts between an application's [`Task`] and the [`model::Task`] that files and the analysis use.

use std::time::Duration;

use super::task::{Code, Group, Task};
use crate::error::Result;
use crate::model::{self, Dag, Nanos, to_nanos};

impl Task {
    /// A task whose nodes are all unbound.
    pub(crate) fn from_model(model: &model::Task) -> Self {
        let mut task = Self::new(model.name());
        task.period = model.period().map(Duration::from_nanos);
        task.deadline = model.explicit_deadline().map(Duration::from_nanos);
        task.jitter = Duration::from_nanos(model.jitter());
        task.offset = model.offset().map(Duration::from_nanos);
        let dag = model.dag();
        for node in dag.nodes() {
            let wcet = Some(Duration::from_nanos(dag.wcet(node)));
            task.add::<()>(dag.name(node).into(), None, wcet, &[], &[], Group::new(Code::Unbound));
            task.nodes[node].actual = model.actual(node).clone();
            task.nodes[node].memory = model.memory(node);
        }
        task.edges = dag.edges().collect();
        task
    }

    /// The task for the analysis. Nodes without a WCET get an equal share of the time that a job has.
    pub(super) fn model(&self) -> Result<model::Task> {
        if let Some(mistake) = &self.mistake {
            return Err(mistake.clone());
        }
        let nanos = |time, what: &str| to_nanos(time, what).map_err(|e| self.error(e.to_string()));
        let period = self.period.map(|time| nanos(time, "the period")).transpose()?;
        let deadline = self.deadline.map(|time| nanos(time, "the deadline")).transpose()?;
        let time = period.into_iter().chain(deadline).min().unwrap_or(0);
        let share = (time / self.nodes.len().max(1) as Nanos).max(1);
        let nodes = self.nodes.iter().map(|node| {
            let wcet = node.wcet.map(|wcet| nanos(wcet, &format!("the WCET of `{}`", node.name)));
            Ok((node.name.clone(), wcet.transpose()?.unwrap_or(share)))
        });
        let dag = Dag::new(nodes.collect::<Result<_>>()?, self.edges.clone());
        let mut task = model::Task::new(&self.name, dag.map_err(|e| self.error(e.to_string()))?);
        for (node, spec) in self.nodes.iter().enumerate() {
            task.set_actual(node, spec.actual.clone());
            task.set_memory(node, spec.memory);
        }
        task = task.with_jitter(nanos(self.jitter, "the jitter")?)?;
        if let Some(offset) = self.offset {
            task = task.with_offset(nanos(offset, "the offset")?)?;
        }
        if let Some(period) = period {
            task = task.with_period(period)?;
        }
        if let Some(deadline) = deadline {
            task = task.with_deadline(deadline)?;
        }
        Ok(task)
    }
}
