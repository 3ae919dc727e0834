//! What the command does, done from code.

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use dagtime::{Builder, ErrorKind, Outcome, Policy, ReservationKind, RunFolder, Runtime, Task};

use crate::{builder, common, ms};

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/tasks").join(name)
}

/// Four nodes of 2 ms side by side, which must never run.
fn wide(name: &str) -> Task {
    let mut task = Task::new(name).period(ms(20));
    for node in ["a", "b", "c", "d"] {
        task.node(node).wcet(ms(2)).run(|(), ()| unreachable!());
    }
    task
}

fn responses(builder: Builder) -> Vec<std::time::Duration> {
    let (send, seen) = mpsc::channel();
    builder.on_job(move |job| send.send(job.response().unwrap()).unwrap()).simulate().unwrap();
    seen.iter().collect()
}

#[test]
fn a_simulation_runs_no_code_and_calls_the_hooks() {
    assert_eq!(responses(builder(wide("wide")).jobs(3)), [ms(4); 3]);
    assert_eq!(responses(builder(wide("wide")).cores(64).duration(ms(41))), [ms(2); 3]);
    let mut triggered = wide("wide");
    triggered.input(0_u8);
    assert_eq!(responses(builder(triggered).jobs(2)), [ms(4); 2]);

    let drawn = |seed| responses(builder(wide("wide")).jobs(5).min_execution(0.5).seed(seed));
    assert!(drawn(1).iter().all(|time| (ms(2)..ms(4)).contains(time)));
    assert!(drawn(1) == drawn(1) && drawn(1) != drawn(2));
    assert!(responses(builder(wide("wide")).duration(ms(400)).max_gap(3.0)).len() < 20);
}

#[test]
fn a_simulation_refuses_what_it_cannot_do() {
    let ten = || builder(wide("wide")).jobs(10);
    for (builder, words) in [
        (builder(wide("wide")), "needs an end"),
        (ten().min_execution(f64::NAN), "from 0 to 1"),
        (ten().max_gap(-1.0), "from 0 to 10"),
        (ten().profiling(true), "cannot profile"),
        (ten().cores(0), "cores"),
    ] {
        let error = builder.simulate().unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(words), "{error}");
    }
    let late = || builder(wide("wide").deadline(ms(3))).jobs(10);
    assert_eq!(late().simulate().unwrap_err().kind(), ErrorKind::NotAdmitted);
    assert_eq!(
        late().require_deadlines(false).simulate().unwrap().tasks()[0].missed_deadline(),
        10
    );
}

#[test]
fn compared_bounds_are_those_that_each_policy_is_admitted_with() {
    let camera = || builder(Task::load(example("camera.toml")).unwrap()).require_deadlines(false);
    let [compared] = &camera().compare_policies().unwrap()[..] else { panic!() };
    use Policy::*;
    for policy in [Paths, PathsNp, Ranked, Shaped, Stealing, Best] {
        let analysis = camera().policy(policy).analyze().unwrap();
        assert_eq!(compared.bound(policy), analysis.tasks()[0].bound(), "{policy}");
        assert!(policy != Best || compared.best() == analysis.tasks()[0].policy());
    }
    assert_eq!(compared.to_string().matches("(best)").count(), 1);

    let tight = builder(wide("first")).task(wide("tight").period(ms(3)));
    let tight = &tight.compare_policies().unwrap()[1];
    assert_eq!((tight.task(), tight.fewest_cores(Best)), ("tight", Some(4)));
    assert!(tight.notes()[0].contains("longer than the period"), "{tight}");
}

#[test]
fn the_printed_lines_have_offsets_response_bounds_and_what_was_not_measured() {
    let linked = || {
        let link = dagtime::Link::<u8>::new();
        let mut slow = Task::new("slow").period(ms(50));
        let value = slow.node("write").wcet(ms(2)).writes(0).run(|(), _| ());
        slow.publish(value, link);
        let mut fast = Task::new("fast").period(ms(10));
        fast.node("read").wcet(ms(1)).reads(link).run(|_, ()| ());
        builder(slow).task(fast).chain(dagtime::Chain::new("c", ["slow", "fast"]).deadline(ms(3)))
    };
    let line = linked().analyze().unwrap().tasks()[1].to_string();
    assert!(line.ends_with("period 10 ms, offset 2 ms, response bound 1 ms"), "{line}");

    let summary = linked().jobs(10).simulate().unwrap();
    let fast = &summary.tasks()[1];
    assert_eq!(fast.exceeded_response_bound(), 0);
    assert!(fast.to_string().contains(", 0 exceeded the response bound of 1 ms; p50"), "{fast}");
    let chain = &summary.chains()[0];
    assert_eq!((chain.measured(), chain.unmeasured()), (2, 8));
    let end = "; not measured: 8 releases whose data had not reached task `fast` by its last job";
    assert!(chain.to_string().ends_with(end), "{chain}");
}

#[test]
fn a_bound_that_held_for_late_jobs_says_that_delays_were_taken_off() {
    let folder = tempfile::tempdir().unwrap();
    let line = |actual: &str| {
        let file = folder.path().join("t.toml");
        let node = format!("nodes.a = {{ wcet = '1ms', actual = '{actual}' }}");
        std::fs::write(&file, format!("[[task]]\nperiod = '10ms'\n{node}")).unwrap();
        builder(Task::load(file).unwrap()).jobs(3).simulate().unwrap().tasks()[0].to_string()
    };
    assert!(line("1ms").contains("the bound of 1 ms held for 3; p50"), "{}", line("1ms"));
    let late = "held for 3 once recorded delays are taken off (3 took longer with them); p50";
    assert!(line("2ms").contains(late), "{}", line("2ms"));
}

#[test]
fn budgets_say_how_long_and_where() {
    assert!(builder(wide("alone")).analyze().unwrap().tasks()[0].budgets().is_empty());
    let analyze = |kind| {
        let tasks = ["left", "right"].map(|name| wide(name).period(ms(7)));
        Runtime::builder().tasks(tasks).cores(4).reservation(kind).analyze().unwrap()
    };
    // The two gangs take turns on all four cores.
    for task in analyze(ReservationKind::Gang).tasks() {
        let [budget] = task.budgets() else { panic!("{:?}", task.budgets()) };
        assert_eq!((budget.lane(), budget.cores()), (0, 0..4));
        assert!((ms(2)..=ms(7) / 2).contains(&budget.time()));
    }
    let mut reserved = [ms(0); 4];
    for budget in analyze(ReservationKind::Ordinary).tasks().iter().flat_map(|task| task.budgets())
    {
        assert_eq!(budget.cores().len(), 1);
        reserved[budget.cores().start] += budget.time();
    }
    assert!(reserved.iter().all(|&time| time <= ms(7)), "{reserved:?}");
    assert!(reserved.iter().sum::<std::time::Duration>() >= ms(16));
}

#[test]
fn an_audit_passes_a_true_schedule_and_finds_a_forged_one() {
    let folder = tempfile::tempdir().unwrap();
    let simulated = builder(wide("wide")).jobs(5).logs(folder.path()).simulate().unwrap();
    let opened = RunFolder::open(folder.path()).unwrap();
    assert_eq!(opened.summary().unwrap().to_string(), simulated.to_string());
    let audit = opened.audit().unwrap();
    assert!(audit.passed() && audit.checked() == 5 && audit.findings().is_empty(), "{audit}");
    assert!(simulated.save_profile(folder.path().join("wcets.toml"), 0.0).is_err());

    let slices = folder.path().join("slices.csv");
    let forged = std::fs::read_to_string(&slices).unwrap().replacen(",d,", ",c,", 1);
    std::fs::write(slices, forged).unwrap();
    let audit = opened.audit().unwrap();
    assert!(!audit.passed() && audit.findings()[0].contains("job 0"), "{audit}");
    assert!(RunFolder::open(folder.path().join("missing")).is_err());
}

#[test]
fn a_folder_of_format_version_1_opens() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/record/run-v1");
    let summary = RunFolder::open(folder).unwrap().summary().unwrap();
    assert_eq!(summary.tasks().iter().map(|task| task.jobs()).sum::<u64>(), 6);
}

#[cfg(feature = "report")]
#[test]
fn reports_show_one_run_or_several() {
    let folder = tempfile::tempdir().unwrap();
    let runs = [Policy::Paths, Policy::Shaped].map(|policy| {
        let logs = folder.path().join(policy.to_string());
        builder(wide("<wide>")).policy(policy).jobs(50).logs(&logs).simulate().unwrap();
        logs
    });
    let read = |path: &Path| std::fs::read_to_string(path).unwrap();
    let opened = RunFolder::open(&runs[0]).unwrap().chart_job(7).trace_slices(8);
    let report = opened.write_report(folder.path().join("one")).unwrap();
    assert!(read(report.page()).contains("&lt;wide&gt;") && report.audit().checked() == 50);
    assert!(read(report.trace()).contains("traceEvents") && report.trace_note().is_some());

    let page = read(&RunFolder::write_comparison(&runs, folder.path()).unwrap());
    assert!(page.contains("paths") && page.contains("shaped"));
    assert!(RunFolder::write_comparison(&runs[..0], folder.path()).is_err());
    assert!(RunFolder::write_comparison(&runs, &runs[0]).is_err());
}

#[cfg(feature = "formats")]
#[test]
fn the_loader_reads_other_formats_with_the_commands_options() {
    use dagtime::{Format, Loader};

    let folder = tempfile::tempdir().unwrap();
    let [graph, costs] = ["graph.json", "costs.csv"].map(|name| folder.path().join(name));
    std::fs::write(&graph, "digraph g { a [wcet=2]; b; c; a -> b -> c }").unwrap();
    std::fs::write(&costs, "node,wcet\nb,3\n").unwrap();
    let loader = Loader::new().format(Format::Dot).wcet(ms(1)).costs(&costs).period(ms(20));
    let set = loader.clone().unit(ms(1)).deadline(ms(9)).load([&graph]).unwrap();
    let analysis = Runtime::builder().tasks(set.tasks()).cores(2).analyze().unwrap();
    let task = &analysis.tasks()[0];
    assert_eq!([task.bound(), task.deadline(), task.period()], [ms(6), ms(9), ms(20)]);
    assert!(loader.load([&graph]).unwrap().notes().iter().any(|note| note.contains("--unit")));
    for wrong in [loader.clone().unit(ms(0)), loader.clone().split(true), loader.only("nobody")] {
        assert_eq!(wrong.load([&graph]).unwrap_err().kind(), ErrorKind::Input);
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_library_and_the_command_simulate_the_same_jobs_and_chains() {
    let (folder, file) = (tempfile::tempdir().unwrap(), example("reference-system.toml"));
    let [ours, theirs] = ["library", "command"].map(|name| folder.path().join(name));
    let set = dagtime::Loader::new().load([&file]).unwrap();
    let builder = Runtime::builder().tasks(set.tasks()).cores(4).duration(ms(300));
    let summary = builder.min_execution(0.5).seed(3).logs(&ours).simulate().unwrap();
    assert!(summary.chains()[0].measured() > 0);

    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_dagtime"));
    command.args("simulate --cores 4 --duration 300ms --min-execution 0.5 --seed 3".split(' '));
    assert!(command.arg("--out").args([&theirs, &file]).output().unwrap().status.success());
    for log in ["jobs.csv", "slices.csv", "links.csv"] {
        let [ours, theirs] = [&ours, &theirs].map(|run| std::fs::read(run.join(log)).unwrap());
        assert!(ours == theirs, "{log}");
    }
}

#[test]
fn a_wait_can_time_out_and_a_duration_ends_a_run() {
    let Some(_cores) = common::realtime() else { return };
    let manual = || {
        let mut task = Task::new("manual").period(ms(10));
        let (_, trigger) = task.input(());
        task.node("idle").wcet(ms(1)).run(|(), ()| ());
        (builder(task), trigger)
    };
    let (builder, trigger) = manual();
    let runtime = builder.jobs(1).start().unwrap();
    assert!(runtime.wait_timeout(ms(0)).unwrap().is_none());
    assert!(runtime.wait_timeout(ms(20)).unwrap().is_none());
    trigger.release(|()| ()).unwrap();
    let summary = runtime.wait_timeout(ms(20_000)).unwrap().unwrap();
    assert_eq!(summary.tasks()[0].count(Outcome::Completed), 1);
    drop(runtime);

    let runtime = manual().0.duration(ms(30)).start().unwrap();
    assert!(runtime.wait_timeout(ms(20_000)).unwrap().is_some());
}
