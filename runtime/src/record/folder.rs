//! The folder that a run writes.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub(super) const RUN: &str = "run.json";
pub(super) const PLAN: &str = "plan.json";
pub(super) const JOBS: &str = "jobs.csv";
pub(super) const SLICES: &str = "slices.csv";
pub(super) const SERVICES: &str = "services.csv";
pub(super) const STALLS: &str = "stalls.csv";
pub(super) const LINKS: &str = "links.csv";
/// Holds disk space, so that the last `run.json` can be written once the logs have filled the disk.
const RESERVE: &str = ".run.json.reserve";
/// Every file that a run or its report leaves.
const OWN: [&str; 9] =
    [RUN, PLAN, JOBS, SLICES, SERVICES, STALLS, LINKS, "report.html", "trace.json"];

/// Where a run's logs go.
#[derive(Debug, Clone)]
pub struct Output {
    /// Made if it is missing.
    pub dir: PathBuf,
    /// Whether the files of an earlier run may be removed. No others ever are.
    pub overwrite: bool,
}

impl Output {
    /// Refuses a folder that cannot take the run, and changes nothing.
    pub fn check(&self) -> Result<()> {
        let dir = self.dir.display();
        if self.dir.as_os_str().is_empty() {
            return Err(Error::input("the output folder's name is empty"));
        }
        if self.dir.exists() && !self.dir.is_dir() {
            return Err(Error::input(format!("{dir} is not a folder")));
        }
        match OWN.iter().find(|name| self.dir.join(name).symlink_metadata().is_ok()) {
            Some(name) if !self.overwrite => Err(Error::input(format!(
                "{dir} holds an earlier run ({name}); choose another folder, or pass --overwrite"
            ))),
            _ => Ok(()),
        }
    }
}

/// An output folder that no other run is writing.
#[derive(Debug)]
pub(super) struct Folder {
    dir: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn claim(output: &Output) -> Result<Self> {
        output.check()?;
        let shown = output.dir.display();
        let unusable = |error| Error::input(format!("cannot write logs into {shown}: {error}"));
        fs::create_dir_all(&output.dir).map_err(unusable)?;
        // The host application may change its working directory during the run.
        let dir = fs::canonicalize(&output.dir).map_err(unusable)?;
        let lock = File::open(&dir).map_err(unusable)?;
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::input(format!("another run is writing into {shown}")));
        }
        output.check()?;
        let paths = OWN.iter().map(|name| dir.join(name));
        for path in paths.flat_map(|path| [draft_of(&path), path]).chain([dir.join(RESERVE)]) {
            match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => Err(unusable(error))?,
                _ => {}
            }
        }
        Ok(Self { dir, _lock: lock })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.join(name)
    }

    /// Removes the run's files. One that stays is reported by the next run into this folder.
    pub fn clear(&self) {
        OWN.iter().for_each(|name| _ = fs::remove_file(self.path(name)));
    }

    /// Sets space aside if there is any. Without it, the last write reports its own failure.
    pub fn reserve(&self, bytes: usize) {
        let _ = fs::write(self.path(RESERVE), vec![b'\n'; bytes]);
    }

    pub fn release_reserve(&self) {
        let _ = fs::remove_file(self.path(RESERVE));
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.release_reserve();
        // A child process that the host forked meanwhile shares the lock, and would keep it.
        let _ = self._lock.unlock();
    }
}

fn draft_of(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.new"))
}

/// Replaces a file so that a reader sees the old one or the new, never a part.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let draft = draft_of(path);
    let _ = fs::remove_file(&draft);
    let written = File::create_new(&draft).and_then(|file| {
        let mut file = io::BufWriter::new(file);
        write(&mut file)?;
        file.flush()?;
        fs::rename(&draft, path)
    });
    if written.is_err() {
        let _ = fs::remove_file(&draft);
    }
    written
}

/// The error for a file or folder of a report that could not be written.
#[cfg(any(feature = "report", feature = "internals"))]
pub fn unwritable(path: &Path, cause: io::Error) -> Error {
    Error::system(format_args!("cannot write {}", path.display()), cause)
}
