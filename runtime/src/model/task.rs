//! A sporadic DAG task.

use std::sync::Arc;

use super::{Dag, MAX_TIME, Nanos, NodeId};
use crate::error::{Error, Result};

/// How long a synthetic node really runs.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Actual {
    /// Its WCET, or less if the [`Workload`](super::Workload) draws times.
    #[default]
    Wcet,
    /// This long, which may exceed the WCET.
    Fixed(Nanos),
    /// Measured times, never none, which a run can replay in order.
    Samples(Arc<[Nanos]>),
}

/// A graph with its timing. A file may leave the period and the deadline open.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Task {
    name: String,
    dag: Dag,
    /// In `1..=MAX_TIME`, like the deadline.
    period: Option<Nanos>,
    deadline: Option<Nanos>,
    /// At most `MAX_TIME`, like the offset.
    jitter: Nanos,
    offset: Option<Nanos>,
    /// One for each node.
    actuals: Vec<Actual>,
    /// Bytes, for each node.
    memory: Vec<u64>,
}

impl Task {
    /// A task without period or deadline, whose nodes run for their WCET.
    pub fn new(name: impl Into<String>, dag: Dag) -> Self {
        let actuals = vec![Actual::Wcet; dag.node_count()];
        let memory = vec![0; dag.node_count()];
        let name = name.into();
        Self { name, dag, period: None, deadline: None, jitter: 0, offset: None, actuals, memory }
    }

    /// Renames the task.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the least time between releases.
    pub fn with_period(self, period: Nanos) -> Result<Self> {
        let period = Some(self.positive("period", period)?);
        Ok(Self { period, ..self })
    }

    /// Sets the relative deadline, which may exceed the period.
    pub fn with_deadline(self, deadline: Nanos) -> Result<Self> {
        let deadline = Some(self.positive("deadline", deadline)?);
        Ok(Self { deadline, ..self })
    }

    /// Sets how late a release may come: job k is released within `[kT, kT + jitter]`, where T is
    /// the period.
    pub fn with_jitter(self, jitter: Nanos) -> Result<Self> {
        Ok(Self { jitter: self.within_limit("jitter", jitter)?, ..self })
    }

    /// Fixes the time of the timer's first release, counted from the start of the run.
    pub fn with_offset(self, offset: Nanos) -> Result<Self> {
        Ok(Self { offset: Some(self.within_limit("offset", offset)?), ..self })
    }

    /// Replaces every node's WCET.
    pub fn with_wcets(self, wcet: impl FnMut(NodeId) -> Nanos) -> Result<Self> {
        Ok(Self { dag: self.dag.with_wcets(wcet)?, ..self })
    }

    /// Sets how long a synthetic node runs. An empty list of samples means the WCET.
    pub fn set_actual(&mut self, node: NodeId, actual: Actual) {
        self.actuals[node] = match actual {
            Actual::Samples(samples) if samples.is_empty() => Actual::Wcet,
            actual => actual,
        };
    }

    /// Sets how many bytes a synthetic node reads and writes.
    pub fn set_memory(&mut self, node: NodeId, bytes: u64) {
        self.memory[node] = bytes;
    }

    fn positive(&self, what: &str, time: Nanos) -> Result<Nanos> {
        match time {
            0 => Err(self.invalid(what, "must be more than zero")),
            _ => self.within_limit(what, time),
        }
    }

    fn within_limit(&self, what: &str, time: Nanos) -> Result<Nanos> {
        match time {
            0..=MAX_TIME => Ok(time),
            _ => Err(self.invalid(what, "is longer than the limit of 36 years")),
        }
    }

    fn invalid(&self, what: &str, cause: &str) -> Error {
        Error::input(format!("the {what} of task `{}` {cause}", self.name))
    }

    /// The task's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The task's graph.
    #[inline]
    pub fn dag(&self) -> &Dag {
        &self.dag
    }

    /// The least time between releases, if one was given.
    pub fn period(&self) -> Option<Nanos> {
        self.period
    }

    /// The relative deadline: the one given, or else the period.
    pub fn deadline(&self) -> Option<Nanos> {
        self.deadline.or(self.period)
    }

    /// The deadline, only if one was given.
    pub fn explicit_deadline(&self) -> Option<Nanos> {
        self.deadline
    }

    /// How late a release may come; zero unless one was given.
    pub fn jitter(&self) -> Nanos {
        self.jitter
    }

    /// The time of the timer's first release, if the user fixed it. Otherwise admission may choose.
    pub fn offset(&self) -> Option<Nanos> {
        self.offset
    }

    /// How many bytes a synthetic node reads and writes; zero unless a size was given.
    pub fn memory(&self, node: NodeId) -> u64 {
        self.memory[node]
    }

    /// How long a synthetic node runs.
    pub fn actual(&self, node: NodeId) -> &Actual {
        &self.actuals[node]
    }
}
