//! What a run showed, in plain sentences. The command, the library and the report all lead with
//! these. Names are not escaped here.

use super::words::fate;
use super::{Causes, ChainSummary, Delay, SlowJob, Summary, TaskSummary};
use crate::model::{Nanos, format_time};
use crate::words::{count, format_count};

impl Summary {
    /// A figure summed over the tasks.
    pub fn total(&self, of: impl Fn(&TaskSummary) -> u64) -> u64 {
        self.tasks.iter().map(of).fold(0, u64::saturating_add)
    }

    /// The [headline](Self::headline) and the [explanations](Self::explanations), as sentences.
    pub fn verdict(&self) -> Vec<String> {
        [self.headline()].into_iter().chain(self.explanations()).map(|text| text + ".").collect()
    }

    /// Whether the bound held and whether deadlines were missed, without a full stop.
    pub fn headline(&self) -> String {
        let lost = self.total(|task| task.lost_jobs);
        let known = self.jobs().saturating_sub(lost);
        let missed = self.total(|task| task.deadline_missed);
        let all = count(known, if lost > 0 { "recorded job" } else { "job" });
        let late_chains = self.chains.iter().filter(|chain| chain.deadline_missed > 0).count();
        let deadlines = match (known, missed) {
            (0, _) => return "No job was recorded".into(),
            (_, 0) if late_chains > 0 => {
                format!("{} missed a deadline", count(late_chains, "chain"))
            }
            (_, 0) => "no deadline was missed".into(),
            (_, 1) => format!("1 of {all} missed its deadline"),
            _ => format!("{} of {all} missed their deadlines", format_count(missed)),
        };
        let (bound, held) = self.bound_clause(known);
        format!(
            "{bound}, {} {deadlines}",
            if held == (missed == 0 && late_chains == 0) { "and" } else { "but" }
        )
    }

    /// What became of the bound, and whether that is good news.
    fn bound_clause(&self, known: u64) -> (String, bool) {
        let completed = self.total(|task| task.outcomes.completed);
        let jobs = count(completed, if completed < known { "completed job" } else { "job" });
        let exceeded = self.total(TaskSummary::exceeded);
        let held = self.total(|task| task.bound_held.unwrap_or(0));
        let broken = self.total(|task| task.bound_broken);
        let unchecked = self.tasks.iter().any(|task| task.bound_held.is_none());
        // The sentences on a late chain speak of two other bounds, so this one gets its full name.
        let kind = match self.tasks.iter().any(|task| task.platform_bound_ns.is_some()) {
            true => "platform bound",
            false => "bound",
        };
        let name = |which| match self.latest_chain() {
            Some(_) => format!("{kind} of {which} task"),
            None => "bound".into(),
        };
        let scope = match completed {
            0 => return ("No job completed".into(), false),
            _ if broken > 0 => {
                return (
                    format!(
                        "The {} did not hold for {} of {jobs}",
                        name("a"),
                        format_count(broken)
                    ),
                    false,
                );
            }
            _ if unchecked && exceeded > 0 => {
                return (format!("{} took longer than the bound", count(exceeded, "job")), false);
            }
            _ if held < completed && !unchecked => format!("{} of {jobs}", format_count(held)),
            1 => format!("the {jobs}"),
            _ => format!("all {jobs}"),
        };
        let proviso = if exceeded > 0 { " once recorded delays are taken off" } else { "" };
        (format!("The {} held for {scope}{proviso}", name("each")), true)
    }

    /// Whether the headline says that the bound held once recorded delays are taken off.
    fn held_without_delays(&self) -> bool {
        self.total(TaskSummary::exceeded) > 0
            && self.tasks.iter().all(|task| task.bound_held.is_some() && task.bound_broken == 0)
    }

    /// Who was to blame for the late jobs and what to do, a sentence each, without full stops.
    pub fn explanations(&self) -> Vec<String> {
        let missed = self.total(|task| task.deadline_missed) > 0;
        let late = missed || self.total(TaskSummary::exceeded) > 0;
        // Missed deadlines matter most, so only they are explained if there are any.
        let causes = |task: &TaskSummary| match (missed, task.platform_bound_ns) {
            (true, _) => task.causes_of_misses,
            (false, Some(_)) => task.causes_past_platform_bound,
            (false, None) => task.causes,
        };
        let by = |of: fn(Causes) -> u64| self.total(|task| of(causes(task)));
        let effect = if missed { "miss the deadline" } else { "take longer than the bound" };

        let mut sentences = Vec::from_iter(self.broken_checks());
        if let jobs @ 1.. = by(|causes| causes.stall + causes.late_release) {
            let struck =
                self.tasks.iter().filter(|task| causes(task).stall + causes(task).late_release > 0);
            let most = struck.filter_map(|task| task.interference_max_ns).max();
            let those_delays = !missed && self.held_without_delays();
            sentences.push(self.interference(jobs, effect, most, those_delays));
        }
        sentences.extend(self.worst_overrun().filter(|_| late));
        sentences.extend(self.tasks.iter().find_map(TaskSummary::bound_beyond_deadline));
        sentences.extend(self.tasks.iter().find_map(TaskSummary::first_fault));
        if let jobs @ 1.. = self.total(|task| task.bound_out_of_budget) {
            sentences.push(format!(
                "Recorded delays used up the budgets of {}, and no bound covers the wait for idle \
                 time after that",
                count(jobs, "job")
            ));
        }
        sentences.extend(self.unchecked_jobs());
        if let jobs @ 1.. = by(|causes| causes.overhead) {
            sentences.push(format!(
                "The runtime's own dispatch made {} {effect}; a platform profile from `dagtime \
                 doctor` charges for it",
                count(jobs, "job")
            ));
        }
        if let jobs @ 1.. = by(|causes| causes.backlog) {
            let advice =
                if sentences.is_empty() { "; lengthen the period, or add cores" } else { "" };
            sentences.push(format!(
                "Waiting for earlier jobs made {} {effect}{advice}",
                count(jobs, "job")
            ));
        }
        sentences.extend(self.chain_latencies());
        sentences.extend(match self.latest_chain() {
            Some(chain) => self.jobs_that_delayed(chain),
            None => Vec::from_iter(self.unexplained_response()),
        });
        sentences
    }

    /// The chain that did worst, if any exceeded its latency bound.
    fn latest_chain(&self) -> Option<&ChainSummary> {
        let late = self.chains.iter().filter(|chain| chain.bound_exceeded > 0);
        late.max_by_key(|chain| (chain.deadline_missed, chain.bound_exceeded))
    }

    fn chain_latencies(&self) -> Option<String> {
        let Some(chain) = self.latest_chain() else {
            let measured = self.chains.iter().filter(|chain| chain.measured > 0).count();
            return match self.chains.len() {
                0 => None,
                all if measured == all => Some("Every chain kept within its latency bound".into()),
                all => Some(format!(
                    "No latency was measured for {}: no recorded data reached the last task",
                    count(all - measured, "chain")
                )),
            };
        };
        let missed = match chain.deadline_missed {
            0 => String::new(),
            missed => format!(", and missed its deadline {}", count(missed, "time")),
        };
        Some(format!(
            "Chain `{}` exceeded its latency bound for {} of {}, by up to {}{missed}; a latency \
             bound holds only while every job completes within its task's response bound",
            chain.name,
            format_count(chain.bound_exceeded),
            count(chain.measured, "release"),
            format_time(chain.latency_ns.max?.saturating_sub(chain.latency_bound_ns))
        ))
    }

    /// Names the jobs that broke what the chain's latency bound assumes: the one furthest past its
    /// response bound, and one that did not complete.
    fn jobs_that_delayed(&self, chain: &ChainSummary) -> Vec<String> {
        let tasks = || self.tasks.iter().filter(|task| chain.tasks.contains(&task.name));
        let slow = tasks().filter_map(TaskSummary::slow_job);
        let slow = slow.max_by_key(|&(_, job, bound)| job.rank(bound));
        let mut sentences = Vec::from_iter(slow.map(|slow| self.past_response_bound(slow)));
        sentences.extend(tasks().find_map(|task| {
            let first = task.first_incomplete.as_ref()?;
            Some(format!(
                "Job {} of `{}` did not complete ({}), so it passed no data on",
                first.job,
                task.name,
                fate(&first.reason)
            ))
        }));
        if sentences.is_empty() && tasks().all(|task| task.response_bound_exceeded == Some(0)) {
            sentences.push(match tasks().any(|task| task.lost_jobs > 0) {
                true => "No recorded job of its tasks exceeded its response bound, but some records were lost",
                false => {
                    "No job of its tasks exceeded its response bound; unless a node passed no \
                     output on, or the application released a job later than its jitter allows, \
                     this is a defect in dagtime"
                }
            }.into());
        }
        sentences
    }

    /// A job that may show a defect is named even if its chain had time to spare.
    fn unexplained_response(&self) -> Option<String> {
        let tasks =
            self.tasks.iter().filter(|task| task.bound_broken == 0 && self.is_in_chain(task));
        let mut slow = tasks.filter_map(TaskSummary::slow_job);
        slow.find(|(_, job, _)| job.delay == Delay::Unexplained)
            .map(|slow| self.past_response_bound(slow))
    }

    fn past_response_bound(&self, (task, job, bound): (&str, &SlowJob, Nanos)) -> String {
        let time = format_time(job.delay_ns);
        let why = match (job.delay, &job.node) {
            (Delay::Overrun, Some(node)) => format!(": `{node}` overran by {time}"),
            (Delay::Overrun, None) => format!(": its nodes overran by {time} in all"),
            (Delay::Interference, _) => format!(": the kernel or host took {time} from it"),
            (Delay::Backlog, _) => format!(": it waited {time} for earlier jobs"),
            (Delay::Overhead, _) => {
                format!(
                    ": dagtime's own dispatch took {time}, which only a platform profile allows for"
                )
            }
            (Delay::Unexplained, _) => {
                format!(", and no recorded delay accounts for that: {}", self.suspect())
            }
            (Delay::Unrecorded, _) => "; without its slices the record cannot say why".into(),
        };
        format!(
            "Job {} of `{task}` took {}, past its response bound of {}{why}",
            job.job,
            format_time(job.response_ns),
            format_time(bound)
        )
    }

    /// What to make of time that no recorded delay accounts for.
    fn suspect(&self) -> &'static str {
        match (self.simulated, self.realtime) {
            (true, _) => "this is a defect in dagtime",
            (_, true) => {
                "measure the platform with `dagtime doctor`, and if it recurs, it is a defect in dagtime"
            }
            _ => "without real-time priority not every delay can be recorded",
        }
    }

    fn broken_checks(&self) -> Option<String> {
        let task = self.tasks.iter().find(|task| task.bound_broken > 0)?;
        let suspect = self.suspect();
        Some(format!(
            "No recorded delay accounts for the time of job {} of task `{}`: {suspect}",
            task.first_broken_job?, task.name
        ))
    }

    /// With `those_delays`, the sentence says that this is what the headline took off.
    fn interference(
        &self,
        jobs: u64,
        effect: &str,
        most: Option<Nanos>,
        those_delays: bool,
    ) -> String {
        let most = |lead| {
            most.map(|most| format!(", {lead} {} from a job", format_time(most)))
                .unwrap_or_default()
        };
        let advice = match self.realtime {
            true => "keep other work off the cores",
            false => "get real-time priority",
        };
        let blame = if those_delays {
            let alone = jobs >= self.total(TaskSummary::exceeded)
                && self.total(|task| task.overrun_jobs) == 0;
            format!(
                "{} delays were time that the kernel or host took{}, and with them {} took longer \
                 than the bound",
                if alone { "Those" } else { "Some of those" },
                most("up to"),
                count(jobs, "job")
            )
        } else {
            format!(
                "The kernel or host made {} {effect}{}",
                count(jobs, "job"),
                most("taking up to")
            )
        };
        format!("{blame}; `dagtime doctor` says how to {advice}")
    }

    fn worst_overrun(&self) -> Option<String> {
        // A node that outlasts the deadline matters most, since no WCET makes room for it.
        let all = self.tasks.iter().flat_map(|task| {
            let nodes = task.overruns.iter().rev();
            nodes.map(move |node| (node.longest_ns > task.deadline_ns, task, node))
        });
        let (too_long, task, node) =
            all.max_by_key(|&(too_long, _, node)| (too_long, node.excess_ns()))?;
        let advice = match too_long {
            true => format!(
                "it alone took up to {}, more than the deadline of {}, so a larger WCET cannot \
                 help: shorten the node, or split it into parallel ones",
                format_time(node.longest_ns),
                format_time(task.deadline_ns)
            ),
            false => "raise the WCET, or shorten the node".into(),
        };
        Some(format!(
            "Node `{}` of task `{}` overran its WCET in {}, by up to {}; {advice}",
            node.node,
            task.name,
            count(node.jobs, "job"),
            format_time(node.excess_ns())
        ))
    }

    fn unchecked_jobs(&self) -> Option<String> {
        let jobs = self.total(|task| {
            let checked =
                task.bound_held.map(|held| held + task.bound_broken + task.bound_out_of_budget);
            task.outcomes.completed.saturating_sub(checked.unwrap_or(u64::MAX))
        });
        let sentence = format!(
            "{} could not be checked, for lack of recorded slices",
            count(jobs, "late job")
        );
        (jobs > 0).then_some(sentence)
    }
}

impl TaskSummary {
    /// Its name, its worst job past the response bound, and that bound.
    fn slow_job(&self) -> Option<(&str, &SlowJob, Nanos)> {
        Some((&self.name, self.worst_past_response_bound.as_ref()?, self.response_bound_ns?))
    }

    fn bound_beyond_deadline(&self) -> Option<String> {
        (self.completed_late > 0 && self.bound_ns > self.deadline_ns).then(|| {
            format!(
                "The bound of task `{}`, {}, exceeds its deadline of {}, so a job can miss it with \
                 nothing wrong; try more cores, or the policy `best`",
                self.name,
                format_time(self.bound_ns),
                format_time(self.deadline_ns)
            )
        })
    }

    fn first_fault(&self) -> Option<String> {
        let fault = self.faults.first()?;
        Some(format!(
            "Node `{}` of task `{}` failed in {}, and a failed job misses its deadline",
            fault.node,
            self.name,
            count(fault.jobs, "job")
        ))
    }
}
