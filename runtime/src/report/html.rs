//! Pieces of markup. Users' text reaches the page only through [`Text`].

use std::fmt::{self, Display, Write};

use crate::model::{Nanos, format_time};
use crate::words::{capitalized, is_unprintable};

/// Appends formatted text to a `String`.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        // Writing to a string cannot fail.
        let _ = std::fmt::Write::write_fmt(&mut *$out, format_args!($($format)*));
    }};
}
pub(super) use put;

/// A page up to the start of its content. It has no script, and its policy forbids scripts and fetches.
pub(super) fn begin_page(title: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=en><head><meta charset=utf-8>\
         <meta name=viewport content='width=device-width,initial-scale=1'>\
         <meta http-equiv=Content-Security-Policy \
         content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <title>dagtime: {}</title><style>\n{}</style></head><body><main>\n",
        Text(title, 200),
        include_str!("style.css")
    )
}

/// Text for an element or a quoted attribute, cut to at most so many characters.
#[derive(Debug, Clone, Copy)]
pub(super) struct Text<'a>(pub &'a str, pub usize);

/// A task's or a node's name.
pub(super) fn name(text: &str) -> Text<'_> {
    Text(text, 80)
}

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cut = self.0.chars().nth(self.1).is_some();
        for c in self.0.chars().take(if cut { self.1.saturating_sub(1) } else { self.1 }) {
            match c {
                '<' => f.write_str("&lt;")?,
                '>' => f.write_str("&gt;")?,
                '&' => f.write_str("&amp;")?,
                '"' => f.write_str("&quot;")?,
                '\'' => f.write_str("&#39;")?,
                c if is_unprintable(c) => write!(f, "{}", c.escape_default())?,
                c => f.write_char(c)?,
            }
        }
        if cut { f.write_char('…') } else { Ok(()) }
    }
}

/// A message of the command's as a sentence, with what it puts in backticks as code.
pub(super) fn sentence(message: &str) -> String {
    let escaped = Text(&capitalized(message), 1500).to_string();
    let stop = if escaped.ends_with(['.', '…']) { "" } else { "." };
    if escaped.matches('`').count() % 2 == 1 {
        return escaped + stop;
    }
    let pieces = escaped.split('`').enumerate();
    let marked = pieces.map(|(n, piece)| match n % 2 {
        0 => piece.into(),
        _ => format!("<code>{piece}</code>"),
    });
    marked.collect::<String>() + stop
}

/// A list of messages, if there are any.
pub(super) fn list(out: &mut String, class: &str, messages: &[String]) {
    if !messages.is_empty() {
        put!(out, "<ul class='{class}'>");
        messages.iter().take(100).for_each(|message| put!(out, "<li>{}</li>", sentence(message)));
        if messages.len() > 100 {
            put!(out, "<li>And {} more, in <code>run.json</code>.</li>", messages.len() - 100);
        }
        put!(out, "</ul>");
    }
}

/// A table of markup. A column whose name starts with `>` is aligned to the right.
pub(super) fn table(
    out: &mut String,
    columns: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) {
    let class = |column: &str| if column.starts_with('>') { " class=n" } else { "" };
    put!(out, "<div class=scroll><table><thead><tr>");
    for column in columns {
        put!(out, "<th{}>{}", class(column), column.trim_start_matches('>'));
    }
    put!(out, "<tbody>");
    for row in rows {
        put!(out, "\n<tr>");
        for (cell, column) in row.iter().zip(columns) {
            put!(out, "<td{}>{cell}", class(column));
        }
    }
    put!(out, "</table></div>");
}

/// A chart's key, from each mark's class and meaning.
pub(super) fn legend<'a>(out: &mut String, marks: impl IntoIterator<Item = (&'a str, &'a str)>) {
    put!(out, "<p class=legend>");
    marks
        .into_iter()
        .for_each(|(class, what)| put!(out, "<span><i class='{class}'></i>{what}</span>"));
    put!(out, "</p>");
}

/// A bar in a table, from `from` to `to` of `whole`.
pub(super) fn stretch(class: &str, from: Nanos, to: Nanos, whole: Nanos) -> String {
    let share = |time: Nanos| (time as f64 / whole.max(1) as f64 * 100.0).min(100.0);
    let (left, width) = (share(from), share(to) - share(from));
    format!("<i class='{class}' style='left:{left:.1}%;width:{width:.1}%'></i>")
}

pub(super) fn time_or_dash(time: Option<Nanos>) -> String {
    time.map_or("–".into(), format_time)
}

/// A figure, in the colour of trouble if `bad`.
pub(super) fn flagged(figure: String, bad: bool) -> String {
    if bad { format!("<b class=bad>{figure}</b>") } else { figure }
}

/// A share that reads 0% or 100% only if it is exactly that.
pub(super) fn percent(part: u64, whole: u64) -> String {
    let thousandths = u128::from(part) * 100_000 / u128::from(whole.max(1));
    if thousandths == 0 && part > 0 {
        return "under 0.001%".into();
    }
    let near_an_end = !(1000..99_000).contains(&thousandths);
    let shown = if near_an_end { thousandths } else { (thousandths + 50) / 100 * 100 };
    format!("{}%", shown as f64 / 1000.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_escaped_and_cut_between_characters() {
        assert_eq!(name("<a b='\"'>&\n").to_string(), "&lt;a b=&#39;&quot;&#39;&gt;&amp;\\n");
        assert_eq!([Text("é<é", 3), Text("é<éé", 3)].map(|t| t.to_string()), ["é&lt;é", "é&lt;…"]);
        assert_eq!(sentence("node `<b>` hung"), "Node <code>&lt;b&gt;</code> hung.");
    }

    #[test]
    fn a_share_never_rounds_to_all_or_nothing() {
        let shares = [0, 1, 333_333, 999_999, 1_000_000].map(|part| percent(part, 1_000_000));
        assert_eq!(shares, ["0%", "under 0.001%", "33.3%", "99.999%", "100%"]);
    }
}
