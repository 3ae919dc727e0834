//! Amounts of memory as text.

use super::time::{Quantity, Round};

/// The most memory that one node may use.
const MAX_BYTES: u64 = 4 << 30;

/// The binary units come first, from the largest, for the writer to choose from.
const UNITS: [(&str, u64); 7] = [
    ("GiB", 1 << 30),
    ("MiB", 1 << 20),
    ("KiB", 1 << 10),
    ("B", 1),
    ("kB", 1_000),
    ("MB", 1_000_000),
    ("GB", 1_000_000_000),
];

/// Reads `4MiB` or `1.5 kB` as bytes, rounded up. The error is the end of a sentence, such as "is
/// negative".
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let unit = |name: &str| {
        UNITS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, bytes)| bytes)
    };
    let quantity = Quantity::parse_in(text, unit, "B, KiB, MiB, GiB, kB, MB or GB")?;
    if quantity.unit.is_none() && !quantity.is_zero() {
        return Err("has no unit; add B, KiB, MiB or GiB, as in \"4MiB\"".into());
    }
    match quantity.times(quantity.unit.unwrap_or(1), Round::Up) {
        Ok((bytes @ ..=MAX_BYTES, _)) => Ok(bytes),
        _ => Err("is more than the limit of 4 GiB".into()),
    }
}

/// A size that reads back exactly.
pub(super) fn write_size(bytes: u64) -> String {
    let fits = UNITS.into_iter().find(|&(_, unit)| bytes.is_multiple_of(unit));
    let (name, unit) = fits.unwrap_or(("B", 1));
    format!("{}{name}", bytes / unit)
}
