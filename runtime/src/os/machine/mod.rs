//! The state of the machine, as far as it bears on real-time threads. It is only ever read.

mod cgroup;
mod cpu;
mod facts;
mod privileges;
mod tree;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub use cgroup::Cgroup;
pub use cpu::{Cpu, IdleState};
pub use facts::format_cpus;
#[cfg(feature = "internals")]
pub use privileges::Denial;
pub use privileges::{Privileges, explain_denied, rttime_limit_us};
use tree::Tree;

use crate::model::{MICROSECOND, MILLISECOND, Nanos, SECOND};

/// A share of each CPU's time: `runtime_ns` of every `period_ns`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Bandwidth {
    pub runtime_ns: Nanos,
    /// Never zero.
    pub period_ns: Nanos,
}

impl Bandwidth {
    /// From the kernel's two settings. It writes -1 for no limit, which reads as `None`.
    fn new(runtime: Option<u64>, period: Option<u64>, unit: Nanos) -> Option<Self> {
        let (runtime_ns, period_ns) = (runtime?.checked_mul(unit)?, period?.checked_mul(unit)?);
        (runtime_ns < period_ns).then_some(Self { runtime_ns, period_ns })
    }

    /// In CPUs: at most 1, except for a quota.
    pub fn share(self) -> f64 {
        self.runtime_ns as f64 / self.period_ns as f64
    }
}

/// What the kernel says about itself and this process. What cannot be read keeps its default.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Machine {
    /// The kernel's release, as from `uname -r`.
    pub kernel: String,
    /// Whether the kernel is built with `PREEMPT_RT`.
    pub preempt_rt: bool,
    /// The processor's name.
    pub processor: Option<String>,
    /// What this system is a guest of.
    pub hypervisor: Option<String>,
    /// What kind of container the process is in.
    pub container: Option<String>,
    /// The CPUs that were asked about.
    pub cpus: Vec<Cpu>,
    /// Every isolated CPU, asked about or not.
    pub isolated_cpus: Vec<usize>,
    /// The exit latency to which `/dev/cpu_dma_latency` limits idle states; `None` if no process
    /// asks for a limit, or if that file, which is root's, cannot be read.
    pub cpu_dma_latency_us: Option<u64>,
    /// What the process may ask for.
    pub privileges: Privileges,
    /// The process's place under the cpu controller.
    pub cgroup: Cgroup,
    /// What real-time threads may use of a CPU before the kernel stops them.
    pub throttle: Option<Bandwidth>,
    /// What starved normal threads get of a CPU, ahead of real-time ones.
    pub fair_server: Option<Bandwidth>,
    /// The fair server's settings could not be read, so they are the kernel's defaults.
    pub fair_server_assumed: bool,
}

/// The release that brought the fair server, and left throttling to `CONFIG_RT_GROUP_SCHED`.
const FAIR_SERVER_SINCE: (u32, u32) = (6, 12);
const DEFAULT_FAIR_SERVER: Bandwidth =
    Bandwidth { runtime_ns: 50 * MILLISECOND, period_ns: SECOND };

impl Machine {
    /// Reads this machine, with details on `cpus`.
    pub fn inspect(cpus: &[usize]) -> Self {
        Self::inspect_at(Path::new("/"), cpus)
    }

    /// Reads the `proc` and `sys` under `root`.
    pub fn inspect_at(root: &Path, cpus: &[usize]) -> Self {
        let tree = Tree::new(root);
        let kernel = tree.text("proc/sys/kernel/osrelease").unwrap_or_default();
        let build = tree.text("proc/sys/kernel/version").unwrap_or_default();
        let cpuinfo = tree.text("proc/cpuinfo").unwrap_or_default();
        let has_fair_server = version(&kernel) >= FAIR_SERVER_SINCE;
        let cgroup = Cgroup::read(&tree, &kernel);
        let (fair_server, fair_server_assumed) = match read_fair_server(&tree, cpus) {
            Some(server) => (server, false),
            None => (has_fair_server.then_some(DEFAULT_FAIR_SERVER), has_fair_server),
        };
        let mut isolated_cpus = tree.cpu_list("sys/devices/system/cpu/isolated");
        isolated_cpus.extend(tree.cpu_list("sys/fs/cgroup/cpuset.cpus.isolated"));
        isolated_cpus.sort_unstable();
        isolated_cpus.dedup();
        let cpu_dma_latency_us = cpu::read_latency_limit(&tree);
        let read_cpu = |&id| Cpu::read(&tree, id, &isolated_cpus, cpu_dma_latency_us);
        Self {
            preempt_rt: tree.number("sys/kernel/realtime") == Some(1)
                || build.contains("PREEMPT_RT")
                || build.contains("PREEMPT RT"),
            processor: read_processor(&cpuinfo),
            hypervisor: read_hypervisor(&tree, &cpuinfo),
            container: read_container(&tree),
            cpus: cpus.iter().map(read_cpu).collect(),
            privileges: Privileges::read(&tree),
            throttle: read_throttle(&tree, &cgroup, has_fair_server),
            kernel,
            isolated_cpus,
            cpu_dma_latency_us,
            cgroup,
            fair_server,
            fair_server_assumed,
        }
    }

    /// What real-time threads can count on of each CPU: the lesser of the throttle's limit and
    /// what the fair server leaves. `None` if they can have all of it.
    pub fn realtime_budget(&self) -> Option<Bandwidth> {
        let left = self.fair_server.map(|server| Bandwidth {
            runtime_ns: server.period_ns.saturating_sub(server.runtime_ns),
            ..server
        });
        self.throttle.into_iter().chain(left).min_by(|a, b| a.share().total_cmp(&b.share()))
    }
}

fn version(release: &str) -> (u32, u32) {
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map(|n| n.parse().unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
}

fn read_throttle(tree: &Tree, cgroup: &Cgroup, has_fair_server: bool) -> Option<Bandwidth> {
    // Such a kernel still shows the two settings, but they no longer throttle.
    if has_fair_server && cgroup.realtime_groups == Some(false) {
        return None;
    }
    // Without a system-wide limit the kernel ignores the cgroups' too.
    let system = Bandwidth::new(
        tree.number("proc/sys/kernel/sched_rt_runtime_us"),
        tree.number("proc/sys/kernel/sched_rt_period_us"),
        MICROSECOND,
    )?;
    Some(cgroup.budget.filter(|own| own.share() < system.share()).unwrap_or(system))
}

/// The greediest server among `cpus`, or `None` if debugfs does not tell.
fn read_fair_server(tree: &Tree, cpus: &[usize]) -> Option<Option<Bandwidth>> {
    let mut servers = Vec::new();
    for cpu in if cpus.is_empty() { &[0] } else { cpus } {
        let read =
            |name| tree.number(&format!("sys/kernel/debug/sched/fair_server/cpu{cpu}/{name}"));
        let (runtime_ns, period_ns) = (read("runtime")?, read("period")?);
        if runtime_ns > 0 && period_ns > 0 {
            servers.push(Bandwidth { runtime_ns, period_ns });
        }
    }
    Some(servers.into_iter().max_by(|a, b| a.share().total_cmp(&b.share())))
}

/// Each architecture has its own fields.
fn read_processor(cpuinfo: &str) -> Option<String> {
    const NAMES: [&str; 5] = ["model name", "Model Name", "cpu model", "cpu", "uarch"];
    let field = |name| tree::field(cpuinfo, name);
    // On 64-bit Arm there are only numbers.
    let numbered = || {
        Some(format!("Arm, implementer {}, part {}", field("CPU implementer")?, field("CPU part")?))
    };
    NAMES.into_iter().find_map(field).map(str::to_owned).or_else(numbered)
}

fn read_hypervisor(tree: &Tree, cpuinfo: &str) -> Option<String> {
    const UNKNOWN: &str = "an unknown hypervisor";
    const SIGNS: [(&str, &str); 8] = [
        ("kvm", "KVM"),
        ("xen", "Xen"),
        ("hyperv", "Hyper-V"),
        ("vmware", "VMware"),
        ("virtualbox", "VirtualBox"),
        ("qemu", "QEMU"),
        ("virtual machine", UNKNOWN),
        ("dummy-virt", UNKNOWN),
    ];
    const PLACES: [&str; 6] = [
        "sys/hypervisor/type",
        "sys/devices/system/clocksource/clocksource0/available_clocksource",
        "sys/class/dmi/id/sys_vendor",
        "sys/class/dmi/id/product_name",
        // Only x86 has the flag below, and a machine with a device tree seldom has DMI.
        "sys/firmware/devicetree/base/hypervisor/compatible",
        "sys/firmware/devicetree/base/compatible",
    ];
    let clues = PLACES.map(|place| tree.text(place).unwrap_or_default()).join(" ").to_lowercase();
    let flags = tree::field(cpuinfo, "flags").unwrap_or_default();
    let flagged = flags.split(' ').any(|flag| flag == "hypervisor");
    let named = SIGNS.iter().find(|(sign, _)| clues.contains(sign)).map(|&(_, name)| name);
    named.or(flagged.then_some(UNKNOWN)).map(str::to_owned)
}

fn read_container(tree: &Tree) -> Option<String> {
    let markers = [
        ("var/run/secrets/kubernetes.io", "Kubernetes"),
        ("run/.containerenv", "Podman"),
        (".dockerenv", "Docker"),
    ];
    let marked = markers.iter().find(|(path, _)| tree.has(path)).map(|&(_, name)| name.to_owned());
    marked.or_else(|| tree.text("run/systemd/container"))
}
