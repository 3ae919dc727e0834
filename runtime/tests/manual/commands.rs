//! Runs each page's commands in order, in a scratch folder that has the repository's `examples`.
//!
//! Output that a page shows must be what the command prints, apart from spacing and what `…` leaves
//! out. Commands that measure the machine are the exception, and are also cut short.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use dagtime::internals::os::allowed_cpus;

use crate::pages::{self, Block, Step, root};
use crate::{cargo, common};

const DAGTIME: &str = env!("CARGO_BIN_EXE_dagtime");

/// For files that a page assumes its reader has: the name there, and the fixture that stands in.
const STAND_INS: [(&str, &str); 8] = [
    ("graph.dot", "camera.dot"),
    ("graphs/camera.dot", "camera.dot"),
    ("graph.yaml", "camera.yaml"),
    ("autoware_dags/control.yaml", "autoware/graphs/brake.yaml"),
    ("gpt2_tensor_sh12_decode.json", "dagbench.json"),
    ("robot.stg", "diamond.stg"),
    ("autoware_dags/-sense.txt", "autoware/times/-sense.txt"),
    ("autoware_dags/-act.txt", "autoware/times/-act.txt"),
];

fn scratch_folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    symlink(root().join("examples"), folder.path().join("examples")).unwrap();
    for (name, source) in STAND_INS {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::copy(root().join("runtime/tests/formats/fixtures").join(source), path).unwrap();
    }
    // The guide's program leaves these logs.
    shell(
        "dagtime simulate examples/tasks/camera.toml --cores 2 --jobs 2 --out logs",
        folder.path(),
    )
    .unwrap();
    folder
}

/// What a command printed, as an error if it failed.
fn shell(command: &str, folder: &Path) -> Result<String, String> {
    let programs = Path::new(DAGTIME).parent().unwrap().display();
    let output = Command::new("timeout")
        .args(["-s", "KILL", "120", "bash", "-o", "pipefail", "-c", command])
        .env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()))
        .current_dir(folder)
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    if output.status.success() { Ok(text) } else { Err(text) }
}

/// The form of a `run` or `doctor` that is quick, and fits any machine with two CPUs.
fn shortened(command: &str) -> String {
    let cpus = allowed_cpus().unwrap();
    let cpus = format!("{},{}", cpus[0], cpus[1]);
    let mut words: Vec<_> = command.split_whitespace().collect();
    let is_run = words[1] == "run";
    for index in 1..words.len() {
        words[index] = match words[index - 1] {
            "--cpus" => &cpus,
            "--jobs" => "3",
            "--duration" if is_run => "100ms",
            "--duration" => "1s",
            _ => words[index],
        };
    }
    let lacks = |options: [&str; 2]| !options.iter().any(|option| command.contains(option));
    if lacks(["--jobs", "--duration"]) {
        words.extend(if is_run { ["--jobs", "3"] } else { ["--duration", "1s"] });
    }
    // A debug build on a busy machine measures costs with which task sets are refused.
    if is_run && lacks(["--platform", "--no-platform"]) {
        words.push("--no-platform");
    }
    words.join(" ")
}

fn check_output(shown: &str, printed: &str) -> Result<(), String> {
    let spaced = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let all = spaced(printed);
    let mut rest = all.as_str();
    for part in shown.split('…').map(spaced) {
        let lacking = || format!("the page shows\n{part}\nbut it printed\n{printed}");
        rest = rest.split_once(&part).ok_or_else(lacking)?.1;
    }
    Ok(())
}

/// Returns false if the step had to be skipped.
fn run(Step { command, shown }: &Step, folder: &Path) -> Result<bool, String> {
    let command = command.replace("POLICY", "best");
    let command = command.replace("cargo run -p dagtime --", "dagtime");
    let command = command.replace("target/release/dagtime", "dagtime");
    let mut words = command.split_whitespace().skip_while(|word| word.contains('='));
    match (words.next().unwrap_or(""), words.next()) {
        // These have their own tests: in `cargo`, and in bench/tests.
        ("cargo", _) => {}
        _ if pages::benchmark(&command).is_some() => {}
        (script, _) if script.starts_with("scripts/") || script.starts_with(".ci/") => {
            let file = fs::metadata(root().join(script)).map_err(|error| error.to_string())?;
            if file.permissions().mode() & 0o100 == 0 {
                return Err("it is not executable".into());
            }
        }
        ("dagtime", Some("run" | "doctor")) => {
            let Some(_turn) = common::realtime() else { return Ok(false) };
            shell(&shortened(&command), folder)?;
        }
        _ if command.contains("| dot ") && shell("command -v dot", folder).is_err() => {
            common::skip("Graphviz is not installed");
        }
        _ => match (shell(&command, folder), shown.starts_with("error:")) {
            (Ok(printed), false) | (Err(printed), true) => check_output(shown, &printed)?,
            (Ok(printed) | Err(printed), _) => return Err(printed),
        },
    }
    Ok(true)
}

/// Has the command read a block that is a file. A second block with the same name continues the file.
fn load(block: &Block, folder: &Path) -> Result<String, String> {
    let named = block.code.strip_prefix("# ").and_then(|rest| rest.split([',', '\n']).next());
    let name = named.map_or(format!("block.{}", block.language), String::from);
    let mut options = fs::File::options();
    options.create(true).write(true).append(named.is_some()).truncate(named.is_none());
    options.open(folder.join(&name)).unwrap().write_all(block.code.as_bytes()).unwrap();
    let arguments = match block.language.as_str() {
        "json" => format!("analyze examples/tasks/camera.toml --cores 2 --platform {name}"),
        _ => format!("convert {name}"),
    };
    shell(&format!("dagtime {arguments}"), folder)
}

/// Stops at the first step that fails or is skipped, since later ones may need its files.
fn follow(blocks: &[Block]) -> Result<(), String> {
    let folder = scratch_folder();
    for block in blocks {
        let place = &block.place;
        if block.code.starts_with("[dependencies]") {
            cargo::check_dependency(&block.code);
        } else if ["toml", "csv", "json"].contains(&block.language.as_str()) {
            load(block, folder.path()).map_err(|why| format!("{place}: {why}"))?;
        }
        for step in block.steps() {
            let failed = |why| format!("{place}: `{}`: {why}", step.command);
            if !run(&step, folder.path()).map_err(failed)? {
                return Ok(());
            }
        }
    }
    Ok(())
}

#[test]
fn each_page_can_be_followed_from_top_to_bottom() {
    let failures: Vec<_> = pages::all().iter().filter_map(|it| follow(&it.blocks).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn commands_within_sentences_have_real_options() {
    for page in pages::all() {
        let commands = page.spans.iter().filter_map(|span| span.strip_prefix("dagtime "));
        for arguments in commands.filter(|arguments| !arguments.starts_with("COMMAND")) {
            let mut command = Command::new(DAGTIME);
            let output = command.args(arguments.split(' ')).arg("--help").output().unwrap();
            assert!(output.status.success(), "{:?}: `dagtime {arguments}`", page.path);
        }
    }
}
