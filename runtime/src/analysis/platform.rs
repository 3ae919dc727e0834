//! What the machine and the runtime cost.

use serde::{Deserialize, Serialize};

use crate::model::{Nanos, format_time};

/// Measured costs, each a high percentile. The default charges nothing.
///
/// Run folders store it, so a field may be added but not renamed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Platform {
    /// From a periodic release until its first node runs, with workers woken early.
    pub release_ns: Nanos,
    /// From any other release, or a reservation's timer, until a node runs on a core that slept.
    pub wake_ns: Nanos,
    /// From the end of a node until its successor runs, on the same or a spinning core.
    pub handoff_ns: Nanos,
    /// From the end of a node until its successor runs in place of a node on another core.
    /// 0 if it was not measured.
    pub preemption_ns: Nanos,
    /// From the end of a node until a preempted one goes on at its core. 0 if it was not
    /// measured.
    pub migration_ns: Nanos,
    /// The kernel and the host take from a core at most this, plus `stall_ppm` of any interval.
    /// Both are 0 in a platform profile that allows for no stalls.
    pub stall_ns: Nanos,
    /// See `stall_ns`; in millionths.
    pub stall_ppm: u64,
    /// What replaces `stall_ns` for longer jobs, the shortest window first. With a `stall_ns` of 0
    /// none of these is charged either.
    pub stall_windows: Vec<StallWindow>,
    /// `(runtime, period)`: how much of each period the kernel lets real-time threads have.
    pub realtime_budget_ns: Option<(Nanos, Nanos)>,
}

/// The stalls that were measured in stretches of work of one length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct StallWindow {
    /// The length of each stretch.
    pub window_ns: Nanos,
    /// What a core lost in one, beyond [`Platform::stall_ppm`] of it.
    pub stall_ns: Nanos,
    /// How many stretches were measured on each core.
    pub samples: u64,
}

impl Platform {
    /// Whether it charges any time that the kernel or the host takes.
    #[cfg(any(feature = "report", feature = "internals"))]
    pub fn forecasts_stalls(&self) -> bool {
        self.stall_ns > 0 || self.stall_ppm > 0
    }

    /// The `stall_ns` for work of this length. Work that outlasts the longest window is charged
    /// for as many of those as cover it.
    pub fn stall_within(&self, length: Nanos) -> Nanos {
        let covering = self.stall_windows.iter().find(|window| window.window_ns >= length);
        let Some(window) = covering.or(self.stall_windows.last()).filter(|_| self.stall_ns > 0)
        else {
            return self.stall_ns;
        };
        let windows = length.div_ceil(window.window_ns.max(1));
        window.stall_ns.saturating_mul(windows).max(self.stall_ns)
    }

    /// The most that it takes to pass a busy core to another node.
    pub(super) fn switch_ns(&self) -> Nanos {
        self.preemption_ns.max(self.migration_ns)
    }

    /// With `wake_ns` for each cost of switching that was not measured. A wake-up is a switch
    /// that also has to bring its core out of sleep.
    pub(super) fn with_stand_ins(&self) -> Self {
        let or_wake = |cost| if cost == 0 { self.wake_ns } else { cost };
        Self {
            preemption_ns: or_wake(self.preemption_ns),
            migration_ns: or_wake(self.migration_ns),
            ..self.clone()
        }
    }

    /// On dedicated cores a node with a smaller WCET is left to finish, since it ends sooner than
    /// a preemption would take effect.
    pub(super) fn least_preempted(platform: Option<&Self>) -> Nanos {
        const MOST: Nanos = 20_000;
        platform.map_or(MOST, |platform| platform.with_stand_ins().preemption_ns.min(MOST))
    }

    /// What to say when a plan rests on those stand-ins.
    pub(super) fn stand_in_note(&self) -> Option<String> {
        (*self != self.with_stand_ins()).then(|| {
            format!(
                "the platform profile lacks the cost of a preemption or a migration, so that of a \
                 wake-up, {}, is charged in its place; `dagtime doctor` measures both, given \
                 real-time priority",
                format_time(self.wake_ns)
            )
        })
    }

    /// With the time that the kernel keeps from real-time threads as a stall, if it keeps any.
    pub(super) fn with_blackouts(&self) -> Option<Self> {
        let (runtime, period) = self.realtime_budget_ns?;
        let blackout = period.checked_sub(runtime).filter(|&blackout| blackout > 0)?;
        let share = (u128::from(blackout) * 1_000_000).div_ceil(period.into()) as u64;
        let with_blackout = |&window: &StallWindow| StallWindow {
            stall_ns: window.stall_ns.saturating_add(blackout),
            ..window
        };
        Some(Self {
            stall_ns: self.stall_ns.saturating_add(blackout),
            stall_ppm: self.stall_ppm.saturating_add(share),
            stall_windows: self.stall_windows.iter().map(with_blackout).collect(),
            realtime_budget_ns: None,
            ..self.clone()
        })
    }
}
