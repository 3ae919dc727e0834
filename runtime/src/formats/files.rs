//! Files and folders as one list of tasks.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::costs::Costs;
use super::foreign;
use super::format::Format;
use super::loaded::Loaded;
use super::options::ReadOptions;
use super::read::csv_costs;
use super::source::{Source, Usage, shown};
use super::text;
use crate::error::{Error, Result};
use crate::model::Nanos;
use crate::words::{count, quote, some, suggest};

/// In a folder, files with these endings are not looked into: they may quote a graph, or be an
/// old copy of one.
const SKIPPED_ENDINGS: [&str; 9] =
    ["~", ".bak", ".orig", ".md", ".rst", ".html", ".py", ".sh", ".log"];

/// Reads the tasks in these files and folders. The path `-` is standard input.
pub fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Loaded> {
    let mut batch = Batch::new(options);
    for path in paths {
        if path != Path::new("-") && path.is_dir() {
            batch.folder(path)?;
        } else {
            batch.file(Source::open(path, options)?)?;
        }
    }
    batch.finish()
}

/// Reads bytes as if they were the file `name`. Opens no other file.
#[cfg(feature = "internals")]
pub fn parse(bytes: &[u8], name: &str, options: &ReadOptions) -> Result<Loaded> {
    let mut batch = Batch::new(options);
    batch.file(Source::new(Path::new(name), bytes.into(), options)?)?;
    batch.finish()
}

/// Reads a CSV table of node names and WCETs, for [`ReadOptions::costs`], with its notes.
pub fn read_costs(path: &Path, unit: Option<Nanos>) -> Result<(Costs, Vec<String>)> {
    let options = ReadOptions { unit, ..ReadOptions::default() };
    let source = Source::open(path, &options)?;
    let costs = csv_costs::read(&source)?;
    if costs.is_empty() {
        return Err(source.error(0, "the table lists no WCETs"));
    }
    Ok((costs, source.finish()?.iter().map(|note| format!("{}: {note}", shown(path))).collect()))
}

struct Batch<'o> {
    options: &'o ReadOptions,
    loaded: Loaded,
    usage: Usage,
    /// Each note with its first file and the count of the others.
    notes: Vec<(String, String, usize)>,
    noted: HashMap<String, usize>,
}

impl<'o> Batch<'o> {
    fn new(options: &'o ReadOptions) -> Self {
        Self {
            options,
            loaded: Loaded::default(),
            usage: Usage::default(),
            notes: Vec::new(),
            noted: HashMap::new(),
        }
    }

    fn note(&mut self, path: &Path, note: String) {
        match self.noted.get(&note) {
            Some(&earlier) => self.notes[earlier].2 += 1,
            None => {
                self.noted.insert(note.clone(), self.notes.len());
                self.notes.push((note, shown(path), 0));
            }
        }
    }

    fn format(&self, source: &Source) -> Option<Format> {
        self.options.format.or(Format::of_path(source.path)).or_else(|| Format::of_content(source))
    }

    /// Returns whether the file held a graph.
    fn add(&mut self, source: &mut Source, format: Format) -> Result<bool> {
        let loaded = format.read(source).map_err(|error| foreign_error(source).unwrap_or(error))?;
        let Some(loaded) = loaded else { return Ok(false) };
        let usage = source.usage.take();
        self.usage.options.extend(usage.options);
        for (node, tasks) in usage.rows {
            self.usage.rows.entry(node).or_default().extend(tasks);
        }
        self.loaded.append(loaded);
        source.finish()?.into_iter().for_each(|note| self.note(source.path, note));
        Ok(true)
    }

    fn file(&mut self, mut source: Source) -> Result<()> {
        let cause = match self.format(&source) {
            Some(format) if self.add(&mut source, format)? => return Ok(()),
            Some(Format::Gml) => "the file holds no `graph [ … ]`",
            Some(_) => {
                "the file holds no graph: it has no list of `nodes` or `vertices`, no `task_graph` \
                 and no `adjacency_matrix`"
            }
            None if source.text.trim().is_empty() => "the file is empty",
            None => {
                "cannot tell the format; name it with --from: toml, dot, json, yaml, gml, graphml, \
                 tgff, stg or csv"
            }
        };
        Err(foreign_error(&source).unwrap_or_else(|| Error::input(cause).at(shown(source.path))))
    }

    /// Reads the graphs directly in a folder. A broken one is an error; other files are skipped.
    fn folder(&mut self, folder: &Path) -> Result<()> {
        let failed = |cause| text::unreadable("folder", cause).at(shown(folder));
        let entries = std::fs::read_dir(folder).map_err(failed)?;
        let names = entries.map(|entry| entry.map(|entry| entry.file_name()));
        let mut names = names.collect::<Result<Vec<_>, _>>().map_err(failed)?;
        names.sort_by_cached_key(|name| (natural(&name.to_string_lossy()), name.clone()));

        let (before, mut skipped, mut subfolders) =
            (self.loaded.tasks.len(), Vec::new(), Vec::new());
        for name in names {
            let (path, name) = (folder.join(&name), name.to_string_lossy());
            let wanted =
                !name.starts_with('.') && !SKIPPED_ENDINGS.iter().any(|end| name.ends_with(end));
            if path.is_dir() {
                subfolders.push(format!("{name}/"));
            } else if !(wanted && self.folder_entry(&path)?) {
                skipped.push(name.into_owned());
            }
        }
        let left = [
            ("skipped what is no graph file", skipped),
            ("subfolders are not searched", subfolders),
        ];
        let left = left.iter().filter(|(_, names)| !names.is_empty());
        let notes: Vec<_> = left.map(|(why, names)| format!("{why}: {}", some(names))).collect();
        match (self.loaded.tasks.len() > before, notes.is_empty()) {
            (true, _) => notes.into_iter().for_each(|note| self.note(folder, note)),
            (false, true) => return Err(Error::input("the folder is empty").at(shown(folder))),
            (false, false) => {
                let cause = format!("found no graph; {}", notes.join("; "));
                return Err(Error::input(cause).at(shown(folder)));
            }
        }
        Ok(())
    }

    fn folder_entry(&mut self, path: &Path) -> Result<bool> {
        // Opening a pipe or a device could wait for ever.
        if path.exists() && !path.is_file() {
            return Ok(false);
        }
        let mut source = match Source::open(path, self.options) {
            Ok(source) => source,
            Err(_) if Format::of_path(path).is_none() => return Ok(false),
            Err(error) => return Err(error),
        };
        match self.format(&source) {
            Some(format) if format.is_other_use(&source) => Ok(false),
            // Much that is not JSON starts with a bracket.
            Some(Format::Json)
                if Format::of_path(path).is_none() && !source.text.contains("nodes") =>
            {
                Ok(false)
            }
            Some(format) => self.add(&mut source, format),
            None => Ok(false),
        }
    }

    /// Refuses a row of the table of costs that no node took. A typo in its name would leave a node
    /// with the WCET that the user meant to replace.
    fn check_costs(&self) -> Result<()> {
        let unused = self.options.costs.names().find(|&(task, node)| {
            let takers = self.usage.rows.get(node);
            !takers.is_some_and(|takers| task.is_none_or(|task| takers.contains(task)))
        });
        let Some((task, node)) = unused else { return Ok(()) };
        let dags = self.loaded.tasks.iter().map(|task| task.dag());
        let nodes: BTreeSet<_> = dags.flat_map(|dag| dag.nodes().map(|n| dag.name(n))).collect();
        let cause = match task.filter(|_| nodes.contains(node)) {
            Some(task) => {
                let tasks = some(self.loaded.tasks.iter().map(|task| task.name()));
                format!(" of task {}, which is no node; the tasks are {tasks}", quote(task))
            }
            None => {
                let hint = suggest(node, nodes.iter().copied());
                let hint = hint.unwrap_or_else(|| format!("; the nodes are {}", some(&nodes)));
                format!(", which is no node{hint}")
            }
        };
        Err(Error::input(format!("--costs lists {}{cause}", quote(node))))
    }

    fn finish(self) -> Result<Loaded> {
        self.check_costs()?;
        let notes = self.notes.into_iter().map(|(note, file, others)| match others {
            0 => format!("{file}: {note}"),
            _ => format!("{file} and {}: {note}", count(others, "other file")),
        });
        let mut loaded = Loaded { notes: notes.collect(), ..self.loaded };
        loaded.number_repeated_names();
        for (option, given, why) in [
            ("--wcet", self.options.wcet.is_some(), "every node has a WCET"),
            ("--table", self.options.table.is_some(), "no file is TGFF"),
            ("--split", self.options.split, "no graph has nodes with different periods"),
        ] {
            if given && !self.usage.options.contains(option) {
                loaded.notes.push(format!("{option} is not used: {why}"));
            }
        }
        Ok(loaded)
    }
}

fn foreign_error(source: &Source) -> Option<Error> {
    foreign::explain(&source.text).map(|cause| Error::input(cause).at(shown(source.path)))
}

/// A key by which `dag_2` comes before `dag_10`.
fn natural(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.into()))
        .collect()
}
