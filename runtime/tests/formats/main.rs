//! Reading and writing files.

#![cfg(feature = "formats")]

#[cfg(feature = "cli")]
mod command;
mod corpus;
mod dot;
mod errors;
mod folders;
mod graphml;
mod limits;
mod options;
mod readers;
mod round_trip;
mod saved;
mod tables;
mod tgff;
mod times;
mod wiring;

use std::path::{Path, PathBuf};

use dagtime::ErrorKind;
use dagtime::internals::formats::{self, Loaded, ReadOptions};
use dagtime::internals::model::{Endpoint, Task};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/fixtures").join(name)
}

fn load(path: PathBuf) -> Loaded {
    formats::read(&[path], &ReadOptions::default()).unwrap()
}

/// Reads `text` as the file `name`, where 1 is a nanosecond.
#[track_caller]
fn parse(name: &str, text: impl AsRef<[u8]>) -> Loaded {
    let options = ReadOptions { unit: Some(1), ..ReadOptions::default() };
    formats::parse(text.as_ref(), name, &options).unwrap()
}

/// The message with which `text` is refused.
#[track_caller]
fn refusal(name: &str, text: impl AsRef<[u8]>) -> String {
    let Err(error) = formats::parse(text.as_ref(), name, &ReadOptions::default()) else {
        panic!("the file was accepted");
    };
    assert_eq!(error.kind(), ErrorKind::Input);
    error.to_string()
}

/// A graph in short: `a=1 b=2 a>b`.
fn sketch(task: &Task) -> String {
    let dag = task.dag();
    let nodes = dag.nodes().map(|node| format!("{}={}", dag.name(node), dag.wcet(node)));
    let edges = dag.edges().map(|(from, to)| format!("{}>{}", dag.name(from), dag.name(to)));
    nodes.chain(edges).collect::<Vec<_>>().join(" ")
}

/// The sketch of a file's only task.
#[track_caller]
fn graph(name: &str, text: &str) -> String {
    let tasks = parse(name, text).tasks;
    assert_eq!(tasks.len(), 1);
    sketch(&tasks[0])
}

/// The notes without their files.
fn notes(loaded: &Loaded) -> Vec<&str> {
    loaded.notes.iter().map(|note| note.split_once(": ").unwrap().1).collect()
}

/// Links and chains in short: `a.x>b.y name:a,b<=deadline`.
fn wires(Loaded { tasks, wiring, .. }: &Loaded) -> String {
    let end = |Endpoint { task, node }| {
        format!("{}.{}", tasks[task].name(), tasks[task].dag().name(node))
    };
    let links = wiring.links.iter().map(|link| format!("{}>{}", end(link.from), end(link.to)));
    let chains = wiring.chains.iter().map(|chain| {
        let names = Vec::from_iter(chain.tasks.iter().map(|&task| tasks[task].name())).join(",");
        let deadline = chain.deadline.map(|deadline| format!("<={deadline}"));
        format!("{}:{names}{}", chain.name, deadline.unwrap_or_default())
    });
    links.chain(chains).collect::<Vec<_>>().join(" ")
}
