//! Writes node-link JSON as networkx reads it, with times in whole nanoseconds.

use std::fmt::{self, Formatter};

use super::escape::literal;
use super::timing::given_times;
use crate::formats::format::FORMAT_VERSION;
use crate::formats::size::write_size;
use crate::formats::time::write_duration;
use crate::model::{Actual, Chain, Endpoint, Link, Task, Wiring};

/// One task as a graph, or several as a list of graphs. The first graph holds the wiring.
pub fn write_json(tasks: &[Task], wiring: &Wiring) -> String {
    let mut wiring = wiring_object(tasks, wiring);
    let graphs = tasks.iter().map(|task| {
        let wiring = wiring.take();
        fmt::from_fn(|f| write_task(f, task, wiring.as_deref())).to_string()
    });
    let graphs: Vec<_> = graphs.collect();
    match &graphs[..] {
        [graph] => format!("{graph}\n"),
        graphs => format!("[\n{}\n]\n", graphs.join(",\n")),
    }
}

/// The links and chains, if there are any, with the task file's keys and a line for each.
pub(super) fn wiring_object(tasks: &[Task], wiring: &Wiring) -> Option<String> {
    let name = |task: usize| literal(tasks[task].name());
    let end = |Endpoint { task, node }| {
        format!(r#"{{"task": {}, "node": {}}}"#, name(task), literal(tasks[task].dag().name(node)))
    };
    let link =
        |link: &Link| format!("\n    {{\"from\": {}, \"to\": {}}}", end(link.from), end(link.to));
    let chain = |chain: &Chain| {
        let names = Vec::from_iter(chain.tasks.iter().map(|&task| name(task))).join(", ");
        let deadline =
            chain.deadline.map(|time| format!(r#", "deadline": "{}""#, write_duration(time)));
        let (name, deadline) = (literal(&chain.name), deadline.unwrap_or_default());
        format!("\n    {{\"name\": {name}, \"tasks\": [{names}]{deadline}}}")
    };
    let links = Vec::from_iter(wiring.links.iter().map(link)).join(",");
    let chains = Vec::from_iter(wiring.chains.iter().map(chain)).join(",");
    (!wiring.is_empty()).then(|| format!(r#"{{"link": [{links}], "chain": [{chains}]}}"#))
}

fn write_task(f: &mut Formatter, task: &Task, wiring: Option<&str>) -> fmt::Result {
    writeln!(f, "{{\n  \"directed\": true,\n  \"multigraph\": false,")?;
    write!(f, r#"  "graph": {{"format_version": {FORMAT_VERSION}, "unit": "1ns", "#)?;
    write!(f, r#""name": {}"#, literal(task.name()))?;
    for (key, value) in given_times(task) {
        write!(f, r#", "{key}": {value}"#)?;
    }
    if let Some(wiring) = wiring {
        write!(f, r#", "wiring": {wiring}"#)?;
    }
    write!(f, "}},\n  \"nodes\": [")?;
    let dag = task.dag();
    let names: Vec<_> = dag.nodes().map(|node| literal(dag.name(node))).collect();
    let line = |index| if index == 0 { "\n    " } else { ",\n    " };
    for node in dag.nodes() {
        write!(
            f,
            r#"{}{{"id": {}, "execution_time": {}"#,
            line(node),
            names[node],
            dag.wcet(node)
        )?;
        if task.memory(node) > 0 {
            write!(f, r#", "memory": "{}""#, write_size(task.memory(node)))?;
        }
        match task.actual(node) {
            Actual::Wcet => {}
            Actual::Fixed(actual) => write!(f, r#", "actual": {actual}"#)?,
            Actual::Samples(samples) => {
                let samples: Vec<_> = samples.iter().map(u64::to_string).collect();
                write!(f, r#", "samples": [{}]"#, samples.join(", "))?;
            }
        }
        write!(f, "}}")?;
    }
    write!(f, "\n  ],\n  \"edges\": [")?;
    for (index, (from, to)) in dag.edges().enumerate() {
        write!(f, r#"{}{{"source": {}, "target": {}}}"#, line(index), names[from], names[to])?;
    }
    write!(f, "\n  ]\n}}")
}
