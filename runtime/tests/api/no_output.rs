//! Nodes that have nothing to pass on.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use dagtime::internals::record::Run;
use dagtime::{Link, Outcome, Policy, Task, ThisJob};

use crate::{builder, common, ms, us};

#[test]
fn only_the_nodes_after_it_are_skipped_and_the_logs_pass_the_audit() {
    let Some(_turn) = common::realtime() else { return };
    for policy in [Policy::Paths, Policy::Shaped, Policy::Stealing] {
        let mut task = Task::new("t").period(ms(10));
        let (input, trigger) = task.input(0_u64);
        let runs = Arc::new(AtomicU64::new(0));
        let gate = task.node("gate").wcet(us(100)).reads((ThisJob, input)).writes(0);
        let gate = gate.run(
            |(job, input), out| {
                if input % 2 == 0 { *out = *input } else { job.discard_output() }
            },
        );
        // Wider than the cores, so that `shaped` adds edges from skipped nodes to others.
        let [gated, free] = [("gated", gate), ("free", input)].map(|(name, from)| {
            let runs = runs.clone();
            let node = task.node(name).wcet(us(100)).reads(from).writes(vec![0; 3]);
            node.run_chunks(1, move |from, _, chunk| {
                runs.fetch_add(1, SeqCst);
                chunk[0] = *from;
            })
        });
        let join = task.node("join").wcet(us(100)).reads((gated, free)).writes(0);
        let join = join.run(|(gated, free), sum| *sum = gated.iter().chain(free).sum());
        let (caller, gates, frees) =
            (task.caller(trigger, join), task.results(gate), task.results(free));
        let folder = tempfile::tempdir().unwrap();
        let runtime = builder(task).policy(policy).logs(folder.path()).start().unwrap();
        for number in 0..10 {
            let reply = caller.call(Duration::MAX, |input| *input = number).unwrap();
            assert_eq!(reply.value().copied(), (number % 2 == 0).then_some(6 * number));
        }
        let summary = runtime.stop().unwrap();
        assert_eq!(runs.load(SeqCst), 10 * 3 + 5 * 3);
        assert_eq!(
            (summary.tasks()[0].count(Outcome::Completed), gates.lost(), frees.lost()),
            (10, 0, 0)
        );
        for (number, (gate, free)) in (0..).zip(gates.zip(frees)) {
            assert_eq!(gate.job().outcome(), Outcome::Completed);
            assert_eq!(gate.value().copied(), (number % 2 == 0).then_some(number));
            assert_eq!(free.value(), Some(&vec![number; 3]));
        }

        let slices = folder.path().join("slices.csv");
        let logged = std::fs::read_to_string(&slices).unwrap();
        assert_eq!(logged.matches(",no-output,").count(), 5);
        let breaches = |text: String| {
            std::fs::write(&slices, text).unwrap();
            let (found, _) = Run::open(folder.path()).unwrap().audit(Some(1_000_000_000)).unwrap();
            assert_eq!(found.audited, 10);
            found.examples.len()
        };
        assert_eq!(breaches(logged.clone()), 0, "{policy}");
        // Nodes are missing although they had their input; nodes ran although they had none.
        assert!(breaches(logged.replace(",no-output,", ",finished,")) > 0);
        assert!(breaches(logged.replace(",finished,", ",no-output,")) > 0);
    }
}

#[test]
fn a_loop_has_no_output_if_one_chunk_has_none() {
    let Some(_turn) = common::realtime() else { return };
    let mut task = Task::new("t").period(ms(10));
    let (input, trigger) = task.input(0_usize);
    let parts = task.node("part").wcet(us(10)).reads((ThisJob, input)).writes(vec![0; 3]);
    let parts =
        parts.run_chunks(
            1,
            |(job, input), start, chunk| {
                if start == *input { job.discard_output() } else { chunk[0] = *input }
            },
        );
    let (caller, link) = (task.caller(trigger, parts), Link::for_vec());
    task.publish(parts, link);
    let mut reader = Task::new("reader").period(ms(10));
    let (_, trigger) = reader.input(());
    let copy = reader.node("copy").wcet(us(10)).reads(link).writes(vec![0; 3]);
    let copy = copy.run(|newest, copy| copy.copy_from_slice(&newest));
    let read = reader.caller(trigger, copy);
    let _runtime = builder(task).task(reader).start().unwrap();
    // Each input, the call's output, and what the link then holds.
    for (input, output, linked) in [(7, Some(7), 7), (0, None, 7), (2, None, 7), (8, Some(8), 8)] {
        let reply = caller.call(Duration::MAX, |it| *it = input).unwrap();
        assert_eq!(reply.value().cloned(), output.map(|it| vec![it; 3]));
        assert_eq!(read.call(Duration::MAX, |()| ()).unwrap().value(), Some(&vec![linked; 3]));
    }
}
