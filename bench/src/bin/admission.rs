//! The CPU time of admission on the acceptance experiment's 16-core sets, by policy.
//!
//! Each time is that of one call of the planner, as `dagtime provision` makes it: the plan, or the
//! refusal with its advice. Reading the file and finding the headroom are left out.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use dagtime::internals::analysis::{PlanOptions, Policy, Sizing, reserve};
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

/// Whether the tasks were admitted, and the milliseconds that this took.
type Answer = (bool, f64);

fn answers(tasks: &[Task]) -> Result<[Answer; 2]> {
    let [paths, best] = POLICIES.map(|policy| -> Result<Answer> {
        let options = PlanOptions { policy, ..PlanOptions::new(CORES) };
        let start = Usage::read().cpu;
        let admitted = reserve(tasks, &options, Sizing::default())?.is_ok();
        Ok((admitted, (Usage::read().cpu - start) as f64 / 1e6))
    });
    Ok([paths?, best?])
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
    println!("| policy | sets | count | median | longest |\n| --- | --- | ---: | ---: | ---: |");
    for (index, policy) in POLICIES.into_iter().enumerate() {
        for (name, verdict) in [("admitted", Some(true)), ("refused", Some(false)), ("all", None)] {
            let own = all.iter().map(|answers| answers[index]);
            let own = own.filter(|answer| verdict.is_none_or(|verdict| verdict == answer.0));
            let mut times: Vec<_> = own.map(|answer| answer.1).collect();
            times.sort_by(f64::total_cmp);
            if let (Some(median), Some(longest)) = (times.get(times.len() / 2), times.last()) {
                let count = times.len();
                println!("| `{policy}` | {name} | {count} | {median:.1} ms | {longest:.1} ms |");
            }
        }
    }
    for file in files {
        let tasks = read(std::slice::from_ref(&file), &ReadOptions::default())?.tasks;
        for (policy, (admitted, time)) in POLICIES.into_iter().zip(answers(&tasks)?) {
            let verdict = if admitted { "admitted" } else { "refused" };
            println!("{} under `{policy}`: {verdict} in {time:.1} ms", file.display());
        }
    }
    Ok(())
}
