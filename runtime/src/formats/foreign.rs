//! Formats of the field that are known but not read, so that an error can name them.

use super::words::fold;

/// What to say of a file that could not be read, if it has one of these formats.
pub(super) fn explain(text: &str) -> Option<String> {
    let name = recognise(text)?;
    Some(format!(
        "this is {name}, which dagtime does not read; save its graph as DOT, GraphML or node-link \
         JSON, or write a task file"
    ))
}

fn recognise(text: &str) -> Option<&'static str> {
    let start = text[..text.floor_char_boundary(1 << 16)].trim_start();
    if start.starts_with('<') {
        let mut tags = start.split('<').filter(|tag| tag.starts_with(char::is_alphabetic));
        let root = tags.next()?.split(|c: char| c.is_whitespace() || "/>".contains(c)).next()?;
        return match root.rsplit(':').next()? {
            "adag" => Some("a Pegasus workflow (DAX)"),
            "Amalthea" => Some("an Amalthea model"),
            "gexf" => Some("a GEXF graph"),
            "sdf3" => Some("an SDF3 dataflow graph"),
            _ => None,
        };
    }
    let start: String = fold(start).filter(|c| !"\"'".contains(*c)).collect();
    let has = |words: &[&str]| words.iter().any(|word| start.contains(word));
    if has(&["nodes:", "vertices:", "taskgraph:", "digraph", "[[task]]"]) {
        None
    } else if has(&["workflow:{"]) && has(&["schemaversion:", "wfcommons", "parents:"]) {
        Some("a WfCommons workflow")
    } else if has(&["pegasus:"]) && has(&["jobs:"]) {
        Some("a Pegasus workflow (DAX)")
    } else if has(&["tasks:{"]) && has(&["global:{", "timer:{", "phases:{", "run:", "loop:"]) {
        Some("an rt-app workload")
    } else if has(&["jobid"]) && has(&["arrivalmin", "releasemin"])
        || has(&["fromjid", "predecessorjid"])
    {
        Some("a job set for schedule-abstraction analysis")
    } else {
        None
    }
}
