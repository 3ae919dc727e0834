//! The time and peak memory of `dagtime analyze` as graphs grow tenfold.
//!
//! It runs the `dagtime` that was built beside it, on task files with a deadline, so reading, every
//! bound, shaping and the search for the fewest cores all count. Arguments select shapes by name.

use std::error::Error;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Stdio;

use dagtime::internals::analysis::generate::Random;
use dagtime_bench::command;

const SIZES: [u64; 3] = [1_000, 10_000, 100_000];
const EDGES_PER_NODE: usize = 10;
const RUNS: usize = 3;

/// The earlier nodes among which a node's predecessors are drawn.
type Candidates = fn(node: u64, nodes: u64) -> std::ops::Range<u64>;
/// A node's predecessors.
type Predecessors = fn(node: u64, nodes: u64, &mut Random) -> Vec<u64>;

#[derive(Clone, Copy)]
enum Shape {
    /// [`EDGES_PER_NODE`] edges a node, and a deadline that takes about 10 cores.
    Dense(Candidates),
    /// A deadline that takes hundreds of cores.
    Wide(Predecessors),
}

const DENSE: [(&str, Candidates); 6] = [
    ("layers", |node, _| (node / 50).saturating_sub(1) * 50..node / 50 * 50),
    ("square", |node, nodes| {
        let side = nodes.isqrt();
        (node / side).saturating_sub(1) * side..node / side * side
    }),
    ("stencil", |node, nodes| {
        let above = node.saturating_sub(nodes.isqrt());
        above.saturating_sub(10)..above
    }),
    ("window", |node, _| node.saturating_sub(400)..node),
    ("random", |node, _| 0..node),
    ("chain", |node, _| node.saturating_sub(1)..node),
];

const WIDE: [(&str, Predecessors); 4] = [
    ("grid", |node, nodes, _| {
        let side = nodes.isqrt();
        let left = (node % side > 0).then(|| node - 1);
        node.checked_sub(side).into_iter().chain(left).collect()
    }),
    ("sparse", |node, _, random| (0..node.min(2)).map(|_| random.between(0..=node - 1)).collect()),
    ("fork-join", |node, nodes, _| match node % (nodes / 20) {
        0 => (node.saturating_sub(nodes / 20 - 1)..node).collect(),
        place => vec![node - place],
    }),
    ("wide-layers", |node, nodes, random| {
        let width = nodes / 50;
        let Some(above) = (node / width).checked_sub(1) else { return Vec::new() };
        (0..3).map(|_| above * width + random.between(0..=width - 1)).collect()
    }),
];

impl Shape {
    /// Each node's WCET in microseconds, and its predecessors.
    fn nodes(self, nodes: u64) -> impl Iterator<Item = (u64, Vec<u64>)> {
        let mut random = Random::new(nodes);
        (0..nodes).map(move |node| {
            let mut after = Vec::new();
            match self {
                Self::Dense(candidates) => {
                    let range = candidates(node, nodes);
                    while after.len() < EDGES_PER_NODE.min((range.end - range.start) as usize) {
                        let drawn = random.between(range.start..=range.end - 1);
                        after.extend(Some(drawn).filter(|drawn| !after.contains(drawn)));
                    }
                }
                Self::Wide(predecessors) => after = predecessors(node, nodes, &mut random),
            }
            (random.between(1..=100), after)
        })
    }

    /// In microseconds. WCETs average 50 of them.
    fn deadline(self, nodes: u64) -> u64 {
        if let Self::Dense(_) = self {
            return 5 * nodes;
        }
        let mut ends: Vec<u64> = Vec::new();
        for (wcet, after) in self.nodes(nodes) {
            ends.push(wcet + after.iter().map(|&node| ends[node as usize]).max().unwrap_or(0));
        }
        // A fifth more than the longest path, unless even 600 busy cores would be too few.
        (ends.into_iter().max().unwrap_or(0) * 6 / 5).max(50 * nodes / 600)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    let dense = DENSE.map(|(name, candidates)| (name, Shape::Dense(candidates)));
    let wide = WIDE.map(|(name, predecessors)| (name, Shape::Wide(predecessors)));
    let shapes = [&dense[..], &wide].concat();
    let names: Vec<_> = shapes.iter().map(|shape| shape.0).collect();
    if let Some(odd) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("`{odd}` is none of {names:?}").into());
    }
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("task.toml");
    println!("| shape | nodes | time | ratio | peak memory | ratio |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for (name, shape) in shapes {
        if !wanted.is_empty() && !wanted.iter().any(|wanted| wanted == name) {
            continue;
        }
        let mut last: Option<[f64; 2]> = None;
        for nodes in SIZES {
            write_task(&file, nodes, shape)?;
            let mut least = [f64::INFINITY; 2];
            for _ in 0..RUNS {
                let mut analyze = command::dagtime()?;
                analyze.arg("analyze").arg(&file).args(["--cores", "16", "--json"]);
                let [seconds, mebibytes] = command::measure(analyze.stderr(Stdio::null()))?;
                least = [least[0].min(seconds), least[1].min(mebibytes)];
            }
            let ratio =
                |of: usize| last.map_or(String::new(), |l| format!("{:.1}", least[of] / l[of]));
            let [seconds, mebibytes] = least;
            let (slower, larger) = (ratio(0), ratio(1));
            println!(
                "| {name} | {nodes} | {seconds:.3} s | {slower} | {mebibytes:.0} MiB | {larger} |"
            );
            last = Some(least);
        }
    }
    Ok(())
}

/// Streams the file: a child's peak memory starts at this process's own.
fn write_task(file: &Path, nodes: u64, shape: Shape) -> std::io::Result<()> {
    let mut out = BufWriter::new(std::fs::File::create(file)?);
    let period = shape.deadline(nodes);
    writeln!(out, "[[task]]\nname = \"scaling\"\nperiod = \"{period}us\"\n[task.nodes]")?;
    for (node, (wcet, after)) in shape.nodes(nodes).enumerate() {
        let after: Vec<_> = after.iter().map(|node| format!("\"n{node}\"")).collect();
        writeln!(out, "n{node} = {{ wcet = \"{wcet}us\", after = [{}] }}", after.join(", "))?;
    }
    out.flush()
}
