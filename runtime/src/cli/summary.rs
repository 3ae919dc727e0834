//! The closing table of `run` and `simulate`.

use super::output::{self, Table};
use crate::error::Result;
use crate::model::{Nanos, format_time};
use crate::record::{Summary, TaskSummary};
use crate::words::{format_count, printable};

/// Up to this many tasks get a column each; more get a row each.
const MOST_COLUMNS: usize = 5;

type Figure = (&'static str, fn(&TaskSummary) -> Option<String>);

const FIGURES: [Figure; 11] = [
    ("task", |task| Some(task.name.clone())),
    ("jobs", |task| Some(format_count(task.jobs))),
    ("deadline", |task| Some(format_time(task.deadline_ns))),
    ("bound", |task| Some(format_time(task.bound_ns))),
    ("platform bound", |task| task.platform_bound_ns.map(format_time)),
    ("response p50", |task| time(task.response_ns.p50)),
    ("response p99", |task| time(task.response_ns.p99)),
    ("response max", |task| time(task.response_ns.max)),
    ("over bound", |task| Some(format_count(task.bound_exceeded))),
    ("over platform bound", |task| task.platform_bound_exceeded.map(format_count)),
    ("deadlines missed", |task| Some(format_count(task.deadline_missed))),
];

fn time(time: Option<Nanos>) -> Option<String> {
    Some(time.map_or("-".into(), format_time))
}

/// Prints the table and the remarks on it, and then does [`warn`].
pub fn print(summary: &Summary) -> Result<()> {
    let printed = output::print(text(summary));
    warn(summary);
    printed
}

/// Says on standard error what was lost or went wrong. For `--json`, which prints no table.
pub fn warn(summary: &Summary) {
    summary.troubles().iter().for_each(|trouble| output::warn(printable(trouble)));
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
    let mut text = format!("{}{}\n\n{table}", summary.setting(), stopped.unwrap_or_default());
    let mut gap = "\n";
    for task in tasks {
        for remark in task.remarks() {
            text += &format!(
                "{}{}: {}\n",
                std::mem::take(&mut gap),
                printable(&task.name),
                printable(&remark)
            );
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Causes;

    fn summary(tasks: usize) -> Summary {
        let task = TaskSummary {
            name: "a\x1b".into(),
            jobs: 1200,
            bound_ns: 14_000,
            deadline_ns: 16_000,
            bound_exceeded: 3,
            causes: Causes { stall: 2, overrun: 1, ..Causes::default() },
            ..TaskSummary::default()
        };
        Summary {
            simulated: true,
            cpus: vec![0, 1],
            tasks: vec![task; tasks],
            ..Summary::default()
        }
    }

    #[test]
    fn the_table_gives_bounds_counts_and_causes() {
        let expected = "\
1,200 jobs simulated on 2 cores, policy paths

task              a\\u{1b}
jobs                1,200
deadline            16 µs
bound               14 µs
response p50            -
response p99            -
response max            -
over bound              3
deadlines missed        0

a\\u{1b}: past the bound or deadline, by cause: stall 2, overrun 1
";
        assert_eq!(text(&summary(1)), expected);
    }

    #[test]
    fn many_tasks_get_a_row_each() {
        assert_eq!(text(&summary(6)).matches("1,200     16 µs  14 µs").count(), 6);
    }
}
