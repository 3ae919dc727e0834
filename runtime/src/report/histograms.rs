//! Several distributions of times, as histograms on one axis.

use super::html::{Text, legend, name, put};
use super::svg::{self, Limit, Scale, WIDE, tick_time};
use crate::model::{Nanos, format_time};
use crate::record::Responses;
use crate::words::format_count;

const BINS: usize = 180;
/// Leaves room for a row's label, and for that of a bound at the left end of the scale.
const LEFT: f64 = 170.0;
/// Beyond this stands the bar for the jobs that are off the scale.
const RIGHT: f64 = WIDE - 60.0;
/// The height of a row, and of the two lines of labels at its top.
const ROW: f64 = 96.0;
const LABELS: f64 = 34.0;

/// One distribution.
#[derive(Debug)]
pub(super) struct Row {
    label: String,
    limits: Vec<Limit>,
    times: Responses,
    /// The last holds the times that are off the scale.
    bins: [u64; BINS + 1],
}

impl Row {
    pub fn new(label: &str, limits: Vec<Limit>, times: Responses) -> Self {
        Self { label: label.into(), limits, times, bins: [0; BINS + 1] }
    }

    fn bounds(&self) -> impl Iterator<Item = Nanos> {
        self.limits.iter().filter(|limit| limit.class != "deadline").map(|limit| limit.time)
    }
}

#[derive(Debug)]
pub(super) struct Histograms {
    rows: Vec<Row>,
    range: (Nanos, Nanos),
}

impl Histograms {
    /// The axis spans the bulk of the times, and the bounds. A rare stall would squeeze them together.
    pub fn new(rows: Vec<Row>) -> Self {
        let least =
            rows.iter().flat_map(|row| row.bounds().chain(row.times.min)).min().unwrap_or(0);
        let bulk = rows.iter().flat_map(|row| row.bounds().chain(row.times.p90)).max().unwrap_or(0);
        let span = bulk.saturating_sub(least);
        let slowest = rows.iter().filter_map(|row| row.times.max).max().unwrap_or(0);
        let most = slowest.clamp(bulk, bulk.saturating_add(span.max(bulk / 20)));
        let margin = (most.saturating_sub(least) / 30).max(most / 500).max(BINS as Nanos);
        let range = (least.saturating_sub(margin), most.saturating_add(margin));
        Self { rows, range }
    }

    pub fn add(&mut self, row: usize, time: Nanos) {
        let (from, to) = self.range;
        // A time on an edge goes to the left, so that one equal to its bound is not drawn beyond it.
        let bin =
            (time.saturating_sub(from) as f64 / (to - from) as f64 * BINS as f64).ceil() - 1.0;
        self.rows[row].bins[(bin as usize).min(BINS)] += 1;
    }

    /// `what` says what is counted, such as "completed jobs by response time".
    pub fn draw(&self, out: &mut String, what: &str) {
        let x = Scale::linear(self.range, (LEFT, RIGHT));
        let bottom = ROW * self.rows.len() as f64;
        svg::open(out, WIDE, bottom + 24.0, what);
        svg::x_axis(out, &x, (0.0, bottom), tick_time);
        for (index, row) in self.rows.iter().enumerate() {
            let (top, label) = (ROW * index as f64, &row.label);
            put!(out, "\n<g><title>{}</title><text class='tag bound' x='0' ", name(label));
            put!(out, "y='{:.0}'>{}</text></g>", top + ROW - 20.0, Text(label, 22));
            put!(out, "<path class=axis d='M{LEFT} {:.0}H{RIGHT}'/>", top + ROW);
            self.bars(out, row, top);
            limits(out, row, &x, top);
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
        legend(out, [("low", format!("{what}, counted on a log scale").as_str())]);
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
            put!(out, "height='{height:.1}'><title>{} {when}</title></rect>", format_count(jobs));
        }
    }
}

/// Draws the limits that lie on the scale. The pure bound's label has the lower line to itself,
/// and the other two face away from each other on the upper one.
fn limits(out: &mut String, row: &Row, x: &Scale, top: f64) {
    let deadline_is_last = row
        .limits
        .iter()
        .max_by_key(|limit| limit.time)
        .is_some_and(|last| last.class == "deadline");
    for limit in row.limits.iter().filter(|limit| x.holds(limit.time)) {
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
