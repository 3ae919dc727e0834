use dagtime::internals::model::MILLISECOND;
use dagtime::internals::os::Machine;

use crate::mock::Mock;

#[track_caller]
fn assert_denied(mock: Mock, cause: &str, fix: &str) {
    let denials = mock.inspect(&[0]).denials();
    assert_eq!(denials.len(), 1, "{denials:?}");
    assert!(denials[0].cause.contains(cause) && denials[0].fix.contains(fix), "{denials:?}");
}

fn service(mock: Mock) -> Mock {
    mock.with("proc/self/cgroup", "0::/system.slice/arm.service")
}

#[test]
fn a_missing_privilege_gets_the_fix_for_its_setting() {
    let lacks = "lacks CAP_SYS_NICE, and RLIMIT_RTPRIO is 0";
    assert_denied(Mock::user(), lacks, "setcap cap_sys_nice");
    assert_denied(Mock::user().rtprio("0", "unlimited"), lacks, "`ulimit -r 99`");
    assert_denied(Mock::user().rtprio("2", "2"), "RLIMIT_RTPRIO is 2", "limits.conf");
    assert_denied(Mock::user().with(".dockerenv", "").status("0", 2), lacks, "--cap-add SYS_NICE");
    assert_denied(service(Mock::user()), lacks, "`LimitRTPRIO=99`");
}

#[test]
fn root_in_a_user_namespace_has_no_privilege() {
    let mock = Mock::root().with("proc/self/uid_map", "0 1000 1");
    assert_eq!(mock.inspect(&[]).privileges.lockable_bytes(), Some(8 << 20));
    assert_eq!(Mock::root().inspect(&[]).privileges.lockable_bytes(), None);
    assert_denied(mock, "user namespace", "on the host");
}

#[test]
fn a_cgroup_without_a_budget_stops_root() {
    assert_denied(Mock::root().cgroup_v1("0"), "/sys/fs/cgroup/cpu/a has no", "cpu.rt_runtime_us");
    assert_eq!(Mock::user().cgroup_v1("0").inspect(&[]).denials().len(), 2);
    let v2 = || Mock::root().with("sys/fs/cgroup/user.slice/cpu.weight", "100");
    let built = |option| v2().with("boot/config-6.1.0-9-amd64", option);
    assert_denied(v2(), "probably has CONFIG_RT_GROUP_SCHED", "root cgroup");
    assert_denied(built("CONFIG_RT_GROUP_SCHED=y"), "kernel has CONFIG_RT_GROUP", "root cgroup");
    assert_denied(built("# CONFIG_RT_GROUP_SCHED is not set"), "security module", "audit log");
}

#[test]
fn a_filter_is_blamed_when_nothing_else_stands_in_the_way() {
    let filtered = || Mock::user().rtprio("3", "3").status("0", 2);
    assert_denied(service(filtered()), "arm.service", "`RestrictRealtime=no`");
    assert_denied(filtered(), "seccomp", "sched_setscheduler");
}

#[test]
fn the_budget_is_the_tightest_limit_in_force() {
    let budget =
        |mock: Mock| mock.inspect(&[1]).realtime_budget().map(|b| b.runtime_ns / MILLISECOND);
    let unlimited = |mock: Mock| mock.with("proc/sys/kernel/sched_rt_runtime_us", "-1");
    let new = || Mock::root().with("proc/sys/kernel/osrelease", "6.12.3");
    let server = |mock: Mock, runtime| {
        mock.with("sys/kernel/debug/sched/fair_server/cpu1/runtime", runtime)
            .with("sys/kernel/debug/sched/fair_server/cpu1/period", "1000000000")
    };
    assert_eq!(budget(Mock::root()), Some(950));
    assert_eq!(budget(Mock::root().cgroup_v1("300000")), Some(300));
    assert_eq!(budget(unlimited(Mock::root().cgroup_v1("300000"))), None);
    assert_eq!(budget(unlimited(new())), Some(950));
    assert_eq!(budget(server(new(), "200000000")), Some(800));
    assert_eq!(budget(server(new(), "0")), Some(950));
    assert_eq!(budget(server(unlimited(new()), "0")), None);
    assert_eq!(budget(server(new().with("boot/config-6.12.3", "CONFIG_SMP=y"), "0")), None);
}

#[test]
fn a_tuned_guest_is_described() {
    let machine = Mock::root()
        .with("sys/kernel/realtime", "1")
        .with("sys/devices/system/cpu/isolated", "2-3")
        .with("sys/fs/cgroup/cpuset.cpus.isolated", "6")
        .with("sys/devices/system/cpu/nohz_full", "(null)")
        .with("sys/devices/system/cpu/cpu2/topology/thread_siblings_list", "2,10")
        .with("sys/devices/system/cpu/cpu3/cpufreq/scaling_governor", "powersave")
        .with("sys/devices/system/clocksource/clocksource0/available_clocksource", "tsc kvm-clock")
        .inspect(&[1, 2, 3, 6]);
    let facts: Vec<_> =
        machine.facts().iter().map(|(key, value)| format!("{key}: {value}")).collect();
    assert_eq!(
        facts,
        [
            "Kernel: Linux 6.1.0-9-amd64, PREEMPT_RT",
            "Processor: Abacus 9",
            "Hypervisor: KVM",
            "Container: none found",
            "CPUs: 1-3,6",
            "Isolated: 2-3,6",
            "Tickless: none",
            "With SMT siblings: 2",
            "Governor: powersave",
            "Slower than the rest: none",
            "Deepest idle state: none",
            "cpu_dma_latency: no limit seen",
            "CPU quota: none",
            "Real-time throttle: 950 ms of every 1 s",
            "Fair server: none",
            "Lockable memory: all",
        ]
    );
    let stored = serde_json::to_string(&machine).unwrap();
    assert_eq!(serde_json::from_str::<Machine>(&stored).unwrap(), machine);
}

#[test]
fn a_root_without_proc_gives_the_defaults() {
    let empty = tempfile::tempdir().unwrap();
    assert_eq!(Machine::inspect_at(empty.path(), &[]), Machine::default());
}

#[test]
fn an_arm_guest_is_named_without_the_fields_of_x86() {
    let cpuinfo = "processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd0c";
    let board = Mock::user().with("proc/cpuinfo", cpuinfo);
    assert_eq!(board.inspect(&[]).processor.unwrap(), "Arm, implementer 0x41, part 0xd0c");
    assert_eq!(board.inspect(&[]).hypervisor, None);
    let guest = board.with("sys/firmware/devicetree/base/compatible", "linux,dummy-virt\0");
    assert!(guest.inspect(&[]).hypervisor.is_some());
}
