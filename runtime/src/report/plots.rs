//! The distribution and the series of a task's response times.

use super::charts::{BINS, TaskCharts};
use super::html::{legend, put};
use super::svg::{self, LIMIT_LABELS, Scale, tick_time};
use crate::model::format_time;
use crate::record::{Cause, TaskSummary};
use crate::words::{count, format_count};

const WIDTH: f64 = 528.0;
const HEIGHT: f64 = 270.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = WIDTH - 28.0;
const BOTTOM: f64 = HEIGHT - 24.0;

pub(super) fn distribution(out: &mut String, task: &TaskSummary, charts: &TaskCharts) {
    let right = if charts.beyond > 0 { RIGHT - 44.0 } else { RIGHT };
    let x = Scale::linear(charts.range, (LEFT, right));
    let tallest = charts.bins.iter().copied().fold(charts.beyond, u64::max).max(2) as f64;
    let y = Scale { values: (0.6, tallest * 1.2), pixels: (BOTTOM, LIMIT_LABELS), log: true };
    svg::open(out, WIDTH, HEIGHT, "Distribution of response times");
    svg::y_axis(out, &y, (LEFT, RIGHT), format_count);
    svg::x_axis(out, &x, (BOTTOM, BOTTOM), tick_time);
    let width = (right - LEFT) / BINS as f64;
    let mut bar = |left: f64, width: f64, jobs: u64, when: String| {
        let top = y.at(jobs);
        put!(out, "<rect class=low x='{left:.1}' y='{top:.1}' width='{width:.1}' ");
        put!(
            out,
            "height='{:.1}'><title>{} {when}</title></rect>",
            BOTTOM - top,
            count(jobs, "job")
        );
    };
    let (from, to) = charts.range;
    let edge =
        |bin: usize| format_time(from + ((to - from) as f64 * bin as f64 / BINS as f64) as u64);
    for (bin, &jobs) in charts.bins.iter().enumerate().filter(|&(_, &jobs)| jobs > 0) {
        let when = format!("from {} to {}", edge(bin), edge(bin + 1));
        bar(LEFT + width * bin as f64, width - 0.8, jobs, when);
    }
    if charts.beyond > 0 {
        bar(RIGHT - 16.0, 12.0, charts.beyond, format!("beyond {}", edge(BINS)));
        put!(out, "<text class='tick mid' x='{}' y='{}'>more</text>", RIGHT - 6.0, BOTTOM + 16.0);
    }
    svg::upright_limits(out, task, &x, BOTTOM);
    put!(out, "</svg><p class=legend>Completed jobs by response time, counted on a log scale.</p>");
}

pub(super) fn series(out: &mut String, task: &TaskSummary, charts: &TaskCharts) {
    let y = series_scale(task);
    let per = charts.jobs_per_bucket;
    let x = Scale::linear((0, (charts.buckets.len() as u64).saturating_mul(per)), (LEFT, RIGHT));
    svg::open(out, WIDTH, HEIGHT, "Response time of each job");
    svg::y_axis(out, &y, (LEFT, RIGHT), tick_time);
    svg::x_axis(out, &x, (BOTTOM, BOTTOM), format_count);
    let mut causes = Vec::new();
    for (index, bucket) in charts.buckets.iter().enumerate() {
        let at = x.place((index as f64 + 0.5) * per as f64);
        if bucket.incomplete > 0 {
            put!(out, "<path class=lost d='M{at:.1} 25v8'><title>");
            put!(out, "{} did not complete</title></path>", count(bucket.incomplete, "job"));
        }
        if bucket.responses.count == 0 {
            continue;
        }
        let (top, (job, cause)) = (y.at(bucket.responses.most), bucket.slowest);
        if per > 1 {
            put!(
                out,
                "<path class=reach d='M{at:.1} {top:.1}V{:.1}'/>",
                y.at(bucket.responses.least)
            );
        }
        causes.extend(cause);
        let (class, time) = (cause.map_or("low", Cause::name), format_time(bucket.responses.most));
        let why = cause.map(|cause| format!(", {cause}")).unwrap_or_default();
        put!(out, "<circle class='{class}' cx='{at:.1}' cy='{top:.1}' r='2.2'>");
        put!(out, "<title>job {job}: {time}{why}</title></circle>");
    }
    level_limits(out, task, &y);
    put!(out, "</svg>");

    let what = match per {
        1 => "Each job".into(),
        _ => format!("The slowest of each {} jobs", format_count(per)),
    };
    let what = format!("{what}{}:", if y.log { ", on a log scale" } else { "" });
    let in_time = charts.buckets.iter().any(|b| b.responses.count > 0 && b.slowest.1.is_none());
    let mut marks = vec![("none", what.as_str())];
    marks.extend(in_time.then_some(("dot low", "in time")));
    let seen = Cause::ALL.into_iter().filter(|cause| causes.contains(cause));
    let seen: Vec<_> = seen.map(|cause| (format!("dot {cause}"), cause.name())).collect();
    marks.extend(seen.iter().map(|(class, name)| (class.as_str(), *name)));
    let incomplete = charts.buckets.iter().any(|bucket| bucket.incomplete > 0);
    marks.extend(incomplete.then_some(("tally", "not completed")));
    legend(out, marks);
}

/// Intervals the responses and the bounds, and the deadline if that does not flatten them.
fn series_scale(task: &TaskSummary) -> Scale {
    let least = task.response_ns.min.unwrap_or(task.bound_ns).min(task.bound_ns) as f64;
    let bound = task.platform_bound_ns.unwrap_or(0).max(task.bound_ns);
    let most = task.response_ns.max.unwrap_or(0).max(bound) as f64;
    let (deadline, span) = (task.deadline_ns as f64, most - least);
    let near = (least - span..=most + span).contains(&deadline) || span == 0.0;
    let (least, most) =
        if near { (least.min(deadline), most.max(deadline)) } else { (least, most) };
    let pixels = (BOTTOM, 40.0);
    if least > 0.0 && most > 8.0 * least {
        return Scale { values: (least / 1.3, most * 1.1), pixels, log: true };
    }
    let margin = ((most - least) / 12.0).max(most / 500.0).max(1.0);
    Scale { values: ((least - margin).max(0.0), most + margin / 2.0), pixels, log: false }
}

/// The labels stand in a row above the chart, where they cover no dot.
fn level_limits(out: &mut String, task: &TaskSummary, y: &Scale) {
    let mut left = 0.0;
    for limit in svg::limits(task) {
        let (class, label) = (limit.class, limit.label());
        let arrow = match y.holds(limit.time) {
            true => "",
            false if (limit.time as f64) < y.values.0 => " ↓",
            false => " ↑",
        };
        if arrow.is_empty() {
            put!(out, "<path class='limit {class}' d='M{LEFT} {:.1}H{RIGHT}'/>", y.at(limit.time));
        }
        put!(out, "<path class='limit {class}' d='M{left:.0} 10h16'/>");
        put!(out, "<text class='tag {class}' x='{:.0}' y='14'>{label}{arrow}</text>", left + 20.0);
        left += 36.0 + 6.9 * label.chars().count() as f64;
    }
}
