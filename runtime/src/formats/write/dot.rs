//! Writes DOT that Graphviz draws with the path collection in colour.

use std::collections::HashMap;
use std::fmt::{self, Formatter, Write};

use super::escape;
use super::json::wiring_object;
use super::timing::given_times;
use crate::formats::format::FORMAT_VERSION;
use crate::formats::size::write_size;
use crate::formats::time::write_duration;
use crate::model::{Actual, NodeId, Task, Wiring, format_time};
use crate::words::{count, one_line};

/// Okabe and Ito's colours, which stay apart for the colour-blind.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

/// A `digraph` for each task. `paths` has each task's collection for `cores` cores, which is
/// marked. The first graph holds the wiring, as JSON.
pub fn write_dot(
    tasks: &[Task],
    wiring: &Wiring,
    paths: &[Vec<Vec<NodeId>>],
    cores: usize,
) -> String {
    let mut wiring = wiring_object(tasks, wiring);
    let graphs = tasks.iter().enumerate().map(|(index, task)| {
        let (wiring, paths) = (wiring.take(), paths.get(index).map_or(&[][..], Vec::as_slice));
        fmt::from_fn(|f| write_task(f, task, wiring.as_deref(), paths, cores)).to_string()
    });
    graphs.collect()
}

fn id(name: &str) -> String {
    format!("\"{}\"", escape::dot(name))
}

/// Text that a label shows as it is. There a backslash would start a sequence such as `\n`.
fn shown(name: &str) -> String {
    escape::dot(&one_line(name).replace('\\', "\\\\"))
}

fn write_task(
    f: &mut Formatter,
    task: &Task,
    wiring: Option<&str>,
    paths: &[Vec<NodeId>],
    cores: usize,
) -> fmt::Result {
    writeln!(f, "digraph {} {{\n  format_version={FORMAT_VERSION};", id(task.name()))?;
    let mut title = shown(task.name());
    for (key, value) in given_times(task) {
        writeln!(f, "  {key}=\"{}\";", write_duration(value))?;
        write!(title, ", {key} {}", format_time(value))?;
    }
    if let Some(wiring) = wiring {
        writeln!(f, "  wiring={};", Vec::from_iter(wiring.lines().map(id)).join("\n    + "))?;
    }
    let (marked, cores) = (count(paths.len(), "path"), count(cores, "core"));
    writeln!(f, "  label=\"{title}\\nin colour: the collection of {marked} for {cores}\";")?;
    writeln!(f, "  labelloc=t;\n  fontname=\"sans-serif\";")?;
    writeln!(f, "  node [shape=box, style=rounded, fontname=\"sans-serif\"];")?;
    writeln!(f, "  edge [color=\"#777777\"];")?;

    // A node takes the colour of its first path, and an edge that of each.
    let dag = task.dag();
    let mut node_colours = vec![None; dag.node_count()];
    let mut edge_colours = HashMap::<_, Vec<_>>::new();
    for (path, &colour) in paths.iter().zip(COLOURS.iter().cycle()) {
        path.iter().for_each(|&node| _ = node_colours[node].get_or_insert(colour));
        for &[from, to] in path.array_windows() {
            let colours = edge_colours.entry((from, to)).or_default();
            colours.extend(Some(colour).filter(|colour| !colours.contains(colour)));
        }
    }

    let ids: Vec<_> = dag.nodes().map(|node| id(dag.name(node))).collect();
    for node in dag.nodes() {
        let (name, wcet) = (shown(dag.name(node)), dag.wcet(node));
        write!(f, "  {} [wcet=\"{}\"", ids[node], write_duration(wcet))?;
        write!(f, ", label=\"{name}\\n{}\"", format_time(wcet))?;
        if let Some(colour) = node_colours[node] {
            write!(f, ", style=\"rounded,filled\", color=\"{colour}\", fillcolor=\"{colour}33\"")?;
        }
        if task.memory(node) > 0 {
            write!(f, ", memory=\"{}\"", write_size(task.memory(node)))?;
        }
        match task.actual(node) {
            Actual::Wcet => {}
            Actual::Fixed(actual) => write!(f, ", actual=\"{}\"", write_duration(*actual))?,
            // In pieces, since Graphviz limits the length of one string.
            Actual::Samples(samples) => {
                let lines = samples.chunks(8).map(|line| {
                    line.iter().map(|&sample| write_duration(sample)).collect::<Vec<_>>().join(",")
                });
                write!(f, ", samples=\"{}\"", lines.collect::<Vec<_>>().join(",\"\n    + \""))?;
            }
        }
        writeln!(f, "];")?;
    }
    for (from, to) in dag.edges() {
        write!(f, "  {} -> {}", ids[from], ids[to])?;
        if let Some(colours) = edge_colours.get(&(from, to)) {
            write!(f, " [color=\"{}\", penwidth=2]", colours.join(":"))?;
        }
        writeln!(f, ";")?;
    }
    writeln!(f, "}}")
}
