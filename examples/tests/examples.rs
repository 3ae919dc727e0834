//! Each example runs to its end, and so has passed its own check against a sequential run.

#[path = "../../runtime/tests/common/mod.rs"]
mod common;

use std::path::Path;
use std::process::Command;

fn attempt(program: &str, argument: &str, folder: &Path) -> Result<String, String> {
    let output = Command::new(program).arg(argument).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    if output.status.success() { Ok(out) } else { Err(out + &err) }
}

fn run(program: &str, argument: &str, folder: &Path) -> String {
    attempt(program, argument, folder).unwrap()
}

/// Runs a program once for each argument, and returns the last output. What it measures decides
/// whether it is admitted, so after a refusal it starts again, in the hope of a calmer moment.
fn run_measured(program: &str, arguments: &[&str], folder: &Path) -> String {
    for _ in 0..30 {
        let mut runs = arguments.iter().map(|argument| attempt(program, argument, folder));
        match runs.try_fold(String::new(), |_, output| output) {
            Ok(out) => return out,
            Err(text) => assert!(text.contains("(NotAdmitted)"), "{text}"),
        }
    }
    panic!("{program} was never admitted");
}

#[test]
fn hello_prints_each_result_and_fits_the_readme() {
    let Some(_turn) = common::realtime() else { return };
    let out = run(env!("CARGO_BIN_EXE_hello"), "", Path::new("."));
    let values: Vec<_> = out.lines().filter_map(|line| line.split_once("Some(")).collect();
    let values: Vec<_> = values.iter().map(|(_, value)| *value).collect();
    assert_eq!(
        values,
        ["(100, false))", "(200, true))", "(300, false))", "(400, true))", "(500, false))"]
    );
    let source = include_str!("../src/bin/hello.rs");
    assert!(source.lines().count() <= 25 && include_str!("../../README.md").contains(source));
}

#[test]
fn the_image_pipeline_matches_a_sequential_run() {
    let Some(_turn) = common::realtime() else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = run_measured(env!("CARGO_BIN_EXE_image"), &["out"], folder.path());
    assert!(out.contains("all 30 masks match"), "{out}");
    assert!(folder.path().join("out/jobs.csv").exists());
}

#[test]
fn the_control_loop_matches_a_sequential_run() {
    let Some(_turn) = common::realtime() else { return };
    let out = run(env!("CARGO_BIN_EXE_control"), "", Path::new("."));
    assert!(out.contains("1000 steps and "), "{out}");
}

#[test]
fn the_guides_program_is_profiled_then_admitted_and_measured() {
    let Some(_turn) = common::realtime() else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = run_measured(env!("CARGO_BIN_EXE_guide"), &["profile", "run"], folder.path());
    assert!(out.contains("100 of 100 jobs completed") && out.contains("platform bound"), "{out}");
}

#[test]
fn the_two_rate_example_brakes_and_fits_the_guide() {
    let source = include_str!("../src/bin/two_rates.rs");
    assert!(source.lines().count() < 50 && include_str!("../../docs/guide.md").contains(source));
    let Some(_turn) = common::realtime() else { return };
    let folder = tempfile::tempdir().unwrap();
    let out = run(env!("CARGO_BIN_EXE_two_rates"), "", folder.path());
    assert!(folder.path().join("logs/links.csv").exists());
    assert!(out.contains("braking at ") && out.contains("chain braking: latency bound"), "{out}");
    assert!(out.contains("lidar: 8 of 8 jobs") && !out.contains("warning:"), "{out}");
}

#[test]
fn the_reference_system_carries_its_scans_to_the_vehicle() {
    let Some(_turn) = common::realtime() else { return };
    let out = run_measured(env!("CARGO_BIN_EXE_reference_system"), &[""], Path::new("."));
    assert!(out.contains("reached the vehicle, whole and in order"), "{out}");
}
