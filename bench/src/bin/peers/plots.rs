//! The results as SVG: for each way to release, a panel for every graph and node size.

use std::path::Path;

use anyhow::Result;
use dagtime::internals::model::{Nanos, format_time};
use dagtime_bench::plot::{self, Area, OTHERS, OURS, font};
use plotters::prelude::*;

use crate::burst::Release;
use crate::cell::{Cell, Series};
use crate::tables::node_size;

const PANEL: (u32, u32) = (490, 380);
/// The axis is logarithmic, so anything less is drawn here.
const LEAST: f64 = 100.0;

/// The marks of one series, from left to right.
type Marks = fn(&Cell, &Series) -> Vec<Nanos>;

pub fn write(folder: &Path, cells: &[Cell], release: Release) -> Result<()> {
    let responses: Marks = |cell, series| {
        [50, 99, 100].map(|p| series.percentile(p).saturating_sub(cell.lower_bound)).into()
    };
    let cpu: Marks = |cell, series| vec![series.cpu_per_job().saturating_sub(cell.dag.volume())];
    let kinds = [
        ("response", "above the lower bound: dot p50, bar to p99, line to max", responses),
        ("cpu", "time a job, beyond the nodes' own", cpu),
    ];
    let cells: Vec<_> = cells.iter().filter(|cell| cell.under(release).next().is_some()).collect();
    let Some(first) = cells.first() else { return Ok(()) };
    let columns = cells.iter().filter(|cell| cell.graph == first.graph).count().max(2);
    let rows = cells.len().div_ceil(columns);
    for (kind, legend, marks) in kinds {
        let path = folder.join(format!("{kind}-{}.svg", release.name()));
        let kind = if kind == "cpu" { "CPU" } else { kind };
        let title = format!("Release {}: {kind} {legend}", release.name());
        plot::page(&path, &title, (rows, columns), PANEL, |areas| {
            areas.iter().zip(&cells).try_for_each(|(area, cell)| panel(area, cell, release, marks))
        })?;
    }
    Ok(())
}

fn panel(area: &Area, cell: &Cell, release: Release, marks: Marks) -> Result<()> {
    let mut series: Vec<&Series> = cell.under(release).collect();
    series.reverse();
    let times = |series: &Series| marks(cell, series).into_iter().map(|t| LEAST.max(t as f64));
    let all = || series.iter().flat_map(|series| times(series));
    let decade = |time: f64| 10f64.powf(time.log10().floor());
    let (least, most) = (all().fold(f64::MAX, f64::min), all().fold(LEAST, f64::max));
    let mut chart = ChartBuilder::on(area)
        .caption(format!("{}, {}", cell.graph, node_size(cell)), font(17))
        .margin(8)
        .margin_right(24)
        .x_label_area_size(22)
        .y_label_area_size(195)
        .build_cartesian_2d(
            (decade(least)..decade(most) * 10.0).log_scale(),
            -1..series.len() as i32,
        )?;
    let name = |&row: &i32| series.get(row as usize).map_or("", |s| s.executor.name).to_owned();
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .x_labels(6)
        .y_labels(series.len() + 2)
        .x_label_formatter(&|&time| format_time(time.round() as Nanos))
        .y_label_formatter(&name)
        .label_style(font(14))
        .draw()?;
    for (row, series) in (0..).zip(&series) {
        let colour = if series.executor.is_ours() { OURS } else { OTHERS };
        let points: Vec<_> = times(series).map(|time| (time, row)).collect();
        let strokes = points.windows(2).zip([4, 1]);
        chart
            .draw_series(strokes.map(|(ends, w)| PathElement::new(ends, colour.stroke_width(w))))?;
        chart.draw_series([Circle::new(points[0], 4, colour.filled())])?;
    }
    Ok(())
}
