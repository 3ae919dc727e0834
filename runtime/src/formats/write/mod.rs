//! From tasks to text that reads back as the same tasks.

#[cfg(feature = "formats")]
pub mod dot;
mod escape;
#[cfg(feature = "formats")]
pub mod json;
mod timing;
pub mod toml;
