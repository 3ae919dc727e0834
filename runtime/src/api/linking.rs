//! Attaching links to tasks, and joining the ends that the tasks of one run have.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::chain::Chain;
use super::ends::{FileWiring, Origin, ReadEnd, WriteEnd};
use super::inputs::Handle;
use super::link::Link;
use super::ports::LinkId;
use super::task::Task;
use crate::analysis::Plan;
use crate::error::{Error, Result};
use crate::links::buffer_count;
use crate::model::{self, Endpoint, NodeId, Wiring, WiringBuilder, to_nanos};
use crate::words::quote;

impl Task {
    /// Publishes a node's output on a [`Link`], whenever a job completes. Later nodes and
    /// [`results`](Self::results) can still use that output, and it may go on several links.
    pub fn publish<T: Clone + Send + Sync + 'static>(&mut self, output: Handle<T>, link: Link<T>) {
        match output.source.writers {
            _ if output.source.task != Some(self.id) => {
                self.reject("it publishes a handle of another task");
            }
            None => self.reject("it can publish only a node's output, not the job's input"),
            // That loop was rejected.
            Some((_, 0)) => {}
            Some((first, count)) => {
                let initial = self.initial(first).downcast();
                let initial = initial.expect("a handle has the type of its node");
                let end = WriteEnd::new(link, first..first + count, Origin::Output, initial);
                self.ends.writes.push(end);
            }
        }
    }

    /// Makes the node of this name the writer of `link`, whose value is `initial` at first. This is
    /// [`publish`](Self::publish) for [bound](Self::bind) functions, which have no output: they
    /// write with [`Context::write_link`](crate::Context::write_link). A synthetic node publishes
    /// `initial` each time.
    ///
    /// A link of the task file carries values once a `Link` joins the same two nodes:
    ///
    /// ```no_run
    /// use dagtime::{Link, Task};
    ///
    /// let [mut lidar, mut control] = Task::load_all("rover.toml")?.try_into().unwrap();
    /// let distance = Link::new();
    /// lidar.write_link("cluster", distance, f32::INFINITY)?;
    /// lidar.bind("cluster", move |job| {
    ///     *job.write_link(distance)? = 12.5;
    ///     Ok(())
    /// })?;
    /// control.read_link("steer", distance)?;
    /// control.bind("steer", move |job| {
    ///     let metres: f32 = *job.read_link(distance)?;
    ///     Ok(())
    /// })?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the task has no such node, or it is a loop.
    pub fn write_link<T: Clone + Send + Sync + 'static>(
        &mut self,
        node: &str,
        link: Link<T>,
        initial: T,
    ) -> Result<(), Error> {
        let node = self.single_node(node, "publish its output")?;
        self.ends.writes.push(WriteEnd::new(link, node..node + 1, Origin::Context, initial.into()));
        Ok(())
    }

    /// Makes the node of this name a reader of `link`, so that its function can call
    /// [`Context::read_link`](crate::Context::read_link). See [`write_link`](Self::write_link).
    ///
    /// # Errors
    ///
    /// If the task has no such node, or it is a loop.
    pub fn read_link<T>(&mut self, node: &str, link: Link<T>) -> Result<(), Error> {
        let node = self.single_node(node, "read the link in a node before it")?;
        self.ends.reads.push(ReadEnd { link: link.id, node, store: None });
        Ok(())
    }

    fn single_node(&self, name: &str, advice: &str) -> Result<NodeId> {
        match self.nodes_named(name)? {
            nodes if nodes.len() == 1 => Ok(nodes.start),
            _ => Err(self.error(format!("{} is a loop; {advice}", quote(name)))),
        }
    }

    /// The tasks of one file, with all their nodes unbound.
    pub(super) fn from_models(models: &[model::Task], wiring: &Wiring) -> Vec<Self> {
        let file = (!wiring.is_empty())
            .then(|| Arc::new(FileWiring { tasks: models.to_vec(), wiring: wiring.clone() }));
        let mut tasks: Vec<_> = models.iter().map(Self::from_model).collect();
        tasks.iter_mut().for_each(|task| task.ends.file = file.clone());
        tasks
    }
}

/// One node that reads a [`Link`], joined to the node that writes it.
struct Connection {
    link: model::Link,
    /// Positions in the two tasks' `ends`.
    write: usize,
    read: usize,
}

/// Every reading end with its writer. An error unless each link that is read has exactly one.
fn connections(tasks: &[Task]) -> Result<Vec<Connection>> {
    let mut writers: HashMap<LinkId, (Endpoint, usize)> = HashMap::new();
    for (task, owner) in tasks.iter().enumerate() {
        for (write, end) in owner.ends.writes.iter().enumerate() {
            // The plan knows a loop's link by its last chunk.
            let from = Endpoint { task, node: end.nodes.end - 1 };
            if let Some((other, _)) = writers.insert(end.link, (from, write)) {
                let [one, other] = [other, from].map(|end| describe(tasks, end));
                return Err(Error::input(format!(
                    "a link has two writers, {one} and {other}; give each a link of its own"
                )));
            }
        }
    }
    let mut connections = Vec::new();
    for (task, owner) in tasks.iter().enumerate() {
        for (read, end) in owner.ends.reads.iter().enumerate() {
            let to = Endpoint { task, node: end.node };
            let &(from, write) = writers.get(&end.link).ok_or_else(|| {
                let reader = describe(tasks, to);
                Error::input(format!("{reader} reads a link that no task of this runtime writes"))
            })?;
            connections.push(Connection { link: model::Link { from, to }, write, read });
        }
    }
    Ok(connections)
}

fn describe(tasks: &[Task], Endpoint { task, node }: Endpoint) -> String {
    format!("node {} of task {}", quote(&tasks[task].nodes[node].name), quote(tasks[task].name()))
}

/// The links and chains of a run: first those of its task files, then those of its code. `models`
/// are those of `tasks`. What has no effect, or less than it seems to, gets a note.
pub(super) fn wiring(
    tasks: &[Task],
    models: &[model::Task],
    chains: &[Chain],
    notes: &mut Vec<String>,
) -> Result<Wiring> {
    let mut builder = Wiring::builder(models);
    let mut files: Vec<&Arc<FileWiring>> = Vec::new();
    for file in tasks.iter().filter_map(|task| task.ends.file.as_ref()) {
        if !files.iter().any(|known| Arc::ptr_eq(known, file)) {
            files.push(file);
        }
    }
    let first_note = notes.len();
    let mut links = Vec::new();
    for file in &files {
        links.extend(file_links(file, &mut builder, notes)?);
    }
    let connections = connections(tasks)?;
    let carrying: HashSet<_> = connections.iter().map(|it| it.link).collect();
    for link in links.iter().filter(|link| !carrying.contains(link)) {
        if tasks[link.from.task].has_code(link.from.node)
            && tasks[link.to.task].has_code(link.to.node)
        {
            let [from, to] = [link.from, link.to].map(|end| describe(tasks, end));
            notes.push(format!(
                "the task file's link from {from} to {to} is timed, but carries no value: attach a \
                 link to both nodes with `write_link` and `read_link`"
            ));
        }
    }
    let read: HashSet<_> = connections.iter().map(|it| (it.link.from.task, it.write)).collect();
    for (task, owner) in tasks.iter().enumerate() {
        let unread =
            owner.ends.writes.iter().enumerate().filter(|it| !read.contains(&(task, it.0)));
        notes.extend(unread.map(|(_, end)| {
            let writer = describe(tasks, Endpoint { task, node: end.nodes.end - 1 });
            format!("{writer} writes a link that no task of this runtime reads")
        }));
    }
    // Tasks that were loaded one by one each bring their whole file.
    let mut added = HashSet::new();
    for link in links.into_iter().chain(connections.iter().map(|it| it.link)) {
        if added.insert(link) {
            builder.add_link(link)?;
        }
    }
    let mut added = HashSet::new();
    for file in &files {
        for chain in file_chains(file, &builder, notes) {
            if added.insert((chain.name.clone(), chain.tasks.clone(), chain.deadline)) {
                builder.add_chain(chain)?;
            }
        }
    }
    for Chain { name, tasks, deadline } in chains {
        let place = |error: Error| error.at(format_args!("chain {}", quote(name)));
        let tasks = tasks.iter().map(|task| builder.task(task)).collect::<Result<_>>();
        let deadline = deadline.map(|time| to_nanos(time, "the deadline")).transpose();
        let (tasks, deadline) = (tasks.map_err(place)?, deadline.map_err(place)?);
        builder.add_chain(model::Chain { name: name.clone(), tasks, deadline })?;
    }
    let (mut noted, new_notes) = (HashSet::new(), notes.split_off(first_note));
    notes.extend(new_notes.into_iter().filter(|note| noted.insert(note.clone())));
    Ok(builder.finish())
}

/// The file's links between tasks that the run has.
fn file_links(
    file: &FileWiring,
    builder: &mut WiringBuilder<'_>,
    notes: &mut Vec<String>,
) -> Result<Vec<model::Link>> {
    let mut links = Vec::new();
    for link in &file.wiring.links {
        let [from, to] = [link.from, link.to].map(|Endpoint { task, node }| {
            (file.tasks[task].name(), file.tasks[task].dag().name(node))
        });
        match [from.0, to.0].map(|task| builder.task(task).is_ok()) {
            [true, true] => {
                let [from, to] = [from, to].map(|(task, node)| {
                    builder.endpoint(task, node).map_err(|error| error.at("a task file's link"))
                });
                links.push(model::Link { from: from?, to: to? });
            }
            [false, false] => {}
            [has_writer, _] => notes.push(format!(
                "the task file's links from task {} to task {} are left out, since this runtime \
                 lacks task {}",
                quote(from.0),
                quote(to.0),
                quote(if has_writer { to.0 } else { from.0 })
            )),
        }
    }
    Ok(links)
}

/// The file's chains through tasks that the run has.
fn file_chains(
    file: &FileWiring,
    builder: &WiringBuilder<'_>,
    notes: &mut Vec<String>,
) -> Vec<model::Chain> {
    let chains = file.wiring.chains.iter().filter_map(|chain| {
        let names = chain.tasks.iter().map(|&task| file.tasks[task].name());
        match names.map(|name| builder.task(name).map_err(|_| name)).collect() {
            Ok(tasks) => Some(model::Chain { tasks, ..chain.clone() }),
            Err(lacking) => {
                notes.push(format!(
                    "the task file's chain {} is left out, since this runtime lacks task {}",
                    quote(&chain.name),
                    quote(lacking)
                ));
                None
            }
        }
    });
    chains.collect()
}

/// Allocates the buffers of every link that carries values. `plan` was made for `tasks`.
pub(super) fn connect(tasks: &mut [Task], plan: &Plan) -> Result<()> {
    let indices: HashMap<_, _> = plan.links.iter().copied().zip(0..).collect();
    for Connection { link, write, read } in connections(tasks)? {
        let (writer, index) = (&mut tasks[link.from.task].ends.writes[write], indices[&link]);
        let store = writer.values.add_store(index, buffer_count(plan, index));
        tasks[link.to.task].ends.reads[read].store = Some(store);
    }
    Ok(())
}
