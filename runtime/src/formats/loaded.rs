//! What was read, from one file or from several.

#[cfg(feature = "formats")]
use std::collections::{HashMap, HashSet};

#[cfg(feature = "formats")]
use crate::error::Result;
use crate::model::{Chain, Endpoint, Link, Task, Wiring};
#[cfg(feature = "formats")]
use crate::words::{count, some};

/// Tasks, their wiring, and what the user must be told about how they were read.
#[derive(Debug, Clone, Default)]
pub struct Loaded {
    /// In the order of the files, with distinct names.
    pub tasks: Vec<Task>,
    /// The links and chains between `tasks`.
    pub wiring: Wiring,
    /// Whatever was assumed, ignored or merged. What holds for several files is said once.
    pub notes: Vec<String>,
}

impl Loaded {
    /// Keeps only the tasks with these names, which must all exist, and the links and chains that
    /// need no other task. A note names those that go.
    #[cfg(feature = "formats")]
    pub fn keep(&mut self, names: &[String]) -> Result<()> {
        let (finder, mut kept) = (Wiring::builder(&self.tasks), vec![false; self.tasks.len()]);
        for name in names {
            kept[finder.task(name)?] = true;
        }
        let mut next = 0..;
        let positions: Vec<_> = kept.iter().map(|&kept| kept.then(|| next.next())?).collect();
        let wiring = renumbered(&self.wiring, |task| positions[task]);

        let links = self.wiring.links.len() - wiring.links.len();
        if links > 0 {
            let links = count(links, "link");
            self.notes.push(format!("--task leaves out {links} from or to the other tasks"));
        }
        if wiring.chains.len() < self.wiring.chains.len() {
            let cut = self.wiring.chains.iter().filter(|c| c.tasks.iter().any(|&task| !kept[task]));
            self.notes.push(format!(
                "--task leaves out the chains through the other tasks, which get no bound: {}",
                some(cut.map(|chain| &chain.name))
            ));
        }
        let mut kept = kept.into_iter();
        self.tasks.retain(|_| kept.next() == Some(true));
        self.wiring = wiring;
        Ok(())
    }

    /// Adds more tasks, whose wiring stays among themselves.
    pub(super) fn append(&mut self, more: Self) {
        let wiring = renumbered(&more.wiring, |task| Some(self.tasks.len() + task));
        self.wiring.links.extend(wiring.links);
        self.wiring.chains.extend(wiring.chains);
        self.tasks.extend(more.tasks);
        self.notes.extend(more.notes);
    }

    /// Gives the second task or chain of a name the ending `-2`, and so on.
    #[cfg(feature = "formats")]
    pub(super) fn number_repeated_names(&mut self) {
        let tasks = new_names(self.tasks.iter().map(Task::name));
        let chains = new_names(self.wiring.chains.iter().map(|chain| chain.name.as_str()));
        for (what, renamed) in [("tasks", &tasks), ("chains", &chains)] {
            if !renamed.is_empty() {
                let names = some(renamed.iter().map(|(_, name)| name));
                self.notes.push(format!("{what} that share a name were numbered: {names}"));
            }
        }
        for (task, name) in tasks {
            self.tasks[task] = self.tasks[task].clone().with_name(name);
        }
        for (chain, name) in chains {
            self.wiring.chains[chain].name = name;
        }
    }
}

/// The links and chains all of whose tasks have a new position.
fn renumbered(wiring: &Wiring, position: impl Fn(usize) -> Option<usize>) -> Wiring {
    let end = |end: Endpoint| Some(Endpoint { task: position(end.task)?, ..end });
    let link = |link: &Link| Some(Link { from: end(link.from)?, to: end(link.to)? });
    let chain = |chain: &Chain| {
        let tasks = chain.tasks.iter().map(|&task| position(task)).collect::<Option<_>>()?;
        Some(Chain { tasks, ..chain.clone() })
    };
    Wiring {
        links: wiring.links.iter().filter_map(link).collect(),
        chains: wiring.chains.iter().filter_map(chain).collect(),
    }
}

/// The position of each name that repeats an earlier one, with a name that is still free.
#[cfg(feature = "formats")]
fn new_names<'n>(names: impl Iterator<Item = &'n str> + Clone) -> Vec<(usize, String)> {
    let mut taken: HashSet<String> = names.clone().map(String::from).collect();
    let mut last_numbers = HashMap::<&str, usize>::new();
    let renamed = names.enumerate().filter_map(|(position, name)| {
        let number = last_numbers.entry(name).or_default();
        loop {
            *number += 1;
            let numbered = format!("{name}-{number}");
            if *number == 1 {
                return None;
            } else if taken.insert(numbered.clone()) {
                return Some((position, numbered));
            }
        }
    });
    renamed.collect()
}
