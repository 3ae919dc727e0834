//! A link's buffers, between a fast writer and slow readers.

#[expect(dead_code, reason = "withholding touches nothing that readers see")]
#[path = "../../src/links/buffers.rs"]
mod buffers;

use buffers::Buffers;
use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::thread;

use crate::sys;

#[test]
fn no_buffer_is_written_while_it_is_read_and_no_reader_goes_back() {
    for readers in [1, 2] {
        let mut model = loom::model::Builder::new();
        model.preemption_bound = Some(5 - readers - readers / 2);
        model.check(move || {
            let values = (0..Buffers::count(1, readers)).map(|_| UnsafeCell::new(None));
            let link = Arc::new((Buffers::new(1, readers), values.collect::<Vec<_>>()));
            let reader = |slot| {
                let link = link.clone();
                let read = move || {
                    link.0.take_newest(slot);
                    let value = link.0.value(slot);
                    // SAFETY: loom checks that no write can come at the same time.
                    assert_eq!(link.1[value.buffer].with(|job| unsafe { *job }), value.from);
                    link.0.give_back(slot);
                    value.from
                };
                thread::spawn(move || assert!(read() <= read()))
            };
            let threads: Vec<_> = (0..readers).map(reader).collect();
            for job in 0..3 {
                // SAFETY: loom checks that no read can come at the same time.
                link.1[link.0.write_buffer(0)].with_mut(|it| unsafe { *it = Some((job, 7)) });
                link.0.mark_written(0, job);
                link.0.publish(0, job, 7);
            }
            threads.into_iter().for_each(|thread| thread.join().unwrap());
            link.0.take_newest(0);
            assert_eq!(link.0.value(0).from, Some((2, 7)));
        });
    }
}
