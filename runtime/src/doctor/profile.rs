//! A [`Platform`] in a file.

use std::fs::{self, OpenOptions};
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Conditions;
use crate::analysis::{Platform, StallWindow};
use crate::error::{Error, Result};
use crate::model::{MAX_TIME, Nanos, SECOND};
use crate::os::Machine;

const FORMAT_VERSION: u64 = 1;
/// Far above a profile of 1,024 CPUs.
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

/// A profile's content. `machine` is not read back; it says where the costs were measured.
#[derive(Serialize)]
pub struct Profile<'a> {
    format_version: u64,
    #[serde(flatten)]
    conditions: Conditions,
    platform: Costs,
    /// Beside `platform`, in which earlier versions of dagtime refuse a field that they do not know.
    stall_windows: Vec<StallWindow>,
    machine: &'a Machine,
}

impl<'a> Profile<'a> {
    /// `conditions` are those under which `platform` was measured.
    pub fn new(platform: &Platform, machine: &'a Machine, conditions: Conditions) -> Self {
        let stall_windows = platform.stall_windows.clone();
        let platform = Costs {
            release_ns: platform.release_ns,
            wake_ns: platform.wake_ns,
            handoff_ns: platform.handoff_ns,
            preemption_ns: platform.preemption_ns,
            migration_ns: platform.migration_ns,
            stall_ns: platform.stall_ns,
            stall_ppm: platform.stall_ppm,
            realtime_budget_ns: platform.realtime_budget_ns,
        };
        Self { format_version: FORMAT_VERSION, conditions, platform, stall_windows, machine }
    }
}

/// Refuses a path that cannot be written, or where a profile would replace something else.
/// Leaves it as it was.
pub fn check_profile_path(path: &Path) -> Result<()> {
    let shown = path.display();
    let unwritable = |cause| Error::input(format!("cannot write {shown}: {cause}"));
    let found = fs::metadata(path).ok();
    // Opening a pipe or a device could wait, or end its reader's input.
    if found.as_ref().is_some_and(|found| !found.is_file() && !found.is_dir()) {
        return Ok(());
    }
    OpenOptions::new().write(true).create(true).truncate(false).open(path).map_err(unwritable)?;
    match found {
        None => fs::canonicalize(path).and_then(fs::remove_file).map_err(unwritable),
        Some(found) if found.len() == 0 || is_profile(path) => Ok(()),
        Some(_) => Err(Error::input(format!(
            "{shown} exists and is no platform profile; choose another name, or remove it first"
        ))),
    }
}

/// Of any version, valid or not. A run's files have a `platform` too, but also `tasks`.
fn is_profile(path: &Path) -> bool {
    let document = read(path).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
    document.is_some_and(|document| {
        let has = |key| document.get(key).is_some();
        has("format_version") && has("platform") && !has("tasks")
    })
}

/// Writes a profile, in place of any file at `path`.
pub fn save_profile(path: impl AsRef<Path>, profile: &Profile) -> Result<()> {
    let path = path.as_ref();
    let text = serde_json::to_string_pretty(profile).map_err(std::io::Error::from);
    text.and_then(|text| fs::write(path, text + "\n"))
        .map_err(|cause| Error::system(format!("cannot write {}", path.display()), cause))
}

/// Reads the costs of a profile that this or an earlier release saved.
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
            "the profile {} was measured {how}, so the platform bound may not hold; measure again \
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
                "the profile has format version {version}, and this release of dagtime reads \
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
