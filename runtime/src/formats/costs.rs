//! The table that `--costs` names: times by node name, which replace a graph's own.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::Nanos;

/// One row of the table.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cost {
    pub wcet: Nanos,
    pub actual: Option<Nanos>,
    pub period: Option<Nanos>,
    pub deadline: Option<Nanos>,
}

/// Times by node name. A row that names no task holds for that node of every task.
#[derive(Debug, Clone, Default)]
pub struct Costs {
    /// By node, then by task. The empty name stands for every task.
    rows: BTreeMap<String, BTreeMap<String, Cost>>,
    tasks: BTreeSet<String>,
}

impl Costs {
    /// Adds a row, and returns whether it is the first for this node.
    #[cfg(feature = "formats")]
    pub(super) fn insert(&mut self, task: Option<&str>, node: &str, cost: Cost) -> bool {
        self.tasks.extend(task.map(String::from));
        let by_task = self.rows.entry(node.into()).or_default();
        by_task.insert(task.unwrap_or_default().into(), cost).is_none()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn get(&self, task: &str, node: &str) -> Option<Cost> {
        let by_task = self.rows.get(node)?;
        by_task.get(task).or_else(|| by_task.get("")).copied()
    }

    /// Whether any task's node of this name has a row.
    pub(super) fn lists(&self, node: &str) -> bool {
        self.rows.contains_key(node)
    }

    /// Each row's task, if it names one, and node.
    pub(super) fn names(&self) -> impl Iterator<Item = (Option<&str>, &str)> {
        self.rows.iter().flat_map(|(node, by_task)| {
            by_task.keys().map(move |task| ((!task.is_empty()).then_some(&**task), &**node))
        })
    }

    /// The tasks that the rows name.
    pub(super) fn tasks(&self) -> &BTreeSet<String> {
        &self.tasks
    }
}
