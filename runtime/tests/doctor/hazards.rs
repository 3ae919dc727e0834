//! Which CPUs a run takes on a made-up machine, and what it is warned of.

use dagtime::internals::analysis::{PlanOptions, plan};
use dagtime::internals::doctor::hazards;
use dagtime::internals::model::{Dag, MILLISECOND, SECOND, Task};

use crate::mock::Mock;

fn with_each(mock: Mock, file: &str, values: &[&str]) -> Mock {
    let path = |cpu: usize| format!("sys/devices/system/cpu/cpu{cpu}/{file}");
    values.iter().enumerate().fold(mock, |mock, (cpu, value)| mock.with(&path(cpu), value))
}

fn ranked(mock: Mock) -> Vec<usize> {
    mock.inspect(&[0, 1, 2, 3, 4, 5]).ranked_cpus()
}

fn warnings(mock: Mock, realtime: bool) -> Vec<String> {
    let dag = Dag::new(vec![("a".into(), MILLISECOND)], Vec::new()).unwrap();
    let task = Task::new("t", dag).with_period(SECOND).unwrap();
    hazards(&plan(&[task], &PlanOptions::new(2)).unwrap(), &mock.inspect(&[0, 1]), realtime, &[])
}

#[test]
fn fast_cores_are_taken_first_and_siblings_last() {
    let paired = |pairs| with_each(Mock::root(), "topology/thread_siblings_list", pairs);
    assert_eq!(ranked(paired(&["0-1", "0-1", "2-3", "2-3", "4-5", "4-5"])), [5, 3, 1, 4, 2, 0]);
    let hybrid = paired(&["0-1", "0-1", "2-3", "2-3"]).with("sys/devices/cpu_atom/cpus", "4-5");
    assert_eq!(ranked(hybrid), [3, 1, 5, 4, 2, 0]);
    let capacities = ["1024", "1005", "760", "760", "380", "380"];
    assert_eq!(ranked(with_each(Mock::root(), "cpu_capacity", &capacities)), [1, 0, 3, 2, 5, 4]);
}

#[test]
fn a_run_on_unequal_cores_is_warned() {
    let rated = |capacities| warnings(with_each(Mock::root(), "cpu_capacity", capacities), true);
    assert!(rated(&["1024", "1005"]).is_empty());
    assert!(rated(&["1024", "446"])[0].contains("slower ones (CPU 1)"));
}

#[test]
fn the_tightest_quota_is_a_hazard_to_ordinary_workers() {
    let v2 = || {
        Mock::root()
            .with("sys/fs/cgroup/user.slice/cpu.max", "50000 100000")
            .with("sys/fs/cgroup/user.slice/user@1000.service/cpu.max", "200000 100000")
            .with("sys/fs/cgroup/user.slice/user@1000.service/term.scope/cpu.max", "max 100000")
    };
    let v1 = Mock::root()
        .cgroup_v1("950000")
        .with("sys/fs/cgroup/cpu/a/cpu.cfs_quota_us", "50000")
        .with("sys/fs/cgroup/cpu/a/cpu.cfs_period_us", "100000");
    for mock in [v2(), v1] {
        assert!(warnings(mock, false)[0].contains("quota is 50 ms of every 100 ms"));
    }
    assert!(warnings(v2(), true).is_empty());
}
