//! What Linux is asked for, one concept a file.

mod awake;
mod clock;
mod cpus;
pub mod futex;
mod machine;
mod memory;
#[cfg(feature = "cli")]
mod signal;
mod thread;

pub use awake::KeepAwake;
pub use clock::{Usage, after, now};
pub use cpus::{allowed_cpus, choose_cpus, current_cpu, parse_cpu_list};
pub use machine::{
    Bandwidth, Cgroup, Cpu, Denial, Machine, Privileges, explain_denied, format_cpus,
};
pub use memory::{lock_memory, touch_stack};
#[cfg(feature = "cli")]
pub use signal::is_ignored;
pub use thread::{Class, Thread, highest_priority, prepare_worker, probe_realtime, spawn_worker};
