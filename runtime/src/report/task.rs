//! One task's section of the page.

use super::charts::TaskCharts;
use super::graph::{self, Palette};
use super::html::{Text, flagged, legend, list, name, percent, put, stretch, table};
use super::stats::{NodeStats, RunStats, TaskStats};
use super::{gantt, plots};
use crate::analysis::{TaskPlan, longest_path};
use crate::model::{Nanos, format_time};
use crate::os::format_cpus;
use crate::record::{BoundCheck, Cause, JobRecord, Run, TaskSummary};
use crate::record::{outcome_name, reason_name};
use crate::words::{count, format_count};

/// How many nodes are listed without a click.
const OPEN_NODES: usize = 12;
/// The most nodes, and the most reservations, that one page lists.
const MOST_ROWS: usize = 3000;

pub(super) fn write(
    out: &mut String,
    run: &Run,
    stats: &RunStats,
    index: usize,
    charts: &TaskCharts,
) {
    let (task, found) = (&run.plan.tasks[index], &stats.tasks[index]);
    let (summary, dag, share) = (&stats.summary.tasks[index], task.task.dag(), stats.charted.len());
    put!(out, "\n<section id=task-{index}><h2>{}</h2><p class=facts>", name(task.task.name()));
    put!(out, "{}, ", count(dag.node_count(), "node"));
    put!(out, "{} · volume {} · ", count(dag.edge_count(), "edge"), format_time(dag.volume()));
    put!(out, "longest path {} · ", format_time(longest_path(dag)));
    put!(out, "period {} · policy {}</p>", format_time(task.period), task.schedule.policy);
    list(out, "remarks", &summary.incidents());

    put!(out, "<div class=pair><figure><h3>Response times</h3>");
    plots::distribution(out, summary, charts);
    put!(out, "</figure><figure><h3>Job by job</h3>");
    plots::series(out, summary, charts);
    put!(out, "</figure></div>");

    if let Some(charted_job) = &found.charted_job {
        let (record, lead) =
            (&charted_job.record, if stats.chosen { "Job" } else { "The worst job:" });
        put!(
            out,
            "\n<figure><h3>{lead} {}{}",
            if stats.chosen { "" } else { "number " },
            record.end.job
        );
        put!(out, "<span>{}, {}", format_time(record.elapsed()), fate(task, record));
        if record.cause.is_some() {
            put!(out, "; {}", parts_in_words(task, record));
        }
        put!(out, "</span></h3>");
        if charted_job.events.slices.is_empty() {
            put!(out, "<p class=facts>Its slices were not recorded.</p>");
        } else {
            gantt::draw(out, run, summary, charted_job, charts, share);
        }
        put!(out, "</figure>");
    }
    put!(out, "\n<figure><h3>Graph");
    if !task.schedule.paths.is_empty() {
        put!(out, "<span>with a collection of {}</span>", count(task.schedule.paths.len(), "path"));
    }
    put!(out, "</h3>");
    graph::draw(out, task, share);
    put!(out, "</figure>");
    causes(out, task, summary, found);
    reservations(out, run, task, found, MOST_ROWS / share);
    nodes(out, task, found, MOST_ROWS / share);
    put!(out, "</section>");
}

fn fate(task: &TaskPlan, record: &JobRecord) -> String {
    let mut fate = outcome_name(record.outcome()).to_owned();
    if let Some(reason) = record.end.reason {
        let node = record.end.node.map(|node| format!(" in {}", name(task.task.dag().name(node))));
        let error =
            record.error.as_ref().map(|error| format!(": {}", Text(&error.to_string(), 120)));
        let (node, error) = (node.unwrap_or_default(), error.unwrap_or_default());
        fate += &format!(" ({}{node}{error})", reason_name(reason));
    } else if record.deadline_missed {
        fate += " late";
    }
    fate += match record.bound_check {
        Some(BoundCheck::Broken) => ", <b class=bad>bound broken</b>",
        Some(BoundCheck::OutOfBudget) => ", out of budget",
        _ => "",
    };
    fate
}

fn parts_in_words(task: &TaskPlan, record: &JobRecord) -> String {
    let mut causes = Cause::ALL.to_vec();
    let trifle = record.parts.total() / 100;
    causes.retain(|&cause| record.parts.of(cause) > trifle || record.cause == Some(cause));
    causes.sort_by_key(|&cause| std::cmp::Reverse(record.parts.of(cause)));
    let each = causes.into_iter().map(|cause| {
        let node = record.cause_node.filter(|_| record.cause == Some(cause));
        let node = node
            .map(|node| format!(" (most in <code>{}</code>)", name(task.task.dag().name(node))));
        format!("{cause} {}{}", format_time(record.parts.of(cause)), node.unwrap_or_default())
    });
    let mut words = each.collect::<Vec<_>>().join(", ");
    if let Some(overrun) = record.overrun.filter(|_| record.cause != Some(Cause::Overrun)) {
        let (node, excess) =
            (name(task.task.dag().name(overrun.node)), format_time(overrun.excess));
        words += &format!("; <code>{node}</code> overran its WCET by {excess}");
    }
    words
}

fn meaning(cause: Cause) -> &'static str {
    match cause {
        Cause::Overrun => "A node worked for longer than its WCET.",
        Cause::LateRelease => "The release took effect after its nominal time.",
        Cause::Stall => "The kernel or the host took a core away.",
        Cause::Backlog => "Earlier jobs were still under way.",
        Cause::Overhead => "The runtime's own dispatch, for which the pure bound charges nothing.",
        Cause::Unexplained => "The job's record proves no cause.",
    }
}

fn causes(out: &mut String, task: &TaskPlan, summary: &TaskSummary, found: &TaskStats) {
    let ranked = summary.causes.ranked();
    if ranked.is_empty() {
        return;
    }
    put!(out, "\n<h3>Why jobs took longer than the pure bound or the deadline</h3>");
    let rows = ranked.into_iter().map(|(cause, jobs)| {
        vec![
            format!("<i class='dot {cause}'></i>{cause}"),
            meaning(cause).into(),
            format_count(jobs),
            percent(jobs, summary.jobs),
            format_count(summary.causes_past_platform_bound.of(cause)),
        ]
    });
    let columns = ["Cause", "", ">Jobs", ">Of all", ">Over platform bound"];
    table(out, &columns[..4 + usize::from(task.platform_bound.is_some())], rows);

    if found.slowest.iter().all(|record| record.cause.is_none()) {
        return;
    }
    put!(out, "<h3>The slowest of them</h3>");
    let whole = found.slowest.iter().map(|record| record.parts.total()).max().unwrap_or(0);
    let rows = found.slowest.iter().filter(|record| record.cause.is_some()).map(|record| {
        let mut sum: Nanos = 0;
        let bars =
            Cause::ALL.into_iter().filter(|&cause| record.parts.of(cause) > 0).map(|cause| {
                let from = sum;
                sum = sum.saturating_add(record.parts.of(cause));
                stretch(cause.name(), from, sum, whole)
            });
        vec![
            record.end.job.to_string(),
            format_time(record.elapsed()),
            fate(task, record),
            format!("<div class=bar>{}</div>", bars.collect::<String>()),
            parts_in_words(task, record),
        ]
    });
    table(out, &[">Job", ">Time", "Outcome", "Time by cause", ""], rows);
}

fn reservations(out: &mut String, run: &Run, task: &TaskPlan, found: &TaskStats, most: usize) {
    let Some(kind) = run.plan.reservation else { return };
    put!(out, "\n<h3>Reservations<span>{kind}; the service that each got in one job</span></h3>");
    let lanes = task.lanes.iter().zip(&found.services).enumerate();
    let rows = lanes.flat_map(|(lane, (reservations, services))| {
        reservations.iter().zip(services).enumerate().map(move |(index, (reservation, service))| {
            let cpus = &run.cpus[run.plan.partitions[reservation.partition].clone()];
            let whole = reservation.budget.max(service.most);
            let bars = stretch("range", service.least, service.most, whole)
                + &stretch("low", 0, service.mean(), whole)
                + &stretch("mark", reservation.budget, reservation.budget, whole);
            let lane = if task.lanes.len() > 1 { format!("lane {lane}, ") } else { String::new() };
            vec![
                format!("{lane}{index}"),
                format_cpus(&cpus[..reservation.width]),
                format_count(service.count),
                format_time(reservation.budget),
                format_time(service.least),
                format_time(service.mean()),
                flagged(format_time(service.most), service.most > reservation.budget),
                format!("<div class=bar>{bars}</div>"),
            ]
        })
    });
    let columns = ["Reservation", "CPUs", ">Jobs", ">Budget", ">Least", ">Mean", ">Most", ""];
    table(out, &columns, rows.take(most));
    let cut = task.lanes.iter().map(Vec::len).sum::<usize>() > most;
    let cut = cut.then_some(("none", "The others are in <code>services.csv</code>."));
    legend(out, [("low", "mean"), ("range", "most"), ("mark", "budget")].into_iter().chain(cut));
}

fn nodes(out: &mut String, task: &TaskPlan, found: &TaskStats, most: usize) {
    let (dag, palette) = (task.task.dag(), Palette::new(task));
    let mut order: Vec<_> = dag.nodes().collect();
    // In whole percent, so that the clock's noise does not shuffle nodes that all use their WCET.
    order.sort_by_key(|&node| {
        let (NodeStats { work, overruns, .. }, wcet) = (found.nodes[node], dag.wcet(node));
        let used = (u128::from(work.most) * 100).checked_div(wcet.into());
        std::cmp::Reverse((overruns > 0, used.unwrap_or(0), wcet))
    });
    let reach = |&node: &usize| dag.wcet(node).max(found.nodes[node].work.most);
    let whole = order.iter().map(reach).max().unwrap_or(0);
    let row = |&node: &usize| {
        let NodeStats { work, overruns, most_stalled, .. } = found.nodes[node];
        let (wcet, class) = (dag.wcet(node), palette.class(node));
        let time = |time| if work.count == 0 { "–".into() } else { format_time(time) };
        let bars = stretch(if overruns > 0 { "range over" } else { "range" }, 0, work.most, whole)
            + &stretch(class, 0, work.mean(), whole)
            + &stretch("mark", wcet, wcet, whole);
        vec![
            name(dag.name(node)).to_string(),
            format_time(wcet),
            time(work.least),
            time(work.mean()),
            flagged(time(work.most), overruns > 0),
            flagged(format_count(overruns), overruns > 0),
            time(most_stalled),
            format!("<div class=bar>{bars}</div>"),
        ]
    };
    let columns = ["Node", ">WCET", ">Least", ">Mean", ">Most", ">Overruns", ">Worst stall", ""];
    put!(out, "\n<h3>Nodes<span>measured time against the WCET, the most used first</span></h3>");
    let (open, rest) = order.split_at(order.len().min(OPEN_NODES));
    table(out, &columns, open.iter().map(row));
    legend(out, [("low", "mean"), ("range", "most"), ("mark", "WCET")]);
    if !rest.is_empty() {
        put!(out, "<details><summary>{}", count(rest.len().min(most), "more node"));
        if rest.len() > most {
            put!(
                out,
                ", of {}; all are in <code>slices.csv</code>",
                format_count(rest.len() as u64)
            );
        }
        put!(out, "</summary>");
        table(out, &columns, rest.iter().take(most).map(row));
        put!(out, "</details>");
    }
}
