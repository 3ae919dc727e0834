//! Cargo's commands. A test cannot build the workspace that it is part of, so these are not run:
//! cargo must accept their options, and what they name must exist. `.ci/run` does the building.

use std::fs;
use std::process::Command;

use crate::pages::{self, root};

const PACKAGES: [(&str, &str); 4] = [
    ("dagtime", "runtime"),
    ("dagtime-capi", "runtime/capi"),
    ("dagtime-examples", "examples"),
    ("dagtime-bench", "bench"),
];

fn check(arguments: &[&str]) -> Result<(), String> {
    let mut cargo = Command::new(env!("CARGO"));
    let output = cargo.args(arguments).arg("--help").current_dir(root()).output().unwrap();
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    let mut folders = PACKAGES.map(|(_, folder)| folder).to_vec();
    for pair in arguments.windows(2) {
        let name = pair[1];
        let exists = match pair[0] {
            // A word in capitals stands for any value.
            _ if !name.contains(char::is_lowercase) => true,
            "-p" => {
                folders = PACKAGES.iter().filter(|it| it.0 == name).map(|it| it.1).collect();
                !folders.is_empty()
            }
            "--bin" => folders.iter().any(|folder| pages::program_source(folder, name).is_some()),
            "--test" => folders.iter().any(|folder| {
                let test = root().join(folder).join("tests").join(name);
                test.join("main.rs").exists() || test.with_extension("rs").exists()
            }),
            "--path" | "--manifest-path" => root().join(name).exists(),
            _ => true,
        };
        if !exists {
            return Err(format!("there is no `{name}`"));
        }
        if pair[0] == "--bin" && folders == ["examples"] {
            let tests = fs::read_to_string(root().join("examples/tests/examples.rs")).unwrap();
            if !tests.contains(&format!("CARGO_BIN_EXE_{name}")) {
                return Err(format!("no test runs `{name}`"));
            }
        }
    }
    Ok(())
}

#[test]
fn cargo_accepts_its_commands_and_their_targets_exist() {
    for page in pages::all() {
        for line in page.command_lines() {
            let words = line.split_whitespace().skip_while(|word| word.contains('='));
            let words: Vec<_> = words.take_while(|&word| word != "--" && word != "&&").collect();
            if let ["cargo", arguments @ ..] = &words[..] {
                check(arguments).unwrap_or_else(|why| panic!("{:?}: `{line}`: {why}", page.path));
            }
        }
    }
}

/// Checks the `[dependencies]` that a page tells an application to write.
pub fn check_dependency(manifest: &str) {
    let manifest: toml::Table = manifest.parse().unwrap();
    let dependency = &manifest["dependencies"]["dagtime"];
    let path = dependency["path"].as_str().unwrap().strip_prefix("dagtime/").unwrap();
    let ours = fs::read_to_string(root().join(path).join("Cargo.toml")).unwrap();
    let ours: toml::Table = ours.parse().unwrap();
    assert_eq!(ours["package"]["name"].as_str(), Some("dagtime"));
    for feature in dependency.get("features").into_iter().flat_map(|it| it.as_array().unwrap()) {
        assert!(ours["features"].get(feature.as_str().unwrap()).is_some(), "{feature}");
    }
}
