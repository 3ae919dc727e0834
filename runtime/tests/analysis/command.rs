//! `dagtime analyze`, as scripts and people see it.

use std::process::{Command, Output};

use dagtime::internals::analysis::Platform;
use dagtime::internals::doctor::{Profile, save_profile};
use dagtime::internals::formats::write_toml;
use dagtime::internals::model::{Dag, MILLISECOND, Task};
use dagtime::internals::os::Machine;
use serde_json::{Value, json};

use crate::graphs::figure_1;

fn figure() -> Task {
    Task::new("figure", figure_1(MILLISECOND))
}

fn analyze(tasks: &[Task], options: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("tasks.toml");
    std::fs::write(&file, write_toml(tasks)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dagtime"));
    command.arg("analyze").arg(file).args(options).output().unwrap()
}

fn text(tasks: &[Task], options: &[&str]) -> String {
    let output = analyze(tasks, options);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn first_task(task: Task, options: &[&str]) -> Value {
    let json = text(&[task], &[options, &["--json"]].concat());
    serde_json::from_str::<Value>(&json).unwrap()["tasks"][0].take()
}

#[test]
fn the_json_has_the_promised_fields() {
    let task = first_task(figure(), &["--cores=3", "--collection=greedy"]);
    let expected = json!({
        "name": "figure", "nodes": 9, "edges": 9, "volume_ns": 18_000_000,
        "longest_path_ns": 10_000_000, "width": 4, "period_ns": null, "deadline_ns": null,
        "cores": 3, "policy": "paths", "paths": [["n0", "n6", "n4", "n5"], ["n0", "n1", "n2"]],
        "bound_ns": 12_000_000, "platform_bound_ns": null,
        "bounds": {
            "lower_ns": 10_000_000, "federated_ns": 12_666_667, "npca_ns": 12_000_000,
            "npca_non_preemptive_ns": 14_000_000, "multi_path_ns": 11_000_000,
            "ranked_ns": 10_666_667, "shaped_ns": 10_000_000,
        },
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(task.get(key), Some(value), "{key}");
    }
}

#[test]
fn best_is_named_by_what_it_picks() {
    let task = first_task(figure(), &["--cores=2", "--policy=best"]);
    assert_eq!((&task["policy"], &task["bound_ns"]), (&json!("shaped"), &json!(11_000_000)));
    assert_eq!(task["paths"], json!([]));
    assert_ne!(task["added_edges"], json!([]));
}

#[test]
fn people_get_the_policies_side_by_side() {
    let expected = "\
figure: 9 nodes, 9 edges, width 4, period 13 ms, deadline 13 ms
volume 18 ms, longest path 10 ms, lower bound 10 ms on 2 cores

policy           bound  over lower  meets deadline  fewest cores  by
paths            14 ms      +40.0%  no                         3  multi-path
paths-np         14 ms      +40.0%  no                         3  multi-path
ranked         12.5 ms      +25.0%  yes                        2  ranked
shaped (best)    11 ms      +10.0%  yes                        2  shaped
stealing         14 ms      +40.0%  no                         3  multi-path

The paper's bounds: federated 14 ms, npca 14 ms, npca non-preemptive 18 ms

Policy paths: bound 14 ms, with 1 path at the low level
  n0 -> n6 -> n4 -> n5

On 2 cores under `paths`, task `figure` is not sure to meet its deadline.
Its bound is 14 ms, and its deadline is 13 ms.
`--policy shaped` would meet it on these cores.
";
    assert_eq!(text(&[figure()], &["--cores=2", "--period=13ms"]), expected);
}

/// The last paragraph, on one line.
fn answer(tasks: &[Task], options: &[&str]) -> String {
    text(tasks, options).rsplit("\n\n").next().unwrap().trim_end().replace('\n', " ")
}

#[test]
fn the_last_sentences_say_whether_the_deadline_is_met() {
    let of = |options: &str| answer(&[figure()], &Vec::from_iter(options.split(' ')));
    assert_eq!(of("--cores=2"), "Task `figure` has no deadline to meet; --deadline gives it one.");
    assert_eq!(
        of("--cores=2 --period=14ms"),
        "On 2 cores under `paths`, task `figure` meets its deadline. Its bound is 14 ms, and its \
         deadline is 14 ms."
    );
    for (options, end) in [
        ("--cores=1 --period=13ms", "is 13 ms. 3 cores would meet it."),
        ("--cores=4 --period=9ms", "No number of cores is enough: its longest path takes 10 ms."),
        ("--cores=2 --period=5ms --deadline=20ms", "within that bound, so jobs can queue."),
    ] {
        assert!(of(options).ends_with(end), "{}", of(options));
    }

    let short = Task::new("short", Dag::numbered(&[MILLISECOND], &[]).unwrap());
    assert_eq!(
        answer(&[figure(), short], &["--cores=2", "--period=13ms"]),
        "The deadline is sure to be met for 1 of 2 tasks with a deadline, each alone on 2 cores."
    );
}

#[test]
fn a_bound_past_the_period_is_no_promise_for_every_job() {
    let output = analyze(&[figure()], &["--cores=2", "--period=5ms", "--deadline=20ms"]);
    assert!(String::from_utf8(output.stderr).unwrap().contains("longer than the period of 5 ms"));
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(table.contains("one job") && !table.contains("yes"), "{table}");
}

#[test]
fn jitter_brings_two_releases_closer_than_the_period() {
    // The bound is 14 ms.
    for (jitter, one_job) in [(2, false), (3, true)] {
        let tasks = [figure().with_jitter(jitter * MILLISECOND).unwrap()];
        let output = analyze(&tasks, &["--cores=2", "--period=16ms"]);
        let [table, notes] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
        let row = table.lines().find(|row| row.starts_with("paths ")).unwrap();
        let marks = [row.contains("one job"), row.contains("2*"), notes.contains("jitter, 13 ms")];
        assert_eq!(marks, [one_job; 3], "{table}{notes}");
    }
}

#[test]
fn a_batch_has_a_row_for_each_task_and_names_stay_text() {
    let table = text(&[figure(), figure().with_name("a\x1b[2J")], &["--cores=2"]);
    let rows: Vec<_> = table.lines().skip(3).map(|row| row.split(' ').next().unwrap()).collect();
    assert_eq!(rows, ["figure", "a\\u{1b}[2J"]);
}

#[test]
fn a_profile_adds_the_platform_bound() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("profile.json");
    let platform = Platform { release_ns: 500, handoff_ns: 10, ..Platform::default() };
    save_profile(&file, &Profile::new(&platform, &Machine::default(), Default::default())).unwrap();
    let task = first_task(figure(), &["--cores=4", "--platform", file.to_str().unwrap()]);
    assert_eq!([&task["bound_ns"], &task["platform_bound_ns"]], [10_000_000, 10_000_540]);
    let options = ["--cores=4", "--period=11ms", "--platform", file.to_str().unwrap()];
    assert!(answer(&[figure()], &options).contains("Its platform bound is 10.001 ms"));
}

#[test]
fn a_ranked_bound_that_is_left_out_has_a_note() {
    let task = Task::new("wide", Dag::numbered(&[1; 1001], &[]).unwrap());
    let output = analyze(&[task], &["--cores=2", "--json"]);
    assert!(
        String::from_utf8(output.stderr).unwrap().contains("left out for more than 1000 nodes")
    );
    let json: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(json["tasks"][0]["bounds"].get("ranked_ns"), Some(&Value::Null));
}

#[test]
fn impossible_core_counts_are_bad_input() {
    for cores in ["--cores=0", "--cores=1025"] {
        let output = analyze(&[figure()], &[cores]);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    }
}

#[test]
fn a_deadline_is_not_met_if_the_kernel_may_throttle_past_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("profile.json");
    let budget = Some((950 * MILLISECOND, 1000 * MILLISECOND));
    let platform = Platform { realtime_budget_ns: budget, ..Platform::default() };
    save_profile(&file, &Profile::new(&platform, &Machine::default(), Default::default())).unwrap();
    let verdict = |wcet_us: u64, period| {
        let task = Task::new("t", Dag::numbered(&[wcet_us * 1000], &[]).unwrap());
        let output = analyze(&[task], &["--cores=1", period, "--platform", file.to_str().unwrap()]);
        let table = String::from_utf8(output.stdout).unwrap();
        assert!(table.contains("\"fewest cores\" is without the machine's costs"), "{table}");
        let met = table.contains(" yes ");
        (met, String::from_utf8(output.stderr).unwrap().contains("real-time budget"))
    };
    assert_eq!(verdict(9_200, "--period=10ms"), (true, false));
    assert_eq!(verdict(9_800, "--period=10ms"), (false, true));
    assert_eq!(verdict(3_000_000, "--period=10s"), (true, true));
}

#[test]
fn fewest_cores_that_serve_one_job_only_are_marked() {
    let chain = Task::new("chain", Dag::numbered(&[3 * MILLISECOND; 2], &[(0, 1)]).unwrap());
    for (period, marked) in [("--period=4ms", true), ("--period=6ms", false)] {
        let options = ["--cores=2", "--deadline=12ms", period];
        for tasks in [vec![chain.clone()], vec![chain.clone(), chain.clone().with_name("twin")]] {
            let table = text(&tasks, &options);
            let marks = [" 1*", "\n* For one job only", "`dagtime provision`"];
            assert_eq!(marks.map(|mark| table.contains(mark)), [marked; 3], "{table}");
            assert_eq!(table.contains("\"fewest cores\" assume --policy paths"), tasks.len() > 1);
        }
        let offer = &first_task(chain.clone(), &options)["policies"][0];
        assert_eq!(
            json!([offer["fewest_cores"], offer["fewest_cores_one_job"]]),
            json!([1, marked])
        );
    }
}
