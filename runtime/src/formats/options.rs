//! What the user adds to the files.

use std::collections::BTreeMap;

use super::format::Format;
use crate::model::Nanos;

/// What the user adds to the files.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// The format of every file, whatever its extension and content suggest.
    pub format: Option<Format>,
    /// What 1 means in a file without units. A microsecond unless given, with a note.
    pub unit: Option<Nanos>,
    /// Replaces every task's period.
    pub period: Option<Nanos>,
    /// Replaces every task's deadline.
    pub deadline: Option<Nanos>,
    /// WCETs by node name. They replace the files'.
    pub costs: BTreeMap<String, Nanos>,
    /// The WCET of each node that still has none.
    pub wcet: Option<Nanos>,
}
