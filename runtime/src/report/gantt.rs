//! One job on its cores, with its envelope, its preemptions and what else ran.

use std::collections::BTreeSet;

use super::charts::TaskCharts;
use super::graph::Palette;
use super::html::{Text, legend, name, put};
use super::stats::ChartedJob;
use super::svg::{self, LIMIT_LABELS, Scale, WIDE, tick_time};
use crate::dispatch::{Ending, Slice};
use crate::model::{Dag, Nanos, NodeId, format_time};
use crate::record::{Run, TaskSummary};

const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDE - 24.0;
const MOST_ROWS: usize = 128;
/// The most bars of one kind that a page draws one by one. Beyond that, neighbours are merged.
const MOST_BARS: usize = 3000;

/// The node that ended last, its predecessor that finished last, and so on back to a source.
/// Whenever none of them runs, the job's cores are all busy; the bounds rest on that.
fn envelope(graph: &Dag, slices: &[Slice]) -> Vec<NodeId> {
    let mut ends = vec![None; graph.node_count()];
    slices.iter().for_each(|slice| ends[slice.node] = ends[slice.node].max(Some(slice.end)));
    let latest = |nodes: &[NodeId]| {
        nodes.iter().copied().filter(|&node| ends[node].is_some()).max_by_key(|&node| ends[node])
    };
    let last = latest(graph.topological_order());
    std::iter::successors(last, |&node| latest(graph.predecessors(node))).collect()
}

/// A stretch in a row.
#[derive(Clone, Copy)]
struct Bar<'a> {
    row: usize,
    start: Nanos,
    end: Nanos,
    class: &'a str,
    /// What it shows, unless it is a merger.
    slice: Option<&'a Slice>,
}

fn plain(row: usize, start: Nanos, end: Nanos, class: &str) -> Bar<'_> {
    Bar { row, start, end, class, slice: None }
}

fn of_slice<'a>(row: usize, slice: &'a Slice, class: &'a str) -> Bar<'a> {
    Bar { slice: Some(slice), ..plain(row, slice.start, slice.end, class) }
}

struct Chart<'a> {
    run: &'a Run,
    release: Nanos,
    x: Scale,
    row_height: f64,
    most_bars: usize,
}

impl Chart<'_> {
    fn at(&self, time: Nanos) -> f64 {
        self.x.at(time.saturating_sub(self.release))
    }

    /// Row 0 is the envelope's.
    fn top(&self, row: usize) -> f64 {
        LIMIT_LABELS + 4.0 + if row == 0 { 0.0 } else { 34.0 + self.row_height * (row - 1) as f64 }
    }

    fn height(&self, row: usize) -> f64 {
        if row == 0 { 28.0 } else { self.row_height }
    }

    /// Draws bars that leave `inset` of their row's height free on each side.
    fn bars(&self, out: &mut String, mut bars: Vec<Bar>, inset: f64) {
        bars.sort_by_key(|bar| (bar.row, bar.start, bar.end));
        let mut pixels = 0.5;
        while bars.len() > self.most_bars && pixels < 4.0 * WIDE {
            bars.dedup_by(|next, kept| {
                let merges =
                    next.row == kept.row && self.at(next.end) - self.at(kept.start) < pixels;
                if merges {
                    (kept.end, kept.slice) = (kept.end.max(next.end), None);
                }
                merges
            });
            pixels *= 1.5;
        }
        for bar in bars {
            let (left, height) = (self.at(bar.start), self.height(bar.row));
            let width = self.at(bar.end) - left;
            let drawn = if width > 3.0 { width - 0.8 } else { width.max(0.5) };
            let (top, tall) = (self.top(bar.row) + height * inset, height * (1.0 - 2.0 * inset));
            put!(out, "\n<rect class='{}' x='{left:.1}' y='{top:.1}' ", bar.class);
            put!(out, "width='{drawn:.1}' height='{tall:.1}'");
            let Some(slice) = bar.slice else {
                put!(out, "/>");
                continue;
            };
            let task = &self.run.plan.tasks[slice.task].task;
            let (node, length) =
                (task.dag().name(slice.node), format_time(slice.end - slice.start));
            let label = if bar.class == "other" {
                put!(out, "><title>{} job {}, ", name(task.name()), slice.job);
                task.name()
            } else {
                put!(out, "><title>");
                node
            };
            put!(out, "{}: {length}</title></rect>", name(node));
            let room = (width / 7.2) as usize;
            if tall >= 14.0 && room >= label.chars().take(5).count().max(2) {
                let (x, y) = (left + width / 2.0, top + tall / 2.0 + 4.0);
                let ink = if bar.class == "other" { "tick" } else { "on" };
                put!(
                    out,
                    "<text class='{ink} mid' x='{x:.1}' y='{y:.1}'>{}</text>",
                    Text(label, room)
                );
            }
        }
    }
}

/// `share` is the number of charts on the page.
pub(super) fn draw(
    out: &mut String,
    run: &Run,
    summary: &TaskSummary,
    ChartedJob { record, events, .. }: &ChartedJob,
    charts: &TaskCharts,
    share: usize,
) {
    let (end, task) = (&record.end, &run.plan.tasks[record.end.task]);
    let palette = Palette::new(task);
    let lane = task.lanes.get(end.lane).map_or(&[][..], Vec::as_slice);
    let cores_of =
        |index: usize| run.plan.partitions[lane[index].partition].clone().take(lane[index].width);
    let own =
        events.slices.iter().map(|slice| slice.core).chain((0..lane.len()).flat_map(cores_of));
    let others = charts.others.iter().map(|slice| slice.core).filter(|_| lane.is_empty());
    let used: BTreeSet<_> = own.chain(others).collect();
    let cores: Vec<_> = used.iter().copied().take(MOST_ROWS).collect();
    let row = |core: usize| Some(cores.binary_search(&core).ok()? + 1);

    let near = svg::limits(summary).into_iter().map(|limit| limit.time);
    let span =
        near.filter(|&time| time / 3 <= record.elapsed() / 2).fold(record.elapsed(), Nanos::max);
    let chart = Chart {
        run,
        release: end.release,
        x: Scale::linear((0, span.saturating_add(span / 100)), (LEFT, RIGHT)),
        row_height: (512.0 / cores.len().max(1) as f64).min(40.0),
        most_bars: (MOST_BARS / share).max(MOST_ROWS + 1),
    };
    let bottom = chart.top(cores.len() + 1) + 4.0;
    svg::open(out, WIDE, bottom + 24.0, "Gantt chart");
    svg::x_axis(out, &chart.x, (LIMIT_LABELS, bottom), tick_time);
    let label = |out: &mut String, row: usize, text: &str| {
        let y = chart.top(row) + chart.height(row) / 2.0 + 4.0;
        put!(out, "<text class='tick end' x='{}' y='{y:.1}'>{text}</text>", LEFT - 8.0);
    };
    label(out, 0, "envelope");
    for (index, &core) in cores.iter().enumerate().step_by((13.0 / chart.row_height) as usize + 1) {
        label(out, index + 1, &format!("CPU {}", run.cpus[core]));
    }

    let held = events.services.iter().flat_map(|service| {
        let rows = cores_of(service.reservation).filter_map(row);
        rows.map(|row| plain(row, service.start, service.end, "held"))
    });
    let around = charts.others.iter().filter_map(|s| Some(of_slice(row(s.core)?, s, "other")));
    let class = |slice: &Slice| if slice.background { "spent" } else { palette.class(slice.node) };
    let ran = events.slices.iter().filter_map(|s| Some(of_slice(row(s.core)?, s, class(s))));
    let stalls =
        charts.stalls.iter().filter_map(|s| Some(plain(row(s.core)?, s.start, s.end, "stall")));

    let linked = BTreeSet::from_iter(envelope(&task.schedule.graph, &events.slices));
    let enveloped = events.slices.iter().filter(|slice| linked.contains(&slice.node));
    // When in a slice the core was away is not known, so that time is drawn at its end.
    let lost = lost_time(&events.slices).filter_map(|(slice, lost)| {
        let from = slice.end - lost;
        let shows = chart.at(slice.end) - chart.at(from) >= 2.0;
        Some(plain(row(slice.core).filter(|_| shows)?, from, slice.end, "stall"))
    });

    let layers: [(Vec<Bar>, f64); 6] = [
        (held.collect(), 0.03),
        (around.collect(), 0.15),
        (vec![plain(0, end.release, end.end, "waiting")], 0.46),
        (enveloped.map(|slice| of_slice(0, slice, class(slice))).collect(), 0.12),
        (ran.collect(), 0.15),
        (stalls.chain(lost).collect(), 0.15),
    ];
    let [has_held, has_others, .., has_stalls] = layers.each_ref().map(|layer| !layer.0.is_empty());
    let merged = layers.iter().any(|layer| layer.0.len() > chart.most_bars);
    layers.into_iter().for_each(|(bars, inset)| chart.bars(out, bars, inset));

    let stops = events.slices.iter().filter(|slice| slice.ending == Ending::Stopped);
    for slice in stops.clone().take(chart.most_bars) {
        if let Some(row) = row(slice.core) {
            let (x, y) = (chart.at(slice.end), chart.top(row) + chart.height(row) * 0.15);
            put!(out, "<path class=stop d='M{x:.1} {:.1}l-4 -7h8z'/>", y + 3.0);
        }
    }
    svg::upright_limits(out, summary, &chart.x, bottom);
    put!(out, "</svg>");

    let preempted = format!("preempted ({})", stops.clone().count());
    let cut = format!("Only the first {MOST_ROWS} of {} cores are drawn.", used.len());
    let marks = [
        (true, "line waiting", "the envelope waits"),
        (stops.count() > 0, "stop", &preempted),
        (has_held, "held", "its reservation holds the core"),
        (events.slices.iter().any(|slice| slice.background), "spent", "in idle time, budget spent"),
        (has_stalls, "stall", "taken by the kernel or host"),
        (has_others, "other", "other jobs"),
        (merged, "none", "Short neighbouring slices are merged."),
        (used.len() > MOST_ROWS, "none", &cut),
    ];
    let marks = marks.into_iter().filter(|mark| mark.0).map(|mark| (mark.1, mark.2));
    legend(out, palette.legend().into_iter().chain(marks));
}

/// For each node that held its cores for longer than it worked: its longest slice, and the excess.
fn lost_time(slices: &[Slice]) -> impl Iterator<Item = (&Slice, Nanos)> {
    let mut sorted: Vec<_> = slices.iter().collect();
    sorted.sort_by_key(|slice| slice.node);
    let each = sorted.chunk_by(|a, b| a.node == b.node).filter_map(|own| {
        let work = own.iter().find(|slice| slice.ending != Ending::Stopped)?.work;
        let served = own.iter().filter(|slice| !slice.background);
        let held = served.clone().fold(0, |sum: Nanos, s| sum.saturating_add(s.end - s.start));
        let longest = *served.max_by_key(|slice| slice.end - slice.start)?;
        Some((longest, held.checked_sub(work)?.min(longest.end - longest.start)))
    });
    each.collect::<Vec<_>>().into_iter()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_envelope_follows_the_predecessor_that_finished_last() {
        let graph = Dag::numbered(&[1, 5, 2, 0], &[(0, 1), (0, 2), (1, 3), (2, 3)]).unwrap();
        let slices =
            [(0, 2, 3), (1, 3, 8), (2, 8, 10), (3, 10, 10)].map(|(node, start, end)| Slice {
                task: 0,
                job: 0,
                node,
                core: 0,
                decided: start,
                start,
                end,
                ending: Ending::Finished,
                work: end - start,
                background: false,
            });
        assert_eq!(envelope(&graph, &slices), [3, 2, 0]);
    }
}
