//! The top of the page: what the run showed, in a sentence and a few figures.

use super::html::{list, percent, put, sentence};
use super::stats::RunStats;
use crate::model::format_time;
use crate::record::{Summary, TaskSummary};
use crate::words::{count, format_count};

/// The class that colours a run's verdict. `troubled` says that something else went wrong.
pub(super) fn mood(summary: &Summary, troubled: bool) -> &'static str {
    let doubtful = summary.total(|task| match task.bound_held {
        Some(held) => task.outcomes.completed.saturating_sub(held),
        None => task.exceeded(),
    });
    if summary.total(|task| task.deadline_missed + task.bound_broken) > 0
        || summary.chains.iter().any(|chain| chain.deadline_missed > 0)
    {
        "grave"
    } else if troubled
        || doubtful > 0
        || summary.jobs() == 0
        || summary.chains.iter().any(|chain| chain.bound_exceeded > 0)
    {
        "wary"
    } else {
        "good"
    }
}

/// What went wrong in a run, apart from late jobs.
pub(super) fn troubles(summary: &Summary) -> Vec<String> {
    let mut troubles = summary.troubles();
    if !summary.realtime && !summary.simulated {
        troubles
            .insert(0, "it ran without real-time priority, so any process could delay it".into());
    }
    troubles.extend(summary.stopped.iter().map(|why| format!("the run stopped early: {why}")));
    troubles
}

pub(super) fn write(out: &mut String, RunStats { summary, findings, .. }: &RunStats) {
    let troubles = troubles(summary);
    let mood = mood(summary, !troubles.is_empty() || !findings.is_clean());
    put!(out, "<header class='verdict {mood}'><h1>{}</h1>", summary.headline());
    for explanation in summary.explanations() {
        put!(out, "<p class=why>{}</p>", sentence(&explanation));
    }
    put!(out, "<p>{}</p><div class=tiles>", sentence(&summary.setting()));

    let mut tile = |figure: String, bad: bool, what: &str, more: String| {
        let class = if bad { " class=bad" } else { "" };
        put!(out, "<div><b{class}>{figure}</b>{what}<small>{more}</small></div>");
    };
    if summary.tasks.iter().all(|task| task.bound_held.is_some()) {
        let held = summary.total(|task| task.bound_held.unwrap_or(0));
        let completed = summary.total(|task| task.outcomes.completed);
        let broken = summary.total(|task| task.bound_broken) > 0;
        let among = format!("{}, with delays taken off", percent(held, completed));
        tile(format_count(held), broken, "kept to the bound", among);
    }
    let share = |jobs| format!("{} of all jobs", percent(jobs, summary.jobs()));
    let missed = summary.total(|task| task.deadline_missed);
    tile(format_count(missed), missed > 0, "missed the deadline", share(missed));
    let exceeded = summary.total(TaskSummary::exceeded);
    tile(format_count(exceeded), false, "took longer than the bound", share(exceeded));
    let interference = summary.tasks.iter().filter_map(|task| task.interference_max_ns).max();
    if let Some(most) = interference.filter(|_| !summary.simulated) {
        tile(
            format_time(most),
            false,
            "taken by the kernel or host",
            "from one job, at most".into(),
        );
    }
    let breaches = findings.counts.values().sum();
    let figure = if findings.audited == 0 { "–".into() } else { format_count(breaches) };
    tile(figure, breaches > 0, "audit findings", format!("in {}", count(findings.audited, "job")));
    put!(out, "</div>");
    list(out, "troubles", &troubles);
    put!(out, "</header>");
}
