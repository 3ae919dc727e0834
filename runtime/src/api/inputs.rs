//! What a node can read.

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use super::memory::{Reader, Turn, Wiring};
use super::ports::LinkId;
use crate::model::NodeId;

/// Names a value of type `T` that each job has: a node's output, or the job's input.
///
/// A handle exists only once its node does, so handles cannot form a cycle. Using one in another
/// task than its own is an error when that task is analysed or started.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let count: dagtime::Handle<u32> = task.node("count").writes(0).run(|(), count| *count += 1);
/// task.node("check").reads(count).run(|count, ()| assert!(*count > 0));
/// ```
pub struct Handle<T> {
    pub(super) source: Source,
    value: PhantomData<fn(T) -> T>,
}

/// A handle without its type.
#[derive(Debug, Clone, Copy)]
pub struct Source {
    /// `None` for [`ThisJob`] and for a link, which fit any task.
    pub task: Option<u64>,
    /// The first node that writes the value and how many do; `None` for the job's input.
    pub writers: Option<(NodeId, usize)>,
    pub link: Option<LinkId>,
}

impl<T> Handle<T> {
    pub(super) fn new(task: u64, writers: Option<(NodeId, usize)>) -> Self {
        Self { source: Source { task: Some(task), writers, link: None }, value: PhantomData }
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Handle<{}>", std::any::type_name::<T>())
    }
}

/// Read this like a handle to get the job's [`Context`].
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// task.node("stamp").reads(dagtime::ThisJob).writes(0).run(|job, stamp| *stamp = job.job());
/// ```
#[derive(Debug, Clone, Copy)]
pub struct ThisJob;

/// What a running node can know of its job.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// task.node("search").reads(dagtime::ThisJob).writes(0_u64).run(|job, best| {
///     for candidate in (0..1_000_000).take_while(|_| !job.cancelled()) {
///         *best = candidate.max(*best);
///     }
/// });
/// ```
#[derive(Clone, Copy)]
pub struct Context<'a>(&'a Turn<'a>);

impl<'a> Context<'a> {
    pub(super) fn turn(&self) -> &'a Turn<'a> {
        self.0
    }

    /// The job's number. A task's releases count from 0, skipped ones included.
    pub fn job(&self) -> u64 {
        self.0.context().job()
    }

    /// Which copy of the task's buffers and state the job uses: less than
    /// [`TaskAnalysis::slots`](crate::TaskAnalysis::slots), and never shared by two running jobs.
    pub fn slot(&self) -> usize {
        self.0.context().slot()
    }

    /// Whether the job has been given up. A long node can check this and return early.
    pub fn cancelled(&self) -> bool {
        self.0.context().cancelled()
    }

    /// When the job was released, counted from the start of the run, as in
    /// [`Job::release`](crate::Job::release).
    pub fn release(&self) -> Duration {
        Duration::from_nanos(self.0.context().release())
    }

    /// The time from now until the job's deadline, or zero if that has gone by. It reads the clock.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// use dagtime::{Task, ThisJob};
    ///
    /// let ms = Duration::from_millis;
    /// let mut task = Task::new("planner").period(ms(10));
    /// task.node("refine").wcet(ms(8)).reads(ThisJob).writes(1.0_f64).run(move |job, root| {
    ///     // Stop early rather than miss the deadline.
    ///     for _ in (0..1000).take_while(|_| job.time_left() > ms(1)) {
    ///         *root = (*root + 2.0 / *root) / 2.0;
    ///     }
    /// });
    /// ```
    pub fn time_left(&self) -> Duration {
        let due = self.0.context().release().saturating_add(self.0.deadline);
        Duration::from_nanos(due.saturating_sub(self.0.context().now()))
    }

    /// Says that this node has nothing to pass on in this job. Once it returns, every node after
    /// it is skipped, even one that has other inputs too. The other nodes run, and the job completes.
    ///
    /// The node's links keep their last value. [Results](crate::Task::results) and
    /// [calls](crate::Task::caller) have no value if they take this node's output or a skipped one's.
    /// If one chunk of a loop says so, the whole loop has no output.
    ///
    /// ```
    /// use dagtime::{Task, ThisJob};
    ///
    /// let mut task = Task::new("alarm");
    /// let (level, sensor) = task.input(0.0_f32);
    /// let loud = task.node("gate").reads((ThisJob, level)).writes(0.0).run(|(job, level), loud| {
    ///     if *level > 0.5 { *loud = *level } else { job.discard_output() }
    /// });
    /// task.node("classify").reads(loud).run(|loud, ()| assert!(*loud > 0.5));
    /// ```
    pub fn discard_output(&self) {
        self.0.context().discard_output();
    }

    /// The job's input, if its task has one of this type. It is for [bound](crate::Task::bind)
    /// functions; other nodes read its handle, and have the type checked by the compiler.
    pub fn input<T: 'static>(&self) -> Option<&'a T> {
        self.0.input()
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("job", &self.job()).field("slot", &self.slot()).finish()
    }
}

/// What [`Node::reads`](crate::Node::reads) takes, and what the node's closure then gets.
///
/// | Reads | Gets |
/// | --- | --- |
/// | [`Handle<T>`] | `&T` |
/// | `Vec<Handle<T>>` | [`Each<T>`], an iterator of `&T` |
/// | [`Link<T>`](crate::Link) | [`Newest<T>`](crate::Newest), from another task |
/// | [`ThisJob`] | [`Context`] |
/// | a tuple of up to eight of these, or of tuples | a tuple of what each gets |
///
/// It cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "a node cannot read `{Self}`",
    note = "a node reads a `Handle`, a `Vec` of handles, `ThisJob`, or a tuple of these"
)]
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let (left, sensor) = task.input(0_u64);
/// let right = task.node("right").writes(1_u64).run(|(), _| ());
/// let sum = task.node("sum").reads((left, right, dagtime::ThisJob)).writes(0);
/// sum.run(|(left, right, job), sum| *sum = left + right + job.job());
/// ```
pub trait Inputs: Sealed + Send + 'static {
    /// What the closure gets.
    type Refs<'a>;

    #[doc(hidden)]
    fn get<'a>(wired: &'a Self::Wired, turn: &'a Turn<'_>) -> Self::Refs<'a>;
}

#[doc(hidden)]
pub trait Sealed {
    /// The handles, resolved to one slot's buffers.
    type Wired: Send + 'static;

    fn sources(&self, found: &mut Vec<Source>);
    fn wire(&self, wiring: &Wiring<'_>) -> Self::Wired;
}

impl<T: Send + Sync + 'static> Sealed for Handle<T> {
    /// `None` for the job's input.
    type Wired = Option<Reader<T>>;

    fn sources(&self, found: &mut Vec<Source>) {
        found.push(self.source);
    }

    fn wire(&self, wiring: &Wiring<'_>) -> Self::Wired {
        self.source.writers.map(|(first, _)| wiring.reader(first))
    }
}

impl<T: Send + Sync + 'static> Inputs for Handle<T> {
    type Refs<'a> = &'a T;

    fn get<'a>(wired: &'a Self::Wired, turn: &'a Turn<'_>) -> &'a T {
        read(wired, turn)
    }
}

fn read<'a, T: 'static>(wired: &'a Option<Reader<T>>, turn: &'a Turn<'_>) -> &'a T {
    match wired {
        Some(reader) => reader.get(turn),
        None => turn.input().expect("a node that reads the job's input is given it"),
    }
}

impl<T: Send + Sync + 'static> Sealed for Vec<Handle<T>> {
    type Wired = Vec<Option<Reader<T>>>;

    fn sources(&self, found: &mut Vec<Source>) {
        found.extend(self.iter().map(|handle| handle.source));
    }

    fn wire(&self, wiring: &Wiring<'_>) -> Self::Wired {
        self.iter().map(|handle| handle.wire(wiring)).collect()
    }
}

impl<T: Send + Sync + 'static> Inputs for Vec<Handle<T>> {
    type Refs<'a> = Each<'a, T>;

    fn get<'a>(wired: &'a Self::Wired, turn: &'a Turn<'_>) -> Each<'a, T> {
        Each { wired: wired.iter(), turn }
    }
}

/// The values behind a `Vec` of handles, in its order.
///
/// ```
/// # let ms = std::time::Duration::from_millis;
/// # let mut task = dagtime::Task::new("filter").period(ms(10));
/// let part = |n: u32| task.node(format!("part-{n}")).writes(0).run(move |(), out| *out = n);
/// let parts: Vec<_> = (0..4).map(part).collect();
/// task.node("sum").reads(parts).writes(0).run(|parts, sum| *sum = parts.sum::<u32>());
/// ```
pub struct Each<'a, T> {
    wired: std::slice::Iter<'a, Option<Reader<T>>>,
    turn: &'a Turn<'a>,
}

impl<'a, T: 'static> Iterator for Each<'a, T> {
    type Item = &'a T;

    fn next(&mut self) -> Option<&'a T> {
        self.wired.next().map(|wired| read(wired, self.turn))
    }

    fn nth(&mut self, n: usize) -> Option<&'a T> {
        self.wired.nth(n).map(|wired| read(wired, self.turn))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.wired.size_hint()
    }
}

impl<T: 'static> ExactSizeIterator for Each<'_, T> {}

impl<T> Clone for Each<'_, T> {
    fn clone(&self) -> Self {
        Self { wired: self.wired.clone(), turn: self.turn }
    }
}

impl<T: fmt::Debug + 'static> fmt::Debug for Each<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl Sealed for ThisJob {
    type Wired = ();

    fn sources(&self, found: &mut Vec<Source>) {
        found.push(Source { task: None, writers: None, link: None });
    }

    fn wire(&self, _: &Wiring<'_>) {}
}

impl Inputs for ThisJob {
    type Refs<'a> = Context<'a>;

    fn get<'a>(_: &'a (), turn: &'a Turn<'_>) -> Context<'a> {
        Context(turn)
    }
}

impl Sealed for () {
    type Wired = ();

    fn sources(&self, _: &mut Vec<Source>) {}
    fn wire(&self, _: &Wiring<'_>) {}
}

impl Inputs for () {
    type Refs<'a> = ();

    fn get<'a>(_: &'a (), _: &'a Turn<'_>) {}
}

macro_rules! tuples {
    ($(($($name:ident $index:tt),+))+) => {$(
        impl<$($name: Inputs),+> Sealed for ($($name,)+) {
            type Wired = ($($name::Wired,)+);

            fn sources(&self, found: &mut Vec<Source>) {
                $(self.$index.sources(found);)+
            }

            fn wire(&self, wiring: &Wiring<'_>) -> Self::Wired {
                ($(self.$index.wire(wiring),)+)
            }
        }

        impl<$($name: Inputs),+> Inputs for ($($name,)+) {
            type Refs<'a> = ($($name::Refs<'a>,)+);

            fn get<'a>(wired: &'a Self::Wired, turn: &'a Turn<'_>) -> Self::Refs<'a> {
                ($($name::get(&wired.$index, turn),)+)
            }
        }
    )+};
}

tuples! {
    (A 0)
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7)
}
