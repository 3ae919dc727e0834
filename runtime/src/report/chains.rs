//! The page's section on tasks, links and chains.

use std::collections::BTreeMap;

use super::histograms::Histograms;
use super::html::{Text, flagged, legend, name, put, stretch, table, time_or_dash};
use super::layout::Layout;
use super::svg::{self, WIDE};
use crate::analysis::{Plan, hops};
use crate::model::{Link, format_time};
use crate::record::{ChainSummary, Summary};
use crate::words::{count, format_count};

/// How many chains get a colour and charts. All are in the table.
pub(super) const MOST_CHARTED: usize = 6;
const MOST_LISTED: usize = 500;
/// More linked tasks than this are not drawn.
const MOST_DRAWN: usize = 100;
const ROW: f64 = 62.0;

/// `latencies` has one chart for each of the first chains.
pub(super) fn write(out: &mut String, plan: &Plan, summary: &Summary, latencies: &[Histograms]) {
    if plan.links.is_empty() && plan.chains.is_empty() {
        return;
    }
    put!(out, "\n<section id=chains><h2>Links and chains</h2><p class=facts>");
    put!(out, "Over a link, a node reads the newest value of a node in another task. A chain's ");
    put!(
        out,
        "latency runs from a release of its first task until its last task has used that data.</p>"
    );
    if !plan.links.is_empty() {
        diagram(out, plan);
    }
    if !summary.chains.is_empty() {
        let rows = summary.chains.iter().take(MOST_LISTED);
        figures(out, "Chain", rows.map(|chain| (chain.name.as_str(), chain)));
    }
    for (chain, latencies) in plan.chains.iter().zip(latencies) {
        put!(
            out,
            "\n<figure><h3>{}<span>its latency, and what each task adds to the bound</span></h3>",
            name(&chain.name)
        );
        latencies.draw(out, "releases by latency");
        let mut sum = 0;
        let rows = hops(&chain.tasks, &plan.tasks).into_iter().take(MOST_LISTED).map(|hop| {
            let (from, read) = (sum, hop.wait.saturating_add(sum));
            sum = read.saturating_add(hop.response);
            let bars = stretch("range", from, read, chain.latency_bound)
                + &stretch("low", read, sum, chain.latency_bound);
            vec![
                name(plan.tasks[hop.task].task.name()).to_string(),
                format_time(hop.wait),
                format_time(hop.response),
                time_or_dash(summary.tasks[hop.task].response_ns.max),
                format!("<div class=bar>{bars}</div>"),
            ]
        });
        table(
            out,
            &["Task", ">Wait for its release", ">Response bound", ">Longest response", ""],
            rows,
        );
        legend(out, [("range", "wait"), ("low", "response")]);
        put!(out, "</figure>");
    }
    put!(out, "</section>");
}

/// A table of chains, each under its label.
pub(super) fn figures<'a>(
    out: &mut String,
    heading: &str,
    chains: impl Iterator<Item = (&'a str, &'a ChainSummary)>,
) {
    let rows = chains.map(|(label, chain)| {
        vec![
            name(label).to_string(),
            format_count(chain.measured),
            format_count(chain.unmeasured),
            time_or_dash(chain.deadline_ns),
            format_time(chain.reaction_bound_ns),
            format_time(chain.latency_bound_ns),
            time_or_dash(chain.latency_ns.p50),
            time_or_dash(chain.latency_ns.p99),
            time_or_dash(chain.latency_ns.max),
            format_count(chain.bound_exceeded),
            flagged(format_count(chain.deadline_missed), chain.deadline_missed > 0),
        ]
    });
    let columns = [
        heading,
        ">Measured",
        ">Not measured",
        ">Deadline",
        ">Reaction bound",
        ">Latency bound",
        ">p50",
        ">p99",
        ">Max",
        ">Longer than bound",
        ">Missed",
    ];
    table(out, &columns, rows);
}

/// By task: its column. Data flows to the right, except where links form a loop. The loop is then
/// entered at the task that waits for the fewest others.
fn columns(tasks: usize, pairs: &[(usize, usize)]) -> Vec<usize> {
    let mut columns: Vec<Option<usize>> = vec![None; tasks];
    let writers = |task: usize| pairs.iter().filter(move |pair| pair.1 == task).map(|pair| pair.0);
    loop {
        let open = (0..tasks).filter(|&task| columns[task].is_none());
        let waits =
            |&task: &usize| writers(task).filter(|&writer| columns[writer].is_none()).count();
        let Some(next) = open.min_by_key(waits) else {
            return columns.into_iter().flatten().collect();
        };
        let last = writers(next).filter_map(|writer| columns[writer]).max();
        columns[next] = Some(last.map_or(0, |column| column + 1));
    }
}

/// A box for each linked task, and an arrow for each pair of them that has links.
fn diagram(out: &mut String, plan: &Plan) {
    let mut tasks =
        Vec::from_iter(plan.links.iter().flat_map(|link| [link.from.task, link.to.task]));
    tasks.sort_unstable();
    tasks.dedup();
    if tasks.len() > MOST_DRAWN {
        let tasks = count(tasks.len(), "linked task");
        return put!(
            out,
            "<p class=facts>{tasks} are too many to draw; <code>plan.json</code> has their links.</p>"
        );
    }
    let point = |task: usize| tasks.partition_point(|&other| other < task);
    let mut links: BTreeMap<_, Vec<Link>> = BTreeMap::new();
    for &link in &plan.links {
        links.entry((point(link.from.task), point(link.to.task))).or_default().push(link);
    }
    let pairs = Vec::from_iter(links.keys().copied());
    let columns = columns(tasks.len(), &pairs);
    let rightward = |&(from, to): &(usize, usize)| {
        if columns[from] < columns[to] { (from, to) } else { (to, from) }
    };
    let layout = Layout::new(&columns, &Vec::from_iter(pairs.iter().map(rightward)), true);

    let pitch = (WIDE / layout.columns as f64).min(240.0);
    let (reach, height) = ((pitch * 0.37).min(76.0), ROW * layout.rows as f64 + 20.0);
    let centre = |point: usize| {
        let (across, down) = layout.places[point];
        let across = across as f64 - (layout.columns as f64 - 1.0) / 2.0;
        (WIDE / 2.0 + across * pitch, height / 2.0 + down * ROW)
    };
    svg::open(out, WIDE, height, "The tasks and their links");
    for ((&(from, to), links), route) in links.iter().zip(&layout.routes) {
        let route = Vec::from_iter(route.iter().map(|&point| centre(point)));
        let hop = [tasks[from], tasks[to]];
        let chains = plan.chains.iter().take(MOST_CHARTED).enumerate();
        let chains = chains.filter(|(_, chain)| chain.tasks.windows(2).any(|pair| pair == hop));
        let mut classes = Vec::from_iter(chains.map(|(index, _)| format!("path p{index}")));
        classes.extend(classes.is_empty().then(|| "range".into()));
        let backward = columns[from] >= columns[to];
        put!(out, "\n<g><title>{}</title>", ends(plan, links));
        for (lane, class) in classes.iter().enumerate() {
            let down = 5.0 * (lane as f64 - (classes.len() - 1) as f64 / 2.0)
                + if backward { 13.0 } else { 0.0 };
            arrow(out, &route, reach, down, backward, class);
        }
        put!(out, "</g>");
    }
    for (point, &task) in tasks.iter().enumerate() {
        let ((x, y), task) = (centre(point), &plan.tasks[task]);
        let (label, period) = (task.task.name(), format_time(task.period));
        put!(
            out,
            "\n<g><title>{}: period {period}, offset {}</title>",
            name(label),
            format_time(task.offset)
        );
        svg::labelled_box(out, "low", (x, y), reach, label, &format!("every {period}"));
        put!(out, "</g>");
    }
    put!(out, "</svg>");
    let chains = plan
        .chains
        .iter()
        .take(MOST_CHARTED)
        .enumerate()
        .filter(|(_, chain)| chain.tasks.len() > 1);
    let chains =
        chains.map(|(index, chain)| (format!("line p{index}"), Text(&chain.name, 40).to_string()));
    let chains = Vec::from_iter(chains);
    let chains = chains.iter().map(|(class, name)| (class.as_str(), name.as_str()));
    legend(out, [("low", "task"), ("line range", "link")].into_iter().chain(chains));
}

/// The nodes that the first few links join.
fn ends(plan: &Plan, links: &[Link]) -> String {
    let each = links.iter().take(8).map(|link| {
        let [from, to] =
            [link.from, link.to].map(|end| name(plan.tasks[end.task].task.dag().name(end.node)));
        format!("{from} → {to}")
    });
    each.collect::<Vec<_>>().join(", ")
}

/// `route` runs from left to right, and the head is at its left end if it is `backward`.
fn arrow(
    out: &mut String,
    route: &[(f64, f64)],
    reach: f64,
    down: f64,
    backward: bool,
    class: &str,
) {
    let route = Vec::from_iter(route.iter().map(|&(x, y)| (x, y + down)));
    put!(out, "<path class='edge {class}' d='{}'/>", svg::curve(&route, reach));
    let ((x, y), side) = if backward { (route[0], 1.0) } else { (route[route.len() - 1], -1.0) };
    put!(
        out,
        "<path class='head {class}' d='M{:.1} {y:.1}l{} -4v8z'/>",
        x + side * reach,
        side * 9.0
    );
}
