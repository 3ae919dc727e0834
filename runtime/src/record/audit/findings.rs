//! What an audit found.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::Plan;
use crate::model::{Nanos, NodeId, format_time};

/// How many findings of each kind are kept.
const EXAMPLES: u64 = 10;

/// A rule that a schedule can break.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Breach {
    /// A node started before a predecessor had finished, or before its job.
    Precedence,
    /// A node was lost, ran again after its end, or ran on two cores at once.
    Once,
    /// Two nodes held one core at once.
    Overlap,
    /// A core that was the job's idled, or served a younger job, while one of its nodes waited.
    Idle,
    /// Under a preemptive policy, a node ran while one of a higher level waited.
    Inversion,
    /// A reservation got more than its budget, or less although its job ran out.
    Budget,
    /// A reservation shared a core, or a node ran outside its job's reservations.
    Isolation,
}

impl Breach {
    /// The rules that apply to a plan.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn checked(plan: &Plan) -> Vec<Self> {
        let mut rules = vec![Self::Precedence, Self::Once, Self::Overlap, Self::Idle];
        if plan.tasks.iter().any(|task| task.schedule.preemptive) {
            rules.push(Self::Inversion);
        }
        if plan.reservation.is_some() {
            rules.extend([Self::Budget, Self::Isolation]);
        }
        rules
    }

    /// The rule in words.
    pub fn rule(self) -> &'static str {
        match self {
            Self::Precedence => "no node starts before its predecessors finish",
            Self::Once => "each node runs exactly once",
            Self::Overlap => "a core runs one node at a time",
            Self::Idle => "no core idles while a node waits",
            Self::Inversion => "no node runs while a higher one waits",
            Self::Budget => "each reservation gets its budget and no more",
            Self::Isolation => "a reservation has its cores to itself",
        }
    }
}

/// The first breach of one rule in one job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Finding {
    pub breach: Breach,
    pub task: usize,
    pub job: u64,
    /// The node that ran wrongly or, for `Idle` and `Inversion`, that waited.
    pub node: Option<NodeId>,
    pub core: Option<usize>,
    /// When the breach began, after the allowed latency.
    pub at: Nanos,
    /// For how long it went on from there.
    pub length: Nanos,
}

impl Finding {
    /// The finding in words. `cpus` gives the kernel's number for each core.
    pub fn describe(&self, plan: &Plan, cpus: &[usize]) -> String {
        let task = &plan.tasks[self.task].task;
        let node = self.node.map_or("", |node| task.dag().name(node));
        let cpu = self.core.map_or(0, |core| cpus[core]);
        let length = format_time(self.length);
        let what = match (self.breach, self.node) {
            (Breach::Precedence, _) => format!("`{node}` started {length} too soon"),
            (Breach::Once, _) if self.core.is_none() => format!("`{node}` never finished"),
            (Breach::Once, _) => format!("`{node}` ran again on CPU {cpu}"),
            (Breach::Overlap, _) => format!("`{node}` shared CPU {cpu} for {length}"),
            (Breach::Idle, _) => format!("`{node}` waited {length} too long while CPU {cpu} idled"),
            (Breach::Inversion, _) => {
                format!("`{node}` waited {length} too long while CPU {cpu} ran a lower node")
            }
            (Breach::Budget, _) => format!("the service on CPU {cpu} was {length} off its budget"),
            (Breach::Isolation, Some(_)) => {
                format!("`{node}` ran for {length} on CPU {cpu}, which was not its job's")
            }
            (Breach::Isolation, None) => format!("a reservation shared CPU {cpu} for {length}"),
        };
        format!("task `{}`, job {}, at {}: {what}", task.name(), self.job, format_time(self.at))
    }
}

/// The result of an audit.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Findings {
    /// How long the runtime was given to follow a rule.
    pub latency: Nanos,
    /// Jobs that were checked.
    pub audited: u64,
    /// Jobs that ran, and could not be checked because slices were not recorded.
    pub unrecorded: u64,
    /// For each rule that was broken, in how many jobs.
    pub counts: BTreeMap<Breach, u64>,
    /// The first few of each kind.
    pub examples: Vec<Finding>,
}

impl Findings {
    /// Whether some job was checked, and no rule was broken.
    pub fn passed(&self) -> bool {
        self.is_clean() && self.audited > 0
    }

    /// Whether no rule was broken. Look at `audited` too.
    pub fn is_clean(&self) -> bool {
        self.counts.is_empty()
    }

    /// In how many jobs a rule was broken.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn count(&self, breach: Breach) -> u64 {
        self.counts.get(&breach).copied().unwrap_or(0)
    }

    pub(super) fn add(&mut self, finding: Finding) {
        let count = self.counts.entry(finding.breach).or_default();
        *count += 1;
        if *count <= EXAMPLES {
            self.examples.push(finding);
        }
    }
}
