//! TGFF files, and the choice among their tables.

use dagtime::internals::formats::{self, ReadOptions};

use crate::{fixture, graph, notes, parse, refusal, sketch};

fn kiln(table: Option<&str>) -> Result<formats::Loaded, dagtime::Error> {
    let options =
        ReadOptions { unit: Some(1), table: table.map(String::from), ..Default::default() };
    formats::read(&[fixture("kiln.tgff")], &options)
}

#[test]
fn the_first_table_that_has_every_type_is_used_and_named() {
    let loaded = kiln(None).unwrap();
    let tasks = Vec::from_iter(
        loaded.tasks.iter().map(|t| (t.name(), sketch(t), t.period(), t.deadline())),
    );
    let first = "load=10 heat=70 turn=25 cool=10 load>heat load>turn heat>cool";
    assert_eq!(
        tasks,
        [
            ("kiln-0", first.into(), Some(300), Some(250)),
            ("kiln-1", "weigh=25".into(), Some(600), Some(600))
        ]
    );
    assert_eq!(
        notes(&loaded),
        [
            "the WCETs are taken from column `exec_time` of table `PE 1`; --table chooses among `PE 0`, `PE 1` and `PE 2`",
            "where a type has several versions, the longest time is used",
            "ignored soft deadlines: `d0_1`",
            "ignored tables: `COMMUN 0`, `PE 0` and `PE 2`",
            "ignored columns: `power`",
        ]
    );
    let text = std::fs::read(fixture("kiln.tgff")).unwrap();
    assert_eq!(parse("kiln", text).tasks, loaded.tasks);
}

#[test]
fn the_user_can_choose_the_table_and_its_column() {
    for (table, wcet) in [("PE 2", 6), ("@pe2", 6), ("2", 6), ("PE 1 power", 3)] {
        assert_eq!(kiln(Some(table)).unwrap().tasks[1].dag().wcets(), [wcet], "{table}");
    }
    let error = |table| kiln(Some(table)).unwrap_err().to_string();
    assert!(error("PE 0").contains(":7:7: node `heat` has no WCET"));
    assert!(error("PE 12").ends_with("the file has `PE 0`, `PE 1` and `PE 2`"));
}

#[test]
fn other_labels_and_columns_are_understood() {
    let start = "@GRAPH 0\n{\nAPERIODIC\ntask a type 0 host 1\n}\n";
    for table in [
        "@CORE 0 {\n# type version valid task_time preempt_time\n0 0 1 9e1 5\n}",
        "@computation_cost 0 {\n# type version left right\n0 0 90 3\n}",
    ] {
        assert_eq!(graph("g.tgff", &format!("{start}{table}")), "a=90");
    }
}

#[test]
fn each_mistake_has_its_place() {
    let table = "}\n@PE 0 {\n# type exec_time\n0 1\n}";
    for (rest, message) in [
        (format!("ARK e FROM a TO a\n{table}"), "3:1: unknown key `ARK`; did you mean `ARC`?"),
        (
            format!("ARC e FROM a b\n{table}"),
            "3:14: not valid TGFF: expected `ARC name FROM task TO task`",
        ),
        (format!("ARC e FROM a TO b\n{table}"), "3:17: there is no node `b`"),
        (format!("HARD_DEADLINE d ON b AT 5\n{table}"), "3:20: there is no node `b`"),
        (format!("PERIOD 0.0009\n{table}"), "3:8: the period must be at least 1 ns; if 1 means"),
        (table.replace("0 1", "0 0 1"), "6:1: this row has 3 values, but the table has 2 columns"),
        (table.replace("0 1", "0 -1"), "6:3: the time of type `0`, `-1`, is negative"),
        (String::new(), "1:2: this block is never closed"),
        ("}\nTASK b TYPE 0".into(), "4:1: not valid TGFF: expected a line such as"),
    ] {
        let found = refusal("g.tgff", format!("@TASK_GRAPH 0 {{\nTASK a TYPE 0\n{rest}"));
        assert!(found.starts_with(&format!("g.tgff:{message}")), "{found}");
    }
}
