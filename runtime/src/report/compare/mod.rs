//! One page that compares several runs, task by task.

mod chart;
mod page;

use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};
use crate::record::{Entry, Run, Summary, unwritable, write_atomically};
use chart::Chart;

/// More would not fit one chart.
const MOST_RUNS: usize = 32;
/// How many tasks get a section.
const MOST_TASKS: usize = 24;

/// What was written, and what it says.
#[derive(Debug)]
pub struct Comparison {
    pub page: PathBuf,
    /// Each run's name on the page, and its totals.
    pub runs: Vec<(String, Summary)>,
}

/// Reads the runs in `dirs`, and writes `report.html` into `out`. Tasks are matched by name.
pub fn compare(dirs: &[PathBuf], out: &Path) -> Result<Comparison> {
    if dirs.len() > MOST_RUNS {
        let message = format!("one page compares at most {MOST_RUNS} runs, not {}", dirs.len());
        return Err(Error::input(message));
    }
    if Run::open(out).is_ok() {
        return Err(Error::input(format!(
            "{} holds a run, whose report the comparison would replace; choose another folder",
            out.display()
        )));
    }
    let opened: Vec<_> = dirs.iter().map(|dir| Run::open(dir)).collect::<Result<_>>()?;
    // The totals of a run that was killed are known only from its rows.
    let totals =
        |run: &Run| if run.summary.complete { Ok(run.summary.clone()) } else { run.read(|_| {}) };
    let summaries = opened.iter().map(totals).collect::<Result<Vec<_>>>()?;
    let mut runs: Vec<_> = names(dirs).into_iter().zip(summaries).collect();

    let mut tasks: Vec<&str> = Vec::new();
    let mut left_out = false;
    for task in opened.iter().flat_map(|run| &run.summary.tasks) {
        if !tasks.contains(&task.name.as_str()) {
            left_out |= tasks.len() == MOST_TASKS;
            tasks.extend((!left_out).then_some(task.name.as_str()));
        }
    }
    let mut charts: Vec<_> = tasks.iter().map(|task| Chart::new(task, &runs)).collect();
    for (index, run) in opened.iter().enumerate() {
        let chart_of =
            run.summary.tasks.iter().map(|task| tasks.iter().position(|&name| name == task.name));
        let chart_of: Vec<_> = chart_of.collect();
        let read = run.read(|entry| {
            if let Entry::Job(record, _) = entry
                && let Some((chart, response)) = chart_of[record.end.task].zip(record.response)
            {
                charts[chart].add(index, response);
            }
        })?;
        runs[index].1.warnings = read.warnings;
    }

    let html = page::render(&runs, &charts, left_out);
    std::fs::create_dir_all(out).map_err(|cause| unwritable(out, cause))?;
    let page = out.join("report.html");
    write_atomically(&page, |file| file.write_all(html.as_bytes()))
        .map_err(|cause| unwritable(&page, cause))?;
    Ok(Comparison { page, runs })
}

/// Each folder's path, without the leading folders that all share.
fn names(dirs: &[PathBuf]) -> Vec<String> {
    let parts: Vec<Vec<Component>> = dirs.iter().map(|dir| dir.components().collect()).collect();
    let is_shared =
        |&at: &usize| parts.iter().all(|path| at + 1 < path.len() && path[at] == parts[0][at]);
    let shared = (0..parts.first().map_or(0, Vec::len)).take_while(is_shared).count();
    parts.iter().map(|path| PathBuf::from_iter(&path[shared..]).to_string_lossy().into()).collect()
}
