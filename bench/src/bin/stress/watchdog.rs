//! Ends the program if a round makes no progress, and says where each thread is.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

pub struct Watchdog {
    stages: Sender<(u64, &'static str)>,
}

impl Watchdog {
    pub fn start(limit: Duration) -> Self {
        let (stages, news) = mpsc::channel();
        std::thread::spawn(move || {
            let Ok(mut last) = news.recv() else { return };
            loop {
                last = match news.recv_timeout(limit) {
                    Ok(stage) => stage,
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => break,
                };
            }
            let (seed, stage) = last;
            eprintln!("error: seed {seed}: still {stage} after {limit:?}");
            list_threads();
            std::process::exit(1);
        });
        Self { stages }
    }

    /// Reports progress, after which the limit counts anew.
    pub fn enter(&self, seed: u64, stage: &'static str) {
        let _ = self.stages.send((seed, stage));
    }
}

fn list_threads() {
    for thread in std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten() {
        let read = |name| std::fs::read_to_string(thread.path().join(name)).unwrap_or_default();
        let stat = read("stat");
        // The fields of proc_pid_stat(5).
        let field = |number: usize| stat.split(' ').nth(number - 1).unwrap_or("?");
        let [name, state, cpu, priority] = [2, 3, 39, 40].map(field);
        eprintln!("{name} {state} on CPU {cpu} at priority {priority}, in {}", read("wchan"));
    }
}
