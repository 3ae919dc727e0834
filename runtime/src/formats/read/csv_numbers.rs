//! Numbers as spreadsheets save them: `1,5`, `1.234,5`, `1,234.5` and `1 234`.

use crate::error::Result;
use crate::formats::source::{At, Source};
use crate::words::quote;

/// Signs that only ever group digits.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What a table shows about its decimal sign.
pub struct Numbers {
    point: bool,
    comma: bool,
    /// The table's separator, which hints at the sign if its numbers do not.
    separator: u8,
}

/// Splits a cell into its digits with their signs, and the exponent or unit after them.
fn split(cell: &str) -> (&str, &str) {
    let part = |c: char| c.is_ascii_digit() || c == '.' || c == ',' || SPACERS.contains(&c);
    let number = cell[..cell.find(|c| !part(c)).unwrap_or(cell.len())].trim_end_matches(SPACERS);
    cell.split_at(number.len())
}

/// The number in plain form, if it is a valid one with this decimal sign.
fn read(number: &str, decimal: char) -> Option<String> {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, fraction) = number.split_once(decimal).unwrap_or((number, ""));
    let groups: Vec<_> = whole.split(|c: char| !c.is_ascii_digit()).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let point = if fraction.is_empty() { "" } else { "." };
    (digits(fraction) && (digits(whole) || grouped)).then(|| groups.concat() + point + fraction)
}

impl Numbers {
    pub fn new<'c>(separator: u8, cells: impl Iterator<Item = &'c str>) -> Self {
        let mut numbers = Self { point: false, comma: false, separator };
        for (number, _) in cells.map(split) {
            match (read(number, '.'), read(number, ',')) {
                (Some(_), None) => numbers.point = true,
                (None, Some(_)) => numbers.comma = true,
                _ => {}
            }
        }
        numbers
    }

    /// The cell with a decimal point and without grouping.
    pub fn plain(&self, source: &Source, cell: &str, at: At) -> Result<String> {
        let (number, rest) = split(cell);
        let plain = match (read(number, '.'), read(number, ',')) {
            (None, None) => return Ok(cell.into()),
            (Some(plain), None) | (None, Some(plain)) => plain,
            (Some(by_point), Some(by_comma)) if by_point == by_comma => by_point,
            (Some(by_point), Some(by_comma)) => match (self.point, self.comma, self.separator) {
                (false, false, b',' | b'\t' | b'|') if number.contains('.') => by_point,
                (true, false, _) if number.contains('.') => by_point,
                (true, false, _) => {
                    source.note("a comma in a number groups thousands, as others have a point");
                    by_point
                }
                (false, true, _) if number.contains('.') => {
                    source.note("a point in a number groups thousands, as others have a comma");
                    by_comma
                }
                (false, true, _) => by_comma,
                (false, false, b';') if number.contains(',') => {
                    source.note(
                        "a comma in a number is its decimal sign, as semicolons separate the cells",
                    );
                    by_comma
                }
                _ => {
                    let (whole, part) = if number.contains(',') {
                        (by_point, by_comma)
                    } else {
                        (by_comma, by_point)
                    };
                    let cause = format!(
                        "{} may mean {whole} or {part}; write {whole}, or {number}0 for the fraction",
                        quote(number)
                    );
                    return Err(source.error(at, cause));
                }
            },
        };
        Ok(plain + rest)
    }
}
