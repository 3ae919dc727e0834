//! The comparison's markup.

use super::chart::{Chart, Row};
use crate::model::{Nanos, format_time};
use crate::record::{Summary, TaskSummary};
use crate::report::html::{begin_page, flagged, list, name, put, sentence, table, time_or_dash};
use crate::report::verdict::{mood, troubles};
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

/// `left_out` says that the runs have more tasks than `charts`.
pub(super) fn render(runs: &[(String, Summary)], charts: &[Chart], left_out: bool) -> String {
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
    for chart in charts {
        put!(out, "\n<section><h2>{}</h2>", name(&chart.task));
        figures(out, runs, &chart.rows);
        put!(out, "<figure><h3>Response times</h3>");
        chart.draw(out, runs);
        put!(out, "</figure></section>");
    }
    put!(out, "<footer><p>");
    if left_out {
        put!(out, "Only the first {} are compared. ", count(charts.len(), "task"));
    }
    put!(
        out,
        "<code>dagtime report DIR</code> shows one run in detail.</p></footer></main></body></html>\n"
    );
    page
}

fn figures(out: &mut String, runs: &[(String, Summary)], rows: &[Row]) {
    let cells = rows.iter().map(|Row { run, task, .. }| {
        let mut cells = vec![name(&runs[*run].0).to_string(), task.policy.to_string()];
        cells.extend([format_count(task.jobs), format_time(task.deadline_ns)]);
        for (_, of) in TIMES {
            let times = || rows.iter().filter_map(|row| of(&row.task));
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
