//! The share of random task sets that is admitted, against their load.

use std::path::Path;

use anyhow::{Result, ensure};
use dagtime::internals::analysis::federated::{self, SizedBy};
use dagtime::internals::analysis::{Cache, PlanOptions, Policy, Sizing, Timed, admits};
use dagtime::internals::model::Task;
use dagtime_bench::plot::{Area, OTHERS, OURS, font, page};
use dagtime_bench::task_sets::{Deadlines, LOADS, draw};
use plotters::prelude::*;
use rayon::prelude::*;

use crate::{table, write};

const CORES: [usize; 3] = [4, 8, 16];
/// The two baselines, then ours.
const SCHEMES: [&str; 4] = ["federated (Graham)", "federated (list)", "paths", "best"];

/// One panel: for each load, the percentage of the sets that each scheme admits.
struct Curves {
    title: String,
    shares: Vec<[f64; 4]>,
}

fn verdicts(tasks: &[Task], cores: usize) -> Result<[bool; 4]> {
    let timed = |task| Some(Timed { task, period: task.period()?, deadline: task.deadline()? });
    let timed: Vec<_> = tasks.iter().filter_map(timed).collect();
    ensure!(timed.len() == tasks.len(), "a generated task has no period");
    let [graham, list] = [SizedBy::Graham, SizedBy::ListSchedule]
        .map(|sized_by| federated::cores(&timed, sized_by, cores).is_some());
    let mut cache = Cache::default();
    let [paths, best] = [Policy::Paths, Policy::Best].map(|policy| {
        let options = PlanOptions { policy, ..PlanOptions::new(cores) };
        admits(&timed, &options, Sizing::default(), &mut cache)
    });
    Ok([graham, list, paths?, best?])
}

pub fn run(out: &Path, count: usize, seed: u64) -> Result<String> {
    let mut csv = format!("deadlines,cores,load,set,{}\n", SCHEMES.join(","));
    let (mut rows, mut panels, mut lost) = (Vec::new(), Vec::new(), 0);
    for deadlines in Deadlines::ALL {
        for cores in CORES {
            let (name, mut shares) = (deadlines.name(), Vec::new());
            eprintln!("acceptance: {name} deadlines, {cores} cores");
            for load in LOADS {
                let set = |index| verdicts(&draw(cores, deadlines, load, index, seed)?, cores);
                let results = (0..count).into_par_iter().map(set).collect::<Result<Vec<_>>>()?;
                for (index, &verdicts @ [graham, list, paths, best]) in results.iter().enumerate() {
                    let cells = verdicts.map(|admitted| u8::from(admitted).to_string()).join(",");
                    csv += &format!("{name},{cores},{load},{index},{cells}\n");
                    lost += usize::from(graham && !paths || (graham || list || paths) && !best);
                }
                let admitted = |scheme: usize| results.iter().filter(|set| set[scheme]).count();
                shares.push(
                    [0, 1, 2, 3].map(|scheme| (100 * admitted(scheme)) as f64 / count as f64),
                );
            }
            let cell = |shares: &[f64; 4]| shares.map(|share| format!("{share:.0}")).join(" / ");
            let title = format!("{name}, {cores} cores");
            rows.push([title.clone()].into_iter().chain(shares.iter().map(cell)).collect());
            panels.push(Curves { title, shares });
        }
    }
    let title = "Task sets admitted: federated scheduling in grey, dagtime in blue";
    page(&out.join("acceptance.svg"), title, (2, CORES.len()), (360, 300), |areas| {
        let mut pairs = areas.iter().zip(&panels).enumerate();
        pairs.try_for_each(|(index, (area, curves))| draw_panel(area, curves, index == 0))
    })?;
    write(&out.join("acceptance.csv"), &csv)?;

    let loads = LOADS.map(|load| format!("load {load}%"));
    let header: Vec<_> =
        ["deadlines, cores"].into_iter().chain(loads.iter().map(|s| &s[..])).collect();
    Ok(format!(
        "Percent of {count} sets admitted: {}\n\n{}\n\
         Sets that `paths` loses to Graham's bound, or `best` to any other: {lost}\n",
        SCHEMES.join(" / "),
        table(&header, rows)
    ))
}

fn draw_panel(area: &Area, curves: &Curves, with_legend: bool) -> Result<()> {
    let mut chart = ChartBuilder::on(area)
        .caption(&curves.title, font(17))
        .margin(8)
        .x_label_area_size(42)
        .y_label_area_size(52)
        .build_cartesian_2d(48.0..97.0, -3.0..103.0)?;
    let whole = |value: &f64| format!("{value:.0}");
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&whole)
        .y_label_formatter(&whole)
        .x_desc("load, % of the cores")
        .y_desc("% admitted")
        .label_style(font(14))
        .draw()?;
    for (scheme, name) in SCHEMES.into_iter().enumerate() {
        let colour = if scheme < 2 { OTHERS } else { OURS };
        let style = colour.stroke_width(if scheme % 2 == 0 { 1 } else { 3 });
        let points = LOADS.iter().zip(&curves.shares).map(|(&load, at)| (load as f64, at[scheme]));
        let line = chart.draw_series(LineSeries::new(points, style))?;
        line.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    if with_legend {
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerLeft)
            .label_font(font(13))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(())
}
