//! The options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueHint;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::output;
use crate::analysis::{Collection, PlanOptions, Policy, ReservationKind, check_cores, policies};
use crate::api::{Loader, TaskSet};
use crate::doctor::load_profile;
use crate::error::{Error, Result};
use crate::formats::{Format, Round, parse_duration, parse_rounded, parse_unit};
use crate::model::{Nanos, Task, Wiring};

/// The task files, and what is added to them.
#[derive(Debug, Clone, clap::Args)]
pub struct Input {
    /// Task files, graphs in other tools' formats, or folders of them; `-` is standard input
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::AnyPath)]
    pub files: Vec<PathBuf>,

    /// What 1 means in a file without units [default: 1us]
    #[arg(long, value_name = "DURATION", value_parser = parse_unit, help_heading = "Input")]
    #[arg(allow_hyphen_values = true)]
    pub unit: Option<Nanos>,

    /// The least time between releases, in place of the file's
    #[arg(long, value_name = "DURATION", value_parser = positive_duration, help_heading = "Input")]
    #[arg(allow_hyphen_values = true)]
    pub period: Option<Nanos>,

    /// The relative deadline, in place of the file's
    #[arg(long, value_name = "DURATION", value_parser = positive_duration, help_heading = "Input")]
    #[arg(allow_hyphen_values = true)]
    pub deadline: Option<Nanos>,

    /// The WCET of each node that has none
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "Input")]
    #[arg(allow_hyphen_values = true)]
    pub wcet: Option<Nanos>,

    /// A CSV table of node names and WCETs, and perhaps periods and deadlines, in place of the file's
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Input")]
    pub costs: Option<PathBuf>,

    /// The table of a TGFF file that gives the WCETs, such as "PE 1" [default: the first that fits]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub table: Option<String>,

    /// Split a graph whose nodes have different periods into linked tasks, one for each period
    #[arg(long, conflicts_with = "period", help_heading = "Input")]
    pub split: bool,

    /// The files' format, if their extension and content mislead
    #[arg(long, value_name = "FORMAT", value_parser = format(), help_heading = "Input")]
    pub from: Option<Format>,

    /// Take only the task of this name; may be repeated
    #[arg(long = "task", value_name = "NAME", help_heading = "Input")]
    pub only: Vec<String>,
}

impl Input {
    /// Reads the tasks for a command that looks at each by itself.
    pub fn load(&self) -> Result<Vec<Task>> {
        self.load_wired().map(|(tasks, _)| tasks)
    }

    /// Reads the tasks with their links and chains.
    pub fn load_wired(&self) -> Result<(Vec<Task>, Wiring)> {
        self.load_set().map(|TaskSet(loaded)| (loaded.tasks, loaded.wiring))
    }

    /// Reads the files, and prints the notes about them.
    pub fn load_set(&self) -> Result<TaskSet> {
        let time = |nanos: Option<Nanos>| nanos.map(Duration::from_nanos);
        let mut loader = Loader::new().split(self.split);
        loader = self.from.into_iter().fold(loader, Loader::format);
        loader = time(self.unit).into_iter().fold(loader, Loader::unit);
        loader = time(self.period).into_iter().fold(loader, Loader::period);
        loader = time(self.deadline).into_iter().fold(loader, Loader::deadline);
        loader = time(self.wcet).into_iter().fold(loader, Loader::wcet);
        loader = self.costs.iter().fold(loader, Loader::costs);
        loader = self.table.iter().fold(loader, Loader::table);
        let set = self.only.iter().fold(loader, Loader::only).load(&self.files)?;
        set.notes().iter().for_each(output::note);
        Ok(set)
    }
}

/// How tasks are scheduled and what they are charged.
#[derive(Debug, Clone, clap::Args)]
pub struct Scheduling {
    /// How a job's nodes share its cores
    #[arg(default_value = "paths", value_parser = policy(), help_heading = "Scheduling")]
    #[arg(value_delimiter = ',', value_name = "POLICY", id = "policy", long = "policy")]
    pub policies: Vec<Policy>,

    /// How the paths are chosen
    #[arg(long, default_value = "optimal", value_parser = collection())]
    #[arg(help_heading = "Scheduling")]
    pub collection: Collection,

    /// Charge the costs in a platform profile that `dagtime doctor` saved
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    #[arg(help_heading = "Scheduling")]
    pub platform: Option<PathBuf>,
}

impl Scheduling {
    /// What to plan for on `cores` cores, with the platform profile loaded.
    pub fn options(&self, cores: usize) -> Result<PlanOptions> {
        let [policy] = self.policies[..] else {
            return Err(Error::input("--policy: only `run` and `simulate` take several policies"));
        };
        check_cores(cores)?;
        let platform = self.platform.as_deref().map(load_profile).transpose()?;
        let collection = self.collection;
        let progress = super::progress::show;
        Ok(PlanOptions { policy, collection, platform, progress, ..PlanOptions::new(cores) })
    }
}

/// Parses a period or a deadline: more than zero, and rounded down.
pub fn positive_duration(text: &str) -> Result<Nanos> {
    match parse_rounded(text, Round::Down)? {
        0 => Err(Error::input("it must be at least 1ns")),
        nanos => Ok(nanos),
    }
}

/// A parser for one of some `(name, value, help)`, which the help and the completions list.
pub fn choice<T: Copy + Send + Sync + 'static>(
    choices: impl IntoIterator<Item = (&'static str, T, &'static str)>,
) -> impl TypedValueParser<Value = T> {
    let choices = Vec::from_iter(choices);
    let names = choices.iter().map(|&(name, _, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(names).try_map(move |given| {
        let chosen = choices.iter().find(|(name, ..)| name.eq_ignore_ascii_case(&given));
        chosen.map(|&(_, value, _)| value).ok_or("it is none of the choices")
    })
}

fn format() -> impl TypedValueParser<Value = Format> {
    choice([
        ("toml", Format::Toml, "The task file"),
        ("dot", Format::Dot, "Graphviz"),
        ("json", Format::Json, "Node-link, DAGBench"),
        ("yaml", Format::Yaml, "Node-link, Autoware, DAG-scheduling, rtdag"),
        ("gml", Format::Gml, "dag-gen-rnd, networkx"),
        ("graphml", Format::Graphml, "networkx, igraph, yEd"),
        ("tgff", Format::Tgff, "Task Graphs For Free, E3S"),
        ("stg", Format::Stg, "The Standard Task Graph Set"),
        ("csv", Format::Csv, "A row for each node"),
    ])
}

fn policy() -> impl TypedValueParser<Value = Policy> {
    choice(policies().map(|policy| (policy.traits().name, policy, policy.traits().help)))
}

/// The parser for `--collection`.
pub fn collection() -> impl TypedValueParser<Value = Collection> {
    choice([
        ("optimal", Collection::Optimal, "The paths that together cover the most volume"),
        ("greedy", Collection::Greedy, "The longest path of what is left, again and again"),
    ])
}

/// The parser for `--reservation`.
pub fn reservation() -> impl TypedValueParser<Value = ReservationKind> {
    choice([
        ("gang", ReservationKind::Gang, "Several cores at the same instants"),
        ("ordinary", ReservationKind::Ordinary, "Several budgets, each served at its own times"),
    ])
}
