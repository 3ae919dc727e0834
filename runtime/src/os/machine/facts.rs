//! The machine's state in words.

use super::{Bandwidth, Cpu, IdleState, Machine};
use crate::model::format_time;

impl std::fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} of every {}", format_time(self.runtime_ns), format_time(self.period_ns))
    }
}

impl std::fmt::Display for IdleState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, which takes up to {} µs to leave", self.name, self.exit_latency_us)
    }
}

impl Machine {
    /// A label and a value for each thing worth showing beside a measurement.
    pub fn facts(&self) -> Vec<(String, String)> {
        let or = |text: Option<String>, otherwise: &str| text.unwrap_or_else(|| otherwise.into());
        let preemption = if self.preempt_rt { "PREEMPT_RT" } else { "not PREEMPT_RT" };
        let assumed = if self.fair_server_assumed { " (the default, assumed)" } else { "" };
        let governors = self.governors();
        let lockable = self.privileges.lockable_bytes();
        let facts = [
            ("Kernel", format!("Linux {}, {preemption}", self.kernel)),
            ("Processor", or(self.processor.clone(), "unknown")),
            ("Hypervisor", or(self.hypervisor.clone(), "none found")),
            ("Container", or(self.container.clone(), "none found")),
            ("CPUs", or(self.cpus_where(|_| true), "none")),
            ("Isolated", or(self.cpus_where(|cpu| cpu.isolated), "none")),
            ("Tickless", or(self.cpus_where(|cpu| cpu.tickless), "none")),
            ("With SMT siblings", or(self.cpus_where(|cpu| !cpu.siblings.is_empty()), "none")),
            ("Governor", or((!governors.is_empty()).then(|| governors.join(", ")), "none")),
            ("Slower than the rest", or(self.slower_cpus(), "none")),
            ("Deepest idle state", or(self.deepest_idle_state().map(ToString::to_string), "none")),
            (
                "cpu_dma_latency",
                or(self.cpu_dma_latency_us.map(|us| format!("{us} µs")), "no limit seen"),
            ),
            ("CPU quota", or(self.cgroup.quota.map(|quota| quota.to_string()), "none")),
            ("Real-time throttle", or(self.throttle.map(|limit| limit.to_string()), "none")),
            ("Fair server", or(self.fair_server.map(|own| format!("{own}{assumed}")), "none")),
            ("Lockable memory", or(lockable.map(|bytes| format!("{} KiB", bytes >> 10)), "all")),
        ];
        facts.map(|(label, value)| (label.to_owned(), value)).into()
    }

    /// The governors in use on the CPUs, each once.
    pub fn governors(&self) -> Vec<&str> {
        let mut names: Vec<_> =
            self.cpus.iter().filter_map(|cpu| cpu.governor.as_deref()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The CPUs that are of a slower kind than the fastest of them, as a list.
    pub fn slower_cpus(&self) -> Option<String> {
        let fastest = self.cpus.iter().map(Cpu::speed).max()?;
        self.cpus_where(|cpu| cpu.speed() < fastest)
    }

    /// The idle state that is slowest to leave, on any of the CPUs.
    pub fn deepest_idle_state(&self) -> Option<&IdleState> {
        let states = self.cpus.iter().filter_map(|cpu| cpu.deepest_idle_state.as_ref());
        states.max_by_key(|state| state.exit_latency_us)
    }

    /// The CPUs in the order in which runs take them: one hardware thread of each physical core
    /// before any second one, then the faster kind of core, then high numbers, since CPU 0 does
    /// most of the kernel's chores.
    pub fn ranked_cpus(&self) -> Vec<usize> {
        let listed = |id: usize| self.cpus.iter().any(|cpu| cpu.id == id);
        let first = |cpu: &Cpu| !cpu.siblings.iter().any(|&id| id > cpu.id && listed(id));
        let mut cpus: Vec<_> = self.cpus.iter().map(|it| (first(it), it.speed(), it.id)).collect();
        cpus.sort_unstable();
        cpus.into_iter().rev().map(|(.., id)| id).collect()
    }

    /// The CPUs that pass `test`, as a list such as `2-5,8`; `None` if there are none.
    pub fn cpus_where(&self, test: impl Fn(&Cpu) -> bool) -> Option<String> {
        let ids: Vec<_> = self.cpus.iter().filter(|cpu| test(cpu)).map(|cpu| cpu.id).collect();
        (!ids.is_empty()).then(|| format_cpus(&ids))
    }
}

/// CPU numbers as a list such as `2-5,8`, which `--cpus` takes.
pub fn format_cpus(cpus: &[usize]) -> String {
    let runs = cpus.chunk_by(|&a, &b| a.checked_add(1) == Some(b)).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
