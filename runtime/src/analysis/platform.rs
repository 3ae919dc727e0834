//! What the machine and the runtime cost.

use serde::{Deserialize, Serialize};

use crate::model::{Nanos, format_time};

/// Measured costs, each a high percentile. The default charges nothing.
///
/// Run folders store it, so a field may be added but not renamed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Platform {
    /// From a periodic release until its first subjob runs, with workers woken early.
    pub release_ns: Nanos,
    /// From any other release, or a reservation's timer, until a subjob runs on a core that slept.
    pub wake_ns: Nanos,
    /// From the end of a subjob until its successor runs, on the same or a spinning core.
    pub handoff_ns: Nanos,
    /// From the end of a subjob until its successor runs in place of a subjob on another core.
    /// 0 if it was not measured.
    pub preemption_ns: Nanos,
    /// From the end of a subjob until a preempted one goes on at its core. 0 if it was not
    /// measured.
    pub migration_ns: Nanos,
    /// The kernel and the host take from a core at most this, plus `stall_ppm` of any interval.
    pub stall_ns: Nanos,
    /// See `stall_ns`; in millionths.
    pub stall_ppm: u64,
    /// `(runtime, period)`: how much of each period the kernel lets real-time threads have.
    pub realtime_budget_ns: Option<(Nanos, Nanos)>,
}

impl Platform {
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

    /// What to say when a plan rests on those stand-ins.
    pub(super) fn stand_in_note(&self) -> Option<String> {
        (*self != self.with_stand_ins()).then(|| {
            format!(
                "the platform profile lacks the cost of a preemption or a migration, so that of a \
                 wake-up, {}, is charged in its place; `dagtime doctor` measures both, given two \
                 cores and real-time priority",
                format_time(self.wake_ns)
            )
        })
    }

    /// With the time that the kernel keeps from real-time threads as a stall, if it keeps any.
    pub(super) fn with_blackouts(&self) -> Option<Self> {
        let (runtime, period) = self.realtime_budget_ns?;
        let blackout = period.checked_sub(runtime).filter(|&blackout| blackout > 0)?;
        let share = (u128::from(blackout) * 1_000_000).div_ceil(period.into()) as u64;
        Some(Self {
            stall_ns: self.stall_ns.saturating_add(blackout),
            stall_ppm: self.stall_ppm.saturating_add(share),
            realtime_budget_ns: None,
            ..self.clone()
        })
    }
}
