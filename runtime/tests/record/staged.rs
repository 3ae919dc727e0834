//! Faults staged on real threads each get their cause. Each costs 200 ms, which no noise rivals.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use dagtime::internals::analysis::{self, Plan, PlanOptions, ReservationKind};
use dagtime::internals::dispatch::{Event, NodeError, Outcome, Overrun, Releases, Rules};
use dagtime::internals::doctor::{Conditions, Effort, measure};
use dagtime::internals::exec::{self, Body, Context, Handle, Options, Synthetic};
use dagtime::internals::model::{Actual, Nanos, NodeId, Task};
use dagtime::internals::os::{self, Class, Thread};
use dagtime::internals::record::{Audit, Breach, Cause, JobRecord, NodeOverrun, RunInfo, Summary};

use crate::common;
use crate::support::*;

const EFFECT: Nanos = 200 * MS;

struct Nodes<F>(F);

impl<F: Fn(NodeId, &Context) -> Result<(), NodeError> + Send + Sync> Body for Nodes<F> {
    fn run(&self, node: NodeId, context: &Context) -> Result<(), NodeError> {
        self.0(node, context)
    }
}

fn spin(time: Nanos) {
    let began = Instant::now();
    while began.elapsed() < Duration::from_nanos(time) {}
}

/// Two nodes of 2 ms in a row, so that the bound has no slack.
fn chain(period_ms: Nanos) -> Task {
    task("t", dag(&[2, 2], &[(0, 1)]), period_ms, period_ms)
}

fn cpus(count: usize) -> Vec<usize> {
    os::choose_cpus(Some(count), None).unwrap()
}

/// Runs the plan's task with `body`, or else with synthetic nodes.
fn events(
    plan: &Plan,
    body: Option<Arc<dyn Body>>,
    rules: Rules,
    steer: impl FnOnce(&Handle),
) -> Vec<Event> {
    events_with(Options::new(cpus(plan.cores)), plan, body, rules, steer)
}

fn events_with(
    options: Options,
    plan: &Plan,
    body: Option<Arc<dyn Body>>,
    rules: Rules,
    steer: impl FnOnce(&Handle),
) -> Vec<Event> {
    let body = body.unwrap_or(Arc::new(Synthetic::new(&plan.tasks[0].task, 0, rules.workload)));
    let (handle, mut ring) =
        exec::start(Arc::new(plan.clone()), vec![body], rules, options).unwrap();
    steer(&handle);
    let mut events = Vec::new();
    while ring.drain(Duration::from_millis(100), |event| events.push(event)) {}
    assert_eq!(ring.finish().lost_events, 0);
    events
}

fn run(
    plan: &Plan,
    body: Option<Arc<dyn Body>>,
    rules: Rules,
    steer: impl FnOnce(&Handle),
) -> (Vec<JobRecord>, Summary) {
    record(plan, RunInfo::default(), None, events(plan, body, rules, steer))
}

#[track_caller]
fn assert_cause(job: &JobRecord, cause: Cause, node: Option<NodeId>) {
    assert_eq!((job.cause, job.cause_node), (Some(cause), node), "{job:?}");
    assert!(job.parts.of(cause) >= EFFECT / 2, "{job:?}");
}

#[test]
fn a_node_past_its_wcet_is_an_overrun() {
    let Some(_turn) = common::realtime() else { return };
    let mut task = chain(1000);
    task.set_actual(1, Actual::Fixed(EFFECT));
    let (records, summary) = run(&dedicated(task, 2), None, jobs(1), |_| {});
    assert_cause(&records[0], Cause::Overrun, Some(1));
    assert_eq!((summary.tasks[0].bound_exceeded, summary.tasks[0].causes.overrun), (1, 1));
}

#[test]
fn a_node_that_blocks_itself_is_an_overrun_too() {
    let Some(_turn) = common::realtime() else { return };
    let body = Nodes(|node, _: &Context| {
        std::thread::sleep(Duration::from_nanos(if node == 0 { EFFECT } else { 0 }));
        Ok(())
    });
    let (records, _) = run(&dedicated(chain(1000), 1), Some(Arc::new(body)), jobs(1), |_| {});
    assert_cause(&records[0], Cause::Overrun, Some(0));
}

#[test]
fn a_delayed_release_is_a_late_release() {
    let Some(_turn) = common::realtime() else { return };
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(1) };
    let (records, _) = run(&dedicated(chain(1000), 2), None, rules, |handle| {
        let nominal = handle.now();
        std::thread::sleep(Duration::from_nanos(EFFECT));
        handle.release(0, Some(nominal), 0).unwrap();
    });
    assert_cause(&records[0], Cause::LateRelease, None);
}

/// Runs jobs on one core. In the second node of each, a thread of higher priority takes the core
/// for `time`.
fn with_rival(time: Nanos, period_ms: Nanos, count: u64) -> Vec<JobRecord> {
    let (cpu, (call, called), (ready, is_ready)) = (cpus(1)[0], mpsc::channel(), mpsc::channel());
    let rival = std::thread::spawn(move || {
        Thread::current().pin(cpu).unwrap();
        Thread::current().set_class(Class::Fifo(os::highest_priority(99).unwrap())).unwrap();
        ready.send(()).unwrap();
        called.iter().take(count as usize).for_each(|()| spin(time));
    });
    is_ready.recv().unwrap();
    // The rival shares the node's core and outranks it, so it runs within the call that wakes it.
    let body = Nodes(move |node, _: &Context| {
        if node == 1 {
            call.send(())?;
        }
        Ok(())
    });
    let plan = dedicated(chain(period_ms), 1);
    let (records, _) = run(&plan, Some(Arc::new(body)), jobs(count), |_| {});
    rival.join().unwrap();
    records
}

/// The host can only add to a job's interference, so the least of many is the staged one.
fn least_interference(records: &[JobRecord]) -> Nanos {
    records.iter().map(|job| job.interference.unwrap()).min().unwrap()
}

#[test]
fn a_competing_thread_is_a_stall() {
    let Some(_turn) = common::realtime() else { return };
    assert_cause(&with_rival(EFFECT, 1000, 1)[0], Cause::Stall, Some(1));
}

#[test]
fn a_stall_of_three_milliseconds_shows_as_that_much_interference() {
    let Some(_turn) = common::realtime() else { return };
    let records = with_rival(3 * MS, 10, 20);
    let least = least_interference(&records);
    assert!(least.abs_diff(3 * MS) <= 3 * MS / 10, "{least}");
}

#[test]
fn an_overrun_shows_as_no_interference_and_is_named_in_every_job() {
    let Some(_turn) = common::realtime() else { return };
    // The kernel takes a share of all time, so the job is little more than its overrun.
    let short = dagtime::internals::model::Dag::numbered(&[MS / 10; 2], &[(0, 1)]).unwrap();
    let mut task = task("t", short, 15, 15);
    task.set_actual(1, Actual::Fixed(3 * MS + MS / 10));
    let (records, summary) = run(&dedicated(task, 1), None, jobs(20), |_| {});
    let least = least_interference(&records);
    assert!(least <= 3 * MS / 10, "{least}");
    let overrun = Some(NodeOverrun { node: 1, excess: 3 * MS });
    assert!(records.iter().all(|job| job.overrun == overrun), "{records:?}");
    assert_eq!(summary.tasks[0].overrun_jobs, 20);
}

#[test]
fn a_delay_planted_in_dispatch_breaks_the_bound() {
    let Some(_turn) = common::realtime() else { return };
    let conditions = Conditions { realtime: true, keep_awake: false };
    let platform = Some(measure(&cpus(1), conditions, Effort::Short).unwrap());
    let plan =
        analysis::plan(&[chain(20)], &PlanOptions { platform, ..PlanOptions::new(1) }).unwrap();
    let broken = |dispatch_delay| {
        let options = Options { dispatch_delay, ..Options::new(cpus(1)) };
        let events = events_with(options, &plan, None, jobs(20), |_| {});
        record(&plan, RunInfo::default(), None, events).1.tasks[0].bound_broken
    };
    // A stall that falls into the delay excuses that much of it, so a job or two may be excused.
    let (sound, faulty) = (broken(0), broken(MS));
    assert!(sound <= 2 && faulty >= 18, "{sound} {faulty}");
}

#[test]
fn a_stall_between_a_claim_and_the_end_of_the_budget_is_recorded() {
    let Some(_turn) = common::realtime() else { return };
    let task = task("t", dag(&[100, 100], &[]), 1000, 110);
    let plan = reserved(&[task], 2, ReservationKind::Gang);
    // The delay keeps each worker between its claim and its node until the budget is spent.
    let options = Options { dispatch_delay: 200 * MS, ..Options::new(cpus(2)) };
    let (rules, second) = (Rules { releases: vec![Releases::Manual], ..jobs(1) }, cpus(2)[1]);
    let events = events_with(options, &plan, None, rules, |handle| {
        let rival = || {
            Thread::current().pin(second).unwrap();
            Thread::current().set_class(Class::Fifo(os::highest_priority(99).unwrap())).unwrap();
            handle.release(0, None, 0).unwrap();
            std::thread::sleep(Duration::from_millis(2));
            spin(250 * MS);
        };
        std::thread::scope(|scope| _ = scope.spawn(rival));
    });
    let lost = events.iter().map(|event| match event {
        Event::Stall(stall) if stall.core == 1 => stall.end - stall.start,
        _ => 0,
    });
    assert!(lost.sum::<Nanos>() >= 50 * MS, "{events:?}");
}

#[test]
fn the_stalls_of_an_idle_core_crowd_no_slice_out_of_its_ring() {
    let Some(_turn) = common::realtime() else { return };
    let (plan, both) = (dedicated(task("t", dag(&[300, 1], &[]), 1000, 1000), 2), cpus(2));
    let options = Options { ring_size: Some(64), ..Options::new(both.clone()) };
    let rules = Rules { releases: vec![Releases::Manual], ..jobs(1) };
    // Nothing is read from the rings until the rival has struck each core a hundred times.
    let events = events_with(options, &plan, None, rules, |handle| {
        let rival = || {
            Thread::current().set_class(Class::Fifo(os::highest_priority(99).unwrap())).unwrap();
            handle.release(0, None, 0).unwrap();
            for &cpu in both.iter().cycle().take(200) {
                Thread::current().pin(cpu).unwrap();
                std::thread::sleep(Duration::from_micros(200));
                spin(MS / 10);
            }
        };
        std::thread::scope(|scope| _ = scope.spawn(rival));
    });
    let (records, _) = record(&plan, RunInfo::default(), None, events);
    assert!(records[0].end.recorded && records[0].interference >= Some(15 * MS), "{records:?}");
}

#[test]
fn a_job_behind_a_slow_one_is_backlog() {
    let Some(_turn) = common::realtime() else { return };
    // With the longer deadline the jobs overlap, and the second waits for the core, not for a slot.
    for deadline in [20, 100] {
        let mut task = chain(20).with_deadline(deadline * MS).unwrap();
        task.set_actual(0, Actual::Samples([EFFECT, 2 * MS].into()));
        let mut rules = jobs(2);
        rules.workload.replay = true;
        let (records, _) = run(&dedicated(task, 1), None, rules, |_| {});
        assert_cause(&records[0], Cause::Overrun, Some(0));
        assert_cause(&records[1], Cause::Backlog, None);
    }
}

#[test]
fn a_spent_budget_is_traced_to_the_node_that_ate_it() {
    let Some(_turn) = common::realtime() else { return };
    for overrun in [Overrun::Continue, Overrun::Cancel] {
        // The first node leaves nearly all of the budget to the second.
        let mut task = task("t", dag(&[200, 2], &[(0, 1)]), 1000, 210);
        task.set_actual(0, Actual::Fixed(MS));
        task.set_actual(1, Actual::Fixed(EFFECT + 50 * MS));
        let plan = reserved(&[task], 1, ReservationKind::Gang);
        let (records, summary) = run(&plan, None, Rules { overrun, ..jobs(1) }, |_| {});
        assert_cause(&records[0], Cause::Overrun, Some(1));
        assert_eq!(summary.tasks[0].budget_exhausted, 1);
    }
}

#[test]
fn an_error_and_a_panic_are_recorded_and_later_jobs_run() {
    let Some(_turn) = common::realtime() else { return };
    let body = Nodes(|node, context: &Context| match (context.job(), node) {
        (0, 0) => Err("no frame".into()),
        (1, 1) => std::panic::resume_unwind(Box::new("bad pixel")),
        _ => Ok(()),
    });
    let (records, summary) = run(&dedicated(chain(50), 1), Some(Arc::new(body)), jobs(3), |_| {});
    let outcomes: Vec<_> = records.iter().map(JobRecord::outcome).collect();
    assert_eq!(outcomes, [Outcome::Failed, Outcome::Failed, Outcome::Completed]);
    let [first, second] = &summary.tasks[0].faults[..] else { panic!("{summary:?}") };
    assert_eq!((first.node.as_str(), first.error.as_str()), ("n0", "no frame"));
    assert!(second.node == "n1" && second.error.contains("bad pixel"), "{second:?}");
}

#[test]
fn a_real_run_keeps_the_rules_that_allow_no_latency() {
    let Some(_turn) = common::realtime() else { return };
    let mut plan = dedicated(task("t", dag(&[8, 1, 2, 2], &[(1, 2), (1, 3)]), 20, 20), 2);
    let schedule = &mut plan.tasks[0].schedule;
    (schedule.levels, schedule.order) = (vec![1, 0, 0, 0], vec![1, 2, 3, 0]);
    let mut audit = Audit::new(&plan, 0);
    events(&plan, None, jobs(20), |_| {}).iter().for_each(|event| audit.event(event));
    let findings = audit.finish();
    let strict =
        [Breach::Precedence, Breach::Once, Breach::Overlap].map(|rule| findings.count(rule));
    assert_eq!((findings.audited, strict), (20, [0; 3]), "{findings:?}");
    // No real hand-off is instant, and with no latency allowed the audit sees that.
    assert!(findings.count(Breach::Idle) > 0);
}
