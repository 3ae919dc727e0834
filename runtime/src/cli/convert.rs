//! `dagtime convert`: tasks in another format.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueHint;
use clap::builder::TypedValueParser;

use super::input::{self, Input};
use super::output;
use crate::analysis::{Collection, Policy, Schedule};
use crate::error::{Error, Result};
use crate::formats::{self, Format, MAX_FILE_BYTES};
use crate::model::Task;

const EXAMPLES: &str = "\
Examples:
  dagtime convert graph.yaml --unit 1ms --out graph.toml
  dagtime convert camera.toml --to dot --cores 2 | dot -Tsvg > camera.svg
  dagtime convert drawing.dot --wcet 1ms --period 100ms --out draft.toml
  dagtime convert graphs/ --to json";

/// Write tasks as a task file, as DOT or as node-link JSON
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The format to write [default: by the extension of --out, or else toml]
    #[arg(long, value_name = "FORMAT", value_parser = target())]
    to: Option<Format>,

    /// The same as `--to json`
    #[arg(long, conflicts_with = "to")]
    json: bool,

    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    out: Option<PathBuf>,

    /// DOT shows the path collection for this many cores
    #[arg(long, value_name = "M", default_value_t = 4)]
    cores: usize,

    /// How those paths are chosen
    #[arg(long, default_value = "optimal", value_parser = input::collection())]
    collection: Collection,

    #[command(flatten)]
    input: Input,
}

fn target() -> impl TypedValueParser<Value = Format> {
    input::choice([
        ("toml", Format::Toml, "The task file"),
        ("dot", Format::Dot, "For Graphviz, with the path collection in colour"),
        ("json", Format::Json, "Node-link, for networkx"),
    ])
}

pub fn run(args: Args) -> Result<ExitCode> {
    let out = args.out.as_deref().filter(|&out| out != Path::new("-"));
    let format = match (args.to.or(args.json.then_some(Format::Json)), out) {
        (Some(format), _) => format,
        (None, None) => Format::Toml,
        (None, Some(out)) => Format::of_path(out)
            .filter(|format| matches!(format, Format::Toml | Format::Dot | Format::Json))
            .ok_or_else(|| {
                Error::input("cannot write this format; use .toml, .dot or .json, or give --to")
                    .at(out.display())
            })?,
    };
    // Its comments, and all that the model does not hold, would be gone.
    if let Some(Ok(out)) = out.map(Path::canonicalize)
        && args.input.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == out))
    {
        return Err(Error::input("--out would overwrite this input").at(out.display()));
    }

    let (tasks, wiring) = args.input.load_wired()?;
    let paths = |task: &Task| {
        Ok(Schedule::new(task.dag(), args.cores, Policy::Paths, args.collection)?.paths)
    };
    let text = match format {
        Format::Dot => {
            let paths = tasks.iter().map(paths).collect::<Result<Vec<_>>>()?;
            formats::write_dot(&tasks, &wiring, &paths, args.cores)
        }
        Format::Json => formats::write_json(&tasks, &wiring),
        _ => formats::write_toml(&tasks) + &formats::write_toml_wiring(&tasks, &wiring),
    };
    if text.len() > MAX_FILE_BYTES {
        output::warn("the result is larger than 64 MiB, so dagtime cannot read it back");
    }
    match out {
        Some(out) => std::fs::write(out, text)
            .map_err(|cause| Error::system(format!("cannot write {}", out.display()), cause))?,
        None => output::write(text.as_bytes())?,
    }
    Ok(ExitCode::SUCCESS)
}
