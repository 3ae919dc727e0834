//! The baseline: a `SCHED_FIFO` thread for each node, which the kernel places on the cores.
//!
//! The hot path's nodes have the highest priority, and the others follow by their task's rate. A
//! node's message is visible as soon as the node ends, even to other tasks. Each latency ends with
//! the last node of its chain.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Barrier, Mutex, OnceLock};
use std::thread::{self, Thread};

use anyhow::{Context, Result};
use dagtime::internals::formats::Loaded;
use dagtime::internals::model::{Endpoint, MILLISECOND, Nanos};
use dagtime::internals::os;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::time::TimeSpec;
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};
use nix::unistd::Pid;

use crate::system::Message;

const HOT_PRIORITY: u8 = 80;

/// The end of one job of a node, from the start of the run, and the newest scan that it used.
pub type End = (Nanos, Option<u64>);

#[derive(Default)]
struct Node {
    thread: OnceLock<Thread>,
    /// How many of its jobs have ended.
    done: AtomicU64,
    /// `None` before the first.
    message: Mutex<Option<Message>>,
    ends: Mutex<Vec<End>>,
}

struct Run<'a> {
    file: &'a Loaded,
    /// By task and node.
    nodes: Vec<Vec<Node>>,
    duration: Nanos,
}

/// Runs the tasks of `file` for `duration`. Returns every node's ends, by task and node. The hot path
/// is made of `hot` and the nodes before it.
pub fn run(
    file: &Loaded,
    hot: Endpoint,
    cpus: &[usize],
    duration: Nanos,
) -> Result<Vec<Vec<Vec<End>>>> {
    let nodes = file.tasks.iter().map(|task| task.dag().nodes().map(|_| Node::default()).collect());
    let run = &Run { file, nodes: nodes.collect(), duration };
    let all = (0..file.tasks.len())
        .flat_map(|task| file.tasks[task].dag().nodes().map(move |node| Endpoint { task, node }));
    let all: Vec<_> = all.collect();
    let (ready, start, failure) = (&Barrier::new(all.len()), &OnceLock::new(), &OnceLock::new());
    thread::scope(|scope| {
        for at in all {
            scope.spawn(move || {
                run.node(at).thread.get_or_init(thread::current);
                if let Err(error) = seize(cpus, priority(file, hot, at)) {
                    _ = failure.set(error.to_string());
                }
                if ready.wait().is_leader() {
                    start.get_or_init(|| os::now() + 10 * MILLISECOND);
                }
                if failure.get().is_none() {
                    run.serve(at, at.task == hot.task, *start.wait());
                }
            });
        }
    });
    failure.get().map_or(Ok(()), |error| Err(anyhow::anyhow!("{error}")))?;
    let ends = |node: &Node| node.ends.lock().expect("no node panicked").clone();
    Ok(run.nodes.iter().map(|nodes| nodes.iter().map(ends).collect()).collect())
}

fn priority(file: &Loaded, hot: Endpoint, at: Endpoint) -> u8 {
    fn leads_to(file: &Loaded, from: Endpoint, to: Endpoint) -> bool {
        let mut next = file.tasks[from.task].dag().successors(from.node).iter();
        from == to || next.any(|&node| leads_to(file, Endpoint { node, ..from }, to))
    }
    let faster = file.tasks.iter().filter(|task| task.period() < file.tasks[at.task].period());
    if leads_to(file, at, hot) { HOT_PRIORITY } else { HOT_PRIORITY - 1 - faster.count() as u8 }
}

fn seize(cpus: &[usize], priority: u8) -> Result<()> {
    let mut set = CpuSet::new();
    cpus.iter().try_for_each(|&cpu| set.set(cpu))?;
    sched_setaffinity(Pid::from_raw(0), &set).context("cannot confine a thread to the CPUs")?;
    let seized = os::Thread::current().set_class(os::Class::Fifo(priority));
    seized.with_context(|| format!("cannot use SCHED_FIFO at priority {priority}"))
}

impl Run<'_> {
    fn node(&self, at: Endpoint) -> &Node {
        &self.nodes[at.task][at.node]
    }

    /// One node's thread. The sources of the lidar's task take the scans.
    fn serve(&self, at: Endpoint, scans: bool, start: Nanos) {
        let (task, own) = (&self.file.tasks[at.task], self.node(at));
        let period = task.period().expect("every task of the file has a period");
        let sibling = |&node| self.node(Endpoint { node, ..at });
        let before: Vec<_> = task.dag().predecessors(at.node).iter().map(sibling).collect();
        let linked = self.file.wiring.links.iter().filter(|link| link.to == at);
        let inputs: Vec<_> =
            linked.map(|link| self.node(link.from)).chain(before.clone()).collect();
        let jobs = self.duration.div_ceil(period);
        let (mut ends, mut message) = (Vec::with_capacity(jobs as usize), Message::EMPTY);
        for job in 0..jobs {
            if before.is_empty() {
                sleep_until(start + job * period);
            }
            while before.iter().any(|node| node.done.load(Acquire) <= job) {
                thread::park();
            }
            let scan = |node: &&Node| node.message.lock().ok()?.as_ref()?.checked_scan();
            let taken = (scans && before.is_empty()).then_some(job);
            message.work(inputs.iter().filter_map(scan).max().or(taken));
            *own.message.lock().expect("no node panicked") = Some(message);
            ends.push((os::now() - start, message.scan));
            own.done.store(job + 1, Release);
            let after = task.dag().successors(at.node).iter().map(sibling);
            after.for_each(|node| node.thread.wait().unpark());
        }
        *own.ends.lock().expect("no node panicked") = ends;
    }
}

fn sleep_until(time: Nanos) {
    let until = TimeSpec::from_duration(std::time::Duration::from_nanos(time));
    while os::now() < time {
        _ = clock_nanosleep(ClockId::CLOCK_MONOTONIC, ClockNanosleepFlags::TIMER_ABSTIME, &until);
    }
}
