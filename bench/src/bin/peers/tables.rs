//! The results as Markdown and CSV.

use dagtime::internals::model::{Nanos, format_time};

use crate::burst::Release;
use crate::cell::{Cell, Series};
use crate::targets::Verdict;

/// Pads the columns, so that the table also reads well as text.
fn markdown(header: &[&str], rows: Vec<Vec<String>>) -> String {
    let header: Vec<String> = header.iter().map(|&name| name.into()).collect();
    let width = |column: usize| {
        let cells = rows.iter().chain([&header]).map(|row| row[column].chars().count());
        cells.fold(3, usize::max)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} "));
        cells.collect::<String>() + "|\n"
    };
    [&header, &rule].into_iter().chain(&rows).map(line).collect()
}

fn micros(time: Nanos) -> String {
    format!("{:.*}", if time < 100_000 { 2 } else { 1 }, time as f64 / 1e3)
}

fn figures(series: &Series) -> [Nanos; 4] {
    [series.percentile(50), series.percentile(99), series.percentile(100), series.cpu_per_job()]
}

pub fn node_size(cell: &Cell) -> String {
    if cell.node == 0 {
        "empty nodes".into()
    } else {
        format!("nodes of {}", format_time(cell.node))
    }
}

/// A cell's heading and its table.
pub fn cell(cell: &Cell) -> String {
    let row = |series: &Series| {
        let periodic = series.executor.is_ours() && series.release != Release::BackToBack;
        let release = if periodic { "periodic" } else { series.release.name() };
        let (cores, jobs) = (series.cores.to_string(), series.count().to_string());
        let names = [release.into(), series.executor.name.into(), cores, jobs];
        names.into_iter().chain(figures(series).map(micros)).collect()
    };
    let header =
        ["release", "executor", "cores", "jobs", "p50 µs", "p99 µs", "max µs", "CPU µs a job"];
    format!(
        "## {}, {} {}\n\nLower bound {}, volume {}, period {}.\n\n{}\n",
        cell.graph,
        cell.dag.node_count(),
        node_size(cell),
        format_time(cell.lower_bound),
        format_time(cell.dag.volume()),
        format_time(cell.period),
        markdown(&header, cell.series.iter().map(row).collect()),
    )
}

pub fn verdicts(verdicts: &[Verdict]) -> String {
    let row = |verdict: &Verdict| {
        vec![
            (verdict.target as u8).to_string(),
            verdict.graph.into(),
            verdict.what.clone(),
            micros(verdict.ours),
            format!("{} ({})", micros(verdict.against), verdict.source),
            format!("{:.3}", verdict.ratio()),
            verdict.most.to_string(),
            if verdict.met() { "met" } else { "MISSED" }.into(),
        ]
    };
    let header = ["target", "graph", "what", "dagtime µs", "against µs", "ratio", "at most", ""];
    format!("## Targets\n\n{}", markdown(&header, verdicts.iter().map(row).collect()))
}

pub fn csv(cells: &[Cell]) -> String {
    let mut text = String::from(
        "graph,nodes,node_ns,lower_bound_ns,period_ns,release,executor,jobs,\
         p50_ns,p99_ns,max_ns,cpu_per_job_ns,cores\n",
    );
    for cell in cells {
        let Cell { graph, node, lower_bound, period, .. } = cell;
        for series in &cell.series {
            text += &format!(
                "{graph},{},{node},{lower_bound},{period},{},{},{},{},{}\n",
                cell.dag.node_count(),
                series.release.name(),
                series.executor.name,
                series.count(),
                figures(series).map(|time| time.to_string()).join(","),
                series.cores,
            );
        }
    }
    text
}
