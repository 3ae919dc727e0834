//! Tasks in files: the task file, and the formats of other tools.
//!
//! A file's bytes become `text`, a `syntax` finds its values, a module of `read` gives them their
//! meaning in a `draft`, and the draft checks the graph. `write` goes the other way.

mod costs;
#[cfg(feature = "formats")]
mod detect;
mod draft;
#[cfg(feature = "formats")]
mod files;
#[cfg(feature = "formats")]
mod foreign;
mod format;
mod limits;
mod loaded;
mod options;
mod read;
mod size;
mod source;
mod syntax;
mod task_file;
mod text;
mod time;
mod tree;
mod words;
mod write;

#[cfg(feature = "internals")]
pub use costs::Costs;
#[cfg(all(feature = "formats", feature = "internals"))]
pub use files::parse;
#[cfg(feature = "formats")]
pub use files::{read, read_costs};
#[cfg(feature = "internals")]
pub use format::FORMAT_VERSION;
#[cfg(any(feature = "formats", feature = "internals"))]
pub use format::Format;
#[cfg(any(feature = "cli", feature = "internals"))]
pub use limits::MAX_FILE_BYTES;
#[cfg(any(feature = "formats", feature = "internals"))]
pub use loaded::Loaded;
#[cfg(any(feature = "formats", feature = "internals"))]
pub use options::ReadOptions;
#[cfg(feature = "internals")]
pub use task_file::parse_toml;
pub use task_file::read_toml;
#[cfg(feature = "internals")]
pub use time::write_duration;
#[cfg(any(feature = "cli", feature = "internals"))]
pub use time::{Round, parse_duration, parse_rounded, parse_unit};
pub use write::toml::{write_toml, write_toml_wiring};
#[cfg(any(feature = "cli", all(feature = "formats", feature = "internals")))]
pub use write::{dot::write_dot, json::write_json};

#[cfg(feature = "internals")]
pub use crate::words::is_unprintable;
