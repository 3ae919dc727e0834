//! The first pass over the logs: totals, the audit, the worst jobs and each node's times.

use super::Options;
use crate::analysis::TaskPlan;
use crate::dispatch::Ending;
use crate::error::{Error, Result};
use crate::model::Nanos;
use crate::record::{Audit, Entry, Findings, JobEvents, JobRecord, Run, Summary, timing_grain};

/// How many of a task's slowest jobs are listed.
const SLOWEST: usize = 8;
/// How many tasks get charts. All are in the overview.
const MOST_CHARTED: usize = 12;

/// The least, mean and most of some times.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct MinMeanMax {
    pub count: u64,
    pub least: Nanos,
    pub most: Nanos,
    sum: u128,
}

impl MinMeanMax {
    pub fn add(&mut self, time: Nanos) {
        self.least = if self.count == 0 { time } else { self.least.min(time) };
        self.most = self.most.max(time);
        self.count += 1;
        self.sum += u128::from(time);
    }

    pub fn mean(&self) -> Nanos {
        (self.sum / u128::from(self.count.max(1))) as Nanos
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct NodeStats {
    pub work: MinMeanMax,
    pub overruns: u64,
    /// The most that it held a core without working, in one job.
    pub most_stalled: Nanos,
    /// Scratch: how long it has held a core in the job being read.
    held: Nanos,
}

/// The job that a task's Gantt chart shows.
#[derive(Debug)]
pub(super) struct ChartedJob {
    pub record: JobRecord,
    pub events: JobEvents,
    /// Its row in `jobs.csv`.
    pub row: u64,
}

#[derive(Debug, Default)]
pub(super) struct TaskStats {
    pub nodes: Vec<NodeStats>,
    /// By lane and reservation: the service in one job.
    pub services: Vec<Vec<MinMeanMax>>,
    /// Of the jobs that got under way, the slowest first.
    pub slowest: Vec<JobRecord>,
    pub charted_job: Option<ChartedJob>,
    pub last_job: u64,
}

#[derive(Debug)]
pub(super) struct RunStats {
    pub summary: Summary,
    pub findings: Findings,
    pub tasks: Vec<TaskStats>,
    /// The tasks that get charts, in the plan's order.
    pub charted: Vec<usize>,
    /// The charted jobs were asked for by number.
    pub chosen: bool,
    pub rows: u64,
    pub slices: u64,
    pub stalls: MinMeanMax,
}

impl RunStats {
    pub fn take(run: &Run, options: &Options) -> Result<Self> {
        let plan = &run.plan;
        let mut audit = Audit::new(plan, options.latency.unwrap_or(run.audit_latency()));
        let mut tasks: Vec<_> = plan.tasks.iter().map(TaskStats::new).collect();
        let grain = timing_grain(run.summary.simulated);
        let (mut rows, mut slices, mut stalls) = (0, 0, MinMeanMax::default());
        let summary = run.read(|entry| match entry {
            Entry::Stall(stall) => {
                audit.stall(stall);
                stalls.add(stall.end - stall.start);
            }
            Entry::Latency(_) => {}
            Entry::Job(record, events) => {
                audit.job(&record.end, events);
                let task = &mut tasks[record.end.task];
                task.measure(&plan.tasks[record.end.task], record, events, grain);
                task.rank(record, events, rows, options.job);
                rows += 1;
                slices += events.slices.len() as u64;
            }
        })?;
        if let Some(job) =
            options.job.filter(|_| tasks.iter().all(|task| task.charted_job.is_none()))
        {
            return Err(Error::input(format!("--job {job}: no job of that number ran")));
        }

        let mut charted: Vec<_> = (0..tasks.len()).collect();
        charted.sort_by_key(|&index| {
            let task = &summary.tasks[index];
            std::cmp::Reverse((task.deadline_missed, task.bound_exceeded))
        });
        charted.truncate(MOST_CHARTED);
        charted.sort_unstable();
        let (findings, chosen) = (audit.finish(), options.job.is_some());
        Ok(Self { summary, findings, tasks, charted, chosen, rows, slices, stalls })
    }
}

impl TaskStats {
    fn new(task: &TaskPlan) -> Self {
        Self {
            nodes: vec![NodeStats::default(); task.task.dag().node_count()],
            services: task
                .lanes
                .iter()
                .map(|lane| vec![MinMeanMax::default(); lane.len()])
                .collect(),
            ..Self::default()
        }
    }

    fn measure(&mut self, task: &TaskPlan, record: &JobRecord, events: &JobEvents, grain: Nanos) {
        self.last_job = self.last_job.max(record.end.job);
        for slice in events.slices.iter().filter(|slice| !slice.background) {
            let node = &mut self.nodes[slice.node];
            node.held = node.held.saturating_add(slice.end - slice.start);
        }
        for slice in events.slices.iter().filter(|slice| slice.ending != Ending::Stopped) {
            let node = &mut self.nodes[slice.node];
            node.work.add(slice.work);
            node.overruns += u64::from(slice.work > task.task.dag().wcet(slice.node) + grain);
            node.most_stalled = node.most_stalled.max(node.held.saturating_sub(slice.work));
        }
        events.slices.iter().for_each(|slice| self.nodes[slice.node].held = 0);

        if let Some(lane) = self.services.get_mut(record.end.lane).filter(|_| record.end.recorded) {
            let mut served: Vec<Nanos> = vec![0; lane.len()];
            for service in &events.services {
                let sum = &mut served[service.reservation];
                *sum = sum.saturating_add(service.end - service.start);
            }
            lane.iter_mut().zip(served).for_each(|(spread, time)| spread.add(time));
        }
    }

    fn rank(&mut self, record: &JobRecord, events: &JobEvents, row: u64, wanted: Option<u64>) {
        if record.end.activated.is_none() {
            return;
        }
        let place = self.slowest.partition_point(|other| other.elapsed() >= record.elapsed());
        if place < SLOWEST {
            self.slowest.insert(place, record.clone());
            self.slowest.truncate(SLOWEST);
        }
        if wanted.map_or(place == 0, |job| job == record.end.job) {
            self.charted_job =
                Some(ChartedJob { record: record.clone(), events: events.clone(), row });
        }
    }
}
