//! The closing text of `run` and `simulate`.

use super::output::{self, Table};
use crate::error::Result;
use crate::model::{Nanos, format_time};
use crate::record::{Summary, TaskSummary};
use crate::words::{capitalized, format_count, printable};

/// Up to this many tasks get a column each; more get a row each.
const MOST_COLUMNS: usize = 5;

/// The verdict is wrapped to this many columns.
const WIDTH: usize = 100;

type Figure = (&'static str, fn(&TaskSummary) -> Option<String>);

const FIGURES: [Figure; 12] = [
    ("task", |task| Some(task.name.clone())),
    ("jobs", |task| Some(format_count(task.jobs))),
    ("deadline", |task| Some(format_time(task.deadline_ns))),
    ("bound", |task| Some(format_time(task.bound_ns))),
    ("platform bound", |task| task.platform_bound_ns.map(format_time)),
    ("response p50", |task| time(task.response_ns.p50)),
    ("response p99", |task| time(task.response_ns.p99)),
    ("response max", |task| time(task.response_ns.max)),
    ("max without delays", |task| {
        task.net_response_max_ns.filter(|_| task.exceeded() > 0).map(format_time)
    }),
    ("interference max", |task| task.interference_max_ns.filter(|&most| most > 0).map(format_time)),
    ("bound held", TaskSummary::bound_held_text),
    ("deadlines missed", |task| Some(format_count(task.deadline_missed))),
];

fn time(time: Option<Nanos>) -> Option<String> {
    Some(time.map_or("-".into(), format_time))
}

/// Prints the verdict, the table and the remarks on it, and then does [`warn`].
pub fn print(summary: &Summary) -> Result<()> {
    let printed = output::print(text(summary));
    warn(summary);
    printed
}

/// Says on standard error what was lost or went wrong. For `--json`, which prints no table.
pub fn warn(summary: &Summary) {
    summary.troubles().iter().for_each(|trouble| output::warn(printable(trouble)));
}

/// The verdict, with each sentence on lines of its own.
pub fn verdict(summary: &Summary) -> String {
    let lines = summary.verdict().into_iter().flat_map(|sentence| output::wrap(&sentence, WIDTH));
    lines.collect::<Vec<_>>().join("\n")
}

fn text(summary: &Summary) -> String {
    let tasks = &summary.tasks;
    let figures = FIGURES.iter().filter(|(_, of)| tasks.iter().any(|task| of(task).is_some()));
    let mut rows: Vec<Vec<String>> = figures
        .map(|(name, of)| {
            let cells = tasks.iter().map(|task| of(task).unwrap_or("-".into()));
            [name.to_string()].into_iter().chain(cells).collect()
        })
        .collect();
    if tasks.len() > MOST_COLUMNS {
        let column = |at: usize| rows.iter().map(|row| row[at].replace("response ", "")).collect();
        let mut turned: Vec<Vec<String>> = (0..=tasks.len()).map(column).collect();
        turned[1..].iter_mut().zip(tasks).for_each(|(row, task)| row[0].clone_from(&task.name));
        rows = turned;
    }
    let mut rows = rows.into_iter();
    let mut table = Table::new(rows.next().unwrap_or_default());
    rows.for_each(|row| _ = table.row(row));

    let stopped =
        summary.stopped.as_ref().map(|why| format!("; stopped early: {}", printable(why)));
    let (verdict, setting) = (verdict(summary), summary.setting());
    let mut text = format!("{verdict}\n\n{setting}{}\n\n{table}", stopped.unwrap_or_default());
    let mut remarks = Vec::from_iter(summary.platform_note().map(|note| capitalized(note) + "."));
    for task in tasks {
        remarks.extend(task.remarks().iter().map(|remark| format!("{}: {remark}", task.name)));
    }
    let mut gap = "\n";
    for remark in remarks {
        text += &format!("{}{}\n", std::mem::take(&mut gap), printable(&remark));
    }
    text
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
The kernel or host made 3 jobs take longer than the bound, taking up to 9 µs from a job;
`dagtime doctor` says how to keep other work off the cores.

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

a\\u{1b}: jobs that took longer than the bound or the deadline, by cause: stall 2, late-release 1
";
        assert_eq!(text(&summary(1)), expected);
    }

    #[test]
    fn many_tasks_get_a_row_each() {
        assert_eq!(text(&summary(6)).matches("1,200     16 µs  14 µs").count(), 6);
    }
}
