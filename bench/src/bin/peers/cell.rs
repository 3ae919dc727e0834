//! One graph at one node size, measured on several executors in turns.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use dagtime::internals::analysis::{federated_bound, lower_bound};
use dagtime::internals::model::{Dag, MICROSECOND, MILLISECOND, Nanos};

use crate::burst::{Burst, Release, Sample};
use crate::executors::Executor;
use crate::filters::{Filters, Kernel};
use crate::graphs::Shape;
use crate::hog;
use crate::work::{Extra, Work};

/// About the longest burst. With the rest after each, no second holds 950 ms of real-time work.
const BURST: Nanos = 200 * MILLISECOND;
const REST: f64 = 0.12;
/// The least period at which dagtime wakes as early as it ever does.
const LEAST_PERIOD: Nanos = 1_250 * MICROSECOND;

/// What an executor has of the benchmark's cores.
#[derive(Clone, Copy, PartialEq)]
pub enum Cores {
    All,
    /// Only the first.
    One,
    /// All, but a thread of higher priority holds the one with this index most of the time.
    Held(usize),
    /// Only the first, while the second is held. If this is slower than `One`, the host gives less
    /// to one virtual CPU while the other is busy, and no executor can do better.
    BesideHeld,
}

impl fmt::Display for Cores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("all"),
            Self::One => f.write_str("one"),
            Self::BesideHeld => f.write_str("one, the other held"),
            Self::Held(index) => write!(f, "core {index} held"),
        }
    }
}

/// One executor's measurements under one way to release.
pub struct Series {
    pub executor: Executor,
    pub release: Release,
    pub cores: Cores,
    /// How many jobs are wanted.
    jobs: u64,
    /// With its responses sorted.
    sample: Sample,
}

impl Series {
    pub fn count(&self) -> usize {
        self.sample.responses.len()
    }

    /// By nearest rank; 100 is the maximum.
    pub fn percentile(&self, percent: usize) -> Nanos {
        self.sample.responses[(self.count() * percent).div_ceil(100).max(1) - 1]
    }

    pub fn cpu_per_job(&self) -> Nanos {
        self.sample.cpu / self.sample.cpu_jobs.max(1)
    }

    /// Whether it belongs in a comparison under `release`.
    pub fn answers(&self, release: Release) -> bool {
        self.release == actual(&self.executor, release)
    }
}

/// dagtime has one kind of timer, so it is measured once for both.
fn actual(executor: &Executor, release: Release) -> Release {
    if executor.is_ours() && release == Release::Timer { Release::Early } else { release }
}

pub struct Cell {
    pub graph: &'static str,
    /// The mean time of a node.
    pub node: Nanos,
    pub dag: Dag,
    pub lower_bound: Nanos,
    pub period: Nanos,
    /// See [`Burst::queue`]. Back to back, releases always wait.
    pub queue: bool,
    /// What the nodes compute, if they do more than spin.
    pub kernel: Option<Arc<Kernel>>,
    pub series: Vec<Series>,
}

impl Cell {
    pub fn new(shape: &Shape, node: Nanos, cores: usize) -> Result<Self> {
        Ok(Self { node, ..Self::of(shape.name, shape.sized(node)?, cores)? })
    }

    /// A cell whose nodes take the times in `dag`.
    pub fn of(graph: &'static str, dag: Dag, cores: usize) -> Result<Self> {
        // Long enough for the slowest peer, which wakes a thread for every node.
        let waking = 10 * MICROSECOND * dag.node_count() as u64;
        let period = federated_bound(&dag, cores) * 9 / 8 + waking + 250 * MICROSECOND;
        ensure!(period <= BURST, "a job of {graph} would be throttled: its nodes are too long");
        Ok(Self {
            graph,
            node: dag.volume() / dag.node_count() as u64,
            lower_bound: lower_bound(&dag, cores),
            period: period.max(LEAST_PERIOD).next_multiple_of(10 * MICROSECOND),
            dag,
            queue: false,
            kernel: None,
            series: Vec::new(),
        })
    }

    /// Asks for `jobs` jobs, unless the executor is not meant for such nodes.
    pub fn add(&mut self, executor: Executor, release: Release, cores: Cores, jobs: u64) {
        if executor.suits(self.node) && self.find(executor.name, release, cores).is_none() {
            let release = actual(&executor, release);
            self.series.push(Series { executor, release, cores, jobs, sample: Sample::default() });
        }
    }

    pub fn find(&self, executor: &str, release: Release, cores: Cores) -> Option<&Series> {
        self.under(release).find(|series| series.executor.name == executor && series.cores == cores)
    }

    pub fn under(&self, release: Release) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(move |series| series.answers(release))
    }

    /// Gives each series a burst in turn until all have their jobs, so that whatever the machine
    /// does meanwhile meets them all alike.
    pub fn measure(&mut self, cpus: &[usize]) -> Result<()> {
        let rounds = self.series.iter().map(|series| self.bursts(series)).max().unwrap_or(0);
        for round in 0..rounds {
            for turn in 0..self.series.len() {
                let index = (turn + round as usize) % self.series.len();
                let series = &self.series[index];
                let bursts = self.bursts(series);
                // A series with fewer bursts has them spread over the rounds.
                if round * bursts % rounds >= bursts {
                    continue;
                }
                let alone = matches!(series.cores, Cores::One | Cores::BesideHeld);
                let own = if alone { &cpus[..1] } else { cpus };
                let burst = self.burst(series.release, series.jobs.div_ceil(bursts), own);
                let run = || series.executor.run(&burst);
                let sample = rested(|| match series.cores {
                    Cores::Held(index) => hog::holding(cpus[index], run),
                    Cores::BesideHeld => hog::holding(cpus[1], run),
                    Cores::All | Cores::One => run(),
                })?;
                if let Some(filters) = &burst.work.filters {
                    filters.verify().context(series.executor.name)?;
                }
                let total = &mut self.series[index].sample;
                total.responses.extend(sample.responses);
                total.cpu += sample.cpu;
                total.cpu_jobs += sample.cpu_jobs;
            }
        }
        for series in &mut self.series {
            ensure!(series.count() > 0, "{} never kept up with its period", series.executor.name);
            series.sample.responses.sort_unstable();
        }
        Ok(())
    }

    /// About how far apart jobs are.
    fn pace(&self, release: Release) -> Nanos {
        if release == Release::BackToBack { self.lower_bound.max(1) } else { self.period }
    }

    fn bursts(&self, series: &Series) -> u64 {
        // Moving data between virtual CPUs costs more or less as the host moves them: turns must be short.
        let most = if self.kernel.is_some() { 50 } else { 500 };
        series.jobs.div_ceil((BURST / self.pace(series.release)).clamp(1, most))
    }

    fn burst<'a>(&self, release: Release, jobs: u64, cpus: &'a [usize]) -> Burst<'a> {
        let extra = if release == Release::BackToBack { Extra::Nothing } else { Extra::Stamp };
        let warm_up = (5 * MILLISECOND / self.pace(release)).clamp(1, 20);
        let filters = self.kernel.clone().map(Filters::new);
        Burst {
            work: Arc::new(Work::new(self.dag.clone(), extra).with_filters(filters)),
            cpus,
            release,
            period: self.period,
            queue: self.queue || release == Release::BackToBack,
            warm_up,
            jobs: warm_up + jobs,
            limit: (jobs * self.lower_bound * 3 / 2).max(10 * MILLISECOND),
        }
    }

    /// Fails unless `executor` runs each node once a job, after its predecessors.
    pub fn check(&self, executor: &Executor, cpus: &[usize]) -> Result<()> {
        let work = Arc::new(Work::new(self.dag.clone(), Extra::Check));
        let burst = Burst { work, warm_up: 5, jobs: 5, ..self.burst(Release::BackToBack, 0, cpus) };
        rested(|| executor.run(&burst))?;
        burst
            .work
            .verify(burst.jobs)
            .with_context(|| format!("{} on {}", executor.name, self.graph))
    }
}

/// Runs a burst, then rests, which also lets the peer's threads fall asleep.
fn rested(burst: impl FnOnce() -> Result<Sample>) -> Result<Sample> {
    let start = Instant::now();
    let sample = burst()?;
    std::thread::sleep(start.elapsed().mul_f64(REST).max(std::time::Duration::from_millis(2)));
    Ok(sample)
}
