//! A task as a reader collects it. Every format's graph is checked here, so all give the same
//! messages, each with its place in the file.

use std::collections::HashMap;
use std::rc::Rc;

use super::limits::Total;
use super::loaded::Loaded;
use super::size::parse_size;
use super::source::{At, Source, Unit};
use super::time::Round;
use super::wiring::WiringDraft;
use crate::error::{Error, Result};
use crate::model::words::{count, one_line, quote, some, suggest};
use crate::model::{
    Actual, Dag, DagError, MAX_EDGES, MAX_NODES, Nanos, NodeId, Task, Wiring, format_time,
};

/// What a file calls a node. An edge may use it before the node is defined.
#[derive(Debug, Clone, Copy)]
pub(super) struct Symbol(u32);

struct Mention {
    id: Rc<str>,
    at: At,
    node: Option<NodeId>,
}

pub(super) struct Node {
    id: Rc<str>,
    at: At,
    pub symbol: Symbol,
    /// A better name than the id, used if that leaves all names distinct.
    pub label: Option<String>,
    pub wcet: Option<Nanos>,
    pub actual: Actual,
    memory: u64,
}

/// The least and the largest of the periods, or deadlines, that one graph gives.
#[derive(Default)]
struct Least(Option<(Nanos, Nanos)>);

impl Least {
    fn add(&mut self, time: Nanos) {
        let (least, most) = self.0.unwrap_or((time, time));
        self.0 = Some((least.min(time), most.max(time)));
    }
}

pub(super) struct Draft<'s> {
    source: &'s Source<'s>,
    at: At,
    pub name: Option<String>,
    pub nodes: Vec<Node>,
    /// Where this format keeps a WCET, as in "a `wcet` attribute".
    wcet_hint: String,
    symbols: HashMap<Rc<str>, Symbol>,
    mentions: Vec<Mention>,
    edges: Vec<(Symbol, Symbol)>,
    period: Least,
    deadline: Least,
    jitter: Nanos,
    offset: Option<Nanos>,
    /// Links and chains between any of the file's tasks.
    pub wiring: WiringDraft,
}

impl<'s> Draft<'s> {
    pub fn new(source: &'s Source<'s>, at: At, wcet_hint: impl Into<String>) -> Result<Self> {
        source.spend(Total::Tasks, 1, at)?;
        Ok(Self {
            source,
            at,
            name: None,
            nodes: Vec::new(),
            wcet_hint: wcet_hint.into(),
            symbols: HashMap::new(),
            mentions: Vec::new(),
            edges: Vec::new(),
            period: Least::default(),
            deadline: Least::default(),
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
        self.source.spend(Total::Nodes, 1, at)?;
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
        self.source.spend(Total::Edges, 1, at)
    }

    /// Reads one of a node's execution times. `what` is "WCET", say.
    pub fn time(&self, node: NodeId, what: &str, text: &str, at: At, unit: Unit) -> Result<Nanos> {
        let id = &self.nodes[node].id;
        let what = std::fmt::from_fn(|f| write!(f, "the {what} of node {}", quote(id)));
        self.source.time(text, at, unit, Round::Up, what)
    }

    pub fn wcet(&mut self, node: NodeId, text: &str, at: At, unit: Unit) -> Result<()> {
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
                    self.source.spend(Total::Samples, samples.len(), at)?;
                }
                node.actual = actual;
                return Ok(());
            }
            _ => "has both an actual time and samples; keep one",
        };
        Err(self.source.error(at, format!("node {} {cause}", quote(&node.id))))
    }

    /// Adds a period. Of several, the least counts.
    pub fn period(&mut self, text: &str, at: At, unit: Unit) -> Result<()> {
        self.limit("the period", text, at, unit).map(|time| self.period.add(time))
    }

    /// Adds a deadline. Of several, the least counts.
    pub fn deadline(&mut self, text: &str, at: At, unit: Unit) -> Result<()> {
        self.limit("the deadline", text, at, unit).map(|time| self.deadline.add(time))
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

    fn limit(&self, what: &str, text: &str, at: At, unit: Unit) -> Result<Nanos> {
        match self.source.time(text, at, unit, Round::Down, what)? {
            0 => Err(self.source.error(at, format!("{what} must be at least 1 ns"))),
            time => Ok(time),
        }
    }

    /// Checks the graph. `number` tells apart the unnamed tasks of a file that has several.
    fn finish(mut self, number: Option<usize>) -> Result<Task> {
        let (source, options) = (self.source, self.source.options);
        let name = self.name.take().unwrap_or_else(|| match number {
            Some(number) => format!("{}-{}", source.stem(), number + 1),
            None => source.stem(),
        });
        let edges = self.resolve()?;
        let listed = edges.len();
        let names = self.names();
        let missing = self.supply_wcets(&names);
        let nodes = names.into_iter().zip(self.nodes.iter().map(|node| node.wcet.unwrap_or(0)));
        // A cycle comes first: no WCETs would mend it.
        let dag = Dag::new(nodes.collect(), edges).map_err(|error| self.explain(error))?;
        if !missing.is_empty() {
            self.report_missing(&dag, &missing)?;
        }

        if listed > dag.edge_count() {
            source.note("an edge that is given several times counts once");
        }

        let mut task = Task::new(name, dag).with_jitter(self.jitter)?;
        if let Some(offset) = self.offset {
            task = task.with_offset(offset)?;
        }
        let least = |what: &str, times: &Least, given: Option<Nanos>| {
            if let (Some((least, most)), None) = (times.0, given)
                && least < most
            {
                let (name, least, most) =
                    (quote(task.name()), format_time(least), format_time(most));
                source.note(format!(
                    "task {name} has several {what}, from {least} to {most}; the shortest is used"
                ));
            }
            given.or(times.0.map(|(least, _)| least))
        };
        let period = least("periods", &self.period, options.period);
        let deadline = least("deadlines", &self.deadline, options.deadline);
        if let Some(period) = period {
            task = task.with_period(period)?;
        }
        if let Some(deadline) = deadline {
            task = task.with_deadline(deadline)?;
        }
        for (id, node) in self.nodes.into_iter().enumerate() {
            task.set_actual(id, node.actual);
            task.set_memory(id, node.memory);
        }
        Ok(task)
    }

    /// The edges between nodes. A mention in another letter case counts if just one node fits it.
    fn resolve(&mut self) -> Result<Vec<(NodeId, NodeId)>> {
        let mut folded = HashMap::new();
        if self.mentions.len() > self.nodes.len() {
            for (id, node) in self.nodes.iter().enumerate() {
                folded.entry(node.id.to_lowercase()).and_modify(|n| *n = None).or_insert(Some(id));
            }
        }
        let mut recased = Vec::new();
        let mut nodes = Vec::with_capacity(self.mentions.len());
        for Mention { id, at, node } in &self.mentions {
            let node = node.or_else(|| {
                recased.push(id);
                *folded.get(&id.to_lowercase())?
            });
            nodes.push(node.ok_or_else(|| {
                let hint = suggest(id, self.nodes.iter().map(|node| &*node.id)).unwrap_or_default();
                self.source.error(*at, format!("there is no node {}{hint}", quote(id)))
            })?);
        }
        if !recased.is_empty() {
            let names = some(recased);
            self.source.note(format!("matched to a node in another letter case: {names}"));
        }
        let node = |symbol: Symbol| nodes[symbol.0 as usize];
        Ok(std::mem::take(&mut self.edges).into_iter().map(|(a, b)| (node(a), node(b))).collect())
    }

    fn names(&self) -> Vec<String> {
        let labels = || self.nodes.iter().map(|node| node.label.as_deref().unwrap_or(&node.id));
        if self.nodes.iter().any(|node| node.label.is_some()) {
            let mut seen = std::collections::HashSet::new();
            if labels().all(|label| seen.insert(label)) {
                return labels().map(String::from).collect();
            }
            self.source.note("nodes are named by their ids, since their labels repeat");
        }
        self.nodes.iter().map(|node| node.id.to_string()).collect()
    }

    /// Fills in WCETs from the samples and the options. Returns the nodes that neither they nor
    /// a table of costs gave one.
    fn supply_wcets(&mut self, names: &[String]) -> Vec<NodeId> {
        let options = self.source.options;
        let mut missing = Vec::new();
        for (id, node) in self.nodes.iter_mut().enumerate() {
            let listed = options.costs.get(&names[id]);
            let largest = match &node.actual {
                Actual::Samples(samples) => samples.iter().copied().max(),
                _ => None,
            };
            node.wcet = listed.copied().or(node.wcet).or(largest);
            if largest > node.wcet {
                self.source.note("some samples exceed their node's WCET, and overrun if replayed");
            }
            if node.wcet.is_none() {
                missing.push(id);
                node.wcet = options.wcet;
            }
        }
        missing
    }

    fn report_missing(&self, dag: &Dag, missing: &[NodeId]) -> Result<()> {
        let (names, hint) = (some(missing.iter().map(|&node| dag.name(node))), &self.wcet_hint);
        if let Some(wcet) = self.source.options.wcet {
            let (nodes, wcet) = (count(missing.len(), "node"), format_time(wcet));
            self.source.note(format!("--wcet gave {wcet} to {nodes} without a WCET: {names}"));
            return Ok(());
        }
        let who = match missing.len() {
            1 => format!("node {names} has no WCET; give it"),
            all if all == dag.node_count() => "the graph has no WCETs; give each node".into(),
            _ => format!("nodes {names} have no WCET; give each"),
        };
        // An error ends the reading before any note is shown.
        let slip = self.source.slip(&["wcet", "execution_time"]);
        let slip = slip.map(|slip| format!(". {slip}")).unwrap_or_default();
        let cause = format!(
            "{who} {hint}, or use --costs FILE (a CSV table of names and WCETs) or --wcet \
             DURATION{slip}"
        );
        Err(self.source.error(self.nodes[missing[0]].at, cause))
    }

    fn explain(&self, error: DagError) -> Error {
        let line = |name: &String| one_line(name);
        match &error {
            DagError::Cycle { names, node } => {
                let mut path: Vec<_> = names.iter().map(line).collect();
                if path.len() > 24 {
                    let left_out = format!("({} more)", path.len() - 20);
                    path.splice(16..path.len() - 4, [left_out]);
                }
                let cause = format!("the graph has a cycle: {}", path.join(" -> "));
                self.source.error(self.nodes[*node].at, cause)
            }
            DagError::Overflow { name, node } => {
                let error = DagError::Overflow { name: line(name), node: *node };
                self.source.error(self.nodes[*node].at, error)
            }
            _ => self.source.error(self.at, error),
        }
    }
}

/// Checks every task of a file, which must have one.
pub(super) fn finish_all(source: &Source, mut drafts: Vec<Draft>) -> Result<Loaded> {
    if drafts.is_empty() {
        return Err(source.error(0, "the file holds no task"));
    }
    let wirings: Vec<_> =
        drafts.iter_mut().map(|draft| std::mem::take(&mut draft.wiring)).collect();
    let several = drafts.len() > 1;
    let tasks = drafts.into_iter().enumerate();
    let tasks = tasks.map(|(number, draft)| draft.finish(several.then_some(number)));
    let tasks = tasks.collect::<Result<Vec<_>>>()?;
    let mut builder = Wiring::builder(&tasks);
    wirings.iter().try_for_each(|wiring| wiring.add_links(source, &mut builder))?;
    wirings.iter().try_for_each(|wiring| wiring.add_chains(source, &mut builder))?;
    Ok(Loaded { wiring: builder.finish(), tasks, notes: Vec::new() })
}
