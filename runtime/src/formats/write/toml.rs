//! Writes the task file.

use std::fmt::{self, Formatter};

use super::escape::literal;
use super::timing::given_times;
use crate::formats::format::FORMAT_VERSION;
use crate::formats::size::write_size;
use crate::formats::time::write_duration;
use crate::model::{Actual, Task, Wiring};

/// The tasks as a task file.
pub fn write_toml(tasks: &[Task]) -> String {
    let file = fmt::from_fn(|f| {
        writeln!(f, "format_version = {FORMAT_VERSION}")?;
        tasks.iter().try_for_each(|task| write_task(f, task))
    });
    file.to_string()
}

/// The links and chains of `tasks`, to follow them in a task file.
pub fn write_toml_wiring(tasks: &[Task], wiring: &Wiring) -> String {
    let name = |task: usize| literal(tasks[task].name());
    let tables = fmt::from_fn(|f| {
        for link in &wiring.links {
            writeln!(f, "\n[[link]]")?;
            for (key, end) in [("from", link.from), ("to", link.to)] {
                let node = literal(tasks[end.task].dag().name(end.node));
                writeln!(f, "{key} = {{ task = {}, node = {node} }}", name(end.task))?;
            }
        }
        for chain in &wiring.chains {
            let names: Vec<_> = chain.tasks.iter().map(|&task| name(task)).collect();
            writeln!(f, "\n[[chain]]\nname = {}", literal(&chain.name))?;
            writeln!(f, "tasks = [{}]", names.join(", "))?;
            if let Some(deadline) = chain.deadline {
                writeln!(f, "deadline = \"{}\"", write_duration(deadline))?;
            }
        }
        Ok(())
    });
    tables.to_string()
}

fn write_task(f: &mut Formatter, task: &Task) -> fmt::Result {
    let time = |nanos| literal(&write_duration(nanos));
    writeln!(f, "\n[[task]]\nname = {}", literal(task.name()))?;
    for (key, value) in given_times(task) {
        writeln!(f, "{key} = {}", time(value))?;
    }
    writeln!(f, "\n[task.nodes]")?;
    let dag = task.dag();
    let names: Vec<_> = dag.nodes().map(|node| literal(dag.name(node))).collect();
    for node in dag.nodes() {
        let name = dag.name(node);
        let bare = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let key = if !name.is_empty() && name.chars().all(bare) { name } else { &names[node] };
        write!(f, "{key} = {{ wcet = {}", time(dag.wcet(node)))?;
        let after: Vec<_> = dag.predecessors(node).iter().map(|&p| names[p].as_str()).collect();
        if !after.is_empty() {
            write!(f, ", after = [{}]", after.join(", "))?;
        }
        if task.memory(node) > 0 {
            write!(f, ", memory = \"{}\"", write_size(task.memory(node)))?;
        }
        match task.actual(node) {
            Actual::Wcet => {}
            Actual::Fixed(actual) => write!(f, ", actual = {}", time(*actual))?,
            Actual::Samples(samples) => {
                write!(f, ", samples = [")?;
                for line in samples.chunks(8) {
                    let line: Vec<_> = line.iter().map(|&sample| time(sample)).collect();
                    write!(f, "\n    {},", line.join(", "))?;
                }
                write!(f, "\n]")?;
            }
        }
        writeln!(f, " }}")?;
    }
    Ok(())
}
