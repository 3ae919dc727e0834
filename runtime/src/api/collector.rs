//! The one normal thread of a run: it records events, delivers results and calls hooks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::file::Measured;
use super::input_pool::InputPool;
use super::job::Job;
use super::results::Outlet;
use super::summary::Summary;
use super::watch::{Finding, Watch};
use crate::analysis::Plan;
use crate::dispatch::Event;
use crate::error::{Error, Result};
use crate::model::{Nanos, format_time};
use crate::record::{self, Closing, Recorder};
use crate::{exec, os};

/// News is in the logs this much later at most.
const FLUSH: Duration = Duration::from_millis(100);
/// How long to sleep when there is nothing to flush.
const IDLE: Duration = Duration::from_secs(3600);
/// Hooks run on it.
const STACK: usize = 2 << 20;

pub(super) type Hook = Box<dyn FnMut(&Job) + Send>;

/// One task's connections to the application.
pub(super) struct Ports {
    pub input: Option<Arc<InputPool>>,
    pub outlets: Vec<Box<dyn Outlet>>,
}

/// What the collector shows to other threads.
pub(super) struct Shared {
    state: Mutex<State>,
    ended: Condvar,
    /// Why it was stopped. Apart from `state`, so that a stop never waits for a write to the logs.
    stopped: OnceLock<&'static str>,
    plan: Arc<Plan>,
    bounded: bool,
    /// Names the run's threads, the collector among them.
    pub run: os::GroupId,
}

struct State {
    /// `None` once the run is over, unless it goes on in another turn.
    recorder: Option<Recorder>,
    last: record::Summary,
    measured: Vec<Measured>,
    /// Set when the collector has done all that it will.
    result: Option<Result<()>>,
}

impl Shared {
    pub fn record(&self) -> record::Summary {
        let state = self.state.lock();
        state.recorder.as_ref().map_or_else(|| state.last.clone(), Recorder::summary)
    }

    pub fn summary(&self) -> Summary {
        let record = self.record();
        Summary::new(record, self.state.lock().measured.clone(), self.plan.clone(), self.bounded)
    }

    /// Takes back the logs of a run that did not start, so that the next try finds the folder free.
    pub fn discard(&self) {
        if let Some(recorder) = self.state.lock().recorder.take() {
            recorder.discard();
        }
    }

    /// After the end of a turn, the record that goes on in the next.
    #[cfg(feature = "cli")]
    pub fn take_recorder(&self) -> Option<Recorder> {
        self.state.lock().recorder.take()
    }

    pub fn note_stop(&self, why: &'static str) {
        self.stopped.get_or_init(|| why);
    }

    /// `None` if the run is still going after `timeout`.
    pub fn wait(&self, timeout: Duration) -> Option<Result<()>> {
        let mut state = self.state.lock();
        self.ended.wait_while_for(&mut state, |state| state.result.is_none(), timeout);
        state.result.clone()
    }
}

pub(super) struct Collector {
    plan: Arc<Plan>,
    shared: Arc<Shared>,
    ports: Vec<Ports>,
    hooks: Vec<Hook>,
    watch: Watch,
    /// By task: whether its lag has been reported.
    lagging: Vec<bool>,
    /// How often the application's code panicked on this thread, and its first message.
    panics: Option<(u64, String)>,
}

/// A collector thread that waits for its run to start, and ends if it does not.
pub(super) struct Waiting {
    events: mpsc::Sender<exec::Events>,
    shared: Arc<Shared>,
    thread: JoinHandle<()>,
}

impl Waiting {
    pub fn feed(self, events: exec::Events) -> (Arc<Shared>, JoinHandle<()>) {
        _ = self.events.send(events);
        (self.shared, self.thread)
    }
}

impl Collector {
    pub fn new(
        plan: Arc<Plan>,
        recorder: Recorder,
        ports: Vec<Ports>,
        hooks: Vec<Hook>,
        watch: Watch,
        bounded: bool,
    ) -> Self {
        let state = Mutex::new(State {
            last: recorder.summary(),
            recorder: Some(recorder),
            measured: plan.tasks.iter().map(|task| Measured::new(&task.task)).collect(),
            result: None,
        });
        let shared = Arc::new(Shared {
            state,
            ended: Condvar::new(),
            stopped: OnceLock::new(),
            plan: plan.clone(),
            bounded,
            run: watch.run(),
        });
        let lagging = vec![false; plan.tasks.len()];
        Self { plan, shared, ports, hooks, watch, lagging, panics: None }
    }

    pub fn shared(&self) -> Arc<Shared> {
        self.shared.clone()
    }

    /// Returns once the thread is a normal one, and off the workers' CPUs if it can be.
    pub fn spawn(self) -> Result<Waiting> {
        let (events, fed) = mpsc::channel();
        let (report, ready) = mpsc::channel();
        let shared = self.shared.clone();
        // A subscriber that is the default only on the starting thread gets the events too.
        let subscriber = tracing::dispatcher::get_default(|current| {
            (!current.is::<tracing::subscriber::NoSubscriber>()).then(|| current.clone())
        });
        let thread = os::thread_builder("log", STACK).spawn(move || {
            let _subscriber = subscriber.as_ref().map(tracing::dispatcher::set_default);
            self.shared.run.enter();
            _ = report.send(os::step_aside(self.watch.cpus()));
            if let Ok(events) = fed.recv() {
                let shared = self.shared.clone();
                let result = catch_unwind(AssertUnwindSafe(|| self.run(events)));
                let result = result.map_err(|panic| Error::system("the run failed", text(&*panic)));
                shared.state.lock().result = Some(result);
                shared.ended.notify_all();
            }
        });
        const DOING: &str = "cannot start the thread that records the run";
        let thread = thread.map_err(|cause| Error::system(DOING, cause))?;
        let ready = ready.recv().map_err(|cause| Error::system(DOING, cause))?;
        ready.map_err(|cause| Error::system(DOING, cause))?;
        Ok(Waiting { events, shared, thread })
    }

    fn run(mut self, mut events: exec::Events) {
        let mut unflushed: Option<Instant> = None;
        loop {
            let timeout = unflushed.map_or(IDLE, |since| FLUSH.saturating_sub(since.elapsed()));
            let going = events.drain(timeout, |event| {
                unflushed.get_or_insert_with(Instant::now);
                self.guarded(|collector| collector.event(event));
            });
            if !going {
                let finish = events.finish();
                let news = self.watch.news();
                self.warn(news);
                return self.finish(finish);
            }
            let news = self.watch.look();
            self.warn(news);
            if unflushed.take_if(|since| since.elapsed() >= FLUSH).is_some() {
                self.guarded(|this| {
                    _ = this.shared.state.lock().recorder.as_mut().map(Recorder::flush)
                });
            }
        }
    }

    /// Warns once for each task whose releases the rule for early ones holds back by over a period.
    fn check_lag(&mut self, task: usize, lag: Nanos) {
        let planned = &self.plan.tasks[task];
        if lag > planned.period && !std::mem::replace(&mut self.lagging[task], true) {
            let warning = format!(
                "task `{}`: deferring or refusing its early releases held its data back for {}, \
                 more than its period of {}; let early releases start, or declare their jitter",
                planned.task.name(),
                format_time(lag),
                format_time(planned.period)
            );
            self.warn(vec![Finding { warning, ends_realtime: false }]);
        }
    }

    fn warn(&mut self, news: Vec<Finding>) {
        for Finding { warning, ends_realtime } in news {
            if let Some(recorder) = &mut self.shared.state.lock().recorder {
                recorder.warn(warning.clone(), ends_realtime);
            }
            self.guarded(|_| tracing::warn!(target: "dagtime::note", "{warning}"));
        }
    }

    /// Runs something that calls the application's code: a hook, a subscriber, an error's `Display`.
    fn guarded(&mut self, work: impl FnOnce(&mut Self)) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| work(self))) {
            self.panics.get_or_insert_with(|| (0, text(&*panic))).0 += 1;
        }
    }

    fn event(&mut self, event: Event) {
        let mut state = self.shared.state.lock();
        if let Event::Slice(slice) = &event {
            state.measured[slice.task].add(slice);
        }
        let record = state.recorder.as_mut().and_then(|recorder| recorder.event(event));
        // Hooks may ask for the summary.
        drop(state);
        let Some(record) = record else { return };
        let task = record.end.task;
        self.check_lag(task, record.end.lag);
        let job = Job::new(self.plan.clone(), record, self.shared.bounded);
        self.ports[task].outlets.iter_mut().for_each(|outlet| outlet.deliver(&job));
        for hook in 0..self.hooks.len() {
            self.guarded(|collector| collector.hooks[hook](&job));
        }
    }

    fn finish(self, finish: exec::Finish) {
        let exec::Finish { lost_events, lost_jobs, stuck, mut warnings, .. } = finish;
        for (ports, task) in self.ports.iter().zip(&self.plan.tasks) {
            let name = task.task.name();
            let refused = ports.input.as_ref().map_or(0, |pool| pool.exhausted());
            if refused > 0 {
                warnings.push(format!(
                    "task `{name}`: {refused} releases were refused for lack of an input buffer, \
                     and are not among its jobs"
                ));
            }
            let lost: u64 = ports.outlets.iter().map(|outlet| outlet.lost()).sum();
            if lost > 0 {
                warnings.push(format!(
                    "task `{name}`: {lost} results were dropped; read them sooner, \
                     or give the task more buffers"
                ));
            }
        }
        if let Some((count, first)) = &self.panics {
            warnings
                .push(format!("a hook or subscriber panicked {count} times, first with: {first}"));
        }
        let mut state = self.shared.state.lock();
        let stopped = self.shared.stopped.get().map(|&why| why.into());
        let closing = Closing { stopped, lost_events, lost_jobs, stuck, warnings };
        match state.recorder.take_if(|recorder| !recorder.takes_turns()) {
            Some(recorder) => state.last = recorder.finish(closing),
            None => _ = state.recorder.as_mut().map(|recorder| recorder.end_turn(closing)),
        }
    }
}

fn text(panic: &(dyn std::any::Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic without a message").into()
}
