//! `dagtime report` and `dagtime audit`.

use std::fs;
use std::path::Path;
use std::process::Command;

use dagtime::internals::analysis::generate::{Layered, layered};
use dagtime::internals::analysis::{self, Plan, PlanOptions, Policy, ReservationKind};
use dagtime::internals::dispatch::Rules;
use dagtime::internals::model::{Actual, Task, Workload};
use dagtime::internals::record::{Cause, Run};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::common;
use crate::support::*;

fn folder(plan: &Plan, rules: &Rules) -> TempDir {
    let dir = tempdir().unwrap();
    record(plan, simulated(), into(dir.path()), simulate(plan, rules));
    dir
}

/// Writes the report, and returns the page and the trace's events.
fn report(dir: &Path, options: &[&str]) -> (String, Vec<Value>) {
    let out = tempdir().unwrap();
    let options = [options, &["--out", out.path().to_str().unwrap()]].concat();
    let (status, _, told) = dagtime("report", dir, &options);
    assert_eq!(status, Some(0), "{told}");
    let read = |name| fs::read_to_string(out.path().join(name)).unwrap();
    let mut trace: Value = serde_json::from_str(&read("trace.json")).unwrap();
    (read("report.html"), std::mem::take(trace["traceEvents"].as_array_mut().unwrap()))
}

fn slices(trace: &[Value]) -> impl Iterator<Item = &Value> {
    trace.iter().filter(|event| event["ph"] == "X" && event["pid"] == 1)
}

#[track_caller]
fn assert_in_order(page: &str, pieces: &[&str]) {
    let mut rest = &page[page.find("<body>").unwrap()..];
    for piece in pieces {
        rest = &rest[rest.find(piece).unwrap_or_else(|| panic!("no `{piece}` in its place"))..];
    }
}

/// Figure 1 on 3 cores. Job 2 overruns and misses its deadline.
fn one_bad_job() -> TempDir {
    let mut task = task("camera", figure_one(), 20, 16);
    task.set_actual(4, Actual::Samples([2, 2, 9, 2, 2].map(|time| time * MS).into()));
    let workload = Workload { replay: true, ..Workload::default() };
    folder(&dedicated(task, 3), &Rules { workload, ..jobs(5) })
}

#[test]
fn the_verdict_comes_first_and_the_worst_job_is_explained() {
    let headline = "The bound held for all 5 jobs once recorded delays are taken off, but 1 of 5 \
                    jobs missed its deadline";
    let dir = one_bad_job();
    let (status, printed, _) = dagtime("report", dir.path(), &[]);
    assert!(
        status == Some(0)
            && printed
                .replace('\n', " ")
                .starts_with(&format!("{headline}. Node `n4` of task `camera` overran")),
        "{printed}"
    );
    let page = fs::read_to_string(dir.path().join("report.html")).unwrap();
    assert_in_order(
        &page,
        &[
            &format!("<h1>{headline}"),
            "Distribution of response times",
            "Response time of each job",
            "The worst job: number 2",
            "overrun 7 ms (most in <code>n4</code>)",
            "envelope",
            "a collection of 3 paths",
            "<tr><td>n4<td class=n>2 ms<td class=n>2 ms<td class=n>3.4 ms<td class=n><b class=bad>9 ms",
            "<h2>Audit",
            "<h2>Machine",
        ],
    );
    assert!(dir.path().join("trace.json").exists());
    assert!(
        !["<script", "http:", "https:", "src=", "url(", "NaN"].iter().any(|bad| page.contains(bad))
    );
    assert!(report(dir.path(), &["--job", "4"]).0.contains("<h3>Job 4<"));
    assert_eq!(dagtime("report", dir.path(), &["--job", "5"]).0, Some(2));
}

#[test]
fn the_trace_holds_every_slice_or_says_which() {
    let dir = one_bad_job();
    let rows = fs::read_to_string(dir.path().join("slices.csv")).unwrap().lines().count() - 1;
    let (page, trace) = report(dir.path(), &[]);
    assert!(slices(&trace).count() == rows && !page.contains("The trace holds"));
    let overrun = slices(&trace).filter(|slice| slice["name"] == "n4" && slice["args"]["job"] == 2);
    assert_eq!(overrun.map(|slice| slice["dur"].as_f64().unwrap()).sum::<f64>(), 9000.0);
    let phase = |phase: &str| trace.iter().filter(|event| event["ph"] == phase).count();
    assert_eq!(["b", "e", "i"].map(phase), [5, 5, 1]);

    let (page, trace) = report(dir.path(), &["--trace-slices", "12"]);
    assert!(slices(&trace).count() >= 9 && slices(&trace).all(|slice| slice["args"]["job"] == 2));
    assert!(page.contains("The trace holds 1 of 5 jobs, from 40 ms to 57 ms"));
}

#[test]
fn reservations_show_their_service_and_the_other_tasks() {
    let mut tasks = three_tasks();
    tasks[0].set_actual(4, Actual::Fixed(25 * MS));
    let dir = folder(&reserved(&tasks, 2, ReservationKind::Gang), &jobs(6));
    let (page, trace) = report(dir.path(), &[]);
    let pieces = ["6 jobs ran out of budget", "class='held'", "class='other'", "class='spent'"];
    assert_in_order(&page, &pieces);
    assert_eq!(page.matches("<h3>Reservations").count(), 3);
    assert!(trace.iter().any(|event| event["args"]["budget_ns"].is_u64()));
}

#[test]
fn huge_graphs_and_empty_runs_get_a_small_page() {
    let shape = Layered { layers: 300..=300, ..Layered::new(60, 0.1) };
    let options = PlanOptions { policy: Policy::Stealing, ..PlanOptions::new(200) };
    let huge = analysis::plan(&[Task::new("huge", layered(&shape, 1).unwrap())], &options).unwrap();
    let (page, _) = report(folder(&huge, &jobs(1)).path(), &["--trace-slices", "0"]);
    assert!(page.contains("too many to draw") && page.len() < 2_000_000, "{}", page.len());

    let free = dedicated(task("free", dag(&[0], &[]), 1, 1), 1);
    for (count, verdict) in [
        (0, "No job was recorded"),
        (2, "The bound held for all 2 jobs, and no deadline was missed"),
    ] {
        let (page, _) = report(folder(&free, &jobs(count)).path(), &[]);
        assert!(page.contains(verdict) && !page.contains("NaN") && !page.contains("'inf"));
    }
}

#[test]
fn the_page_does_not_grow_with_the_jobs() {
    let plan = dedicated(task("t", dag(&[3], &[]), 5, 5), 1);
    let workload = Workload { least_execution: 0.2, ..Workload::default() };
    let dir = folder(&plan, &Rules { workload, ..jobs(100_000) });
    let (page, trace) = report(dir.path(), &["--trace-slices", "500"]);
    assert!(page.contains("held for all 100,000 jobs") && page.len() < 200_000, "{}", page.len());
    assert_eq!(slices(&trace).count(), 500);
}

#[test]
fn chromium_loads_the_page_and_names_stay_text() {
    let names = ["chromium", "chromium-browser", "google-chrome"];
    let Some(browser) =
        names.iter().find(|name| Command::new(name).arg("--version").output().is_ok())
    else {
        return common::skip("no Chromium is on PATH");
    };
    let mut task = hostile_task();
    task.set_actual(0, Actual::Fixed(20 * MS));
    let dir = folder(&dedicated(task, 2), &jobs(3));
    let (page, trace) = report(dir.path(), &[]);
    assert!(HOSTILE.iter().all(|name| slices(&trace).any(|slice| slice["name"] == *name)));
    // Without its policy, only the escaping keeps a name from running.
    let path = dir.path().join("bare.html");
    fs::write(&path, page.replace("Content-Security-Policy", "none")).unwrap();

    let mut command = Command::new(browser);
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    command.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    command.args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"));
    command.arg(format!("--user-data-dir={}", dir.path().join("profile").display()));
    let dom = command.arg(format!("file://{}", path.display())).output().unwrap().stdout;
    let dom = String::from_utf8(dom).unwrap();
    assert!(dom.contains("but 3 of 3 jobs missed their deadlines</title>"), "{dom}");
    assert_eq!((dom.matches("</svg>").count(), dom.matches("<script").count()), (4, 0));
    assert!(dom.contains("<h2>&lt;script&gt;document.title='run'&lt;/script&gt;</h2>"));
    for shown in ["a,\"b\"", "=1+1", "'quoted", "two\\nlines", "é&amp;amp;"] {
        assert!(dom.contains(&format!("<td>{shown}</td>")), "{shown}");
        assert!(dom.contains(&format!(">{shown}</text>")), "{shown}");
    }
}

#[test]
fn the_audit_command_gives_a_verdict_on_a_folder() {
    let plan = dedicated(task("t", dag(&[4, 4], &[]), 20, 20), 2);
    assert_eq!(dagtime("audit", folder(&plan, &jobs(3)).path(), &[]).0, Some(0));
    assert_eq!(dagtime("audit", folder(&plan, &jobs(0)).path(), &[]).0, Some(1));

    let dir = tempdir().unwrap();
    let (status, _, told) = dagtime("audit", dir.path(), &[]);
    assert!(status == Some(2) && told.contains("it has no run.json"), "{told}");
    let one_core = simulate(&Plan { cores: 1, ..plan.clone() }, &jobs(3));
    record(&plan, simulated(), into(dir.path()), one_core);
    let (status, printed, _) = dagtime("audit", dir.path(), &["--json"]);
    let first = &serde_json::from_str::<Value>(&printed).unwrap()["findings"][0];
    assert_eq!((status, &first["rule"], &first["node"]), (Some(1), &"idle".into(), &"n1".into()));
    assert_eq!(dagtime("audit", dir.path(), &["--latency", "4ms"]).0, Some(0));
    assert_in_order(
        &report(dir.path(), &[]).0,
        &["verdict grave", "did not hold for 3 of 3", "broken in 3 jobs"],
    );
}

/// Never rewrite this folder: every release must open what an earlier one wrote.
#[test]
fn a_folder_of_version_one_still_opens() {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/record/run-v1");
    let run = Run::open(&dir).unwrap();
    let mut causes = Vec::new();
    let summary = run.read(|entry| {
        if let dagtime::internals::record::Entry::Job(record, _) = entry {
            causes.extend(record.cause.zip(record.cause_node));
        }
    });
    let summary = summary.unwrap();
    assert_eq!((summary.format_version, summary.jobs(), summary.warnings.len()), (1, 6, 0));
    assert_eq!(causes, [(Cause::Overrun, 1)]);
    assert_in_order(&report(&dir, &[]).0, &["3 of 6 jobs missed", "<h2>=sum", "<dt>Kernel"]);
}

#[test]
fn one_page_compares_several_runs() {
    let root = tempdir().unwrap();
    let dirs = [Policy::Paths, Policy::Shaped].map(|policy| {
        let options = PlanOptions { policy, ..PlanOptions::new(2) };
        let plan = analysis::plan(&[task(HOSTILE[0], figure_one(), 20, 16)], &options).unwrap();
        let dir = root.path().join(policy.to_string());
        record(&plan, simulated(), into(&dir), simulate(&plan, &jobs(7)));
        dir.to_str().unwrap().to_owned()
    });
    let old = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/record/run-v1");
    let (first, out) = (Path::new(&dirs[0]), root.path().to_str().unwrap());
    let page = || fs::read_to_string(root.path().join("report.html")).unwrap();

    let (status, printed, told) = dagtime("report", first, &[&dirs[1], "--out", out]);
    assert_eq!(status, Some(0), "{told}");
    assert!(printed.starts_with("paths: The bound held for all 7 jobs"), "{printed}");
    let pieces = [
        "<h1>2 runs compared",
        "<h2>paths",
        "<h2>shaped",
        "<h2>&lt;script",
        "<b>11 ms</b>",
        ">bound 14 ms<",
        ">bound 11 ms<",
    ];
    assert_in_order(&page(), &pieces);
    assert_eq!(
        (page().matches("<title>7 from").count(), page().matches("<script").count()),
        (2, 0)
    );

    assert_eq!(dagtime("report", first, &[old, "--out", out]).0, Some(0));
    assert_in_order(&page(), &["3 of 6 jobs missed", "<h2>&lt;script", "<h2>=sum"]);

    for (options, cause) in [
        (vec![old], "with --out"),
        (vec![old, "--out", &dirs[1]], "holds a run"),
        (vec!["missing", "--out", out], "does not exist"),
        (vec![old, "--out", out, "--job", "1"], "a single run"),
    ] {
        let (status, _, told) = dagtime("report", first, &options);
        assert!(status == Some(2) && told.contains(cause), "{told}");
    }
}

#[test]
fn links_and_chains_are_drawn_and_the_trace_follows_the_data() {
    let rules = Rules { duration: Some(100 * MS), ..Rules::default() };
    let dir = folder(&crate::chains::linked(&[20, 5], None), &rules);
    let (page, trace) = report(dir.path(), &[]);
    let pieces = [
        "Every chain kept within",
        "<h2>Links and chains",
        "n0 → n0",
        "class='edge path p0'",
        "every 20 ms",
        "Not measured",
        "latency bound",
        "Wait for its release",
    ];
    assert_in_order(&page, &pieces);
    assert!(!page.contains("<script") && !page.contains("NaN"));

    // Each end of an arrow lies in one slice. Only the first read of a value gets an arrow.
    let jobs_at = |phase: &str| -> Vec<u64> {
        let ends = trace.iter().filter(|event| event["ph"] == phase);
        let holder = |end: &Value| {
            let time = |value: &Value| value.as_f64().unwrap();
            let holds = |slice: &&Value| {
                slice["tid"] == end["tid"]
                    && (0.0..time(&slice["dur"])).contains(&(time(&end["ts"]) - time(&slice["ts"])))
            };
            slices(&trace).find(holds).unwrap()["args"]["job"].as_u64().unwrap()
        };
        ends.map(holder).collect()
    };
    assert_eq!((jobs_at("s"), jobs_at("f")), (vec![0, 1, 2, 3, 4], vec![1, 5, 9, 13, 17]));
}
