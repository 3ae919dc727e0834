//! Reads the pages of the manual.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    pub path: PathBuf,
    /// Without those that are marked as not run.
    pub blocks: Vec<Block>,
    /// The code within sentences and tables.
    pub spans: Vec<String>,
    /// Where its links and images lead.
    pub targets: Vec<String>,
    pub headings: Vec<String>,
}

pub struct Block {
    /// The file and the line.
    pub place: String,
    pub language: String,
    pub code: String,
}

/// A shell command without its comment, and the output that the page shows for it.
pub struct Step {
    pub command: String,
    pub shown: String,
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The files under `folder`, at any depth.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

pub fn all() -> Vec<Page> {
    let mut paths = files(&root().join("docs"));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    paths.push(root().join("README.md"));
    paths.sort();
    paths.iter().map(|path| read(path)).collect()
}

pub fn read(path: &Path) -> Page {
    let source = fs::read_to_string(path).unwrap();
    let mut page = Page { path: path.into(), ..Page::default() };
    // Since the last heading or block began.
    let mut text = String::new();
    let mut language = String::new();
    for (event, range) in Parser::new_ext(&source, Options::ENABLE_TABLES).into_offset_iter() {
        match event {
            Event::Start(Tag::Heading { .. }) => text.clear(),
            Event::End(TagEnd::Heading(_)) => page.headings.push(text.clone()),
            Event::Start(Tag::CodeBlock(kind)) => {
                text.clear();
                language = match kind {
                    CodeBlockKind::Fenced(info) => info.to_string(),
                    CodeBlockKind::Indented => String::new(),
                };
            }
            Event::End(TagEnd::CodeBlock) => {
                let before = &source[..range.start];
                let place = format!("{}:{}", path.display(), before.lines().count() + 1);
                let code = as_tested(&text, before.trim_end().lines().last().unwrap_or(""));
                page.blocks.extend(code.map(|code| Block {
                    place,
                    language: language.clone(),
                    code,
                }));
            }
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                page.targets.push(dest_url.to_string());
            }
            Event::Code(code) => {
                text += &code;
                page.spans.push(code.to_string());
            }
            Event::Text(more) => text += &more,
            _ => {}
        }
    }
    page
}

/// Applies the comment that may stand on the line before a block.
fn as_tested(code: &str, line: &str) -> Option<String> {
    let comment = |start| line.trim().strip_prefix(start)?.strip_suffix(" -->");
    if comment("<!-- not run: ").is_some() {
        return None;
    }
    Some(match comment("<!-- tested with ").and_then(|rest| rest.split_once(" for ")) {
        Some((short, long)) => code.replace(long, short),
        None => code.into(),
    })
}

impl Page {
    /// The commands in its blocks, and all its spans, any of which may be a command.
    pub fn command_lines(&self) -> Vec<String> {
        let steps = self.blocks.iter().flat_map(Block::steps);
        steps.map(|step| step.command).chain(self.spans.iter().cloned()).collect()
    }
}

impl Block {
    /// Its commands, if it is for a shell.
    pub fn steps(&self) -> Vec<Step> {
        let prompt = match self.language.as_str() {
            "sh" => "",
            "console" => "$ ",
            _ => return Vec::new(),
        };
        let mut steps = Vec::<Step>::new();
        for line in self.code.lines().filter(|line| !line.trim().is_empty()) {
            let unfinished = |step: &&mut Step| {
                step.command.ends_with('\\') || step.command.matches('\'').count() % 2 == 1
            };
            if let Some(step) = steps.last_mut().filter(unfinished) {
                step.command = format!("{}\n{line}", step.command).replace("\\\n", "");
            } else if let Some(command) = line.strip_prefix(prompt) {
                let command = command.split("# ").next().unwrap().trim().into();
                steps.push(Step { command, shown: String::new() });
            } else {
                let step = steps.last_mut();
                step.unwrap_or_else(|| panic!("{}: output before a command", self.place)).shown +=
                    &format!("{line}\n");
            }
        }
        steps.retain(|step| !step.command.is_empty());
        steps
    }
}

/// The benchmark that a command line runs, directly or through cargo, and its arguments.
pub fn benchmark(line: &str) -> Option<(&str, Vec<&str>)> {
    let call = match line.strip_prefix("cargo run") {
        Some(rest) if rest.contains("dagtime-bench") => rest.split_once("--bin ")?.1,
        _ => line.strip_prefix("target/release/").unwrap_or(line),
    };
    let mut words = call.split_whitespace().filter(|&word| word != "--");
    let name =
        words.next().filter(|name| name.chars().all(|c| c.is_ascii_lowercase() || c == '_'))?;
    program_source("bench", name).map(|_| (name, words.collect()))
}

/// The main file of a program of the package in `folder`.
pub fn program_source(folder: &str, name: &str) -> Option<PathBuf> {
    let base = root().join(folder).join("src/bin").join(name);
    [base.with_extension("rs"), base.join("main.rs")].into_iter().find(|path| path.exists())
}
