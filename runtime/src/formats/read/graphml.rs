//! GraphML: each `<graph>` is a task, and its `<data>` are the fields of the node-link formats.

use std::collections::{HashMap, HashSet};

use super::fields::{self, Field, Role};
use super::node_link::{self, Outline};
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::limits::Total;
use crate::formats::source::{At, Source};
use crate::formats::syntax::xml::{self, Attribute, Element};
use crate::formats::tree::{Entry, Kind, Value};
use crate::words::{quote, suggest};

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let mut drafts = Vec::new();
    for root in xml::parse(source)? {
        if !root.is("graphml") {
            let cause = format!("the outermost element is {}, not `graphml`", quote(root.name));
            return Err(source.error(root.at, cause));
        }
        let keys = Keys::of(source, &root)?;
        for child in &root.children {
            if child.is("graph") {
                drafts.push(draft(source, &keys, child)?);
            } else if child.is("data") {
                if let Some(name) = keys.name(source, child)? {
                    fields::ignore(source, "data outside any graph", name);
                }
            } else if !child.is("key") {
                other_element(source, child)?;
            }
        }
    }
    Ok(drafts)
}

/// The `<key>` elements, which give each kind of `<data>` its name and its default.
struct Keys<'x> {
    /// By id. yEd's keys for drawing have no name.
    names: HashMap<&'x str, Option<&'x str>>,
    /// The kind of element that each is for, its name, and its `<default>`.
    defaults: Vec<(&'x str, &'x str, &'x Element<'x>)>,
}

impl<'x> Keys<'x> {
    fn of(source: &Source, root: &'x Element) -> Result<Self> {
        let mut keys = Self { names: HashMap::new(), defaults: Vec::new() };
        for key in root.children.iter().filter(|child| child.is("key")) {
            let id = required(source, key, "id")?;
            let name = key.value("attr.name");
            let name = name.or(key.value("yfiles.type").is_none().then_some(&id.value));
            if keys.names.insert(&id.value, name).is_some_and(|earlier| earlier != name) {
                return Err(
                    source.error(id.at, format!("key {} is defined twice", quote(&id.value)))
                );
            }
            let default = key.children.iter().find(|child| child.is("default"));
            if let (Some(name), Some(default)) = (name, default) {
                keys.defaults.push((key.value("for").unwrap_or("all"), name, default));
            }
        }
        Ok(keys)
    }

    /// What a `<data>` is called. A key that was never declared is its own name.
    fn name(&self, source: &Source, data: &'x Element) -> Result<Option<&'x str>> {
        let key = &*required(source, data, "key")?.value;
        Ok(self.names.get(key).copied().unwrap_or(Some(key)))
    }

    /// An element's `<data>`, its attributes other than GraphML's `own`, and the defaults of the rest.
    fn fields(
        &self,
        source: &Source,
        element: &'x Element,
        own: &[&str],
    ) -> Result<Vec<Entry<'x>>> {
        let mut fields = Vec::new();
        for Attribute { name, value, at } in &element.attributes {
            let graphmls = own.iter().any(|own| own.eq_ignore_ascii_case(name))
                || ["xmlns", "parse.", "yfiles."].iter().any(|prefix| name.starts_with(prefix));
            fields.extend((!graphmls).then(|| entry(name, value, *at)));
        }
        for data in element.children.iter().filter(|child| child.is("data")) {
            match self.name(source, data)? {
                Some(name) => {
                    source.count(Total::Repeated, name.len(), data.at)?;
                    if data.children.is_empty() {
                        fields.push(entry(name, data.text(), data.text_at));
                    } else {
                        source.ignore("data that holds elements", name);
                    }
                }
                None if element.is("node")
                    && !fields.iter().take(64).any(|field| field.key == "label") =>
                {
                    fields.extend(
                        drawn_label(data).map(|text| entry("label", text.text(), text.text_at)),
                    );
                }
                None => {}
            }
        }
        let given: HashSet<_> = fields.iter().map(|field| field.key.clone()).collect();
        source.count(Total::Values, self.defaults.len(), element.at)?;
        for &(kind, name, default) in &self.defaults {
            if element.is(kind) || kind.eq_ignore_ascii_case("all") {
                source.count(Total::Repeated, name.len() + default.text().len(), element.at)?;
                if !given.contains(name) {
                    fields.push(entry(name, default.text(), default.text_at));
                }
            }
        }
        Ok(fields)
    }
}

/// A field. igraph writes `NaN` for a number that is missing.
fn entry<'x>(key: &'x str, text: &'x str, at: At) -> Entry<'x> {
    let kind = if ["", "NaN"].contains(&text) { Kind::Null } else { Kind::Text(text.into()) };
    Entry { key: key.into(), at, value: Value { at, kind } }
}

/// The text that yEd shows on a node.
fn drawn_label<'x>(element: &'x Element) -> Option<&'x Element<'x>> {
    let is_label = element.is("NodeLabel") && !element.text().is_empty();
    is_label.then_some(element).or_else(|| element.children.iter().find_map(drawn_label))
}

fn required<'x>(source: &Source, element: &'x Element, name: &str) -> Result<&'x Attribute<'x>> {
    let missing =
        || source.error(element.at, format!("this {} has no `{name}`", quote(element.name)));
    element.attribute(name).ok_or_else(missing)
}

/// Ignores an element with a note, unless the graph would then lack nodes or edges.
fn other_element(source: &Source, element: &Element) -> Result<()> {
    let name = quote(element.name);
    let cause = if element.is("desc") || element.is("port") {
        return Ok(());
    } else if element.is("hyperedge") {
        "a hyperedge gives no order; replace it by edges".into()
    } else if element.is("locator") {
        "this graph is kept in another file; put its nodes and edges here".into()
    } else if ["graph", "node", "edge"].iter().any(|known| element.is(known)) {
        format!("a {name} cannot stand here")
    } else if let Some(hint) = suggest(element.name, ["graph", "node", "edge", "data"]) {
        format!("unknown element {name}{hint}")
    } else {
        source.ignore("elements", element.name);
        return Ok(());
    };
    Err(source.error(element.at, cause))
}

/// The nodes and edges of a graph, with those of the graphs inside its nodes.
#[derive(Default)]
struct Parts<'x> {
    /// Each node's fields under its id.
    nodes: Vec<Entry<'x>>,
    edges: Vec<Value<'x>>,
}

impl<'x> Parts<'x> {
    fn add_graph(&mut self, source: &Source, keys: &Keys<'x>, graph: &'x Element) -> Result<()> {
        for child in graph.children.iter().filter(|child| !child.is("data")) {
            if child.is("node") {
                self.add_node(source, keys, child)?;
            } else if child.is("edge") {
                self.add_edge(source, keys, graph, child)?;
            } else {
                other_element(source, child)?;
            }
        }
        Ok(())
    }

    fn add_node(&mut self, source: &Source, keys: &Keys<'x>, node: &'x Element) -> Result<()> {
        let (id, mut group) = (required(source, node, "id")?, false);
        for child in node.children.iter().filter(|child| !child.is("data")) {
            if child.is("graph") {
                group = true;
                self.add_graph(source, keys, child)?;
            } else {
                other_element(source, child)?;
            }
        }
        if group {
            source.ignore("groups and their data, but not the nodes inside", &id.value);
        } else {
            let kind = Kind::Map(keys.fields(source, node, &["id"])?.into());
            let value = Value { at: node.at, kind };
            self.nodes.push(Entry { key: (*id.value).into(), at: id.at, value });
        }
        Ok(())
    }

    fn add_edge(
        &mut self,
        source: &Source,
        keys: &Keys<'x>,
        graph: &Element,
        edge: &'x Element,
    ) -> Result<()> {
        let direction = edge.value("directed").or(graph.value("edgedefault")).unwrap_or("directed");
        if !["directed", "true", "1"].iter().any(|yes| yes.eq_ignore_ascii_case(direction.trim())) {
            let cause = "this edge is undirected, so it gives no order; write \
                         edgedefault=\"directed\" on the graph, and directed=\"false\" on no edge";
            return Err(source.error(edge.at, cause));
        }
        let own = ["id", "source", "target", "directed", "sourceport", "targetport"];
        for field in keys.fields(source, edge, &own)? {
            if !matches!(field.value.kind, Kind::Null) {
                fields::ignore_on_edge(source, &field.key);
            }
        }
        let mut others = edge.children.iter().filter(|child| !child.is("data"));
        others.try_for_each(|child| other_element(source, child))?;
        let end = |name| -> Result<Value> {
            let Attribute { value, at, .. } = required(source, edge, name)?;
            Ok(Value { at: *at, kind: Kind::Text((**value).into()) })
        };
        let ends = [end("source")?, end("target")?];
        self.edges.push(Value { at: edge.at, kind: Kind::List(ends.into()) });
        Ok(())
    }
}

fn draft<'s, 'x>(source: &'s Source, keys: &Keys<'x>, graph: &'x Element) -> Result<Draft<'s>> {
    let mut parts = Parts::default();
    parts.add_graph(source, keys, graph)?;
    let fields = keys.fields(source, graph, &["id", "edgedefault"])?;
    let has_name = |node: &Entry| match &node.value.kind {
        Kind::Map(fields) => fields.iter().any(|field| Field::of(&field.key).role == Role::Name),
        _ => false,
    };
    let outline = Outline {
        at: graph.at,
        fields: fields.iter().collect(),
        nodes: parts.nodes.iter().map(|node| (Some(node), &node.value)).collect(),
        edges: Some(parts.edges.iter().collect()),
        naming: if parts.nodes.iter().any(has_name) { Role::Name } else { Role::Label },
    };
    let mut draft = node_link::read(source, &outline)?;
    // `G` is what tools write when they have no name.
    let id = graph.value("id").filter(|id| !["G", ""].contains(id));
    draft.name = draft.name.or(id.map(String::from));
    Ok(draft)
}
