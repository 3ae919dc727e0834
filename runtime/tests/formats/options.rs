//! What the options add to a file. None is ignored without a word, and each outranks a guess.

use std::io::Write;

use dagtime::internals::formats::{self, Loaded, ReadOptions};
use dagtime::internals::model::Actual;

use crate::{fixture, notes, refusal, sketch, wires};

/// One graph in each format, with `PERIOD` and `WCET` to fill in. Its nodes are `0` and `1`.
const GRAPHS: [(&str, &str); 9] = [
    ("g.dot", "digraph { period=\"PERIOD\"; 0 [wcet=\"WCET\"]; 1 [wcet=\"WCET\"] }"),
    ("g.toml", "[[task]]\nperiod = 'PERIOD'\n[task.nodes]\n0.wcet = 'WCET'\n1.wcet = 'WCET'"),
    (
        "g.json",
        r#"{"nodes": [{"id": 0, "c": "WCET", "period": "PERIOD"}, {"id": 1, "c": "WCET"}]}"#,
    ),
    ("g.yaml", "{t: 'PERIOD', vertices: [{id: 0, c: 'WCET'}, {id: 1, c: 'WCET'}]}"),
    (
        "g.yaml",
        "{dag_period: 'PERIOD', tasks_wcet: ['WCET', 'WCET'], adjacency_matrix: [[0, 0], [0, 0]]}",
    ),
    ("g.gml", "graph [ directed 1 period PERIOD node [ id 0 C WCET ] node [ id 1 C WCET ] ]"),
    ("g.csv", "name,wcet,period\n0,WCET,PERIOD\n1,WCET,PERIOD"),
    (
        "g.graphml",
        "<graphml><graph period='PERIOD'><node id='0' c='WCET'/><node id='1' c='WCET'/></graph></graphml>",
    ),
    (
        "g.tgff",
        "@G 0 {\nPERIOD PERIOD_\nTASK 0 TYPE 0\nTASK 1 TYPE 0\n}\n@PE 0 {\n# type time\n0 WCET\n}",
    ),
];

fn filled(text: &str, period: &str, wcet: &str) -> String {
    let mark = if text.contains("PERIOD_") { "PERIOD_" } else { "PERIOD" };
    text.replace(mark, period).replace("WCET", wcet)
}

fn read(name: &str, text: &str, options: ReadOptions) -> Result<Loaded, String> {
    let options = ReadOptions { unit: Some(1), ..options };
    formats::parse(text.as_bytes(), name, &options).map_err(|error| error.to_string())
}

/// The options with this table of costs, and the table's notes.
fn costs(table: &str) -> (ReadOptions, Vec<String>) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(table.as_bytes()).unwrap();
    let (costs, notes) = formats::read_costs(file.path(), Some(1)).unwrap();
    (ReadOptions { costs, ..ReadOptions::default() }, notes)
}

#[test]
fn the_options_supply_and_replace_times() {
    let options = ReadOptions { period: Some(90), wcet: Some(5), ..costs("b,7\nc,8").0 };
    let text = "digraph { period=1s; a -> b -> c; c [wcet=1s]; d [wcet=2] }";
    let loaded = read("g.dot", text, options).unwrap();
    assert_eq!(sketch(&loaded.tasks[0]), "a=5 b=7 c=8 d=2 a>b b>c");
    assert_eq!(loaded.tasks[0].deadline(), Some(90));
    assert_eq!(notes(&loaded), ["--wcet gave 5 ns to 1 node without a WCET: `a`"]);

    let error = formats::read(&[fixture("camera.toml")], &costs("blurr,1").0).unwrap_err();
    assert_eq!(error.to_string(), "--costs lists `blurr`, which is no node; did you mean `blur`?");
}

#[test]
fn a_placeholder_is_refused_only_if_nothing_replaces_it() {
    for (name, text) in GRAPHS {
        for placeholder in ["0", "-1", "TBD"] {
            let text = filled(text, placeholder, "3ns");
            let option = ReadOptions { period: Some(40), ..ReadOptions::default() };
            assert_eq!(read(name, &text, option).expect(&text).tasks[0].period(), Some(40));
            for options in [ReadOptions::default(), costs("0,1").0] {
                assert!(read(name, &text, options).unwrap_err().contains("the period"), "{text}");
            }
        }
    }
}

#[test]
fn a_table_of_costs_replaces_every_time_that_it_has() {
    let (options, notes) =
        costs("name,wcet,period,deadline,actual,owner\n0,4,70,60,2,me\n1,5,70,0,,");
    assert!(notes[0].ends_with("ignored each deadline that is no positive time"));
    assert!(notes[1].ends_with("ignored columns: `owner`"));
    for (name, text) in GRAPHS {
        for text in [filled(text, "9ns", "1ns"), filled(text, "0", "-1")] {
            let task = &read(name, &text, options.clone()).expect(&text).tasks[0];
            assert_eq!(
                (&*sketch(task), task.period(), task.deadline()),
                ("0=4 1=5", Some(70), Some(60))
            );
            assert_eq!(task.actual(0), &Actual::Fixed(2));
        }
    }
}

#[test]
fn a_table_of_costs_may_tell_tasks_apart() {
    let text = "digraph x { a } digraph y { a }";
    let loaded = read("g.dot", text, costs("task,name,wcet\nx,a,1\ny,a,2").0).unwrap();
    assert_eq!(Vec::from_iter(loaded.tasks.iter().map(sketch)), ["a=1", "a=2"]);
    let error = read("g.dot", text, costs("task,name,wcet\nx,a,1\ny,a,2\nz,a,3").0).unwrap_err();
    assert!(error.starts_with("--costs lists `a` of task `z`"), "{error}");
    let loaded = read("g.dot", "digraph { a }", costs("Task ID,Vertex ID,WCET\n7,a,1").0).unwrap();
    assert_eq!(notes(&loaded), ["the rows of --costs for task `7` are used for `g`"]);
}

#[test]
fn a_table_that_matches_no_node_is_shown_beside_the_nodes() {
    for (name, text) in [("g.dot", "digraph { a -> b }"), ("g.yaml", "nodes: [a, b]")] {
        let error = read(name, text, costs("1,10\n2,20").0).unwrap_err();
        let cause = "neither the graph nor --costs has a WCET for nodes `a` and `b`; the table lists `1` and `2`, which this graph does not have";
        assert!(error.ends_with(cause), "{error}");
    }
}

#[test]
fn labels_are_wcets_only_if_they_do_not_count_and_no_option_says_otherwise() {
    let wcet = || ReadOptions { wcet: Some(8), ..ReadOptions::default() };
    for numbered in
        ["a [label=1] b [label=0]", "a [label=1] b [label=2]", "v7 [label=7] v20 [label=20]"]
    {
        let text = format!("digraph {{ {numbered} }}");
        assert!(refusal("g.dot", &text).contains("has no WCETs"));
        assert_eq!(read("g.dot", &text, wcet()).unwrap().tasks[0].dag().wcets(), [8, 8]);
    }
    let text = "digraph { a [label=1] b [label=3] }";
    assert_eq!(sketch(&read("g.dot", text, ReadOptions::default()).unwrap().tasks[0]), "a=1 b=3");
    let loaded = read("g.dot", text, wcet()).unwrap();
    assert_eq!(sketch(&loaded.tasks[0]), "a=8 b=8");
    assert!(notes(&loaded)[0].contains("--wcet is used in their place"));
}

#[test]
fn an_option_without_effect_gets_a_note() {
    let options =
        ReadOptions { wcet: Some(1), table: Some("0".into()), split: true, ..Default::default() };
    let notes = read("g.dot", "digraph { a [wcet=2] }", options).unwrap().notes;
    let options =
        Vec::from_iter(notes.iter().map(|note| note.split_once(" is not used").unwrap().0));
    assert_eq!(options, ["--wcet", "--table", "--split"]);
}

fn split(name: &str, text: &str) -> Loaded {
    read(name, text, ReadOptions { split: true, ..ReadOptions::default() }).unwrap()
}

#[test]
fn split_makes_a_task_for_each_period_with_links_and_chains() {
    let text = std::fs::read_to_string(fixture("rates.yaml")).unwrap();
    let whole = read("g.yaml", &text, ReadOptions::default()).unwrap();
    assert!(whole.tasks.len() == 1 && notes(&whole)[0].contains("--split"));

    let loaded = split("g.yaml", &text);
    let tasks = Vec::from_iter(loaded.tasks.iter().map(|t| (sketch(t), t.period(), t.deadline())));
    assert_eq!(
        tasks,
        [
            ("wheel=1 fuse=2 brake=3 wheel>fuse fuse>brake".into(), Some(20), Some(150)),
            ("radar=4 track=6 map=1 radar>track map>track".into(), Some(100), Some(150)),
        ]
    );
    assert_eq!(wires(&loaded), "g-100ns.track>g-20ns.fuse g-100ns-20ns:g-100ns,g-20ns<=150");
}

#[test]
fn a_route_may_return_to_a_task_and_end_at_an_inner_deadline() {
    let loaded = split("g.csv", "name,wcet,after,period,deadline\na,1,,9,\nb,1,a,5,30\nc,1,b,9,");
    assert_eq!(
        wires(&loaded),
        "g-9ns.a>g-5ns.b g-5ns.b>g-9ns.c g-9ns-5ns:g-9ns,g-5ns<=30 g-9ns-5ns-9ns:g-9ns,g-5ns,g-9ns"
    );
}

#[test]
fn too_many_routes_give_links_without_chains_and_say_so() {
    let row = |n: usize| format!("n{n},1,n{} n{},{}\n", n - 1, n - 2, 10 + n);
    let rows: String = (2..40).map(row).collect();
    let loaded = split("g.csv", &format!("name,wcet,after,period\nn0,1,,10\nn1,1,,11\n{rows}"));
    assert_eq!(
        (loaded.tasks.len(), loaded.wiring.links.len(), loaded.wiring.chains.len()),
        (40, 76, 0)
    );
    assert!(notes(&loaded)[0].contains("made no chains"));
}
