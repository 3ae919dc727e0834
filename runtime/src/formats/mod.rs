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

pub use costs::Costs;
#[cfg(all(feature = "formats", feature = "internals"))]
pub use files::parse;
#[cfg(feature = "formats")]
pub use files::{read, read_costs};
pub use format::{FORMAT_VERSION, Format};
pub use limits::MAX_FILE_BYTES;
pub use loaded::Loaded;
pub use options::ReadOptions;
pub use task_file::{parse_toml, read_toml};
pub use time::{Round, parse_duration, parse_rounded, parse_unit, write_duration};
pub use write::toml::{write_toml, write_toml_wiring};
#[cfg(feature = "formats")]
pub use write::{dot::write_dot, json::write_json};

pub use crate::words::is_unprintable;
