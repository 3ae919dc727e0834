//! What Linux is asked for, one concept a file.

mod affinity;
mod awake;
mod claim;
mod clock;
mod confined;
mod cpus;
mod float;
mod fork;
pub mod futex;
mod group;
mod machine;
mod memory;
mod pause;
mod setting;
mod signal;
mod spawn;
mod thread;

pub use awake::KeepAwake;
pub use claim::CpuClaim;
pub use clock::{Usage, after, now};
pub use cpus::{allowed_cpus, choose_cpus, current_cpu, parse_cpu_list};
pub use float::restore_float_mode;
pub use fork::Process;
pub use group::{GroupId, Role, ThreadGroup, WorkerHook};
pub use machine::{Bandwidth, Machine, explain_denied, format_cpus, rttime_limit_us};
#[cfg(feature = "internals")]
pub use machine::{Cgroup, Cpu, Denial, IdleState, Privileges};
pub use memory::LockedMemory;
pub use pause::PauseDetector;
#[cfg(feature = "cli")]
pub use signal::is_ignored;
#[cfg(feature = "internals")]
pub use spawn::prepare_worker;
pub use spawn::{highest_priority, probe_realtime, step_aside, thread_builder};
pub use thread::{Class, Thread};
