use dagtime::internals::doctor::{Finding, Status, findings};

use crate::mock::Mock;

const CPU: &str = "sys/devices/system/cpu";

fn tuned() -> Mock {
    Mock::root()
        .with("proc/sys/kernel/version", "#1 SMP PREEMPT_RT")
        .with("proc/sys/kernel/sched_rt_runtime_us", "-1")
        .with(&format!("{CPU}/isolated"), "2-3,6")
        .with(&format!("{CPU}/cpu2/topology/thread_siblings_list"), "2,6")
        .with(&format!("{CPU}/cpu2/cpufreq/scaling_governor"), "performance")
}

fn complaints(mock: Mock, realtime: bool) -> Vec<Finding> {
    let all = findings(&mock.inspect(&[2, 3]), realtime);
    all.into_iter().filter(|finding| finding.status != Status::Ok).collect()
}

#[test]
fn a_tuned_machine_draws_no_complaint() {
    assert_eq!(complaints(tuned(), true), []);
}

#[test]
fn each_flaw_draws_one_complaint_with_its_fix() {
    let siblings = format!("{CPU}/cpu3/topology/thread_siblings_list");
    let governor = format!("{CPU}/cpu3/cpufreq/scaling_governor");
    for (file, text, topic, fix) in [
        ("proc/sys/kernel/sched_rt_runtime_us", "950000", "throttling", "sched_rt_runtime_us=-1"),
        ("proc/sys/kernel/osrelease", "6.12.0", "fair-server", "fair_server/cpuN/runtime"),
        ("proc/sys/kernel/version", "#1 SMP PREEMPT_DYNAMIC", "kernel", "PREEMPT_RT"),
        (&format!("{CPU}/isolated"), "2,4-6", "isolation", "`--cpus 2,4-6`"),
        (&siblings, "2-3", "smt", "one CPU of each core"),
        (&siblings, "3,7", "smt", "isolate the siblings"),
        (&governor, "schedutil", "governor", "cpupower -c 3 "),
        ("proc/self/status", "CapEff:\t800000", "memory", "memlock unlimited"),
        ("sys/devices/cpu_atom/cpus", "3-7", "core-speeds", "of one kind"),
        (&format!("{CPU}/cpu3/cpu_capacity"), "446", "core-speeds", "of one kind"),
        ("sys/fs/cgroup/user.slice/cpu.max", "150000 100000", "cpu-quota", "cpuset"),
        ("proc/cpuinfo", "flags\t: fpu hypervisor", "virtualisation", "bare metal"),
        ("proc/self/limits", "Max realtime timeout 200000 200000 us", "privileges", "LimitRTTIME"),
    ] {
        let found = complaints(tuned().with(file, text), true);
        assert_eq!(
            found.iter().map(|f| (f.topic, f.status)).collect::<Vec<_>>(),
            [(topic, Status::Advice)]
        );
        assert!(found[0].fix.as_ref().unwrap().contains(fix), "{found:?}");
    }
}

#[test]
fn a_deep_idle_state_is_advice_unless_something_rules_it_out() {
    let file = |state: usize, name| format!("{CPU}/cpu3/cpuidle/state{state}/{name}");
    let states = [("POLL", "0"), ("C1", "2"), ("C6", "170")].into_iter().enumerate();
    let sleepy = || {
        states.clone().fold(tuned(), |mock, (state, (name, latency))| {
            mock.with(&file(state, "name"), name).with(&file(state, "latency"), latency)
        })
    };
    let own_limit = format!("{CPU}/cpu3/power/pm_qos_resume_latency_us");
    for unlimited in [sleepy(), sleepy().with(&own_limit, "0")] {
        let found = complaints(unlimited, true);
        assert!(found[0].detail.contains("C6, which takes up to 170 µs"), "{found:?}");
    }
    for (file, text) in
        [(&*file(2, "disable"), "1"), (&own_limit, "n/a"), ("dev/cpu_dma_latency", "\0\0\0\0")]
    {
        assert_eq!(complaints(sleepy().with(file, text), true), [], "{file}");
    }
    let logged =
        serde_json::to_value(sleepy().with("dev/cpu_dma_latency", "\0\0\0\0").inspect(&[3]));
    let logged = logged.unwrap();
    assert_eq!(logged["cpu_dma_latency_us"], 0);
    assert_eq!(logged["cpus"][0]["deepest_idle_state"]["name"], "POLL");
}

#[test]
fn no_limit_on_locked_memory_is_taken_to_be_enough() {
    let limited =
        tuned().status("800000", 0).with("proc/self/limits", "Max locked memory 314572800");
    assert_eq!(complaints(limited, true)[0].topic, "memory");
}

#[test]
fn a_low_limit_is_advice_and_a_denial_is_a_problem() {
    let user = |limit| tuned().status("4000", 0).rtprio(limit, limit);
    assert!(complaints(user("20"), true)[0].detail.contains("only up to priority 20"));
    assert_eq!(complaints(user("81"), true), []);
    assert_eq!(complaints(user("0"), false)[0].status, Status::Problem);
}
