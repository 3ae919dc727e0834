//! A platform profile: a [`Platform`] in a file.

#[cfg(any(feature = "cli", feature = "internals"))]
pub mod save;

use std::fs;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Conditions;
use crate::analysis::{Platform, StallWindow};
use crate::error::{Error, Result};
use crate::model::{MAX_TIME, Nanos, SECOND};

const FORMAT_VERSION: u64 = 1;
/// Far above a platform profile of 1,024 CPUs.
const MOST_BYTES: u64 = 4 << 20;
/// No cost comes near this, and with it the costs of the largest graph still fit in a time.
const MOST_COST: Nanos = 60 * SECOND;

/// The costs as version 1 stores them, whatever becomes of [`Platform`].
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Costs {
    release_ns: Nanos,
    wake_ns: Nanos,
    handoff_ns: Nanos,
    preemption_ns: Nanos,
    migration_ns: Nanos,
    stall_ns: Nanos,
    stall_ppm: u64,
    realtime_budget_ns: Option<(Nanos, Nanos)>,
}

#[derive(Deserialize)]
struct Stored {
    platform: Costs,
    #[serde(default)]
    stall_windows: Vec<StallWindow>,
}

/// Reads the costs of a profile that this or an earlier version of dagtime saved.
pub fn load_profile(path: impl AsRef<Path>) -> Result<Platform> {
    load(path.as_ref()).map(|(platform, _)| platform)
}

/// The same for a run, with a note for each way in which the costs may not hold for it.
pub fn load_profile_for(path: &Path, run: Conditions) -> Result<(Platform, Vec<String>)> {
    let (platform, document) = load(path)?;
    let was = |key, value| document.get(key).and_then(Value::as_bool) == Some(value);
    let differences = [
        (run.realtime && was("realtime", false), "without SCHED_FIFO, but this run is under it"),
        (!run.realtime && was("realtime", true), "under SCHED_FIFO, but this run is without it"),
        (
            !run.keep_awake && was("keep_awake", true),
            "with --keep-awake, but this run lets its cores sleep",
        ),
    ];
    let notes = differences.into_iter().filter(|&(differs, _)| differs).map(|(_, how)| {
        format!(
            "the platform profile {} was measured {how}, so the platform bound may not hold; measure again \
             with `dagtime doctor --out FILE`",
            path.display()
        )
    });
    Ok((platform, notes.collect()))
}

/// The costs, and the whole document.
fn load(path: &Path) -> Result<(Platform, Value)> {
    read(path).and_then(|bytes| parse(&bytes)).map_err(|error| error.at(path.display()))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| {
            Error::unreadable(format!("cannot read the platform profile: {cause}"), cause)
        })?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(not_a_profile(format!("it is larger than {} MiB", MOST_BYTES >> 20)));
    }
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec())
}

fn not_a_profile(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("not a platform profile: {cause}; `dagtime doctor --out FILE` saves one"))
}

fn parse(bytes: &[u8]) -> Result<(Platform, Value)> {
    let document: Value = serde_json::from_slice(bytes).map_err(not_a_profile)?;
    match document.get("format_version").and_then(Value::as_u64) {
        Some(FORMAT_VERSION) => {}
        Some(version @ 2..) => {
            return Err(Error::input(format!(
                "the platform profile has format version {version}, and this version of dagtime reads \
                 up to {FORMAT_VERSION}"
            )));
        }
        _ => return Err(not_a_profile("it has no valid `format_version`")),
    }
    // From the text again, so that an error has its line.
    let Stored { platform: costs, stall_windows } =
        serde_json::from_slice(bytes).map_err(not_a_profile)?;
    costs.validate()?;
    validate_windows(&stall_windows)?;
    let platform = Platform {
        release_ns: costs.release_ns,
        wake_ns: costs.wake_ns,
        handoff_ns: costs.handoff_ns,
        preemption_ns: costs.preemption_ns,
        migration_ns: costs.migration_ns,
        stall_ns: costs.stall_ns,
        stall_ppm: costs.stall_ppm,
        stall_windows,
        realtime_budget_ns: costs.realtime_budget_ns,
    };
    Ok((platform, document))
}

fn validate_windows(windows: &[StallWindow]) -> Result<()> {
    let mut shorter = 0;
    for &StallWindow { window_ns, stall_ns, .. } in windows {
        if window_ns <= shorter {
            let message = "each `window_ns` in `stall_windows` must exceed 0 and the one before it";
            return Err(Error::input(message));
        }
        if stall_ns > MOST_COST {
            let message =
                format!("`stall_windows` has a stall of {stall_ns}; the limit is one minute");
            return Err(Error::input(message));
        }
        shorter = window_ns;
    }
    Ok(())
}

impl Costs {
    fn validate(&self) -> Result<()> {
        let times = [
            ("release_ns", self.release_ns),
            ("wake_ns", self.wake_ns),
            ("handoff_ns", self.handoff_ns),
            ("preemption_ns", self.preemption_ns),
            ("migration_ns", self.migration_ns),
            ("stall_ns", self.stall_ns),
        ];
        if let Some((name, time)) = times.into_iter().find(|&(_, time)| time > MOST_COST) {
            return Err(Error::input(format!("`{name}` is {time}; the limit is one minute")));
        }
        if self.stall_ppm >= 1_000_000 {
            return Err(Error::input("`stall_ppm` must be below 1000000, which is all the time"));
        }
        match self.realtime_budget_ns {
            Some((runtime, period)) if runtime == 0 || runtime > period || period > MAX_TIME => {
                Err(Error::input(format!(
                    "`realtime_budget_ns` is [{runtime}, {period}]; it must be [runtime, period] \
                     with 0 < runtime <= period <= 36 years"
                )))
            }
            _ => Ok(()),
        }
    }
}
