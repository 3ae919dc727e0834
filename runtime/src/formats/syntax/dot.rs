//! DOT's grammar, with Graphviz's rules for subgraphs and default attributes.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

use super::dot_tokens::{Token, Tokens};
use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::source::{At, Source};
use crate::model::{MAX_EDGES, MAX_NODES};
use crate::words::quote;

/// What an attribute belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Graph,
    Subgraph,
    Node,
    Edge,
}

/// How many different values one key may have on one node or graph.
const MOST_VALUES: usize = 8;

/// What an attribute's name stands for.
pub trait Key: Clone + PartialEq {
    /// Whether both set the same thing, perhaps in other words.
    fn rivals(&self, other: &Self) -> bool;
    /// Whether a second value stands beside the first, for the reader to choose. Graphviz would
    /// keep only the last.
    fn gathers(&self) -> bool;
}

#[derive(Debug, Clone)]
pub struct Attribute<K> {
    pub key: K,
    pub value: Rc<str>,
    pub at: At,
    /// It comes from `node […]` or `edge […]`, and so gives way to any other.
    pub default: bool,
}

/// In the file's order, and one for each key that does not gather. Nodes share their defaults until they differ.
pub type Attributes<K> = Rc<Vec<Attribute<K>>>;

pub struct Node<'t, K> {
    pub id: Cow<'t, str>,
    pub at: At,
    pub attributes: Attributes<K>,
}

/// Edges of one statement: from each of `from` to each of `to`.
pub struct Edges<K> {
    pub from: Box<[u32]>,
    pub to: Box<[u32]>,
    pub at: At,
    pub attributes: Attributes<K>,
}

pub struct Graph<'t, K> {
    pub name: Option<Cow<'t, str>>,
    pub at: At,
    pub attributes: Attributes<K>,
    /// In the order of their first mention.
    pub nodes: Vec<Node<'t, K>>,
    pub edges: Vec<Edges<K>>,
}

/// Parses each graph of a file. Only attributes to which `key` gives a key are kept, so there is a
/// small bound on what each node inherits.
pub fn parse<'t, K: Key>(
    source: &'t Source,
    key: &dyn Fn(Owner, &str) -> Option<K>,
    mut each: impl FnMut(Graph<'t, K>) -> Result<()>,
) -> Result<()> {
    let mut tokens = Tokens::new(source)?;
    while tokens.next != Token::End {
        tokens.eat("strict")?;
        let at = tokens.at;
        if tokens.next == Token::Fixed("graph") {
            let cause =
                "the graph is undirected, so its edges give no order; write `digraph` and `->`";
            return Err(source.error(at, cause));
        } else if !tokens.eat("digraph")? {
            return Err(tokens.expected("`digraph`"));
        }
        let (name, attributes) = (tokens.id()?, Attributes::default());
        let mut parser = Parser {
            source,
            tokens: &mut tokens,
            key,
            graph: Graph { name, at, attributes, nodes: Vec::new(), edges: Vec::new() },
            ids: HashMap::new(),
            mentions: Vec::new(),
            scopes: Vec::new(),
            named: HashMap::new(),
            edge_count: 0,
        };
        parser.scopes.push(Scope::new());
        parser.body(0, &Defaults::default(), 1)?;
        each(parser.graph)?;
        tokens.eat(";")?;
    }
    Ok(())
}

/// The default attributes of nodes, and those of edges.
type Defaults<K> = [Attributes<K>; 2];

/// The graph or a subgraph. One with a name can be opened again, and goes on where it was.
struct Scope<K> {
    defaults: Defaults<K>,
    /// Its nodes are `members` and these parts of the mentions, which are moved over on demand.
    mentions: Vec<Range<usize>>,
    members: BTreeSet<u32>,
}

impl<K> Scope<K> {
    fn new() -> Self {
        Self { defaults: Defaults::default(), mentions: Vec::new(), members: BTreeSet::new() }
    }
}

/// One side of an arrow.
enum Side {
    Nodes(Range<usize>),
    Subgraph(usize),
}

struct Parser<'t, 'p, K> {
    source: &'t Source<'t>,
    tokens: &'p mut Tokens<'t>,
    key: &'p dyn Fn(Owner, &str) -> Option<K>,
    graph: Graph<'t, K>,
    ids: HashMap<Cow<'t, str>, u32>,
    /// Every mention of a node so far.
    mentions: Vec<u32>,
    scopes: Vec<Scope<K>>,
    /// Subgraphs by their parent and their name.
    named: HashMap<(usize, Cow<'t, str>), usize>,
    edge_count: usize,
}

/// Puts `more` in the place of the defaults for the same keys.
fn set_defaults<K: Key>(defaults: &mut Attributes<K>, more: &[Attribute<K>]) {
    if !more.is_empty() {
        let defaults = Rc::make_mut(defaults);
        defaults.retain(|earlier| !more.iter().any(|later| later.key.rivals(&earlier.key)));
        defaults.extend(more.iter().map(|later| Attribute { default: true, ..later.clone() }));
    }
}

/// Adds what a node, an edge or a graph says of itself.
fn set<K: Key>(source: &Source, own: &mut Attributes<K>, more: &[Attribute<K>]) -> Result<()> {
    for later in more {
        let own = Rc::make_mut(own);
        // A long value must not be compared again for each node.
        let repeated = |earlier: &Attribute<K>| {
            earlier.key == later.key && later.value.len() <= 512 && earlier.value == later.value
        };
        own.retain(|earlier| {
            !earlier.key.rivals(&later.key)
                || (later.key.gathers() && !earlier.default && !repeated(earlier))
        });
        if own.iter().filter(|earlier| earlier.key.rivals(&later.key)).count() == MOST_VALUES {
            let cause = format!("this attribute has {MOST_VALUES} other values already; keep one");
            return Err(source.error(later.at, cause));
        }
        own.reserve_exact(1);
        own.push(later.clone());
    }
    Ok(())
}

impl<'t, K: Key> Parser<'t, '_, K> {
    /// `{ statements }`
    fn body(&mut self, scope: usize, inherited: &Defaults<K>, depth: usize) -> Result<()> {
        let open = self.tokens.at;
        self.source.check_depth(depth, open)?;
        if !self.tokens.eat("{")? {
            return Err(self.tokens.expected("`{`"));
        }
        let mut defaults = inherited.clone();
        for (defaults, own) in defaults.iter_mut().zip(&self.scopes[scope].defaults) {
            set_defaults(defaults, own);
        }
        while !self.tokens.eat("}")? {
            if self.tokens.next == Token::End {
                return Err(self.source.error(open, "this `{` is never closed"));
            }
            if !self.tokens.eat(";")? {
                self.statement(scope, &mut defaults, depth)?;
            }
        }
        Ok(())
    }

    fn statement(&mut self, scope: usize, defaults: &mut Defaults<K>, depth: usize) -> Result<()> {
        let graph = if scope == 0 { Owner::Graph } else { Owner::Subgraph };
        for (keyword, owner) in [("node", Owner::Node), ("edge", Owner::Edge), ("graph", graph)] {
            if !self.tokens.eat(keyword)? {
                continue;
            }
            if self.tokens.next != Token::Fixed("[") {
                return Err(self.tokens.expected(&format!("`[` after the keyword `{keyword}`")));
            }
            let attributes = self.attributes(owner)?;
            if owner == graph {
                set(self.source, &mut self.graph.attributes, &attributes)?;
            } else {
                let which = usize::from(owner == Owner::Edge);
                set_defaults(&mut defaults[which], &attributes);
                set_defaults(&mut self.scopes[scope].defaults[which], &attributes);
            }
            return Ok(());
        }

        let (at, start) = (self.tokens.at, self.mentions.len());
        let first = match self.tokens.id()? {
            Some(key) if self.tokens.next == Token::Fixed("=") => {
                let attribute = self.attribute(graph, &key)?;
                return set(self.source, &mut self.graph.attributes, attribute.as_slice());
            }
            Some(id) => {
                self.mention(id, at, defaults)?;
                self.more_nodes(start, defaults)?
            }
            None => self.side(scope, defaults, depth)?,
        };
        let mut sides = vec![(first, at)];
        loop {
            let at = self.tokens.at;
            if self.tokens.next == Token::Fixed("--") {
                return Err(self.source.error(at, "`--` gives no order; write `->`"));
            } else if !self.tokens.eat("->")? {
                break;
            } else if sides.len() > MAX_EDGES {
                return Err(self.source.too_many_edges(at));
            }
            sides.push((self.side(scope, defaults, depth)?, at));
        }
        match &sides[..] {
            [(Side::Nodes(nodes), _)] => {
                let attributes = self.attributes(Owner::Node)?;
                for &node in &self.mentions[nodes.clone()] {
                    set(self.source, &mut self.graph.nodes[node as usize].attributes, &attributes)?;
                }
                Ok(())
            }
            // As in Graphviz, attributes after a subgraph do not reach its nodes.
            [_] => self.attributes(Owner::Subgraph).map(drop),
            _ => {
                let mut attributes = defaults[1].clone();
                set(self.source, &mut attributes, &self.attributes(Owner::Edge)?)?;
                let mut pairs = sides.array_windows();
                pairs.try_for_each(|[(from, _), (to, at)]| self.connect(from, to, *at, &attributes))
            }
        }
    }

    fn side(&mut self, parent: usize, defaults: &Defaults<K>, depth: usize) -> Result<Side> {
        let (at, start) = (self.tokens.at, self.mentions.len());
        if let Some(id) = self.tokens.id()? {
            self.mention(id, at, defaults)?;
            return self.more_nodes(start, defaults);
        }
        let name = match self.tokens.eat("subgraph")? {
            true => self.tokens.id()?,
            false if self.tokens.next == Token::Fixed("{") => None,
            false => return Err(self.tokens.expected("a node")),
        };
        let fresh = self.scopes.len();
        let scope = name.map_or(fresh, |name| *self.named.entry((parent, name)).or_insert(fresh));
        if scope == fresh {
            if fresh > MAX_EDGES {
                let cause = "the graph has more subgraphs than the limit of 1,000,000";
                return Err(self.source.error(at, cause));
            }
            self.scopes.push(Scope::new());
        }
        self.body(scope, defaults, depth + 1)?;
        if start < self.mentions.len() {
            self.scopes[scope].mentions.push(start..self.mentions.len());
        }
        Ok(Side::Subgraph(scope))
    }

    /// The rest of `a, b, c`.
    fn more_nodes(&mut self, start: usize, defaults: &Defaults<K>) -> Result<Side> {
        while self.tokens.eat(",")? {
            let at = self.tokens.at;
            let id = self.tokens.id()?.ok_or_else(|| self.tokens.expected("a node"))?;
            self.mention(id, at, defaults)?;
        }
        Ok(Side::Nodes(start..self.mentions.len()))
    }

    fn connect(
        &mut self,
        from: &Side,
        to: &Side,
        at: At,
        attributes: &Attributes<K>,
    ) -> Result<()> {
        let empty = |side: &Side| {
            let &Side::Subgraph(scope) = side else { return false };
            self.scopes[scope].mentions.is_empty() && self.scopes[scope].members.is_empty()
        };
        // Listing a side is paid for by its edges, which are limited. An empty side makes none.
        if empty(from) || empty(to) {
            return Ok(());
        }
        let (from, to) = (self.members(from, at)?, self.members(to, at)?);
        let count = from.len().saturating_mul(to.len());
        self.edge_count = self.edge_count.saturating_add(count);
        if self.edge_count > MAX_EDGES {
            return Err(self.source.too_many_edges(at));
        }
        self.graph.edges.push(Edges { from, to, at, attributes: attributes.clone() });
        self.source.count(Total::Values, count, at)
    }

    fn members(&mut self, side: &Side, at: At) -> Result<Box<[u32]>> {
        Ok(match *side {
            Side::Nodes(ref nodes) => self.mentions[nodes.clone()].into(),
            Side::Subgraph(scope) => {
                let Scope { mentions, members, .. } = &mut self.scopes[scope];
                self.source.count(Total::Values, mentions.iter().map(Range::len).sum(), at)?;
                members.extend(mentions.drain(..).flat_map(|part| &self.mentions[part]));
                members.iter().copied().collect()
            }
        })
    }

    /// Any number of `[key=value, …]`.
    fn attributes(&mut self, owner: Owner) -> Result<Attributes<K>> {
        let mut attributes = Attributes::default();
        while self.tokens.eat("[")? {
            while !self.tokens.eat("]")? {
                let key = self.tokens.id()?;
                let key = key.ok_or_else(|| self.tokens.expected("an attribute or `]`"))?;
                if self.tokens.next != Token::Fixed("=") {
                    let wanted = format!(
                        "`=` after {} (a value with a space or a comma needs double quotes)",
                        quote(&key)
                    );
                    return Err(self.tokens.expected(&wanted));
                }
                set(self.source, &mut attributes, self.attribute(owner, &key)?.as_slice())?;
                _ = self.tokens.eat(",")? || self.tokens.eat(";")?;
            }
        }
        Ok(attributes)
    }

    /// `= value`
    fn attribute(&mut self, owner: Owner, key: &str) -> Result<Option<Attribute<K>>> {
        self.tokens.eat("=")?;
        let at = self.tokens.at;
        let mut value = self.tokens.id()?.ok_or_else(|| self.tokens.expected("a value"))?;
        let key = (self.key)(owner, key);
        if key.is_some() && value.ends_with(|c: char| c.is_ascii_digit()) && self.tokens.is_unit() {
            value.to_mut().push_str(&self.tokens.id()?.unwrap_or_default());
        }
        Ok(key.map(|key| Attribute { key, value: value.into(), at, default: false }))
    }

    /// Notes a node, which takes the defaults if it is new, and ignores its port.
    fn mention(&mut self, id: Cow<'t, str>, at: At, defaults: &Defaults<K>) -> Result<()> {
        let nodes = &mut self.graph.nodes;
        let node = *self.ids.entry(id).or_insert_with_key(|id| {
            nodes.push(Node { id: id.clone(), at, attributes: defaults[0].clone() });
            nodes.len() as u32 - 1
        });
        // One more, for the node that only carries the period.
        if nodes.len() > MAX_NODES + 1 {
            return Err(self.source.too_many_nodes(at));
        }
        self.mentions.push(node);
        while self.tokens.eat(":")? {
            self.tokens.id()?.ok_or_else(|| self.tokens.expected("a port"))?;
        }
        self.source.count(Total::Values, 1, at)
    }
}
