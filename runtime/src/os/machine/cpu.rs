//! One CPU: its place in the machine, its speed, and how deeply it may sleep.

use serde::{Deserialize, Serialize};

use super::tree::Tree;

/// One of the CPUs that were asked about.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Cpu {
    /// The kernel's number.
    pub id: usize,
    /// The scheduler places no thread here unasked: `isolcpus`, or an isolated cpuset partition.
    pub isolated: bool,
    /// It is in `nohz_full`.
    pub tickless: bool,
    /// The other hardware threads of its core.
    pub siblings: Vec<usize>,
    /// `None` where the kernel does not control the frequency.
    pub governor: Option<String>,
    /// Its speed as the kernel rates it; the machine's fastest has 1,024.
    pub capacity: Option<u64>,
    /// It is one of the small cores of a hybrid Intel processor.
    pub efficiency_core: bool,
    /// The idle state that is slowest to leave, of those that it may enter.
    pub deepest_idle_state: Option<IdleState>,
}

/// A state in which an idle CPU sleeps.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct IdleState {
    /// Such as `C6`.
    pub name: String,
    /// The longest that leaving it takes.
    pub exit_latency_us: u64,
}

impl Cpu {
    /// `latency_limit_us` is the machine's.
    pub(super) fn read(
        tree: &Tree,
        id: usize,
        isolated: &[usize],
        latency_limit_us: Option<u64>,
    ) -> Self {
        let folder = format!("sys/devices/system/cpu/cpu{id}");
        let mut siblings = tree.cpu_list(&format!("{folder}/topology/thread_siblings_list"));
        siblings.retain(|&sibling| sibling != id);
        Self {
            id,
            isolated: isolated.contains(&id),
            tickless: tree.cpu_list("sys/devices/system/cpu/nohz_full").contains(&id),
            siblings,
            governor: tree.text(&format!("{folder}/cpufreq/scaling_governor")),
            capacity: tree.number(&format!("{folder}/cpu_capacity")),
            efficiency_core: tree.cpu_list("sys/devices/cpu_atom/cpus").contains(&id),
            deepest_idle_state: deepest_idle_state(tree, &folder, latency_limit_us),
        }
    }

    /// Greater for a faster kind of core. Cores of one kind can differ by a few percent in
    /// capacity, which this rounds away.
    pub fn speed(&self) -> (bool, u64) {
        (!self.efficiency_core, self.capacity.unwrap_or(1024).saturating_add(64) / 128)
    }
}

fn deepest_idle_state(tree: &Tree, folder: &str, limit: Option<u64>) -> Option<IdleState> {
    // In the CPU's own limit, 0 stands for none and `n/a` for zero.
    let own = match tree.text(&format!("{folder}/power/pm_qos_resume_latency_us")).as_deref() {
        Some("n/a") => Some(0),
        text => text.and_then(|text| text.parse().ok()).filter(|&limit| limit > 0),
    };
    let limit = limit.into_iter().chain(own).min().unwrap_or(u64::MAX);
    let states = (0..).map_while(|index| {
        let file = |name| format!("{folder}/cpuidle/state{index}/{name}");
        let (name, exit_latency_us) = (tree.text(&file("name"))?, tree.number(&file("latency"))?);
        let usable = exit_latency_us <= limit && tree.number(&file("disable")) != Some(1);
        Some(usable.then_some(IdleState { name, exit_latency_us }))
    });
    states.flatten().max_by_key(|state| state.exit_latency_us)
}

/// The least exit latency that any process asks for through `/dev/cpu_dma_latency`. Opening that
/// file without writing to it asks for nothing.
pub(super) fn read_latency_limit(tree: &Tree) -> Option<u64> {
    const NO_LIMIT: i32 = 2_000_000_000;
    let limit = i32::from_ne_bytes(tree.bytes("dev/cpu_dma_latency")?);
    limit.try_into().ok().filter(|_| limit < NO_LIMIT)
}
