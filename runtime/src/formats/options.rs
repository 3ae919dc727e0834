//! What the user adds to the files.

use super::costs::Costs;
use super::format::Format;
use crate::model::Nanos;

/// What the user adds to the files.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// The format of every file, whatever its extension and content suggest.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub format: Option<Format>,
    /// What 1 means in a file without units. A microsecond unless given, with a note.
    pub unit: Option<Nanos>,
    /// Replaces every task's period.
    pub period: Option<Nanos>,
    /// Replaces every task's deadline.
    pub deadline: Option<Nanos>,
    /// Times by node name. They replace the files'.
    pub costs: Costs,
    /// The WCET of each node that still has none.
    pub wcet: Option<Nanos>,
    /// The table of a TGFF file that gives the WCETs, such as `PE 1`.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub table: Option<String>,
    /// Whether a graph with several periods becomes one task for each.
    pub split: bool,
}
