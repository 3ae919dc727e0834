//! `dagtime provision` and `dagtime generate`.

use std::process::{Command, Output};

use dagtime::internals::formats::write_toml;
use dagtime::internals::model::MILLISECOND as MS;
use serde_json::{Value, json};

use crate::{figure_1, task};

fn dagtime(arguments: &str, file: Option<&[u8]>) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dagtime"));
    command.args(arguments.split(' ')).current_dir(&folder);
    if let Some(file) = file {
        std::fs::write(folder.path().join("tasks.toml"), file).unwrap();
        command.arg("tasks.toml");
    }
    command.output().unwrap()
}

fn provision(arguments: &str) -> Output {
    let file = write_toml(&[task("figure", figure_1(MS), 16 * MS, 16 * MS)]);
    dagtime(&format!("provision {arguments}"), Some(file.as_bytes()))
}

fn json(output: &Output, status: i32) -> Value {
    assert_eq!(output.status.code(), Some(status), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_papers_examples_come_from_the_command_line() {
    let gang = json(&provision("--cores 4 --reservation gang --json"), 0);
    assert_eq!(gang["admitted"], true);
    assert_eq!(gang["tasks"][0]["budgets_ns"], json!([14 * MS, 14 * MS]));
    assert_eq!(gang["tasks"][0]["paths"], json!([["n0", "n6", "n4", "n5"]]));
    assert_eq!(gang["tasks"][0]["waste"], 10.0 / 28.0);
    assert_eq!(gang["tasks"][0]["placement"][0][0]["cores"], json!([0, 1]));

    let fixed = "--cores 4 --reservation ordinary --collection greedy --size 4 --paths 3";
    let ordinary = json(&provision(&format!("{fixed} --json")), 0);
    assert_eq!(ordinary["tasks"][0]["budgets_ns"], json!(vec![13_500_000; 4]));
    assert!(String::from_utf8(provision(fixed).stdout).unwrap().contains("4 × 13.5 ms"));
}

#[test]
fn a_refusal_has_status_1_and_still_prints_json() {
    let output = provision("--cores 1 --json");
    let verdict = json(&output, 1);
    assert_eq!(
        (&verdict["admitted"], &verdict["tasks"][0]["name"]),
        (&json!(false), &json!("figure"))
    );
    assert_eq!(verdict["refusal"]["fewest_cores"], 2);
    assert!(String::from_utf8(output.stderr).unwrap().contains("2 cores would do"));
    assert!(provision("--cores 1").stdout.starts_with(b"Not admitted: gang or ordinary"));
    assert!(
        provision("--cores 1 --reservation gang").stdout.starts_with(b"Not admitted: gang res")
    );
}

#[test]
fn a_generated_set_can_be_provisioned() {
    let generate =
        |seed| dagtime(&format!("generate --tasks 4 --utilisation 1.5 --seed {seed}"), None).stdout;
    assert!(generate(1) == generate(1) && generate(1) != generate(2));
    let verdict = json(&dagtime("provision --cores 8 --json", Some(&generate(1))), 0);
    assert_eq!(verdict["tasks"].as_array().unwrap().len(), 4);
}

#[test]
fn bad_options_have_status_2() {
    let generate = [
        "--parallelism 0",
        "--probability 1.5",
        "--probability NaN",
        "--layers 9..3",
        "--layers 1000000",
        "--tasks 0",
        "--tightness 1",
        "--utilisation 0",
        "--utilisation 1e300",
        "--utilisation 1 --deadline-factor 0",
        "--periods 1ms",
        "--wcet 1..18446744073709551615",
    ];
    let generated = generate.map(|options| dagtime(&format!("generate {options}"), None));
    let sized = ["--cores 0", "--cores 4 --size 0", "--cores 4 --size 2 --paths 3"].map(provision);
    for (index, output) in generated.iter().chain(&sized).enumerate() {
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "case {index}");
    }
}

#[test]
fn chains_responses_and_headroom_are_printed() {
    let file = include_str!("../../../examples/tasks/reference-system.toml");
    let run = |arguments: &str| dagtime(&format!("provision {arguments}"), Some(file.as_bytes()));
    let verdict = json(&run("--cores 4 --json"), 0);
    let (lidar, hot) = (&verdict["tasks"][0], &verdict["chains"][0]);
    assert_eq!(lidar["budgets_ns"], json!([22_500_000, 22_500_000]));
    assert_eq!(
        (&lidar["response_bound_ns"], &lidar["headroom"]),
        (&json!(22_500_000), &json!(1.4))
    );
    let bounds =
        ["name", "latency_bound_ns", "reaction_bound_ns", "deadline_ns"].map(|key| &hot[key]);
    assert_eq!(json!(bounds), json!(["hot-path", 22_500_000, 122_500_000, 31_500_000]));
    let text = String::from_utf8(run("--cores 4").stdout).unwrap();
    assert!(text.contains("1.40×") && text.contains("lidar 22.5 ms + wait 77.5 ms"), "{text}");

    let refused = json(&run("--cores 1 --json"), 1);
    assert_eq!(refused["refusal"]["chain"], "hot-path");
    assert!(run("--cores 1").stdout.starts_with(b"Not admitted: chain `hot-path` on 1 core"));
    assert_eq!(refused["chains"][0]["latency_bound_ns"], Value::Null);
}
