//! The comparison's markup.

use std::collections::HashMap;

use super::histograms::{Histograms, Row};
use super::html::{begin_page, flagged, list, name, put, sentence, table, time_or_dash};
use super::verdict::{mood, troubles};
use super::{chains, svg};
use crate::model::{Nanos, format_time};
use crate::record::{Summary, TaskSummary};
use crate::words::{count, format_count};

type Figure = (&'static str, fn(&TaskSummary) -> Option<Nanos>);

/// The columns in which the least time is marked.
const TIMES: [Figure; 5] = [
    (">Bound", |task| Some(task.bound_ns)),
    (">Platform bound", |task| task.platform_bound_ns),
    (">p50", |task| task.response_ns.p50),
    (">p99", |task| task.response_ns.p99),
    (">Max", |task| task.response_ns.max),
];

/// How many tasks get a section, and how many chains.
const MOST_SECTIONS: usize = 24;

/// One task, or one chain, in each run that has it.
pub(super) struct Section {
    name: String,
    /// For each row of the histograms: the run, and the position of the task or chain in that run.
    rows: Vec<(usize, usize)>,
    pub histograms: Histograms,
}

impl Section {
    pub fn each_task(runs: &[(String, Summary)]) -> Vec<Self> {
        Self::each(
            runs,
            |run| &run.tasks,
            |task| &task.name,
            |run, task| Row::new(run, svg::limits(task), task.response_ns),
        )
    }

    pub fn each_chain(runs: &[(String, Summary)]) -> Vec<Self> {
        Self::each(
            runs,
            |run| &run.chains,
            |chain| &chain.name,
            |run, chain| Row::new(run, svg::chain_limits(chain), chain.latency_ns),
        )
    }

    fn each<T>(
        runs: &[(String, Summary)],
        items: fn(&Summary) -> &[T],
        name: fn(&T) -> &str,
        row: fn(&str, &T) -> Row,
    ) -> Vec<Self> {
        let mut names = Vec::new();
        for name in runs.iter().flat_map(|(_, run)| items(run)).map(name) {
            names.extend((names.len() < MOST_SECTIONS && !names.contains(&name)).then_some(name));
        }
        let section = |wanted: &str| {
            let position = |run| items(run).iter().position(|item| name(item) == wanted);
            let rows = (0..runs.len()).filter_map(|run| Some((run, position(&runs[run].1)?)));
            let rows = Vec::from_iter(rows);
            let drawn = rows.iter().map(|&(run, at)| row(&runs[run].0, &items(&runs[run].1)[at]));
            Self { name: wanted.into(), histograms: Histograms::new(drawn.collect()), rows }
        };
        names.into_iter().map(section).collect()
    }

    /// By position in one run: the section and the row of each task or chain that has them.
    pub fn rows_of(sections: &[Self], run: usize) -> HashMap<usize, (usize, usize)> {
        let found = sections.iter().enumerate().filter_map(|(index, section)| {
            let row = section.rows.iter().position(|row| row.0 == run)?;
            Some((section.rows[row].1, (index, row)))
        });
        found.collect()
    }
}

pub(super) fn render(runs: &[(String, Summary)], tasks: &[Section], chains: &[Section]) -> String {
    let title = format!("{} compared", count(runs.len(), "run"));
    let mut page = begin_page(&title);
    let out = &mut page;
    put!(out, "<header><h1>{title}</h1>");
    for (run, summary) in runs {
        let troubles = troubles(summary);
        put!(out, "\n<div class='verdict run {}'>", mood(summary, !troubles.is_empty()));
        put!(out, "<h2>{}</h2><p class=why><b>{}.</b> ", name(run), summary.headline());
        summary
            .explanations()
            .iter()
            .for_each(|explanation| put!(out, "{} ", sentence(explanation)));
        put!(out, "</p><p>{}</p>", sentence(&summary.setting()));
        list(out, "troubles", &troubles);
        put!(out, "</div>");
    }
    put!(out, "</header>");
    for section in chains {
        put!(out, "\n<section><h2>Chain {}</h2>", name(&section.name));
        let rows =
            section.rows.iter().map(|&(run, at)| (runs[run].0.as_str(), &runs[run].1.chains[at]));
        chains::figures(out, "Run", rows);
        put!(out, "<figure><h3>Latencies</h3>");
        section.histograms.draw(out, "releases by latency");
        put!(out, "</figure></section>");
    }
    for section in tasks {
        put!(out, "\n<section><h2>{}</h2>", name(&section.name));
        let rows =
            section.rows.iter().map(|&(run, at)| (runs[run].0.as_str(), &runs[run].1.tasks[at]));
        figures(out, &Vec::from_iter(rows));
        put!(out, "<figure><h3>Response times</h3>");
        section.histograms.draw(out, "completed jobs by response time");
        put!(out, "</figure></section>");
    }
    put!(out, "<footer><p>");
    if tasks.len().max(chains.len()) == MOST_SECTIONS {
        put!(
            out,
            "Only the first {MOST_SECTIONS} tasks and the first {MOST_SECTIONS} chains are compared. "
        );
    }
    put!(
        out,
        "<code>dagtime report DIR</code> shows one run in detail.</p></footer></main></body></html>\n"
    );
    page
}

fn figures(out: &mut String, rows: &[(&str, &TaskSummary)]) {
    let cells = rows.iter().map(|&(run, task)| {
        let mut cells = vec![name(run).to_string(), task.policy.to_string()];
        cells.extend([format_count(task.jobs), format_time(task.deadline_ns)]);
        for (_, of) in TIMES {
            let times = || rows.iter().filter_map(|(_, task)| of(task));
            let is_least = of(task) == times().min() && times().min() < times().max();
            let time = time_or_dash(of(task));
            cells.push(if is_least { format!("<b>{time}</b>") } else { time });
        }
        cells.push(time_or_dash(task.interference_max_ns));
        cells.push(flagged(task.bound_held_text().unwrap_or("–".into()), task.bound_broken > 0));
        cells.push(flagged(format_count(task.deadline_missed), task.deadline_missed > 0));
        cells
    });
    let times = TIMES.map(|(column, _)| column);
    let columns = [
        &["Run", "Policy", ">Jobs", ">Deadline"],
        &times[..],
        &[">Interference max", ">Bound held", ">Missed"],
    ];
    table(out, &columns.concat(), cells);
    put!(out, "<p class=legend>Where the runs differ, the shortest time is in bold.</p>");
}
