//! The simulator's reads follow the rule for links.

use dagtime::internals::analysis::{PlanOptions, plan};
use dagtime::internals::dispatch::{Event, Overrun, Rules};
use dagtime::internals::model::{Actual, Dag, Endpoint, Link, Task, Wiring, Workload};
use dagtime::internals::sim::simulate;

/// Two nodes in a row. The second sometimes overruns so far that its job is cancelled.
fn task(random: &mut fastrand::Rng, index: usize) -> Task {
    let period = random.u64(2..12) * 10;
    let wcets = [(); 2].map(|()| random.u64(1..=period / 7));
    let mut task = Task::new(format!("t{index}"), Dag::numbered(&wcets, &[(0, 1)]).unwrap());
    task.set_actual(1, Actual::Samples(vec![1, wcets[1], wcets[1], 4 * period].into()));
    let task = task.with_period(period).unwrap().with_offset(random.u64(..period)).unwrap();
    task.with_deadline(period * random.u64(1..=3)).unwrap()
}

#[test]
fn a_node_reads_the_newest_job_that_had_completed_when_it_started() {
    let (mut initial, mut written, mut passed_over) = (0, 0, 0);
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let tasks: Vec<_> = (0..3).map(|index| task(&mut random, index)).collect();
        let mut end = |task| Endpoint { task, node: random.usize(..2) };
        let links = Vec::from_iter((0..3).map(|at| Link { from: end(at), to: end((at + 1) % 3) }));
        let wiring = Wiring { links, chains: Vec::new() };
        let options = PlanOptions { wiring, ..PlanOptions::new(1 + seed as usize % 3) };
        let plan = plan(&tasks, &options).unwrap();
        let workload = Workload { seed, least_execution: 0.2, replay: true, ..Workload::default() };
        let rules =
            Rules { jobs: Some(40), overrun: Overrun::Cancel, workload, ..Rules::default() };
        let (mut jobs, mut reads, mut slices) = (Vec::new(), Vec::new(), Vec::new());
        let keep = |event| match event {
            Event::Job(job) => jobs.push(job),
            Event::Read(read) => reads.push(read),
            Event::Slice(slice) => slices.push(slice),
            _ => {}
        };
        simulate(&plan, &rules, keep).unwrap();

        for (index, Link { from, to }) in plan.links.iter().enumerate() {
            for job in jobs.iter().filter(|job| job.task == to.task && job.reason.is_none()) {
                let own = slices
                    .iter()
                    .filter(|it| (it.task, it.job, it.node) == (to.task, job.job, to.node));
                let start = own.map(|slice| slice.start).min().unwrap();
                let own = reads.iter().filter(|read| (read.link, read.job) == (index, job.job));
                let [read] = own.collect::<Vec<_>>()[..] else { panic!("seed {seed}: {job:?}") };
                let ended = || jobs.iter().filter(|it| it.task == from.task && it.end <= start);
                let newest = ended().filter(|it| it.reason.is_none()).map(|it| it.job).max();
                assert_eq!((read.time, read.from_job), (start, newest), "seed {seed}: {read:?}");
                *(if newest.is_some() { &mut written } else { &mut initial }) += 1;
                passed_over += u32::from(ended().map(|it| it.job).max() > newest);
            }
        }
    }
    assert!(
        initial > 20 && written > 2000 && passed_over > 100,
        "{initial} {written} {passed_over}"
    );
}
