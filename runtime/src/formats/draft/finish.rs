//! From drafts to tasks: adds what the options supply, and checks each graph and the wiring.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::collect::{Draft, Mention, Symbol};
use super::split::{has_parts, split};
use super::timing::{Given, Kind};
use crate::error::{Error, Result};
use crate::formats::costs::Cost;
use crate::formats::loaded::Loaded;
use crate::formats::source::Source;
use crate::model::{Actual, Dag, DagError, Nanos, NodeId, Task, Wiring, format_time};
use crate::words::{count, one_line, plural, quote, some, suggest};

/// Checks every task of a file, which must have one.
pub fn finish_all(source: &Source, drafts: Vec<Draft>) -> Result<Loaded> {
    if drafts.is_empty() {
        return Err(source.error(0, "the file holds no task"));
    }
    let (several, mut wirings, mut loaded) = (drafts.len() > 1, Vec::new(), Loaded::default());
    for (number, mut draft) in drafts.into_iter().enumerate() {
        wirings.push(std::mem::take(&mut draft.wiring));
        loaded.append(draft.finish(several.then_some(number))?);
    }
    loaded.notes.drain(..).for_each(|note| source.note(note));

    let mut builder = Wiring::builder(&loaded.tasks);
    for &link in &loaded.wiring.links {
        builder.add_link(link).map_err(|cause| source.error(0, cause))?;
    }
    wirings.iter().try_for_each(|wiring| wiring.add_links(source, &mut builder))?;
    wirings.iter().try_for_each(|wiring| wiring.add_chains(source, &mut builder))?;
    let written = builder.finish();
    loaded.wiring.links = written.links;
    loaded.wiring.chains.extend(written.chains);
    loaded.wiring.chains.iter().try_for_each(|chain| source.check_intact(&chain.name))?;
    Ok(loaded)
}

/// The shortest of a task's periods or deadlines, with a note if they differ.
fn shortest(source: &Source, task: &Task, kind: Kind, given: &[Given]) -> Option<Nanos> {
    let times = || given.iter().map(|&(_, time)| time);
    let (least, most) = (times().min()?, times().max()?);
    if least < most {
        let (name, from, to) = (quote(task.name()), format_time(least), format_time(most));
        let hint = match kind {
            Kind::Period if has_parts(task.dag(), given) => {
                ", unless --split makes a task for each"
            }
            _ => "",
        };
        source.note(format!(
            "task {name} has several {}s, from {from} to {to}; the shortest is used{hint}",
            kind.name()
        ));
    }
    Some(least)
}

impl Draft<'_> {
    /// Checks the graph. `number` tells apart the unnamed tasks of a file that has several.
    fn finish(mut self, number: Option<usize>) -> Result<Loaded> {
        let source = self.source;
        let name = self.name.take().unwrap_or_else(|| match number {
            Some(number) => format!("{}-{}", source.stem(), number + 1),
            None => source.stem(),
        });
        let edges = self.resolve()?;
        let listed = edges.len();
        let names = self.names();
        names.iter().chain([&name]).try_for_each(|name| source.check_intact(name))?;
        self.nodes.iter().try_for_each(|node| source.check_intact(&node.id))?;
        let rows = self.rows_of_costs(&name, &names, number.is_none());
        let missing = self.supply_wcets(&rows);
        let nodes = names.into_iter().zip(self.nodes.iter().map(|node| node.wcet.unwrap_or(0)));
        // A cycle comes first: no WCETs would fix it.
        let dag = Dag::new(nodes.collect(), edges).map_err(|error| self.explain(error))?;
        if !missing.is_empty() {
            self.report_missing(&name, &dag, &missing)?;
        }
        if listed > dag.edge_count() {
            source.note("an edge that is given several times counts once");
        }

        let mut task = Task::new(name, dag).with_jitter(self.jitter)?;
        task = self.offset.into_iter().try_fold(task, Task::with_offset)?;
        for (id, node) in self.nodes.into_iter().enumerate() {
            task.set_actual(id, node.actual);
            task.set_memory(id, node.memory);
        }
        let periods = self.periods.resolve(source, &rows)?;
        let deadlines = self.deadlines.resolve(source, &rows)?;
        if source.options.split && has_parts(task.dag(), &periods) {
            source.used("--split");
            return split(&task, &periods, &deadlines);
        }
        let period = shortest(source, &task, Kind::Period, &periods);
        let deadline = shortest(source, &task, Kind::Deadline, &deadlines);
        task = period.into_iter().try_fold(task, Task::with_period)?;
        task = deadline.into_iter().try_fold(task, Task::with_deadline)?;
        Ok(Loaded { tasks: vec![task], ..Loaded::default() })
    }

    /// The edges between nodes. A mention in another letter case counts if just one node fits it.
    fn resolve(&mut self) -> Result<Vec<(NodeId, NodeId)>> {
        let mut folded = HashMap::new();
        if self.mentions.len() > self.nodes.len() {
            for (id, node) in self.nodes.iter().enumerate() {
                folded.entry(node.id.to_lowercase()).and_modify(|n| *n = None).or_insert(Some(id));
            }
        }
        let mut recased = Vec::new();
        let mut nodes = Vec::with_capacity(self.mentions.len());
        for Mention { id, at, node } in &self.mentions {
            let node = node.or_else(|| {
                recased.push(id);
                *folded.get(&id.to_lowercase())?
            });
            nodes.push(node.ok_or_else(|| {
                let hint = suggest(id, self.nodes.iter().map(|node| &*node.id)).unwrap_or_default();
                self.source.error(*at, format!("there is no node {}{hint}", quote(id)))
            })?);
        }
        if !recased.is_empty() {
            let names = some(recased);
            self.source.note(format!("matched to a node in another letter case: {names}"));
        }
        let node = |symbol: Symbol| nodes[symbol.0 as usize];
        Ok(std::mem::take(&mut self.edges).into_iter().map(|(a, b)| (node(a), node(b))).collect())
    }

    fn names(&self) -> Vec<String> {
        let labels = || self.nodes.iter().map(|node| node.label.as_deref().unwrap_or(&node.id));
        if self.nodes.iter().any(|node| node.label.is_some()) {
            let mut seen = HashSet::new();
            if labels().all(|label| seen.insert(label)) {
                return labels().map(String::from).collect();
            }
            self.source.note("nodes are named by their ids, since their labels repeat");
        }
        self.nodes.iter().map(|node| node.id.to_string()).collect()
    }

    /// Each node's row in the table of costs. A table of one task also serves a file of one task
    /// that has another name.
    fn rows_of_costs(&self, task: &str, names: &[String], alone: bool) -> Vec<Option<Cost>> {
        let costs = &self.source.options.costs;
        let only = costs.tasks().first().filter(|_| alone && costs.tasks().len() == 1);
        let listed = only.map_or(task, String::as_str);
        let rows: Vec<_> = names.iter().map(|node| costs.get(listed, node)).collect();
        if listed != task && rows.iter().any(Option::is_some) {
            let (listed, task) = (quote(listed), quote(task));
            self.source.note(format!("the rows of --costs for task {listed} are used for {task}"));
        }
        for (node, _) in names.iter().zip(&rows).filter(|(_, row)| row.is_some()) {
            self.source.used_row(listed, node);
        }
        rows
    }

    /// Fills in WCETs from the samples and the options. Returns the nodes that get a WCET from none
    /// of these, nor from a table of costs.
    fn supply_wcets(&mut self, rows: &[Option<Cost>]) -> Vec<NodeId> {
        let options = self.source.options;
        let mut missing = Vec::new();
        for (id, (node, row)) in self.nodes.iter_mut().zip(rows).enumerate() {
            if let Some(actual) = row.and_then(|row| row.actual) {
                node.actual = Actual::Fixed(actual);
            }
            let largest = match &node.actual {
                Actual::Samples(samples) => samples.iter().copied().max(),
                _ => None,
            };
            node.wcet = row.map(|row| row.wcet).or(node.wcet).or(largest);
            if largest > node.wcet {
                self.source.note("some samples exceed their node's WCET, and overrun if replayed");
            }
            if node.wcet.is_none() {
                missing.push(id);
                node.wcet = options.wcet;
            }
        }
        missing
    }

    fn report_missing(&self, task: &str, dag: &Dag, missing: &[NodeId]) -> Result<()> {
        let (names, hint) = (some(missing.iter().map(|&node| dag.name(node))), &self.wcet_hint);
        if let Some(wcet) = self.source.options.wcet {
            let (nodes, wcet) = (count(missing.len(), "node"), format_time(wcet));
            self.source.note(format!("--wcet gave {wcet} to {nodes} without a WCET: {names}"));
            self.source.used("--wcet");
            return Ok(());
        }
        let at = self.nodes[missing[0]].at;
        if !self.source.options.costs.is_empty() {
            let (nodes, hint) =
                (plural(missing.len(), "node"), self.rows_instead(task, dag, missing[0]));
            return Err(self.source.error(
                at,
                format!("neither the graph nor --costs has a WCET for {nodes} {names}; {hint}"),
            ));
        }
        let who = match missing.len() {
            1 => format!("node {names} has no WCET; give it"),
            all if all == dag.node_count() => "the graph has no WCETs; give each node".into(),
            _ => format!("nodes {names} have no WCET; give each"),
        };
        // An error ends the reading before any note is shown.
        let typo = self.source.typo(&["wcet", "execution_time"]);
        let typo = typo.map(|typo| format!(". {typo}")).unwrap_or_default();
        let cause = format!(
            "{who} {hint}, or use --costs FILE (a CSV table of names and WCETs) or --wcet \
             DURATION{typo}"
        );
        Err(self.source.error(at, cause))
    }

    /// What the table of costs lists in place of a `missing` node.
    fn rows_instead(&self, task: &str, dag: &Dag, missing: NodeId) -> String {
        let costs = &self.source.options.costs;
        if costs.tasks().len() > 1 && !costs.tasks().contains(task) {
            return format!(
                "this is task {}, and the table lists {}",
                quote(task),
                some(costs.tasks())
            );
        }
        let nodes: HashSet<_> = dag.nodes().map(|node| dag.name(node)).collect();
        let strays: BTreeSet<_> =
            costs.names().map(|(_, node)| node).filter(|node| !nodes.contains(node)).collect();
        if strays.is_empty() {
            return "add to the table, or give --wcet DURATION".into();
        }
        let near =
            strays.iter().take(100).find(|stray| suggest(stray, [dag.name(missing)]).is_some());
        let listed = near.map_or_else(|| some(&strays), |near| quote(near));
        format!("the table lists {listed}, which this graph does not have")
    }

    fn explain(&self, error: DagError) -> Error {
        let line = |name: &String| one_line(name);
        match &error {
            DagError::Cycle { names, node } => {
                let mut path: Vec<_> = names.iter().map(line).collect();
                if path.len() > 24 {
                    let left_out = format!("({} more)", path.len() - 20);
                    path.splice(16..path.len() - 4, [left_out]);
                }
                let cause = format!("the graph has a cycle: {}", path.join(" -> "));
                self.source.error(self.nodes[*node].at, cause)
            }
            DagError::Overflow { name, node } => {
                let error = DagError::Overflow { name: line(name), node: *node };
                self.source.error(self.nodes[*node].at, error)
            }
            _ => self.source.error(self.at, error),
        }
    }
}
