//! The CPU time of admission on the acceptance experiment's 16-core sets, by policy.
//!
//! The answer is the plan, or the refusal with its advice, as `run` and the library get it.
//! `dagtime provision` goes on to find the headroom of admitted tasks. Reading files is left out.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use dagtime::internals::analysis::{PlanOptions, Policy, Sizing, headroom, reserve};
use dagtime::internals::formats::{ReadOptions, read};
use dagtime::internals::model::Task;
use dagtime::internals::os::Usage;
use dagtime_bench::task_sets::{Deadlines, LOADS, draw};

const CORES: usize = 16;
const POLICIES: [Policy; 2] = [Policy::Paths, Policy::Best];

/// Time admission under `paths` and `best`, in turns
#[derive(Parser)]
struct Args {
    /// How many sets for each load and kind of deadline
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=2_000))]
    sets: u16,

    /// Task files to time as well, each on a line of its own
    files: Vec<PathBuf>,
}

/// A verdict, and the milliseconds that it took.
#[derive(Clone, Copy)]
struct Answer {
    admitted: bool,
    alone: f64,
    with_headroom: f64,
}

fn answers(tasks: &[Task]) -> Result<[Answer; 2]> {
    let [paths, best] = POLICIES.map(|policy| -> Result<Answer> {
        let options = PlanOptions { policy, ..PlanOptions::new(CORES) };
        let start = Usage::read().cpu;
        let so_far = || (Usage::read().cpu - start) as f64 / 1e6;
        let verdict = reserve(tasks, &options, Sizing::default())?;
        let alone = so_far();
        if let Ok(plan) = &verdict {
            headroom(plan, &options, Sizing::default())?;
        }
        Ok(Answer { admitted: verdict.is_ok(), alone, with_headroom: so_far() })
    });
    Ok([paths?, best?])
}

/// The median and the longest of `times`, as two cells.
fn cells(times: impl Iterator<Item = f64>) -> String {
    let mut times: Vec<_> = times.collect();
    times.sort_by(f64::total_cmp);
    let cell = |time: Option<&f64>| time.map_or("-".into(), |time| format!("{time:.1} ms"));
    format!("{} | {}", cell(times.get(times.len() / 2)), cell(times.last()))
}

fn main() -> Result<()> {
    let Args { sets, files } = Args::parse();
    let mut all = Vec::new();
    for deadlines in Deadlines::ALL {
        for load in LOADS {
            for index in 0..sets.into() {
                all.push(answers(&draw(CORES, deadlines, load, index, 0)?)?);
            }
        }
    }
    println!("| policy | sets | count | median | longest | with headroom: median | longest |");
    println!("| --- | --- | ---: | ---: | ---: | ---: | ---: |");
    for (index, policy) in POLICIES.into_iter().enumerate() {
        for (name, verdict) in [("admitted", Some(true)), ("refused", Some(false)), ("all", None)] {
            let own = all.iter().map(|answers| answers[index]);
            let own = own.filter(|answer| verdict.is_none_or(|verdict| verdict == answer.admitted));
            let alone = cells(own.clone().map(|answer| answer.alone));
            let with_headroom = cells(own.clone().map(|answer| answer.with_headroom));
            println!("| `{policy}` | {name} | {} | {alone} | {with_headroom} |", own.count());
        }
    }
    for file in files {
        let tasks = read(std::slice::from_ref(&file), &ReadOptions::default())?.tasks;
        for (policy, answer) in POLICIES.into_iter().zip(answers(&tasks)?) {
            let Answer { admitted, alone, with_headroom } = answer;
            println!(
                "{} under `{policy}`: {} in {alone:.1} ms, {with_headroom:.1} ms with headroom",
                file.display(),
                if admitted { "admitted" } else { "refused" },
            );
        }
    }
    Ok(())
}
