//! Finds the graphs in a JSON, YAML or GML document, by the keys that it has.

use super::fields::Role;
use super::node_link::{self, Outline};
use super::{fields, rtdag};
use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::source::Source;
use crate::formats::syntax::json;
use crate::formats::tree::{Entry, Kind, Value};
use crate::formats::words::{fold, same};
use crate::words::{quote, suggest};

/// Adds the graphs in the documents of a JSON or YAML file.
pub fn read_file<'s>(
    source: &'s Source,
    file: &[Value],
    drafts: &mut Vec<Draft<'s>>,
) -> Result<()> {
    match file {
        // RD-Gen encodes its JSON twice.
        [Value { at, kind: Kind::Text(text) }] if text.trim_start().starts_with('{') => {
            read_all(source, &json::parse_embedded(source, text, *at)?, drafts).map(drop)
        }
        _ => read_all(source, file, drafts).map(drop),
    }
}

/// Returns whether the value holds graphs.
fn read<'s>(source: &'s Source, value: &Value, drafts: &mut Vec<Draft<'s>>) -> Result<bool> {
    let has = |key| value.get(key).is_some();
    match &value.kind {
        Kind::List(items) => read_all(source, items, drafts),
        Kind::Map(entries) if has("adjacency_matrix") || has("tasks_wcet") => {
            drafts.push(rtdag::read(source, value.at, entries)?);
            Ok(true)
        }
        Kind::Map(entries) => {
            let lists_nodes = |tasks: &Value| match &tasks.kind {
                Kind::List(tasks) => !tasks.iter().any(has_nodes) && !tasks.is_empty(),
                _ => false,
            };
            let edges = has("dependencies") || has("edges") || has("links");
            if has_nodes(value)
                || has("task_graph")
                || edges && value.get("tasks").is_some_and(lists_nodes)
            {
                let mut outline = Outline::new(value.at);
                outline_of(source, entries, &mut outline)?;
                drafts.push(node_link::read(source, &outline)?);
                return Ok(true);
            }
            let mut found = false;
            for entry in entries {
                let wraps = same(&entry.key, "tasks") || same(&entry.key, "graph");
                if wraps && read(source, &entry.value, drafts)? {
                    found = true;
                } else {
                    fields::ignore(source, "fields", &entry.key);
                }
            }
            if edges && !found {
                return Err(source.error(value.at, "the graph has edges, but no list of `nodes`"));
            }
            Ok(found)
        }
        _ => Ok(false),
    }
}

/// Reads documents of which all or none must hold graphs.
fn read_all<'s>(source: &'s Source, values: &[Value], drafts: &mut Vec<Draft<'s>>) -> Result<bool> {
    let (mut found, mut stray) = (false, None);
    for value in values {
        match read(source, value, drafts)? {
            true => found = true,
            false => stray = stray.or(Some(value.at)),
        }
    }
    match stray {
        Some(at) if found => Err(source.error(at, "this task has no `nodes` or `vertices`")),
        _ => Ok(found),
    }
}

fn has_nodes(value: &Value) -> bool {
    let nodes = value.get("nodes").or_else(|| value.get("vertices"));
    nodes.is_some_and(|nodes| !matches!(nodes.kind, Kind::Text(_)))
}

/// Sorts a graph's entries into nodes, edges and the graph's own fields.
fn outline_of<'v>(source: &Source, entries: &'v [Entry], outline: &mut Outline<'v>) -> Result<()> {
    for entry @ Entry { key, at, value } in entries {
        match (fold(key).take(16).collect::<String>().as_str(), &value.kind) {
            ("nodes" | "vertices" | "tasks", Kind::Map(nodes)) => {
                outline.nodes.extend(nodes.iter().map(|node| (Some(node), &node.value)));
            }
            ("nodes" | "vertices" | "tasks", _) => {
                let nodes = value.list(source, &quote(key))?;
                outline.nodes.extend(nodes.iter().map(|node| (None, node)));
            }
            ("links" | "edges" | "dependencies", _) => {
                outline.edges.get_or_insert_default().extend(value.list(source, &quote(key))?);
            }
            ("graph" | "taskgraph", Kind::Map(inner)) => outline_of(source, inner, outline)?,
            ("network", _) => source.note("ignored the `network` of machines: all cores are alike"),
            ("directed", _) => check_directed(source, value)?,
            ("multigraph" | "graph", _) => {}
            ("adjacency", _) => {
                let cause = "this is networkx's adjacency format; save the graph by node_link_data";
                return Err(source.error(*at, cause));
            }
            // Without its edges a graph would seem to be faster than it is.
            (_, Kind::List(_))
                if let Some(hint) = suggest(key, ["links", "edges", "dependencies"]) =>
            {
                return Err(source.error(*at, format!("unknown key {}{hint}", quote(key))));
            }
            _ => outline.fields.push(entry),
        }
    }
    Ok(())
}

fn check_directed(source: &Source, value: &Value) -> Result<()> {
    let text = value.text(source, "`directed`")?;
    if ["true", "yes", "1"].iter().any(|yes| same(text, yes)) {
        return Ok(());
    }
    Err(source.error(value.at, "the graph is undirected, so its edges give no order"))
}

/// Adds the graphs of a GML file, where each node and each edge is an entry of its own.
pub fn read_gml<'s>(source: &'s Source, file: &[Entry], drafts: &mut Vec<Draft<'s>>) -> Result<()> {
    for graph in file {
        if !same(&graph.key, "graph") {
            fields::ignore(source, "fields", &graph.key);
            continue;
        }
        if graph.value.get("directed").is_none() {
            let cause = "the graph is undirected, so its edges give no order; add `directed 1`";
            return Err(source.error(graph.at, cause));
        }
        let mut outline =
            Outline { naming: Role::Label, edges: Some(Vec::new()), ..Outline::new(graph.at) };
        for entry @ Entry { key, at, value } in graph.value.entries(source, "`graph`")? {
            match (key.to_lowercase().as_str(), &value.kind) {
                ("node", _) => outline.nodes.push((None, value)),
                ("edge", _) => outline.edges.get_or_insert_default().push(value),
                ("directed", _) => check_directed(source, value)?,
                ("multigraph", _) => {}
                // dag-gen-rnd's way to say that there is no period or deadline.
                ("t" | "d", Kind::Text(text)) if text == "-1" || text == "-1.0" => {}
                (_, Kind::Map(_)) if let Some(hint) = suggest(key, ["node", "edge"]) => {
                    return Err(source.error(*at, format!("unknown key {}{hint}", quote(key))));
                }
                _ => outline.fields.push(entry),
            }
        }
        drafts.push(node_link::read(source, &outline)?);
    }
    Ok(())
}
