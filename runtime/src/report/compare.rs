//! One page that compares several runs, task by task and chain by chain.

use std::path::{Component, Path, PathBuf};

use super::compare_page::{self, Section};
use crate::error::{Error, Result};
use crate::record::{Entry, Run, Summary, unwritable, write_atomically};

/// More would not fit one chart.
const MOST_RUNS: usize = 32;

/// What was written, and what it says.
#[derive(Debug)]
pub struct Comparison {
    pub page: PathBuf,
    /// Each run's name on the page, and its totals.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub runs: Vec<(String, Summary)>,
}

/// Reads the runs in `dirs`, and writes `report.html` into `out`. Tasks and chains are matched by name.
pub fn compare(dirs: &[PathBuf], out: &Path) -> Result<Comparison> {
    if !(2..=MOST_RUNS).contains(&dirs.len()) {
        let message = format!(
            "one page compares at least 2 and at most {MOST_RUNS} runs, not {}",
            dirs.len()
        );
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

    let mut tasks = Section::each_task(&runs);
    let mut chains = Section::each_chain(&runs);
    for (index, run) in opened.iter().enumerate() {
        let task_rows = Section::rows_of(&tasks, index);
        let chain_rows = Section::rows_of(&chains, index);
        let read = run.read(|entry| match entry {
            Entry::Job(record, _) => {
                if let Some((&(section, row), time)) =
                    task_rows.get(&record.end.task).zip(record.response)
                {
                    tasks[section].histograms.add(row, time);
                }
            }
            Entry::Latency(latency) => {
                if let Some(&(section, row)) = chain_rows.get(&latency.chain) {
                    chains[section].histograms.add(row, latency.time);
                }
            }
            Entry::Stall(_) => {}
        })?;
        runs[index].1.warnings = read.warnings;
    }

    let html = compare_page::render(&runs, &tasks, &chains);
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
