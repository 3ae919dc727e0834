//! dagtime against oneTBB, rayon, OpenMP tasks and a thread for each node.

mod burst;
mod cell;
mod executors;
mod filters;
mod graphs;
mod hog;
mod plots;
mod tables;
mod targets;
mod work;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use dagtime::internals::formats::parse_duration;
use dagtime::internals::model::{MICROSECOND, MILLISECOND, Nanos};
use dagtime::internals::os;
use dagtime_bench::steal::Steal;

use burst::Release;
use cell::{Cell, Cores};
use executors::Executor;
use graphs::Shape;
use targets::{Setup, Target};

/// The graph on which the targets are judged, unless others are named.
const MAIN_GRAPH: &str = "sparse";
const NODES: [Nanos; 4] = [0, 10 * MICROSECOND, 100 * MICROSECOND, MILLISECOND];

const EXAMPLES: &str = "\
Examples:
  cargo run --release -p dagtime-bench --bin peers
  peers --targets 1,3
  peers --targets 4 --graphs chain,wavefront --executors dagtime,rayon
  peers --nodes 1us --release back-to-back --scale 5";

/// Run the same graphs on dagtime and on other executors, in turns, pinned under SCHED_FIFO.
///
/// dagtime runs through its public interface, under every policy and with recording on; with empty
/// nodes also unrecorded. Each executor gets bursts of up to 200 ms in turn, and a rest after each
/// keeps the kernel from throttling it. A periodic response runs from the nominal release to the end
/// of the last node. Back to back, the time runs from one job's end to the next; for dagtime, a node
/// of the first job queues all the others.
///
/// A target takes 10 to 20 s. Without --targets the run measures every graph and node size, and then
/// the targets, which takes several minutes. It wants an otherwise idle machine.
#[derive(Parser)]
#[command(after_help = EXAMPLES)]
struct Args {
    /// Measure only these targets. 2, 4 and 5 use the sparse graph unless --graphs is given
    #[arg(long, value_delimiter = ',')]
    #[arg(conflicts_with_all = ["nodes", "release"])]
    targets: Vec<Target>,
    /// Only these graphs: chain, fork-join, wavefront, sparse, dense, robot; or all
    #[arg(long, value_delimiter = ',')]
    graphs: Vec<String>,
    /// Only these mean times of a node [default: 0ns,10us,100us,1ms]
    #[arg(long, value_delimiter = ',', value_parser = parse_duration)]
    nodes: Vec<Nanos>,
    /// Only these ways to release
    #[arg(long, value_delimiter = ',')]
    release: Vec<Release>,
    /// Only the executors whose names start like this, such as dagtime, tbb or openmp-depend
    #[arg(long, value_delimiter = ',')]
    executors: Vec<String>,
    /// Multiply the number of jobs
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// The CPUs, such as 2-5,8 [default: the last two]
    #[arg(long)]
    cpus: Option<String>,
    /// robot.stg of the Standard Task Graph Set [default: stg/robot.stg in $DAGTIME_CORPUS]
    #[arg(long)]
    robot: Option<PathBuf>,
    /// The folder for the tables and plots
    #[arg(long, default_value = "target/peers")]
    out: PathBuf,
}

/// Text that goes both to standard output and into `results.md`.
#[derive(Default)]
struct Page(String);

impl Page {
    fn add(&mut self, text: &str) {
        // The files are still wanted if the reader has gone.
        _ = std::io::stdout().write_all(text.as_bytes());
        self.0 += text;
    }
}

fn main() -> Result<()> {
    let args = Args::parse();
    ensure!((0.001..=1000.0).contains(&args.scale), "--scale must be from 0.001 to 1000");
    let cpus = args.claim_cpus()?;
    std::fs::create_dir_all(&args.out)
        .with_context(|| format!("cannot make {}", args.out.display()))?;

    let mut page = Page::default();
    page.add("# dagtime and its peers\n\n");
    for (label, value) in os::Machine::inspect(&cpus).facts() {
        page.add(&format!("- {label}: {value}\n"));
    }
    if cfg!(debug_assertions) {
        page.add("- A debug build: its figures mean nothing. Use --release.\n");
    }
    let (executors, shapes) = (args.executors(&mut page)?, args.shapes(&mut page)?);
    page.add("\n");

    for shape in &shapes {
        let tiny = Cell::new(shape, MICROSECOND, cpus.len())?;
        executors.iter().try_for_each(|executor| tiny.check(executor, &cpus))?;
    }
    let setup = Setup { shapes: &shapes, executors: &executors, cpus: &cpus, scale: args.scale };
    let mut cells = args.survey(&setup)?;
    for cell in &mut cells {
        cell.measure(&cpus)?;
        page.add(&tables::cell(cell));
    }
    let surveyed = cells.len();

    let main = shapes.iter().position(|shape| shape.name == MAIN_GRAPH && args.graphs.is_empty());
    let setup = Setup { shapes: main.map_or(&shapes, |main| &shapes[main..=main]), ..setup };
    let mut verdicts = Vec::new();
    for &target in args.targets() {
        for mut cell in target.cells(&setup)? {
            let steal = Steal::start()?;
            cell.measure(&cpus)?;
            page.add(&tables::cell(&cell));
            page.add(&format!("The host took {:.1}% of the CPUs' time.\n\n", steal.percent()?));
            verdicts.extend(target.judge(&cell, cpus.len())?);
            cells.push(cell);
        }
        if target == Target::CpuTime {
            verdicts.extend(targets::judge_idle(&setup)?);
        }
    }
    if !verdicts.is_empty() {
        page.add(&tables::verdicts(&verdicts));
    }

    let write = || {
        std::fs::write(args.out.join("results.md"), &page.0)?;
        std::fs::write(args.out.join("results.csv"), tables::csv(&cells))?;
        let plot = |&release| plots::write(&args.out, &cells[..surveyed], release);
        args.releases().iter().try_for_each(plot)
    };
    write().with_context(|| format!("cannot write into {}", args.out.display()))?;
    eprintln!("\nThe results are in {}", args.out.display());
    Ok(())
}

impl Args {
    /// Chooses the CPUs, and tries each under `SCHED_FIFO`.
    fn claim_cpus(&self) -> Result<Vec<usize>> {
        let named = self.cpus.as_deref().map(os::parse_cpu_list).transpose()?;
        let cpus = os::choose_cpus(named.is_none().then_some(2), named.as_deref())?;
        ensure!(os::probe_realtime().is_ok(), "SCHED_FIFO is denied: {}", os::explain_denied());
        let each = || cpus.iter().try_for_each(|&cpu| burst::seize(&[cpu]));
        std::thread::scope(|scope| scope.spawn(each).join()).expect("it does not panic")?;
        // The peers size themselves by the CPUs that they find, and would miss isolated ones.
        burst::confine(&cpus)?;
        Ok(cpus)
    }

    fn executors(&self, page: &mut Page) -> Result<Vec<Executor>> {
        let wanted = |name: &str| {
            self.executors.is_empty() || self.executors.iter().any(|start| name.starts_with(start))
        };
        let (all, missing) = Executor::all(wanted);
        missing.iter().for_each(|peer| page.add(&format!("- Left out: {peer}\n")));
        for start in &self.executors {
            let known = all.iter().any(|executor| executor.name.starts_with(start));
            ensure!(known, "no executor at hand is called {start:?}");
        }
        Ok(all)
    }

    fn shapes(&self, page: &mut Page) -> Result<Vec<Shape>> {
        let corpus = std::env::var_os("DAGTIME_CORPUS").map(PathBuf::from);
        let found = corpus.map(|folder| folder.join("stg/robot.stg")).filter(|file| file.exists());
        let robot = self.robot.clone().or(found);
        let mut shapes = Shape::all(robot.as_deref())?;
        if self.graphs.is_empty() && !self.targets.is_empty() {
            shapes.retain(|shape| shape.name == MAIN_GRAPH);
        } else if !self.graphs.is_empty() && self.graphs != ["all"] {
            for name in &self.graphs {
                ensure!(
                    shapes.iter().any(|s| s.name == name),
                    "no graph at hand is called {name:?}"
                );
            }
            shapes.retain(|shape| self.graphs.iter().any(|name| name == shape.name));
        } else if robot.is_none() {
            page.add("- Left out: the robot graph, since --robot names no file\n");
        }
        Ok(shapes)
    }

    fn releases(&self) -> &[Release] {
        if self.release.is_empty() { Release::value_variants() } else { &self.release }
    }

    /// Those named, or all unless the run is limited to some node sizes or ways to release.
    fn targets(&self) -> &[Target] {
        let whole = self.targets.is_empty() && self.nodes.is_empty() && self.release.is_empty();
        if whole { Target::value_variants() } else { &self.targets }
    }

    /// A cell for every graph and node size, unless only targets are wanted.
    fn survey(&self, setup: &Setup) -> Result<Vec<Cell>> {
        let nodes = if self.nodes.is_empty() { &NODES[..] } else { &self.nodes };
        let mut cells = Vec::new();
        for shape in setup.shapes.iter().filter(|_| self.targets.is_empty()) {
            for &node in nodes {
                let mut cell = Cell::new(shape, node, setup.cpus.len())?;
                for &release in self.releases() {
                    for &executor in setup.executors {
                        cell.add(executor, release, Cores::All, setup.scaled(jobs(node, release)));
                    }
                }
                cells.extend((!cell.series.is_empty()).then_some(cell));
            }
        }
        Ok(cells)
    }
}

/// The most where jobs are short and the executors differ the most.
fn jobs(node: Nanos, release: Release) -> u64 {
    let (periodic, back_to_back) = match node / MICROSECOND {
        0 => (100, 2_000),
        1..50 => (250, 200),
        50..500 => (40, 30),
        _ => (3, 3),
    };
    if release == Release::BackToBack { back_to_back } else { periodic }
}
