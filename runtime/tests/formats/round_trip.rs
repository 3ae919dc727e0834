//! What a writer writes reads back as the same tasks, without a note.

use dagtime::internals::formats::{self, ReadOptions, is_unprintable};
use dagtime::internals::model::{Actual, Chain, Dag, Endpoint, Link, Task, Wiring};
use proptest::collection::{hash_set, vec};
use proptest::prelude::*;

use crate::{fixture, load, sketch};

fn name() -> impl Strategy<Value = String> {
    let awkward = [
        "", "i", "I", "G", "node", "null", "1", "p0x1", "%1", "&#92;", "\\", "\\N", "a\r\n", "<b>",
    ];
    prop_oneof![
        proptest::sample::select(awkward.to_vec()).prop_map(String::from),
        "[ -~]{0,6}",
        vec(any::<char>(), 0..5).prop_map(String::from_iter),
    ]
}

fn time() -> impl Strategy<Value = u64> {
    (0..1_u64 << 56, 0..57).prop_map(|(nanos, shift)| nanos >> shift)
}

fn task() -> impl Strategy<Value = Task> {
    let actual = prop_oneof![
        Just(Actual::Wcet),
        time().prop_map(Actual::Fixed),
        vec(time(), 1..20).prop_map(|samples| Actual::Samples(samples.into())),
    ];
    let limit = || proptest::option::of(time().prop_map(|nanos| nanos + 1));
    let nodes = (hash_set(name(), 1..10), vec((time(), actual, any::<u8>()), 10));
    (nodes, vec((0..10_usize, 0..10_usize), 0..25), limit(), limit()).prop_map(
        |((names, nodes), edges, period, deadline)| {
            let mut names = Vec::from_iter(names);
            names.sort();
            // Ordered by a random rank, so that edges also point to earlier nodes.
            let edges = edges
                .into_iter()
                .filter(|&(a, b)| a.max(b) < names.len() && nodes[a].2 < nodes[b].2)
                .collect();
            let dag =
                Dag::new(names.into_iter().zip(nodes.iter().map(|node| node.0)).collect(), edges);
            let mut task = Task::new("", dag.unwrap());
            task.dag().nodes().for_each(|node| task.set_actual(node, nodes[node].1.clone()));
            task = period.into_iter().fold(task, |task, period| task.with_period(period).unwrap());
            deadline.into_iter().fold(task, |task, deadline| task.with_deadline(deadline).unwrap())
        },
    )
}

/// A task with a jitter, an offset and a node's memory, each of which may be absent.
fn full_task() -> impl Strategy<Value = Task> {
    let memory = (0..=4096_u64, 0..=20).prop_map(|(size, shift)| size << shift);
    (task(), time(), proptest::option::of(time()), memory).prop_map(
        |(mut task, jitter, offset, memory)| {
            task.set_memory(0, memory);
            offset.into_iter().fold(task.with_jitter(jitter).unwrap(), |task, offset| {
                task.with_offset(offset).unwrap()
            })
        },
    )
}

fn set() -> impl Strategy<Value = (Vec<Task>, Wiring)> {
    let links = vec((any::<[usize; 4]>(), name(), proptest::option::of(time())), 0..4);
    (hash_set(name(), 1..4), vec(full_task(), 3), links).prop_map(|(names, tasks, links)| {
        let tasks: Vec<_> =
            names.into_iter().zip(tasks).map(|(name, task)| task.with_name(name)).collect();
        let end = |task: usize, node: usize| {
            let task = task % tasks.len();
            Endpoint { task, node: node % tasks[task].dag().node_count() }
        };
        let mut builder = Wiring::builder(&tasks);
        for ([a, b, c, d], name, deadline) in links {
            let (from, to) = (end(a, b), end(c, d));
            // What the builder refuses is left out.
            _ = builder.add_link(Link { from, to });
            _ = builder.add_chain(Chain { name, tasks: vec![from.task, to.task], deadline });
        }
        let wiring = builder.finish();
        (tasks, wiring)
    })
}

fn check(name: &str, text: &str, tasks: &[Task], wiring: &Wiring) {
    assert!(!text.contains(|c| c != '\n' && is_unprintable(c)));
    for name in [name, "no-extension"] {
        let loaded = formats::parse(text.as_bytes(), name, &ReadOptions::default()).expect(text);
        assert_eq!((&loaded.tasks[..], &loaded.wiring), (tasks, wiring), "{text}");
        assert!(
            loaded.notes.iter().all(|note| note.contains("samples exceed")),
            "{:?}",
            loaded.notes
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(128))]

    #[test]
    fn toml((tasks, wiring) in set()) {
        let text = formats::write_toml(&tasks) + &formats::write_toml_wiring(&tasks, &wiring);
        check("t.toml", &text, &tasks, &wiring);
        prop_assert!(text.parse::<toml::Table>().is_ok());
    }

    #[test]
    fn json((tasks, wiring) in set()) {
        check("t.json", &formats::write_json(&tasks, &wiring), &tasks, &wiring);
    }

    #[test]
    fn dot((tasks, wiring) in set()) {
        let path = |task: &Task| task.dag().edges().take(1).map(|(a, b)| vec![a, b]).collect::<Vec<_>>();
        let text = formats::write_dot(&tasks, &wiring, &Vec::from_iter(tasks.iter().map(path)), 2);
        check("t.dot", &text, &tasks, &wiring);
    }
}

/// These files are as the first release wrote them. They must never be changed.
#[test]
fn files_of_version_1_still_open() {
    for name in ["v1/tasks.toml", "v1/tasks.dot", "v1/tasks.json"] {
        let [first, second] = &load(fixture(name)).tasks[..] else { panic!("{name}") };
        assert_eq!(
            (first.name(), first.period(), first.explicit_deadline()),
            ("a\\b", Some(5_000_000), None)
        );
        assert_eq!(sketch(first), "in=1500 \"out\"=7 in>\"out\"");
        assert_eq!(first.actual(0), &Actual::Samples([1500, 900].into()));
        assert_eq!(first.actual(1), &Actual::Fixed(9));
        assert_eq!((second.period(), second.deadline()), (None, Some(2_000_000_000)));
    }
}
