//! The top of the page: what the run showed, in a sentence and a few figures.

use super::html::{list, percent, put, sentence};
use super::stats::RunStats;
use crate::record::{Cause, Summary, TaskSummary};
use crate::words::{count, format_count};

fn sum(summary: &Summary, of: impl Fn(&TaskSummary) -> u64) -> u64 {
    summary.tasks.iter().map(of).fold(0, u64::saturating_add)
}

/// The verdict in one sentence.
pub fn headline(summary: &Summary) -> String {
    let (missed, lost) = (sum(summary, |task| task.deadline_missed), sum(summary, |t| t.lost_jobs));
    let known = summary.jobs().saturating_sub(lost);
    let noun = if lost > 0 || !summary.complete { "recorded job" } else { "job" };
    match (known, missed) {
        (0, _) => "No job was recorded".into(),
        (1, 0) => format!("The one {noun} met its deadline"),
        (_, 0) => format!("All {} met their deadlines", count(known, noun)),
        (_, 1) => format!("1 of {} missed its deadline", count(known, noun)),
        _ => format!("{} of {} missed their deadlines", format_count(missed), count(known, noun)),
    }
}

pub(super) fn write(out: &mut String, RunStats { summary, findings, .. }: &RunStats) {
    let mut troubles = summary.troubles();
    if !summary.realtime && !summary.simulated {
        troubles
            .insert(0, "it ran without real-time priority, so any process could delay it".into());
    }
    troubles.extend(summary.stopped.iter().map(|why| format!("the run stopped early: {why}")));
    let missed = sum(summary, |task| task.deadline_missed);
    let fine = summary.is_clean() && findings.is_clean() && troubles.is_empty();
    let mood = match missed {
        0 if fine && summary.jobs() > 0 => "good",
        0 => "wary",
        _ => "grave",
    };
    put!(out, "<header class='verdict {mood}'><h1>{}</h1>", headline(summary));
    put!(out, "<p>{}</p><div class=tiles>", sentence(&summary.setting()));

    let mut tile = |figure: String, bad: bool, what: &str, more: String| {
        let class = if bad { " class=bad" } else { "" };
        put!(out, "<div><b{class}>{figure}</b>{what}<small>{more}</small></div>");
    };
    let share = |jobs| format!("{} of all jobs", percent(jobs, summary.jobs()));
    tile(format_count(missed), missed > 0, "missed the deadline", share(missed));
    let charged = summary.tasks.iter().any(|task| task.platform_bound_ns.is_some());
    if charged {
        let over = sum(summary, |task| task.platform_bound_exceeded.unwrap_or(0));
        tile(format_count(over), over > 0, "over the platform bound", share(over));
    }
    let over = sum(summary, |task| task.bound_exceeded);
    tile(format_count(over), over > 0 && !charged, "over the pure bound", share(over));
    let unexplained = sum(summary, |task| task.causes.unexplained);
    let late = sum(summary, |task| Cause::ALL.iter().map(|&cause| task.causes.of(cause)).sum());
    let among = format!("of {} past bound or deadline", format_count(late));
    tile(format_count(unexplained), unexplained > 0, "unexplained", among);
    let breaches = findings.counts.values().sum();
    let figure = if findings.audited == 0 { "–".into() } else { format_count(breaches) };
    tile(figure, breaches > 0, "audit findings", format!("in {}", count(findings.audited, "job")));
    put!(out, "</div>");
    list(out, "troubles", &troubles);
    put!(out, "</header>");
}
