//! What dagtime aims at, as ratios within one run: what to measure for each, and how to judge it.

use std::sync::Arc;

use anyhow::{Context, Result};
use dagtime::Policy;
use dagtime::internals::analysis::{self, PlanOptions, width};
use dagtime::internals::dispatch::{Event, Rules};
use dagtime::internals::model::{MICROSECOND, MILLISECOND, Nanos, Task, format_time};
use dagtime::internals::sim;

use crate::burst::Release::{self, BackToBack, Early, Timer};
use crate::cell::{Cell, Cores, Series};
use crate::executors::{Executor, ours};
use crate::filters::Kernel;
use crate::graphs::Shape;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    /// A held core. A thread of higher priority holds the first core for 7 ms of every 10, and in
    /// other bursts the second. A periodic job has 4 chains of 8 nodes of 4 µs, between an empty
    /// fork and join. Late jobs queue, so every release counts. Each policy's median response is at
    /// most 1.5 times its own on one free core. The CPU time shown includes that thread's
    #[value(name = "1")]
    HeldCore = 1,
    /// Short nodes. With periodic jobs of 50 nodes of 10 µs, the median response of paths, paths-np
    /// and ranked exceeds the simulated one by no more than that of the best early-woken peer
    /// exceeds the lower bound
    #[value(name = "2")]
    ShortNodes,
    /// The data kernel. Every 1 ms, 16,384 floats go through 4 bands of 8 filter stages, in typed
    /// node outputs for dagtime and in equal buffers for rayon; every job's result is checked. The
    /// median response of paths is at most 0.9 times rayon's, on a plain timer and woken early
    #[value(name = "3")]
    DataKernel,
    /// Empty nodes. Back to back, a job of paths or paths-np takes at most 5 times the best peer's
    /// median time, and at most twice unrecorded
    #[value(name = "4")]
    EmptyNodes,
    /// CPU time. With jobs of 1 ms every 10 ms, paths uses at most 5% of a core beyond the nodes'
    /// time, and nothing while no job is due
    #[value(name = "5")]
    CpuTime,
}

/// No divisor of the held core's cycle, so that releases meet every part of it.
const HELD_PERIOD: Nanos = 1_270 * MICROSECOND;
/// The rate and the length of the jobs whose CPU time is judged.
const CPU_PERIOD: Nanos = 10 * MILLISECOND;
const CPU_JOB: Nanos = MILLISECOND;
/// How long the idle runtime is watched.
const IDLE_WINDOW: Nanos = 300 * MILLISECOND;

/// One ratio, and the most that it may be.
pub struct Verdict {
    pub target: Target,
    pub graph: &'static str,
    pub what: String,
    pub ours: Nanos,
    pub against: Nanos,
    /// Where `against` comes from.
    pub source: &'static str,
    pub most: f64,
}

impl Verdict {
    pub fn ratio(&self) -> f64 {
        self.ours as f64 / self.against.max(1) as f64
    }

    pub fn met(&self) -> bool {
        self.ratio() <= self.most
    }
}

/// What the targets are measured on.
pub struct Setup<'a> {
    pub shapes: &'a [Shape],
    pub executors: &'a [Executor],
    pub cpus: &'a [usize],
    /// Multiplies the number of jobs.
    pub scale: f64,
}

impl Setup<'_> {
    pub fn scaled(&self, jobs: u64) -> u64 {
        (jobs as f64 * self.scale).ceil() as u64
    }
}

impl Target {
    /// The cells to measure, less those that no executor at hand belongs in.
    pub fn cells(self, setup: &Setup) -> Result<Vec<Cell>> {
        let cores = setup.cpus.len();
        let each_shape = |node: &dyn Fn(&Shape) -> Result<Nanos>| -> Result<Vec<Cell>> {
            setup.shapes.iter().map(|shape| Cell::new(shape, node(shape)?, cores)).collect()
        };
        let mut cells = match self {
            Self::HeldCore => {
                let cell = Cell::of("chains", Shape::chains(4 * MICROSECOND)?, cores)?;
                vec![Cell { node: 4 * MICROSECOND, period: HELD_PERIOD, queue: true, ..cell }]
            }
            Self::ShortNodes => each_shape(&|_| Ok(10 * MICROSECOND))?,
            Self::DataKernel => {
                let kernel = Arc::new(Kernel::measure()?);
                let cell = Cell::of("filters", kernel.dag.clone(), cores)?;
                vec![Cell { period: MILLISECOND, kernel: Some(kernel), ..cell }]
            }
            Self::EmptyNodes => each_shape(&|_| Ok(0))?,
            Self::CpuTime => {
                let cells = each_shape(&|shape| shape.node_for(CPU_JOB, cores))?;
                cells.into_iter().map(|cell| Cell { period: CPU_PERIOD, ..cell }).collect()
            }
        };
        for cell in &mut cells {
            for &executor in setup.executors {
                let mut add = |release, cores, jobs| {
                    cell.add(executor, release, cores, setup.scaled(jobs));
                };
                match self {
                    Self::HeldCore if executor.is_ours() && cores > 1 => {
                        let all = [Cores::One, Cores::BesideHeld, Cores::Held(0), Cores::Held(1)];
                        all.into_iter().for_each(|cores| add(Early, cores, 450));
                    }
                    Self::ShortNodes => add(Early, Cores::All, 800),
                    Self::DataKernel if executor.is_ours() || executor.name == "rayon" => {
                        add(Timer, Cores::All, 1_200);
                        add(Early, Cores::All, 1_200);
                    }
                    Self::EmptyNodes => add(BackToBack, Cores::All, 8_000),
                    Self::CpuTime if is_default(&executor) => add(Early, Cores::All, 200),
                    _ => {}
                }
            }
        }
        cells.retain(|cell| !cell.series.is_empty());
        Ok(cells)
    }

    /// The verdicts on one of its cells, once that is measured.
    pub fn judge(self, cell: &Cell, cores: usize) -> Result<Vec<Verdict>> {
        let median = |series: &Series| series.percentile(50);
        let best_peer = |release: Release| {
            let peers = cell.under(release).filter(|series| !series.executor.is_ours());
            peers.map(|series| (median(series), series.executor.name)).min()
        };
        let mut verdicts = Vec::new();
        for series in &cell.series {
            let Some(policy) = series.executor.policy() else { continue };
            let name = series.executor.name.trim_start_matches("dagtime-");
            let mut add = |what: &str, ours, against: Option<(Nanos, &'static str)>, most| {
                verdicts.extend(against.map(|(against, source)| {
                    let (what, graph) = (format!("{name}, {what}"), cell.graph);
                    Verdict { target: self, graph, what, ours, against, source, most }
                }));
            };
            match (self, policy) {
                (Self::HeldCore, _) if matches!(series.cores, Cores::Held(_)) => {
                    let alone = cell.find(series.executor.name, Early, Cores::One);
                    let alone = alone.map(|alone| (median(alone), "on one core"));
                    add(&format!("p50, {}", series.cores), median(series), alone, 1.5);
                }
                (Self::ShortNodes, Policy::Paths | Policy::PathsNp | Policy::Ranked) => {
                    let ours = median(series).saturating_sub(simulated(cell, cores, policy)?);
                    let above =
                        |(time, name): (Nanos, _)| (time.saturating_sub(cell.lower_bound), name);
                    add("p50 above the simulated time", ours, best_peer(Early).map(above), 1.0);
                }
                (Self::DataKernel, Policy::Paths) => {
                    add("p50, peer on a plain timer", median(series), best_peer(Timer), 0.9);
                    add("p50, peer woken early", median(series), best_peer(Early), 0.9);
                }
                (Self::EmptyNodes, Policy::Paths | Policy::PathsNp) => {
                    let most = if series.executor.records() { 5.0 } else { 2.0 };
                    add("p50 of a job", median(series), best_peer(BackToBack), most);
                }
                (Self::CpuTime, _) => {
                    let beyond = series.cpu_per_job().saturating_sub(cell.dag.volume());
                    // A narrow graph leaves the other cores asleep, and they must not lower the mean.
                    let mean = beyond / cores.min(width(&cell.dag)) as u64;
                    let what =
                        format!("{} jobs, CPU beyond the nodes', a core", format_time(CPU_JOB));
                    add(&what, mean, Some((cell.period, "the period")), 0.05);
                }
                _ => {}
            }
        }
        Ok(verdicts)
    }
}

fn is_default(executor: &Executor) -> bool {
    executor.policy() == Some(Policy::default()) && executor.records()
}

/// Watches an idle runtime, for [`Target::CpuTime`].
pub fn judge_idle(setup: &Setup) -> Result<Option<Verdict>> {
    if !setup.executors.iter().any(is_default) {
        return Ok(None);
    }
    Ok(Some(Verdict {
        target: Target::CpuTime,
        graph: "-",
        what: "paths, CPU with no job due".into(),
        ours: ours::idle_cpu_time(Shape::chains(MICROSECOND)?, setup.cpus, IDLE_WINDOW)?,
        against: IDLE_WINDOW,
        source: "the time watched",
        most: 0.0,
    }))
}

/// A job's response time on cores that cost nothing.
fn simulated(cell: &Cell, cores: usize, policy: Policy) -> Result<Nanos> {
    let task = Task::new("bench", cell.dag.clone()).with_period(cell.period)?;
    let plan = analysis::plan(&[task], &PlanOptions { policy, ..PlanOptions::new(cores) })?;
    let mut response = None;
    sim::simulate(&plan, &Rules { jobs: Some(1), ..Rules::default() }, |event| {
        if let Event::Job(end) = event {
            response = Some(end.end - end.release);
        }
    })?;
    response.context("the simulation ran no job")
}
