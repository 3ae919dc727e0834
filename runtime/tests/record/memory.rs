//! Recording and auditing take the same memory, however many jobs there are.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;

use dagtime::internals::dispatch::Rules;
use dagtime::internals::model::Workload;
use dagtime::internals::record::{Audit, Recorder};
use dagtime::internals::sim;

use crate::support::*;

thread_local! {
    /// The bytes that this thread has allocated and not freed.
    static LIVE: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes every call to the system's allocator, and the counter never allocates.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE.set(LIVE.get() + layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.set(LIVE.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn memory_is_flat_from_two_thousand_jobs_to_twenty_thousand() {
    let plan = Arc::new(dedicated(task("t", dag(&[3, 4], &[(0, 1)]), 5, 15), 2));
    let mut recorder = Recorder::new(plan.clone(), simulated(), None).unwrap();
    let mut audit = Audit::new(&plan, 0);
    let workload = Workload { least_execution: 0.5, ..Workload::default() };
    let (mut early, mut late) = (0, 0);
    let sink = |event| {
        audit.event(&event);
        match recorder.event(event).map(|record| record.end.job) {
            Some(2_000) => early = LIVE.get(),
            Some(19_990) => late = LIVE.get(),
            _ => {}
        }
    };
    sim::simulate(&plan, &Rules { workload, ..jobs(20_000) }, sink).unwrap();
    assert!(early > 0 && late > 0 && late - early < 4096, "{early} {late}");
}

#[test]
fn a_chain_is_measured_in_flat_memory() {
    let plan = Arc::new(crate::chains::linked(&[4, 10, 5], None));
    let mut recorder = Recorder::new(plan.clone(), simulated(), None).unwrap();
    let (mut early, mut late) = (0, 0);
    let sink = |event| match recorder.event(event).map(|record| (record.end.task, record.end.job)) {
        Some((1, 1_000)) => early = LIVE.get(),
        Some((1, 4_990)) => late = LIVE.get(),
        _ => {}
    };
    sim::simulate(&plan, &Rules { duration: Some(50_000 * MS), ..Rules::default() }, sink).unwrap();
    assert!(early > 0 && late > 0 && late - early < 4096, "{early} {late}");
}
