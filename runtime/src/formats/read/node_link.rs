//! A list of nodes and a list of edges: networkx, RD-Gen, Autoware, DAG-scheduling, DAGBench, GML.

use std::borrow::Cow;

use super::fields::{self, Field, Role};
use super::samples::SampleFiles;
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::{At, Source, Unit};
use crate::formats::tree::{Entry, Kind, Value};
use crate::formats::words::same;
use crate::model::{Actual, MICROSECOND, NodeId};
use crate::words::quote;

/// The parts of one graph, wherever its format keeps them.
pub struct Outline<'v> {
    pub at: At,
    pub fields: Vec<&'v Entry<'v>>,
    /// Each with its entry, if the nodes are a table by name.
    pub nodes: Vec<(Option<&'v Entry<'v>>, &'v Value<'v>)>,
    pub edges: Option<Vec<&'v Value<'v>>>,
    /// The field that names a node: its `name`, or in GML its `label`.
    pub naming: Role,
}

impl Outline<'_> {
    pub fn new(at: At) -> Self {
        Self { at, fields: Vec::new(), nodes: Vec::new(), edges: None, naming: Role::Name }
    }
}

struct Reader<'s> {
    source: &'s Source<'s>,
    draft: Draft<'s>,
    unit: Unit,
    /// The rank of the key that holds this graph's WCETs.
    wcet: Option<usize>,
    naming: Role,
    /// Whether the graph has a format version.
    ours: bool,
    files: SampleFiles,
    /// Whether some node lists its neighbours.
    linked: bool,
}

pub fn read<'s>(source: &'s Source, outline: &Outline) -> Result<Draft<'s>> {
    let (mut unit, mut wcet, mut hint) = (Unit::Open, None, "a `wcet`".to_owned());
    for (_, node) in &outline.nodes {
        let Kind::Map(entries) = &node.kind else { continue };
        for entry in entries {
            match Field::of(&entry.key).role {
                Role::Wcet(rank) if wcet.is_none_or(|best| rank < best) => {
                    (wcet, hint) = (Some(rank), format!("the field {}", quote(&entry.key)));
                }
                // Files of measured times mark Autoware's variant.
                Role::SamplesFile => unit = Unit::Known(MICROSECOND),
                _ => {}
            }
        }
    }
    // The version and the unit come first, since they bear on all the rest.
    let mut units = Vec::new();
    for Entry { key, value, .. } in &outline.fields {
        match Field::of(key).role {
            Role::Version => source.check_version(value.text(source, "the version")?, value.at)?,
            Role::Unit => units.push((value.text(source, "the unit")?, value.at)),
            _ => {}
        }
    }
    let unit = fields::agreed_unit(source, &units)?.unwrap_or(unit);
    wcet.inspect(|&rank| fields::note_wcet_key(source, rank));

    let ours = outline.fields.iter().any(|entry| Field::of(&entry.key).role == Role::Version);
    let (draft, files) = (Draft::new(source, outline.at, hint)?, SampleFiles::default());
    let mut reader =
        Reader { source, draft, unit, wcet, naming: outline.naming, ours, files, linked: false };
    outline.fields.iter().try_for_each(|entry| reader.graph_field(entry))?;
    outline.nodes.iter().try_for_each(|&(entry, node)| reader.node(entry, node))?;
    outline.edges.iter().flatten().try_for_each(|edge| reader.edge(edge))?;
    if outline.edges.is_none() && !reader.linked && outline.nodes.len() > 1 {
        source.note("a graph has no list of `edges` or `links`, so its nodes are independent");
    }
    Ok(reader.draft)
}

/// What a node is called. networkx writes a tuple as a list.
fn id<'v>(source: &Source, value: &'v Value) -> Result<Cow<'v, str>> {
    let Kind::List(parts) = &value.kind else {
        return value.text(source, "a node's id").map(Cow::from);
    };
    let parts = parts.iter().map(|part| part.text(source, "a part of a node's id"));
    Ok(format!("({})", parts.collect::<Result<Vec<_>>>()?.join(", ")).into())
}

impl Reader<'_> {
    fn graph_field(&mut self, Entry { key, value, .. }: &Entry) -> Result<()> {
        let (source, field) = (self.source, Field::of(key));
        let (text, unit) = (|| value.text(source, &quote(key)), field.unit(self.unit));
        match field.role {
            _ if matches!(value.kind, Kind::Null) => {}
            Role::Version | Role::Unit => {}
            // networkx writes an empty name for none.
            Role::Name if !self.ours && text()?.is_empty() => {}
            Role::Name => self.draft.name = Some(text()?.into()),
            Role::Period | Role::ShortPeriod => self.draft.period(None, text()?, value.at, unit)?,
            Role::Deadline | Role::ShortDeadline => {
                self.draft.deadline(None, text()?, value.at, unit)?
            }
            Role::Jitter if self.ours => self.draft.jitter(text()?, value.at, unit)?,
            Role::Offset if self.ours => self.draft.offset(text()?, value.at, unit)?,
            Role::Wiring if self.ours => self.draft.wiring.assign(source, &[], value)?,
            _ => fields::ignore(source, "graph fields", key),
        }
        Ok(())
    }

    fn node(&mut self, named: Option<&Entry>, node: &Value) -> Result<()> {
        let source = self.source;
        if let (None, Kind::Text(id)) = (named, &node.kind) {
            return self.draft.define(id, node.at).map(drop);
        }
        let entries = node.entries(source, "a node")?;
        let (mut given_id, mut name, mut rest) = (None, None, Vec::new());
        for entry in entries.iter().filter(|entry| !matches!(entry.value.kind, Kind::Null)) {
            let field = Field::of(&entry.key);
            let slot = match field.role {
                Role::Id | Role::Name
                    if entries
                        .iter()
                        .take(64)
                        .any(|other| fields::names_the_task(&entry.key, &other.key)) =>
                {
                    self.name_task(entry)?;
                    continue;
                }
                Role::Id if named.is_none() => &mut given_id,
                role if role == self.naming => &mut name,
                _ => {
                    rest.push((field, entry));
                    continue;
                }
            };
            if slot.replace((id(source, &entry.value)?, entry.value.at)).is_some() {
                return Err(source.error(entry.at, format!("{} is given twice", quote(&entry.key))));
            }
        }
        let named = named.map(|entry| (Cow::from(&*entry.key), entry.at));
        let (id, at) = (named.or(given_id).or_else(|| name.take()))
            .ok_or_else(|| source.error(node.at, "this node has no `id` or `name`"))?;
        let node = self.draft.define(&id, at)?;
        self.draft.nodes[node].label = name.map(|(name, _)| name.into());
        rest.into_iter().try_for_each(|(field, entry)| self.node_field(node, field, entry))
    }

    /// Takes the task's name from one of its nodes.
    fn name_task(&mut self, Entry { key, value, .. }: &Entry) -> Result<()> {
        let name = id(self.source, value)?;
        if *self.draft.name.get_or_insert_with(|| name.to_string()) != name {
            self.source.ignore("node fields that name another task than the graph's", key);
        }
        Ok(())
    }

    fn node_field(&mut self, node: NodeId, field: Field, entry: &Entry) -> Result<()> {
        let (source, draft, Entry { key, value, .. }) = (self.source, &mut self.draft, entry);
        let (at, unit) = (value.at, field.unit(self.unit));
        let text = || value.text(source, &quote(key));
        match field.role {
            Role::Wcet(rank) if Some(rank) == self.wcet => draft.wcet(node, text()?, at, unit),
            Role::Period => draft.period(Some(node), text()?, at, unit),
            Role::Deadline => draft.deadline(Some(node), text()?, at, unit),
            Role::Memory if self.ours => draft.memory(node, text()?, at),
            Role::Actual => {
                let actual = draft.time(node, "actual time", text()?, at, unit)?;
                draft.actual(node, Actual::Fixed(actual), at)
            }
            Role::Samples => {
                let samples = value.list(source, "`samples`")?.iter().map(|sample| {
                    draft.time(node, "sample", sample.text(source, "a sample")?, sample.at, unit)
                });
                draft.actual(node, Actual::Samples(samples.collect::<Result<_>>()?), at)
            }
            Role::SamplesFile => {
                draft.actual(node, Actual::Samples(self.files.read(source, text()?, at)?), at)
            }
            Role::Predecessors | Role::Successors => {
                self.linked = true;
                value.list(source, &quote(key))?.iter().try_for_each(|other| {
                    let at = other.at;
                    let (own, other) =
                        (draft.nodes[node].symbol, draft.symbol(&id(source, other)?, at)?);
                    match field.role {
                        Role::Predecessors => draft.edge(other, own, at),
                        _ => draft.edge(own, other, at),
                    }
                })
            }
            _ => {
                fields::ignore(source, "node fields", key);
                Ok(())
            }
        }
    }

    fn edge(&mut self, edge: &Value) -> Result<()> {
        const ENDS: [[&str; 3]; 2] = [["source", "from", "src"], ["target", "to", "dst"]];
        let (source, mut ends) = (self.source, [None, None]);
        if let Kind::List(parts) = &edge.kind {
            ends = [parts.first(), parts.get(1)];
            if parts.len() > 2 {
                source.note("ignored what follows the two nodes of an edge");
            }
        } else {
            for Entry { key, at, value } in edge.entries(source, "an edge")? {
                let end = ENDS.iter().position(|names| names.contains(&&**key));
                let loosely = |names: &[&str; 3]| names.iter().any(|name| same(key, name));
                match end.or_else(|| ENDS.iter().position(loosely)) {
                    Some(end) if ends[end].replace(value).is_some() => {
                        return Err(source.error(*at, format!("{} is given twice", quote(key))));
                    }
                    Some(_) => {}
                    None => fields::ignore_on_edge(source, key),
                }
            }
        }
        let mut symbol = |end: usize| {
            let missing = || format!("this edge has no `{}` or `{}`", ENDS[end][0], ENDS[end][1]);
            let value: &Value = ends[end].ok_or_else(|| source.error(edge.at, missing()))?;
            self.draft.symbol(&id(source, value)?, value.at)
        };
        let (from, to) = (symbol(0)?, symbol(1)?);
        self.draft.edge(from, to, edge.at)
    }
}
