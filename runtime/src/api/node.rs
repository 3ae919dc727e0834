//! Adding a node to a task.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::inputs::{Handle, Inputs, Source};
use super::latest::{self, Setter};
use super::memory::{Erased, Step, Turn, Wiring};
use super::task::{Code, Group, Task};
use crate::dispatch::NodeError;

/// A node that is being added to a task: it reads `I` and writes an `O`.
///
/// [`Task::node`] begins one. One of the `run` methods gives it its code, adds it and returns the
/// [`Handle`] by which later nodes read its output.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let mut tick = 0;
/// let clock = task.node("clock").wcet(ms(1)).writes(0_u64).run(move |(), now| {
///     tick += 1;
///     *now = tick;
/// });
/// ```
///
/// # State
///
/// What the closure captures is the node's own state, and lasts from job to job. Each *slot* of
/// the task has its own clone of the closure and of the output, made at the start. A task whose
/// deadline is at most its period has one slot, so each job sees what the one before it left. With
/// a longer deadline jobs may overlap, each in its own slot, and a job sees what the last job *in
/// that slot* left: fit for scratch space and caches, but not for a filter or a counter.
#[must_use = "a node is added only by one of the `run` methods"]
pub struct Node<'t, I = (), O = ()> {
    draft: Draft<'t>,
    inputs: I,
    output: O,
}

struct Draft<'t> {
    task: &'t mut Task,
    name: String,
    wcet: Option<Duration>,
    after: Vec<Source>,
}

impl Draft<'_> {
    /// Adds one node, or the `parts` of a loop.
    fn add<O>(self, reads: &[Source], parts: Option<usize>, group: Group) -> Handle<O> {
        self.task.add(self.name, parts, self.wcet, reads, &self.after, group)
    }
}

impl Task {
    /// Begins a node.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let one = task.node("one").wcet(ms(1)).writes(0).run(|(), out| *out = 1);
    /// ```
    pub fn node(&mut self, name: impl Into<String>) -> Node<'_> {
        let draft = Draft { task: self, name: name.into(), wcet: None, after: Vec::new() };
        Node { draft, inputs: (), output: () }
    }
}

impl Node<'_> {
    /// Adds a node that keeps its core busy for its WCET: a stand-in for code yet to be written.
    pub fn synthetic(self) -> Handle<()> {
        self.draft.add(&[], None, Group::new(Code::Synthetic))
    }

    /// Adds a node whose output is the value that the application last gave the [`Setter`], or else
    /// `initial`. This is how a job released by the timer gets input, such as a set point.
    ///
    /// The node copies the value with [`Clone::clone_from`], so all its readers see the same one.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let (gain, mut knob) = task.node("gain").latest(1.0_f32);
    /// knob.set(0.5);
    /// ```
    pub fn latest<T: Clone + Send + Sync + 'static>(self, initial: T) -> (Handle<T>, Setter<T>) {
        let (setter, latest) = latest::new(&initial);
        (self.writes(initial).run(move |(), output| latest.copy_to(output)), setter)
    }
}

impl<'t, O> Node<'t, (), O> {
    /// Sets what the node reads; see [`Inputs`]. It runs after the nodes that write those values.
    pub fn reads<I: Inputs>(self, inputs: I) -> Node<'t, I, O> {
        Node { draft: self.draft, inputs, output: self.output }
    }
}

impl<'t, I> Node<'t, I, ()> {
    /// Gives the node an output, which it updates in place.
    ///
    /// The buffers are clones of `initial`, and are not reset between jobs. A clone of a `Vec`
    /// keeps its length but not its spare capacity, so give it its full length.
    pub fn writes<O: Clone + Send + Sync + 'static>(self, initial: O) -> Node<'t, I, O> {
        Node { draft: self.draft, inputs: self.inputs, output: initial }
    }
}

impl<I: Inputs, O: Clone + Send + Sync + 'static> Node<'_, I, O> {
    /// Sets the worst-case execution time; for a loop, that of each chunk. Leave it out to
    /// [profile](crate::Builder::profiling) the node and [load](Task::load_wcets) it.
    pub fn wcet(mut self, wcet: Duration) -> Self {
        self.draft.wcet = Some(wcet);
        self
    }

    /// Makes the node wait for others whose outputs it does not read: a handle, or a tuple or a
    /// `Vec` of them.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let open = task.node("open").run(|(), ()| ());
    /// task.node("close").after(open).run(|(), ()| ());
    /// ```
    pub fn after(mut self, nodes: impl Inputs) -> Self {
        nodes.sources(&mut self.draft.after);
        self
    }

    /// Adds the node. In each job, `code` gets the inputs and the output.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let (raw, sensor) = task.input(0_u16);
    /// let volts = task.node("scale").wcet(ms(1)).reads(raw).writes(0.0);
    /// let volts = volts.run(|raw, volts| *volts = f32::from(*raw) / 1000.0);
    /// ```
    pub fn run<F>(self, mut code: F) -> Handle<O>
    where
        F: FnMut(I::Refs<'_>, &mut O) + Clone + Send + 'static,
    {
        self.try_run(move |inputs, output| {
            code(inputs, output);
            Ok(())
        })
    }

    /// Adds a node that can fail. An error, like a panic, fails the job and skips the nodes that
    /// come after this one. Later jobs run.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let (raw, sensor) = task.input(0_i32);
    /// task.node("narrow").reads(raw).writes(0).try_run(|raw, byte| {
    ///     *byte = u8::try_from(*raw)?;
    ///     Ok(())
    /// });
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    pub fn try_run<F>(self, mut code: F) -> Handle<O>
    where
        F: FnMut(I::Refs<'_>, &mut O) -> Result<(), NodeError> + Clone + Send + 'static,
    {
        self.try_run_with(|| (), move |(), inputs, output| code(inputs, output))
    }

    /// Like [`try_run`](Self::try_run), for state that cannot be cloned, such as a device.
    /// `state` is called once for each slot, by the thread that starts the runtime.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// use std::io::Read;
    ///
    /// let open = || std::fs::File::open("/dev/urandom").expect("the device opens");
    /// let noise = task.node("noise").writes([0; 16]);
    /// noise.try_run_with(open, |device, (), bytes| Ok(device.read_exact(bytes)?));
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    pub fn try_run_with<S, F>(
        self,
        mut state: impl FnMut() -> S + Send + 'static,
        code: F,
    ) -> Handle<O>
    where
        S: Send + 'static,
        F: FnMut(&mut S, I::Refs<'_>, &mut O) -> Result<(), NodeError> + Clone + Send + 'static,
    {
        self.add(None, move |inputs, output, wiring| {
            let (inputs, mut output) = (inputs.wire(wiring), wiring.writer(output));
            let (mut state, mut code) = (state(), code.clone());
            vec![Box::new(move |turn: &Turn<'_>| {
                code(&mut state, I::get(&inputs, turn), output.get(turn))
            })]
        })
    }

    /// `make` gives the steps for one slot.
    fn add(
        self,
        parts: Option<usize>,
        mut make: impl FnMut(&I, O, &mut Wiring<'_>) -> Vec<Step> + Send + 'static,
    ) -> Handle<O> {
        let Self { draft, inputs, output } = self;
        let mut reads = Vec::new();
        inputs.sources(&mut reads);
        let output = Arc::new(output);
        let initial: Erased = output.clone();
        let code = Code::Closure(Box::new(move |wiring| make(&inputs, O::clone(&output), wiring)));
        draft.add(&reads, parts, Group { initial: Some(initial), ..Group::new(code) })
    }
}

impl<I: Inputs, T: Clone + Send + Sync + 'static> Node<'_, I, Vec<T>> {
    /// Adds a parallel loop over the output: a node for each `size` elements, named `name[0]`,
    /// `name[1]` and so on. The last chunk may be shorter.
    ///
    /// `code` gets the inputs, the index of its chunk's first element, and the chunk. Each chunk
    /// has its own clone of it. Readers of the handle wait for all chunks, and get the whole.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// // Four nodes, of 256 elements each.
    /// let ramp = task.node("ramp").wcet(ms(1)).writes(vec![0; 1024]);
    /// ramp.run_chunks(256, |(), start, chunk| chunk.iter_mut().zip(start..).for_each(|(x, i)| *x = i));
    /// ```
    pub fn run_chunks<F>(self, size: usize, mut code: F) -> Handle<Vec<T>>
    where
        F: FnMut(I::Refs<'_>, usize, &mut [T]) + Clone + Send + 'static,
    {
        self.try_run_chunks(size, move |inputs, start, chunk| {
            code(inputs, start, chunk);
            Ok(())
        })
    }

    /// Like [`run_chunks`](Self::run_chunks), for code that can fail.
    pub fn try_run_chunks<F>(self, size: usize, code: F) -> Handle<Vec<T>>
    where
        F: FnMut(I::Refs<'_>, usize, &mut [T]) -> Result<(), NodeError> + Clone + Send + 'static,
    {
        let parts = if size == 0 { 0 } else { self.output.len().div_ceil(size) };
        self.add(Some(parts), move |inputs, output, wiring| {
            let chunks = wiring.chunks(output, size).into_iter();
            let steps = chunks.map(|mut chunk| -> Step {
                let (inputs, mut code) = (inputs.wire(wiring), code.clone());
                Box::new(move |turn| {
                    let (start, chunk) = chunk.get(turn);
                    code(I::get(&inputs, turn), start, chunk)
                })
            });
            steps.collect()
        })
    }
}

impl<I, O> fmt::Debug for Node<'_, I, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("name", &self.draft.name).finish_non_exhaustive()
    }
}
