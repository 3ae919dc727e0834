//! The second pass over the logs: what the charts show, now that their ranges are known.

use super::histograms::{Histograms, Row};
use super::stats::{MinMeanMax, RunStats};
use super::{chains, svg};
use crate::dispatch::{Slice, Stall};
use crate::model::Nanos;
use crate::record::{Cause, Entry, JobRecord, TaskSummary};

/// The bars of a histogram.
pub(super) const BINS: usize = 72;
/// The most points in a series; beyond that, each stands for several jobs.
const POINTS: u64 = 240;
/// The most slices of other jobs, and the most stalls, in one Gantt chart.
const MOST_AROUND: usize = 20_000;

/// Consecutive jobs.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bucket {
    pub responses: MinMeanMax,
    /// The slowest that completed, with its cause.
    pub slowest: (u64, Option<Cause>),
    pub incomplete: u64,
}

#[derive(Debug)]
pub(super) struct TaskCharts {
    /// What the histogram spans; slower jobs are `beyond`.
    pub range: (Nanos, Nanos),
    pub bins: [u64; BINS],
    pub beyond: u64,
    pub jobs_per_bucket: u64,
    pub buckets: Vec<Bucket>,
    /// The job in the Gantt chart, with its release and end.
    window: Option<(u64, Nanos, Nanos)>,
    pub others: Vec<Slice>,
    pub stalls: Vec<Stall>,
}

#[derive(Debug)]
pub(super) struct Charts {
    /// One for each charted task, with its index.
    pub tasks: Vec<(usize, TaskCharts)>,
    /// One for each of the first chains.
    pub latencies: Vec<Histograms>,
}

impl Charts {
    pub fn new(stats: &RunStats) -> Self {
        let each = stats.charted.iter().map(|&index| {
            let task = &stats.tasks[index];
            let jobs_per_bucket = task.last_job / POINTS + 1;
            let end = task.charted_job.as_ref().map(|charted_job| charted_job.record.end);
            let charts = TaskCharts {
                range: range(&stats.summary.tasks[index]),
                bins: [0; BINS],
                beyond: 0,
                jobs_per_bucket,
                buckets: vec![Bucket::default(); (task.last_job / jobs_per_bucket) as usize + 1],
                window: end.map(|end| (end.job, end.release, end.end)),
                others: Vec::new(),
                stalls: Vec::new(),
            };
            (index, charts)
        });
        let latencies = stats.summary.chains.iter().take(chains::MOST_CHARTED).map(|chain| {
            Histograms::new(vec![Row::new("latency", svg::chain_limits(chain), chain.latency_ns)])
        });
        Self { tasks: each.collect(), latencies: latencies.collect() }
    }

    pub fn add(&mut self, entry: Entry) {
        if let Entry::Latency(latency) = entry
            && let Some(chart) = self.latencies.get_mut(latency.chain)
        {
            chart.add(0, latency.time);
        }
        for (index, charts) in &mut self.tasks {
            if let Entry::Job(record, _) = entry
                && record.end.task == *index
            {
                charts.count(record);
            }
            let Some((job, from, to)) = charts.window else { continue };
            let inside = |start, end| start < to && from < end;
            match entry {
                Entry::Stall(stall) if inside(stall.start, stall.end) => {
                    charts.stalls.extend((charts.stalls.len() < MOST_AROUND).then_some(*stall));
                }
                Entry::Job(JobRecord { end, .. }, events)
                    if (end.task, end.job) != (*index, job) && inside(end.release, end.end) =>
                {
                    let slices =
                        events.slices.iter().filter(|slice| inside(slice.start, slice.end));
                    charts.others.extend(slices.take(MOST_AROUND - charts.others.len()));
                }
                _ => {}
            }
        }
    }
}

/// The bulk of the responses and the bounds. A rare stall would squeeze them into one bar.
fn range(task: &TaskSummary) -> (Nanos, Nanos) {
    let times = &task.response_ns;
    let least = times.min.unwrap_or(0).min(task.bound_ns);
    let bulk = times.p99.unwrap_or(0).max(task.platform_bound_ns.unwrap_or(0)).max(task.bound_ns);
    let most = times.max.unwrap_or(0).max(bulk).min(bulk.saturating_add((bulk - least) / 2));
    let margin = ((most - least) / 24).max(most / 500).max(BINS as Nanos);
    (least.saturating_sub(margin), most.saturating_add(margin))
}

impl TaskCharts {
    fn count(&mut self, record: &JobRecord) {
        // A run that is still going may have more jobs than the first pass saw.
        let at = (record.end.job / self.jobs_per_bucket) as usize;
        let Some(bucket) = self.buckets.get_mut(at) else { return };
        if record.response.is_none() {
            bucket.incomplete += 1;
            return;
        }
        let time = record.elapsed();
        if bucket.responses.count == 0 || time > bucket.responses.most {
            bucket.slowest = (record.end.job, record.cause);
        }
        bucket.responses.add(time);
        let (from, to) = self.range;
        let bin = time.saturating_sub(from) as f64 / (to - from).max(1) as f64 * BINS as f64;
        *self.bins.get_mut(bin as usize).unwrap_or(&mut self.beyond) += 1;
    }
}
