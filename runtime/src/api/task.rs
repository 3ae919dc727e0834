//! A task as the application describes it.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::ends::{Ends, ReadEnd};
use super::inputs::{Context, Handle, Inputs, Source, ThisJob};
use super::memory::{Erased, Step, Turn, Wiring};
use super::results::{self, Outlet, Results};
use super::trigger::{self, Inlet, Trigger};
use crate::dispatch::{NodeError, TaskRules};
use crate::error::{Error, Result};
use crate::model::{Actual, MAX_EDGES, MAX_NODES, NodeId};
use crate::words::some;

const MAX_BUFFERS: usize = 65_536;

/// A graph of nodes that is run again and again. Each run of it is a *job*.
///
/// Build one with [`Task::new`] and [`Task::node`], or [`load`](Task::load) a task file and
/// [`bind`](Task::bind) functions to its nodes. The timer releases its jobs, a period apart, unless
/// it has an [`input`](Task::input).
///
/// A mistake that the compiler cannot see, such as a name used twice, is reported by
/// [`Builder::analyze`](crate::Builder::analyze) and [`Builder::start`](crate::Builder::start).
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// let mut task = dagtime::Task::new("stereo").period(ms(25)).deadline(ms(20));
/// let eyes = ["left", "right"].map(|name| task.node(name).wcet(ms(4)).writes(0).run(|(), x| *x = 1));
/// let depth = task.node("depth").wcet(ms(6)).reads((eyes[0], eyes[1])).writes(0);
/// depth.run(|(left, right), depth: &mut i32| *depth = left - right);
/// ```
pub struct Task {
    /// Tells this task's handles from all others'.
    pub(super) id: u64,
    pub(super) name: String,
    pub(super) period: Option<Duration>,
    pub(super) deadline: Option<Duration>,
    pub(super) jitter: Duration,
    pub(super) offset: Option<Duration>,
    pub(super) buffers: usize,
    pub(super) rules: TaskRules,
    pub(super) nodes: Vec<NodeSpec>,
    pub(super) edges: Vec<(NodeId, NodeId)>,
    /// Together they cover `nodes`, in order.
    pub(super) groups: Vec<Group>,
    /// Indices into `groups`.
    by_name: HashMap<String, usize>,
    pub(super) inlet: Option<Inlet>,
    /// Each with the first node that writes its value.
    pub(super) outlets: Vec<(NodeId, Box<dyn Outlet>)>,
    pub(super) ends: Ends,
    /// The first mistake.
    pub(super) mistake: Option<Error>,
}

pub(super) struct NodeSpec {
    pub name: String,
    pub wcet: Option<Duration>,
    pub(super) actual: Actual,
    /// The bytes that it reads and writes if it is synthetic.
    pub(super) memory: u64,
    pub(super) reads_input: bool,
}

/// One node, or the chunks of a loop.
pub(super) struct Group {
    pub nodes: Range<NodeId>,
    pub code: Code,
    /// The value that its output buffers are cloned from.
    pub initial: Option<Erased>,
}

impl Group {
    pub fn new(code: Code) -> Self {
        Self { nodes: 0..0, code, initial: None }
    }
}

type MakeSteps = Box<dyn FnMut(&mut Wiring<'_>) -> Vec<Step> + Send>;

pub(super) enum Code {
    Unbound,
    Synthetic,
    /// Called once for each slot.
    Closure(MakeSteps),
}

impl Task {
    /// A task without nodes.
    pub fn new(name: impl Into<String>) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            name: name.into(),
            period: None,
            deadline: None,
            jitter: Duration::ZERO,
            offset: None,
            buffers: 16,
            rules: TaskRules::default(),
            nodes: Vec::new(),
            edges: Vec::new(),
            groups: Vec::new(),
            by_name: HashMap::new(),
            inlet: None,
            outlets: Vec::new(),
            ends: Ends::default(),
            mistake: None,
        }
    }

    /// The task's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Sets the time between the timer's releases, or the least time between the application's.
    /// Without one, a period is chosen, and [`Analysis::notes`](crate::Analysis::notes) says which.
    #[must_use]
    pub fn period(self, period: Duration) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Sets how soon after its release a job is due: the period unless given. If it is longer, jobs
    /// may overlap; see [what that means for state](crate::Node#state).
    #[must_use]
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Sets how much later than planned a release may come: none unless given. With a period T, job
    /// k is then released between kT and kT + `jitter`, so two releases can be less than a period
    /// apart. Admission guarantees the deadline of every job that keeps to this.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// // A sensor whose samples are due every 5 ms, and reach us up to 0.5 ms late.
    /// let task = dagtime::Task::new("imu").period(Duration::from_millis(5));
    /// let mut task = task.jitter(Duration::from_micros(500));
    /// let (sample, sensor) = task.input([0.0_f32; 6]);
    /// ```
    #[must_use]
    pub fn jitter(self, jitter: Duration) -> Self {
        Self { jitter, ..self }
    }

    /// Sets how long after the start the timer first releases the task. Without one it is zero,
    /// unless admission chooses another to meet a [chain](crate::Chain)'s deadline.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// // Released at 3 ms, 13 ms, 23 ms and so on.
    /// let task = dagtime::Task::new("actuator").period(Duration::from_millis(10));
    /// let task = task.offset(Duration::from_millis(3));
    /// ```
    #[must_use]
    pub fn offset(self, offset: Duration) -> Self {
        Self { offset: Some(offset), ..self }
    }

    /// Sets how many inputs can wait for their jobs, and how many results for the application,
    /// beyond one for each slot: 16 unless given. They are all allocated at the start.
    #[must_use]
    pub fn buffers(mut self, buffers: usize) -> Self {
        if buffers > MAX_BUFFERS {
            self.reject(format!("it asks for {buffers} buffers; the limit is {MAX_BUFFERS}"));
        }
        Self { buffers, ..self }
    }

    /// Makes the application release the task's jobs, in place of the timer, each with a `T`.
    ///
    /// Nodes read that value through the handle. The input buffers are clones of `initial`.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let (frame, camera) = task.input(vec![0_u8; 640 * 480]);
    /// task.node("peak").reads(frame).writes(None).run(|frame, peak| *peak = frame.iter().copied().max());
    /// ```
    pub fn input<T: Clone + Send + Sync + 'static>(
        &mut self,
        initial: T,
    ) -> (Handle<T>, Trigger<T>) {
        let (inlet, trigger) = trigger::new(&self.name, initial);
        if self.inlet.replace(inlet).is_some() {
            self.reject("it has two inputs; use one struct or tuple");
        }
        (Handle::new(self.id, None), trigger)
    }

    /// Hands each job's verdict to the application, with a node's output if the job completed.
    ///
    /// The output is swapped with a spare buffer, not copied. So that node finds some earlier
    /// job's value in its output, not always the last, and should overwrite all of it.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let count = task.node("count").reads(dagtime::ThisJob).writes(0).run(|job, n| *n = job.job());
    /// let counts = task.results(count);
    /// ```
    pub fn results<T: Clone + Send + Sync + 'static>(&mut self, output: Handle<T>) -> Results<T> {
        let (outlet, results) = results::new::<T>();
        self.add_outlet(output.source, outlet);
        results
    }

    pub(super) fn add_outlet(&mut self, output: Source, outlet: Box<dyn Outlet>) {
        match output.writers {
            _ if output.task != Some(self.id) => {
                self.reject("its results come from a handle of another task");
            }
            None => self.reject("its results must be a node's output, not the job's input"),
            Some((node, _)) if self.outlets.iter().any(|(taken, _)| *taken == node) => {
                self.reject("the same output is taken as its results twice");
            }
            Some((node, _)) => self.outlets.push((node, outlet)),
        }
    }

    /// Makes the node or loop named `to` wait for the one named `from`.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// task.node("lock").wcet(ms(1)).synthetic();
    /// task.node("move").wcet(ms(2)).synthetic();
    /// task.edge("lock", "move")?;
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If either is not in the task yet. A cycle is found when the task is analysed or started.
    pub fn edge(&mut self, from: &str, to: &str) -> Result<(), Error> {
        self.connect(self.nodes_named(from)?, self.nodes_named(to)?);
        Ok(())
    }

    /// Gives a node of a [loaded](Task::load) task its code. What the closure captures is
    /// [the node's state](crate::Node#state).
    ///
    /// ```no_run
    /// let mut task = dagtime::Task::load("camera.toml")?;
    /// task.bind("capture", |job| if job.cancelled() { Err("too late".into()) } else { Ok(()) })?;
    /// // The other nodes only burn their WCETs.
    /// let task = task.synthetic();
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the task has no such node, or it has code already.
    pub fn bind<F>(&mut self, node: &str, code: F) -> Result<(), Error>
    where
        F: FnMut(Context<'_>) -> Result<(), NodeError> + Clone + Send + 'static,
    {
        let group = self.find(node)?;
        if !matches!(self.groups[group].code, Code::Unbound) {
            return Err(self.error(format!("node `{node}` has code already")));
        }
        self.nodes[self.groups[group].nodes.start].reads_input = true;
        self.groups[group].code = Code::Closure(Box::new(move |_| {
            let mut code = code.clone();
            vec![Box::new(move |turn: &Turn<'_>| code(ThisJob::get(&(), turn)))]
        }));
        Ok(())
    }

    /// Makes the nodes that are still unbound synthetic: each keeps its core busy for its `actual`
    /// time in the task file, or else for its WCET.
    #[must_use]
    pub fn synthetic(mut self) -> Self {
        for group in self.groups.iter_mut().filter(|group| matches!(group.code, Code::Unbound)) {
            group.code = Code::Synthetic;
        }
        self
    }

    pub(super) fn add<O>(
        &mut self,
        name: String,
        parts: Option<usize>,
        wcet: Option<Duration>,
        reads: &[Source],
        after: &[Source],
        group: Group,
    ) -> Handle<O> {
        let (first, mut count) = (self.nodes.len(), parts.unwrap_or(1));
        if count == 0 {
            self.reject(format!("loop `{name}` needs an output and a chunk size of 1 or more"));
        } else if count > MAX_NODES - first {
            self.reject(format!("with `{name}` it has more than the limit of {MAX_NODES} nodes"));
            count = 0;
        }
        let nodes = first..first + count;
        for source in reads.iter().chain(after) {
            if source.task.is_some_and(|task| task != self.id) {
                self.reject(format!("node `{name}` uses a handle of another task"));
            } else if let Some((from, writers)) = source.writers {
                self.connect(from..from + writers, nodes.clone());
            }
        }
        if after.iter().any(|source| source.link.is_some()) {
            self.reject(format!("node `{name}` cannot wait for a link; it can only read it"));
        }
        for link in reads.iter().filter_map(|source| source.link) {
            if count == 1 {
                self.ends.reads.push(ReadEnd { link, node: first, store: None });
            } else {
                self.reject(format!(
                    "the chunks of loop `{name}` could each get another value from a link; read it \
                     in a node before the loop"
                ));
            }
        }
        let reads_input = reads.iter().any(|it| it.writers.is_none() && it.link.is_none());
        self.nodes.extend((0..count).map(|part| {
            let name = if parts.is_some() { format!("{name}[{part}]") } else { name.clone() };
            NodeSpec { name, wcet, actual: Actual::Wcet, memory: 0, reads_input }
        }));
        if self.by_name.insert(name.clone(), self.groups.len()).is_some() {
            self.reject(format!("node `{name}` is defined twice"));
        }
        self.groups.push(Group { nodes, ..group });
        Handle::new(self.id, Some((first, count)))
    }

    fn connect(&mut self, from: Range<NodeId>, to: Range<NodeId>) {
        if from.len().saturating_mul(to.len()) > MAX_EDGES - self.edges.len() {
            return self.reject(format!("it has more than the limit of {MAX_EDGES} edges"));
        }
        self.edges.extend(from.flat_map(|from| to.clone().map(move |to| (from, to))));
    }

    fn find(&self, name: &str) -> Result<usize> {
        self.by_name.get(name).copied().ok_or_else(|| {
            let known = list(self.nodes.iter().map(|node| &*node.name));
            let known = known.map_or("it has none".into(), |known| format!("it has {known}"));
            self.error(format!("there is no node `{name}`; {known}"))
        })
    }

    /// The node of this name, or the chunks of a loop.
    pub(super) fn nodes_named(&self, name: &str) -> Result<Range<NodeId>> {
        Ok(self.groups[self.find(name)?].nodes.clone())
    }

    fn group_of(&self, node: NodeId) -> &Group {
        &self.groups[self.groups.partition_point(|group| group.nodes.end <= node)]
    }

    /// The value that a node's output buffers are cloned from. A synthetic node writes `()`.
    pub(super) fn initial(&self, node: NodeId) -> Erased {
        self.group_of(node).initial.clone().unwrap_or_else(|| Arc::new(()))
    }

    pub(super) fn has_code(&self, node: NodeId) -> bool {
        matches!(self.group_of(node).code, Code::Closure(_))
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(format_args!("task `{}`", self.name))
    }

    pub(super) fn reject(&mut self, cause: impl Into<String>) {
        if self.mistake.is_none() {
            self.mistake = Some(self.error(cause));
        }
    }

    pub(super) fn is_triggered(&self) -> bool {
        self.inlet.is_some()
    }

    pub(super) fn has_closures(&self) -> bool {
        self.groups.iter().any(|group| matches!(group.code, Code::Closure(_)))
    }

    /// The nodes without a WCET, in words.
    pub(super) fn unmeasured(&self) -> Option<String> {
        list(self.nodes.iter().filter(|node| node.wcet.is_none()).map(|node| &*node.name))
    }

    pub(super) fn check_bound(&self) -> Result<()> {
        let unbound = self.groups.iter().filter(|group| matches!(group.code, Code::Unbound));
        match list(unbound.map(|group| &*self.nodes[group.nodes.start].name)) {
            Some(names) => Err(self.error(format!("no function is bound to {names}"))),
            None => Ok(()),
        }
    }
}

/// The first few names for a message, or `None` if there are none.
pub(super) fn list<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    Some(some(names)).filter(|names| !names.is_empty())
}

impl fmt::Debug for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task")
            .field("name", &self.name)
            .field("period", &self.period)
            .field("deadline", &self.deadline)
            .field("nodes", &self.nodes.len())
            .finish_non_exhaustive()
    }
}
