//! What a task on dedicated cores pays because its jobs recur: the timer thread, younger jobs and
//! the kernel's real-time budget. `docs/theory.md` derives each.

use super::overhead::{JobBound, MOST_EARLY_WAKE, no_bound};
use super::{MOST_IN_FLIGHT, PlanOptions, Platform, Schedule, TaskPlan};
use crate::error::Result;
use crate::model::{MAX_TIME, Nanos};

/// After this many rounds, the timer thread is taken to lengthen a job without end.
const MOST_ROUNDS: usize = 10_000;

/// How long before a periodic release the workers on dedicated cores wake and spin.
pub fn early_wake(period: Nanos) -> Nanos {
    MOST_EARLY_WAKE.min(period / 5)
}

/// The jobs of one task on cores of its own.
#[derive(Debug, Clone, Copy)]
pub struct Recurring<'a> {
    /// How each is dispatched.
    pub schedule: &'a Schedule,
    /// M.
    pub cores: usize,
    /// T.
    pub period: Nanos,
    /// J: two releases can be as close as T − J.
    pub jitter: Nanos,
    /// D.
    pub deadline: Nanos,
    /// How many may be under way at once.
    pub in_flight: usize,
    /// Whether workers wake early for them.
    pub timer_released: bool,
}

/// A platform bound, and what the user must be told of it.
#[derive(Debug, Clone)]
pub struct Charged {
    /// For a job that finds no earlier one unfinished.
    pub bound: Nanos,
    /// Costs that were not measured, or that leave no bound.
    pub notes: Vec<String>,
}

impl<'a> Recurring<'a> {
    /// As they run under `options`.
    pub fn new(
        schedule: &'a Schedule,
        options: &PlanOptions,
        period: Nanos,
        jitter: Nanos,
        deadline: Nanos,
    ) -> Self {
        // A younger job must give way to an older one, which takes preemption.
        let overlaps = options.preemption && schedule.policy.traits().overlaps;
        let most = if overlaps { MOST_IN_FLIGHT } else { 1 };
        let in_flight = deadline.div_ceil(period).min(most as u64) as usize;
        let (cores, timer_released) = (options.cores, options.is_timer_released(0));
        Self { schedule, cores, period, jitter, deadline, in_flight, timer_released }
    }

    /// As they run in a plan that gives `task` its `cores`.
    pub fn of(task: &'a TaskPlan, cores: usize) -> Self {
        let TaskPlan { ref schedule, period, deadline, in_flight, timer_released, .. } = *task;
        let jitter = task.task.jitter();
        Self { schedule, cores, period, jitter, deadline, in_flight, timer_released }
    }

    /// The least time between two releases.
    pub fn shortest_gap(&self) -> Nanos {
        self.period.saturating_sub(self.jitter)
    }

    /// The platform bound, while the kernel does not throttle.
    pub fn charge(&self, platform: &Platform) -> Result<Charged> {
        let job =
            |younger| JobBound::new(self.schedule, self.cores, platform, self.lead(), younger);
        let mut costs = job(false);
        let mut settled = self.settle(&costs);
        // The application can release a job early, which then runs beside the previous job.
        let overlaps = !self.timer_released || settled.is_none_or(|it| it > self.shortest_gap());
        if self.in_flight > 1 && overlaps {
            costs = job(true);
            settled = self.settle(&costs);
        }
        let alone = costs.interrupted(0).ok_or_else(no_bound)?;
        let bound = settled.unwrap_or_else(|| {
            let counted = costs.interrupted(self.timer_wakes(alone.max(self.deadline)));
            counted.unwrap_or(MAX_TIME).max(self.deadline + 1)
        });
        let switches = costs.preempts() || self.timer_wakes(bound) > 0;
        let mut notes = Vec::from_iter(platform.stand_in_note().filter(|_| switches));
        if settled.is_none() {
            notes.push(
                "at this period the timer thread's wake-ups may take all the time, so no platform \
                 bound holds: the one shown only says that the deadline is not guaranteed"
                    .into(),
            );
        }
        Ok(Charged { bound, notes })
    }

    /// The bound with the time for which the kernel throttles the workers, if jobs may use up the
    /// real-time budget of `platform`. `bound` is the platform bound.
    pub fn throttled(&self, platform: &Platform, bound: Nanos) -> Option<Nanos> {
        let (runtime, window) = platform.realtime_budget_ns?;
        self.busy_past(runtime, window, platform, bound)?;
        Some(self.charge(&platform.with_blackouts()?).map_or(MAX_TIME, |charged| charged.bound))
    }

    /// For how much of `window` jobs may keep a core busy, spinning included, if that is more than
    /// `runtime`. `bound` is the platform bound.
    pub fn busy_past(
        &self,
        runtime: Nanos,
        window: Nanos,
        platform: &Platform,
        bound: Nanos,
    ) -> Option<Nanos> {
        let stalls = self.cores as u128 * u128::from(platform.stall_ns);
        let busy = |job: Nanos| {
            let length = job.saturating_add(self.lead().unwrap_or(0));
            let jobs = covered(length, self.period, window.saturating_add(self.jitter));
            Some((jobs + stalls).min(window.into()) as Nanos).filter(|&busy| busy > runtime)
        };
        busy(bound)?;
        // A core that wakes late is not busy meanwhile, and `stall_ns` comes once in any interval.
        let steady =
            Platform { release_ns: 0, wake_ns: 0, stall_ns: 0, ..platform.with_stand_ins() };
        busy(self.charge(&steady).map_or(bound, |charged| charged.bound))
    }

    fn lead(&self) -> Option<Nanos> {
        self.timer_released.then(|| early_wake(self.period))
    }

    /// The least bound that has room for the timer thread's wake-ups within it.
    fn settle(&self, costs: &JobBound) -> Option<Nanos> {
        let mut bound = 0;
        for _ in 0..MOST_ROUNDS {
            match costs.interrupted(self.timer_wakes(bound))? {
                next if next == bound => return Some(bound),
                next => bound = next,
            }
        }
        None
    }

    /// How often the timer thread runs during a job that takes `response`.
    ///
    /// It wakes shortly before each release. If a job is running then, it wakes again at the
    /// release, even if that job has ended meanwhile. So it may also run at this job's own release.
    fn timer_wakes(&self, response: Nanos) -> u128 {
        let later = |time: Nanos| u128::from((time + self.jitter).saturating_sub(1) / self.period);
        match later(response + early_wake(self.period)) {
            0 => 0,
            looks => looks + later(response) + 1,
        }
    }
}

/// How much of `window` is covered by stretches of `length` that start `period` apart. For
/// stretches that may start late, add their jitter to the window.
pub fn covered(length: Nanos, period: Nanos, window: Nanos) -> u128 {
    u128::from(window / period) * u128::from(length) + u128::from(length.min(window % period))
}
