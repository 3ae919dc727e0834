//! Checks README.md and the pages in docs/. What is done with a code block depends on its language:
//!
//! | Language | Check |
//! | --- | --- |
//! | `sh`, `console` | Each command runs in the page's scratch folder; see `commands`. |
//! | `toml`, `csv`, `json` | The command reads it. A first line `# NAME` saves it for later commands. |
//! | `rust`, `c`, `cpp` | It is part of a program that another test runs; see `programs`. |
//! | `text` | None. |
//!
//! A comment on the line before a block can change that: `<!-- not run: REASON -->` leaves the block
//! out, and `<!-- tested with SHORT for LONG -->` replaces text in it.

#[path = "../common/mod.rs"]
mod common;

mod cargo;
mod commands;
mod library_page;
mod links;
mod pages;
mod programs;

#[test]
fn every_block_has_a_language_that_is_checked() {
    let checked = ["sh", "console", "toml", "csv", "json", "rust", "c", "cpp", "text"];
    for page in pages::all() {
        for block in &page.blocks {
            let language = block.language.as_str();
            assert!(checked.contains(&language), "{}: nothing checks `{language}`", block.place);
        }
    }
}
