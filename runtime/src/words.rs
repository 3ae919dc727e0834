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

/// A character of the basic plane as JSON and TOML spell it, such as `\u001b`.
pub fn unicode_escape(c: char) -> String {
    format!("\\u{:04x}", u32::from(c))
}

/// A message with its first letter in upper case.
#[cfg(feature = "report")]
pub fn capitalized(message: &str) -> String {
    let mut text = message.to_owned();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}

/// Users' text for a message: on one line, and cut short if it is very long.
pub fn one_line(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{}…", printable(&text[..end])),
        None => printable(text).into_owned(),
    }
}

/// The same in backticks.
pub fn quote(text: &str) -> String {
    format!("`{}`", one_line(text))
}

/// The first few names, quoted, and how many more there are.
pub fn some<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(6).map(|name| quote(name.as_ref())).collect();
    let last = match names.count() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{more} more"),
    };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}

/// "; did you mean `x`?" for the closest of `known`, if one is close.
pub fn suggest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<String> {
    let word = Some(word).filter(|word| word.len() <= 120)?.to_lowercase();
    let most = word.chars().count().div_ceil(4).min(3);
    let near = known.into_iter().filter(|known| known.len().abs_diff(word.len()) <= 2 * most);
    let distances = near.map(|known| (strsim::osa_distance(&word, &known.to_lowercase()), known));
    let (distance, best) = distances.min_by_key(|&(distance, _)| distance)?;
    let close = distance <= most && distance < word.chars().count();
    close.then(|| format!("; did you mean {}?", quote(best)))
}
