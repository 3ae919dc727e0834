//! The stated limits hold to the last node, and small files cannot stand for huge graphs.

use dagtime::internals::formats::{self, ReadOptions};

use crate::{parse, refusal};

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[test]
fn a_graph_may_have_100_000_nodes_and_no_more() {
    let chain = |nodes: usize| {
        format!("digraph {{ node [c=1] 0 {} }}", each(nodes - 1, |n| format!("->{}", n + 1)))
    };
    assert_eq!(parse("g.dot", chain(100_000)).tasks[0].dag().edge_count(), 99_999);
    for (name, text) in [("g.dot", chain(100_001)), ("g.stg", "4000000000".into())] {
        assert!(refusal(name, text).ends_with("more nodes than the limit of 100,000"));
    }
}

#[test]
fn a_product_of_subgraphs_may_have_a_million_edges_and_no_more() {
    let side = |name: char, nodes| each(nodes, |n| format!("{name}{n} "));
    let product =
        |a, b| format!("digraph {{ node [c=1] {{{}}} -> {{{}}} }}", side('a', a), side('b', b));
    assert_eq!(parse("g.dot", product(1000, 1000)).tasks[0].dag().edge_count(), 1_000_000);
    for text in [product(1000, 1001), product(20_000, 20_000)] {
        assert!(refusal("g.dot", text).ends_with("more edges than the limit of 1,000,000"));
    }
}

#[test]
fn nesting_may_be_64_deep_and_no_more() {
    for (name, before, open, inside, close, after) in [
        ("g.dot", "digraph {", "{", "a [c=1]", "}", "}"),
        ("g.json", r#"{"nodes": [{"id": 0, "c": 1}], "x":"#, "[", "", "]", "}"),
        ("g.yaml", "nodes: [{id: 0, c: 1}]\nx: ", "[", "", "]", ""),
        ("g.gml", "graph [ directed 1 node [ id 0 c 1 ]", " x [", "", "]", "]"),
    ] {
        let nested = |depth: usize| {
            [before, &open.repeat(depth - 1), inside, &close.repeat(depth - 1), after].concat()
        };
        assert_eq!(parse(name, nested(64)).tasks.len(), 1);
        for depth in [65, 100_000] {
            let message = refusal(name, nested(depth));
            assert!(message.ends_with("deeper than the limit of 64"), "{message}");
        }
    }
    for text in
        [format!("a = {}", "[".repeat(100_000)), format!("a = {{ {}a = 1 }}", "a.".repeat(100_000))]
    {
        assert!(refusal("g.toml", text).ends_with("deeper than the limit of 64"));
    }
}

#[test]
fn aliases_count_as_what_they_repeat() {
    let tower = |first: &str, levels, width| {
        let level = |n| format!("a{0}: &a{0} [{1}]\n", n + 1, format!("*a{n},").repeat(width));
        refusal("g.yaml", format!("a0: &a0 {first}\n{}", each(levels, level)))
    };
    assert!(tower("x", 12, 10).ends_with("more values than the limit of 8,000,000"));
    assert!(tower(&"x".repeat(100_000), 4, 10).ends_with("expand beyond the limit of 64 MiB"));
    assert!(tower("x", 100, 1).ends_with("deeper than the limit of 64"));
}

#[test]
fn a_file_past_64_mib_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((64 << 20) + 1).unwrap();
    let error = formats::read(&[file.path().into()], &ReadOptions::default()).unwrap_err();
    assert!(error.to_string().ends_with("the file is larger than the limit of 64 MiB"));
}

#[test]
fn a_long_cycle_gives_a_short_message() {
    let message = refusal("g.dot", format!("digraph {{ {} 0 }}", each(5000, |n| format!("{n}->"))));
    assert!(message.ends_with("15 -> (4981 more) -> 4997 -> 4998 -> 4999 -> 0"), "{message}");
}
