//! What a DOT graph's attributes mean.

use std::collections::BTreeSet;

use super::fields::{self, Field, Role};
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::limits::Total;
use crate::formats::source::{Source, Unit};
use crate::formats::syntax::dot::{self, Attribute, Graph, Key, Node, Owner};
use crate::formats::syntax::json;
use crate::formats::time::Quantity;
use crate::formats::words::unescape_entities;
use crate::model::{Actual, NodeId};
use crate::words::count;

/// Graphviz's own attributes that say nothing about timing, and so need no note.
const DRAWING: &str = "arrowhead arrowsize arrowtail bb bgcolor class color colorscheme comment \
    compound concentrate constraint dpi fillcolor fixedsize fontcolor fontname fontsize group \
    headlabel headport height href id image label labeljust labelloc layout len lhead lheight lp \
    ltail lwidth margin minlen newrank nodesep ordering overlap pad pencolor penwidth peripheries \
    pos rank rankdir ranksep ratio rects regular shape size splines style taillabel tailport \
    tooltip url width xlabel xlp";

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let mut drafts = Vec::new();
    dot::parse(source, &|owner, key| keep(source, owner, key), |graph| {
        draft(source, &graph).map(|draft| drafts.push(draft))
    })?;
    Ok(drafts)
}

impl Key for Field {
    /// `wcet` and `wcet_ms` do.
    fn rivals(&self, other: &Self) -> bool {
        self.role == other.role
    }

    /// All that a bound rests on. A label may be a WCET.
    fn gathers(&self) -> bool {
        use Role::*;
        matches!(
            self.role,
            Wcet(_)
                | Period
                | Deadline
                | ShortPeriod
                | ShortDeadline
                | Jitter
                | Offset
                | Wiring
                | Unit
                | Label
        )
    }
}

/// The meaning of an attribute that matters.
fn keep(source: &Source, owner: Owner, key: &str) -> Option<Field> {
    use Role::*;
    let field = Field::of(key);
    match (owner, field.role) {
        (Owner::Graph | Owner::Node, Period | Deadline | ShortPeriod | ShortDeadline)
        | (Owner::Graph, Unit | Version | Jitter | Offset | Wiring)
        | (Owner::Node, Wcet(_) | Actual | Samples | Memory | Label | Style)
        | (Owner::Edge, Style | Direction) => return Some(field),
        (Owner::Edge, Wcet(_) | Label) => fields::ignore_on_edge(source, key),
        _ if DRAWING.split(' ').any(|known| known.eq_ignore_ascii_case(key)) => {}
        (Owner::Edge, _) => fields::ignore_on_edge(source, key),
        (Owner::Node, _) => fields::ignore(source, "node attributes", key),
        (Owner::Graph, _) => fields::ignore(source, "graph attributes", key),
        (Owner::Subgraph, _) => fields::ignore(source, "attributes of subgraphs", key),
    }
    None
}

/// The attributes that have a value. Graphviz writes an empty one for "not set".
fn given(attributes: &[Attribute<Field>]) -> impl Iterator<Item = &Attribute<Field>> {
    attributes.iter().filter(|attribute| !attribute.value.is_empty())
}

fn all(attributes: &[Attribute<Field>], role: Role) -> impl Iterator<Item = &Attribute<Field>> {
    given(attributes).filter(move |attribute| attribute.key.role == role)
}

fn find(attributes: &[Attribute<Field>], role: Role) -> Option<&Attribute<Field>> {
    all(attributes, role).last()
}

/// The start of an attribute's value. A long default must not be searched again for each node.
fn start(attributes: &[Attribute<Field>], role: Role) -> &str {
    find(attributes, role).map_or("", head)
}

fn head(attribute: &Attribute<Field>) -> &str {
    &attribute.value[..attribute.value.floor_char_boundary(512)]
}

fn invisible(attributes: &[Attribute<Field>]) -> bool {
    let mut styles = start(attributes, Role::Style).split(',').map(str::trim);
    styles.any(|style| ["invis", "invisible"].iter().any(|word| word.eq_ignore_ascii_case(style)))
}

/// DAG-scheduling keeps the period and the deadline on a node `i` that has no edge and no cost.
fn is_legend(node: &Node<Field>) -> bool {
    let has = |role| find(&node.attributes, role).is_some();
    let label = start(&node.attributes, Role::Label);
    node.id.eq_ignore_ascii_case("i")
        && (has(Role::ShortPeriod) || has(Role::ShortDeadline) || label.starts_with("D="))
}

/// Whether the labels are WCETs, in a graph with no other: most look like times. This is a guess,
/// so it gives way to `--wcet`.
fn labels_are_wcets(source: &Source, nodes: &[&Node<Field>]) -> bool {
    let labels = nodes.iter().map(|node| (&*node.id, start(&node.attributes, Role::Label)));
    let times: Vec<_> = labels.filter(|(_, label)| Quantity::parse(label).is_ok()).collect();
    if 2 * times.len() <= nodes.len() || only_number_the_nodes(&times, nodes.len()) {
        return false;
    }
    if source.options.wcet.is_some() {
        source.note("the labels look like WCETs, but --wcet is used in their place");
    }
    source.options.wcet.is_none()
}

/// Whether each label repeats the number in its node's id, or the labels count the `nodes` from 0
/// or from 1 in any order.
fn only_number_the_nodes(labels: &[(&str, &str)], nodes: usize) -> bool {
    let number = |text: &str| text.trim().parse::<usize>().ok();
    let repeats_id = |&(id, label): &(&str, &str)| {
        let digits = &id[id.trim_end_matches(|c: char| c.is_ascii_digit()).len()..];
        id == label || number(label).is_some() && number(label) == number(digits)
    };
    let numbers: BTreeSet<_> = labels.iter().filter_map(|(_, label)| number(label)).collect();
    let last = nodes - usize::from(numbers.contains(&0));
    labels.iter().all(repeats_id) || numbers.len() == labels.len() && numbers.last() <= Some(&last)
}

fn draft<'s>(source: &'s Source, graph: &Graph<Field>) -> Result<Draft<'s>> {
    let version = find(&graph.attributes, Role::Version);
    version.map(|version| source.check_version(&version.value, version.at)).transpose()?;
    // Only our own files spell awkward characters as entities.
    let name = |id: &str| if version.is_some() { unescape_entities(id) } else { id.to_owned() };
    let units = all(&graph.attributes, Role::Unit).map(|unit| (&*unit.value, unit.at));
    let unit = fields::agreed_unit(source, &Vec::from_iter(units))?.unwrap_or(Unit::Open);

    let mut linked = vec![false; graph.nodes.len()];
    let (hidden, edges): (Vec<_>, Vec<_>) =
        graph.edges.iter().partition(|edges| invisible(&edges.attributes));
    for &node in edges.iter().flat_map(|edges| edges.from.iter().chain(&edges.to)) {
        linked[node as usize] = true;
    }
    if !hidden.is_empty() {
        let hidden = hidden.iter().map(|edges| edges.from.len() * edges.to.len()).sum::<usize>();
        source.note(format!("ignored {}, as layout", count(hidden, "invisible edge")));
    }

    let ranks =
        |node: &Node<Field>| given(&node.attributes).filter_map(|a| a.key.wcet_rank()).min();
    let (mut nodes, mut ids, mut legend) = (Vec::new(), Vec::new(), None);
    for (node, linked) in graph.nodes.iter().zip(linked) {
        ids.push(nodes.len());
        let work =
            linked || ranks(node).is_some() || find(&node.attributes, Role::Samples).is_some();
        if !work && is_legend(node) {
            legend = Some(node);
        } else if !work && invisible(&node.attributes) {
            source.ignore("invisible nodes, as layout", &node.id);
        } else {
            nodes.push(node);
        }
    }
    let wcet = nodes.iter().filter_map(|node| ranks(node)).min();
    let by_label = wcet.is_none() && (legend.is_some() || labels_are_wcets(source, &nodes));
    wcet.inspect(|&rank| fields::note_wcet_key(source, rank));
    if by_label {
        source.note("the WCETs are taken from each node's `label`");
    }
    let key = wcet.map_or(if by_label { "label" } else { "wcet" }, fields::wcet_key);
    let example = format!("an attribute such as {key}=\"3ms\"");

    let draft = Draft::new(source, graph.at, example)?;
    let mut reader = Reader { source, draft, unit, wcet, ours: version.is_some() };
    // `G` is what people write when they have no name in mind.
    let named = |id: &&str| version.is_some() || !["G", "g", "Task", ""].contains(id);
    reader.draft.name = graph.name.as_deref().filter(named).map(name);
    given(&graph.attributes).try_for_each(|attribute| reader.graph_attribute(attribute))?;
    legend.map(|legend| reader.legend(legend)).transpose()?;
    for Node { id, at, attributes } in nodes {
        let node = reader.draft.define(&name(id), *at)?;
        given(attributes).try_for_each(|attribute| reader.attribute(node, attribute))?;
        match (start(attributes, Role::Label), find(attributes, Role::Label)) {
            // DAG-scheduling writes `57(0, p:7)`: the WCET, then the id and the core.
            (_, Some(last)) if by_label => {
                for label in all(attributes, Role::Label) {
                    let text = head(label).split('(').next().unwrap_or_default();
                    if label.at == last.at || Quantity::parse(text).is_ok() {
                        reader.draft.wcet(node, text, label.at, unit)?;
                    }
                }
            }
            // Taskflow's ids are addresses.
            (text, Some(_)) if version.is_none() && id.starts_with("p0x") => {
                reader.draft.nodes[node].label = Some(text.into());
            }
            _ => {}
        }
    }

    let mut draft = reader.draft;
    for edges in edges {
        if !matches!(start(&edges.attributes, Role::Direction), "" | "forward") {
            source.note("`dir` only changes the drawing: `a -> b` always runs a before b");
        }
        for (&from, &to) in
            edges.from.iter().flat_map(|from| edges.to.iter().map(move |to| (from, to)))
        {
            let symbol = |node: u32| draft.nodes[ids[node as usize]].symbol;
            draft.edge(symbol(from), symbol(to), edges.at)?;
        }
    }
    Ok(draft)
}

struct Reader<'s> {
    source: &'s Source<'s>,
    draft: Draft<'s>,
    unit: Unit,
    /// The rank of the key that holds this graph's WCETs.
    wcet: Option<usize>,
    /// Whether the graph has a format version.
    ours: bool,
}

impl Reader<'_> {
    fn graph_attribute(&mut self, attribute: &Attribute<Field>) -> Result<()> {
        let (source, &Attribute { key, ref value, at, .. }) = (self.source, attribute);
        match key.role {
            Role::Jitter if self.ours => self.draft.jitter(value, at, key.unit(self.unit))?,
            Role::Offset if self.ours => self.draft.offset(value, at, key.unit(self.unit))?,
            Role::Wiring if self.ours => {
                for wiring in json::parse_embedded(source, &unescape_entities(value), at)? {
                    self.draft.wiring.assign(source, &[], &wiring)?;
                }
            }
            Role::Jitter => _ = source.ignore("graph attributes", "jitter"),
            Role::Offset => _ = source.ignore("graph attributes", "offset"),
            Role::Wiring => _ = source.ignore("graph attributes", "wiring"),
            _ => self.timing(None, attribute)?,
        }
        Ok(())
    }

    fn timing(
        &mut self,
        node: Option<NodeId>,
        Attribute { key, value, at, .. }: &Attribute<Field>,
    ) -> Result<()> {
        let unit = key.unit(self.unit);
        match key.role {
            Role::Period | Role::ShortPeriod => self.draft.period(node, value, *at, unit),
            Role::Deadline | Role::ShortDeadline => self.draft.deadline(node, value, *at, unit),
            _ => Ok(()),
        }
    }

    /// `i [D=20, T=30]`, or `i [label="D=20 T=30"]`.
    fn legend(&mut self, node: &Node<Field>) -> Result<()> {
        given(&node.attributes).try_for_each(|attribute| self.timing(None, attribute))?;
        all(&node.attributes, Role::Label).try_for_each(|label| self.legend_label(label))
    }

    fn legend_label(&mut self, label: &Attribute<Field>) -> Result<()> {
        let label_text = label.value.replace("\\n", " ");
        let mut pairs = label_text.split([' ', ',']).filter_map(|word| word.split_once('='));
        pairs.try_for_each(|(key, value)| {
            self.timing(None, &Attribute { key: Field::of(key), value: value.into(), ..*label })
        })
    }

    fn attribute(&mut self, node: NodeId, attribute: &Attribute<Field>) -> Result<()> {
        let (source, draft, &Attribute { key, ref value, at, .. }) =
            (self.source, &mut self.draft, attribute);
        let unit = key.unit(self.unit);
        match key.role {
            Role::Wcet(rank) if Some(rank) == self.wcet => draft.wcet(node, value, at, unit)?,
            Role::Wcet(rank) => _ = source.ignore("node attributes", fields::wcet_key(rank)),
            Role::ShortPeriod => _ = source.ignore("node attributes", "T"),
            Role::ShortDeadline => _ = source.ignore("node attributes", "D"),
            Role::Memory if self.ours => draft.memory(node, value, at)?,
            Role::Memory => _ = source.ignore("node attributes", "memory"),
            Role::Actual => {
                let actual = draft.time(node, "actual time", value, at, unit)?;
                draft.actual(node, Actual::Fixed(actual), at)?;
            }
            Role::Samples => {
                source.count(Total::Repeated, value.len(), at)?;
                let samples =
                    value.split(',').map(|text| draft.time(node, "sample", text, at, unit));
                draft.actual(node, Actual::Samples(samples.collect::<Result<_>>()?), at)?;
            }
            _ => self.timing(Some(node), attribute)?,
        }
        Ok(())
    }
}
