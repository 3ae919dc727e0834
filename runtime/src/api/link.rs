//! A link between tasks, and what a node gets from it.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::inputs::{Context, Inputs, Sealed, Source};
use super::memory::{Turn, Wiring};
use super::ports::LinkId;
use crate::error::Error;
use crate::exec;
use crate::model::Nanos;

/// Carries values of type `T` from one node to nodes of other tasks, which may run at other rates.
///
/// A link is only a name, so make it first and use its ends in any order; links may form a loop
/// between tasks. One task [publishes](crate::Task::publish) a node's output on it. Nodes of other
/// tasks [read](crate::Node::reads) it like a handle, and get the [`Newest`] value that a completed
/// job wrote. A job that fails or is cancelled publishes nothing.
///
/// ```
/// use std::time::Duration;
///
/// use dagtime::{Link, Runtime, Task};
///
/// let ms = Duration::from_millis;
/// let distance = Link::new();
///
/// let mut lidar = Task::new("lidar").period(ms(100));
/// let scan = lidar.node("scan").wcet(ms(20)).writes(0.0_f32).run(|(), metres| *metres = 12.5);
/// lidar.publish(scan, distance);
///
/// let mut control = Task::new("control").period(ms(10));
/// control.node("brake").wcet(ms(1)).reads(distance).writes(true).run(move |distance, brake| {
///     *brake = *distance < 5.0 || distance.age().is_none_or(|age| age > ms(250));
/// });
/// Runtime::builder().task(lidar).task(control).cores(2).analyze()?;
/// # Ok::<(), dagtime::Error>(())
/// ```
///
/// # What it asks of the type
///
/// Neither side waits, locks or allocates. All buffers are cloned from the writer's initial value at
/// the start. Readers get a reference into one. The writing node ends by copying its output once
/// for each reading node, which counts towards its WCET, and leaves the output as it was.
///
/// That copy must not allocate, and [`Clone`] does not promise this. So each constructor says how to
/// copy: [`new`](Self::new) is for `Copy` types, [`for_vec`](Self::for_vec) for vectors of them, and
/// [`with_copy`](Self::with_copy) for any other type.
pub struct Link<T> {
    pub(super) id: LinkId,
    pub(super) copy: fn(&T, &mut T),
}

impl<T: Copy> Link<T> {
    /// A link for plain data: numbers, arrays, and structs of these.
    pub fn new() -> Self {
        Self::with_copy(|from, to| *to = *from)
    }
}

impl<T: Copy> Default for Link<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Copy> Link<Vec<T>> {
    /// A link for a vector. Its length may vary, up to that of the writer's initial value. Only a
    /// longer one makes the copy allocate.
    ///
    /// ```
    /// let points = dagtime::Link::<Vec<[f32; 3]>>::for_vec();
    /// ```
    pub fn for_vec() -> Self {
        Self::with_copy(|from, to| {
            to.clear();
            to.extend_from_slice(from);
        })
    }
}

impl<T> Link<T> {
    /// A link whose values `copy` copies from its first argument to its second, which holds some
    /// older value. It runs on a real-time thread, so it should reuse that value's memory.
    ///
    /// ```
    /// #[derive(Clone)]
    /// struct Scan {
    ///     angle: f32,
    ///     ranges: Vec<f32>,
    /// }
    ///
    /// // A derived `clone_from` would allocate a new vector. That of `Vec` reuses the old one.
    /// let scans = dagtime::Link::with_copy(|from: &Scan, to| {
    ///     to.angle = from.angle;
    ///     to.ranges.clone_from(&from.ranges);
    /// });
    /// ```
    pub fn with_copy(copy: fn(&T, &mut T)) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), copy }
    }
}

impl<T> Clone for Link<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Link<T> {}

impl<T> fmt::Debug for Link<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Link<{}>", std::any::type_name::<T>())
    }
}

/// The newest value that a [`Link`] had when the node started. It dereferences to the value, which
/// stays the same however long the node runs. Until a job has published one, it is the writer's
/// initial value.
///
/// ```
/// # use std::time::Duration;
/// /// Where a vehicle is now, if its position is known.
/// fn extrapolate(position: dagtime::Newest<'_, f64>, speed: f64) -> Option<f64> {
///     Some(*position + speed * position.age()?.as_secs_f64())
/// }
/// ```
pub struct Newest<'a, T> {
    value: &'a T,
    /// The number and release of the job that wrote it.
    from: Option<(u64, Nanos)>,
    context: &'a exec::Context<'a>,
}

impl<'a, T: 'static> Newest<'a, T> {
    fn of(link: Link<T>, turn: &'a Turn<'_>) -> Option<Self> {
        let (value, taken) = turn.ports()?.read(link.id, turn.context())?;
        Some(Self { value, from: taken.from, context: turn.context() })
    }
}

impl<'a, T> Newest<'a, T> {
    /// The value; `None` if no job has published one yet.
    pub fn get(&self) -> Option<&'a T> {
        self.from.map(|_| self.value)
    }

    /// The number of the job that wrote it, if any has. The same number as last time means the same
    /// value.
    pub fn job(&self) -> Option<u64> {
        self.from.map(|(job, _)| job)
    }

    /// The time from the release of the job that wrote it until now, if any has.
    pub fn age(&self) -> Option<Duration> {
        let since = |release| Duration::from_nanos(self.context.now().saturating_sub(release));
        self.from.map(|(_, release)| since(release))
    }
}

impl<T> Deref for Newest<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value
    }
}

impl<T> Clone for Newest<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Newest<'_, T> {}

impl<T: fmt::Debug> fmt::Debug for Newest<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Newest").field("value", self.value).field("job", &self.job()).finish()
    }
}

impl<T: Send + Sync + 'static> Sealed for Link<T> {
    type Wired = Self;

    fn sources(&self, found: &mut Vec<Source>) {
        found.push(Source { task: None, writers: None, link: Some(self.id) });
    }

    fn wire(&self, _: &Wiring<'_>) -> Self {
        *self
    }
}

impl<T: Send + Sync + 'static> Inputs for Link<T> {
    type Refs<'a> = Newest<'a, T>;

    fn get<'a>(link: &'a Self, turn: &'a Turn<'_>) -> Newest<'a, T> {
        Newest::of(*link, turn).expect("a node that reads a link has a port for it")
    }
}

/// Links, for [bound](crate::Task::bind) functions. [`Task::write_link`](crate::Task::write_link)
/// has an example.
impl<'a> Context<'a> {
    /// The newest value that `link` had when this node started.
    ///
    /// # Errors
    ///
    /// If [`Task::read_link`](crate::Task::read_link) did not make this node a reader of it.
    pub fn read_link<T: 'static>(&self, link: Link<T>) -> Result<Newest<'a, T>, Error> {
        Newest::of(link, self.turn())
            .ok_or_else(|| Error::input("this node is no reader of that link; see `read_link`"))
    }

    /// The value that this node's job will publish on `link`, to update in place. Like a node's
    /// output, it keeps what the last job in this slot left.
    ///
    /// # Errors
    ///
    /// If [`Task::write_link`](crate::Task::write_link) did not make this node its writer, or what
    /// an earlier call returned is still held.
    pub fn write_link<T: 'static>(
        &self,
        link: Link<T>,
    ) -> Result<impl DerefMut<Target = T> + use<'a, T>, Error> {
        self.turn().ports().and_then(|ports| ports.write(link.id)).ok_or_else(|| {
            Error::input("this node is not the writer of that link, or holds its value already")
        })
    }
}
