//! The task file alone, as the library reads it. This needs no feature.

use std::path::Path;

use super::draft::finish_all;
use super::loaded::Loaded;
use super::options::ReadOptions;
use super::read::toml;
use super::source::Source;
use crate::error::Result;

/// Reads a task file. Its notes become `tracing` warnings.
pub fn read_toml(path: impl AsRef<Path>) -> Result<Loaded> {
    load(&Source::open(path.as_ref(), &ReadOptions::default())?)
}

/// Reads the text of a task file, which messages call `name`.
#[cfg(feature = "internals")]
pub fn parse_toml(text: &str, name: &str) -> Result<Loaded> {
    load(&Source::new(Path::new(name), text.into(), &ReadOptions::default())?)
}

fn load(source: &Source) -> Result<Loaded> {
    let loaded = finish_all(source, toml::read(source)?)?;
    for note in source.finish()? {
        tracing::warn!(file = %source.path.display(), "{note}");
    }
    Ok(loaded)
}
