//! `dagtime analyze`: the bounds of each task, alone on its cores.

use std::fmt::Write;
use std::process::ExitCode;

use serde::Serialize;

use super::input::{Input, Scheduling};
use super::output::{self, Table};
use crate::analysis::{
    Bounds, Collection, Guarantee, Guarantees, PlanOptions, Policy, concrete_policies, longest_path,
};
use crate::error::Result;
use crate::model::{Nanos, Task, format_time};
use crate::words::{count, printable};

const EXAMPLES: &str = "\
Examples:
  dagtime analyze camera.toml --cores 4
  dagtime analyze graph.dot --unit 1ms --deadline 40ms --cores 8 --policy best
  dagtime analyze camera.toml --cores 4 --collection greedy     the paper's own figures
  dagtime analyze graphs/ --cores 16 --json";

/// How many paths, and how many nodes of each, people are shown.
const SHOWN_PATHS: usize = 16;
const SHOWN_NODES: usize = 12;

/// The closing answer is wrapped to this many columns.
const WIDTH: usize = 100;

/// Compare the policies' response-time bounds, for each task alone on its cores
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// How many cores a task has, from 1 to 1024 [default: as many as this machine]
    #[arg(long, value_name = "M")]
    cores: Option<usize>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    scheduling: Scheduling,
}

#[derive(Serialize)]
struct Document<'a> {
    tasks: Vec<Analysis<'a>>,
}

/// All that is said about one task.
#[derive(Serialize)]
struct Analysis<'a> {
    name: &'a str,
    nodes: usize,
    edges: usize,
    volume_ns: Nanos,
    longest_path_ns: Nanos,
    width: usize,
    period_ns: Option<Nanos>,
    deadline_ns: Option<Nanos>,
    jitter_ns: Nanos,
    cores: usize,
    /// Never `best`.
    policy: Policy,
    collection: Collection,
    paths: Vec<Vec<&'a str>>,
    /// The edges that `shaped` adds, if that is the policy.
    added_edges: Vec<[&'a str; 2]>,
    bound_ns: Nanos,
    platform_bound_ns: Option<Nanos>,
    bounds: Bounds,
    policies: Vec<Guarantee>,
    /// The policy that `best` picks.
    best: Policy,
}

/// Whether a task is sure to meet its deadline.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meets {
    Yes,
    /// Only a job that finds no earlier one unfinished is.
    OneJob,
    No,
}

/// The bound that is held against the deadline, and its name.
fn deciding_bound(offer: &Guarantee) -> (Nanos, &'static str) {
    match (offer.throttled_bound_ns, offer.platform_bound_ns) {
        (Some(bound), _) => (bound, "platform bound with the kernel's throttling"),
        (None, Some(bound)) => (bound, "platform bound"),
        (None, None) => (offer.bound_ns, "bound"),
    }
}

/// A last paragraph, with each sentence on lines of its own.
fn closing(sentences: &[String]) -> String {
    let lines = sentences.iter().flat_map(|sentence| output::wrap(sentence, WIDTH));
    format!("\n{}\n", lines.collect::<Vec<_>>().join("\n"))
}

fn fewest_cell(offer: &Guarantee) -> String {
    let mark = if offer.fewest_cores_one_job { "*" } else { "" };
    offer.fewest_cores.map_or_else(|| "none".into(), |cores| format!("{cores}{mark}"))
}

/// Why a deadline can be out of reach on as many cores as the column of fewest cores asks for.
fn costs_note(applies: bool) -> &'static str {
    match applies {
        true => {
            "The deadline is checked with the machine's costs. \"fewest cores\" is without the machine's costs.\n"
        }
        false => "",
    }
}

/// What the mark in a column of fewest cores means, if one of `offers` has it.
fn footnote<'a>(mut offers: impl Iterator<Item = &'a Guarantee>) -> &'static str {
    if !offers.any(|offer| offer.fewest_cores_one_job) {
        return "";
    }
    "* For one job only: on that many cores the bound exceeds the least time between releases.\n  \
     `dagtime provision` finds the cores for jobs that overlap.\n"
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cores = args.cores.unwrap_or_else(|| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        output::note(format!("no --cores given: taking this machine's {cores}"));
        cores
    });
    let options = args.scheduling.options(cores)?;
    let tasks = args.input.load()?;
    let tasks = tasks.iter().map(|task| {
        analyze(task, &options).map_err(|error| error.at(format!("task `{}`", task.name())))
    });
    let tasks = tasks.collect::<Result<Vec<_>>>()?;
    match &tasks[..] {
        _ if args.json => output::print_json(&Document { tasks })?,
        [task] => output::print(in_full(task))?,
        tasks => output::print(in_rows(tasks, &options))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn analyze<'a>(task: &'a Task, options: &PlanOptions) -> Result<Analysis<'a>> {
    let (dag, cores) = (task.dag(), options.cores);
    let Guarantees { comparison, schedule, policies, notes, .. } = Guarantees::new(task, options)?;
    for note in notes {
        output::note(format!("task `{}`: {note}", printable(task.name())));
    }
    let chosen = policies.iter().find(|offer| offer.policy == schedule.policy);
    let bound_ns = comparison.bound(schedule.policy).0;

    let names = |path: &Vec<usize>| path.iter().map(|&node| dag.name(node)).collect();
    let added = |&(from, to): &(usize, usize)| dag.successors(from).binary_search(&to).is_err();
    let added = schedule.graph.edges().filter(added);
    Ok(Analysis {
        name: task.name(),
        nodes: dag.node_count(),
        edges: dag.edge_count(),
        volume_ns: dag.volume(),
        longest_path_ns: longest_path(dag),
        width: comparison.width,
        period_ns: task.period(),
        deadline_ns: task.deadline(),
        jitter_ns: task.jitter(),
        cores,
        policy: schedule.policy,
        collection: options.collection,
        paths: schedule.paths.iter().map(names).collect(),
        added_edges: added.map(|(from, to)| [dag.name(from), dag.name(to)]).collect(),
        bound_ns,
        platform_bound_ns: chosen.and_then(|offer| offer.platform_bound_ns),
        bounds: comparison.bounds,
        policies,
        best: comparison.resolve(Policy::Best),
    })
}

fn time_or_dash(time: Option<Nanos>) -> String {
    time.map_or_else(|| "-".into(), format_time)
}

impl Analysis<'_> {
    fn chosen(&self) -> Option<&Guarantee> {
        self.policies.iter().find(|offer| offer.policy == self.policy)
    }

    /// Whether a policy is sure to meet the deadline, if there is one.
    fn meets(&self, offer: &Guarantee) -> Option<Meets> {
        let bound = deciding_bound(offer).0;
        let queues = self.period_ns.is_some_and(|period| bound + self.jitter_ns > period);
        Some(match bound > self.deadline_ns? {
            true => Meets::No,
            false if queues => Meets::OneJob,
            false => Meets::Yes,
        })
    }

    /// The same for a table.
    fn meets_cell(&self, offer: &Guarantee) -> &'static str {
        match self.meets(offer) {
            None => "-",
            Some(Meets::No) => "no",
            Some(Meets::OneJob) => "one job",
            Some(Meets::Yes) => "yes",
        }
    }

    /// The same in sentences, for the chosen policy.
    fn answer(&self) -> Vec<String> {
        let name = self.name;
        let known =
            self.chosen().and_then(|offer| Some((offer, self.meets(offer)?, self.deadline_ns?)));
        let Some((offer, meets, deadline)) = known else {
            return vec![format!(
                "Task `{name}` has no deadline to meet; --deadline gives it one."
            )];
        };
        let (bound, kind) = deciding_bound(offer);
        let outcome = match meets {
            Meets::Yes => "meets its deadline",
            Meets::No => "is not sure to meet its deadline",
            Meets::OneJob => "is sure to meet its deadline only for a single job",
        };
        let (policy, cores) = (self.policy, count(self.cores, "core"));
        let [bound, limit] = [bound, deadline].map(format_time);
        let mut sentences = vec![
            format!("On {cores} under `{policy}`, task `{name}` {outcome}."),
            format!("Its {kind} is {bound}, and its deadline is {limit}."),
        ];
        if meets == Meets::OneJob {
            sentences
                .push("The next release can come within that bound, so jobs can queue.".into());
        }
        if meets != Meets::Yes {
            sentences.extend(self.remedy(offer, deadline));
        }
        sentences
    }

    /// What would let every job meet the deadline, where the `chosen` policy does not.
    fn remedy(&self, chosen: &Guarantee, deadline: Nanos) -> Option<String> {
        let sure = self.policies.iter().filter(|offer| self.meets(offer) == Some(Meets::Yes));
        let other = sure.min_by_key(|offer| (deciding_bound(offer).0, offer.policy != self.best));
        if let Some(other) = other {
            return Some(format!("`--policy {}` would meet it on these cores.", other.policy));
        }
        if self.longest_path_ns > deadline {
            let path = format_time(self.longest_path_ns);
            return Some(format!("No number of cores is enough: its longest path takes {path}."));
        }
        let more = |&cores: &usize| cores > self.cores && !chosen.fewest_cores_one_job;
        let cores = count(chosen.fewest_cores.filter(more)?, "core");
        let proviso = self.platform_bound_ns.map_or("", |_| ", if the platform cost nothing");
        Some(format!("{cores} would meet it{proviso}."))
    }

    fn policy_table(&self) -> Table {
        let (charged, due) = (self.platform_bound_ns.is_some(), self.deadline_ns.is_some());
        let columns = [
            ("policy", true),
            ("bound", true),
            ("over lower", true),
            ("on platform", charged),
            ("meets deadline", due),
            ("fewest cores", due),
            ("by", true),
        ];
        let mut table = Table::new(columns.iter().filter(|column| column.1).map(|column| column.0));
        for offer in &self.policies {
            let lower = self.bounds.lower_ns;
            let over = 100.0 * (offer.bound_ns - lower) as f64 / lower.max(1) as f64;
            let cells = [
                format!(
                    "{}{}",
                    offer.policy,
                    if offer.policy == self.best { " (best)" } else { "" }
                ),
                format_time(offer.bound_ns),
                format!("+{over:.1}%"),
                time_or_dash(offer.platform_bound_ns),
                self.meets_cell(offer).into(),
                fewest_cell(offer),
                offer.bound_name.into(),
            ];
            table.row(cells.into_iter().zip(columns).filter(|cell| cell.1.1).map(|cell| cell.0));
        }
        table
    }
}

/// One task: its graph, the policies side by side, the chosen one's paths, and the answer.
fn in_full(task: &Analysis) -> String {
    let Bounds { lower_ns, federated_ns, npca_ns, npca_non_preemptive_ns, .. } = task.bounds;
    let timing =
        [("period", task.period_ns), ("deadline", task.deadline_ns)].map(|(name, time)| {
            time.map_or_else(
                || format!("no {name}"),
                |time| format!("{name} {}", format_time(time)),
            )
        });
    let jitter = (task.jitter_ns > 0).then(|| format!("jitter {}", format_time(task.jitter_ns)));
    let mut text = format!(
        "{}: {}, {}, width {}, {}\n\
         volume {}, longest path {}, lower bound {} on {}\n\n\
         {}{}{}\n\
         The paper's bounds: federated {}, npca {}, npca non-preemptive {}\n\n",
        printable(task.name),
        count(task.nodes, "node"),
        count(task.edges, "edge"),
        task.width,
        timing.into_iter().chain(jitter).collect::<Vec<_>>().join(", "),
        format_time(task.volume_ns),
        format_time(task.longest_path_ns),
        format_time(lower_ns),
        count(task.cores, "core"),
        task.policy_table(),
        costs_note(task.platform_bound_ns.is_some() && task.deadline_ns.is_some()),
        footnote(task.policies.iter()),
        format_time(federated_ns),
        format_time(npca_ns),
        time_or_dash(npca_non_preemptive_ns),
    );
    _ = write!(text, "Policy {}: bound {}", task.policy, format_time(task.bound_ns));
    _ = match task.policy {
        Policy::Shaped => {
            writeln!(text, ", with {}", count(task.added_edges.len(), "added edge"))
        }
        _ if task.paths.is_empty() => writeln!(text),
        _ => writeln!(text, ", with {} at the low level", count(task.paths.len(), "path")),
    };
    let edges = task.added_edges.iter().map(|edge| &edge[..]);
    let mut lines = task.paths.iter().map(Vec::as_slice).chain(edges);
    for path in lines.by_ref().take(SHOWN_PATHS) {
        _ = writeln!(text, "  {}", abridged(path));
    }
    if let left @ 1.. = lines.count() {
        _ = writeln!(text, "  and {left} more, which --json lists");
    }
    text + &closing(&task.answer())
}

fn abridged(path: &[&str]) -> String {
    let joined = |nodes: &[&str]| printable(&nodes.join(" -> ")).into_owned();
    if path.len() <= SHOWN_NODES + 1 {
        return joined(path);
    }
    let (first, last) = (&path[..SHOWN_NODES / 2], &path[path.len() - SHOWN_NODES / 2..]);
    format!("{} -> ({} more) -> {}", joined(first), path.len() - SHOWN_NODES, joined(last))
}

/// A batch: one row for each task.
fn in_rows(tasks: &[Analysis], options: &PlanOptions) -> String {
    let charged = options.platform.is_some();
    let header = ["task", "nodes", "width", "lower"].map(String::from).into_iter();
    let header = header.chain(concrete_policies().map(|policy| policy.to_string()));
    let header = header.chain(charged.then(|| "on platform".into()));
    let mut table = Table::new(header.chain(["deadline", "met", "fewest cores"].map(String::from)));
    for task in tasks {
        let graph = [task.name.into(), task.nodes.to_string(), task.width.to_string()];
        let bounds = task.policies.iter().map(|offer| offer.bound_ns);
        let bounds = [task.bounds.lower_ns].into_iter().chain(bounds).chain(task.platform_bound_ns);
        let chosen = task.chosen();
        let fewest = task.deadline_ns.and(chosen).map_or_else(|| "-".into(), fewest_cell);
        let verdict = chosen.map_or("-", |offer| task.meets_cell(offer)).into();
        let deadline = [time_or_dash(task.deadline_ns), verdict, fewest];
        table.row(graph.into_iter().chain(bounds.map(format_time)).chain(deadline));
    }
    format!(
        "Bounds for each task alone on {}, by policy. {}\"met\" and \"fewest cores\" assume \
         --policy {}.\n\n{table}{}{}{}",
        count(options.cores, "core"),
        if charged { "\"on platform\", " } else { "" },
        options.policy,
        costs_note(charged && tasks.iter().any(|task| task.deadline_ns.is_some())),
        footnote(tasks.iter().filter_map(Analysis::chosen)),
        batch_answer(tasks, options).unwrap_or_default(),
    )
}

/// How many tasks meet their deadlines, if any has one.
fn batch_answer(tasks: &[Analysis], options: &PlanOptions) -> Option<String> {
    let answers = Vec::from_iter(tasks.iter().filter_map(|task| task.meets(task.chosen()?)));
    let met = answers.iter().filter(|&&meets| meets == Meets::Yes).count();
    let sentence = format!(
        "The deadline is sure to be met for {met} of {} with a deadline, each alone on {}.",
        count(answers.len(), "task"),
        count(options.cores, "core")
    );
    (!answers.is_empty()).then(|| closing(&[sentence]))
}
