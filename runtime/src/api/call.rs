//! A call: one job, from its input to its output, on the caller's own clock.
//!
//! Each entry of the task's input pool has a buffer for the output beside it. The worker that ends
//! a job swaps the output into that, and wakes the caller, who holds the entry until it has read it.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use super::input_pool::Awaited;
use super::inputs::Handle;
use super::memory::{Export, Wiring};
use super::results::Outlet;
use super::task::Task;
use super::trigger::Trigger;
use crate::error::Error;
use crate::model::NodeId;

/// Runs one job at a time for a thread that needs the result before it goes on, such as an audio
/// callback. It gives the job an `I` and gets an `O`. [`Task::caller`] makes one.
///
/// A call allocates nothing and waits for no normal thread, so a real-time thread may make it.
/// (If a normal thread's release or stop ends the job early, that thread is the one to say so.)
/// Its job is logged and checked against its bound like any other. Several threads may call at
/// once: each gets its own job's output, and the task's rule for [overload](Task::overload) decides
/// whether a job waits for another.
///
/// ```no_run
/// use std::time::Duration;
///
/// use dagtime::{Runtime, Task};
///
/// let ms = Duration::from_millis;
/// let mut task = Task::new("gain").period(ms(5));
/// let (dry, trigger) = task.input([0.0_f32; 256]);
/// let wet = task.node("scale").wcet(ms(1)).reads(dry).writes([0.0; 256]);
/// let wet = wet.run(|dry, wet| *wet = dry.map(|sample| sample / 2.0));
/// let caller = task.caller(trigger, wet);
/// let runtime = Runtime::builder().task(task).cores(2).start()?;
///
/// let callback = |samples: &mut [f32; 256]| {
///     let reply = caller.call(ms(4), |dry| *dry = *samples);
///     match reply.as_ref().map(|reply| reply.value()) {
///         Ok(Some(wet)) => *samples = *wet,
///         Ok(None) | Err(_) => samples.fill(0.0),
///     }
/// };
/// # Ok::<(), dagtime::Error>(())
/// ```
pub struct Caller<I, O> {
    trigger: Trigger<I>,
    outputs: Outputs<O>,
}

/// One for each entry of the input pool. A lock is taken only by whoever holds that entry, the job
/// and then its caller, so it is never contended.
struct Outputs<O>(Arc<OnceLock<Vec<Mutex<Output<O>>>>>);

struct Output<O> {
    /// The job that wrote `value`.
    job: Option<u64>,
    value: Box<O>,
}

impl Task {
    /// Makes a [`Caller`], whose calls release jobs through `trigger` and return `output`.
    ///
    /// The output is swapped with a spare buffer, not copied. So its node finds some earlier job's
    /// value in it, not always the last, and should overwrite all of it. One output cannot go both
    /// to a caller and to [`results`](Self::results).
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// let (x, trigger) = task.input(0.0_f32);
    /// let square = task.node("square").reads(x).writes(0.0).run(|x, square| *square = x * x);
    /// let caller = task.caller(trigger, square);
    /// ```
    pub fn caller<I, O: Clone + Send + Sync + 'static>(
        &mut self,
        trigger: Trigger<I>,
        output: Handle<O>,
    ) -> Caller<I, O> {
        if !self.inlet.as_ref().is_some_and(|inlet| inlet.serves(&trigger)) {
            self.reject("its caller uses the trigger of another task");
        }
        let outputs = Outputs(Arc::default());
        self.add_outlet(output.source, Box::new(Outputs(outputs.0.clone())));
        Caller { trigger, outputs }
    }
}

impl<I: 'static, O> Caller<I, O> {
    /// Has `fill` write the input, releases a job, and waits until that has completed.
    ///
    /// `fill` gets one of the task's own buffers, which still holds an earlier job's input. So no
    /// node ever refers to the caller's data. After a timeout the job runs on, and its output is
    /// dropped. With [`Duration::MAX`] the call waits until the job ends or is given up.
    ///
    /// The caller needs a CPU to notice its timeout. If it shares the run's CPUs, give it a higher
    /// [priority](crate::Builder::priority) than the workers: the nodes can otherwise keep it waiting.
    /// [`callers_run_nodes`](crate::Builder::callers_run_nodes) trades a punctual timeout for speed.
    ///
    /// ```no_run
    /// # fn example(square: dagtime::Caller<f32, f32>) -> Result<(), dagtime::Error> {
    /// # let ms = std::time::Duration::from_millis;
    /// assert_eq!(square.call(ms(5), |x| *x = 3.0)?.value(), Some(&9.0));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// | [Kind](crate::ErrorKind) | When |
    /// | --- | --- |
    /// | `Refused` | as for [`Trigger::release`]; or a node or a hook calls into its own run |
    /// | `Timeout` | the job had not ended `timeout` after the call began |
    /// | `Incomplete` | a node failed or hung, or the job was skipped or cancelled, as by a stop |
    ///
    /// [`Error::reason`] tells these cases apart.
    pub fn call(
        &self,
        timeout: Duration,
        fill: impl FnOnce(&mut I),
    ) -> Result<Reply<'_, O>, Error> {
        let (job, entry) = self.trigger.complete(timeout, fill)?;
        let output = self.outputs.0.get().map(|outputs| outputs[entry.index].lock());
        Ok(Reply { job, output: output.filter(|output| output.job == Some(job)), _entry: entry })
    }
}

impl<I, O> Clone for Caller<I, O> {
    fn clone(&self) -> Self {
        Self { trigger: self.trigger.clone(), outputs: Outputs(self.outputs.0.clone()) }
    }
}

impl<I, O> fmt::Debug for Caller<I, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Caller").field("trigger", &self.trigger).finish_non_exhaustive()
    }
}

/// The output of a [call](Caller::call) whose job has completed. It holds one of the task's
/// [buffers](Task::buffers) until it is dropped.
///
/// ```no_run
/// # fn each(caller: dagtime::Caller<u32, u32>) -> Result<(), dagtime::Error> {
/// let reply = caller.call(std::time::Duration::from_millis(2), |input| *input = 7)?;
/// println!("job {} gave {:?}", reply.job(), reply.value());
/// # Ok(()) }
/// ```
pub struct Reply<'a, O> {
    job: u64,
    /// Before the entry, so that it is unlocked before another job can have that.
    output: Option<MutexGuard<'a, Output<O>>>,
    _entry: Awaited<'a>,
}

impl<O> Reply<'_, O> {
    /// The number of its job, as in the logs and in [`Job::number`](crate::Job::number).
    pub fn job(&self) -> u64 {
        self.job
    }

    /// The output; `None` if its node, or one before that, had
    /// [nothing to pass on](crate::Context::discard_output).
    pub fn value(&self) -> Option<&O> {
        self.output.as_ref().map(|output| &*output.value)
    }
}

impl<O: fmt::Debug> fmt::Debug for Reply<'_, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").field("job", &self.job).field("value", &self.value()).finish()
    }
}

impl<O: Clone + Send + Sync + 'static> Outlet for Outputs<O> {
    fn allocate(&mut self, initial: &(dyn Any + Send + Sync), buffers: usize) {
        let initial: &O = initial.downcast_ref().expect("a handle has the type of its node");
        let output = |_| Mutex::new(Output { job: None, value: Box::new(initial.clone()) });
        self.0.get_or_init(|| (0..buffers).map(output).collect());
    }

    fn export(&self, wiring: &Wiring<'_>, node: NodeId) -> Export {
        let outputs = self.0.clone();
        wiring.export::<O>(node, move |written, completed| {
            let Some(outputs) = outputs.get() else { return };
            let job = completed.job();
            let mut output = outputs[job.ticket as usize % outputs.len()].lock();
            written.swap(&mut output.value, completed);
            output.job = Some(job.job);
        })
    }
}
