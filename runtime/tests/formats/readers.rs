//! What each format's files mean, and what the user is told about them.

use dagtime::internals::formats::{self, ReadOptions};
use dagtime::internals::model::Actual;

use crate::{fixture, graph, load, notes, parse, sketch};

pub const CAMERAS: [&str; 8] = [
    "camera.toml",
    "camera.dot",
    "camera.yaml",
    "camera.json",
    "twice.json",
    "camera.gml",
    "camera.csv",
    "rtdag.yaml",
];
const NO_UNIT: &str = "times have no unit, so 1 is taken as 1 µs; --unit sets another";

#[test]
fn every_format_gives_the_same_task() {
    for name in CAMERAS {
        let task = &load(fixture(name)).tasks[0];
        let expected = "grab=3000000 blur=1500000 détect=2000000 fuse=800000 \
                        grab>blur grab>détect blur>fuse détect>fuse";
        assert_eq!(sketch(task), expected, "{name}");
        assert_eq!(
            (task.period(), task.deadline()),
            (Some(20_000_000), Some(16_000_000)),
            "{name}"
        );
    }
}

#[test]
fn the_content_shows_the_format_where_the_extension_does_not() {
    for name in CAMERAS.into_iter().chain(["diamond.stg", "set.yaml", "dagbench.json"]) {
        let bytes = std::fs::read(fixture(name)).unwrap();
        assert_eq!(
            parse("g.txt", &bytes).tasks,
            parse(&format!("g.{}", name.rsplit('.').next().unwrap()), &bytes).tasks
        );
    }
}

#[test]
fn a_task_file_may_take_any_shape_that_toml_allows() {
    for text in [
        "[[task]]\n[task.nodes.z]\nwcet = '1ns'\nafter = ['a']\n[task.nodes.a]\nwcet = '2ns'",
        "[task]\nnodes.z.wcet = '1ns'\nnodes.a = {wcet = '2ns'}\nnodes.z.after = [\n'a', # x\n]",
        "task = [{nodes = {z = {wcet = '1ns', after = ['a']}, a.wcet = \"\\u0032ns\"}}]",
        "[[TASK]]\n[Task.Nodes]\nz = { WCET = '1 NS', After = ['A'] }\na = { wcet = '2ns' }",
    ] {
        assert_eq!(graph("g.toml", text), "z=1 a=2 a>z", "{text}");
    }
}

#[test]
fn an_stg_file_keeps_its_dummies_and_takes_the_unit() {
    let options = ReadOptions { unit: Some(20), ..ReadOptions::default() };
    let loaded = formats::read(&[fixture("diamond.stg")], &options).unwrap();
    assert_eq!(sketch(&loaded.tasks[0]), "0=0 1=600 2=300 3=400 4=160 5=0 0>1 1>2 1>3 2>4 3>4 4>5");
    assert!(loaded.notes.is_empty());
    assert_eq!(notes(&load(fixture("diamond.stg"))), [NO_UNIT]);

    let costs = parse("g.stg", "1\n0 0 0\n1 5 1\n0 9\n2 0 1\n1 9\n");
    assert_eq!(sketch(&costs.tasks[0]), "0=0 1=5 2=0 0>1 1>2");
    assert_eq!(notes(&costs), ["ignored the communication costs on the edges"]);
}

#[test]
fn a_task_set_has_a_task_for_each_entry() {
    let loaded = load(fixture("set.yaml"));
    let tasks: Vec<_> =
        loaded.tasks.iter().map(|t| (t.name(), sketch(t), t.period(), t.deadline())).collect();
    assert_eq!(
        tasks,
        [
            ("set-1", "0=7000 1=9500 0>1".into(), Some(50_000), Some(45_000)),
            ("set-2", "0=11000".into(), Some(80_000), Some(120_000)),
        ]
    );
    assert_eq!(notes(&loaded), [NO_UNIT, "ignored core affinities: `p` and `s`"]);
}

#[test]
fn wcets_round_up_and_periods_down() {
    let labels = load(fixture("labels.dot"));
    assert_eq!(sketch(&labels.tasks[0]), "0=7000 1=9001 0>1");
    assert_eq!(
        (labels.tasks[0].period(), labels.tasks[0].deadline()),
        (Some(50_000), Some(45_500))
    );
    assert_eq!(notes(&labels).iter().filter(|note| note.contains("were rounded")).count(), 1);

    let bench = load(fixture("dagbench.json"));
    assert_eq!(bench.tasks[0].name(), "demo.pair");
    assert_eq!(sketch(&bench.tasks[0]), "load=100 store=301 load>store");
    assert!(notes(&bench).contains(&"ignored communication costs: `size`"));
}

#[test]
fn measured_times_give_the_wcet_and_are_kept() {
    let options = ReadOptions { unit: Some(7), ..ReadOptions::default() };
    let loaded = formats::read(&[fixture("autoware/graphs/brake.yaml")], &options).unwrap();
    let task = &loaded.tasks[0];
    assert_eq!(sketch(task), "0=410250 1=7000 0>1");
    assert_eq!(task.actual(0), &Actual::Samples([120_500, 410_250, 98_000].into()));
    assert_eq!((task.period(), task.deadline()), (Some(10_000_000), Some(8_000_000)));
    assert_eq!(notes(&loaded)[1], "--unit 7 ns is not used: the times have their own units");
}

#[test]
fn of_several_values_the_safe_one_counts() {
    let text = "nodes:\n- {id: a, c: 1, C: 3, period: 90, deadline: 70}\n\
                - {id: b, c: 2, period: 50, deadline: 80}\nlinks: [[a, b], [a, b]]";
    let loaded = parse("g.yaml", text);
    assert_eq!(sketch(&loaded.tasks[0]), "a=3 b=2 a>b");
    assert_eq!((loaded.tasks[0].period(), loaded.tasks[0].deadline()), (Some(50), Some(70)));
    assert_eq!(
        notes(&loaded),
        [
            "where a node has several WCETs, the largest is used",
            "an edge that is given several times counts once",
            "task `g` has several periods, from 50 ns to 90 ns; the shortest is used, unless --split makes a task for each",
            "task `g` has several deadlines, from 70 ns to 80 ns; the shortest is used",
        ]
    );
}

#[test]
fn what_is_ignored_is_reported_once() {
    let text = "nodes:\n- {id: a, wcet: 1, Weight: 5, perod: 9}\n- {id: b, wcet: 2, Weight: 6}\n\
                links: []";
    let expected = [
        "`perod` is not known; did you mean `period`?",
        "ignored node fields: `Weight` and `perod`",
    ];
    assert_eq!(notes(&parse("g.yaml", text)), expected);
    assert_eq!(
        notes(&load(fixture("rtdag.yaml"))),
        [
            "ignored communication costs: the sizes in `adjacency_matrix`",
            "ignored the deadlines of single nodes: `tasks_rel_deadline`",
            "ignored core affinities: `tasks_affinity`",
        ]
    );
}

#[test]
fn node_link_files_may_vary() {
    let named = "unit: us\nnodes:\n  a: {wcet: 1}\n  b: {wcet_ms: 2, after: [a]}";
    assert_eq!(graph("g.yaml", named), "a=1000 b=2000000 a>b");
    let tuples = r#"{"nodes": [{"id": [0, 1], "cost": 4}], "links": []}"#;
    assert_eq!(graph("g.json", tuples), "(0, 1)=4");
    assert_eq!(parse("g.json", format!("{tuples}\n{tuples}")).tasks.len(), 2);
    let gml = parse("g.gml", "graph [ directed 1 T -1 node [ id 7 C 2 ] ]");
    assert_eq!((sketch(&gml.tasks[0]), gml.tasks[0].period()), ("7=2".into(), None));
}

#[test]
fn a_misspelt_key_gets_a_hint_in_the_note_or_the_error() {
    let json = r#"{"nodes": [{"id": "a", "wcet": 1}, {"id": "b", "wcet": 2, "aftr": ["a"]}]}"#;
    assert!(notes(&parse("g.json", json)).contains(&"`aftr` is not known; did you mean `after`?"));
    let hint = "`wect` is not known; did you mean `wcet`?";
    assert!(notes(&parse("g.dot", "digraph { node [wcet=1] b [wect=2] }")).contains(&hint));
    assert!(crate::refusal("g.dot", "digraph { a [wcet=3] b [wect=2] }").ends_with(hint));
}

#[test]
fn beside_a_vertex_id_a_task_id_names_the_task() {
    let table = "Task ID,Vertex ID,WCET,Successors\n4,0,1,[1]\n4,1,2,[]\n5,0,3,[]";
    let tasks = parse("g.csv", table).tasks;
    let tasks = Vec::from_iter(tasks.iter().map(|task| (task.name(), sketch(task))));
    assert_eq!(tasks, [("4", "0=1 1=2 0>1".into()), ("5", "0=3".into())]);
    let yaml = "nodes: [{task_id: 4, vertex_id: 0, c: 1}, {task_id: 4, vertex_id: 1, c: 2}]";
    let task = &parse("g.yaml", yaml).tasks[0];
    assert_eq!((task.name(), &*sketch(task)), ("4", "0=1 1=2"));
    assert_eq!(graph("g.csv", "Task ID,Name,WCET,After\n1,a,1,\n2,b,2,1"), "a=1 b=2 a>b");
}

#[test]
fn a_header_is_found_although_its_column_of_names_is_not_known() {
    let table = "Plan,time\nStep,Duration,Depends on\nsaw,3,\nglue,4,saw";
    for name in ["g.csv", "no-extension"] {
        let loaded = parse(name, table);
        assert_eq!(sketch(&loaded.tasks[0]), "saw=3 glue=4 saw>glue");
        assert!(notes(&loaded).contains(&"the nodes' names are taken from column `Step`"));
    }
}

#[test]
fn a_known_format_that_is_not_read_is_named() {
    for (name, text, format) in [
        (
            "w.dax",
            "<?xml version='1.0'?>\n<!-- made -->\n<adag name='w'><job id='a'/></adag>",
            "DAX",
        ),
        ("w.graphml", "<adag/>", "DAX"),
        ("m.amxmi", "<am:Amalthea xmi:version='2.0'/>", "Amalthea"),
        (
            "w.json",
            r#"{"schemaVersion": "1.5", "workflow": {"specification": {"tasks": []}}}"#,
            "WfCommons",
        ),
        ("r.json", r#"{ /* x */ "tasks": {"thread0": {"run": 100,}}, "global": {}}"#, "rt-app"),
        (
            "j.csv",
            "Task ID, Job ID, Arrival min, Arrival max, Cost min, Cost max, Deadline, Priority\n1, 1, 0, 0, 1, 2, 10, 10",
            "job set",
        ),
    ] {
        let message = crate::refusal(name, text);
        assert!(message.contains(format) && message.contains("does not read"), "{message}");
    }
}
