//! Links in the logs, and each chain's measured latency.

use dagtime::internals::analysis::{self, Plan, PlanOptions};
use dagtime::internals::dispatch::{Ending, Event, JobEnd, LinkRead, Reason, Rules, Slice};
use dagtime::internals::model::{Chain, Endpoint, Link, Nanos, Wiring, Workload};
use dagtime::internals::record::{ChainSummary, Closing, Entry, Recorder, Run, Summary};

use crate::support::*;

/// Tasks of one node of 1 ms with these periods, each linked to the next, in one chain.
pub fn linked(periods: &[Nanos], deadline: Option<Nanos>) -> Plan {
    let tasks = periods
        .iter()
        .zip(HOSTILE)
        .map(|(&period, name)| task(name, dag(&[1], &[]), period, period));
    let end = |task| Endpoint { task, node: 0 };
    let links = (1..periods.len()).map(|to| Link { from: end(to - 1), to: end(to) }).collect();
    let chains =
        vec![Chain { name: HOSTILE[0].into(), tasks: (0..periods.len()).collect(), deadline }];
    let options = PlanOptions { wiring: Wiring { links, chains }, ..PlanOptions::new(2) };
    analysis::plan(&Vec::from_iter(tasks), &options).unwrap()
}

fn ended(task: usize, job: u64, release_ms: Nanos, end_ms: Nanos) -> JobEnd {
    let (release, end) = (release_ms * MS, end_ms * MS);
    let (activated, granted) = (Some(release), Some(release));
    JobEnd {
        task,
        job,
        requested: release,
        release,
        noticed: release,
        activated,
        granted,
        end,
        recorded: true,
        ..JobEnd::default()
    }
}

/// A job of a later task that read `from_job` of the task before.
fn reader(end: JobEnd, from_job: Option<u64>) -> [Event; 2] {
    let JobEnd { task, job, release: time, .. } = end;
    [Event::Read(LinkRead { task, job, link: task - 1, from_job, time }), Event::Job(end)]
}

fn measure(plan: &Plan, events: Vec<Event>) -> ChainSummary {
    record(plan, simulated(), None, events).1.chains.remove(0)
}

#[test]
fn a_release_is_delivered_by_the_first_job_with_its_data_or_newer() {
    let failed = JobEnd { reason: Some(Reason::Fault), ..ended(0, 1, 10, 11) };
    let mut events = vec![Event::Job(ended(0, 0, 0, 1))];
    events.extend(reader(ended(1, 0, 0, 2), None));
    events.extend(reader(ended(2, 0, 2, 3), Some(0)));
    events.extend([failed, ended(0, 2, 20, 21)].map(Event::Job));
    events.extend(reader(ended(1, 1, 30, 32), Some(2)));
    // The first to read it fails, the second delivers it, and the third reads it again.
    events.extend(reader(JobEnd { reason: Some(Reason::Fault), ..ended(2, 1, 32, 33) }, Some(1)));
    events.extend(reader(ended(2, 2, 37, 38), Some(1)));
    events.extend(reader(ended(2, 3, 42, 43), Some(1)));
    events.push(Event::Job(ended(0, 3, 30, 44)));

    let mut plan = linked(&[10, 30, 5], None);
    (plan.chains[0].latency_bound, plan.chains[0].deadline) = (20 * MS, Some(30 * MS));
    let summary = record(&plan, simulated(), None, events).1;
    let chain = &summary.chains[0];
    let times = [chain.latency_ns.min, chain.latency_ns.mean, chain.latency_ns.max];
    assert_eq!(times, [18 * MS, 28 * MS, 38 * MS].map(Some));
    assert_eq!(
        [chain.measured, chain.unmeasured, chain.bound_exceeded, chain.deadline_missed],
        [3, 1, 2, 1]
    );
    let verdict = summary.verdict().join("\n");
    assert!(verdict.contains("latency bound for 2 of 3 releases, by up to 18 ms"), "{verdict}");
}

#[test]
fn a_lost_record_leaves_a_release_unmeasured_and_never_late() {
    let mut events = vec![Event::Job(ended(0, 0, 0, 1))];
    events.push(Event::Job(JobEnd { recorded: false, ..ended(1, 0, 5, 6) }));
    events.push(Event::Job(ended(0, 1, 100, 101)));
    events.extend(reader(ended(1, 1, 105, 106), Some(1)));
    let chain = measure(&linked(&[100, 100], None), events);
    assert_eq!((chain.measured, chain.unmeasured, chain.latency_ns.max), (1, 1, Some(6 * MS)));
    assert_eq!(
        chain.unmeasured_text().unwrap(),
        "not measured: 1 release whose records were lost, or not made with recording off"
    );
}

#[test]
fn a_new_turn_counts_on_and_forgets_what_was_on_its_way() {
    let (plan, dir) = (linked(&[100, 100], None), tempfile::tempdir().unwrap());
    let mut recorder = Recorder::new(plan.into(), simulated(), into(dir.path())).unwrap();
    for turn in 0..2 {
        assert_eq!(recorder.begin_turn(), 2 * turn);
        let [read, end] = reader(ended(1, 0, 5, 6), Some(0));
        for event in [Event::Job(ended(0, 0, 0, 1)), read, end, Event::Job(ended(0, 1, 100, 101))] {
            recorder.event(event);
        }
        recorder.end_turn(Closing::default());
    }
    let chain = recorder.finish(Closing::default()).chains.remove(0);
    assert_eq!((chain.measured, chain.unmeasured, chain.latency_ns.max), (2, 2, Some(6 * MS)));
    assert_eq!(chain.unrecorded, 0);
    let links = std::fs::read_to_string(dir.path().join("links.csv")).unwrap();
    assert!(
        links.lines().last().unwrap().contains(",1,n0,<script>document.title='run'</script>,n0,2,"),
        "{links}"
    );
}

#[test]
fn the_logs_give_the_same_plan_and_latencies_again() {
    let (mut plan, dir) = (linked(&[6, 10, 5], Some(40 * MS)), tempfile::tempdir().unwrap());
    plan.tasks[1].offset = MS;
    plan.tasks[2].task = plan.tasks[2].task.clone().with_jitter(MS).unwrap();
    let workload = Workload { least_execution: 0.3, ..Workload::default() };
    let rules = Rules { duration: Some(300 * MS), workload, ..Rules::default() };
    let chain =
        record(&plan, simulated(), into(dir.path()), simulate(&plan, &rules)).1.chains.remove(0);
    assert!(chain.measured > 40 && chain.measured + chain.unmeasured == 50, "{chain:?}");

    let run = Run::open(dir.path()).unwrap();
    assert_eq!((&run.plan.links, &run.plan.chains), (&plan.links, &plan.chains));
    let timing = |plan: &Plan| {
        let each = plan.tasks.iter().map(|t| {
            (t.offset, t.task.jitter(), t.response_bound, t.budget_deadline(), t.longest_gap)
        });
        Vec::from_iter(each)
    };
    assert_eq!(timing(&run.plan), timing(&plan));
    let mut latencies = Vec::new();
    let summary = run.read(|entry| {
        if let Entry::Latency(latency) = entry {
            latencies.push(latency.time);
        }
    });
    assert_eq!(summary.unwrap().warnings, [""; 0]);
    assert_eq!(
        (latencies.len() as u64, latencies.iter().copied().max()),
        (chain.measured, chain.latency_ns.max)
    );
}

/// `sensor` and `heater`, each with a response bound of 2 ms, in a chain with a latency bound of 7 ms.
fn oven() -> Plan {
    let tasks = ["sensor", "heater"].map(|name| task(name, dag(&[1], &[]), 50, 50));
    let [from, to] = [0, 1].map(|task| Endpoint { task, node: 0 });
    let chains = vec![Chain { name: "heat".into(), tasks: vec![0, 1], deadline: None }];
    let wiring = Wiring { links: vec![Link { from, to }], chains };
    let mut plan = analysis::plan(&tasks, &PlanOptions { wiring, ..PlanOptions::new(2) }).unwrap();
    plan.tasks.iter_mut().for_each(|task| task.response_bound = 2 * MS);
    (plan.chains[0].latency_bound, plan.chains[0].deadline) = (7 * MS, Some(7 * MS));
    plan
}

/// The sensor's `first` job, whose node works from `start_ms`. The heater gets only the next job's data.
fn late_heat(first: JobEnd, start_ms: Nanos) -> Vec<Event> {
    let (start, end) = (start_ms * MS, first.end);
    let slice = Slice {
        task: 0,
        job: 0,
        node: 0,
        core: 0,
        decided: start,
        start,
        end,
        ending: Ending::Finished,
        work: end - start,
        background: false,
    };
    let mut events = vec![Event::Slice(slice), Event::Job(first), Event::Job(ended(0, 1, 50, 51))];
    events.extend(reader(ended(1, 0, 55, 56), Some(1)));
    events
}

#[test]
fn a_late_chain_is_traced_to_the_job_that_delayed_it() {
    let slow = ended(0, 0, 0, 9);
    let at = Some(8 * MS);
    let took = "Job 0 of `sensor` took 9 ms, past its response bound of 2 ms";
    for (first, start_ms, why) in [
        (slow, 0, ": `n0` overran by 8 ms."),
        (
            JobEnd { noticed: 8 * MS, activated: at, ..slow },
            8,
            ": the kernel or host took 8 ms from it.",
        ),
        (JobEnd { activated: at, ..slow }, 8, ": it waited 8 ms for earlier jobs."),
        (slow, 8, ", and no recorded delay accounts for that: this is a defect in dagtime."),
        (JobEnd { recorded: false, ..slow }, 8, "; without its slices the record cannot say why."),
    ] {
        let summary = record(&oven(), simulated(), None, late_heat(first, start_ms)).1;
        let counts = Vec::from_iter(summary.tasks.iter().map(|task| task.response_bound_exceeded));
        assert_eq!(counts, [Some(1), Some(0)]);
        let expected = [
            "The bound of each task held for all 3 jobs, but 1 chain missed a deadline.",
            "Chain `heat` exceeded its latency bound for 1 of 2 releases, by up to 49 ms, and missed \
             its deadline 1 time; a latency bound holds only while every job completes within its \
             task's response bound.",
            &format!("{took}{why}"),
        ];
        assert_eq!(summary.verdict(), expected);
    }

    let last =
        |first| record(&oven(), simulated(), None, late_heat(first, 0)).1.verdict().pop().unwrap();
    let prompt = ended(0, 0, 0, 1);
    assert_eq!(
        last(JobEnd { reason: Some(Reason::Fault), ..prompt }),
        "Job 0 of `sensor` did not complete (failed in a node), so it passed no data on."
    );
    assert!(last(prompt).starts_with("No job of its tasks exceeded its response bound; unless"));
}

#[test]
fn a_response_that_no_delay_accounts_for_is_named_though_the_chain_was_in_time() {
    let mut plan = oven();
    (plan.chains[0].latency_bound, plan.chains[0].deadline) = (100 * MS, None);
    let last = |start_ms| {
        let events = late_heat(ended(0, 0, 0, 9), start_ms);
        record(&plan, simulated(), None, events).1.verdict().pop().unwrap()
    };
    assert_eq!(last(0), "Every chain kept within its latency bound.");
    assert!(last(8).contains("of 2 ms, and no recorded delay accounts for that"), "{}", last(8));
}

#[test]
fn a_folder_without_the_count_of_slow_jobs_gets_it_from_its_rows() {
    let dir = tempfile::tempdir().unwrap();
    let written = record(&oven(), simulated(), into(dir.path()), late_heat(ended(0, 0, 0, 9), 0)).1;
    let mut json = serde_json::to_value(&written).unwrap();
    for task in json["tasks"].as_array_mut().unwrap() {
        for field in ["response_bound_exceeded", "worst_past_response_bound", "first_incomplete"] {
            task.as_object_mut().unwrap().remove(field).unwrap();
        }
    }
    std::fs::write(dir.path().join("run.json"), json.to_string()).unwrap();
    let read: Summary = Run::open(dir.path()).unwrap().read(|_| {}).unwrap();
    assert_eq!(read.tasks, written.tasks);
}

#[test]
fn dispatch_is_blamed_only_without_a_platform_bound_and_the_headline_names_that_bound() {
    let mut plan = oven();
    plan.tasks[0].response_bound = MS;
    let mut events = late_heat(JobEnd { end: MS + MS / 10, ..ended(0, 0, 0, 1) }, 0);
    let Event::Slice(slice) = &mut events[0] else { unreachable!() };
    (slice.start, slice.work) = (MS / 10, MS);
    let mut summary = record(&plan, simulated(), None, events).1;
    let last = summary.verdict().pop().unwrap();
    assert!(last.contains("of 1 ms: dagtime's own dispatch took 100 µs, which only"), "{last}");
    summary.tasks[0].platform_bound_ns = Some(50 * MS);
    assert!(summary.headline().starts_with("The platform bound of each task held for all 3 jobs"));
}
