//! Within the folders that hold the protocols and the interface, files import each other in one
//! direction. A `mod.rs` counts as a file that imports all that it re-exports, so going through it
//! hides no cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const FOLDERS: [&str; 4] = ["api", "dispatch", "exec", "formats"];

/// A module's path from the crate's root.
type Module = Vec<String>;
type Sources = BTreeMap<Module, String>;

fn read(path: &Path, module: Module, sources: &mut Sources) {
    for entry in std::fs::read_dir(path).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = [&module[..], &[name.to_owned()]].concat();
        if path.is_dir() {
            read(&path, inner, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let module = if name == "mod" { module.clone() } else { inner };
            sources.insert(module, std::fs::read_to_string(&path).unwrap());
        }
    }
}

/// The names and single characters of the code before the unit tests.
fn tokens(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests").next().unwrap();
    let code = code.lines().map(|line| line.split("//").next().unwrap());
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let spaced = |c: char| if is_name(c) { c.to_string() } else { format!(" {c} ") };
    let spaced: String = code.flat_map(|line| line.chars().chain([' '])).map(spaced).collect();
    spaced.split_whitespace().map(String::from).collect()
}

/// Adds each path of the tree at the start of `rest`, such as `a::{b, c::d}`, and returns what follows.
fn expand<'t>(mut rest: &'t [String], prefix: Module, paths: &mut Vec<Module>) -> &'t [String] {
    if rest[0] == "{" {
        while rest[0] != "}" && rest[1] != "}" {
            rest = expand(&rest[1..], prefix.clone(), paths);
            rest = if rest[0] == "as" { &rest[2..] } else { rest };
        }
        return &rest[if rest[0] == "}" { 1 } else { 2 }..];
    }
    let path = [&prefix[..], &rest[..1]].concat();
    if rest[1] == ":" && rest[2] == ":" {
        return expand(&rest[3..], path, paths);
    }
    paths.push(path);
    &rest[1..]
}

/// The files among `sources` that `module` names, in `use` lines or elsewhere.
fn imports(module: &Module, sources: &Sources) -> BTreeSet<Module> {
    let (tokens, mut paths) = (tokens(&sources[module]), Vec::new());
    for at in 1..tokens.len().saturating_sub(2) {
        let rooted = ["crate", "super"].contains(&&*tokens[at]) && tokens[at + 1] == ":";
        if tokens[at - 1] == "use" || rooted && tokens[at - 1] != ":" {
            expand(&tokens[at..], Vec::new(), &mut paths);
        }
    }
    let file = |path: Module| {
        let mut full = module.clone();
        for name in path {
            match &*name {
                "crate" => full.clear(),
                "super" => _ = full.pop(),
                "self" => {}
                _ => full.push(name),
            }
        }
        // The root re-exports the types of `api`, and two of `error`.
        if full[0].starts_with(char::is_uppercase) && !full[0].starts_with("Error") {
            full.insert(0, "api".into());
        }
        let depth = (1..=full.len()).rfind(|&depth| sources.contains_key(&full[..depth]))?;
        // A module that is written out inside a `mod.rs`, as `sys` is, is no re-export.
        let inline = |name| sources[&full[..depth]].contains(&format!("mod {name} {{"));
        (!full.get(depth).is_some_and(inline)).then(|| full[..depth].to_vec())
    };
    paths.into_iter().filter_map(file).filter(|file| file != module).collect()
}

/// One cycle, if there is any.
fn cycle(sources: &Sources) -> Option<Vec<String>> {
    let mut left: BTreeMap<_, _> = sources.keys().map(|m| (m, imports(m, sources))).collect();
    while let Some(&leaf) = left.keys().find(|m| left[**m].iter().all(|i| !left.contains_key(i))) {
        left.remove(leaf);
    }
    // Each file that is left imports another that is.
    let mut walk = vec![*left.keys().next()?];
    loop {
        let next = left[walk[walk.len() - 1]].iter().find(|file| left.contains_key(file))?;
        if let Some(at) = walk.iter().position(|&file| file == next) {
            return Some(walk[at..].iter().map(|file| file.join("::")).collect());
        }
        walk.push(next);
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let (root, mut sources) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Sources::new());
    for folder in FOLDERS {
        read(&root.join(folder), vec![folder.into()], &mut sources);
    }
    assert_eq!(cycle(&sources), None, "each of these imports the next, and the last the first");
}

#[test]
fn a_cycle_is_found_however_it_is_written() {
    let with = |b: &str| {
        let files = [("api", "pub use a::A;"), ("api a", "use super::b::{self, B};"), ("api b", b)];
        let file = |(name, text): (&str, _)| {
            (name.split(' ').map(String::from).collect(), format!("{text}\nfn end() {{}}"))
        };
        cycle(&files.into_iter().map(file).collect())
    };
    assert_eq!(with("use std::fmt; // use super::a::A;"), None);
    for direct in ["use super::{\n b::c as d,\n a::A,\n};", "fn f() { crate::api::a::f() }"] {
        assert_eq!(with(direct).unwrap(), ["api::a", "api::b"]);
    }
    for hidden in ["use super::A;", "use crate::A;"] {
        assert_eq!(with(hidden).unwrap(), ["api", "api::a", "api::b"]);
    }
}
