//! `--split`: a graph whose nodes have several periods, as one task for each period.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::timing::{Given, least};
use crate::error::Result;
use crate::formats::loaded::Loaded;
use crate::formats::time::write_duration;
use crate::model::{Chain, Dag, Endpoint, Link, Nanos, NodeId, Task, Wiring};
use crate::words::{count, quote, some};

/// How many different routes through the tasks are followed.
const MAX_ROUTES: usize = 256;

/// Whether splitting gives more than one task.
pub fn has_parts(dag: &Dag, periods: &[Given]) -> bool {
    periods.len() > 1 && spread(dag, periods).array_windows().any(|[a, b]| a != b)
}

/// Splits `whole`, whose nodes and graph give `periods`. An edge between two of the new tasks
/// becomes a link. Each route from a source to a sink, or to a node with one of the `deadlines`,
/// becomes a chain if it crosses a link. The tasks on a route get its deadline.
pub fn split(whole: &Task, periods: &[Given], deadlines: &[Given]) -> Result<Loaded> {
    let dag = whole.dag();
    let node_periods = spread(dag, periods);
    let periods = Vec::from_iter(BTreeSet::from_iter(node_periods.iter().copied()));
    let mut members = vec![Vec::new(); periods.len()];
    let places = dag.nodes().map(|node| {
        let task = periods.partition_point(|&period| period < node_periods[node]);
        members[task].push(node);
        Endpoint { task, node: members[task].len() - 1 }
    });
    let places: Vec<_> = places.collect();

    let (mut edges, mut wiring) = (vec![Vec::new(); periods.len()], Wiring::default());
    for (from, to) in dag.edges().map(|(from, to)| (places[from], places[to])) {
        if from.task == to.task {
            edges[from.task].push((from.node, to.node));
        } else {
            wiring.links.push(Link { from, to });
        }
    }

    let name = |route: &[usize]| {
        let periods = Vec::from_iter(route.iter().map(|&task| write_duration(periods[task])));
        format!("{}-{}", whole.name(), periods.join("-"))
    };
    let (mut task_deadlines, mut notes) = (vec![None; periods.len()], Vec::new());
    if let Some(routes) = routes(dag, &places, deadlines) {
        for (tasks, deadline) in routes {
            for &task in &tasks {
                task_deadlines[task] = least(task_deadlines[task], deadline);
            }
            if tasks.len() > 1 {
                wiring.chains.push(Chain { name: name(&tasks), tasks, deadline });
            }
        }
    } else {
        task_deadlines.fill(deadlines.iter().map(|&(_, time)| time).min());
        notes.push(format!(
            "task {} has more than {MAX_ROUTES} routes through its periods, so --split made no \
             chains and no deadline holds from end to end; convert the file, and add the chains \
             that matter",
            quote(whole.name())
        ));
    }

    let mut tasks = Vec::new();
    for (index, (members, edges)) in members.iter().zip(edges).enumerate() {
        let mut task =
            part(whole, members, edges)?.with_name(name(&[index])).with_period(periods[index])?;
        if let Some(deadline) = task_deadlines[index] {
            task = task.with_deadline(deadline)?;
        }
        tasks.push(task);
    }
    notes.push(format!(
        "--split made {} of task {}, with {} and {}",
        some(tasks.iter().map(Task::name)),
        quote(whole.name()),
        count(wiring.links.len(), "link"),
        count(wiring.chains.len(), "chain")
    ));
    Ok(Loaded { tasks, wiring, notes })
}

/// Each node's shortest time. The whole graph's goes to the nodes at its `edge` that have none.
fn by_node(dag: &Dag, given: &[Given], edge: impl Fn(NodeId) -> bool) -> Vec<Option<Nanos>> {
    let (mut times, mut graph_time) = (vec![None; dag.node_count()], None);
    for &(node, time) in given {
        let slot = node.map_or(&mut graph_time, |node| &mut times[node]);
        *slot = least(*slot, Some(time));
    }
    dag.nodes().map(|node| times[node].or(graph_time.filter(|_| edge(node)))).collect()
}

/// A period for every node: its own, or else the shortest among its predecessors, or else among
/// its successors, or else in the graph.
fn spread(dag: &Dag, given: &[Given]) -> Vec<Nanos> {
    let mut periods = by_node(dag, given, |node| dag.predecessors(node).is_empty());
    let mut inherit = |node: NodeId, from: &[NodeId]| {
        periods[node] = periods[node].or(from.iter().filter_map(|&other| periods[other]).min());
    };
    dag.topological_order().iter().for_each(|&node| inherit(node, dag.predecessors(node)));
    dag.topological_order().iter().rev().for_each(|&node| inherit(node, dag.successors(node)));
    let shortest = given.iter().map(|&(_, time)| time).min().unwrap_or(1);
    periods.into_iter().map(|period| period.unwrap_or(shortest)).collect()
}

/// The tasks that each path visits, from a source to a sink or to a node with a deadline, with the
/// shortest deadline of such paths. `None` if there are too many routes.
fn routes(
    dag: &Dag,
    places: &[Endpoint],
    deadlines: &[Given],
) -> Option<BTreeMap<Vec<usize>, Option<Nanos>>> {
    let is_sink = |node| dag.successors(node).is_empty();
    let deadlines = by_node(dag, deadlines, is_sink);
    // Route 0 is the empty one. `longer` leads from a route to the one with a further task.
    let (mut known, mut longer) = (vec![Vec::new()], HashMap::new());
    let (mut reaching, mut ends) = (vec![Vec::new(); dag.node_count()], BTreeMap::new());
    for &node in dag.topological_order() {
        let (task, before) = (places[node].task, dag.predecessors(node));
        let mut arriving = [false; MAX_ROUTES + 1];
        arriving[0] = before.is_empty();
        before
            .iter()
            .flat_map(|&other| &reaching[other])
            .for_each(|&route: &u16| arriving[usize::from(route)] = true);
        for mut route in (0..=MAX_ROUTES).filter(|&route| arriving[route]) {
            if known[route].last() != Some(&task) {
                route = *longer.entry((route, task)).or_insert_with(|| {
                    known.push([&known[route][..], &[task]].concat());
                    known.len() - 1
                });
            }
            if route > MAX_ROUTES {
                return None;
            }
            reaching[node].push(route as u16);
            if is_sink(node) || deadlines[node].is_some() {
                let deadline = ends.entry(route).or_default();
                *deadline = least(*deadline, deadlines[node]);
            }
        }
    }
    Some(ends.into_iter().map(|(route, deadline)| (known[route].clone(), deadline)).collect())
}

/// The task that has only these nodes of `whole`, and these edges between them.
fn part(whole: &Task, members: &[NodeId], edges: Vec<(NodeId, NodeId)>) -> Result<Task> {
    let dag = whole.dag();
    let nodes = members.iter().map(|&node| (dag.name(node).to_owned(), dag.wcet(node)));
    let mut task =
        Task::new(whole.name(), Dag::new(nodes.collect(), edges)?).with_jitter(whole.jitter())?;
    for (new, &old) in members.iter().enumerate() {
        task.set_actual(new, whole.actual(old).clone());
        task.set_memory(new, whole.memory(old));
    }
    whole.offset().into_iter().try_fold(task, Task::with_offset)
}
