//! From tasks to text that reads back as the same tasks.

#[cfg(any(feature = "cli", all(feature = "formats", feature = "internals")))]
pub mod dot;
mod escape;
#[cfg(any(feature = "cli", all(feature = "formats", feature = "internals")))]
pub mod json;
mod timing;
pub mod toml;
