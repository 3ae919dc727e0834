//! Jitter, offsets, memory sizes, links and chains in files.

use dagtime::internals::formats::{self, ReadOptions};

use crate::{fixture, load, notes, parse, refusal, wires};

const TWO: &str = "[[task]]\nname = 'a'\nnodes.x.wcet = '1ms'\n\
                   [[task]]\nname = 'b'\nnodes.out.wcet = '1ms'\n";
const LINK: &str =
    "[[link]]\nfrom = { task = 'a', node = 'x' }\nto = { task = 'b', node = 'out' }\n";

#[test]
fn the_task_file_gives_each_key() {
    let loaded = load(fixture("linked.toml"));
    let [sonar, helm, _] = &loaded.tasks[..] else { panic!() };
    assert_eq!((sonar.jitter(), sonar.offset()), (2_000_000, None));
    assert_eq!((helm.jitter(), helm.offset()), (0, Some(5_000_000)));
    assert_eq!([sonar.memory(0), sonar.memory(1), helm.memory(0)], [3 << 19, 0, 64_000]);
    assert_eq!(
        wires(&loaded),
        "sonar.range>helm.turn helm.turn>log.store avoid:sonar,helm<=30000000 record:helm,log"
    );
}

#[test]
fn each_of_tomls_spellings_gives_the_same_link() {
    for text in [
        format!("{LINK}{TWO}"),
        format!(
            "{TWO}[[link]]\nfrom.task = 'a'\nfrom.node = 'x'\n[link.to]\ntask = 'b'\nnode = 'out'"
        ),
        format!(
            "link = [{{ from.task = 'a', from.node = 'x', to = {{ task = 'b', node = 'out' }} }}]\n{TWO}"
        ),
    ] {
        assert_eq!(wires(&parse("no-extension", &text)), "a.x>b.out", "{text}");
    }
}

#[test]
fn each_mistake_has_its_place() {
    let chain = |rest: &str| format!("{LINK}[[chain]]\nname = 'c'\n{rest}");
    for (text, message) in [
        (LINK.replace("'b'", "'c'"), "9:15: there is no task `c`; the tasks are `a` and `b`"),
        (LINK.replace("'out'", "'otu'"), "9:27: task `b` has no node `otu`; did you mean `out`?"),
        (LINK.replace("from", "form"), "8:1: unknown key `form`; did you mean `from`?"),
        (LINK.replace(", node = 'x'", ""), "7:3: a link's `from` needs a task and a node"),
        ("[[link]]\nfrom = 'a.x'".into(), "8:8: a link's `from` needs a task and a node"),
        ("[link]".into(), "7:2: each link starts with `[[link]]`"),
        ("[[links]]".into(), "7:3: unknown key `links`; did you mean `link`?"),
        (LINK.repeat(2), "10:3: the link from node `x` of task `a` to node `out` of task `b` is"),
        (chain("tasks = ['b', 'a']"), "10:3: chain `c` needs a link from task `b` to task `a`"),
        (chain("tasks = ['a', 'z']"), "12:15: there is no task `z`"),
        (chain(""), "10:3: chain `c` has no tasks"),
        (chain("name = 'd'"), "12:1: `name` is given twice"),
        (chain("deadline = 5"), "12:12: the chain's deadline, `5`, has no unit"),
        ("[[chain]]\ntasks = ['a']".into(), "7:3: this chain has no `name`"),
        ("jitter = '-1ms'".into(), "7:10: the jitter, `-1ms`, is negative"),
        ("nodes.out.memory = 4".into(), "7:20: the memory of node `out`, `4`, has no unit"),
        ("nodes.out.memory = 4MiB".into(), "7:20: a size stands in quotes"),
        ("nodes.out.memory = '5GiB'".into(), "7:20: the memory of node `out`, `5GiB`, is more"),
    ] {
        let found = refusal("t.toml", format!("{TWO}{text}"));
        assert!(found.starts_with(&format!("t.toml:{message}")), "{found}");
    }
}

#[test]
fn each_file_keeps_its_wiring_when_names_are_numbered() {
    let files = ["camera.toml", "linked.toml", "linked.toml"].map(fixture);
    let loaded = formats::read(&files, &ReadOptions::default()).unwrap();
    loaded.wiring.check(&loaded.tasks).unwrap();
    let wires = wires(&loaded);
    assert!(
        wires.contains(" sonar-2.range>helm-2.turn ") && wires.ends_with("record-2:helm-2,log-2")
    );
}

#[test]
fn picking_tasks_keeps_their_wiring_and_names_what_goes() {
    let mut loaded = load(fixture("linked.toml"));
    loaded.keep(&["log".into(), "helm".into()]).unwrap();
    assert_eq!(wires(&loaded), "helm.turn>log.store record:helm,log");
    assert!(loaded.notes[0].contains("1 link ") && loaded.notes[1].ends_with(": `avoid`"));
}

#[test]
fn other_tools_keys_of_the_same_names_are_ignored_with_a_note() {
    let loaded = parse("g.dot", "digraph { offset=-3; a [wcet=1, memory=big] }");
    assert_eq!(
        notes(&loaded),
        ["ignored graph attributes: `offset`", "ignored node attributes: `memory`"]
    );
}

#[test]
fn the_reference_system_has_its_17_steps() {
    let loaded = load(fixture("../../../../examples/tasks/reference-system.toml"));
    let wcets = Vec::from_iter(loaded.tasks.iter().flat_map(|task| task.dag().wcets()).copied());
    assert_eq!(wcets, [4_500_000; 17]);
    assert_eq!((loaded.wiring.links.len(), loaded.wiring.chains.len()), (7, 2));
}
