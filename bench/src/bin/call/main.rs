//! The round trip of a call from a real-time thread, against a fork and join in rayon and OpenMP.

mod executors;
mod trial;

use anyhow::{Result, ensure};
use clap::Parser;
use dagtime::Policy;
use dagtime::internals::model::Nanos;
use dagtime::internals::os;
use dagtime_bench::steal::Steal;

use executors::{Executor, OpenMp};
use trial::{Times, Trial};

/// Time a call of a small graph from a real-time thread, against rayon and OpenMP.
///
/// Every 2 ms a thread under SCHED_FIFO runs a diamond of four nodes, each busy for 50 µs, on two
/// cores. The round trip lasts from its call until the call returns, and is at least 150 µs. The
/// caller is on the first core. Workers have priority 80, and sleep between calls. The executors take
/// turns, and dagtime records every job, with WCETs of 60 µs.
#[derive(Parser)]
#[command(after_help = "Example:\n  cargo run --release -p dagtime-bench --bin call")]
struct Args {
    /// How many turns each executor gets
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// The calls of a turn
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    calls: u32,
    /// The caller's priorities, each with a table
    #[arg(long, value_delimiter = ',', default_value = "90")]
    priorities: Vec<u8>,
    /// The two CPUs, such as 2-3 [default: the last two]
    #[arg(long)]
    cpus: Option<String>,
}

fn main() -> Result<()> {
    let args = Args::parse();
    // SAFETY: there is no other thread yet. libgomp reads this when it is loaded.
    unsafe { std::env::set_var("OMP_WAIT_POLICY", "passive") };
    let named = args.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
    let cpus = os::choose_cpus(named.is_none().then_some(2), named.as_deref())?;
    ensure!(cpus.len() == 2, "the diamond needs two CPUs, not {}", cpus.len());
    let mut executors = vec![
        ("dagtime `best`", Executor::Ours(Policy::Best, false), Some(1.05)),
        ("dagtime `paths`", Executor::Ours(Policy::Paths, false), Some(1.2)),
        ("dagtime `best`, the caller runs nodes", Executor::Ours(Policy::Best, true), Some(1.05)),
        ("dagtime `paths`, the caller runs nodes", Executor::Ours(Policy::Paths, true), Some(1.2)),
        ("rayon, `install`", Executor::RayonInstall, None),
        ("rayon, `in_place_scope`", Executor::RayonInPlace, None),
        ("rayon, the caller in the pool", Executor::RayonMember, None),
    ];
    match OpenMp::build() {
        Ok(library) => executors.push(("OpenMP, passive", Executor::OpenMp(library), None)),
        Err(cause) => println!("Left out: OpenMP, which needs gcc 9 and libgomp: {cause:#}\n"),
    }
    for &priority in &args.priorities {
        let trial = Trial { cpus: [cpus[0], cpus[1]], priority, calls: args.calls };
        let (mut times, steal) = (vec![Vec::new(); executors.len()], Steal::start()?);
        for round in 0..args.rounds as usize {
            for index in (0..executors.len()).map(|index| (index + round) % executors.len()) {
                times[index].extend(executors[index].1.run(&trial)?);
            }
        }
        let peers = executors.iter().zip(&times).filter(|((_, _, goal), _)| goal.is_none());
        let fastest =
            peers.map(|(_, times)| micros(times, 50, |it| it.whole)).fold(f64::INFINITY, f64::min);
        println!(
            "The caller has priority {priority}; steal was {:.1}%. Times are in µs.\n",
            steal.percent()?
        );
        println!(
            "| Executor | p50 | p99 | Before the first node | After the last | p50 over the fastest peer's | Goal | Met |"
        );
        println!("| --- | ---: | ---: | ---: | ---: | ---: | ---: | --- |");
        for ((name, _, goal), times) in executors.iter().zip(&times) {
            let [p50, p99] = [50, 99].map(|percent| micros(times, percent, |it| it.whole));
            let (before, after) =
                (micros(times, 50, |it| it.before), micros(times, 50, |it| it.after));
            let ratio = p50 / fastest;
            let verdict = goal.map_or("|".into(), |goal| {
                format!("{goal} | {}", if ratio <= goal { "yes" } else { "no" })
            });
            println!(
                "| {name} | {p50:.1} | {p99:.1} | {before:.1} | {after:.1} | {ratio:.3} | {verdict} |"
            );
        }
        println!();
    }
    Ok(())
}

fn micros(times: &[Times], percent: usize, part: fn(&Times) -> Nanos) -> f64 {
    let mut times: Vec<_> = times.iter().map(part).collect();
    let rank = times.len() * percent / 100;
    *times.select_nth_unstable(rank).1 as f64 / 1e3
}
