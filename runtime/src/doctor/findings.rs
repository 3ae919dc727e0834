//! What the machine's state means for a real-time run, and what to do about it.

use serde::Serialize;

use crate::os::{Machine, format_cpus};

/// The timer's priority when nothing lowers it.
const WANTED_PRIORITY: u64 = 81;
/// A longer exit from an idle state shows beside the other costs of waking a core.
const SHALLOW_IDLE_US: u64 = 10;

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// Nothing to do.
    Ok,
    /// Runs work, but some jobs will be later than they need be.
    Advice,
    /// Real-time runs do not work.
    Problem,
}

/// One thing that was checked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Finding {
    /// A fixed word, for scripts.
    pub topic: &'static str,
    /// How much it matters.
    pub status: Status,
    /// What was found, and what follows from it.
    pub detail: String,
    /// What to do, unless all is well.
    pub fix: Option<String>,
}

fn ok(topic: &'static str, detail: impl Into<String>) -> Finding {
    Finding { topic, status: Status::Ok, detail: detail.into(), fix: None }
}

fn advice(topic: &'static str, detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { topic, status: Status::Advice, detail: detail.into(), fix: Some(fix.into()) }
}

/// Judges `machine`; `realtime` says whether an attempt at `SCHED_FIFO` succeeded on it.
pub fn findings(machine: &Machine, realtime: bool) -> Vec<Finding> {
    let checks = [
        throttle,
        fair_server,
        kernel,
        isolation,
        smt,
        governor,
        memory,
        virtualisation,
        speeds,
        idle_states,
        quota,
    ];
    let mut findings = privileges(machine, realtime);
    findings.extend(checks.map(|check| check(machine)));
    findings
}

fn privileges(machine: &Machine, realtime: bool) -> Vec<Finding> {
    const TOPIC: &str = "privileges";
    if !realtime {
        let problems = machine.denials().into_iter().map(|denial| Finding {
            status: Status::Problem,
            ..advice(TOPIC, format!("SCHED_FIFO is denied: {}", denial.cause), denial.fix)
        });
        return problems.collect();
    }
    let mut findings = vec![match machine.privileges.highest_priority() {
        highest @ 1..WANTED_PRIORITY => advice(
            TOPIC,
            format!("SCHED_FIFO is allowed only up to priority {highest}, so workers run lower"),
            format!("raise RLIMIT_RTPRIO to {WANTED_PRIORITY} or more"),
        ),
        _ => ok(TOPIC, "SCHED_FIFO is allowed"),
    }];
    findings.extend(machine.privileges.rttime_limit_us.map(|limit| {
        advice(
            TOPIC,
            format!(
                "RLIMIT_RTTIME is {limit} µs: the kernel kills the process if a worker runs that \
                 long without sleeping"
            ),
            "lift it with `ulimit -R unlimited`, or with `LimitRTTIME=infinity` in a service",
        )
    }));
    findings
}

fn throttle(machine: &Machine) -> Finding {
    const TOPIC: &str = "throttling";
    let Some(limit) = machine.throttle else {
        return ok(TOPIC, "real-time threads are not throttled");
    };
    advice(
        TOPIC,
        format!("the kernel stops real-time threads that use more than {limit} of a core"),
        "keep the load below that, spinning included, or lift the limit with \
         `sudo sysctl kernel.sched_rt_runtime_us=-1`",
    )
}

fn fair_server(machine: &Machine) -> Finding {
    const TOPIC: &str = "fair-server";
    let Some(server) = machine.fair_server else {
        return ok(TOPIC, "no fair server puts normal threads before real-time ones");
    };
    let assumed =
        if machine.fair_server_assumed { " (the default; debugfs is closed)" } else { "" };
    advice(
        TOPIC,
        format!("starved normal threads get {server}{assumed}, ahead of real-time ones"),
        "keep other threads off these CPUs, or write 0 to \
         /sys/kernel/debug/sched/fair_server/cpuN/runtime for each",
    )
}

fn kernel(machine: &Machine) -> Finding {
    const TOPIC: &str = "kernel";
    let release = &machine.kernel;
    if machine.preempt_rt {
        return ok(TOPIC, format!("Linux {release} is PREEMPT_RT"));
    }
    advice(
        TOPIC,
        format!("Linux {release} is not PREEMPT_RT: its own work can hold a core for milliseconds"),
        "boot a PREEMPT_RT kernel, such as Debian's linux-image-rt-amd64",
    )
}

fn isolation(machine: &Machine) -> Finding {
    const TOPIC: &str = "isolation";
    let Some(shared) = machine.cpus_where(|cpu| !cpu.isolated) else {
        return ok(TOPIC, "every chosen CPU is isolated");
    };
    let fix = match &machine.isolated_cpus[..] {
        [] => "boot with `isolcpus=LIST irqaffinity=OTHERS`, which must leave the system a CPU, \
               and pass `--cpus LIST`"
            .into(),
        isolated => format!("choose among the isolated ones: `--cpus {}`", format_cpus(isolated)),
    };
    advice(TOPIC, format!("not isolated, so shared with other threads: CPU {shared}"), fix)
}

fn smt(machine: &Machine) -> Finding {
    const TOPIC: &str = "smt";
    let chosen = |id: &usize| machine.cpus.iter().any(|cpu| cpu.id == *id);
    if let Some(paired) = machine.cpus_where(|cpu| cpu.siblings.iter().any(chosen)) {
        return advice(
            TOPIC,
            format!("CPUs {paired} share physical cores, so nodes slow each other down"),
            "name one CPU of each core with `--cpus`, or boot with `nosmt`",
        );
    }
    let mut siblings: Vec<_> = machine.cpus.iter().flat_map(|cpu| cpu.siblings.clone()).collect();
    siblings.retain(|sibling| !machine.isolated_cpus.contains(sibling));
    siblings.sort_unstable();
    if siblings.is_empty() {
        return ok(TOPIC, "no SMT sibling of a chosen CPU is in use");
    }
    advice(
        TOPIC,
        format!("other threads on the SMT siblings ({}) slow nodes down", format_cpus(&siblings)),
        "isolate the siblings too and leave them idle, or boot with `nosmt`",
    )
}

fn governor(machine: &Machine) -> Finding {
    const TOPIC: &str = "governor";
    let governors = machine.governors();
    let varying = |name: &str| name != "performance";
    match machine.cpus_where(|cpu| cpu.governor.as_deref().is_some_and(varying)) {
        Some(cpus) => advice(
            TOPIC,
            format!("execution times vary with the frequency under {}", governors.join(", ")),
            format!("run `sudo cpupower -c {cpus} frequency-set -g performance`"),
        ),
        None if governors.is_empty() => ok(TOPIC, "the kernel does not scale the frequency"),
        None => ok(TOPIC, "the frequency governor is performance"),
    }
}

fn speeds(machine: &Machine) -> Finding {
    const TOPIC: &str = "core-speeds";
    let Some(slower) = machine.slower_cpus() else {
        return ok(TOPIC, "the kernel rates the chosen CPUs as equally fast");
    };
    advice(
        TOPIC,
        format!("the chosen CPUs differ in speed, and any node may run on the slower: {slower}"),
        "name CPUs of one kind with `--cpus`, or measure the WCETs on the slower ones",
    )
}

fn idle_states(machine: &Machine) -> Finding {
    const TOPIC: &str = "idle-states";
    let limit = match machine.cpu_dma_latency_us {
        Some(limit) => format!("cpu_dma_latency is {limit} µs"),
        None => "no limit is seen in cpu_dma_latency".into(),
    };
    let Some(state) = machine.deepest_idle_state() else {
        return ok(TOPIC, format!("the kernel lists no idle state that it may enter; {limit}"));
    };
    let detail = format!("an idle core may enter {state}; {limit}");
    if state.exit_latency_us <= SHALLOW_IDLE_US {
        return ok(TOPIC, detail);
    }
    let fix = format!(
        "pass --keep-awake, or run `sudo cpupower idle-set -D {}`, or write 0 to \
         /dev/cpu_dma_latency and keep it open",
        SHALLOW_IDLE_US + 1
    );
    advice(TOPIC, detail, fix)
}

fn quota(machine: &Machine) -> Finding {
    const TOPIC: &str = "cpu-quota";
    let Some(quota) = machine.cgroup.quota else {
        return ok(TOPIC, "the cgroup has no CPU quota");
    };
    advice(
        TOPIC,
        format!(
            "the cgroup's normal threads are stopped once they have used {quota}; that delays \
             hooks, logs, jobs in idle time, and runs without SCHED_FIFO"
        ),
        "limit the CPUs with a cpuset in place of `cpu.max`, Docker's `--cpus` or systemd's \
         `CPUQuota`",
    )
}

fn memory(machine: &Machine) -> Finding {
    const TOPIC: &str = "memory";
    match machine.privileges.lockable_bytes() {
        None => ok(TOPIC, "all memory can be locked"),
        Some(bytes) => advice(
            TOPIC,
            format!(
                "only {} KiB can be locked; a process that maps more runs unlocked, with a \
                 warning, and its nodes may wait for a page",
                bytes >> 10
            ),
            "add `USER - memlock unlimited` to /etc/security/limits.conf; in a service set \
             `LimitMEMLOCK=infinity`, for a container `--ulimit memlock=-1`",
        ),
    }
}

fn virtualisation(machine: &Machine) -> Finding {
    const TOPIC: &str = "virtualisation";
    match &machine.hypervisor {
        None => ok(TOPIC, "no hypervisor was found"),
        Some(name) => advice(
            TOPIC,
            format!("this is a guest of {name}, whose host can stop any CPU at any time"),
            "use bare metal, or give each virtual CPU an isolated core of the host; failing that, \
             try `doctor` and `run` with and without --keep-awake",
        ),
    }
}
