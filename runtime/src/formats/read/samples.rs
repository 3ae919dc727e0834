//! Files of measured execution times: one a line, in nanoseconds unless a line has its unit.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::options::ReadOptions;
use crate::formats::source::{At, Source, Unit, shown};
use crate::formats::time::Round;
use crate::model::Nanos;
use crate::words::{quote, some};

/// The files that one graph has named so far.
#[derive(Default)]
pub struct SampleFiles {
    read: HashMap<String, Arc<[Nanos]>>,
    /// The folders inside the graph's own and beside it.
    nearby: Option<Vec<PathBuf>>,
}

impl SampleFiles {
    pub fn read(&mut self, graph: &Source, name: &str, at: At) -> Result<Arc<[Nanos]>> {
        if let Some(samples) = self.read.get(name) {
            return Ok(samples.clone());
        }
        let (path, options) = (self.locate(graph, name, at)?, ReadOptions::default());
        let source = Source::open(&path, &options)?;
        let samples = super::stg::rows(&source.text).map(|line| {
            source.count(Total::Samples, 1, source.at(line))?;
            source.time(line, source.at(line), Unit::Known(1), Round::Up, "the measured time")
        });
        let samples: Arc<[Nanos]> = samples.collect::<Result<_>>()?;
        if samples.is_empty() {
            return Err(source.error(0, "the file holds no measured times"));
        }
        source.finish()?.into_iter().for_each(|note| graph.note(format!("in its samples, {note}")));
        self.read.insert(name.into(), samples.clone());
        Ok(samples)
    }

    /// Looks beside the graph, and then in the folders nearby, of which only one may have it.
    fn locate(&mut self, graph: &Source, name: &str, at: At) -> Result<PathBuf> {
        let missing = || {
            let cause = format!(
                "cannot find the measured times {} in this file's folder, or in one inside or \
                 beside it",
                quote(name)
            );
            graph.error(at, cause)
        };
        if !graph.may_open_files {
            return Err(missing());
        }
        let folder = graph.path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        let mut found = vec![folder.to_owned()];
        if !folder.join(name).is_file() {
            let nearby = self.nearby.get_or_insert_with(|| {
                let listings = [folder.to_owned(), folder.join("..")].map(std::fs::read_dir);
                let entries = listings.into_iter().flatten().flatten().flatten();
                entries.map(|entry| entry.path()).filter(|path| path.is_dir()).collect()
            });
            found = nearby.iter().filter(|folder| folder.join(name).is_file()).cloned().collect();
            found.sort();
        }
        match &found[..] {
            [] => Err(missing()),
            [folder] => {
                graph.note(format!(
                    "measured times are read from {} in ns, and other times are in µs; a node \
                     without a WCET gets its largest sample",
                    shown(folder)
                ));
                Ok(folder.join(name))
            }
            several => {
                let (name, folders) = (quote(name), some(several.iter().map(|path| shown(path))));
                Err(graph.error(at, format!("{name} is in {folders}; add its folder to the name")))
            }
        }
    }
}
