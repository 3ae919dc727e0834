//! The kernel's text files, under a root that tests can replace.

use std::io::Read;
use std::path::Path;

use crate::os::parse_cpu_list;

pub(super) struct Tree<'a> {
    root: &'a Path,
}

impl<'a> Tree<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root }
    }

    pub fn has(&self, path: &str) -> bool {
        self.root.join(path.trim_start_matches('/')).exists()
    }

    /// The file without the white space around it; `None` if it is missing, closed or empty.
    pub fn text(&self, path: &str) -> Option<String> {
        let bytes = std::fs::read(self.root.join(path.trim_start_matches('/'))).ok()?;
        Some(String::from_utf8_lossy(&bytes).trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// The first bytes of a binary file.
    pub fn bytes<const N: usize>(&self, path: &str) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        std::fs::File::open(self.root.join(path)).ok()?.read_exact(&mut bytes).ok()?;
        Some(bytes)
    }

    pub fn number(&self, path: &str) -> Option<u64> {
        self.text(path)?.parse().ok()
    }

    /// A list such as `2-5,8`. Anything else, such as the kernel's `(null)`, is no CPUs.
    pub fn cpu_list(&self, path: &str) -> Vec<usize> {
        self.text(path).and_then(|text| parse_cpu_list(&text).ok()).unwrap_or_default()
    }
}

/// The value of the first `name: value` line.
pub(super) fn field<'t>(text: &'t str, name: &str) -> Option<&'t str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
    pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
}
