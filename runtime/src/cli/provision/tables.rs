//! The verdict as tables, for people.

use super::document::{ChainBounds, ChainHop, Partition, Place, Provision, Refused, Verdict};
use crate::cli::output::{self, Table};
use crate::error::Result;
use crate::model::{Nanos, format_time};
use crate::words::count;

/// `charged` says whether a platform's costs were.
pub fn print(verdict: &Verdict, charged: bool) -> Result<()> {
    let Verdict { reservation, cores, .. } = verdict;
    let cores = count(*cores, "core");
    let costs = if charged { "with the platform's costs" } else { "with no overheads charged" };
    let (word, header) = if verdict.admitted {
        ("Admitted", ["budgets", "policy", "cores"])
    } else {
        ("Not admitted", ["least budgets", "", ""])
    };
    let mut table = Table::new([
        "task", "period", "deadline", "volume", header[0], "paths", "waste", header[1], header[2],
    ]);
    for task in &verdict.tasks {
        let lane = |lane: &Vec<Place>| core_list(lane.iter().flat_map(|place| &place.cores));
        table.row([
            task.name.into(),
            format_time(task.period_ns),
            format_time(task.deadline_ns),
            format_time(task.volume_ns),
            budget_list(&task.budgets_ns),
            if task.paths.is_empty() { "-".into() } else { task.paths.len().to_string() },
            task.waste.map_or("-".into(), percent),
            task.policy.map(|policy| policy.to_string()).unwrap_or_default(),
            task.placement.iter().map(lane).collect::<Vec<_>>().join(" / "),
        ]);
    }
    let (what, shown) = match &verdict.refusal {
        Some(Refused { chain: Some(chain), .. }) => (
            format!("chain {}", crate::words::quote(chain)),
            format!(" The table is for {reservation} reservations."),
        ),
        Some(Refused { both_tried: true, .. }) => (
            "gang or ordinary reservations".into(),
            format!(" The table is for {reservation} ones."),
        ),
        _ => (format!("{reservation} reservations"), String::new()),
    };
    let mut text = format!("{word}: {what} on {cores}, {costs}.{shown}\n\n{table}");
    if verdict.tasks.iter().any(|task| task.placement.len() > 1) {
        text += "\nA `/` parts lanes: successive jobs take them in turn.\n";
    }
    if verdict.admitted {
        let mut table = Table::new(["cores", "reserved", "tasks"]);
        for Partition { cores, utilisation, tasks } in &verdict.partitions {
            table.row([core_list(cores.iter()), percent(*utilisation), tasks.join(", ")]);
        }
        text += &format!("\n{table}\n{}", responses(&verdict.tasks));
        if !verdict.chains.is_empty() {
            text += &format!("\n{}", chains(&verdict.chains));
        }
    }
    output::print(text)
}

/// Each task's timing. A column of which no task makes use is left out.
fn responses(tasks: &[Provision]) -> Table {
    type Cell = fn(&Provision) -> Option<String>;
    let columns: [(&str, Cell); 6] = [
        ("task", |task| Some(task.name.into())),
        ("jitter", |task| (task.jitter_ns > 0).then(|| format_time(task.jitter_ns))),
        ("offset", |task| task.offset_ns.filter(|&offset| offset > 0).map(format_time)),
        ("budgets due in", |task| {
            task.budget_deadline_ns.filter(|&due| due < task.deadline_ns).map(format_time)
        }),
        ("response bound", |task| task.response_bound_ns.map(format_time)),
        ("headroom", |task| task.headroom.map(|factor| format!("{factor:.2}×"))),
    ];
    let is_used = |(_, cell): &(&str, Cell)| tasks.iter().any(|task| cell(task).is_some());
    let columns: Vec<_> = columns.into_iter().filter(is_used).collect();
    let mut table = Table::new(columns.iter().map(|(name, _)| name));
    for task in tasks {
        table.row(columns.iter().map(|(_, cell)| cell(task).unwrap_or("-".into())));
    }
    table
}

fn chains(chains: &[ChainBounds]) -> Table {
    let mut table =
        Table::new(["chain", "deadline", "latency bound", "reaction bound", "made up of"]);
    let time = |time: Option<Nanos>| time.map_or("-".into(), format_time);
    let hop = |hop: &ChainHop| match hop.wait_ns {
        0 => format!("{} {}", hop.task, format_time(hop.response_ns)),
        wait => {
            format!("wait {} + {} {}", format_time(wait), hop.task, format_time(hop.response_ns))
        }
    };
    for chain in chains {
        table.row([
            chain.name.into(),
            time(chain.deadline_ns),
            time(chain.latency_bound_ns),
            time(chain.reaction_bound_ns),
            chain.hops.iter().map(hop).collect::<Vec<_>>().join(" + "),
        ]);
    }
    table
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// Such as `2 × 14 ms`, or `9 ms + 2 × 14 ms`.
fn budget_list(budgets: &[Nanos]) -> String {
    let shown: Vec<_> = budgets.iter().map(|&budget| format_time(budget)).collect();
    let runs = shown.chunk_by(|a, b| a == b).map(|run| match run.len() {
        1 => run[0].clone(),
        count => format!("{count} × {}", run[0]),
    });
    runs.reduce(|list, run| list + " + " + &run).unwrap_or("-".into())
}

/// Rising cores, such as `0-2,5`.
fn core_list<'a>(cores: impl Iterator<Item = &'a usize>) -> String {
    let cores: Vec<_> = cores.copied().collect();
    let runs = cores.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
