//! The paper's three experiments, with dagtime's policies added, and the share of task sets admitted.
//!
//! Nothing here is timed: a seed gives the same figures on every machine.

mod acceptance;
mod boxes;
mod makespan;
mod reservations;
mod sample;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Parser;

/// Rerun the paper's experiments and the acceptance experiment, and write plots and tables
#[derive(Parser)]
struct Args {
    /// The folder for the plots, the tables and each graph's figures
    #[arg(long, default_value = "target/experiments")]
    out: PathBuf,

    /// How many graphs, or task sets, for each setting
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=2_000))]
    graphs: u16,

    /// Selects the graphs
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// Run only this part
    #[arg(long, value_parser = ["makespan", "reservations", "acceptance"])]
    only: Option<String>,
}

fn main() -> Result<()> {
    let Args { out, graphs, seed, only } = Args::parse();
    std::fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    type Part = fn(&Path, usize, u64) -> Result<String>;
    let parts: [(&str, Part); 3] = [
        ("makespan", makespan::run),
        ("reservations", reservations::run),
        ("acceptance", acceptance::run),
    ];
    for (name, run) in parts {
        if only.as_ref().is_none_or(|only| only == name) {
            let tables = run(&out, graphs.into(), seed)?;
            write(&out.join(format!("{name}.md")), &tables)?;
            println!("{tables}");
        }
    }
    eprintln!("The plots and tables are in {}.", out.display());
    Ok(())
}

fn write(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// A Markdown table, with the figures to the right.
fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let line = |cells: String| format!("| {cells} |\n");
    let rule = format!("---{}", " | ---:".repeat(header.len() - 1));
    let rows = rows.into_iter().map(|row| row.join(" | "));
    [header.join(" | "), rule].into_iter().chain(rows).map(line).collect()
}
