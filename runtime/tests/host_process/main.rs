//! A run beside whatever else its process does. Most of that affects the whole process, so each
//! test has one to itself.

#[path = "../common/mod.rs"]
mod common;

mod callbacks;
mod guarantees;
mod process;
mod worker_start;

use std::process::Command;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use dagtime::{Builder, Runtime, Task};

const PATIENCE: Duration = Duration::from_secs(20);

/// Runs the calling test again in a new process, which calls `test` and may use `SCHED_FIFO`.
fn alone(test: impl FnOnce()) {
    const MARK: &str = "DAGTIME_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let Some(_turn) = common::realtime() else { return };
    let name = std::thread::current().name().unwrap().to_owned();
    let output = Command::new("timeout")
        .args(["-s", "KILL", "40"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", &name])
        .env(MARK, "1")
        .output()
        .unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && out.contains("1 passed"), "{}\n{out}{err}", output.status);
}

/// A periodic task of one node.
fn task(name: &str, mut node: impl FnMut() + Clone + Send + 'static) -> Task {
    let mut task = Task::new(name).period(Duration::from_millis(10));
    task.node("a").wcet(Duration::from_millis(1)).run(move |(), ()| node());
    task
}

fn on_one_core(node: impl FnMut() + Clone + Send + 'static) -> Builder {
    Runtime::builder().task(task("t", node)).cores(1)
}

fn receive<T>(receiver: &Receiver<T>) -> T {
    receiver.recv_timeout(PATIENCE).unwrap()
}

fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn mentions(lines: &[String], words: &str) -> bool {
    lines.iter().any(|line| line.contains(words))
}

/// The ids of this process's threads whose name passes `test`.
fn threads(test: impl Fn(&str) -> bool) -> Vec<i32> {
    let folders = std::fs::read_dir("/proc/self/task").unwrap().map(|it| it.unwrap().path());
    let named = folders.filter(|folder| {
        std::fs::read_to_string(folder.join("comm")).is_ok_and(|name| test(name.trim()))
    });
    named.map(|folder| folder.file_name().unwrap().to_str().unwrap().parse().unwrap()).collect()
}

fn workers() -> Vec<i32> {
    threads(|name| name.strip_prefix("dagtime-").is_some_and(|it| it.parse::<usize>().is_ok()))
}

/// Arithmetic whose results depend on the floating-point mode.
mod float {
    use std::hint::black_box;

    unsafe extern "C" {
        safe fn fesetround(mode: libc::c_int) -> libc::c_int;
    }

    /// Sets flush-to-zero where we know how, and rounds other than to the nearest.
    pub fn change_mode() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: it loads the default MXCSR, with flush-to-zero added.
        unsafe {
            std::arch::asm!("ldmxcsr [{}]", in(reg) &0x9f80_u32)
        };
        // `FE_TOWARDZERO` on x86, on Arm, and elsewhere.
        assert!([0xc00, 0xc0_0000, 1].into_iter().any(|mode| fesetround(mode) == 0));
    }

    pub fn results() -> [u32; 2] {
        [black_box(f32::MIN_POSITIVE) / 2.0, black_box(1.0_f32) / 3.0].map(f32::to_bits)
    }
}
