//! The page as a whole.

use super::charts::Charts;
use super::html::{Text, begin_page, flagged, list, name, put, sentence, table, time_or_dash};
use super::stats::RunStats;
use super::{chains, task, verdict};
use crate::analysis::Platform;
use crate::model::format_time;
use crate::record::{Breach, Run};
use crate::words::{count, format_count};

/// The most tasks in the overview.
const MOST_TASKS: usize = 2000;

pub(super) fn render(
    run: &Run,
    stats: &RunStats,
    charts: &Charts,
    trace_note: Option<&str>,
) -> String {
    let mut page = begin_page(&stats.summary.headline());
    let out = &mut page;
    verdict::write(out, stats);
    overview(out, stats);
    chains::write(out, &run.plan, &stats.summary, &charts.latencies);
    for (index, charts) in &charts.tasks {
        task::write(out, run, stats, *index, charts);
    }
    audit(out, run, stats);
    machine(out, run, stats);
    put!(out, "<footer><p><code>trace.json</code>, beside this page, opens in Perfetto. ");
    put!(out, "{}</p>", trace_note.map(sentence).unwrap_or_default());
    put!(out, "<p>Recorded by dagtime {}.</p>", name(&stats.summary.dagtime_version));
    put!(out, "</footer></main></body></html>\n");
    page
}

fn overview(out: &mut String, stats: &RunStats) {
    let tasks = &stats.summary.tasks;
    let charged = tasks.iter().any(|task| task.platform_bound_ns.is_some());
    let columns = [
        "Task",
        ">Jobs",
        ">Deadline",
        ">Bound",
        ">Platform bound",
        ">Response bound",
        ">p50",
        ">p99",
        ">Max",
        ">Longer than bound",
        ">Bound held",
        ">Missed",
    ];
    let shown = |at: usize| match columns[at] {
        ">Platform bound" => charged,
        ">Response bound" => stats.summary.reservation.is_some(),
        _ => true,
    };
    let rows = tasks.iter().enumerate().take(MOST_TASKS).map(|(index, task)| {
        let label = match stats.charted.contains(&index) {
            true => format!("<a href='#task-{index}'>{}</a>", name(&task.name)),
            false => name(&task.name).to_string(),
        };
        let cells = [
            label,
            format_count(task.jobs),
            format_time(task.deadline_ns),
            format_time(task.bound_ns),
            time_or_dash(task.platform_bound_ns),
            time_or_dash(task.response_bound_ns),
            time_or_dash(task.response_ns.p50),
            time_or_dash(task.response_ns.p99),
            time_or_dash(task.response_ns.max),
            format_count(task.exceeded()),
            flagged(task.bound_held_text().unwrap_or("–".into()), task.bound_broken > 0),
            flagged(format_count(task.deadline_missed), task.deadline_missed > 0),
        ];
        cells.into_iter().enumerate().filter(|&(at, _)| shown(at)).map(|cell| cell.1).collect()
    });
    put!(out, "\n<section>");
    table(
        out,
        &Vec::from_iter((0..columns.len()).filter(|&at| shown(at)).map(|at| columns[at])),
        rows,
    );
    let mut notes = stats.summary.notes.clone();
    notes.extend(stats.summary.platform_note().map(Into::into));
    if stats.charted.len() < tasks.len() {
        let (charted, all) = (stats.charted.len(), count(tasks.len(), "task"));
        notes.insert(
            0,
            format!("the {charted} worst of {all} are charted; `run.json` has them all"),
        );
    }
    list(out, "notes", &notes);
    put!(out, "</section>");
}

fn audit(out: &mut String, run: &Run, RunStats { findings, .. }: &RunStats) {
    put!(out, "\n<section id=audit><h2>Audit</h2><p class=facts>");
    put!(out, "The recorded schedule of {}, checked ", count(findings.audited, "job"));
    put!(out, "against the policy's rules. The runtime had {} ", format_time(findings.latency));
    put!(out, "to follow a rule, apart from recorded stalls.");
    if findings.unrecorded > 0 {
        put!(out, " {} had no slices to check.", count(findings.unrecorded, "more job"));
    }
    put!(out, "</p>");
    let rows = Breach::checked(&run.plan).into_iter().map(|rule| {
        let result = match findings.count(rule) {
            0 if findings.audited == 0 => "not checked".into(),
            0 => "<b class=ok>held</b>".into(),
            jobs => flagged(format!("broken in {}", count(jobs, "job")), true),
        };
        vec![sentence(rule.rule()), result]
    });
    table(out, &["Rule", ">Result"], rows);
    let examples = findings.examples.iter().map(|finding| finding.describe(&run.plan, &run.cpus));
    list(out, "notes", &Vec::from_iter(examples));
    put!(out, "</section>");
}

fn machine(out: &mut String, run: &Run, stats: &RunStats) {
    put!(out, "\n<section id=machine><h2>Machine</h2>");
    if stats.summary.simulated {
        put!(out, "<p class=facts>None: the run was simulated, on cores that cost nothing.</p>");
    }
    let mut facts = run.machine.clone();
    if let Some(platform) = &run.plan.platform {
        let costs = [
            ("release", platform.release_ns),
            ("wake-up", platform.wake_ns),
            ("hand-off", platform.handoff_ns),
            ("preemption", platform.preemption_ns),
            ("migration", platform.migration_ns),
        ];
        let costs = costs.map(|(what, time)| format!("{what} {}", format_time(time)));
        facts.push(("Costs charged".into(), costs.join(", ")));
        facts.push(("Stalls charged".into(), stalls_charged(platform)));
    }
    if stats.stalls.count > 0 {
        let (stalls, longest) = (format_count(stats.stalls.count), format_time(stats.stalls.most));
        facts.push(("Stalls between nodes".into(), format!("{stalls}, the longest {longest}")));
    }
    put!(out, "<dl>");
    for (what, value) in facts.iter().take(100) {
        put!(out, "<dt>{}</dt><dd>{}</dd>", name(what), Text(value, 1000));
    }
    put!(out, "</dl></section>");
}

fn stalls_charged(platform: &Platform) -> String {
    if !platform.forecasts_stalls() {
        return "none".into();
    }
    let (stall, share) = (format_time(platform.stall_ns), platform.stall_ppm as f64 / 1e4);
    let windows = platform.stall_windows.iter().map(|window| {
        let [stall, length] = [window.stall_ns, window.window_ns].map(format_time);
        format!("; {stall} in {length} ({})", count(window.samples, "sample"))
    });
    format!("{share}% of any interval, plus at least {stall}{}", windows.collect::<String>())
}
