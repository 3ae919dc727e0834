//! The formats that are read.

#[cfg(feature = "formats")]
use std::path::Path;

/// The version that the writers put in their files, and the latest that the readers take.
pub const FORMAT_VERSION: u64 = 1;

/// A file's syntax. Within JSON and YAML, the keys show which tool wrote it.
///
/// ```
/// # #[cfg(feature = "formats")]
/// let loader = dagtime::Loader::new().format(dagtime::Format::Dot);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub enum Format {
    /// The task file.
    Toml,
    /// Graphviz.
    Dot,
    /// Node-link data and DAGBench.
    Json,
    /// Node-link data, Autoware, DAG-scheduling and rtdag.
    Yaml,
    /// The Graph Modelling Language, from dag-gen-rnd and networkx.
    Gml,
    /// The Standard Task Graph Set.
    Stg,
    /// A table with a row for each node.
    Csv,
    /// Task Graphs For Free, and E3S.
    Tgff,
    /// GraphML, from networkx, igraph and yEd.
    Graphml,
}

#[cfg(feature = "formats")]
impl Format {
    /// The format that a path's extension stands for.
    pub(crate) fn of_path(path: &Path) -> Option<Self> {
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
