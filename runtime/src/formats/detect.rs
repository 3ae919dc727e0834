//! Which format a file has, and its reader.

use std::cell::LazyCell;

use super::draft::finish_all;
use super::format::Format;
use super::loaded::Loaded;
use super::read::csv_sheet::Sheet;
use super::read::{csv, document, dot, graphml, stg, tgff, toml};
use super::source::Source;
use super::syntax::{gml, json, yaml};
use super::words::same;
use crate::error::Result;

impl Format {
    /// The format that a file's first lines look like.
    pub(super) fn of_content(source: &Source) -> Option<Self> {
        let mut text = source.text.trim_start();
        while let Some(end) = [("#", "\n"), ("//", "\n"), ("/*", "*/")]
            .iter()
            .find_map(|(open, close)| text.starts_with(open).then_some(close))
        {
            text = text.split_once(end)?.1.trim_start();
        }
        if text.starts_with('<') {
            return (text.contains("<graphml") || text.contains(":graphml"))
                .then_some(Self::Graphml);
        }
        let (word, rest) = first_word(text);
        let sheet = LazyCell::new(|| Sheet::find(source));
        let is = |words: &[&str]| words.iter().any(|known| same(word, known));
        let yaml_key = |line: &str| {
            let (word, rest) = first_word(line.trim_start_matches(['-', ' ', '\t', '"', '\'']));
            let keys = ["nodes", "vertices", "tasks", "task_graph", "adjacency_matrix"];
            rest.trim_start_matches(['"', '\'']).starts_with(':')
                && keys.iter().any(|k| same(word, k))
        };
        let mut rows = stg::rows(text);
        let counted = rows.next().is_some_and(|row| row.parse::<u64>().is_ok());
        let whole_numbers =
            |row: &str| row.split_whitespace().filter(|w| w.parse::<u64>().is_ok()).count();

        Some(
            if is(&["strict", "digraph"])
                && !rest.starts_with([':', '=', ','])
                && rest.contains('{')
            {
                Self::Dot
            } else if is(&["graph"]) && rest.starts_with('[')
                || is(&["creator", "version"]) && rest.contains("graph") && !rest.starts_with(':')
            {
                Self::Gml
            } else if is(&["graph"]) && first_word(rest).1.starts_with('{') {
                Self::Dot
            } else if text.starts_with('@') && stg::rows(text).any(is_tgff_task) {
                Self::Tgff
            } else if starts_task_file(text) {
                Self::Toml
            } else if text.starts_with(['{', '[']) || text.starts_with("\"{") {
                Self::Json
            } else if counted && rows.next().is_some_and(|row| whole_numbers(row) >= 3) {
                Self::Stg
            } else if sheet.as_ref().is_some_and(|sheet| sheet.guessed_names.is_none()) {
                Self::Csv
            } else if text.lines().any(yaml_key) {
                Self::Yaml
            } else if sheet.as_ref().is_some_and(Sheet::has_edges) {
                Self::Csv
            } else {
                return None;
            },
        )
    }

    /// Whether a file of this format is plainly something else than a graph, as a folder's
    /// `Cargo.toml` or table of results is.
    pub(super) fn is_other_use(self, source: &Source) -> bool {
        match self {
            Self::Toml => !stg::rows(&source.text).any(|row| {
                let row = row.to_lowercase();
                starts_task_file(&row) && row.contains("task") || row.contains("wcet")
            }),
            Self::Csv => match Sheet::find(source) {
                Some(sheet) => !sheet.has_edges(),
                None => true,
            },
            _ => false,
        }
    }

    /// The file's tasks, or `None` for a well-formed document that holds no graph.
    pub(super) fn read(self, source: &mut Source) -> Result<Option<Loaded>> {
        if source.text.trim().is_empty() {
            return Err(source.error(0, "the file is empty"));
        } else if self == Self::Yaml {
            yaml::expand_tabs(source);
        }
        let mut drafts = Vec::new();
        match self {
            Self::Toml => drafts = toml::read(source)?,
            Self::Dot => drafts = dot::read(source)?,
            Self::Stg => drafts = stg::read(source)?,
            Self::Csv => drafts = csv::read(source)?,
            Self::Tgff => drafts = tgff::read(source)?,
            Self::Graphml => drafts = graphml::read(source)?,
            Self::Gml => document::read_gml(source, &gml::parse(source)?, &mut drafts)?,
            Self::Json => document::read_file(source, &json::parse(source)?, &mut drafts)?,
            Self::Yaml => document::read_file(source, &yaml::parse(source)?, &mut drafts)?,
        }
        if drafts.is_empty() && matches!(self, Self::Gml | Self::Json | Self::Yaml) {
            return Ok(None);
        }
        finish_all(source, drafts).map(Some)
    }
}

/// The leading word, and what follows the space after it.
fn first_word(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    (&text[..end], text[end..].trim_start())
}

fn starts_task_file(text: &str) -> bool {
    let (word, rest) = first_word(text.trim_start_matches(['[', ' ', '\t']));
    ["task", "format_version", "link", "chain"].iter().any(|key| same(word, key))
        && rest.starts_with([']', '.', '='])
}

fn is_tgff_task(row: &str) -> bool {
    same(first_word(row).0, "task")
}
