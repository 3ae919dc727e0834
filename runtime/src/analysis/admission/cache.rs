//! What admission has worked out about each graph, kept for its further attempts.
//!
//! Nothing here depends on a period, a deadline or the cores on offer. A value is the same whether
//! it is looked up or worked out, and so are the steps counted for it: a verdict never depends on
//! what was asked before.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use crate::analysis::overhead::most_preemptions;
use crate::analysis::schedule::ranked_wins;
use crate::analysis::shaped::{self, FULL_EFFORT, Searcher, Timetable};
use crate::analysis::{
    Collection, Covers, PlanOptions, Platform, Policy, Schedule, longest_path, platform_bound,
    ranked_bound, ranked_order, width,
};
use crate::error::Result;
use crate::model::{Dag, Nanos};

/// The steps that a search for a shaped schedule gets at each level of refinement. Level 0 is a
/// list schedule, and the last is what `shaped` gets on dedicated cores.
pub const LEVELS: [u64; 5] = [0, 100_000, 600_000, 3_000_000, FULL_EFFORT];

/// The work that calls of admission share.
#[derive(Debug, Default)]
pub struct Cache {
    /// For each task, the first graph that it had and the latest other one.
    graphs: Vec<Vec<Rc<Graph>>>,
}

impl Cache {
    /// The entry for task number `task`, whose graph is `dag`.
    pub(super) fn graph(&mut self, task: usize, dag: &Dag, options: &PlanOptions) -> Rc<Graph> {
        // Switches and stalls are charged once a reservation has a partition.
        let costs = options.platform.as_ref().map(|costs| Platform {
            release_ns: 0,
            wake_ns: 0,
            stall_ns: 0,
            stall_ppm: 0,
            ..costs.clone()
        });
        self.graphs.resize_with(self.graphs.len().max(task + 1), Vec::new);
        let known = &mut self.graphs[task];
        let same = |graph: &&Rc<Graph>| {
            graph.collection == options.collection && graph.costs == costs && graph.dag == *dag
        };
        if let Some(graph) = known.iter().find(same) {
            return graph.clone();
        }
        let graph = Rc::new(Graph {
            dag: dag.clone(),
            length: longest_path(dag),
            collection: options.collection,
            costs,
            width: OnceCell::new(),
            searcher: OnceCell::new(),
            charged: RefCell::default(),
            gangs: RefCell::default(),
        });
        known.truncate(1);
        known.push(graph.clone());
        graph
    }
}

/// One graph with the costs inside a job, and what is known of it.
#[derive(Debug)]
pub struct Graph {
    pub dag: Dag,
    /// The longest path.
    pub length: Nanos,
    pub collection: Collection,
    pub costs: Option<Platform>,
    width: OnceCell<usize>,
    searcher: OnceCell<Searcher>,
    charged: RefCell<Option<Rc<Charged>>>,
    /// By policy, width and level.
    gangs: RefCell<HashMap<(Policy, usize, usize), Gang>>,
}

/// A graph as the paper's two levels run it.
#[derive(Debug)]
pub struct Charged {
    /// With each node's start charged.
    pub dag: Dag,
    pub covers: Covers,
    /// The time that preempted nodes take to go on.
    pub resumptions: u128,
    /// How often a node can preempt another.
    pub preemptions: usize,
}

/// The budget of a gang of one width, at one level of refinement.
#[derive(Debug, Clone)]
pub struct Gang {
    pub width: usize,
    pub level: usize,
    /// A job that keeps to its WCETs ends within it.
    pub budget: Nanos,
    /// How much further refinement may still take off the budget.
    pub gap: Nanos,
    /// What this level took.
    pub steps: u64,
    /// How often a node can preempt another, if that costs anything. It is the same at every level.
    pub preemptions: usize,
    dispatch: Dispatch,
}

#[derive(Debug, Clone)]
enum Dispatch {
    /// The edges are added only if the gang ends up in a plan.
    Shaped(Rc<Timetable>),
    Given(Rc<Schedule>),
}

impl Gang {
    /// How many paths run low.
    pub fn paths(&self) -> usize {
        match &self.dispatch {
            Dispatch::Shaped(_) => 0,
            Dispatch::Given(schedule) => schedule.paths.len(),
        }
    }
}

impl Graph {
    pub fn width(&self) -> usize {
        *self.width.get_or_init(|| width(&self.dag))
    }

    pub fn searcher(&self) -> &Searcher {
        self.searcher.get_or_init(|| Searcher::new(&self.dag))
    }

    /// The charged graph, with collections of up to `paths` paths at least.
    pub fn charged(&self, paths: usize) -> Result<Rc<Charged>> {
        let enough = |known: &Rc<Charged>| {
            known.covers.most_paths() >= paths || known.covers.volume(paths) == known.dag.volume()
        };
        if let Some(known) = self.charged.borrow().clone().filter(enough) {
            return Ok(known);
        }
        let (dag, costs) = (&self.dag, self.costs.clone().unwrap_or_default());
        // A node that ends leaves its core to one successor, so only one of several can preempt.
        let forked =
            |node| dag.predecessors(node).iter().any(|&from| dag.successors(from).len() > 1);
        let preemptions = dag.nodes().filter(|&node| forked(node)).count();
        let dag = dag.with_wcets(|node| {
            let start = costs.handoff_ns.max(if forked(node) { costs.preemption_ns } else { 0 });
            dag.wcet(node).saturating_add(start)
        })?;
        let charged = Rc::new(Charged {
            covers: Covers::new(&dag, self.collection, paths),
            resumptions: preemptions as u128 * u128::from(costs.migration_ns),
            preemptions,
            dag,
        });
        self.charged.replace(Some(charged.clone()));
        Ok(charged)
    }

    /// While a gang is served, its job has those cores to itself, so the policy's bound on `width`
    /// cores is a sufficient budget. `level` is an index into [`LEVELS`]. Only `shaped` and `best`
    /// gain from a higher one, and it never gives a larger budget.
    pub fn gang(&self, policy: Policy, width: usize, level: usize) -> Result<Gang> {
        if let Some(known) = self.gangs.borrow().get(&(policy, width, level)) {
            return Ok(known.clone());
        }
        let gang = match policy {
            Policy::Shaped => self.shaped_gang(width, level)?,
            Policy::Best => self.best_gang(width, level)?,
            _ => self.plain_gang(policy, width)?,
        };
        self.gangs.borrow_mut().insert((policy, width, level), gang.clone());
        Ok(gang)
    }

    /// How a job is dispatched in `gang`, and the budget that this needs: at most the gang's.
    pub fn schedule(&self, gang: &Gang) -> Result<(Schedule, Nanos)> {
        let (graph, width) = match &gang.dispatch {
            Dispatch::Given(schedule) => return Ok((Schedule::clone(schedule), gang.budget)),
            Dispatch::Shaped(_) if self.width() <= gang.width => (self.dag.clone(), self.width()),
            Dispatch::Shaped(timetable) => shaped::narrow(&self.dag, gang.width, timetable)?,
        };
        let schedule = Schedule::shaped(graph, width, self.collection);
        let budget = self.budget(&schedule, gang.width)?;
        Ok((schedule, budget))
    }

    fn budget(&self, schedule: &Schedule, width: usize) -> Result<Nanos> {
        match &self.costs {
            Some(costs) => platform_bound(schedule, width, costs, true),
            None => Ok(schedule.bound(width)),
        }
    }

    fn plain_gang(&self, policy: Policy, width: usize) -> Result<Gang> {
        let schedule = Schedule::of_width(&self.dag, self.width(), width, policy, self.collection)?;
        let budget = self.budget(&schedule, width)?;
        let costly = self.costs.as_ref().is_some_and(|costs| costs.switch_ns() > 0);
        let preemptions = if costly { most_preemptions(&schedule, width) } else { 0 };
        let dispatch = Dispatch::Given(Rc::new(schedule));
        Ok(Gang { width, level: 0, budget, gap: 0, steps: 0, preemptions, dispatch })
    }

    fn shaped_gang(&self, width: usize, level: usize) -> Result<Gang> {
        let timetable = self.searcher().shortest(width, LEVELS[level], None);
        let budget = if self.costs.is_none() {
            timetable.length
        } else {
            let graph = match self.width() <= width {
                true => self.dag.clone(),
                false => shaped::chained(&self.dag, width, &timetable)?,
            };
            self.budget(&Schedule::shaped(graph, width, self.collection), width)?
        };
        let Timetable { length, floor, steps, .. } = timetable;
        let gap = if level + 1 < LEVELS.len() { length - floor } else { 0 };
        let dispatch = Dispatch::Shaped(Rc::new(timetable));
        let found = Gang { width, level, budget, gap, steps, preemptions: 0, dispatch };
        match level.checked_sub(1) {
            Some(below) => Ok(found.or_better(self.gang(Policy::Shaped, width, below)?)),
            None => Ok(found),
        }
    }

    /// `shaped`, unless `ranked` has a smaller bound. That bound takes cubic time, so it is worked
    /// out only at the first level of refinement whose search takes about as long.
    fn best_gang(&self, width: usize, level: usize) -> Result<Gang> {
        let mut gang = self.gang(Policy::Shaped, width, level)?;
        let Some(below) = level.checked_sub(1) else { return Ok(gang) };
        let steps = ((self.dag.node_count() as u64).pow(3) / 8).clamp(1, FULL_EFFORT);
        if (LEVELS[below] + 1..=LEVELS[level]).contains(&steps) {
            gang.steps += steps;
            let ranked = || ranked_bound(&self.dag, &ranked_order(&self.dag), width);
            if ranked_wins(self.width(), gang.budget, ranked) {
                // What preemptions wait for the lock depends on the layout, and can exceed the gain.
                let ranked = self.gang(Policy::Ranked, width, 0)?;
                gang = if ranked.preemptions == 0 { gang.or_better(ranked) } else { gang };
            }
        }
        Ok(gang.or_better(self.gang(Policy::Best, width, below)?))
    }
}

impl Gang {
    /// With the budget and the dispatch of `other`, if that budget is smaller.
    fn or_better(self, other: Self) -> Self {
        match self.budget.saturating_sub(other.budget) {
            0 => self,
            gain => Self {
                budget: other.budget,
                gap: self.gap.saturating_sub(gain),
                dispatch: other.dispatch,
                ..self
            },
        }
    }
}
