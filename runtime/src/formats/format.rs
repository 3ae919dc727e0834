//! The formats that are read.

use std::path::Path;

/// The version that the writers put in their files, and the latest that the readers take.
pub const FORMAT_VERSION: u64 = 1;

/// A file's syntax. Within JSON and YAML, the keys show which tool wrote it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    Toml,
    Dot,
    Json,
    Yaml,
    Gml,
    Stg,
    Csv,
    Tgff,
    Graphml,
}

impl Format {
    /// The format that a path's extension stands for.
    pub fn of_path(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_lowercase().as_str() {
            "toml" => Self::Toml,
            "dot" | "gv" => Self::Dot,
            "json" => Self::Json,
            "yaml" | "yml" => Self::Yaml,
            "gml" => Self::Gml,
            "stg" => Self::Stg,
            "csv" | "tsv" => Self::Csv,
            "tgff" => Self::Tgff,
            "graphml" => Self::Graphml,
            _ => return None,
        })
    }
}
