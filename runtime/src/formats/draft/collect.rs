//! A task as a reader collects it.

use std::collections::HashMap;
use std::rc::Rc;

use super::timing::{Kind, Times};
use super::wiring::WiringDraft;
use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::size::parse_size;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::{Quantity, Round};
use crate::model::{Actual, MAX_EDGES, MAX_NODES, Nanos, NodeId};
use crate::words::quote;

/// What a file calls a node. An edge may use it before the node is defined.
#[derive(Debug, Clone, Copy)]
pub struct Symbol(pub(super) u32);

pub(super) struct Mention {
    pub(super) id: Rc<str>,
    pub(super) at: At,
    pub(super) node: Option<NodeId>,
}

pub struct Node {
    pub id: Rc<str>,
    pub(super) at: At,
    pub symbol: Symbol,
    /// A better name than the id, used if that leaves all names distinct.
    pub label: Option<String>,
    pub wcet: Option<Nanos>,
    pub actual: Actual,
    pub(super) memory: u64,
}

pub struct Draft<'s> {
    pub(super) source: &'s Source<'s>,
    pub(super) at: At,
    pub name: Option<String>,
    pub nodes: Vec<Node>,
    /// Where this format keeps a WCET, as in "a `wcet` attribute".
    pub(super) wcet_hint: String,
    pub(super) symbols: HashMap<Rc<str>, Symbol>,
    pub(super) mentions: Vec<Mention>,
    pub(super) edges: Vec<(Symbol, Symbol)>,
    pub(super) periods: Times,
    pub(super) deadlines: Times,
    pub(super) jitter: Nanos,
    pub(super) offset: Option<Nanos>,
    /// Links and chains between any of the file's tasks.
    pub wiring: WiringDraft,
}

impl<'s> Draft<'s> {
    pub fn new(source: &'s Source<'s>, at: At, wcet_hint: impl Into<String>) -> Result<Self> {
        source.count(Total::Tasks, 1, at)?;
        Ok(Self {
            source,
            at,
            name: None,
            nodes: Vec::new(),
            wcet_hint: wcet_hint.into(),
            symbols: HashMap::new(),
            mentions: Vec::new(),
            edges: Vec::new(),
            periods: Times::new(Kind::Period),
            deadlines: Times::new(Kind::Deadline),
            jitter: 0,
            offset: None,
            wiring: WiringDraft::default(),
        })
    }

    /// Mentions a node, which must be defined sooner or later.
    pub fn symbol(&mut self, id: &str, at: At) -> Result<Symbol> {
        if let Some(&symbol) = self.symbols.get(id) {
            return Ok(symbol);
        }
        if self.mentions.len() == 2 * MAX_NODES {
            return Err(self.source.too_many_nodes(at));
        }
        let (id, symbol) = (Rc::<str>::from(id), Symbol(self.mentions.len() as u32));
        self.symbols.insert(id.clone(), symbol);
        self.mentions.push(Mention { id, at, node: None });
        Ok(symbol)
    }

    /// The node defined as `id`, if there is one yet.
    pub fn find(&self, id: &str) -> Option<NodeId> {
        self.mentions[self.symbols.get(id)?.0 as usize].node
    }

    pub fn define(&mut self, id: &str, at: At) -> Result<NodeId> {
        let (symbol, node) = (self.symbol(id, at)?, self.nodes.len());
        if node == MAX_NODES {
            return Err(self.source.too_many_nodes(at));
        }
        self.source.count(Total::Nodes, 1, at)?;
        let mention = &mut self.mentions[symbol.0 as usize];
        if let Some(first) = mention.node.replace(node) {
            let (line, _) = self.source.position(self.nodes[first].at);
            let cause = format!("node {} is defined twice, first on line {line}", quote(id));
            return Err(self.source.error(at, cause));
        }
        let id = mention.id.clone();
        self.nodes.push(Node {
            id,
            at,
            symbol,
            label: None,
            wcet: None,
            actual: Actual::Wcet,
            memory: 0,
        });
        Ok(node)
    }

    pub fn edge(&mut self, from: Symbol, to: Symbol, at: At) -> Result<()> {
        if self.edges.len() == MAX_EDGES {
            return Err(self.source.too_many_edges(at));
        }
        self.edges.push((from, to));
        self.source.count(Total::Edges, 1, at)
    }

    /// Reads one of a node's execution times. `what` is "WCET", say.
    pub fn time(&self, node: NodeId, what: &str, text: &str, at: At, unit: Unit) -> Result<Nanos> {
        let id = &self.nodes[node].id;
        let what = std::fmt::from_fn(|f| write!(f, "the {what} of node {}", quote(id)));
        self.source.time(text, at, unit, Round::Up, what)
    }

    pub fn wcet(&mut self, node: NodeId, text: &str, at: At, unit: Unit) -> Result<()> {
        // A placeholder such as `-1` or `?` does no harm where the table of costs replaces it.
        let (Node { id, label, .. }, costs) = (&self.nodes[node], &self.source.options.costs);
        let listed = costs.lists(id) || label.as_ref().is_some_and(|label| costs.lists(label));
        if listed && Quantity::parse(text).is_err() {
            return Ok(());
        }
        let (wcet, earlier) = (self.time(node, "WCET", text, at, unit)?, self.nodes[node].wcet);
        if earlier.is_some_and(|earlier| earlier != wcet) {
            self.source.note("where a node has several WCETs, the largest is used");
        }
        self.nodes[node].wcet = earlier.max(Some(wcet));
        Ok(())
    }

    /// Gives a node its fixed or measured times, of which it can have only one kind.
    pub fn actual(&mut self, node: NodeId, actual: Actual, at: At) -> Result<()> {
        let node = &mut self.nodes[node];
        let cause = match (&node.actual, &actual) {
            (_, Actual::Samples(samples)) if samples.is_empty() => "has an empty list of samples",
            (Actual::Wcet, _) => {
                if let Actual::Samples(samples) = &actual {
                    self.source.count(Total::Samples, samples.len(), at)?;
                }
                node.actual = actual;
                return Ok(());
            }
            _ => "has both an actual time and samples; keep one",
        };
        Err(self.source.error(at, format!("node {} {cause}", quote(&node.id))))
    }

    /// Adds a period, of one node or of the whole graph.
    pub fn period(&mut self, node: Option<NodeId>, text: &str, at: At, unit: Unit) -> Result<()> {
        self.periods.add(self.source, node, text, at, unit)
    }

    /// Adds a deadline, of one node or of the whole graph.
    pub fn deadline(&mut self, node: Option<NodeId>, text: &str, at: At, unit: Unit) -> Result<()> {
        self.deadlines.add(self.source, node, text, at, unit)
    }

    /// Sets the jitter. Of several, the largest counts.
    pub fn jitter(&mut self, text: &str, at: At, unit: Unit) -> Result<()> {
        self.jitter = self.jitter.max(self.source.time(text, at, unit, Round::Up, "the jitter")?);
        Ok(())
    }

    pub fn offset(&mut self, text: &str, at: At, unit: Unit) -> Result<()> {
        let offset = self.source.time(text, at, unit, Round::Down, "the offset")?;
        match self.offset.replace(offset) {
            Some(other) if other != offset => {
                Err(self.source.error(at, "the offset is given twice"))
            }
            _ => Ok(()),
        }
    }

    pub fn memory(&mut self, node: NodeId, text: &str, at: At) -> Result<()> {
        let node = &mut self.nodes[node];
        node.memory = parse_size(text).map_err(|cause| {
            let (id, text) = (quote(&node.id), quote(text));
            self.source.error(at, format!("the memory of node {id}, {text}, {cause}"))
        })?;
        Ok(())
    }
}
