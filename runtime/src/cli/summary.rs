//! The closing text of `run` and `simulate`.

use super::output::{self, Table};
use crate::error::Result;
use crate::model::{Nanos, format_time};
use crate::record::{ChainSummary, Summary, TaskSummary};
use crate::words::{capitalized, format_count, printable};

/// Up to this many tasks or chains get a column each; more get a row each.
const MOST_COLUMNS: usize = 5;

/// The verdict is wrapped to this many columns.
const WIDTH: usize = 100;

/// Why a job can be counted both under "bound held" and as having taken longer than the bound.
const HELD_NOTE: &str = "\"bound held\" takes each job's recorded delays off first: interference, overruns and backlog.";

/// A row's name, and its cell for a task or a chain. A row with no cell at all is left out.
type Figure<T> = (&'static str, fn(&T) -> Option<String>);

const TASK_FIGURES: [Figure<TaskSummary>; 14] = [
    ("task", |task| Some(task.name.clone())),
    ("jobs", |task| Some(format_count(task.jobs))),
    ("deadline", |task| Some(format_time(task.deadline_ns))),
    ("bound", |task| Some(format_time(task.bound_ns))),
    ("platform bound", |task| task.platform_bound_ns.map(format_time)),
    ("response bound", |task| task.response_bound_ns.map(format_time)),
    ("response p50", |task| time(task.response_ns.p50)),
    ("response p99", |task| time(task.response_ns.p99)),
    ("response max", |task| time(task.response_ns.max)),
    ("max without delays", |task| task.net_response_max_ns.map(format_time)),
    ("interference max", |task| task.interference_max_ns.map(format_time)),
    ("bound held", TaskSummary::bound_held_text),
    ("past response bound", |task| task.response_bound_exceeded.map(format_count)),
    ("deadlines missed", |task| Some(format_count(task.deadline_missed))),
];

const CHAIN_FIGURES: [Figure<ChainSummary>; 10] = [
    ("chain", |chain| Some(chain.name.clone())),
    ("measured", |chain| Some(format_count(chain.measured))),
    ("deadline", |chain| chain.deadline_ns.map(format_time)),
    ("reaction bound", |chain| Some(format_time(chain.reaction_bound_ns))),
    ("latency bound", |chain| Some(format_time(chain.latency_bound_ns))),
    ("latency p50", |chain| time(chain.latency_ns.p50)),
    ("latency p99", |chain| time(chain.latency_ns.p99)),
    ("latency max", |chain| time(chain.latency_ns.max)),
    ("longer than bound", |chain| Some(format_count(chain.bound_exceeded))),
    ("deadlines missed", |chain| chain.deadline_ns.map(|_| format_count(chain.deadline_missed))),
];

fn time(time: Option<Nanos>) -> Option<String> {
    Some(time.map_or("-".into(), format_time))
}

/// Prints the verdict, the tables and the remarks on them, for the run of each named policy.
pub fn print(runs: &[(String, &Summary)]) -> Result<()> {
    output::print(text(runs))
}

/// Says on standard error what was lost or went wrong.
pub fn warn(summary: &Summary) {
    summary.troubles().iter().for_each(|trouble| output::warn(printable(trouble)));
}

/// The verdict, with each sentence on lines of its own.
pub fn verdict(summary: &Summary) -> String {
    let lines = summary.verdict().into_iter().flat_map(|sentence| output::wrap(&sentence, WIDTH));
    lines.collect::<Vec<_>>().join("\n")
}

fn text(runs: &[(String, &Summary)]) -> String {
    let mut text = String::new();
    for (policy, summary) in runs {
        let heading = if runs.len() > 1 { format!("{policy}:\n") } else { String::new() };
        let stopped =
            summary.stopped.as_ref().map(|why| format!("; stopped early: {}", printable(why)));
        let gap = if runs.len() > 1 { "\n" } else { "\n\n" };
        text += &format!(
            "{heading}{}{gap}{}{}\n\n",
            verdict(summary),
            summary.setting(),
            stopped.unwrap_or_default()
        );
    }
    let any = |holds: fn(&Summary) -> bool| runs.iter().any(|(_, summary)| holds(summary));
    let is_telling = |(name, _): &Figure<TaskSummary>| match *name {
        "response bound" => {
            any(|summary| summary.reservation.is_some() || !summary.chains.is_empty())
        }
        "past response bound" => any(|summary| !summary.chains.is_empty()),
        "max without delays" => any(|summary| summary.total(TaskSummary::exceeded) > 0),
        "interference max" => any(|summary| !summary.simulated),
        _ => true,
    };
    text += &table(runs, |summary| &summary.tasks, TASK_FIGURES.into_iter().filter(is_telling));
    if any(|summary| !summary.chains.is_empty()) {
        text += &format!("\n{}", table(runs, |summary| &summary.chains, CHAIN_FIGURES));
    }

    let note = runs.iter().find_map(|(_, summary)| summary.platform_note());
    let mut remarks = Vec::from_iter(note.map(|note| capitalized(note) + "."));
    let held_though_late = |summary: &Summary| {
        summary.tasks.iter().any(|task| task.exceeded() > 0 && task.bound_held > Some(0))
    };
    remarks.extend(any(held_though_late).then(|| HELD_NOTE.into()));
    for (policy, summary) in runs {
        let policy = if runs.len() > 1 { format!(" under {policy}") } else { String::new() };
        for task in &summary.tasks {
            remarks.extend(
                task.remarks().iter().map(|remark| format!("{}{policy}: {remark}", task.name)),
            );
        }
        remarks.extend(summary.chains.iter().filter_map(|chain| {
            Some(format!("chain {}{policy}: {}", chain.name, chain.unmeasured_text()?))
        }));
    }
    let mut gap = "\n";
    for remark in remarks {
        text += &format!("{}{}\n", std::mem::take(&mut gap), printable(&remark));
    }
    text
}

/// The figures of each task or chain, with its runs next to each other.
fn table<T>(
    runs: &[(String, &Summary)],
    items: fn(&Summary) -> &[T],
    figures: impl IntoIterator<Item = Figure<T>>,
) -> String {
    let each = runs
        .iter()
        .flat_map(|(policy, run)| items(run).iter().enumerate().map(move |item| (policy, item)));
    let mut columns = Vec::from_iter(each);
    columns.sort_by_key(|(_, (position, _))| *position);
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (name, of) in figures {
        let cells = Vec::from_iter(columns.iter().map(|(_, (_, item))| of(item)));
        if cells.iter().any(Option::is_some) {
            let cells = cells.into_iter().map(|cell| cell.unwrap_or("-".into()));
            rows.push([name.into()].into_iter().chain(cells).collect());
        }
    }
    if runs.len() > 1 {
        let policies = columns.iter().map(|&(policy, _)| policy.clone());
        rows.insert(1, ["policy".into()].into_iter().chain(policies).collect());
    }
    if columns.len() > MOST_COLUMNS {
        rows.iter_mut().for_each(|row| {
            row[0] = row[0].replace("response p", "p").replace("response max", "max")
        });
        rows = (0..=columns.len())
            .map(|at| rows.iter().map(|row| row[at].clone()).collect())
            .collect();
    }
    let mut rows = rows.into_iter();
    let mut table = Table::new(rows.next().unwrap_or_default());
    rows.for_each(|row| _ = table.row(row));
    table.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Causes;

    fn summary(tasks: usize) -> Summary {
        let mut task = TaskSummary {
            name: "a\x1b".into(),
            jobs: 1200,
            bound_ns: 14_000,
            deadline_ns: 16_000,
            bound_exceeded: 3,
            bound_held: Some(1200),
            interference_max_ns: Some(9_000),
            causes: Causes { stall: 2, late_release: 1, ..Causes::default() },
            ..TaskSummary::default()
        };
        task.outcomes.completed = 1200;
        Summary { realtime: true, cpus: vec![0, 1], tasks: vec![task; tasks], ..Summary::default() }
    }

    #[test]
    fn the_table_gives_bounds_counts_and_causes() {
        let expected = "\
The bound held for all 1,200 jobs once recorded delays are taken off, and no deadline was missed.
Those delays were time that the kernel or host took, up to 9 µs from a job, and with them 3 jobs
took longer than the bound; `dagtime doctor` says how to keep other work off the cores.

1,200 jobs on CPUs 0-1 under SCHED_FIFO, policy paths

task                     a\\u{1b}
jobs                       1,200
deadline                   16 µs
bound                      14 µs
response p50                   -
response p99                   -
response max                   -
interference max            9 µs
bound held        1,200 of 1,200
deadlines missed               0

\"bound held\" takes each job's recorded delays off first: interference, overruns and backlog.
a\\u{1b}: jobs that took longer than the bound or the deadline, by cause: stall 2, late-release 1
";
        assert_eq!(text(&[("paths".into(), &summary(1))]), expected);
    }

    #[test]
    fn interference_beside_other_delays_is_only_some_of_them() {
        let mut summary = summary(1);
        summary.tasks[0].overrun_jobs = 1;
        assert!(summary.verdict()[1].starts_with("Some of those delays were time that the kernel"));
    }

    #[test]
    fn many_tasks_get_a_row_each() {
        assert_eq!(
            text(&[("paths".into(), &summary(6))]).matches("1,200     16 µs  14 µs").count(),
            6
        );
    }
}
