//! Neither the runtime's threads nor a thread that releases jobs allocate after start-up.
//! The allocator is process-wide, so this has a file of its own.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use dagtime::{
    Builder, ErrorReason, Handle, Link, Outcome, Overload, Policy, ReservationKind, Results,
    Runtime, Task, ThisJob,
};

const JOBS: u64 = 1000;

static COUNTING: AtomicBool = AtomicBool::new(false);
static CALLS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static RELEASING: Cell<bool> = const { Cell::new(false) };
}

/// Workers are `dagtime-0` and so on. The name is the kernel's, since asking `std` could allocate.
fn is_watched() -> bool {
    let mut name = [0_u8; 16];
    // SAFETY: the kernel writes at most 16 bytes.
    unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
    RELEASING.get() || name.starts_with(b"dagtime-") && !name.starts_with(b"dagtime-log")
}

struct Counting;

// SAFETY: it passes each call on. The other methods come through these two.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.fetch_add((COUNTING.load(SeqCst) && is_watched()).into(), SeqCst);
        // SAFETY: the caller's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        CALLS.fetch_add((COUNTING.load(SeqCst) && is_watched()).into(), SeqCst);
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Uses every way of passing data, in a graph wider than the cores and than a deque's first buffer.
/// It returns the output of a loop, and its results.
fn graph(task: &mut Task, width: usize, allocate: bool) -> (Handle<Vec<u64>>, Results<Vec<u64>>) {
    let wcet = Duration::from_micros(2);
    let (gain, _) = task.node("gain").wcet(wcet).latest(vec![2_u64]);
    let parts = task.node("parts").wcet(wcet).reads((ThisJob, gain)).writes(vec![0; width]);
    let parts = parts.run_chunks(1, |(job, gain), _, chunk| {
        chunk.fill(gain[0] * job.input().copied().unwrap_or(job.job()));
    });
    let idle = task.node("idle").wcet(Duration::from_micros(50)).synthetic();
    let sum = task.node("sum").wcet(wcet).reads(vec![parts]).after(idle).writes(vec![0]);
    let sum = sum.run(move |parts, sum| {
        sum[0] = parts.flatten().sum();
        if allocate {
            drop(std::hint::black_box(Box::new(0)));
        }
    });
    (parts, task.results(sum))
}

/// Each kind of link: for a vector, for plain data, and for a function that has no output.
#[derive(Clone, Copy)]
struct Links(Link<Vec<u64>>, Link<u64>, Link<[u64; 8]>);

/// How often a node has found a published value on all three links.
static LINK_READS: AtomicU64 = AtomicU64::new(0);

fn link(task: &mut Task, parts: Handle<Vec<u64>>, own: Links, other: Links) {
    let node = task.node("link").wcet(Duration::from_micros(2));
    let node = node.reads((ThisJob, other.0, other.1)).writes(0);
    let output = node.try_run(move |(job, parts, number), output| {
        *output = job.job();
        job.write_link(own.2)?.fill(job.job());
        let ages = [parts.age(), number.age(), job.read_link(other.2)?.age()];
        LINK_READS.fetch_add(ages.iter().all(Option::is_some).into(), SeqCst);
        Ok(())
    });
    task.publish(parts, own.0);
    task.publish(output, own.1);
    task.write_link("link", own.2, [0; 8]).unwrap();
    task.read_link("link", other.2).unwrap();
}

/// Runs a task that the timer releases, or that this thread does, or both, linked in a loop.
/// Returns the calls.
fn calls(builder: Builder, sources: &[bool], width: usize, allocate: bool) -> u64 {
    let mut builder = builder.cores(2).overload(Overload::Queue(2000));
    let (mut triggers, mut results) = (Vec::new(), Vec::new());
    let links = [(); 2].map(|()| Links(Link::for_vec(), Link::new(), Link::new()));
    for (index, &manual) in sources.iter().enumerate() {
        let period = Duration::from_millis(1);
        let mut task = Task::new(manual.to_string()).period(period).buffers(2 * JOBS as usize);
        triggers.extend(manual.then(|| task.input(0_u64).1));
        let (parts, sums) = graph(&mut task, width, allocate);
        results.push(sums);
        if sources.len() == 2 {
            link(&mut task, parts, links[index], links[1 - index]);
        }
        builder = builder.task(task);
    }
    let runtime = builder.start().unwrap();
    CALLS.store(0, SeqCst);
    COUNTING.store(true, SeqCst);
    for trigger in &triggers {
        RELEASING.set(true);
        (0..JOBS).for_each(|job| _ = trigger.release(|input| *input = job));
        RELEASING.set(false);
    }
    for results in &mut results {
        for result in results.take(JOBS as usize) {
            assert_eq!(result.job().outcome(), Outcome::Completed);
            assert_eq!(result.value().unwrap()[0], 2 * width as u64 * result.job().number());
        }
    }
    // Threads free their own memory when they end.
    COUNTING.store(false, SeqCst);
    assert!(runtime.stop().unwrap().tasks().iter().all(|task| task.jobs() >= JOBS));
    CALLS.load(SeqCst)
}

/// Calls and releases that end in every way but a failure, whose error is the node's to allocate.
fn calls_and_refusals(policy: Policy) -> u64 {
    let (period, forever) = (Duration::from_millis(1), Duration::MAX);
    let mut task = Task::new("called").period(period).buffers(1).overload(Overload::Skip);
    let (input, trigger) = task.input(0_u64);
    static HOLD: AtomicBool = AtomicBool::new(false);
    let half = task.node("half").wcet(period / 10).reads((ThisJob, input)).writes(vec![0]);
    let half = half.run(|(job, input), half| {
        while HOLD.load(SeqCst) {
            std::thread::sleep(Duration::from_micros(100));
        }
        if input % 2 == 0 { half[0] = input / 2 } else { job.discard_output() }
    });
    let caller = task.caller(trigger.clone(), half);
    let runtime = Runtime::builder().task(task).cores(2).policy(policy).start().unwrap();
    let counted = |work: &dyn Fn()| {
        COUNTING.store(true, SeqCst);
        RELEASING.set(true);
        work();
        RELEASING.set(false);
        COUNTING.store(false, SeqCst);
    };
    let reason = |timeout| caller.call(timeout, |input| *input = 0).unwrap_err().reason();
    CALLS.store(0, SeqCst);
    counted(&|| {
        for number in 0..JOBS {
            let reply = caller.call(forever, |input| *input = number).unwrap();
            assert_eq!(reply.value().map(|half| half[0]), (number % 2 == 0).then_some(number / 2));
        }
        let held = caller.call(forever, |input| *input = 0).unwrap();
        HOLD.store(true, SeqCst);
        assert_eq!(reason(period), ErrorReason::Timeout);
        assert_eq!(reason(period), ErrorReason::NoBuffer);
        drop(held);
        assert_eq!(reason(period), ErrorReason::Overload);
        assert_eq!(trigger.release(|_| ()).unwrap_err().reason(), ErrorReason::Overload);
        HOLD.store(false, SeqCst);
    });
    runtime.stop().unwrap();
    counted(&|| assert_eq!(reason(period), ErrorReason::Stopped));
    CALLS.load(SeqCst)
}

#[test]
fn calls_and_their_errors_allocate_nothing() {
    let Some(_turn) = common::realtime() else { return };
    for policy in [Policy::Paths, Policy::Best] {
        assert_eq!(calls_and_refusals(policy), 0, "{policy}");
    }
}

#[test]
fn a_thousand_jobs_allocate_nothing() {
    let Some(_turn) = common::realtime() else { return };
    use Policy::*;
    for policy in [Paths, PathsNp, Ranked, Shaped, Stealing] {
        let width = if policy == Stealing { 100 } else { 6 };
        for manual in [false, true] {
            let builder = Runtime::builder().policy(policy);
            assert_eq!(calls(builder, &[manual], width, false), 0, "{policy}, manual: {manual}");
        }
    }
    for kind in [ReservationKind::Gang, ReservationKind::Ordinary] {
        assert_eq!(
            calls(Runtime::builder().reservation(kind), &[false, true], 6, false),
            0,
            "{kind}"
        );
        assert!(LINK_READS.swap(0, SeqCst) > 0, "{kind}");
    }
    assert!(calls(Runtime::builder(), &[true], 6, true) >= 2 * JOBS, "the count is blind");
}
