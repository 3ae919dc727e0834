//! Writing a platform profile, which only `dagtime doctor` does.

use std::fs::{self, OpenOptions};
use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use super::{Conditions, Costs, FORMAT_VERSION, read};
use crate::analysis::{Platform, StallWindow};
use crate::error::{Error, Result};
use crate::os::Machine;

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
