//! A task's graph with its path collection: boxes if it is small, dots if it is large, and its
//! work by depth if it is huge.

use std::collections::HashMap;

use super::html::{legend, name, put};
use super::layout::{Layout, depths};
use super::svg::{self, Scale, WIDE, tick_time};
use crate::analysis::TaskPlan;
use crate::model::{NodeId, format_time};
use crate::words::{count, format_count};

/// How many paths have colours of their own.
const PATH_COLOURS: usize = 5;
/// The most nodes and edges that one page draws.
const MOST_NODES: usize = 3000;
const MOST_EDGES: usize = 12_000;

/// How a task's nodes are coloured, here and in the Gantt chart.
pub(super) struct Palette {
    /// By node: whether it is outside the path collection.
    outside: Vec<bool>,
    two_levels: bool,
    has_paths: bool,
}

impl Palette {
    pub fn new(task: &TaskPlan) -> Self {
        let schedule = &task.schedule;
        let has_paths = !schedule.paths.is_empty();
        let mut outside = vec![has_paths; schedule.graph.node_count()];
        schedule.paths.iter().flatten().for_each(|&node| outside[node] = false);
        let two_levels = schedule.graph.nodes().any(|node| schedule.runs_low(node));
        Self { outside, two_levels, has_paths }
    }

    pub fn class(&self, node: NodeId) -> &'static str {
        if self.outside[node] { "high" } else { "low" }
    }

    pub fn legend(&self) -> Vec<(&'static str, &'static str)> {
        let mut marks = match (self.two_levels, self.has_paths) {
            (true, _) => {
                vec![("low", "on a path: low level"), ("high", "off the paths: high level")]
            }
            (_, true) => vec![("low", "on a path"), ("high", "off the paths")],
            _ => vec![("low", "node")],
        };
        marks.truncate(1 + usize::from(self.outside.contains(&true)));
        marks
    }
}

/// `share` is the number of graphs on the page.
pub(super) fn draw(out: &mut String, task: &TaskPlan, share: usize) {
    let (graph, palette) = (&task.schedule.graph, Palette::new(task));
    let depths = depths(graph);
    if graph.node_count() > MOST_NODES / share {
        return profile(out, task, &palette, &depths);
    }
    let mut on_path = HashMap::new();
    for (index, path) in task.schedule.paths.iter().enumerate().rev() {
        on_path.extend(path.windows(2).map(|pair| ((pair[0], pair[1]), index)));
    }
    let all = graph.edge_count() <= MOST_EDGES / share;
    let edges = graph.edges().filter(|edge| all || on_path.contains_key(edge));
    let mut edges: Vec<_> = edges.take(MOST_EDGES / share).collect();
    edges.sort_by_key(|edge| on_path.get(edge).map(|&index| std::cmp::Reverse(index)));

    let small = (graph.node_count() <= 60).then(|| Layout::new(&depths, &edges, true));
    let small = small.filter(|layout| layout.columns <= 12 && layout.rows <= 14);
    let boxed = small.is_some();
    let layout = small.unwrap_or_else(|| Layout::new(&depths, &edges, false));
    let column = (WIDE / layout.columns as f64).min(200.0);
    let pitch = |points: usize| if boxed { 50.0 } else { (560.0 / points as f64).min(26.0) };
    let height = pitch(layout.rows) * layout.rows as f64 + 12.0;
    let row = |point: usize| pitch(layout.sizes[layout.places[point].0]);
    let centre = |point: usize| {
        let (across, down) = layout.places[point];
        let across = across as f64 - (layout.columns as f64 - 1.0) / 2.0;
        (WIDE / 2.0 + across * column, height / 2.0 + down * row(point))
    };
    let reach = if boxed { (column * 0.36).min(60.0) } else { 0.0 };

    svg::open(out, WIDE, height, "The graph, from left to right");
    let mut added = false;
    for (&(from, to), route) in edges.iter().zip(&layout.routes) {
        let path =
            on_path.get(&(from, to)).map(|&index| format!(" path p{}", index.min(PATH_COLOURS)));
        let is_added = task.task.dag().successors(from).binary_search(&to).is_err();
        added |= is_added;
        let (dashed, faint) =
            (if is_added { " added" } else { "" }, if boxed { "" } else { " faint" });
        let route = Vec::from_iter(route.iter().map(|&point| centre(point)));
        put!(out, "<path class='edge{}{dashed}' ", path.as_deref().unwrap_or(faint));
        put!(out, "d='{}'/>", svg::curve(&route, reach));
    }
    let longest = graph.wcets().iter().copied().max().unwrap_or(0).max(1) as f64;
    for node in graph.nodes() {
        let ((x, y), class) = (centre(node), palette.class(node));
        let (label, wcet) = (graph.name(node), format_time(graph.wcet(node)));
        put!(out, "\n<g><title>{}: {wcet}</title>", name(label));
        if boxed {
            svg::labelled_box(out, class, (x, y), reach, label, &wcet);
        } else {
            let largest = (row(node).min(column) * 0.62).clamp(3.0, 9.0);
            let radius = largest * (0.4 + 0.6 * (graph.wcet(node) as f64 / longest).sqrt());
            put!(out, "<circle class={class} cx='{x:.0}' cy='{y:.0}' r='{radius:.1}'/>");
        }
        put!(out, "</g>");
    }
    put!(out, "</svg>");

    let paths = task.schedule.paths.len();
    let each = (0..paths.min(PATH_COLOURS + 1)).map(|index| match index {
        PATH_COLOURS if paths > index + 1 => {
            (format!("line p{index}"), format!("paths 6 to {paths}"))
        }
        _ => (format!("line p{index}"), format!("path {}", index + 1)),
    });
    let each: Vec<_> = each.collect();
    let mut marks = palette.legend();
    marks.extend(each.iter().map(|(class, what)| (class.as_str(), what.as_str())));
    marks.extend(added.then_some(("line added", "edge added by shaping")));
    marks.extend((!boxed).then_some(("none", "In a column, a larger dot has a larger WCET.")));
    marks.extend(
        (!all).then_some(("none", "There are too many edges to draw those off the paths.")),
    );
    legend(out, marks);
}

/// The WCETs at each depth, with the collection's share.
fn profile(out: &mut String, task: &TaskPlan, palette: &Palette, depths: &[usize]) {
    let graph = &task.schedule.graph;
    let deepest = depths.iter().copied().max().unwrap_or(0);
    let per = deepest / 200 + 1;
    let mut bars = vec![[0, 0]; deepest / per + 1];
    for node in graph.nodes() {
        bars[depths[node] / per][usize::from(palette.outside[node])] += graph.wcet(node);
    }
    let (left, bottom) = (70.0, 196.0);
    let x = Scale::linear((0, (bars.len() * per) as u64), (left, WIDE - 20.0));
    let tallest = bars.iter().map(|bar| bar[0] + bar[1]).max().unwrap_or(0);
    let y = Scale::linear((0, tallest), (bottom, 10.0));
    svg::open(out, WIDE, 220.0, "The work at each depth of the graph");
    svg::y_axis(out, &y, x.pixels, tick_time);
    svg::x_axis(out, &x, (bottom, bottom), format_count);
    for (index, &[inside, outside]) in bars.iter().enumerate() {
        let (from, width) = (x.at((index * per) as u64), (x.at(per as u64) - left) * 0.9);
        for (class, low, high) in [("low", 0, inside), ("high", inside, inside + outside)] {
            put!(out, "<rect class={class} x='{from:.1}' y='{:.1}' ", y.at(high));
            put!(out, "width='{width:.1}' height='{:.1}'/>", y.at(low) - y.at(high));
        }
    }
    put!(out, "</svg>");
    let nodes = count(graph.node_count(), "node");
    let note =
        format!("{nodes} are too many to draw. The bars sum their WCETs by depth in the graph.");
    legend(out, palette.legend().into_iter().chain([("none", note.as_str())]));
}
