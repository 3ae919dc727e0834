//! Links and chains: how data passes between the tasks of one set.

use std::collections::{HashMap, HashSet};

use super::{MAX_TIME, Nanos, NodeId, Task};
use crate::error::{Error, Result};
use crate::words::{quote, some, suggest};

/// One end of a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint {
    /// The task's position in its set.
    pub task: usize,
    /// A node of that task.
    pub node: NodeId,
}

/// A node reads the newest value that a node of another task wrote in a completed job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    /// The node that writes.
    pub from: Endpoint,
    /// The node that reads, and never waits for the writer.
    pub to: Endpoint,
}

/// A path of data through one or more tasks, whose latency is bounded and measured.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chain {
    /// No other chain has this name.
    pub name: String,
    /// Positions in the set. Each task is linked to the next. Where links form a loop, a task may
    /// come more than once.
    pub tasks: Vec<usize>,
    /// The longest latency that admission may allow.
    pub deadline: Option<Nanos>,
}

/// The links and chains of a set of tasks. Links may form a loop between tasks.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Wiring {
    /// No two are the same.
    pub links: Vec<Link>,
    /// In the order that they were given.
    pub chains: Vec<Chain>,
}

impl Wiring {
    /// Starts a wiring of `tasks`.
    pub fn builder(tasks: &[Task]) -> WiringBuilder<'_> {
        let mut task_names = HashMap::new();
        for (index, task) in tasks.iter().enumerate() {
            task_names.entry(task.name()).and_modify(|known| *known = None).or_insert(Some(index));
        }
        WiringBuilder { tasks, task_names, ..WiringBuilder::default() }
    }

    /// Whether there is neither a link nor a chain.
    pub fn is_empty(&self) -> bool {
        self.links.is_empty() && self.chains.is_empty()
    }

    /// Makes the checks of [`WiringBuilder`] on a wiring that was put together some other way.
    pub fn check(&self, tasks: &[Task]) -> Result<()> {
        let mut builder = Self::builder(tasks);
        self.links.iter().try_for_each(|&link| builder.add_link(link))?;
        self.chains.iter().try_for_each(|chain| builder.add_chain(chain.clone()))
    }
}

/// Builds a [`Wiring`] from names. Each step fails by itself, so that a reader can add the place
/// in its file to the error. Add the links before the chains that follow them.
#[derive(Debug, Default)]
pub struct WiringBuilder<'t> {
    tasks: &'t [Task],
    /// `None` for a name that several tasks have.
    task_names: HashMap<&'t str, Option<usize>>,
    /// For each task that a link has named so far.
    node_names: HashMap<usize, HashMap<&'t str, NodeId>>,
    links: HashSet<Link>,
    linked_tasks: HashSet<(usize, usize)>,
    chain_names: HashSet<String>,
    wiring: Wiring,
}

impl WiringBuilder<'_> {
    /// The position of the task called `name`.
    pub fn task(&self, name: &str) -> Result<usize> {
        match self.task_names.get(name) {
            Some(&Some(task)) => Ok(task),
            Some(None) => Err(Error::input(format!("several tasks are called {}", quote(name)))),
            None => {
                let hint = hint(name, "tasks", self.tasks.iter().map(Task::name));
                Err(Error::input(format!("there is no task {}{hint}", quote(name))))
            }
        }
    }

    /// The node called `node` in the task called `task`.
    pub fn endpoint(&mut self, task: &str, node: &str) -> Result<Endpoint> {
        let index = self.task(task)?;
        let dag = self.tasks[index].dag();
        let names = || dag.nodes().map(|node| dag.name(node));
        let nodes = self.node_names.entry(index).or_insert_with(|| names().zip(0..).collect());
        nodes.get(node).map(|&node| Endpoint { task: index, node }).ok_or_else(|| {
            let hint = hint(node, "nodes", names());
            Error::input(format!("task {} has no node {}{hint}", quote(task), quote(node)))
        })
    }

    /// Adds a link, unless it is there already or stays within one task.
    pub fn add_link(&mut self, link: Link) -> Result<()> {
        let (from, to) = (self.describe(link.from)?, self.describe(link.to)?);
        let cause = if link.from.task == link.to.task {
            "stays within one task; a link joins two tasks, and an edge two nodes of one task"
        } else if !self.links.insert(link) {
            "is given twice"
        } else {
            self.linked_tasks.insert((link.from.task, link.to.task));
            self.wiring.links.push(link);
            return Ok(());
        };
        Err(Error::input(format!("the link from {from} to {to} {cause}")))
    }

    /// Adds a chain, if the links so far lead from each of its tasks to the next.
    pub fn add_chain(&mut self, chain: Chain) -> Result<()> {
        let refuse =
            |cause: &str| Err(Error::input(format!("chain {} {cause}", quote(&chain.name))));
        if chain.name.is_empty() {
            return Err(Error::input("a chain's name is empty"));
        }
        if self.chain_names.contains(&chain.name) {
            return refuse("is defined twice");
        }
        match chain.deadline {
            None | Some(1..=MAX_TIME) => {}
            Some(0) => return refuse("needs a deadline of more than zero, or none"),
            Some(_) => return refuse("has a deadline longer than the limit of 36 years"),
        }
        if chain.tasks.is_empty() {
            return refuse("has no tasks");
        }
        if let Some(task) = chain.tasks.iter().find(|&&task| task >= self.tasks.len()) {
            return refuse(&format!("names task number {task}, which does not exist"));
        }
        let mut hops = chain.tasks.windows(2).map(|pair| (pair[0], pair[1]));
        if let Some((from, to)) = hops.find(|hop| !self.linked_tasks.contains(hop)) {
            let reversed = self.linked_tasks.contains(&(to, from));
            let hint = if reversed { "; there is one in the other direction" } else { "" };
            let [from, to] = [from, to].map(|task| quote(self.tasks[task].name()));
            return refuse(&format!("needs a link from task {from} to task {to}{hint}"));
        }
        self.chain_names.insert(chain.name.clone());
        self.wiring.chains.push(chain);
        Ok(())
    }

    /// The links and chains, in the order that they were added.
    pub fn finish(self) -> Wiring {
        self.wiring
    }

    /// An endpoint for a message, or an error if it is not among the tasks.
    fn describe(&self, Endpoint { task, node }: Endpoint) -> Result<String> {
        match self.tasks.get(task).filter(|task| node < task.dag().node_count()) {
            Some(task) => {
                Ok(format!("node {} of task {}", quote(task.dag().name(node)), quote(task.name())))
            }
            None => Err(Error::input(format!(
                "a link names node number {node} of task number {task}, which does not exist"
            ))),
        }
    }
}

/// The known name that is closest to `name`, or else a list of them.
fn hint<'k>(name: &str, what: &str, known: impl Iterator<Item = &'k str> + Clone) -> String {
    suggest(name, known.clone()).unwrap_or_else(|| format!("; the {what} are {}", some(known)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Dag;

    fn tasks() -> [Task; 3] {
        ["lidar", "control", "log"]
            .map(|name| Task::new(name, Dag::numbered(&[1, 1], &[]).unwrap()))
    }

    fn link(from: usize, to: usize) -> Link {
        Link { from: Endpoint { task: from, node: 1 }, to: Endpoint { task: to, node: 0 } }
    }

    fn chain(tasks: &[usize]) -> Chain {
        Chain { name: "c".into(), tasks: tasks.to_vec(), deadline: None }
    }

    #[test]
    fn names_are_resolved_and_a_near_one_is_suggested() {
        let tasks = tasks();
        let mut builder = Wiring::builder(&tasks);
        assert_eq!(builder.endpoint("control", "n1").unwrap(), Endpoint { task: 1, node: 1 });
        let mut error = |task, node| builder.endpoint(task, node).unwrap_err().to_string();
        assert_eq!(error("lidr", "n0"), "there is no task `lidr`; did you mean `lidar`?");
        assert_eq!(error("log", "x"), "task `log` has no node `x`; the nodes are `n0` and `n1`");
    }

    #[test]
    fn links_may_form_a_loop() {
        let wiring =
            Wiring { links: vec![link(0, 1), link(1, 0)], chains: vec![chain(&[0, 1, 0])] };
        assert!(wiring.check(&tasks()).is_ok());
    }

    #[test]
    fn each_mistake_is_named() {
        let instant = Chain { deadline: Some(0), ..chain(&[0]) };
        for (links, chains, cause) in [
            (vec![link(0, 0)], vec![], "stays within one task"),
            (vec![link(0, 1); 2], vec![], "is given twice"),
            (vec![link(0, 3)], vec![], "task number 3"),
            (vec![], vec![chain(&[])], "has no tasks"),
            (vec![], vec![chain(&[3])], "task number 3"),
            (vec![], vec![chain(&[0]), chain(&[1])], "is defined twice"),
            (vec![], vec![instant], "more than zero"),
            (vec![link(0, 1)], vec![chain(&[0, 1, 2])], "from task `control` to task `log`"),
            (vec![link(0, 1)], vec![chain(&[1, 0])], "in the other direction"),
        ] {
            let error = Wiring { links, chains }.check(&tasks()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
