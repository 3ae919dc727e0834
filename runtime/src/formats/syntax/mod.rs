//! Grammars: from text to values, without knowing what they mean.

#[cfg(feature = "formats")]
pub mod dot;
#[cfg(feature = "formats")]
pub mod dot_tokens;
#[cfg(feature = "formats")]
pub mod gml;
#[cfg(feature = "formats")]
pub mod json;
#[cfg(feature = "formats")]
pub mod tgff;
pub mod toml;
#[cfg(feature = "formats")]
pub mod xml;
#[cfg(feature = "formats")]
pub mod yaml;
