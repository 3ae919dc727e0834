//! What other tools call things. One vocabulary serves every format but the task file.

use crate::error::Result;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::{parse_unit, unit};
use crate::formats::words::{fold, same};
use crate::model::Nanos;
use crate::words::{quote, suggest};

/// The keys that hold a WCET, folded. A graph takes its WCETs from the first that it uses.
const WCET_KEYS: [&str; 15] = [
    "wcet",
    "worstcaseexecutiontime",
    "executiontime",
    "exectime",
    "computationtime",
    "processingtime",
    "c",
    "cost",
    "computationcost",
    "duration",
    "runtime",
    "time",
    "weight",
    "size",
    "work",
];
/// From here on, a key only may mean a WCET.
const FIRST_VAGUE: usize = 12;

/// What a key means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Id,
    Name,
    Label,
    /// With its rank among the keys for a WCET.
    Wcet(usize),
    Actual,
    Samples,
    SamplesFile,
    Period,
    Deadline,
    /// `T` and `D`, which are a period and a deadline on a graph, but could be anything on a node.
    ShortPeriod,
    ShortDeadline,
    /// These four are read only in files that dagtime wrote. Elsewhere they could mean anything.
    Jitter,
    Offset,
    Memory,
    Wiring,
    Predecessors,
    Successors,
    Task,
    Unit,
    Version,
    Affinity,
    Style,
    Direction,
    Unknown,
}

impl Role {
    /// Whether the key means nothing in another tool's file.
    pub fn is_unread(self) -> bool {
        matches!(self, Self::Unknown | Self::Jitter | Self::Offset | Self::Memory | Self::Wiring)
    }
}

/// A key's meaning, and the unit in its name: `wcet_ms` and `WCET (ms)` have one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Field {
    pub role: Role,
    unit: Option<Nanos>,
}

impl Field {
    pub fn of(key: &str) -> Self {
        let whole = Self { role: role(key), unit: None };
        if whole.role != Role::Unknown || key.len() > 64 {
            return whole;
        }
        let split = key
            .trim_end_matches([')', '）', ']', ' '])
            .rsplit_once(['(', '（', '[', '_', ' ', '/']);
        let field = split.and_then(|(name, last)| {
            let name = name.trim_end_matches(['(', '[', '/', ',', ' ']);
            let name = name.strip_suffix(" in").unwrap_or(name);
            Some(Self { unit: Some(unit(last)?), role: role(name) })
        });
        field.filter(|field| field.is_time()).unwrap_or(whole)
    }

    pub fn is_time(self) -> bool {
        use Role::*;
        matches!(self.role, Wcet(_) | Actual | Samples | Period | Deadline)
            || matches!(self.role, ShortPeriod | ShortDeadline)
    }

    pub fn is_edges(self) -> bool {
        matches!(self.role, Role::Predecessors | Role::Successors)
    }

    /// The same field, in this unit.
    pub fn with_unit(self, unit: Nanos) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// The unit of this field's bare numbers, in a graph whose own is `default`.
    pub fn unit(self, default: Unit) -> Unit {
        self.unit.map_or(default, Unit::Known)
    }

    /// Its rank, if it is a key for a WCET.
    pub fn wcet_rank(self) -> Option<usize> {
        if let Role::Wcet(rank) = self.role { Some(rank) } else { None }
    }
}

fn role(key: &str) -> Role {
    let folded: String = fold(key).take(32).collect();
    match folded.as_str() {
        "id" | "nodeid" | "vertexid" | "subtaskid" | "taskid" => Role::Id,
        "name" | "node" | "nodename" | "taskname" | "vertex" | "vertexname" | "subtask"
        | "subtaskname" => Role::Name,
        "label" => Role::Label,
        "actual" => Role::Actual,
        "samples" => Role::Samples,
        "executiontimefile" => Role::SamplesFile,
        "period" => Role::Period,
        "deadline" | "relativedeadline" | "endtoenddeadline" => Role::Deadline,
        "jitter" => Role::Jitter,
        "offset" => Role::Offset,
        "memory" => Role::Memory,
        "wiring" => Role::Wiring,
        "t" => Role::ShortPeriod,
        "d" => Role::ShortDeadline,
        "predecessors" | "predecessor" | "predecessor(s)" | "preds" | "pred" | "after"
        | "dependson" | "depends" | "dependencies" | "deps" | "parents" => Role::Predecessors,
        "successors" | "successor" | "succs" | "succ" | "before" | "children" => Role::Successors,
        "task" | "dag" | "dagid" | "dagname" | "graphid" => Role::Task,
        "unit" | "units" | "timeunit" => Role::Unit,
        "formatversion" => Role::Version,
        "p" | "s" | "core" | "cpu" | "affinity" | "processor" | "tasksaffinity" => Role::Affinity,
        "style" => Role::Style,
        "dir" => Role::Direction,
        other => WCET_KEYS.iter().position(|&key| key == other).map_or(Role::Unknown, Role::Wcet),
    }
}

/// Whether `key` names the task, since `other` names the node. Alone, `Task ID` names a node, as
/// many tools call their nodes tasks.
pub fn names_the_task(key: &str, other: &str) -> bool {
    let is = |key: &str, known: &[&str]| known.iter().any(|known| same(key, known));
    is(key, &["taskid"]) && is(other, &["nodeid", "vertexid", "subtaskid", "vertex", "subtask"])
        || is(key, &["taskid", "taskname"]) && is(other, &["nodename", "vertexname", "subtaskname"])
}

/// The folded key of a rank.
pub fn wcet_key(rank: usize) -> &'static str {
    WCET_KEYS[rank]
}

/// Says where the WCETs come from, if the key's name leaves a doubt.
pub fn note_wcet_key(source: &Source, rank: usize) {
    if rank >= FIRST_VAGUE {
        source.note(format!("the WCETs are taken from each node's `{}`", WCET_KEYS[rank]));
    }
}

/// Ignores a key, as one of `kind`, and points out a likely typo.
pub fn ignore(source: &Source, kind: &'static str, key: &str) {
    const MEANT: [&str; 13] = [
        "wcet",
        "execution_time",
        "period",
        "deadline",
        "relative_deadline",
        "end_to_end_deadline",
        "predecessors",
        "successors",
        "after",
        "samples",
        "actual",
        "edges",
        "links",
    ];
    let role = Field::of(key).role;
    let kind = if role == Role::Affinity { "core affinities" } else { kind };
    if source.ignore(kind, key)
        && role == Role::Unknown
        && let Some(hint) = suggest(key, MEANT)
    {
        source.note(format!("{} is not known{hint}", quote(key)));
    }
}

/// Ignores something that an edge carries.
pub fn ignore_on_edge(source: &Source, key: &str) {
    let folded: String = fold(key).take(32).collect();
    let cost = ["comm", "transfer", "data", "bytes", "delay", "latency"];
    let cost = WCET_KEYS.contains(&&*folded) || cost.iter().any(|word| folded.starts_with(word));
    source.ignore(if cost { "communication costs" } else { "edge fields" }, key);
}

/// The unit that a file states for itself.
pub fn stated_unit(source: &Source, text: &str, at: At) -> Result<Unit> {
    parse_unit(text).map(Unit::Known).map_err(|cause| source.error(at, format!("the unit {cause}")))
}

/// The same from every place that states one. No unit is the safe one of two, so they must agree.
pub fn agreed_unit(source: &Source, stated: &[(&str, At)]) -> Result<Option<Unit>> {
    let Some(&(first, at)) = stated.first() else { return Ok(None) };
    let unit = stated_unit(source, first, at)?;
    match stated.iter().find(|(text, _)| parse_unit(text).ok() != parse_unit(first).ok()) {
        Some(&(text, at)) => {
            let (first, text) = (quote(first), quote(text));
            Err(source.error(at, format!("the unit is given twice, as {first} and as {text}")))
        }
        None => Ok(Some(unit)),
    }
}
