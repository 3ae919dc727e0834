//! The run folder: what is written, and that it reads back.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use dagtime::ErrorKind;
use dagtime::internals::analysis::ReservationKind;
use dagtime::internals::dispatch::{Event, Fault, JobEnd, Reason, Stall};
use dagtime::internals::model::Actual;
use dagtime::internals::record::{Closing, Entry, Output, Recorder, Run, RunInfo, Summary};
use serde_json::json;
use tempfile::tempdir;

use crate::support::*;

fn run_json(dir: &Path) -> serde_json::Value {
    serde_json::from_slice(&fs::read(dir.join("run.json")).unwrap()).unwrap()
}

fn totals(dir: &Path) -> Summary {
    Run::open(dir).unwrap().read(|_| {}).unwrap()
}

fn column(path: &Path, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_path(path).unwrap();
    let at = reader.headers().unwrap().iter().position(|cell| cell == name).unwrap();
    reader.records().map(|row| row.unwrap()[at].to_owned()).collect()
}

#[test]
fn the_files_have_their_documented_fields() {
    let dir = tempdir().unwrap();
    let plan = dedicated(task("t", dag(&[2, 3], &[(0, 1)]), 10, 8), 1);
    let info = RunInfo { cpus: vec![5], realtime: true, ..simulated() };
    record(&plan, info, into(dir.path()), simulate(&plan, &jobs(2)));

    let run = run_json(dir.path());
    let head = ["format_version", "complete", "realtime", "simulated", "cpus", "policy"];
    assert_eq!(json!(head.map(|key| &run[key])), json!([1, true, false, true, [5], "paths"]));
    let task = &run["tasks"][0];
    let fields =
        ["name", "jobs", "bound_ns", "platform_bound_ns", "bound_exceeded", "deadline_missed"];
    let values = fields.map(|key| task.get(key).unwrap());
    assert_eq!(json!(values), json!(["t", 2, 5 * MS, null, 0, 0]));
    assert_eq!(
        ["min", "p50", "p99", "max"].map(|key| task["response_ns"][key] == 5 * MS),
        [true; 4]
    );

    let jobs = fs::read_to_string(dir.path().join("jobs.csv")).unwrap();
    let header = "task,job,release_ns,start_ns,finish_ns,response_ns,bound_ns,deadline_ns,outcome,cause,cause_node,";
    assert!(jobs.starts_with(header), "{jobs}");
    assert!(jobs.contains("\nt,1,10000000,10000000,15000000,5000000,5000000,8000000,completed,,,"));
    let slices = fs::read_to_string(dir.path().join("slices.csv")).unwrap();
    assert!(slices.starts_with("task,job,node,cpu,level,start_ns,end_ns,"), "{slices}");
    assert!(slices.contains("\nt,1,n1,5,low,12000000,15000000,"), "{slices}");
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 7);
}

#[test]
fn a_folder_gives_back_what_was_recorded() {
    let dir = tempdir().unwrap();
    let mut tasks = three_tasks();
    tasks[0].set_actual(4, Actual::Fixed(25 * MS));
    let plan = reserved(&tasks, 2, ReservationKind::Ordinary);
    let mut events = simulate(&plan, &jobs(20));
    events.insert(40, Event::Stall(Stall { core: 1, start: 5, end: 9 }));
    let describe = |event: &Event| format!("{event:?}");
    let mut written: Vec<_> = events.iter().map(describe).collect();
    let info = RunInfo { cpus: vec![7, 3], ..simulated() };
    let (records, summary) = record(&plan, info, into(dir.path()), events);

    let (mut read, mut read_records) = (Vec::new(), Vec::new());
    let run = Run::open(dir.path()).unwrap();
    let totals = run.read(|entry| match entry {
        Entry::Latency(_) => {}
        Entry::Stall(stall) => read.push(describe(&Event::Stall(*stall))),
        Entry::Job(record, trail) => {
            read.extend(trail.slices.iter().map(|&slice| describe(&Event::Slice(slice))));
            read.extend(trail.services.iter().map(|&service| describe(&Event::Service(service))));
            read.push(describe(&Event::Job(record.end)));
            read_records.push(record.clone());
        }
    });
    written.sort();
    read.sort();
    assert_eq!(read, written);
    assert_eq!(format!("{read_records:?}"), format!("{records:?}"));
    assert_eq!(totals.unwrap(), summary);
    for (restored, original) in run.plan.tasks.iter().zip(&plan.tasks) {
        assert_eq!(format!("{:?}", restored.schedule), format!("{:?}", original.schedule));
        assert_eq!(restored.lanes, original.lanes);
    }
}

#[test]
fn percentiles_are_within_a_thousandth_and_never_above_the_maximum() {
    let plan = dedicated(task("t", dag(&[1], &[]), 100, 100), 1);
    let response = |job: u64| 1000 + job * job * 977;
    let ends = (0..1000).map(|job| JobEnd {
        job,
        activated: Some(0),
        end: response(job),
        ..JobEnd::default()
    });
    let times = record(&plan, simulated(), None, ends.map(Event::Job)).1.tasks[0].response_ns;
    for (found, job) in [(times.p50, 499), (times.p90, 899), (times.p99, 989), (times.p999, 998)] {
        let exact = response(job);
        assert!((exact..=exact + exact / 1000).contains(&found.unwrap()), "{found:?} {exact}");
    }
    assert_eq!((times.min, times.max), (Some(response(0)), Some(response(999))));
}

#[test]
fn names_and_errors_stay_text() {
    let dir = tempdir().unwrap();
    let plan = dedicated(hostile_task(), 2);
    let mut events = simulate(&plan, &jobs(1));
    let (node, reason) = (Some(2), Some(Reason::Fault));
    events.push(Event::Fault(Fault { task: 0, job: 1, node: 2, error: "@SUM(\"x\",\n1)".into() }));
    events.push(Event::Job(JobEnd {
        job: 1,
        activated: Some(0),
        node,
        reason,
        ..JobEnd::default()
    }));
    let (_, summary) = record(&plan, simulated(), into(dir.path()), events);

    let mut cells = column(&dir.path().join("slices.csv"), "node");
    cells.sort();
    cells.dedup();
    assert_eq!(cells, ["''quoted", "'=1+1", HOSTILE[0], HOSTILE[1], HOSTILE[4], HOSTILE[5]]);
    assert_eq!(column(&dir.path().join("jobs.csv"), "error"), ["", "'@SUM(\"x\",\n1)"]);
    assert_eq!(run_json(dir.path())["tasks"][0]["name"], HOSTILE[0]);
    assert_eq!(run_json(dir.path())["tasks"][0]["faults"][0]["node"], "=1+1");
    assert_eq!(totals(dir.path()), summary);
}

#[test]
fn an_earlier_run_is_replaced_only_on_request_and_other_files_stay() {
    let dir = tempdir().unwrap();
    let plan = Arc::new(dedicated(task("t", figure_one(), 20, 20), 2));
    fs::write(dir.path().join("notes.txt"), "mine").unwrap();
    record(&plan, simulated(), into(dir.path()), simulate(&plan, &jobs(3)));
    fs::write(dir.path().join("report.html"), "stale").unwrap();

    let error = Recorder::new(plan.clone(), simulated(), into(dir.path())).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Input && error.to_string().contains("--overwrite"),
        "{error}"
    );
    assert_eq!(totals(dir.path()).jobs(), 3);

    let overwrite = Some(Output { dir: dir.path().into(), overwrite: true });
    let running = Recorder::new(plan.clone(), simulated(), overwrite.clone()).unwrap();
    assert_eq!((totals(dir.path()).jobs(), totals(dir.path()).complete), (0, false));
    assert_eq!(fs::read(dir.path().join("notes.txt")).unwrap(), b"mine");
    assert!(!dir.path().join("report.html").exists());
    let error = Recorder::new(plan, simulated(), overwrite).unwrap_err();
    assert!(error.to_string().starts_with("another run is writing"), "{error}");
    drop(running);
}

#[test]
fn an_unfinished_folder_reads_wherever_a_log_was_cut() {
    let dir = tempdir().unwrap();
    let plan = Arc::new(dedicated(hostile_task(), 2));
    let mut recorder = Recorder::new(plan.clone(), simulated(), into(dir.path())).unwrap();
    let early = fs::read(dir.path().join("run.json")).unwrap();
    simulate(&plan, &jobs(2)).into_iter().for_each(|event| _ = recorder.event(event));
    drop(recorder);
    fs::write(dir.path().join("run.json"), early).unwrap();

    for name in ["jobs.csv", "slices.csv"] {
        let (path, mut last) = (dir.path().join(name), 0);
        let whole = fs::read(&path).unwrap();
        for length in 0..=whole.len() {
            fs::write(&path, &whole[..length]).unwrap();
            let summary = totals(dir.path());
            assert!(!summary.complete && summary.jobs() >= last, "{name} {length}");
            last = summary.jobs();
            assert!(name != "jobs.csv" || (last == 2) == (length == whole.len()));
        }
        assert_eq!(last, 2);
    }
}

#[test]
fn a_damaged_folder_gets_its_place_and_cause() {
    let dir = tempdir().unwrap();
    let plan = dedicated(task("t", figure_one(), 20, 20), 2);
    record(&plan, simulated(), into(dir.path()), simulate(&plan, &jobs(3)));
    let cases = [
        ("slices.csv", "t,0,n0,", "t,0,n99,", "slices.csv:2: `n99` is no `node` of this run"),
        ("jobs.csv", "t,1,", "t,one,", "jobs.csv:3: `one` is no `job` of this run"),
        ("jobs.csv", "release_ns", "release", "jobs.csv:1: no column `release_ns`"),
        ("plan.json", "\"order\":[", "\"order\":[77,", "names a node that does not exist"),
        ("run.json", "\"format_version\": 1", "\"format_version\": 2", "use a later version"),
    ];
    for (name, from, to, expected) in cases {
        let path = dir.path().join(name);
        let text = fs::read_to_string(&path).unwrap();
        fs::write(&path, text.replacen(from, to, 1)).unwrap();
        let error = Run::open(dir.path()).and_then(|run| run.read(|_| {})).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(expected),
            "{error}"
        );
        fs::write(&path, text).unwrap();
    }
    fs::remove_file(dir.path().join("slices.csv")).unwrap();
    assert_eq!(totals(dir.path()).warnings, ["slices.csv lacks rows of 3 jobs"]);
}

#[test]
fn lost_events_and_stuck_nodes_are_counted_and_told() {
    let plan = Arc::new(dedicated(task("t", figure_one(), 20, 20), 2));
    let mut recorder = Recorder::new(plan.clone(), simulated(), None).unwrap();
    simulate(&plan, &jobs(3)).into_iter().for_each(|event| _ = recorder.event(event));
    assert!(recorder.summary().is_clean());
    let closing =
        Closing { lost_events: 7, lost_jobs: vec![2], stuck: vec![(0, 4)], ..Closing::default() };
    let summary = recorder.finish(closing);
    assert_eq!((summary.jobs(), summary.tasks[0].lost_jobs, summary.is_clean()), (5, 2, false));
    let told = [
        "node `n4` of task `t` never returned",
        "a full event ring lost 7 events, and with them 2 jobs",
    ];
    assert_eq!(summary.troubles(), told);
}
