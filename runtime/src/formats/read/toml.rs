//! The task file. Unlike other tools' files it is strict: an unknown key is a mistake.

use std::collections::HashMap;

use crate::error::Result;
use crate::formats::draft::Draft;
use crate::formats::draft::wiring::{self, WIRING_KEYS, WiringDraft};
use crate::formats::source::{At, Source, Unit};
use crate::formats::syntax::toml::{Key, Statement, parse};
use crate::formats::tree::{Kind, Value};
use crate::formats::words::same;
use crate::model::{Actual, NodeId};
use crate::words::quote;

const FILE_KEYS: &[&str] = &["task", "format_version", "link", "chain"];
const TASK_KEYS: &[&str] = &["name", "period", "deadline", "jitter", "offset", "nodes"];
const NODE_KEYS: &[&str] = &["wcet", "after", "actual", "samples", "memory"];

/// Where in the file's structure a key leads.
#[derive(Debug, Clone, Copy)]
enum Place {
    File,
    Version,
    Task,
    TaskField(&'static str),
    Nodes,
    Node(NodeId),
    NodeField(NodeId, &'static str),
}

struct Reader<'s> {
    source: &'s Source<'s>,
    drafts: Vec<Draft<'s>>,
    names: HashMap<String, At>,
    /// Which keys the last task and each of its nodes have had, a bit each.
    task_keys: u8,
    node_keys: Vec<u8>,
}

pub fn read<'s>(source: &'s Source) -> Result<Vec<Draft<'s>>> {
    let (drafts, names, node_keys) = Default::default();
    let mut reader = Reader { source, drafts, names, task_keys: 0, node_keys };
    let mut wiring = WiringDraft::default();
    // The last header: its keys if it is a link's or a chain's, or else its place.
    let (mut wiring_table, mut table) = (Vec::new(), Place::File);
    parse(source, |statement| {
        match statement {
            Statement::ArrayTable(keys) if keys.len() > 1 => {
                let cause = "only `[[task]]`, `[[link]]` and `[[chain]]` take double brackets; \
                             nodes go under `[task.nodes]`, as in `grab = { wcet = \"3ms\" }`";
                return Err(source.error(keys[0].1, cause));
            }
            Statement::ArrayTable(keys) if is_wiring(&keys) => {
                wiring.start(source, &keys[0].0, keys[0].1)?;
                wiring_table = keys;
            }
            Statement::ArrayTable(keys) => {
                source.known_key(&keys[0].0, keys[0].1, &["task", "link", "chain"])?;
                reader.start_task(keys[0].1)?;
                (wiring_table, table) = (Vec::new(), Place::Task);
            }
            Statement::Table(keys) if is_wiring(&keys) => {
                if let [(list, at)] = &keys[..] {
                    return Err(wiring::unstarted(source, list, *at));
                }
                // Checks the keys, even if nothing follows them.
                let empty = Value { at: keys[0].1, kind: Kind::Map([].into()) };
                wiring.assign(source, &path(&[], &keys), &empty)?;
                wiring_table = keys;
            }
            Statement::Table(keys) => {
                (wiring_table, table) = (Vec::new(), reader.follow(Place::File, &keys)?);
                if let (Place::Task, 1..) = (table, reader.task_keys) {
                    return Err(source.error(keys[0].1, "each task starts with `[[task]]`"));
                }
            }
            Statement::Assign(keys, value)
                if !wiring_table.is_empty() || matches!(table, Place::File) && is_wiring(&keys) =>
            {
                wiring.assign(source, &path(&wiring_table, &keys), &value)?;
            }
            Statement::Assign(keys, value) => {
                let place = reader.follow(table, &keys)?;
                reader.assign(place, &value)?;
            }
        }
        Ok(())
    })?;
    if let Some(first) = reader.drafts.first_mut() {
        first.wiring = wiring;
    }
    Ok(reader.drafts)
}

fn is_wiring(keys: &[Key]) -> bool {
    WIRING_KEYS.iter().any(|list| same(&keys[0].0, list))
}

fn path<'k>(table: &'k [Key], keys: &'k [Key]) -> Vec<wiring::Key<'k>> {
    table.iter().chain(keys).map(|(key, at)| (&**key, *at)).collect()
}

impl<'s> Reader<'s> {
    fn start_task(&mut self, at: At) -> Result<()> {
        self.drafts.push(Draft::new(self.source, at, "a `wcet`")?);
        self.task_keys = 0;
        self.node_keys.clear();
        Ok(())
    }

    fn draft(&mut self) -> &mut Draft<'s> {
        self.drafts.last_mut().expect("every place below the file lies in a task")
    }

    fn follow(&mut self, mut place: Place, keys: &[Key]) -> Result<Place> {
        for (part, (key, at)) in keys.iter().enumerate() {
            place = self.step(place, key, *at, part + 1 == keys.len())?;
        }
        Ok(place)
    }

    /// Goes down by one key. The `last` part of a dotted key defines what it names.
    fn step(&mut self, place: Place, key: &str, at: At, last: bool) -> Result<Place> {
        let source = self.source;
        let once = |seen: &mut u8, keys: &[&'static str]| {
            let index = source.known_key(key, at, keys)?;
            if *seen & (1 << index) != 0 && keys[index] != "nodes" {
                return Err(source.error(at, format!("{} is given twice", quote(key))));
            }
            *seen |= 1 << index;
            Ok(keys[index])
        };
        Ok(match place {
            Place::File if TASK_KEYS.iter().any(|known| same(key, known)) => {
                let cause = format!(
                    "{} belongs to a task: start one with `[[task]]`, and its nodes with \
                     `[task.nodes]`",
                    quote(key)
                );
                return Err(source.error(at, cause));
            }
            Place::File if source.known_key(key, at, FILE_KEYS)? == 1 => Place::Version,
            Place::File => {
                if self.drafts.is_empty() {
                    self.start_task(at)?;
                }
                Place::Task
            }
            Place::Task => match once(&mut self.task_keys, TASK_KEYS)? {
                "nodes" => Place::Nodes,
                field => Place::TaskField(field),
            },
            Place::Nodes => Place::Node(match self.draft().find(key) {
                Some(node) if !last => node,
                _ => {
                    self.node_keys.push(0);
                    self.draft().define(key, at)?
                }
            }),
            Place::Node(node) => {
                Place::NodeField(node, once(&mut self.node_keys[node], NODE_KEYS)?)
            }
            Place::Version | Place::TaskField(_) | Place::NodeField(..) => {
                let cause = format!("{} stands under a key that takes a value", quote(key));
                return Err(source.error(at, cause));
            }
        })
    }

    fn assign(&mut self, place: Place, value: &Value) -> Result<()> {
        let (source, at) = (self.source, value.at);
        match (place, &value.kind) {
            (Place::Version, _) => source.check_version(value.text(source, "the version")?, at),
            (Place::Task, Kind::List(tasks)) => {
                self.drafts.pop_if(|_| self.task_keys == 0);
                tasks.iter().try_for_each(|task| {
                    self.start_task(task.at)?;
                    self.assign_all(Place::Task, task)
                })
            }
            (Place::Node(_), Kind::Text(_) | Kind::List(_)) => {
                let cause = "a node is a table, as in `{ wcet = \"3ms\", after = [\"grab\"] }`; \
                             a task's own keys go above `[task.nodes]`";
                Err(source.error(at, cause))
            }
            (Place::File | Place::Task | Place::Nodes | Place::Node(_), _) => {
                self.assign_all(place, value)
            }
            (Place::TaskField(field), _) => {
                let text = value.text(source, &quote(field))?;
                match field {
                    "period" => self.draft().period(None, text, at, Unit::Required),
                    "deadline" => self.draft().deadline(None, text, at, Unit::Required),
                    "jitter" => self.draft().jitter(text, at, Unit::Required),
                    "offset" => self.draft().offset(text, at, Unit::Required),
                    _ => self.name_task(text, at),
                }
            }
            (Place::NodeField(node, field), _) => self.node_field(node, field, value),
        }
    }

    fn assign_all(&mut self, place: Place, table: &Value) -> Result<()> {
        table.entries(self.source, "this")?.iter().try_for_each(|entry| {
            let place = self.step(place, &entry.key, entry.at, true)?;
            self.assign(place, &entry.value)
        })
    }

    fn name_task(&mut self, name: &str, at: At) -> Result<()> {
        if let Some(first) = self.names.insert(name.into(), at) {
            let (name, (line, _)) = (quote(name), self.source.position(first));
            let cause = format!("task {name} is defined twice, first on line {line}");
            return Err(self.source.error(at, cause));
        }
        self.draft().name = Some(name.into());
        Ok(())
    }

    fn node_field(&mut self, node: NodeId, field: &str, value: &Value) -> Result<()> {
        let (source, at, draft) = (self.source, value.at, self.draft());
        let time = |draft: &Draft, what, value: &Value| {
            draft.time(node, what, value.text(source, "a time")?, value.at, Unit::Required)
        };
        match field {
            "wcet" => draft.wcet(node, value.text(source, "`wcet`")?, at, Unit::Required),
            "actual" => draft.actual(node, Actual::Fixed(time(draft, "actual time", value)?), at),
            "memory" => draft.memory(node, value.text(source, "`memory`")?, at),
            "samples" => {
                let samples = value.list(source, "`samples`")?.iter();
                let samples = samples.map(|sample| time(draft, "sample", sample));
                draft.actual(node, Actual::Samples(samples.collect::<Result<_>>()?), at)
            }
            _ => value.list(source, "`after`")?.iter().try_for_each(|before| {
                let from = draft.symbol(before.text(source, "a node's name")?, before.at)?;
                draft.edge(from, draft.nodes[node].symbol, before.at)
            }),
        }
    }
}
