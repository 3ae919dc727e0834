//! Scales, axes and limit lines, which the charts share.

use super::html::{Text, put};
use crate::model::{MICROSECOND, MILLISECOND, Nanos, SECOND, format_time};
use crate::record::{ChainSummary, TaskSummary};

/// The width of a chart that fills the page.
pub(super) const WIDE: f64 = 1080.0;

pub(super) fn open(out: &mut String, width: f64, height: f64, label: &str) {
    put!(out, "<svg viewBox='0 0 {width:.0} {height:.0}' role=img aria-label='{label}'>");
}

/// The `d` of a path from left to right through the centres of `route`. It starts and ends `reach`
/// from the first and the last, and runs level for that far on either side of the others.
pub(super) fn curve(route: &[(f64, f64)], reach: f64) -> String {
    let mut path = format!("M{:.0} {:.0}", route[0].0 + reach, route[0].1);
    for (step, pair) in route.windows(2).enumerate() {
        let ((x, y), (next_x, next_y)) = (pair[0], pair[1]);
        if step > 0 {
            put!(&mut path, "H{:.0}", x + reach);
        }
        let (middle, end) = ((x + next_x) / 2.0, next_x - reach);
        put!(&mut path, "C{middle:.0} {y:.0} {middle:.0} {next_y:.0} {end:.0} {next_y:.0}");
    }
    path
}

/// A box that extends `reach` to either side of its centre, with a name over a line of markup.
pub(super) fn labelled_box(
    out: &mut String,
    class: &str,
    (x, y): (f64, f64),
    reach: f64,
    name: &str,
    below: &str,
) {
    put!(out, "<rect class={class} x='{:.1}' y='{:.1}' ", x - reach, y - 18.0);
    put!(out, "width='{:.1}' height='36' rx='7'/>", 2.0 * reach);
    let name = Text(name, (reach / 3.7) as usize);
    put!(out, "<text class='on mid strong' x='{x:.1}' y='{:.1}'>{name}</text>", y - 2.0);
    put!(out, "<text class='on mid' x='{x:.1}' y='{:.1}'>{below}</text>", y + 12.0);
}

/// Maps values to pixels.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub values: (f64, f64),
    pub pixels: (f64, f64),
    pub log: bool,
}

impl Scale {
    pub fn linear((from, to): (u64, u64), pixels: (f64, f64)) -> Self {
        let (from, to) = (from as f64, to as f64);
        Self { values: (from, to.max(from + 1.0).max(from * (1.0 + 1e-9))), pixels, log: false }
    }

    /// Where a value lies, kept within the scale.
    pub fn at(&self, value: u64) -> f64 {
        self.place(value as f64)
    }

    pub fn place(&self, value: f64) -> f64 {
        let warp = |value: f64| if self.log { value.max(1e-9).ln() } else { value };
        let (from, to) = (warp(self.values.0), warp(self.values.1));
        let share = ((warp(value) - from) / (to - from)).clamp(0.0, 1.0);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    pub fn holds(&self, value: u64) -> bool {
        (self.values.0..=self.values.1).contains(&(value as f64))
    }

    /// At most about `most` round values.
    pub fn ticks(&self, most: usize) -> Vec<u64> {
        let decades = (0..19).map(|power| 10u64.pow(power));
        let round = decades.clone().flat_map(|decade| [decade, 2 * decade, 5 * decade]);
        if self.log {
            let fine: Vec<_> = round.filter(|&value| self.holds(value)).collect();
            let coarse = decades.filter(|&value| self.holds(value));
            return if fine.len() <= most { fine } else { coarse.collect() };
        }
        let least = (self.values.1 - self.values.0) / most as f64;
        let step = round.into_iter().find(|&step| step as f64 >= least).unwrap_or(u64::MAX);
        let first = (self.values.0 as u64).div_ceil(step);
        let steps = (0..=most as u64).filter_map(|n| first.checked_add(n)?.checked_mul(step));
        steps.filter(|&value| self.holds(value)).collect()
    }
}

/// A round time, exactly.
pub(super) fn tick_time(time: Nanos) -> String {
    let units = [(SECOND, "s"), (MILLISECOND, "ms"), (MICROSECOND, "µs"), (1, "ns")];
    let unit = units.into_iter().find(|&(scale, _)| time >= scale);
    unit.map_or("0".into(), |(scale, unit)| format!("{} {unit}", time as f64 / scale as f64))
}

/// Grid lines from `top` to `bottom`, labelled below.
pub(super) fn x_axis(
    out: &mut String,
    x: &Scale,
    (top, bottom): (f64, f64),
    label: impl Fn(u64) -> String,
) {
    for tick in x.ticks(((x.pixels.1 - x.pixels.0) / 75.0) as usize) {
        let (at, below) = (x.at(tick), bottom + 16.0);
        put!(out, "<path class=grid d='M{at:.1} {top:.1}V{bottom:.1}'/>");
        put!(out, "<text class='tick mid' x='{at:.1}' y='{below:.1}'>{}</text>", label(tick));
    }
    put!(out, "<path class=axis d='M{:.1} {bottom:.1}H{:.1}'/>", x.pixels.0, x.pixels.1);
}

/// Grid lines from `left` to `right`, labelled to the left.
pub(super) fn y_axis(
    out: &mut String,
    y: &Scale,
    (left, right): (f64, f64),
    label: impl Fn(u64) -> String,
) {
    for tick in y.ticks(8) {
        let (at, x) = (y.at(tick), left - 6.0);
        put!(out, "<path class=grid d='M{left:.1} {at:.1}H{right:.1}'/>");
        put!(out, "<text class='tick end' x='{x:.1}' y='{:.1}'>{}</text>", at + 4.0, label(tick));
    }
}

/// A time that a job is held to.
#[derive(Debug)]
pub(super) struct Limit {
    pub class: &'static str,
    pub time: Nanos,
    name: &'static str,
}

pub(super) fn limits(task: &TaskSummary) -> Vec<Limit> {
    those_given([
        ("bound", "bound", Some(task.bound_ns)),
        ("platform", "platform bound", task.platform_bound_ns),
        ("deadline", "deadline", Some(task.deadline_ns)),
    ])
}

pub(super) fn chain_limits(chain: &ChainSummary) -> Vec<Limit> {
    those_given([
        ("bound", "latency bound", Some(chain.latency_bound_ns)),
        ("deadline", "deadline", chain.deadline_ns),
    ])
}

fn those_given<const N: usize>(
    all: [(&'static str, &'static str, Option<Nanos>); N],
) -> Vec<Limit> {
    all.into_iter()
        .filter_map(|(class, name, time)| Some(Limit { class, time: time?, name }))
        .collect()
}

impl Limit {
    pub fn label(&self) -> String {
        format!("{} {}", self.name, format_time(self.time))
    }
}

/// The room that [`upright_limits`] needs above a chart.
pub(super) const LIMIT_LABELS: f64 = 50.0;

/// Draws each limit down to `bottom`, with its label on a line of its own. One that lies off the
/// scale is only pointed at.
pub(super) fn upright_limits(out: &mut String, task: &TaskSummary, x: &Scale, bottom: f64) {
    let mut limits = limits(task);
    limits.sort_by_key(|limit| limit.time);
    let baseline = |line: usize| LIMIT_LABELS - 8.0 - 14.0 * line as f64;
    for (line, limit) in limits.iter().enumerate().filter(|(_, limit)| x.holds(limit.time)) {
        let (at, top) = (x.at(limit.time), baseline(line) - 10.0);
        put!(out, "<path class='limit {}' d='M{at:.1} {top:.1}V{bottom:.1}'/>", limit.class);
    }
    for (line, limit) in limits.iter().enumerate() {
        let (class, at, y) = (limit.class, x.at(limit.time), baseline(line));
        let label = match x.holds(limit.time) {
            true => limit.label(),
            false if (limit.time as f64) < x.values.0 => format!("← {}", limit.label()),
            false => format!("{} →", limit.label()),
        };
        let fits_left = at > 7.2 * label.chars().count() as f64;
        let (anchor, at) = if fits_left { ("end", at - 5.0) } else { ("", at + 5.0) };
        put!(out, "<text class='tag {class} {anchor}' x='{at:.1}' y='{y:.1}'>{label}</text>");
    }
}
