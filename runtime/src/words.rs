//! Numbers with their nouns, and users' text made safe for a terminal. Every message uses these.

use std::borrow::Cow;

/// A number with its thousands set apart.
pub fn format_count(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", format_count(number / 1000), number % 1000),
    }
}

/// The noun for that many, such as "CPU" or "CPUs".
pub fn plural(number: impl TryInto<u64>, noun: &str) -> String {
    format!("{noun}{}", if matches!(number.try_into(), Ok(1)) { "" } else { "s" })
}

/// A number with its noun, such as "1 job" or "2,000 jobs".
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {}", format_count(number), plural(number, noun))
}

/// Whether a character could move a terminal's cursor or reorder what it shows.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Users' text on one line, with whatever a terminal would act on spelled out.
pub fn printable(text: &str) -> Cow<'_, str> {
    replace_chars(text, is_unprintable, |c| c.escape_default().collect())
}

/// Like [`printable`], but lines stay lines.
pub fn printable_lines(text: &str) -> Cow<'_, str> {
    replace_chars(text, |c| c != '\n' && is_unprintable(c), |c| c.escape_default().collect())
}

/// `text` with each `special` character written as `spell` has it.
pub fn replace_chars(
    text: &str,
    special: fn(char) -> bool,
    spell: fn(char) -> String,
) -> Cow<'_, str> {
    if !text.contains(special) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if special(c) { escaped.push_str(&spell(c)) } else { escaped.push(c) }
    }
    escaped.into()
}

/// A message with its first letter in upper case.
pub fn capitalized(message: &str) -> String {
    let mut text = message.to_owned();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
