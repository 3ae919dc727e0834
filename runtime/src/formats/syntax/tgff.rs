//! TGFF's blocks: `@LABEL number {`, lines of words, and `}`.

use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::source::Source;
use crate::formats::words::same;
use crate::words::quote;

/// A task graph or a table. Each part is a slice of the file, which gives its place.
pub struct Block<'t> {
    /// What follows the `@`, such as `PE 0`.
    pub title: &'t str,
    /// The comment that names a table's columns, from `type` on, and how many lines stand before it.
    pub header: Option<(&'t str, usize)>,
    /// Without comments and blank lines.
    pub lines: Vec<&'t str>,
}

impl<'t> Block<'t> {
    pub fn label(&self) -> &'t str {
        self.title.split_whitespace().next().unwrap_or_default()
    }

    pub fn number(&self) -> &'t str {
        self.title[self.label().len()..].trim()
    }
}

/// The blocks, and the lines such as `@HYPERPERIOD 300` as blocks that hold nothing.
pub fn parse<'t>(source: &'t Source) -> Result<Vec<Block<'t>>> {
    let (mut blocks, mut open) = (Vec::<Block>::new(), false);
    let unclosed =
        |block: &Block| source.error(source.at(block.title), "this block is never closed by `}`");
    for line in source.text.lines() {
        let (line, comment) = line.split_once('#').unwrap_or((line, ""));
        let (line, comment) = (line.trim(), comment.trim_start_matches(['#', ' ', '\t']));
        source.count(Total::Values, usize::from(!line.is_empty()), source.at(line))?;
        match (blocks.last_mut(), open) {
            (Some(block), true) if line.starts_with('@') => return Err(unclosed(block)),
            (Some(block), true) => {
                let words = line.strip_suffix('}').inspect(|_| open = false).unwrap_or(line);
                if !words.is_empty() {
                    block.lines.push(words);
                } else if comment.split_whitespace().next().is_some_and(|word| same(word, "type")) {
                    block.header.get_or_insert((comment, block.lines.len()));
                }
            }
            _ if line.is_empty() => {}
            (Some(block), false) if line == "{" && block.lines.is_empty() => open = true,
            _ => {
                let title =
                    line.strip_prefix('@').map(|title| title.strip_suffix('{').unwrap_or(title));
                let Some(title) = title.filter(|title| !title.contains(['{', '}'])) else {
                    let cause = format!(
                        "expected a line such as `@TASK_GRAPH 0 {{`, found {}",
                        quote(line)
                    );
                    return Err(source.invalid(source.at(line), "TGFF", cause));
                };
                source.count(Total::Rows, 1, source.at(line))?;
                open = line.ends_with('{');
                blocks.push(Block { title: title.trim(), header: None, lines: Vec::new() });
            }
        }
    }
    match blocks.last() {
        Some(block) if open => Err(unclosed(block)),
        _ => Ok(blocks),
    }
}
