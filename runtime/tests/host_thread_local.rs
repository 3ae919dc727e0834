//! glibc takes a thread's thread-local data out of its stack. Every thread of a program has that
//! data, so this has a file of its own.

use std::cell::Cell;
use std::hint::black_box;
use std::time::Duration;

use dagtime::{Outcome, Runtime, Task};

thread_local! {
    /// Nearly all of a default stack.
    static LARGE: [Cell<u8>; 1800 << 10] = const { [const { Cell::new(0) }; 1800 << 10] };
}

fn use_a_mebibyte_of_stack() {
    black_box(&mut [0_u8; 1 << 20]);
    LARGE.with(|large| black_box(large)[0].set(1));
}

#[test]
fn nodes_and_hooks_have_their_whole_stacks() {
    let mut task = Task::new("t").period(Duration::from_millis(5));
    task.node("a").wcet(Duration::from_millis(1)).run(|(), ()| use_a_mebibyte_of_stack());
    let builder = Runtime::builder().task(task).cores(1).jobs(2).require_realtime(false);
    let runtime = builder.keep_awake(true).on_job(|_| use_a_mebibyte_of_stack()).start().unwrap();
    assert_eq!(runtime.wait().unwrap().tasks()[0].count(Outcome::Completed), 2);
}
