//! The benchmarks take minutes, so the commands for them in the manual are not run whole: each
//! program must be built, and must accept the options that the manual gives it.

#[expect(dead_code, reason = "only the commands are needed here")]
#[path = "../../runtime/tests/manual/pages.rs"]
mod pages;

use std::path::Path;
use std::process::Command;

#[test]
fn the_benchmarks_accept_the_manuals_options() {
    let mut checked = 0;
    for line in pages::all().iter().flat_map(pages::Page::command_lines) {
        let Some((name, arguments)) = pages::benchmark(&line) else { continue };
        let program = Path::new(env!("CARGO_BIN_EXE_stress")).with_file_name(name);
        assert!(program.exists(), "`{line}`");
        // The options before `--help` are parsed first. A program without options may have no help.
        if arguments.iter().any(|word| word.starts_with("--")) {
            let output = Command::new(program).args(arguments).arg("--help").output().unwrap();
            assert!(
                output.status.success(),
                "`{line}`: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            checked += 1;
        }
    }
    assert!(checked > 0);
}
