//! GraphML, and the XML under it.

use crate::{fixture, graph, load, notes, parse, refusal, sketch};

fn file(body: &str) -> String {
    format!(
        "<graphml><key id='w' attr.name='wcet'/><graph edgedefault='directed'>\n{body}</graph></graphml>"
    )
}

#[test]
fn keys_defaults_and_escapes_are_read() {
    let loaded = load(fixture("winch.graphml"));
    let task = &loaded.tasks[0];
    assert_eq!((task.name(), task.period()), ("winch", Some(2_000_000)));
    assert_eq!(
        sketch(task),
        "sense=12500 rope & drum=5000 tête=30000 brake=4000 sense>rope & drum sense>tête rope & drum>brake tête>brake"
    );
    assert_eq!(notes(&loaded), ["ignored communication costs: `weight`"]);
    assert_eq!(
        parse("g.xml", std::fs::read(fixture("winch.graphml")).unwrap()).tasks,
        loaded.tasks
    );
}

#[test]
fn yeds_labels_name_the_nodes_and_its_groups_are_opened() {
    let text = "<graphml><key id='g' for='node' yfiles.type='nodegraphics'/><graph>\
                <node id='n0'><graph><node id='n0::n0'><data key='cost'>3</data>\
                <data key='g'><y:ShapeNode><y:NodeLabel>pump<y:LabelModel/></y:NodeLabel></y:ShapeNode></data>\
                </node></graph></node><node id='n1' cost='4'/><edge source='n0::n0' target='n1'/>\
                </graph></graphml>";
    assert_eq!(graph("g.graphml", text), "pump=3 n1=4 pump>n1");
}

#[test]
fn the_declared_encoding_is_used() {
    let start = b"<?xml version='1.0' encoding='ISO-8859-5'?>";
    let text =
        [&start[..], b"<graphml><graph><node id='\xd6' wcet='1'/></graph></graphml>"].concat();
    assert_eq!(sketch(&parse("g.xml", text).tasks[0]), "ж=1");
}

#[test]
fn no_entity_is_expanded() {
    let doctype = "<!DOCTYPE graphml [<!ENTITY five '5'>]>";
    let found = refusal(
        "g.graphml",
        doctype.to_owned() + &file("<node id='a'><data key='w'>&five;</data></node>"),
    );
    assert!(found.starts_with("g.graphml:2:28: entities are not expanded"), "{found}");
    let found = refusal("g.graphml", doctype.to_owned() + &file("<node id='a' wcet='&five;'/>"));
    assert!(found.starts_with("g.graphml:2:14: not valid XML"), "{found}");
}

#[test]
fn each_mistake_has_its_place() {
    let nodes = "<node id='a' wcet='1'/>".repeat(1100);
    let long_default = format!(
        "</graph><key id='k'><default>{}</default></key><graph>{nodes}",
        "x".repeat(1 << 16)
    );
    assert!(refusal("g.graphml", file(&long_default)).contains("beyond the limit of 64 MiB"));
    for (body, message) in [
        ("<node/>", "2:1: this `node` has no `id`"),
        ("<node id='a'><data key='w'>x</data></node>", "2:28: the WCET of node `a`, `x`, is not a"),
        ("<node id='a'/><edge source='a' target='b'/>", "2:32: there is no node `b`"),
        ("<edge source='a' target='b' directed='false'/>", "2:1: this edge is undirected"),
        ("<egde source='a' target='b'/>", "2:1: unknown element `egde`; did you mean `edge`?"),
        ("<hyperedge/>", "2:1: a hyperedge gives no order"),
        ("<node id='a'>", "2:14: not valid XML"),
        (&"<a>".repeat(70), "2:187: the nesting is deeper than the limit of 64"),
    ] {
        let found = refusal("g.graphml", file(body));
        assert!(found.starts_with(&format!("g.graphml:{message}")), "{found}");
    }
    assert!(refusal("g.graphml", "<graphml><graph><node id='a'/>").ends_with("is never closed"));
}
