//! The periods, or the deadlines, that a graph and its nodes give, and what replaces them.

use crate::error::Result;
use crate::formats::costs::Cost;
use crate::formats::options::ReadOptions;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::{Quantity, Round};
use crate::model::{Nanos, NodeId};

/// A period or a deadline, with the node that has it unless the whole graph does.
pub type Given = (Option<NodeId>, Nanos);

#[derive(Debug, Clone, Copy)]
pub enum Kind {
    Period,
    Deadline,
}

impl Kind {
    /// The word for it, which is also its option's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Period => "period",
            Self::Deadline => "deadline",
        }
    }

    fn of_options(self, options: &ReadOptions) -> Option<Nanos> {
        match self {
            Self::Period => options.period,
            Self::Deadline => options.deadline,
        }
    }

    fn of_row(self, row: Cost) -> Option<Nanos> {
        match self {
            Self::Period => row.period,
            Self::Deadline => row.deadline,
        }
    }

    /// Reads one, which must be more than zero.
    pub fn read(self, source: &Source, text: &str, at: At, unit: Unit) -> Result<Nanos> {
        let name = self.name();
        let time = source.time(text, at, unit, Round::Down, format_args!("the {name}"))?;
        if time > 0 {
            return Ok(time);
        }
        let hint = match unit {
            _ if is_placeholder(text) => format!("; correct it, or replace it with --{name}"),
            Unit::Open => "; if 1 means a longer time in this file, give --unit".into(),
            _ => String::new(),
        };
        Err(source.error(at, format!("the {name} must be at least 1 ns{hint}")))
    }
}

/// Whether this is what tools write where they know no time: `0`, `-1` or `TBD`.
pub fn is_placeholder(text: &str) -> bool {
    Quantity::parse(text).map_or(true, |quantity| quantity.is_zero())
}

/// The shorter of two times, of which either may be missing.
pub fn least(a: Option<Nanos>, b: Option<Nanos>) -> Option<Nanos> {
    a.into_iter().chain(b).min()
}

/// The periods, or the deadlines, of one graph.
pub struct Times {
    kind: Kind,
    given: Vec<Given>,
    /// The first placeholder. It is an error unless the table of costs replaces it.
    placeholder: Option<(String, At, Unit)>,
}

impl Times {
    pub fn new(kind: Kind) -> Self {
        Self { kind, given: Vec::new(), placeholder: None }
    }

    /// Adds a time from the file. One that an option replaces need not be valid.
    pub fn add(
        &mut self,
        source: &Source,
        node: Option<NodeId>,
        text: &str,
        at: At,
        unit: Unit,
    ) -> Result<()> {
        if self.kind.of_options(source.options).is_some() {
            return Ok(());
        }
        if !source.options.costs.is_empty() && is_placeholder(text) {
            self.placeholder.get_or_insert_with(|| (text.into(), at, unit));
        } else {
            self.given.push((node, self.kind.read(source, text, at, unit)?));
        }
        Ok(())
    }

    /// The times that count. The option replaces all. A node's row of the table of costs replaces
    /// that node's and the whole graph's.
    pub fn resolve(&self, source: &Source, rows: &[Option<Cost>]) -> Result<Vec<Given>> {
        if let Some(time) = self.kind.of_options(source.options) {
            return Ok(vec![(None, time)]);
        }
        let listed = |node: NodeId| rows[node].and_then(|row| self.kind.of_row(row));
        let mut times: Vec<Given> =
            (0..rows.len()).filter_map(|node| Some((Some(node), listed(node)?))).collect();
        let any_listed = !times.is_empty();
        if let (Some((text, at, unit)), false) = (&self.placeholder, any_listed) {
            self.kind.read(source, text, *at, *unit)?;
        }
        let stays = |(node, _): &&Given| node.map_or(!any_listed, |node| listed(node).is_none());
        times.extend(self.given.iter().filter(stays));
        Ok(times)
    }
}
