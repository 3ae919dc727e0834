//! Links between tasks that are built in code, and chains through them.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use dagtime::{Builder, Chain, ErrorKind, Link, Outcome, Runtime, Task, ThisJob};

use crate::{builder, common, ms, until, us};

/// What one job of the slow reader saw.
#[derive(Debug)]
struct Seen {
    /// The writer's newest job to have started, before the reading node began.
    started: u64,
    from: Option<u64>,
    whole: bool,
}

#[test]
fn a_slow_reader_gets_whole_values_of_the_newest_completed_job() {
    let Some(_turn) = common::realtime() else { return };
    const INITIAL: u64 = u64::MAX;
    let (link, started) = (Link::new(), Arc::new(AtomicU64::new(0)));

    let mut writer = Task::new("writer").period(ms(1)).offset(ms(20));
    let (fill, count) = (writer.node("fill").wcet(us(200)).reads(ThisJob), started.clone());
    let value = fill.writes([INITIAL; 512]).run(move |job, value| {
        count.store(job.job(), SeqCst);
        value.fill(job.job());
    });
    // These jobs fail only after they have written their value.
    let check = writer.node("check").wcet(us(50)).reads(value);
    check.try_run(|value, ()| if value[0] % 3 == 2 { Err("planted".into()) } else { Ok(()) });
    writer.publish(value, link);

    // Its jobs overlap, and each holds its value while the writer runs more jobs than there are buffers.
    let mut reader = Task::new("reader").period(ms(5)).deadline(ms(15));
    let (seen, count) = (Arc::new(Mutex::new(Vec::new())), started.clone());
    let before = reader.node("before").wcet(us(50)).writes(0);
    let before = before.run(move |(), before| *before = count.load(SeqCst));
    let log = seen.clone();
    reader.node("hold").wcet(us(200)).reads((ThisJob, before, link)).run(
        move |(job, before, value), ()| {
            let (expected, since, mut whole) = (value.job(), started.load(SeqCst), true);
            until(|| {
                whole &= std::hint::black_box(*value) == [expected.unwrap_or(INITIAL); 512];
                started.load(SeqCst) >= since + 10 || job.cancelled()
            });
            assert_eq!([value.get().is_some(), value.age().is_some()], [expected.is_some(); 2]);
            log.lock().unwrap().push(Seen { started: *before, from: expected, whole });
        },
    );

    let completed = Arc::new(Mutex::new(Vec::new()));
    let log = completed.clone();
    let builder = builder(writer).task(reader).grace(ms(10)).on_job(move |job| {
        if job.task() == "writer" && job.outcome() == Outcome::Completed {
            log.lock().unwrap().push(job.number());
        }
    });
    let runtime = builder.start().unwrap();
    until(|| seen.lock().unwrap().len() >= 100);
    let summary = runtime.stop().unwrap();
    let failed = [0, 1].map(|task| summary.tasks()[task].count(Outcome::Failed));
    assert!(failed[0] > 0 && failed[1] == 0, "{summary}");

    let (seen, completed) = (seen.lock().unwrap(), completed.lock().unwrap());
    for seen in seen.iter() {
        assert!(seen.whole, "{seen:?}");
        assert!(seen.from.is_none_or(|job| completed.contains(&job)), "{seen:?}");
        // The writer has one slot, so each of its jobs ends before the next one starts.
        let due = completed.iter().copied().filter(|&job| job < seen.started).max();
        assert!(seen.from >= due, "{seen:?} is older than {due:?}");
    }
    assert!(seen.iter().any(|seen| seen.from.is_none()));
    assert!(seen.iter().filter(|seen| seen.from.is_some()).count() >= 50);
}

#[test]
fn a_published_output_still_serves_its_node_its_successors_and_its_results() {
    let Some(_turn) = common::realtime() else { return };
    let (count_link, row_link, back) = (Link::new(), Link::for_vec(), Link::new());
    let mut source = Task::new("source").period(ms(4)).buffers(64);
    let count = source.node("count").wcet(us(100)).writes(0_u64).run(|(), count| *count += 1);
    let row = source.node("row").wcet(us(100)).reads(count).writes(vec![0; 7]);
    let row = row.run_chunks(2, |count, _, chunk| chunk.fill(*count));
    let echo = source.node("echo").wcet(us(100)).reads(back).writes(0_u64);
    let echo = echo.run(|back, echo| *echo = *back);
    source.publish(count, count_link);
    source.publish(row, row_link);
    let (rows, echoes) = (source.results(row), source.results(echo));

    let mut builder = builder(source).jobs(30);
    for name in ["near", "far"] {
        let mut task = Task::new(name).period(ms(5));
        let node = task.node("read").wcet(us(100)).reads((count_link, row_link)).writes(0);
        let copy = node.run(|(count, row), copy| {
            assert_eq!(*count, count.job().map_or(0, |job| job + 1));
            assert_eq!(*row, [row.job().map_or(0, |job| job + 1); 7]);
            *copy = *count;
        });
        if name == "far" {
            task.publish(copy, back);
        }
        builder = builder.task(task);
    }
    let round = Chain::new("round", ["source", "far", "source"]);
    let summary = builder.chain(round).start().unwrap().wait().unwrap();
    assert!(summary.tasks().iter().all(|it| it.count(Outcome::Completed) == 30), "{summary}");
    assert!(summary.chains()[0].measured() > 0, "{summary}");
    let rows: Vec<_> = rows.map(|row| row.value().unwrap().clone()).collect();
    assert_eq!(rows, Vec::from_iter((1..=30).map(|count| vec![count; 7])));
    let echoes: Vec<_> = echoes.map(|echo| *echo.value().unwrap()).collect();
    assert!(echoes.is_sorted() && echoes[29] > 0, "{echoes:?}");
}

#[test]
fn a_values_age_counts_from_its_writers_release() {
    let Some(_turn) = common::realtime() else { return };
    let link = Link::new();
    let mut writer = Task::new("writer").period(ms(100));
    let (_, write) = writer.input(());
    let done = writer.node("write").wcet(ms(1)).synthetic();
    writer.publish(done, link);
    let mut written = writer.results(done);
    let mut reader = Task::new("reader").period(ms(100));
    let (_, read) = reader.input(());
    let age = reader.node("read").wcet(ms(1)).reads(link).writes(None);
    let age = age.run(|value, age| *age = value.age());
    let mut ages = reader.results(age);

    let _runtime = builder(writer).task(reader).start().unwrap();
    let mut age = || *read.release(|()| ()).map(|_| ages.next()).unwrap().unwrap().value().unwrap();
    assert_eq!(age(), None);
    let before = std::time::Instant::now();
    std::thread::sleep(ms(20));
    write.release_at(before, |()| ()).unwrap();
    written.next().unwrap();
    let age = age().unwrap();
    // The runtime converts `before` to its own clock, to within the time that this takes.
    assert!(ms(20) <= age && age <= before.elapsed() + ms(20), "{age:?}");
}

fn writer(name: &str, link: Link<u8>) -> Task {
    let mut task = Task::new(name).period(ms(100));
    let output = task.node("scan").wcet(ms(20)).writes(0).run(|(), _| ());
    task.publish(output, link);
    task
}

fn reader(link: Link<u8>) -> Task {
    let mut task = Task::new("control").period(ms(10));
    task.node("steer").wcet(ms(1)).reads(link).run(|_, ()| ());
    task
}

fn pair(change: impl FnOnce(Task, Link<u8>) -> Task) -> Builder {
    let link = Link::new();
    Runtime::builder().cores(2).task(writer("lidar", link)).task(change(reader(link), link))
}

#[test]
fn a_chains_deadline_is_met_by_an_offset_unless_one_is_given() {
    let chain = Chain::new("steering", ["lidar", "control"]).deadline(ms(21));
    let analysis = pair(|task, _| task).chain(chain.clone()).analyze().unwrap();
    let ([lidar, control], [bounds]) = (analysis.tasks(), analysis.chains()) else { panic!() };
    assert_eq!([lidar.response_bound(), control.response_bound()], [ms(20), ms(1)]);
    assert_eq!([bounds.latency_bound(), bounds.reaction_bound()], [ms(21), ms(121)]);
    assert_eq!((bounds.name(), bounds.deadline()), ("steering", Some(ms(21))));
    assert!(analysis.to_string().contains("chain steering: latency bound 21 ms"), "{analysis}");

    let late = || pair(|task, _| task.offset(ms(3)));
    assert_eq!(late().analyze().unwrap().tasks()[1].offset(), ms(3));
    let fixed = |link| [writer("lidar", link).offset(ms(0)), reader(link).offset(ms(3))];
    let builder = fixed(Link::new()).into_iter().fold(Runtime::builder().cores(2), Builder::task);
    let refusal = builder.chain(chain).analyze().unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::NotAdmitted);
    assert!(refusal.to_string().contains("chain `steering`"), "{refusal}");
}

#[test]
fn each_mistake_is_named() {
    let with = |add: fn(&mut Task, Link<u8>)| {
        pair(|mut task, link| {
            add(&mut task, link);
            task
        })
    };
    let chained = |tasks: [&str; 2]| with(|_, _| ()).chain(Chain::new("c", tasks));
    let cases = [
        (
            with(|task, _| task.read_link("steer", Link::<u8>::new()).unwrap()),
            "node `steer` of task `control` reads a link that no task of this runtime writes",
        ),
        (
            with(|task, link| task.write_link("steer", link, 0).unwrap()),
            "two writers, node `scan` of task `lidar` and node `steer` of task `control`",
        ),
        (
            with(|task, _| {
                let own = Link::new();
                task.write_link("steer", own, 0).unwrap();
                task.read_link("steer", own).unwrap();
            }),
            "stays within one task",
        ),
        (
            with(|task, link| _ = task.node("n").wcet(ms(1)).after(link).synthetic()),
            "node `n` cannot wait for a link",
        ),
        (
            with(|task, link| {
                task.node("l")
                    .wcet(ms(1))
                    .reads(link)
                    .writes(vec![0; 2])
                    .run_chunks(1, |_, _, _| ());
            }),
            "the chunks of loop `l`",
        ),
        (
            with(|task, _| task.publish(Task::new("t").node("n").synthetic(), Link::new())),
            "a handle of another task",
        ),
        (
            with(|task, _| {
                let input = task.input(0).0;
                task.publish(input, Link::new());
            }),
            "not the job's input",
        ),
        (chained(["lidr", "control"]), "chain `c`: there is no task `lidr`; did you mean `lidar`?"),
        (chained(["control", "lidar"]), "needs a link from task `control` to task `lidar`"),
        (
            with(|task, _| _ = task.input(())).chain(Chain::new("c", ["lidar", "control"])),
            "no longest gap",
        ),
        (pair(|task, _| task.offset(std::time::Duration::MAX)), "the offset"),
    ];
    for (builder, words) in cases {
        let error = builder.analyze().unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(words), "{error}");
    }
    let unread = builder(writer("lidar", Link::new())).analyze().unwrap();
    assert!(unread.to_string().contains("a link that no task of this runtime reads"), "{unread}");
}
