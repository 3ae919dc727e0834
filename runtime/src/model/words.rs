//! Users' text in messages.

/// Whether a character could move a terminal's cursor or reorder what it shows.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Users' text for a message: on one line, and cut short if it is very long.
pub fn one_line(text: &str) -> String {
    let mut shown = String::new();
    for (count, c) in text.chars().enumerate() {
        match c {
            _ if count == 120 => return shown + "…",
            c if is_unprintable(c) => shown.extend(c.escape_default()),
            c => shown.push(c),
        }
    }
    shown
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

/// "1 node" or "2 nodes".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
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
