//! One task's response times in each run, as histograms on one time axis.

use crate::model::{Nanos, format_time};
use crate::record::{Summary, TaskSummary};
use crate::report::html::{Text, legend, name, put};
use crate::report::svg::{self, Scale, WIDE, tick_time};
use crate::words::count;

const BINS: usize = 180;
const LEFT: f64 = 130.0;
/// Beyond this stands the bar for the jobs that are off the scale.
const RIGHT: f64 = WIDE - 60.0;
/// The height of a row, and of the two lines of labels at its top.
const ROW: f64 = 96.0;
const LABELS: f64 = 34.0;

/// The task in one run.
pub(super) struct Row {
    /// An index into the runs.
    pub run: usize,
    pub task: TaskSummary,
    /// The last holds the jobs that are off the scale.
    bins: [u64; BINS + 1],
}

pub(super) struct Chart {
    pub task: String,
    /// One for each run that has the task.
    pub rows: Vec<Row>,
    range: (Nanos, Nanos),
}

impl Chart {
    pub fn new(task: &str, runs: &[(String, Summary)]) -> Self {
        let rows = runs.iter().enumerate().filter_map(|(run, (_, summary))| {
            let task = summary.tasks.iter().find(|other| other.name == task)?.clone();
            Some(Row { run, task, bins: [0; BINS + 1] })
        });
        let rows: Vec<_> = rows.collect();
        // The bulk of the responses, and the bounds. A rare stall would squeeze them together.
        let lows = rows
            .iter()
            .map(|Row { task, .. }| task.response_ns.min.unwrap_or(Nanos::MAX).min(task.bound_ns));
        let highs = rows
            .iter()
            .map(|Row { task, .. }| task.response_ns.p90.unwrap_or(0).max(task.checked_bound_ns()));
        let (least, bulk) = (lows.min().unwrap_or(0), highs.max().unwrap_or(0));
        let span = bulk.saturating_sub(least);
        let slowest = rows.iter().filter_map(|row| row.task.response_ns.max).max().unwrap_or(0);
        let most = slowest.clamp(bulk, bulk.saturating_add(span.max(bulk / 20)));
        let margin = (most.saturating_sub(least) / 30).max(most / 500).max(BINS as Nanos);
        let range = (least.saturating_sub(margin), most.saturating_add(margin));
        Self { task: task.into(), rows, range }
    }

    pub fn add(&mut self, run: usize, response: Nanos) {
        let (from, to) = self.range;
        let bin = response.saturating_sub(from) as f64 / (to - from) as f64 * BINS as f64;
        if let Some(row) = self.rows.iter_mut().find(|row| row.run == run) {
            row.bins[(bin as usize).min(BINS)] += 1;
        }
    }

    pub fn draw(&self, out: &mut String, runs: &[(String, Summary)]) {
        let x = Scale::linear(self.range, (LEFT, RIGHT));
        let bottom = ROW * self.rows.len() as f64;
        svg::open(out, WIDE, bottom + 24.0, "Response times in each run");
        svg::x_axis(out, &x, (0.0, bottom), tick_time);
        for (index, row) in self.rows.iter().enumerate() {
            let (top, run) = (ROW * index as f64, &runs[row.run].0);
            put!(out, "\n<g><title>{}</title><text class='tag bound' x='0' ", name(run));
            put!(out, "y='{:.0}'>{}</text></g>", top + ROW - 20.0, Text(run, 17));
            put!(out, "<path class=axis d='M{LEFT} {:.0}H{RIGHT}'/>", top + ROW);
            self.bars(out, row, top);
            limits(out, &row.task, &x, top);
        }
        if self.rows.iter().any(|row| row.bins[BINS] > 0) {
            put!(
                out,
                "<text class='tick mid' x='{}' y='{}'>more</text>",
                RIGHT + 40.0,
                bottom + 16.0
            );
        }
        put!(out, "</svg>");
        legend(out, [("low", "completed jobs by response time, counted on a log scale")]);
    }

    fn bars(&self, out: &mut String, row: &Row, top: f64) {
        let tallest = row.bins.iter().copied().fold(2, u64::max) as f64;
        let y =
            Scale { values: (0.6, tallest), pixels: (top + ROW, top + LABELS + 4.0), log: true };
        let ((from, to), width) = (self.range, (RIGHT - LEFT) / BINS as f64);
        let edge = |bin: usize| {
            format_time(from + ((to - from) as f64 * bin as f64 / BINS as f64) as Nanos)
        };
        for (bin, &jobs) in row.bins.iter().enumerate().filter(|&(_, &jobs)| jobs > 0) {
            let (left, when) = match bin {
                BINS => (RIGHT + 38.0, format!("beyond {}", edge(bin))),
                _ => {
                    (LEFT + width * bin as f64, format!("from {} to {}", edge(bin), edge(bin + 1)))
                }
            };
            let (high, height) = (y.at(jobs), top + ROW - y.at(jobs));
            put!(out, "<rect class=low x='{left:.1}' y='{high:.1}' width='{:.1}' ", width - 0.6);
            put!(out, "height='{height:.1}'><title>{} {when}</title></rect>", count(jobs, "job"));
        }
    }
}

/// Draws the limits that lie on the scale. The pure bound's label has the lower line to itself,
/// and the other two face away from each other on the upper one.
fn limits(out: &mut String, task: &TaskSummary, x: &Scale, top: f64) {
    let deadline_is_last = task.deadline_ns >= task.checked_bound_ns();
    for limit in svg::limits(task).iter().filter(|limit| x.holds(limit.time)) {
        let (class, at) = (limit.class, x.at(limit.time));
        let (line, faces_right) = match class {
            "bound" => (LABELS - 4.0, false),
            "deadline" => (LABELS - 18.0, deadline_is_last),
            _ => (LABELS - 18.0, !deadline_is_last),
        };
        put!(
            out,
            "<path class='limit {class}' d='M{at:.1} {:.0}V{:.0}'/>",
            top + line - 10.0,
            top + ROW
        );
        let label = limit.label();
        let room = WIDE - 6.6 * label.chars().count() as f64;
        let (anchor, at) = if faces_right { ("", (at + 5.0).min(room)) } else { ("end", at - 5.0) };
        put!(
            out,
            "<text class='tag {class} {anchor}' x='{at:.1}' y='{:.0}'>{label}</text>",
            top + line
        );
    }
}
