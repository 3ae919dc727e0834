//! The sizes that one task's reservations can have.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::cache::{Cache, Charged, Gang, Graph};
use super::input::{Scheme, Sizing, Timed};
use crate::analysis::provision::{Size, Volumes};
use crate::analysis::{PlanOptions, Policy, ReservationKind, Schedule};
use crate::error::Result;
use crate::model::Nanos;

/// How many widths in a row are tried before they thin out.
const DENSE_WIDTHS: usize = 16;
/// The steps for list schedules at every width, until one fits both the deadline and the period.
const DENSE_EFFORT: u64 = 20_000_000;
/// The most gangs that are refined to find a task's least service.
const MOST_RIVALS: usize = 4;

/// What the search for a layout knows of a task.
#[derive(Debug)]
pub struct Sizes<'a> {
    pub timed: Timed<'a>,
    /// The least service first, and then the narrowest. Each budget is at most the deadline, with
    /// the costs inside a job charged. A wider gang has a smaller budget.
    pub choices: Vec<Size>,
    /// The smallest budget of any size, also if it exceeds the deadline.
    pub least_budget: Nanos,
    /// The longest path: no ordinary reservation gets less.
    pub length: Nanos,
    /// For each width, how often a node can preempt another of its job.
    pub preemptions: BTreeMap<usize, usize>,
}

/// Works out one task's sizes, and refines them on request.
#[derive(Debug)]
pub struct Sizer<'a> {
    pub timed: Timed<'a>,
    scheme: Scheme,
    graph: Rc<Graph>,
    widths: Widths,
}

/// A size for each width that is tried, the narrowest first.
#[derive(Debug)]
enum Widths {
    /// By the paper's two theorems.
    TwoLevels(Rc<Charged>, Vec<Size>),
    /// By the policy's bound on dedicated cores.
    Gangs(Vec<Gang>),
}

impl<'a> Sizer<'a> {
    /// One for each task, on `options.cores` cores.
    pub fn all(
        tasks: &[Timed<'a>],
        scheme: Scheme,
        options: &PlanOptions,
        cache: &mut Cache,
    ) -> Result<Vec<Self>> {
        let Scheme { policy, kind, sizing } = scheme;
        let papers_gang = policy == Policy::Paths && options.platform.is_none();
        let sizer = |(index, &timed): (usize, &Timed<'a>)| {
            let name = timed.task.name();
            (options.progress)(format_args!(
                "trying `{policy}` in {kind} reservations on {} cores",
                options.cores
            ));
            let graph = cache.graph(index, timed.task.dag(), options);
            let widths =
                if kind == ReservationKind::Ordinary || papers_gang || sizing.paths.is_some() {
                    two_levels(&graph, timed.deadline, scheme, options.cores)
                } else {
                    gangs(&graph, timed, scheme, options)
                };
            let widths = widths.map_err(|error| error.at(format_args!("task `{name}`")))?;
            Ok(Self { timed, scheme, graph, widths })
        };
        tasks.iter().enumerate().map(sizer).collect()
    }

    /// The sizes at best, if refining each gang up to level `hoped` saved all that it possibly can.
    /// Only the sizes for level 0 are known to be enough.
    pub fn sizes(&self, hoped: usize) -> Sizes<'a> {
        let size = |gang: &Gang| {
            let gap = if gang.level < hoped { gang.gap } else { 0 };
            Size::gang(gang.width, gang.paths(), gang.budget.saturating_sub(gap))
        };
        let mut choices = match &self.widths {
            Widths::TwoLevels(_, sizes) => sizes.clone(),
            Widths::Gangs(gangs) => gangs.iter().map(size).collect(),
        };
        let mut least_budget = Nanos::MAX;
        choices.retain(|size| {
            // A wider gang with no smaller budget only takes more cores.
            let useful =
                self.scheme.kind == ReservationKind::Ordinary || size.budget() < least_budget;
            least_budget = least_budget.min(size.budget());
            useful && size.budget() <= self.timed.deadline
        });
        choices.sort_by_key(|size| (size.service, size.width));
        let preemptions = choices.iter().map(|it| (it.width, self.preemptions(it.width))).collect();
        Sizes { timed: self.timed, choices, least_budget, length: self.graph.length, preemptions }
    }

    fn preemptions(&self, width: usize) -> usize {
        match &self.widths {
            Widths::TwoLevels(charged, _) if width > 1 => charged.preemptions,
            _ => self.gang(width).map_or(0, |gang| gang.preemptions),
        }
    }

    /// Whether refinement up to `level` might give any gang a smaller budget.
    pub fn can_refine(&self, level: usize) -> bool {
        let open = |gang: &Gang| gang.level < level && gang.gap > 0;
        matches!(&self.widths, Widths::Gangs(gangs) if gangs.iter().any(open))
    }

    /// The gang of `width`, if the task's sizes come from gangs.
    pub fn gang(&self, width: usize) -> Option<&Gang> {
        let Widths::Gangs(gangs) = &self.widths else { return None };
        gangs.iter().find(|gang| gang.width == width)
    }

    /// Takes the gang of `width` one level further, but not above `level`. Returns the steps, or
    /// `None` if there is nothing to gain.
    pub fn refine(&mut self, width: usize, level: usize) -> Result<Option<u64>> {
        let Widths::Gangs(gangs) = &mut self.widths else { return Ok(None) };
        let open = |gang: &&mut Gang| gang.width == width && gang.level < level && gang.gap > 0;
        let Some(gang) = gangs.iter_mut().find(open) else { return Ok(None) };
        *gang = self.graph.gang(self.scheme.policy, width, gang.level + 1)?;
        Ok(Some(gang.steps))
    }

    /// Refines the gangs that might have the least service, up to `level`, until none that is left
    /// could save a hundredth of it.
    pub fn refine_least(&mut self, level: usize) -> Result<()> {
        for _ in 0..MOST_RIVALS {
            let [known, hoped] = [0, level].map(|level| self.sizes(level).choices.first().copied());
            let Some((known, hoped)) = known.zip(hoped) else { break };
            if 100 * hoped.service > 99 * known.service
                || self.refine(hoped.width, level)?.is_none()
            {
                break;
            }
        }
        Ok(())
    }

    /// How the task is dispatched at `size`; and for a gang that the policy's bound sized, the
    /// budget that this dispatch needs.
    pub fn schedule(&self, size: Size) -> Result<(Schedule, Option<Nanos>)> {
        let Widths::TwoLevels(charged, _) = &self.widths else {
            let gang = self.gang(size.width).expect("every size has its gang");
            let (schedule, budget) = self.graph.schedule(gang)?;
            return Ok((schedule, Some(budget)));
        };
        let schedule =
            Schedule::with_paths(&self.graph.dag, charged.covers.paths(size.paths), true);
        Ok((Schedule { collection: self.graph.collection, ..schedule }, None))
    }
}

/// The paper's two theorems, at every width.
fn two_levels(graph: &Graph, deadline: Nanos, scheme: Scheme, cores: usize) -> Result<Widths> {
    let Scheme { kind, sizing: Sizing { width, paths }, .. } = scheme;
    let charged = graph.charged(cores)?;
    let volumes = Volumes::from_covers(&charged.dag, &charged.covers, cores);
    let handoff = graph.costs.as_ref().map_or(0, |costs| costs.handoff_ns);
    let handoffs = graph.dag.node_count() as u128 * u128::from(handoff);
    let size = |width: usize| {
        let size = match (kind, paths) {
            (ReservationKind::Gang, Some(paths)) => volumes.gang(width, paths),
            (ReservationKind::Gang, None) => volumes.best_gang(width),
            (ReservationKind::Ordinary, Some(paths)) => volumes.ordinary(width, paths, deadline),
            (ReservationKind::Ordinary, None) => volumes.best_ordinary(width, deadline),
        };
        // Resumptions lengthen the longest path; on one core no node preempts another.
        let service = match kind {
            _ if width == 1 => (u128::from(graph.dag.volume()) + handoffs).max(1),
            ReservationKind::Gang => size.service + width as u128 * charged.resumptions,
            ReservationKind::Ordinary => {
                size.service + (width - size.paths + 1) as u128 * charged.resumptions
            }
        };
        Size { service, ..size }
    };
    let widths = width.or(paths).unwrap_or(1)..=width.unwrap_or(usize::MAX).min(cores);
    let sizes = widths.map(size).collect();
    Ok(Widths::TwoLevels(charged, sizes))
}

/// Each width takes an analysis of its own, so wide ones are sampled. The widths that federated
/// scheduling would pick, by Graham's bound or by a list schedule, are not left out.
fn gangs(graph: &Graph, timed: Timed, scheme: Scheme, options: &PlanOptions) -> Result<Widths> {
    let (volume, length) = (graph.dag.volume(), graph.length);
    let (least, most) = match scheme.sizing.width {
        Some(width) => (width, width.min(options.cores)),
        None => {
            let most = graph.width().min(options.cores);
            (volume.div_ceil(timed.deadline).clamp(1, most as u64) as usize, most)
        }
    };
    let window = timed.deadline.min(timed.period);
    let grahams = (window > length).then(|| (volume - length).div_ceil(window - length) as usize);
    let mut dense = DENSE_WIDTHS;
    if matches!(scheme.policy, Policy::Shaped | Policy::Best) && window >= length {
        dense = dense.max((DENSE_EFFORT / graph.searcher().pass()) as usize);
    }

    let (mut gangs, mut width) = (Vec::new(), least);
    while width <= most {
        let name = timed.task.name();
        (options.progress)(format_args!("sizing a gang of {width} for task `{name}`"));
        let gang = graph.gang(scheme.policy, width, 0)?;
        let budget = gang.budget;
        gangs.push(gang);
        if budget <= length || width == most {
            break;
        }
        if budget <= window {
            dense = DENSE_WIDTHS;
        }
        let step = if width - least < dense { 1 } else { width.div_ceil(8) };
        let stop = grahams.filter(|&grahams| grahams > width).unwrap_or(most);
        width = (width + step).min(stop).min(most);
    }
    Ok(Widths::Gangs(gangs))
}
