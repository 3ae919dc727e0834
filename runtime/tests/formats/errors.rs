//! Each kind of bad input gets one message, with its place and its cause.

use crate::refusal;

/// Checks `(text, message)` pairs, and shows every one that differs.
#[track_caller]
fn pinned(name: &str, before: &str, cases: &[(&str, &str)]) {
    let found =
        cases.iter().map(|(text, message)| (refusal(name, format!("{before}{text}")), message));
    let wrong: Vec<_> =
        found.filter(|(found, message)| *found != format!("{name}:{message}")).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn mistakes_in_a_node() {
    pinned(
        "t.toml",
        "[[task]]\n[task.nodes]\ngrab = { wcet = '1ms' }\n",
        &[
            (
                "a = { wcet = '1ms', after = ['b'] }\nb = { wcet = '1ms', after = ['a'] }",
                "4:1: the graph has a cycle: a -> b -> a",
            ),
            (
                "a = { wcet = '1ms', after = ['garb'] }",
                "4:30: there is no node `garb`; did you mean `grab`?",
            ),
            (
                "a = { wcet = '1ms', after = [\"\\u001b[2J\"] }",
                "4:30: there is no node `\\u{1b}[2J`",
            ),
            ("grab = { wcet = '2ms' }", "4:1: node `grab` is defined twice, first on line 3"),
            ("'é' = { wect = '1ms' }", "4:9: unknown key `wect`; did you mean `wcet`?"),
            (
                "a = { cost = '1ms' }",
                "4:7: unknown key `cost`; the keys here are `wcet`, `after`, `actual`, `samples` and `memory`",
            ),
            ("a = { wcet = '1ms', wcet = '2ms' }", "4:21: `wcet` is given twice"),
            (
                "a = { wcet = 3 }",
                "4:14: the WCET of node `a`, `3`, has no unit; add ns, us, ms or s, as in \"3ms\"",
            ),
            ("a = { wcet = 3ms }", "4:14: a duration stands in quotes: \"3ms\""),
            ("a = { wcet = '-3ms' }", "4:14: the WCET of node `a`, `-3ms`, is negative"),
            (
                "a = { wcet = '1e10s' }",
                "4:14: the WCET of node `a`, `1e10s`, is longer than the limit of 36 years",
            ),
            (
                "a = { wcet = '1e9s' }\nb = { wcet = '1e9s' }",
                "5:1: the WCETs overflow at node `b`: they add up to more than 36 years",
            ),
            ("a = { wcet = '1ms', after = 'grab' }", "4:29: `after` must be a list, but is `grab`"),
            (
                "a = { actual = '1ms', samples = ['1ms'] }",
                "4:33: node `a` has both an actual time and samples; keep one",
            ),
            (
                "a = {}",
                "4:1: node `a` has no WCET; give it a `wcet`, or use --costs FILE (a CSV table of names and WCETs) or --wcet DURATION",
            ),
            ("a = { wcet = '1ms }", "4:20: not valid TOML: unclosed inline table; expected `}`"),
        ],
    );
}

#[test]
fn mistakes_in_a_task_file() {
    pinned(
        "t.toml",
        "",
        &[
            ("", "1:1: the file is empty"),
            ("# nothing", "1:1: the file holds no task"),
            ("[[task]]", "1:3: the graph has no nodes"),
            ("[[tasks]]", "1:3: unknown key `tasks`; did you mean `task`?"),
            ("[[task]]\nperoid = '1s'", "2:1: unknown key `peroid`; did you mean `period`?"),
            ("[[task]]\nperiod = '0.5ns'", "2:10: the period must be at least 1 ns"),
            (
                "[[task]]\nname = 'a'\n[[task]]\nname = 'a'",
                "4:8: task `a` is defined twice, first on line 2",
            ),
            ("[task]\nname = 'a'\n[task]", "3:2: each task starts with `[[task]]`"),
            (
                "period = '1s'",
                "1:1: `period` belongs to a task: start one with `[[task]]`, and its nodes with `[task.nodes]`",
            ),
        ],
    );
}

#[test]
fn mistakes_in_stg() {
    pinned(
        "g.stg",
        "",
        &[
            (
                "2\n0 0 0\n1 4 1 0\n",
                "1:1: this count calls for 4 rows, with the two dummy nodes, but the file has 2",
            ),
            ("1\n0 0 0\n1 4 2 0\n2 0 1 1", "3:5: node `1` announces 2 predecessors, but lists 1"),
            ("1\n0 0 0\n1 4 1 7\n2 0 1 1", "3:7: there is no node `7`"),
            ("1\n0 0 0\n1 -4 1 0", "3:3: the WCET of node `1`, `-4`, is negative"),
            ("many", "1:1: the count of nodes, `many`, is not a whole number"),
        ],
    );
}

#[test]
fn mistakes_in_dot() {
    pinned(
        "g.dot",
        "",
        &[
            ("digraph { a -> b -> a }", "1:11: the graph has a cycle: a -> b -> a"),
            (
                "digraph { a -> b }",
                "1:11: the graph has no WCETs; give each node an attribute such as wcet=\"3ms\", or use --costs FILE (a CSV table of names and WCETs) or --wcet DURATION",
            ),
            (
                "graph { a -- b }",
                "1:1: the graph is undirected, so its edges give no order; write `digraph` and `->`",
            ),
            ("digraph { a -> }", "1:16: not valid DOT: expected a node, found `}`"),
            ("digraph { a-b }", "1:12: not valid DOT: `-` needs double quotes around it"),
            ("digraph { a", "1:9: this `{` is never closed"),
            ("digraph { \"a }", "1:11: this string is never closed"),
            ("digraph { /* a }", "1:11: this comment is never closed"),
            (
                "digraph { a [wcet=1,5] }",
                "1:22: not valid DOT: expected `=` after `5` (a value with a space or a comma needs double quotes), found `]`",
            ),
        ],
    );
}

#[test]
fn mistakes_in_documents() {
    pinned(
        "g.json",
        "",
        &[
            ("{\"nodes\": [\n{\"id\": 1,}]}", "2:10: not valid JSON: a comma comes last"),
            ("[NaN]", "1:2: not valid JSON: a number must be finite"),
            (
                "[\u{a0}1]",
                "1:2: not valid JSON: expected value (there is a no-break or zero-width space nearby)",
            ),
            ("{\"nodes\": [", "1:11: not valid JSON: the file ends inside a list"),
            (
                "{\"directed\": false, \"nodes\": []}",
                "1:14: the graph is undirected, so its edges give no order",
            ),
            (
                "{\"nodes\": [{\"id\": 1, \"c\": 1}], \"lniks\": []}",
                "1:32: unknown key `lniks`; did you mean `links`?",
            ),
            ("{\"nodes\": [{\"c\": 1}]}", "1:12: this node has no `id` or `name`"),
            (
                "{\"a\": 1}",
                " the file holds no graph: it has no list of `nodes` or `vertices`, no `task_graph` and no `adjacency_matrix`",
            ),
        ],
    );
    pinned(
        "g.yaml",
        "",
        &[
            (
                "nodes:\n- {id: é, c: 1}\nlinks:\n- {source: é, target: x}",
                "4:23: there is no node `x`",
            ),
            ("nodes: [a]\nlinks:\n- {source: a}", "3:3: this edge has no `target` or `to`"),
            (
                "tasks:\n- vertices: [{id: 0, c: 1}]\n- t: 5",
                "3:3: this task has no `nodes` or `vertices`",
            ),
            (
                "tasks_wcet: [1, 2]\nadjacency_matrix: [[0, 1], [0]]",
                "2:28: this row has 1 value, but the matrix has 2 rows",
            ),
            ("nodes: &a [*a]", "1:12: this alias stands inside the value that it names"),
            (
                "nodes:\n- {id: 0, execution_time_file: t.txt}",
                "2:32: cannot find the measured times `t.txt` in this file's folder, or in one inside or beside it",
            ),
        ],
    );
    pinned(
        "g.gml",
        "",
        &[
            ("graph [ directed 1 node [ id 0 ", "1:25: this `[` is never closed"),
            (
                "graph [ node [ id 0 c 1 ] ]",
                "1:1: the graph is undirected, so its edges give no order; add `directed 1`",
            ),
            ("graph [ directed ]", "1:9: `directed` has no value"),
        ],
    );
    let unknown = " cannot tell the format; name it with --from: toml, dot, json, yaml, gml, graphml, tgff, stg or csv";
    pinned("g.txt", "", &[("Dear reader", unknown)]);
}

/// Found by fuzzing: a vertical tab counts as the space in a duration, and was echoed raw.
#[test]
fn a_control_character_in_a_duration_stays_out_of_the_message() {
    for text in ["6\u{b}ms=", "format_version = 0\u{b}"] {
        let message = refusal("t.toml", text);
        assert!(message.contains("not valid TOML") && !message.contains('\u{b}'), "{message:?}");
    }
}

#[test]
fn a_file_from_a_later_release_is_refused_for_that() {
    let cause = "the file has format version 2, and this dagtime reads up to version 1; use a later dagtime";
    for (name, text) in [
        ("g.toml", "format_version = 2\n[[task]]\nnovelty = 1"),
        ("g.dot", "digraph { format_version=2; a [wcet=fast] }"),
        ("g.json", r#"{"nodes": [{"novelty": 1}], "graph": {"format_version": 2}}"#),
    ] {
        assert!(refusal(name, text).ends_with(cause), "{name}");
    }
}
