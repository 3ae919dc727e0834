//! A run's totals in words, for the terminal and the report alike. Names are not escaped here.

#[cfg(any(feature = "report", feature = "internals"))]
use super::NodeOverruns;
use super::{Causes, ChainSummary, Responses, StuckNode, Summary, TaskSummary};
use crate::model::format_time;
#[cfg(any(feature = "report", feature = "internals"))]
use crate::os::format_cpus;
#[cfg(any(feature = "report", feature = "internals"))]
use crate::words::plural;
use crate::words::{count, format_count};

impl std::fmt::Display for Causes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ranked = self.ranked().into_iter();
        let each = ranked.map(|(cause, jobs)| format!("{cause} {}", format_count(jobs)));
        f.write_str(&each.collect::<Vec<_>>().join(", "))
    }
}

/// What became of a job that did not complete, from its `reason` in the logs.
pub(super) fn fate(reason: &str) -> &str {
    match reason {
        "fault" => "failed in a node",
        "hung" => "failed because a node did not return",
        "overload" => "skipped because the task was still busy",
        "blocked" => "skipped because a hung node held the task's state",
        "too-soon" => "skipped as released sooner than a period after the last",
        "budget" => "ran out of budget and got cancelled",
        "shutdown" => "cancelled when the run stopped",
        other => other,
    }
}

impl Responses {
    /// The median, the 99th percentile and the most, if there are any.
    pub fn in_words(&self) -> Option<String> {
        let [p50, p99, max] = [self.p50?, self.p99?, self.max?].map(format_time);
        Some(format!("p50 {p50}, p99 {p99}, max {max}"))
    }
}

impl Summary {
    /// What ran, and where.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn setting(&self) -> String {
        let cpus = plural(self.cpus.len(), "CPU");
        let place = match (self.simulated, self.realtime) {
            (true, _) => format!("simulated on {}", count(self.cpus.len(), "core")),
            (_, true) => format!("on {cpus} {} under SCHED_FIFO", format_cpus(&self.cpus)),
            _ => format!("on {cpus} {} WITHOUT real-time priority", format_cpus(&self.cpus)),
        };
        let awake = if self.keep_awake { ", kept awake" } else { "" };
        let kind = self.reservation.map(|kind| format!(", in {kind} reservations"));
        let jobs = match self.turn_starts_ns.len() {
            0 | 1 => count(self.jobs(), "job"),
            turns => format!("{} in {turns} turns", count(self.jobs(), "job")),
        };
        format!("{jobs} {place}{awake}, policy {}{}", self.policy, kind.unwrap_or_default())
    }

    /// What the platform bound covers, if there is one.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn platform_note(&self) -> Option<&'static str> {
        self.platform.as_ref().map(|platform| match platform.forecasts_stalls() {
            true => "the platform bound adds the runtime's own costs, and the stalls that its profile forecasts",
            false => "the platform bound adds the runtime's own costs, and allows for no stalls",
        })
    }

    /// A sentence for each thing that was lost or went wrong, apart from late jobs.
    pub fn troubles(&self) -> Vec<String> {
        let mut lines = self.warnings.clone();
        for StuckNode { task, node } in &self.stuck {
            lines.push(format!("node `{node}` of task `{task}` never returned"));
        }
        let lost_jobs: u64 = self.tasks.iter().map(|task| task.lost_jobs).sum();
        if self.lost_events + lost_jobs > 0 {
            let (events, jobs) = (count(self.lost_events, "event"), count(lost_jobs, "job"));
            lines.push(format!("a full event ring lost {events}, and with them {jobs}"));
        }
        if let Some(error) = &self.write_error {
            let (writes, rows) =
                (count(self.write_failures, "write"), count(self.lost_rows, "row"));
            lines.push(format!(
                "{error}; {writes} failed, so the logs lack {rows}; the totals count every job"
            ));
        }
        lines
    }
}

impl ChainSummary {
    /// How many releases have no latency and why, if there are any.
    pub fn unmeasured_text(&self) -> Option<String> {
        let last = self.tasks.last()?;
        let undelivered = self.unmeasured.saturating_sub(self.unrecorded);
        let reasons = [
            (undelivered, format!("whose data had not reached task `{last}` by its last job")),
            (self.unrecorded, "whose records were lost, or not made with recording off".into()),
        ];
        let given = reasons.iter().filter(|(releases, _)| *releases > 0);
        let each = given.map(|(releases, why)| format!("{} {why}", count(*releases, "release")));
        let each = Vec::from_iter(each);
        (!each.is_empty()).then(|| format!("not measured: {}", each.join(", and ")))
    }
}

impl TaskSummary {
    /// For how many of the completed jobs the bound held, such as "98 of 100".
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn bound_held_text(&self) -> Option<String> {
        let [held, completed] = [self.bound_held?, self.outcomes.completed].map(format_count);
        Some(format!("{held} of {completed}"))
    }

    /// A sentence for each thing that the task's figures do not show by themselves.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn remarks(&self) -> Vec<String> {
        let mut lines = Vec::new();
        let (bound, causes) = match self.platform_bound_ns {
            Some(_) => ("platform bound", self.causes_past_platform_bound),
            None => ("bound or the deadline", self.causes),
        };
        if causes != Causes::default() {
            lines.push(format!("jobs that took longer than the {bound}, by cause: {causes}"));
        }
        lines.extend(self.incidents());
        lines
    }

    /// The same without the counts by cause.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn incidents(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (reason, &jobs) in &self.reasons {
            lines.push(format!("{} {}", count(jobs, "job"), fate(reason)));
        }
        for fault in &self.faults {
            let (node, jobs) = (&fault.node, count(fault.jobs, "job"));
            let (first, error) = (fault.first_job, &fault.error);
            lines.push(format!("node `{node}` failed in {jobs}, first in job {first}: {error}"));
        }
        let cancelled = self.reasons.get("budget").copied().unwrap_or(0);
        if let jobs @ 1.. = self.budget_exhausted.saturating_sub(cancelled) {
            let fate = if self.deadline_missed == 0 { "; no deadline was missed" } else { "" };
            lines.push(format!(
                "{} ran out of budget and went on in idle time, with no guarantee{fate}",
                count(jobs, "job")
            ));
        }
        if let jobs @ 1.. = self.budget_exhausted_by_interference {
            lines.push(format!(
                "{} ran out of budget only because of time that the kernel or host took",
                count(jobs, "job")
            ));
        }
        for overruns @ NodeOverruns { node, jobs, wcet_ns, longest_ns } in &self.overruns {
            let (wcet, longest) = (format_time(*wcet_ns), format_time(*longest_ns));
            // Times that are close can round to the same text.
            let excess = format_time(overruns.excess_ns());
            lines.push(format!(
                "node `{node}` overran its WCET of {wcet} in {}, for up to {longest} ({excess} over)",
                count(*jobs, "job")
            ));
        }
        if let more @ 1.. = self.overrun_nodes.saturating_sub(self.overruns.len() as u64) {
            lines.push(format!("{} overran, by no more", count(more, "other node")));
        }
        if self.deferred > 0 {
            lines.push(format!("{} came too soon and waited", count(self.deferred, "release")));
        }
        lines
    }
}
