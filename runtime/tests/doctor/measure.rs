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
    assert_eq!([costs.preemption_ns > 0, costs.migration_ns > 0], [cpus.len() > 1; 2]);
    let budget = Machine::inspect(&cpus).realtime_budget();
    assert_eq!(costs.realtime_budget_ns, budget.map(|b| (b.runtime_ns, b.period_ns)));
}

#[test]
fn one_core_has_no_preemption_to_measure() {
    let Some(_turn) = common::realtime() else { return };
    let costs = measure(&choose_cpus(Some(1), None).unwrap(), REALTIME, Effort::Short).unwrap();
    assert!(costs.release_ns > 0 && costs.wake_ns > 0 && costs.handoff_ns > 0, "{costs:?}");
    assert_eq!((costs.preemption_ns, costs.migration_ns), (0, 0));
}
