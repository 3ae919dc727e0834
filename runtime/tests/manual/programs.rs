//! Code in the pages is copied from programs that run elsewhere: the Rust examples in
//! examples/tests, the C and C++ examples in scripts/check-c, and the one in `library_page`.

use std::fs;

use crate::pages;

fn unindented(text: &str) -> String {
    text.lines().map(str::trim).collect::<Vec<_>>().join("\n")
}

#[test]
fn code_is_part_of_a_program_that_runs() {
    let mut paths = pages::files(&pages::root().join("examples"));
    paths.push(pages::root().join("runtime/tests/manual/library_page.rs"));
    let sources = paths.iter().filter_map(|path| fs::read_to_string(path).ok());
    let programs: Vec<_> = sources.map(|text| unindented(&text)).collect();
    for block in pages::all().iter().flat_map(|page| &page.blocks) {
        if ["rust", "c", "cpp"].contains(&block.language.as_str()) {
            let code = unindented(&block.code);
            let found = programs.iter().any(|program| program.contains(&code));
            assert!(found, "{}: no example has this code", block.place);
        }
    }
}
