use dagtime::internals::doctor::{Conditions, Effort, measure};
use dagtime::internals::os::{Machine, choose_cpus};

use crate::common;

const REALTIME: Conditions = Conditions { realtime: true, keep_awake: false };

#[test]
fn every_cost_is_measured_on_several_cores() {
    let Some(_turn) = common::realtime() else { return };
    let cpus = choose_cpus(None, None).unwrap();
    let costs = measure(&cpus, REALTIME, Effort::Short).unwrap();
    assert!(costs.release_ns > 0 && costs.wake_ns > 0 && costs.handoff_ns > 0, "{costs:?}");
    assert!(costs.preemption_ns > 0 && costs.migration_ns > 0, "{costs:?}");
    assert!(!costs.forecasts_stalls() && costs.stall_windows.is_empty(), "{costs:?}");
    let budget = Machine::inspect(&cpus).realtime_budget();
    assert_eq!(costs.realtime_budget_ns, budget.map(|b| (b.runtime_ns, b.period_ns)));
}

#[test]
fn one_core_has_a_cost_of_preemption_too() {
    let Some(_turn) = common::realtime() else { return };
    let costs = measure(&choose_cpus(Some(1), None).unwrap(), REALTIME, Effort::Short).unwrap();
    assert!(costs.release_ns > 0 && costs.wake_ns > 0 && costs.handoff_ns > 0, "{costs:?}");
    assert!(costs.preemption_ns > 0 && costs.migration_ns > 0, "{costs:?}");
}

#[test]
fn a_longer_measurement_forecasts_stalls_and_counts_its_samples() {
    let Some(_turn) = common::realtime() else { return };
    let cpus = choose_cpus(Some(2), None).unwrap();
    let costs = measure(&cpus, REALTIME, Effort::Lasting(1_000_000_000)).unwrap();
    let shortest = costs.stall_windows[0];
    assert!(costs.forecasts_stalls() && shortest.stall_ns == costs.stall_ns, "{costs:?}");
    assert!((1..=250).contains(&shortest.samples), "{costs:?}");
}
