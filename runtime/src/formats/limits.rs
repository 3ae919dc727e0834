//! What one file may hold. A few bytes can stand for very much, through YAML's aliases or DOT's
//! defaults, so each thing is counted before it is built.

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// How deep lists, tables and subgraphs may nest.
pub(super) const MAX_DEPTH: usize = 64;

/// The things that are counted over a whole file.
#[derive(Debug, Clone, Copy)]
pub(super) enum Total {
    Tasks,
    Nodes,
    Edges,
    Samples,
    /// Links and chains.
    Links,
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Rows,
    /// Numbers, strings, lists and tables.
    Values,
    /// Bytes of text that aliases or default attributes repeat.
    Repeated,
}

impl Total {
    pub const KINDS: usize = Self::Repeated as usize + 1;

    /// The most that is allowed, and the message for more.
    pub fn limit(self) -> (usize, &'static str) {
        match self {
            Self::Tasks => (100_000, "the file holds more tasks than the limit of 100,000"),
            Self::Nodes => (1_000_000, "the file holds more nodes than the limit of 1,000,000"),
            Self::Edges => (4_000_000, "the file holds more edges than the limit of 4,000,000"),
            Self::Samples => (8_000_000, "the file has more samples than the limit of 8,000,000"),
            Self::Links => {
                (100_000, "the file has more links and chains than the limit of 100,000")
            }
            Self::Rows => (1_000_000, "the table has more rows than the limit of 1,000,000"),
            Self::Values => (8_000_000, "the file holds more values than the limit of 8,000,000"),
            Self::Repeated => {
                (MAX_FILE_BYTES, "aliases or defaults expand beyond the limit of 64 MiB")
            }
        }
    }
}
