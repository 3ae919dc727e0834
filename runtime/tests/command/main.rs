//! `dagtime run` and `dagtime simulate`, each in a process of its own.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/unprivileged.rs"]
mod unprivileged;

use std::os::unix::process::CommandExt;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use common::realtime;
use unprivileged::unprivileged;

/// On two cores `slow` runs low, and the fan that `gate` releases preempts it.
const FAN: &str = r#"
[[task]]
name = "fan"
period = "200ms"

[task.nodes]
slow = { wcet = "60ms" }
gate = { wcet = "10ms" }
a = { wcet = "5ms", after = ["gate"] }
b = { wcet = "5ms", after = ["gate"] }
c = { wcet = "5ms", after = ["gate"] }
"#;

fn single(node: &str, period: &str) -> String {
    format!(
        "[[task]]\nname = \"{period}\"\nperiod = \"{period}\"\n[task.nodes]\nonly = {{ {node} }}\n"
    )
}

/// A folder with `task.toml`, for commands that write into `out`.
struct Place(TempDir);

impl Place {
    fn new(task: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("task.toml"), task).unwrap();
        Self(folder)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dagtime"));
        command
            .args(line.split(' '))
            .args(["task.toml", "--out", "out", "--overwrite"])
            .current_dir(&self.0);
        command
    }

    #[track_caller]
    fn expect(&self, status: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{output:?}");
        output
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join("out").join(name)).unwrap_or_default()
    }

    fn summary(&self) -> Value {
        serde_json::from_str(&self.read("run.json")).unwrap()
    }

    fn rows(&self, name: &str) -> usize {
        self.read(name).lines().skip(1).count()
    }
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

#[test]
fn a_real_run_logs_each_job_beside_both_bounds() {
    let Some(_turn) = realtime() else { return };
    let place = Place::new(FAN);
    let output = place.expect(0, "run --cores 2 --jobs 3 --json");
    let summary = place.summary();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), summary);
    assert_eq!((&summary["realtime"], &summary["policy"]), (&true.into(), &"paths".into()));
    let task = &summary["tasks"][0];
    assert!(task["platform_bound_ns"].as_u64() > task["bound_ns"].as_u64());
    assert!(task["response_ns"]["min"].as_u64() >= Some(60_000_000));
    assert_eq!(place.rows("jobs.csv"), 3);
    assert!(place.read("slices.csv").contains(",stopped,"));
}

#[test]
fn without_privileges_it_runs_without_preemption_and_says_so() {
    let place = Place::new(FAN);
    let output = unprivileged(place.command("run --cores 1 --jobs 2"));
    assert!(output.status.success(), "{output:?}");
    for part in ["warning: running without real-time priority", "To fix it", "paths-np"] {
        assert!(stderr(&output).contains(part), "{output:?}");
    }
    let summary = place.summary();
    assert_eq!((&summary["realtime"], &summary["policy"]), (&false.into(), &"paths-np".into()));
    assert_eq!(place.rows("slices.csv"), 2 * 5);
}

#[test]
fn real_time_can_be_required() {
    let place = Place::new(FAN);
    let output = unprivileged(place.command("run --cores 1 --require-realtime"));
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    assert_eq!(place.read("run.json"), "");
}

#[test]
fn a_signal_ends_the_run_with_complete_logs() {
    let Some(_turn) = realtime() else { return };
    use libc::{SIG_DFL, SIG_IGN, SIGHUP, SIGINT, SIGTERM};
    for (signals, on_hang_up, status, command) in [
        (&[SIGINT][..], SIG_DFL, 130, "run"),
        (&[SIGTERM], SIG_DFL, 143, "run"),
        (&[SIGHUP], SIG_DFL, 129, "run"),
        (&[SIGHUP, SIGTERM], SIG_IGN, 143, "run"),
        (&[SIGINT], SIG_DFL, 130, "simulate"),
    ] {
        let place = Place::new(&single("wcet = \"1ms\"", "5ms"));
        let mut command = place.command(&format!("{command} --cores 1 --jobs 1000000000"));
        // SAFETY: `signal` may be called between fork and exec.
        unsafe {
            command.pre_exec(move || {
                libc::signal(SIGHUP, on_hang_up);
                Ok(())
            })
        };
        // Writing fails there, as on a terminal that has hung up.
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let mut child = command.stdout(full).stderr(Stdio::null()).spawn().unwrap();
        for &signal in signals {
            // After a signal that ends the run, a few more jobs can come, but not so many.
            let (began, rows) = (Instant::now(), place.rows("jobs.csv") + 100);
            while place.rows("jobs.csv") < rows && began.elapsed() < Duration::from_secs(30) {
                std::thread::sleep(Duration::from_millis(10));
            }
            // SAFETY: the call takes no pointer, and the child has not been waited for.
            unsafe { libc::kill(child.id() as libc::pid_t, signal) };
        }
        assert_eq!(child.wait().unwrap().code(), Some(status));
        let summary = place.summary();
        assert_eq!(summary["complete"], true);
        assert_eq!(summary["tasks"][0]["jobs"], place.rows("jobs.csv"));
        assert_eq!(summary["tasks"][0]["outcomes"]["completed"], place.rows("slices.csv"));
    }
}

#[test]
fn a_node_that_does_not_return_is_named_and_fails_the_run() {
    let Some(_turn) = realtime() else { return };
    let place = Place::new(&single("wcet = \"1ms\", actual = \"3600s\"", "5ms"));
    place.expect(1, "run --cores 1 --jobs 1 --hang-limit 100ms");
    assert!(place.read("jobs.csv").contains(",hung,only,"));
}

#[test]
fn several_tasks_get_reservations_or_a_refusal() {
    let light = single("wcet = \"10ms\"", "100ms") + &single("wcet = \"10ms\"", "200ms");
    let place = Place::new(&light);
    place.expect(0, "simulate --cores 1 --jobs 5 --strict");
    assert_eq!(place.rows("jobs.csv"), 10);
    let place = Place::new(&(light + &single("wcet = \"290ms\"", "300ms")));
    assert!(stderr(&place.expect(1, "simulate --cores 1")).contains("2 cores"));
}

#[test]
fn a_set_that_only_free_cores_could_serve_needs_no_platform() {
    let Some(_turn) = realtime() else { return };
    let place =
        Place::new(&(single("wcet = \"5ms\"", "10ms") + &single("wcet = \"10ms\"", "20ms")));
    assert!(stderr(&place.expect(1, "run --cores 1 --jobs 2")).contains("--no-platform"));
    place.expect(0, "run --cores 1 --jobs 2 --no-platform");
    assert_eq!(place.summary()["tasks"][0]["platform_bound_ns"], Value::Null);
}

#[test]
fn only_strict_makes_a_late_job_a_verdict() {
    let place = Place::new(&single("wcet = \"1ms\", actual = \"2ms\"", "5ms"));
    place.expect(0, "simulate --cores 1");
    place.expect(1, "simulate --strict --cores 1");
    place.expect(1, "simulate --cores 1 --period 1ms --overload stop");
    assert_eq!(place.rows("jobs.csv"), 2);
}

#[test]
fn a_seed_repeats_its_draws() {
    let place = Place::new(FAN);
    let jobs = |seed| {
        place.expect(
            0,
            &format!("simulate --cores 2 --min-execution 50% --max-gap 1 --strict --seed {seed}"),
        );
        place.read("jobs.csv")
    };
    assert_eq!(jobs(1), jobs(1));
    assert_ne!(jobs(1), jobs(2));
}

#[test]
fn bad_options_are_named() {
    let place = Place::new(FAN);
    for (line, cause) in [
        ("run --cores 1000", "1000 cores were asked for"),
        ("run --cpus 1023", "CPU 1023 cannot be used"),
        ("run --cpus 3-1", "--cpus: `3-1`"),
        ("run --cores 2 --cpus 0", "the CPU list 0 has 1"),
        ("run --priority 99", "from 2 to 98"),
        ("simulate --cores 1025", "1024"),
        ("simulate --cores 2 --min-execution 2", "from 0 to 1"),
        ("simulate --cores 2 --replay", "no node has any"),
        ("simulate --cores 2 --queue-limit 99999999999", "past the limit"),
    ] {
        let output = place.expect(2, line);
        assert!(stderr(&output).replace(',', "").contains(cause), "{output:?}");
    }
    assert_eq!(place.read("run.json"), "");
}

/// A slow task feeds a fast one.
const LINKED: &str = r#"
[[task]]
name = "lidar"
period = "50ms"
[task.nodes]
scan = { wcet = "2ms" }

[[task]]
name = "control"
period = "20ms"
[task.nodes]
steer = { wcet = "1ms" }

[[link]]
from = { task = "lidar", node = "scan" }
to = { task = "control", node = "steer" }

[[chain]]
name = "obstacle"
tasks = ["lidar", "control"]
"#;

#[test]
fn a_duration_ends_all_tasks_together_and_chains_are_measured() {
    let place = Place::new(LINKED);
    let check = |command: &str| {
        let output = place.expect(0, &format!("{command} --cores 2 --duration 400ms"));
        let summary = place.summary();
        assert_eq!([0, 1].map(|task| summary["tasks"][task]["jobs"].as_u64()), [Some(8), Some(20)]);
        assert!(summary["tasks"][0]["response_bound_ns"].as_u64() <= Some(50_000_000));
        assert!(summary["chains"][0]["latency_ns"]["min"].as_u64() >= Some(3_000_000), "{summary}");
        assert!(place.read("links.csv").starts_with("task,job,node,from_task,from_node,from_job"));
        assert_eq!(place.rows("links.csv"), 20);
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(text.starts_with("The bound") && text.contains("\nlatency bound"), "{text}");
        assert!(text.contains("\npast response bound"), "{text}");
    };
    check("simulate");
    place.expect(2, "simulate --cores 2 --duration 1s --jobs 5");
    let Some(_turn) = realtime() else { return };
    check("run --no-platform");
}

#[test]
fn releases_that_a_chain_never_delivered_are_counted() {
    let place = Place::new(LINKED);
    let printed = |end| {
        String::from_utf8(place.expect(0, &format!("simulate --cores 2 {end}")).stdout).unwrap()
    };
    let remark = "\nchain obstacle: not measured: 6 releases whose data had not reached task \
                  `control` by its last job\n";
    assert!(printed("--jobs 10").ends_with(remark), "{}", printed("--jobs 10"));
    assert!(!printed("--duration 500ms").contains("not measured"));
}

#[test]
fn several_policies_take_turns_and_each_gets_a_folder() {
    let place = Place::new(&single(r#"wcet = "2ms""#, "10ms"));
    let options = "--cores 1 --jobs 60 --min-execution 0.5 --policy paths,best --json";
    let work = |policy: &str| -> Vec<String> {
        let slices = place.read(&format!("{policy}/slices.csv"));
        let rows = slices.lines().skip(1).map(|row| Vec::from_iter(row.split(',')));
        rows.map(|cells| format!("job {} took {}", cells[1], cells[9])).collect()
    };
    place.expect(0, &format!("simulate {options}"));
    let drawn = work("paths");
    assert_eq!((drawn.len(), &drawn), (60, &work("best")));
    place.expect(2, "simulate --cores 1 --policy best,best");

    let Some(_turn) = realtime() else { return };
    let printed: Value =
        serde_json::from_slice(&place.expect(0, &format!("run {options}")).stdout).unwrap();
    let [paths, best] = ["paths", "best"].map(|policy| &printed["runs"][policy]);
    assert!(paths["platform"].is_object() && paths["platform"] == best["platform"]);
    for (policy, run) in [("paths", paths), ("best", best)] {
        assert_eq!(
            run,
            &serde_json::from_str::<Value>(&place.read(&format!("{policy}/run.json"))).unwrap()
        );
        assert_eq!((run["complete"].as_bool(), work(policy)), (Some(true), drawn.clone()));
    }
    // The second turn of each comes after the first of both, in the other order.
    let second = |run: &Value| run["turn_starts_ns"][1].as_u64().unwrap();
    assert!(980_000_000 <= second(best) && second(best) < second(paths), "{printed}");
}
