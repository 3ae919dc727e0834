//! Allocates a task's buffers and node state, once its plan says how many jobs can overlap.

use std::sync::Arc;

use super::input_pool::InputPool;
use super::memory::{Graph, Wiring};
use super::results::Outlet;
use super::task::{Code, Task};
use super::trigger::Inlet;
use crate::analysis::TaskPlan;
use crate::exec::{self, Body};
use crate::model::Workload;

/// A task that is ready to run.
pub(super) struct Instance {
    pub body: Arc<dyn Body>,
    pub input: Option<(Inlet, Arc<InputPool>)>,
    pub outlets: Vec<Box<dyn Outlet>>,
}

impl Task {
    /// Allocates all that the task's jobs need. `plan` is for what [`Self::model`] returned.
    pub(super) fn instantiate(
        mut self,
        plan: &TaskPlan,
        index: usize,
        workload: Workload,
    ) -> Instance {
        let (model, slots) = (&plan.task, plan.in_flight);
        let synthetic = exec::Synthetic::new(model, index, workload);
        if !self.has_closures()
            && self.inlet.is_none()
            && self.outlets.is_empty()
            && self.ends.is_empty()
        {
            return Instance { body: Arc::new(synthetic), input: None, outlets: Vec::new() };
        }
        let (dag, buffers) = (model.dag(), slots + self.buffers);
        for at in 0..self.outlets.len() {
            let initial = self.initial(self.outlets[at].0);
            self.outlets[at].1.allocate(&*initial, buffers);
        }
        let slots = (0..slots).map(|_| {
            let mut wiring = Wiring::new(dag);
            for group in &mut self.groups {
                wiring.add(group.nodes.len(), |wiring| match &mut group.code {
                    Code::Closure(make) => make(wiring),
                    Code::Synthetic | Code::Unbound => {
                        wiring.writer(());
                        Vec::new()
                    }
                });
            }
            self.ends.wire(&mut wiring);
            let exports = self.outlets.iter().map(|(node, outlet)| outlet.export(&wiring, *node));
            let exports = exports.collect();
            wiring.finish(exports)
        });
        let slots = slots.collect();
        let pool = self.inlet.as_ref().map(|inlet| inlet.allocate(buffers));
        let body = Arc::new(Graph {
            slots,
            synthetic,
            input: pool.clone(),
            reads_input: self.nodes.iter().map(|node| node.reads_input).collect(),
            deadline: plan.deadline,
        });
        let outlets = self.outlets.into_iter().map(|(_, outlet)| outlet).collect();
        Instance { body, input: self.inlet.zip(pool), outlets }
    }
}
