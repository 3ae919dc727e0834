//! The command on a full disk, killed, and pointed at an earlier run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use dagtime::internals::record::{Run, Summary};
use tempfile::{TempDir, tempdir};

use crate::common;
use crate::support::*;

const DAGTIME: &str = env!("CARGO_BIN_EXE_dagtime");

/// A scratch folder with a task file, and the path for a run's logs.
fn scratch() -> (TempDir, PathBuf, PathBuf) {
    let dir = tempdir().unwrap();
    let (file, out) = (dir.path().join("t.toml"), dir.path().join("out"));
    let nodes = "a = { wcet = '100us' }\nb = { wcet = '100us', after = ['a'] }";
    fs::write(&file, format!("[[task]]\nname = 't'\nperiod = '5ms'\n[task.nodes]\n{nodes}"))
        .unwrap();
    (dir, file, out)
}

/// Runs `script`, in which `"$@"` simulates 10,000 jobs into `$OUT`. Checks the folder `kept`.
fn check_full_disk(mut shell: Command, script: &str, cause: &str) {
    let (dir, file, out) = scratch();
    shell.args(["-c", script, "sh", DAGTIME, "simulate"]).arg(file).env("OUT", &out);
    shell.args(["--cores", "1", "--jobs", "10000", "--json", "--out"]).arg(&out).current_dir(&dir);
    let output = shell.output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    assert!(told.contains(cause) && told.contains("the totals count every job"), "{told}");

    let printed: Summary = serde_json::from_slice(&output.stdout).unwrap();
    assert!(printed.complete && printed.jobs() == 10_000 && printed.write_failures > 0);
    let kept = dir.path().join("kept");
    assert_eq!(Run::open(&kept).unwrap().summary, printed);
    let rows = |name: &str| fs::read_to_string(kept.join(name)).unwrap().lines().count() as u64 - 1;
    assert!(rows("jobs.csv") > 0);
    assert_eq!(rows("jobs.csv") + rows("slices.csv") + printed.lost_rows, 30_000);
    let (status, verdict, told) = dagtime("report", &kept, &[]);
    assert!(status == Some(0) && verdict.contains("for all 10,000 jobs"), "{verdict}{told}");
    assert!(fs::read_to_string(kept.join("report.html")).unwrap().contains(cause));
}

#[test]
fn a_file_size_limit_is_counted_and_the_run_goes_on() {
    let script = r#"trap '' XFSZ; ulimit -f 800; "$@"; mv "$OUT" kept"#;
    check_full_disk(Command::new("sh"), script, "File too large");
}

#[test]
fn a_full_disk_is_counted_and_run_json_is_still_written() {
    // The small disk exists only in the child's own mount namespace.
    let private = || {
        let mut shell = Command::new("unshare");
        shell.args(["--mount", "sh"]);
        shell
    };
    let probe = tempdir().unwrap();
    let mounts = private().args(["-c", "mount -t tmpfs none ."]).current_dir(&probe).output();
    if !mounts.is_ok_and(|output| output.status.success()) {
        return common::skip("it may not mount a small disk");
    }
    let script =
        r#"mkdir "$OUT"; mount -t tmpfs -o size=600k none "$OUT"; "$@"; cp -r "$OUT" kept"#;
    check_full_disk(private(), script, "No space left on device");
}

#[test]
fn a_killed_run_gets_a_report_of_what_it_wrote() {
    let Some(_turn) = common::realtime() else { return };
    let (_dir, file, out) = scratch();
    let mut command = Command::new(DAGTIME);
    command.arg("run").arg(file).args(["--cores", "1", "--jobs", "10000", "--out"]).arg(&out);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let rows = |out: &Path| {
        fs::read_to_string(out.join("jobs.csv")).map_or(0, |t| t.matches('\n').count())
    };
    let began = Instant::now();
    while rows(&out) < 20 && began.elapsed() < Duration::from_secs(40) {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    let (status, printed, told) = dagtime("report", &out, &["--json"]);
    assert!(status == Some(0) && told.contains("killed"), "{told}");
    let run = &serde_json::from_str::<serde_json::Value>(&printed).unwrap()["run"];
    assert_eq!(
        (&run["complete"], &run["tasks"][0]["jobs"]),
        (&false.into(), &(rows(&out) - 1).into())
    );
    assert!(rows(&out) >= 20);
    // The dead run holds no claim on the folder.
    let again = ["--cores", "1", "--jobs", "1", "--overwrite", "--out", out.to_str().unwrap()];
    assert_eq!(dagtime("simulate", &out.with_file_name("t.toml"), &again).0, Some(0));
    assert_eq!(fs::read_dir(&out).unwrap().count(), 7);
}

#[test]
fn an_earlier_run_is_bad_usage_without_overwrite() {
    let (_dir, file, out) = scratch();
    let args = |jobs| ["--cores", "1", "--jobs", jobs, "--out", out.to_str().unwrap()];
    assert_eq!(dagtime("simulate", &file, &args("3")).0, Some(0));
    for command in ["simulate", "run"] {
        let (status, _, told) = dagtime(command, &file, &args("5"));
        assert!(status == Some(2) && told.contains("--overwrite"), "{told}");
    }
    assert_eq!(Run::open(&out).unwrap().summary.jobs(), 3);
}
