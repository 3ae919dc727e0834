//! What the process may ask of the kernel, and why it may be denied `SCHED_FIFO`.
//!
//! The kernel answers every denial with the same `EPERM`, so the cause is worked out from the
//! conditions that `sched_setscheduler` checks.

use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};
use serde::{Deserialize, Serialize};

use super::tree::field;
use super::{Machine, Tree};

const CAP_IPC_LOCK: u32 = 14;
const CAP_SYS_NICE: u32 = 23;
/// The runtime needs a priority each for preempted workers, running workers and its timer.
const PRIORITIES_NEEDED: u64 = 3;

/// The process's capabilities and limits. A limit of `None` is no limit.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Privileges {
    /// It has `CAP_SYS_NICE` in its own user namespace.
    pub cap_sys_nice: bool,
    /// It has `CAP_IPC_LOCK` in its own user namespace.
    pub cap_ipc_lock: bool,
    /// That namespace is not the machine's, so that neither capability counts.
    pub user_namespace: bool,
    /// A seccomp filter screens its system calls.
    pub seccomp: bool,
    /// The soft `RLIMIT_RTPRIO`, at most 99.
    pub rtprio_limit: u64,
    /// The hard `RLIMIT_RTPRIO`, at most 99.
    pub rtprio_hard_limit: u64,
    /// `RLIMIT_RTTIME`: a real-time thread that runs this long without sleeping is signalled.
    pub rttime_limit_us: Option<u64>,
    /// `RLIMIT_MEMLOCK`.
    pub memlock_limit_bytes: Option<u64>,
}

impl Privileges {
    pub(super) fn read(tree: &Tree) -> Self {
        let status = tree.text("proc/self/status").unwrap_or_default();
        let capabilities = field(&status, "CapEff").and_then(|c| u64::from_str_radix(c, 16).ok());
        let has = |capability: u32| capabilities.unwrap_or(0) >> capability & 1 == 1;
        let limits = tree.text("proc/self/limits").unwrap_or_default();
        let column = |name: &str, column: usize| {
            let row = limits.lines().find_map(|line| line.strip_prefix(name))?;
            row.split_whitespace().nth(column)
        };
        let soft = |name| column(name, 0).and_then(|limit| limit.parse().ok());
        let priority = |which| {
            let limit = column("Max realtime priority", which);
            limit.map_or(0, |limit| limit.parse().unwrap_or(u64::MAX).min(99))
        };
        let identity = ["0", "0", "4294967295"];
        let users = tree.text("proc/self/uid_map");
        Self {
            cap_sys_nice: has(CAP_SYS_NICE),
            cap_ipc_lock: has(CAP_IPC_LOCK),
            user_namespace: tree.has("proc/self/uid_map")
                && !users.unwrap_or_default().split_whitespace().eq(identity),
            seccomp: field(&status, "Seccomp").is_some_and(|mode| mode != "0"),
            rtprio_limit: priority(0),
            rtprio_hard_limit: priority(1),
            rttime_limit_us: soft("Max realtime timeout"),
            memlock_limit_bytes: soft("Max locked memory"),
        }
    }

    /// The highest real-time priority that its capabilities and limits allow; 0 for none.
    pub fn highest_priority(&self) -> u64 {
        if self.cap_sys_nice && !self.user_namespace { 99 } else { self.rtprio_limit }
    }

    /// How many bytes it may lock in memory; `None` for any number.
    pub fn lockable_bytes(&self) -> Option<u64> {
        self.memlock_limit_bytes.filter(|_| !self.cap_ipc_lock || self.user_namespace)
    }
}

/// This process's soft `RLIMIT_RTTIME` at present.
pub fn rttime_limit_us() -> Option<u64> {
    let (soft, _) = getrlimit(Resource::RLIMIT_RTTIME).ok()?;
    (soft != RLIM_INFINITY).then_some(soft as _)
}

/// One reason why `SCHED_FIFO` is denied.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Denial {
    /// What stands in the way.
    pub cause: String,
    /// What to do about it.
    pub fix: String,
}

impl std::fmt::Display for Denial {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}. To fix it, {}", self.cause, self.fix)
    }
}

/// The cause and the fix, given that this process was denied `SCHED_FIFO`.
pub fn explain_denied() -> String {
    let denials = Machine::inspect(&[]).denials();
    denials.iter().map(Denial::to_string).collect::<Vec<_>>().join(". Besides, ")
}

impl Machine {
    /// Given that `SCHED_FIFO` was denied: each cause that the machine's state proves, or else
    /// each that it leaves possible. Never empty.
    pub fn denials(&self) -> Vec<Denial> {
        let proven: Vec<_> =
            self.lacks_privilege().into_iter().chain(self.lacks_budget()).collect();
        if !proven.is_empty() {
            return proven;
        }
        let group = self.cgroup.controlled && self.cgroup.realtime_groups.is_none();
        let group =
            (group && self.throttle.is_some()).then(|| self.controlled_group("probably has"));
        let possible: Vec<_> = self.filtered().into_iter().chain(group).collect();
        if !possible.is_empty() {
            return possible;
        }
        vec![Denial {
            cause: "capabilities, limits and the cgroup all allow SCHED_FIFO, so a security \
                    module or a sandbox probably denies it"
                .into(),
            fix: "look for a denied `setsched` or `sys_nice` in the audit log of SELinux or \
                  AppArmor, or run outside the sandbox"
                .into(),
        }]
    }

    fn lacks_privilege(&self) -> Option<Denial> {
        let privileges = &self.privileges;
        if privileges.highest_priority() >= PRIORITIES_NEEDED {
            return None;
        }
        let limit = format!(
            "RLIMIT_RTPRIO is {}, where at least {PRIORITIES_NEEDED} is needed",
            privileges.rtprio_limit
        );
        let cause = if privileges.user_namespace {
            format!(
                "the process is in a user namespace, as in a rootless container, where \
                 CAP_SYS_NICE does not count, and {limit}"
            )
        } else {
            format!("the process lacks CAP_SYS_NICE, and {limit}")
        };
        let limits_file = "add `USER - rtprio 99` to /etc/security/limits.conf and log in again";
        let fix = if privileges.rtprio_hard_limit >= PRIORITIES_NEEDED {
            format!("raise the soft limit with `ulimit -r {}`", privileges.rtprio_hard_limit)
        } else if privileges.user_namespace {
            format!("on the host {limits_file}, then start the container with `--ulimit rtprio=99`")
        } else if self.container.as_deref() == Some("Kubernetes") {
            "run the container as root, with SYS_NICE in `securityContext.capabilities.add`".into()
        } else if self.container.is_some() {
            "start the container with `--ulimit rtprio=99`, or run as root in one started with \
             `--cap-add SYS_NICE`"
                .into()
        } else if let Some(service) = &self.cgroup.service {
            format!("set `LimitRTPRIO=99` and `RestrictRealtime=no` in {service}")
        } else {
            format!(
                "run as root, or give the program the capability with \
                 `sudo setcap cap_sys_nice+ep PROGRAM`, or {limits_file}"
            )
        };
        Some(Denial { cause, fix })
    }

    fn lacks_budget(&self) -> Option<Denial> {
        let throttle = self.throttle?;
        if self.cgroup.controlled && self.cgroup.realtime_groups == Some(true) {
            return Some(self.controlled_group("has"));
        }
        if throttle.runtime_ns > 0 {
            return None;
        }
        let folder = &self.cgroup.folder;
        Some(match self.cgroup.budget {
            Some(own) if own.runtime_ns == 0 => Denial {
                cause: format!(
                    "the cpu cgroup {folder} has no real-time budget (cpu.rt_runtime_us is 0), \
                     which stops root too"
                ),
                fix: match self.container {
                    Some(_) => "give the container's engine and the container a budget, each \
                                with `--cpu-rt-runtime=950000`"
                        .into(),
                    None => format!(
                        "write a budget such as 950000 to cpu.rt_runtime_us in each cgroup from \
                         the top down to {folder}, or move the process to the root cpu cgroup"
                    ),
                },
            },
            _ => Denial {
                cause: "kernel.sched_rt_runtime_us is 0".into(),
                fix: "run `sudo sysctl kernel.sched_rt_runtime_us=950000`".into(),
            },
        })
    }

    fn controlled_group(&self, has: &str) -> Denial {
        Denial {
            cause: format!(
                "the kernel {has} CONFIG_RT_GROUP_SCHED, and cgroup v2's cpu controller gives {} \
                 no real-time budget, which stops root too",
                self.cgroup.folder
            ),
            fix: "move the process to the root cgroup, or lift the budgets with \
                  `sudo sysctl kernel.sched_rt_runtime_us=-1`, or use a kernel without that option"
                .into(),
        }
    }

    fn filtered(&self) -> Option<Denial> {
        self.privileges.seccomp.then(|| match &self.cgroup.service {
            Some(service) => Denial {
                cause: format!(
                    "a seccomp filter is in force in {service}, probably from systemd's \
                     RestrictRealtime or SystemCallFilter"
                ),
                fix: format!(
                    "set `RestrictRealtime=no` in {service}, and let its `SystemCallFilter` \
                     allow `@resources`"
                ),
            },
            None => Denial {
                cause: "a seccomp filter is in force, which may deny the call".into(),
                fix:
                    "allow `sched_setscheduler` in the seccomp profile of the container or sandbox"
                        .into(),
            },
        })
    }
}
