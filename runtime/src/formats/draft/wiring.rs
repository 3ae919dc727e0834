//! A file's links and chains as a reader collects them: names with their places. They have the
//! same keys in every format that holds them.

use crate::error::{Error, Result};
use crate::formats::limits::Total;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::Round;
use crate::formats::tree::{Kind, Value};
use crate::formats::words::fold;
use crate::model::{Chain, Link, Nanos, WiringBuilder};
use crate::words::quote;

/// The two lists.
pub const WIRING_KEYS: [&str; 2] = ["link", "chain"];
const LINK_KEYS: [&str; 2] = ["from", "to"];
const END_KEYS: [&str; 2] = ["task", "node"];
const CHAIN_KEYS: [&str; 3] = ["name", "tasks", "deadline"];

/// A key, or a name, with its place.
pub type Key<'k> = (&'k str, At);
type Name = (String, At);

#[derive(Default)]
struct LinkDraft {
    at: At,
    /// By `LINK_KEYS`, then by `END_KEYS`.
    ends: [[Option<Name>; 2]; 2],
}

#[derive(Default)]
struct ChainDraft {
    at: At,
    name: Option<Name>,
    tasks: Option<Vec<Name>>,
    deadline: Option<Nanos>,
}

#[derive(Default)]
pub struct WiringDraft {
    links: Vec<LinkDraft>,
    chains: Vec<ChainDraft>,
}

impl WiringDraft {
    /// Starts a link or a chain, as `key` says.
    pub fn start(&mut self, source: &Source, key: &str, at: At) -> Result<()> {
        match source.known_key(key, at, &WIRING_KEYS)? {
            0 => self.links.push(LinkDraft { at, ..LinkDraft::default() }),
            _ => self.chains.push(ChainDraft { at, ..ChainDraft::default() }),
        }
        source.count(Total::Links, 1, at)
    }

    /// Takes the value at the end of a path of keys, such as `link.from.task`. It belongs to the
    /// link or chain that was started last.
    pub fn assign(&mut self, source: &Source, path: &[Key], value: &Value) -> Result<()> {
        match *path {
            [(list, _)] => value.list(source, &quote(list))?.iter().try_for_each(|item| {
                self.start(source, list, item.at)?;
                self.assign_all(source, path, item)
            }),
            [] => self.assign_all(source, path, value),
            [(list, at), ref rest @ ..] => {
                let unstarted = || unstarted(source, list, at);
                match (source.known_key(list, at, &WIRING_KEYS)?, rest, &value.kind) {
                    (0, &[(end, at)], Kind::Map(_)) => {
                        source.known_key(end, at, &LINK_KEYS)?;
                        self.assign_all(source, path, value)
                    }
                    (0, ..) => {
                        self.links.last_mut().ok_or_else(unstarted)?.set(source, rest, value)
                    }
                    _ => self.chains.last_mut().ok_or_else(unstarted)?.set(source, rest, value),
                }
            }
        }
    }

    fn assign_all(&mut self, source: &Source, path: &[Key], table: &Value) -> Result<()> {
        table.entries(source, "this")?.iter().try_for_each(|entry| {
            self.assign(source, &[path, &[(&entry.key, entry.at)]].concat(), &entry.value)
        })
    }

    pub fn add_links(&self, source: &Source, builder: &mut WiringBuilder) -> Result<()> {
        for LinkDraft { at, ends } in &self.links {
            let mut endpoint = |end: usize| {
                let [Some((task, task_at)), Some((node, node_at))] = &ends[end] else {
                    return Err(incomplete_end(source, end, *at));
                };
                builder.task(task).map_err(|cause| source.error(*task_at, cause))?;
                builder.endpoint(task, node).map_err(|cause| source.error(*node_at, cause))
            };
            let link = Link { from: endpoint(0)?, to: endpoint(1)? };
            builder.add_link(link).map_err(|cause| source.error(*at, cause))?;
        }
        Ok(())
    }

    pub fn add_chains(&self, source: &Source, builder: &mut WiringBuilder) -> Result<()> {
        for ChainDraft { at, name, tasks, deadline } in &self.chains {
            let (name, _) =
                name.clone().ok_or_else(|| source.error(*at, "this chain has no `name`"))?;
            let tasks = tasks.iter().flatten();
            let tasks = tasks
                .map(|(task, at)| builder.task(task).map_err(|cause| source.error(*at, cause)));
            let chain = Chain { name, tasks: tasks.collect::<Result<_>>()?, deadline: *deadline };
            builder.add_chain(chain).map_err(|cause| source.error(*at, cause))?;
        }
        Ok(())
    }
}

impl LinkDraft {
    fn set(&mut self, source: &Source, path: &[Key], value: &Value) -> Result<()> {
        let end = source.known_key(path[0].0, path[0].1, &LINK_KEYS)?;
        let &[_, key] = path else { return Err(incomplete_end(source, end, value.at)) };
        let slot = &mut self.ends[end][source.known_key(key.0, key.1, &END_KEYS)?];
        set_once(source, key, slot, name(source, value, &quote(key.0))?)
    }
}

impl ChainDraft {
    fn set(&mut self, source: &Source, path: &[Key], value: &Value) -> Result<()> {
        let key = path[0];
        let field = CHAIN_KEYS[source.known_key(key.0, key.1, &CHAIN_KEYS)?];
        if let Some(&(inner, at)) = path.get(1) {
            let cause = format!("{} stands under a key that takes a value", quote(inner));
            return Err(source.error(at, cause));
        }
        match field {
            "name" => set_once(source, key, &mut self.name, name(source, value, "`name`")?),
            "tasks" => {
                let tasks = value.list(source, "`tasks`")?.iter();
                let tasks = tasks.map(|task| name(source, task, "a task's name"));
                set_once(source, key, &mut self.tasks, tasks.collect::<Result<_>>()?)
            }
            _ => {
                let (text, what) = (value.text(source, "`deadline`")?, "the chain's deadline");
                let deadline = source.time(text, value.at, Unit::Required, Round::Down, what)?;
                set_once(source, key, &mut self.deadline, deadline)
            }
        }
    }
}

fn name(source: &Source, value: &Value, what: &str) -> Result<Name> {
    Ok((value.text(source, what)?.into(), value.at))
}

fn set_once<T>(source: &Source, (key, at): Key, slot: &mut Option<T>, value: T) -> Result<()> {
    match slot.replace(value) {
        Some(_) => Err(source.error(at, format!("{} is given twice", quote(key)))),
        None => Ok(()),
    }
}

pub fn unstarted(source: &Source, list: &str, at: At) -> Error {
    let list: String = fold(list).collect();
    source.error(at, format!("each {list} starts with `[[{list}]]`"))
}

fn incomplete_end(source: &Source, end: usize, at: At) -> Error {
    let end = LINK_KEYS[end];
    let example = format!("`{end} = {{ task = \"lidar\", node = \"filter\" }}`");
    source.error(at, format!("a link's `{end}` needs a task and a node, as in {example}"))
}
