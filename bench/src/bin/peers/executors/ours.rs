//! dagtime itself, through its public interface alone.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use dagtime::internals::model::{Dag, Nanos};
use dagtime::{Builder, Job, Outcome, Overload, Policy, Runtime, Task, Trigger};

use crate::burst::{Burst, PRIORITY, Release, Sample, cpu_time, other_threads_cpu_time};
use crate::work::{Extra, Work};

/// Shorter than a call to release a job, so that no release is early.
const TINY_PERIOD: Duration = Duration::from_nanos(10);

/// Adds the nodes of `work`. In the first job, the first of them releases the backlog `once`.
fn add_nodes(task: &mut Task, work: &Arc<Work>, once: Option<Backlog>) -> Result<()> {
    if let Some(filters) = &work.filters {
        filters.add_to(task);
        return Ok(());
    }
    let dag = &work.dag;
    for node in dag.nodes() {
        let mut once = once.clone().filter(|_| node == dag.topological_order()[0]);
        let work = work.clone();
        // Even an empty node takes some time, and the order of dispatch should know.
        let wcet = Duration::from_nanos(dag.wcet(node).max(1));
        task.node(dag.name(node)).wcet(wcet).run(move |(), ()| {
            if let Some(backlog) = once.take() {
                backlog.release();
            }
            work.run(node);
        });
    }
    Ok(dag.edges().try_for_each(|(from, to)| task.edge(dag.name(from), dag.name(to)))?)
}

/// The jobs that are to wait behind the first, so that each starts when the one before has ended.
#[derive(Clone)]
struct Backlog {
    trigger: Trigger<()>,
    jobs: u64,
}

impl Backlog {
    fn release(self) {
        for _ in 0..self.jobs {
            self.trigger.release(|()| ()).expect("the queue has room for the whole burst");
        }
    }
}

/// The run, and the trigger of its first job if they go back to back.
fn builder(burst: &Burst, policy: Policy) -> Result<(Builder, Option<Trigger<()>>)> {
    let (mut task, backlog) = if burst.release == Release::BackToBack {
        let mut task = Task::new("bench").period(TINY_PERIOD).buffers(burst.jobs as usize);
        let (_, trigger) = task.input(());
        (task, Some(Backlog { trigger, jobs: burst.jobs - 1 }))
    } else {
        (Task::new("bench").period(Duration::from_nanos(burst.period)), None)
    };
    add_nodes(&mut task, &burst.work, backlog.clone())?;
    let builder = Runtime::builder()
        .task(task)
        .cpus(burst.cpus.iter().copied())
        .policy(policy)
        .priority(PRIORITY)
        .jobs(burst.jobs)
        .overload(if burst.queue { Overload::Queue(burst.jobs as usize) } else { Overload::Skip })
        .require_deadlines(false)
        .hang_limit(Duration::from_secs(5));
    Ok((builder, backlog.map(|backlog| backlog.trigger)))
}

/// What the hook has seen. The CPU time counts whole periods, and includes the recording thread's.
#[derive(Default)]
struct Seen {
    jobs: Vec<Job>,
    cpu_before: Nanos,
    cpu_after: Nanos,
    cpu_jobs: u64,
}

pub fn run(burst: &Burst, policy: Policy, record: bool) -> Result<Sample> {
    let (builder, trigger) = builder(burst, policy)?;
    let seen = Arc::new(Mutex::new(Seen::default()));
    let lock = || seen.lock().expect("the hook does not panic");
    // Back to back the hook may get no core until the burst is over, so the count starts below.
    let uncounted = if trigger.is_some() { 0 } else { burst.warm_up };
    let (jobs, shared) = (burst.jobs, seen.clone());
    let hook = move |job: &Job| {
        let mut seen = shared.lock().expect("the hook does not panic");
        seen.jobs.push(job.clone());
        seen.cpu_jobs += u64::from(job.outcome() == Outcome::Completed);
        if job.number() < uncounted {
            (seen.cpu_before, seen.cpu_jobs) = (cpu_time(), 0);
        } else if seen.jobs.len() as u64 == jobs {
            seen.cpu_after = cpu_time();
        }
    };
    let runtime = builder.recording(record).on_job(hook).start()?;
    if let Some(trigger) = trigger {
        lock().cpu_before = cpu_time();
        trigger.release(|()| ())?;
    }
    let summary = runtime.wait()?;
    // Dropping an event costs less than recording it.
    let lost = |warning: &&String| warning.contains("event") && warning.contains("lost");
    if let Some(loss) = summary.warnings().iter().find(lost) {
        bail!("{loss}");
    }
    let Seen { mut jobs, cpu_before, cpu_after, cpu_jobs } = std::mem::take(&mut *lock());
    ensure!(jobs.len() as u64 == burst.jobs, "only {} of {} jobs ended", jobs.len(), burst.jobs);

    jobs.retain(|job| burst.queue || job.outcome() != Outcome::Skipped);
    jobs.sort_by_key(Job::number);
    let (mut responses, mut last_end) = (Vec::new(), Duration::ZERO);
    for job in &jobs {
        let response = job.response().with_context(|| job.to_string())?;
        let end = job.release() + response;
        let since_last = end.saturating_sub(std::mem::replace(&mut last_end, end));
        let time = if burst.release == Release::BackToBack { since_last } else { response };
        responses.extend((job.number() >= burst.warm_up).then_some(time.as_nanos() as Nanos));
    }
    Ok(Sample { responses, cpu: cpu_after.saturating_sub(cpu_before), cpu_jobs })
}

/// The CPU time that the runtime's threads use in `window`, between two jobs that are far apart.
pub fn idle_cpu_time(dag: Dag, cpus: &[usize], window: Nanos) -> Result<Nanos> {
    let burst = Burst {
        work: Arc::new(Work::new(dag, Extra::Nothing)),
        cpus,
        release: Release::Early,
        period: 10 * window,
        queue: false,
        warm_up: 1,
        jobs: 2,
        limit: 0,
    };
    let (report, ended) = mpsc::channel();
    let builder = builder(&burst, Policy::Paths)?.0;
    let _runtime = builder.on_job(move |_| _ = report.send(())).start()?;
    ended.recv_timeout(Duration::from_secs(5)).context("the first job did not end")?;
    // The runtime flushes its records a little after a job.
    std::thread::sleep(Duration::from_millis(250));
    let before = other_threads_cpu_time();
    ensure!(before > 0, "cannot read the threads' CPU times");
    std::thread::sleep(Duration::from_nanos(window));
    Ok(other_threads_cpu_time().saturating_sub(before))
}
