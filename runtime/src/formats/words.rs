//! Keys and names as other tools spell them.

/// A key without what people vary: letter case, and what stands between its words.
pub(super) fn fold(key: &str) -> impl Iterator<Item = char> {
    key.chars().filter(|&c| !c.is_whitespace() && c != '_' && c != '-').flat_map(char::to_lowercase)
}

/// Whether two keys are the same once folded.
pub(super) fn same(key: &str, known: &str) -> bool {
    key == known || fold(key).eq(fold(known))
}

/// Resolves `&amp;`, `&#233;` and their like, by which GML and our DOT spell awkward characters.
#[cfg(feature = "formats")]
pub(super) fn unescape_entities(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut out = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(name, rest)| {
            let code = match name {
                "amp" => '&'.into(),
                "quot" => '"'.into(),
                "lt" => '<'.into(),
                "gt" => '>'.into(),
                _ => match name.strip_prefix("#x") {
                    Some(hex) => u32::from_str_radix(hex, 16).ok()?,
                    None => name.strip_prefix('#')?.parse().ok()?,
                },
            };
            Some((char::from_u32(code)?, rest))
        });
        let (c, rest) = entity.unwrap_or(('&', piece));
        out.push(c);
        out.push_str(rest);
    }
    out
}
