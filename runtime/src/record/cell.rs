//! Text and numbers in CSV cells.
//!
//! The `csv` crate reads the logs but does not write them. Its writer took three times as long for
//! a row of `slices.csv` (250 ns against 85), since it scans every cell anew, and it cannot be told
//! to quote only the cells with a semicolon or a tab.

/// A spreadsheet would run a cell that starts with one of these, or drop the apostrophe.
const GUARDED: [char; 8] = ['=', '+', '-', '@', '\t', '\r', '\n', '\''];

/// A cell that holds `text`, with an apostrophe before it if it could be taken for a formula.
pub(super) fn text_cell(text: &str) -> String {
    let guard = if text.trim_start_matches(' ').starts_with(GUARDED) { "'" } else { "" };
    // Some spreadsheets split at semicolons and tabs too.
    if text.contains(['"', ',', ';', '\t', '\r', '\n']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// The text that [`text_cell`] was given, from the unquoted cell.
pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// A row being appended to a buffer.
pub(super) struct Row<'a>(pub &'a mut Vec<u8>);

impl Row<'_> {
    /// Adds a cell that needs no more quoting.
    pub fn cell(self, cell: &str) -> Self {
        self.0.extend_from_slice(cell.as_bytes());
        self.0.push(b',');
        self
    }

    pub fn number(self, number: u64) -> Self {
        self.cell(itoa::Buffer::new().format(number))
    }

    pub fn optional(self, number: Option<u64>) -> Self {
        match number {
            Some(number) => self.number(number),
            None => self.cell(""),
        }
    }

    pub fn flag(self, flag: bool) -> Self {
        self.cell(if flag { "true" } else { "false" })
    }

    pub fn end(self) {
        self.0.pop();
        self.0.push(b'\n');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn any_text_comes_back_and_is_no_formula(text in "[-=+@' \",;\r\n\taé]{0,6}") {
            let line = format!("{},1\n", text_cell(&text));
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.as_bytes());
            let row = reader.records().next().unwrap().unwrap();
            assert!(!row[0].trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']));
            assert_eq!((unguard(&row[0]), row.len()), (text.as_str(), 2));
        }
    }
}
