//! What the command prints: results on standard output, everything else on standard error.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, IsTerminal, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::error::{Error, Result};
use crate::words::{is_unprintable, printable, printable_lines, replace_chars, unicode_escape};

/// Users' text in lines of about `width` columns. A `quoted command` stays on one.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut quoted = false;
    let text = printable(text);
    let words = text.split(|c| {
        quoted ^= c == '`';
        c == ' ' && !quoted
    });
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.width() + word.width() < width => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// Whether standard error may be coloured.
pub fn colour() -> bool {
    let set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let terminal =
        io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|t| t != "dumb");
    !set("NO_COLOR") && (terminal || set("CLICOLOR_FORCE"))
}

fn tell(label: &str, code: u8, message: impl Display) {
    let label =
        if colour() { format!("\x1b[1;{code}m{label}:\x1b[0m") } else { format!("{label}:") };
    let line = format!("{label} {}\n", printable_lines(message.to_string().trim_end()));
    // If standard error fails there is nowhere left to say so.
    _ = io::stderr().write_all(line.as_bytes());
}

/// Says why the command ends.
pub fn error(message: impl Display) {
    tell("error", 31, message);
}

/// Says that the result is worse than what was asked for.
pub fn warn(message: impl Display) {
    tell("warning", 33, message);
}

/// Says what was assumed or chosen.
pub fn note(message: impl Display) {
    tell("note", 36, message);
}

/// Writes bytes to standard output as they are. A reader that has gone is no error: the command
/// still completes its files and gives its verdict.
pub fn write(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::system("cannot write to standard output", cause))
        }
        _ => Ok(()),
    }
}

/// Prints text for people, and ends its last line.
pub fn print(text: impl Display) -> Result<()> {
    let mut text = text.to_string();
    if !text.ends_with('\n') {
        text.push('\n');
    }
    write(printable_lines(&text).as_bytes())
}

/// Prints one JSON document.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value)
        .map_err(|cause| Error::system("cannot write JSON", cause))?;
    // JSON itself escapes only the first 32 characters. The others can only be in its strings.
    let special = |c| c != '\n' && is_unprintable(c);
    write(replace_chars(&(json + "\n"), special, unicode_escape).as_bytes())
}

/// Aligned columns. Those that hold figures are aligned to the right, unless they come first.
#[derive(Debug, Clone)]
pub struct Table {
    /// The header first.
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with these column names. With none, it has no header line.
    pub fn new<T: Display>(header: impl IntoIterator<Item = T>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    /// Adds a row. Its cells may be users' text.
    pub fn row<T: Display>(&mut self, cells: impl IntoIterator<Item = T>) -> &mut Self {
        self.rows.push(cells.into_iter().map(|cell| printable(&cell.to_string()).into()).collect());
        self
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = 0..self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let layout = columns.map(|column| {
            let cells = |skip| self.rows.iter().skip(skip).filter_map(move |row| row.get(column));
            let figure = |cell: &String| {
                cell.trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit())
            };
            let right = column > 0
                && cells(1).any(figure)
                && cells(1).all(|cell| cell.width() <= if figure(cell) { 24 } else { 8 });
            (cells(0).map(|cell| cell.width()).max().unwrap_or(0), right)
        });
        let layout: Vec<_> = layout.collect();
        for row in self.rows.iter().filter(|row| !row.is_empty()) {
            let cells = row.iter().zip(&layout).map(|(cell, &(width, right))| {
                let padding = " ".repeat(width - cell.width());
                if right { padding + cell } else { cell.clone() + &padding }
            });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_aligns_figures_and_disarms_names() {
        let mut table = Table::new(["task", "bound"]);
        table.row(["日本", "1 ms"]).row(["a\x1b\n", "-"]);
        assert_eq!(table.to_string(), "task       bound\n日本        1 ms\na\\u{1b}\\n      -\n");
    }
}
