//! Compiles a peer in C or C++ when a benchmark starts, and loads it into this process.

use std::process::Command;

use anyhow::{Context, Result, bail};
use libloading::Library;

/// `compiler` is an environment variable and its default. `files` are names with their text, and
/// the first is compiled. The library is never unloaded, so the code of its threads stays valid.
pub fn build(
    compiler: (&str, &str),
    files: &[(&str, &str)],
    flags: &[&str],
) -> Result<&'static Library> {
    // Beside the program, since /tmp may forbid running code.
    let folder = tempfile::tempdir_in(std::env::current_exe()?.with_file_name(""))?;
    files.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
    let compiler = std::env::var(compiler.0).unwrap_or(compiler.1.into());
    let built = Command::new(&compiler)
        .current_dir(&folder)
        .args(["-O3", "-DNDEBUG", "-shared", "-fPIC", "-o", "peer.so", files[0].0])
        .args(flags)
        .output()
        .with_context(|| format!("cannot run `{compiler}`"))?;
    if !built.status.success() {
        let errors = String::from_utf8_lossy(&built.stderr);
        let first = errors.lines().find(|line| line.contains("error"));
        bail!("`{compiler}` failed: {}", first.unwrap_or(errors.trim()));
    }
    // SAFETY: the library was just built from the benchmark's own source.
    Ok(Box::leak(Box::new(unsafe { Library::new(folder.path().join("peer.so")) }?)))
}
