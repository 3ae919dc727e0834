//! Public files from other tools, in the folder `$DAGTIME_CORPUS`, give their known values.

use std::io::Write;
use std::path::PathBuf;

use dagtime::internals::analysis::longest_path;
use dagtime::internals::formats::{self, ReadOptions};

use crate::load;

fn corpus() -> Option<PathBuf> {
    let folder = std::env::var_os("DAGTIME_CORPUS").map(PathBuf::from).filter(|path| path.is_dir());
    if folder.is_none() {
        _ = writeln!(
            std::io::stderr(),
            "skipped a test of public files: DAGTIME_CORPUS names no folder"
        );
    }
    folder
}

/// File, task, the unit of the figures in ns; nodes, volume, longest path, period and deadline.
const VALUES: &[(&str, usize, u64, [u64; 5])] = &[
    ("stg/robot.stg", 0, 1000, [90, 2483, 569, 0, 0]),
    ("stg/sparse.stg", 0, 1000, [98, 1936, 122, 0, 0]),
    ("stg/fpppp.altered-header.stg", 0, 1000, [336, 7129, 1062, 0, 0]),
    ("rd-gen/awkernel_TU0.3_dag_0.yaml", 0, 1000, [11, 30, 23, 100, 34]),
    ("rd-gen/awkernel_TU1.5_dag_1.yaml", 0, 1000, [7, 75, 73, 50, 87]),
    ("rd-gen/chain_base_format.yaml", 0, 1000, [22, 366, 177, 50, 0]),
    ("rd-gen/fan_in_fan_out_format.yaml", 0, 1000, [20, 590, 210, 0, 402]),
    ("autoware/autoware_dags/control.yaml", 0, 1, [5, 39062613, 32418015, 30000000, 30000000]),
    (
        "autoware/autoware_dags/perception.yaml",
        0,
        1,
        [34, 1774635385, 1147693668, 100000000, 300000000],
    ),
    ("dag-scheduling/taskset.yaml", 0, 1000, [4, 11, 8, 20, 20]),
    ("dag-scheduling/taskset.yaml", 1, 1000, [6, 21, 14, 30, 30]),
    ("dag-scheduling/taskset.yaml", 2, 1000, [3, 6, 6, 30, 30]),
    ("dag-scheduling/test0.dot", 0, 1, [12, 671000, 331000, 1605450, 603859]),
    ("rtdag/minimal.yaml", 0, 1000, [4, 2000, 1500, 3000, 3000]),
    ("rtdag/cpu-overload.yaml", 0, 1000, [6, 384000, 99000, 300000, 300000]),
    ("gml/Tau_0.gml", 0, 1000, [38, 9997, 2892, 0, 0]),
    ("dot/daggen-20.dot", 0, 1000, [20, 5039082389184, 1844256943279, 0, 0]),
    ("dot/weighted-pipeline.dot", 0, 1000, [21, 200, 95, 0, 0]),
    ("dagbench/cholesky_4.json", 0, 1000, [20, 132, 70, 0, 0]),
];

#[test]
fn each_file_gives_its_values() {
    let Some(corpus) = corpus() else { return };
    for &(file, task, unit, [nodes, times @ ..]) in VALUES {
        let task = &load(corpus.join(file)).tasks[task];
        let (dag, period, deadline) = (task.dag(), task.period(), task.explicit_deadline());
        let found = [dag.volume(), longest_path(dag), period.unwrap_or(0), deadline.unwrap_or(0)];
        assert_eq!(
            (dag.node_count() as u64, found),
            (nodes, times.map(|time| time * unit)),
            "{file}"
        );
    }
}

#[test]
fn gpt2_gives_its_values_to_four_decimals_of_a_millisecond() {
    let Some(corpus) = corpus() else { return };
    let options = ReadOptions { unit: Some(1_000_000), ..ReadOptions::default() };
    let loaded = formats::read(&[corpus.join("dagbench/gpt2_tensor_sh12_decode.json")], &options);
    let dag = loaded.unwrap().tasks[0].dag().clone();
    assert_eq!(dag.node_count(), 327);
    // Each node is rounded up by less than 1 ns.
    for (found, known) in [(dag.volume(), 75_816_500), (longest_path(&dag), 33_314_900)] {
        assert!((known - 50..known + 50 + 327).contains(&found), "{found}");
    }
}

#[test]
fn each_stg_file_gives_the_critical_path_in_its_trailer() {
    let Some(corpus) = corpus() else { return };
    let mut checked = 0;
    for folder in ["stg", "stg-random"].map(|name| corpus.join(name)) {
        for task in load(folder.clone()).tasks {
            let text =
                std::fs::read_to_string(folder.join(format!("{}.stg", task.name()))).unwrap();
            let line = text.lines().find(|line| line.contains("CP Length")).unwrap();
            let length: u64 = line.rsplit(':').next().unwrap().trim().parse().unwrap();
            assert_eq!(longest_path(task.dag()), length * 1000, "{}", task.name());
            checked += 1;
        }
    }
    assert!(checked >= 63);
}

#[test]
fn the_cyclic_and_the_cost_free_graph_are_refused() {
    let Some(corpus) = corpus() else { return };
    let read = |file: &str, wcet| {
        formats::read(&[corpus.join(file)], &ReadOptions { wcet, ..ReadOptions::default() })
    };
    assert!(
        read("dot/taskflow-cyclic.dot", None).unwrap_err().to_string().contains("has a cycle: ")
    );
    let message = read("dot/ros2-reference-system.dot", None).unwrap_err().to_string();
    assert!(message.contains("has no WCETs") && message.contains("--costs"));
    // Graphviz counts the same nodes and visible edges.
    let loaded = read("dot/ros2-reference-system.dot", Some(1)).unwrap();
    assert_eq!((loaded.tasks[0].dag().node_count(), loaded.tasks[0].dag().edge_count()), (24, 29));
}

#[test]
fn rd_gens_chains_split_into_two_linked_tasks() {
    let Some(corpus) = corpus() else { return };
    let options = ReadOptions { split: true, ..ReadOptions::default() };
    let loaded = formats::read(&[corpus.join("rd-gen/chain_base_format.yaml")], &options).unwrap();
    let tasks =
        Vec::from_iter(loaded.tasks.iter().map(|task| (task.period(), task.dag().node_count())));
    assert_eq!(tasks, [(Some(50_000), 12), (Some(100_000), 10)]);
    assert_eq!(loaded.tasks.iter().map(|task| task.dag().volume()).sum::<u64>(), 366_000);
    assert_eq!((loaded.wiring.links.len(), &loaded.wiring.chains[0].tasks[..]), (3, &[1, 0][..]));
}

/// `failing/expected.json` gives each file's options, and its values or a word of its refusal.
#[cfg(feature = "cli")]
#[test]
fn the_files_that_were_once_misread_give_their_values() {
    use serde_json::{Map, Value};

    let Some(folder) = corpus().map(|corpus| corpus.join("failing")) else { return };
    let expected = std::fs::read(folder.join("expected.json")).unwrap();
    let expected: Map<String, Value> = serde_json::from_slice(&expected).unwrap();
    assert!(expected.len() >= 9);
    for (file, expected) in expected {
        let args = expected["args"].as_array().unwrap().iter().map(|arg| arg.as_str().unwrap());
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_dagtime"));
        command.args(["analyze", &file, "--cores", "2", "--json"]).args(args).current_dir(&folder);
        let output = command.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        if let Some(word) = expected["refuse"].as_str() {
            assert!(output.status.code() == Some(2) && message.contains(word), "{file}: {message}");
            continue;
        }
        let found: Value = serde_json::from_slice(&output.stdout).expect(&message);
        for (key, value) in expected.as_object().unwrap().iter().filter(|(key, _)| *key != "args") {
            assert_eq!(found["tasks"][0].get(key), Some(value), "{file}: {key}");
        }
    }
}
