//! From the rows of the logs back to records and events.

use std::collections::HashMap;

use serde::de::value::{Error as ValueError, StrDeserializer};

use super::log_reader::{Columns, LogReader};
use crate::analysis::Plan;
use crate::dispatch::{Ending, JobEnd, LinkRead, NodeError, Service, Slice, Stall};
use crate::error::Result;
use crate::model::{Endpoint, Link, NodeId};
use crate::record::{JobRecord, NodeOverrun, Parts, ending_name};

/// The columns that are read from each log: `COLUMNS`, and a `Column` for each with its position.
/// Those after a `+` are missing from older logs, and then read as empty.
macro_rules! columns {
    ($($log:ident { $($column:ident)* $(+ $($added:ident)*)? })*) => {$(
        pub(super) mod $log {
            pub const COLUMNS: super::Columns = super::Columns {
                required: &[$(stringify!($column)),*],
                optional: &[$($(stringify!($added)),*)?],
            };
            #[allow(non_camel_case_types)]
            pub enum Column { $($column,)* $($($added),*)? }
        }
    )*};
}

columns! {
    jobs {
        task job release_ns start_ns cause cause_node overrun_ns late_release_ns stall_ns backlog_ns
        overhead_ns unexplained_ns reason failed_node error requested_ns noticed_ns activated_ns
        exhausted_ns end_ns lane recorded
        + interference_ns net_response_ns bound_check overrun_node overrun_node_ns
        delays_used_up_budgets granted_ns
    }
    slices { task job node cpu start_ns end_ns decided_ns ending work_ns background }
    services { task job reservation start_ns end_ns }
    links { task job node from_task from_node from_job time_ns }
    stalls { cpu start_ns end_ns jobs_before }
}

fn number(text: &str) -> Option<u64> {
    text.parse().ok()
}

fn index(text: &str) -> Option<usize> {
    text.parse().ok()
}

fn flag(text: &str) -> Option<bool> {
    text.parse().ok()
}

fn variant<T: serde::de::DeserializeOwned>(text: &str) -> Option<T> {
    T::deserialize(StrDeserializer::<ValueError>::new(text)).ok()
}

/// A plan's names and CPUs, to look up.
pub(super) struct Rows<'a> {
    plan: &'a Plan,
    tasks: HashMap<&'a str, usize>,
    nodes: Vec<HashMap<&'a str, NodeId>>,
    cores: HashMap<usize, usize>,
    links: HashMap<Link, usize>,
}

impl<'a> Rows<'a> {
    pub fn new(plan: &'a Plan, cpus: &[usize]) -> Self {
        let tasks = plan.tasks.iter().map(|task| &task.task);
        let nodes = tasks.clone().map(|task| {
            let dag = task.dag();
            dag.nodes().map(|node| (dag.name(node), node)).collect()
        });
        Self {
            plan,
            nodes: nodes.collect(),
            tasks: tasks.map(|task| task.name()).zip(0..).collect(),
            links: plan.links.iter().copied().zip(0..).collect(),
            cores: cpus.iter().copied().zip(0..).collect(),
        }
    }

    fn core(&self, text: &str) -> Option<usize> {
        self.cores.get(&index(text)?).copied()
    }

    /// Whether the next row's `task` and `job` are this job's.
    fn belongs(&self, log: &LogReader, task: usize, job: usize, end: &JobEnd) -> Result<bool> {
        let name = self.plan.tasks[end.task].task.name();
        Ok(log.has_row() && log.value(job, number)? == end.job && log.text(task) == name)
    }

    pub fn has_slice(&self, log: &LogReader, end: &JobEnd) -> Result<bool> {
        self.belongs(log, slices::Column::task as usize, slices::Column::job as usize, end)
    }

    pub fn has_service(&self, log: &LogReader, end: &JobEnd) -> Result<bool> {
        self.belongs(log, services::Column::task as usize, services::Column::job as usize, end)
    }

    pub fn has_read(&self, log: &LogReader, end: &JobEnd) -> Result<bool> {
        self.belongs(log, links::Column::task as usize, links::Column::job as usize, end)
    }

    pub fn job(&self, log: &LogReader) -> Result<JobRecord> {
        use jobs::Column as C;
        let time = |column: C| log.value(column as usize, number);
        let maybe = |column: C| log.optional(column as usize, number);
        let part = |column: C| maybe(column).map(Option::unwrap_or_default);
        let task = log.value(C::task as usize, |name| self.tasks.get(name).copied())?;
        let node = |column: C| log.optional(column as usize, |n| self.nodes[task].get(n).copied());
        let lanes = self.plan.tasks[task].lanes.len();
        let lane = log.optional(C::lane as usize, |text| index(text).filter(|&n| n < lanes))?;
        // In logs without the column, budgets always counted from the release.
        let granted = match log.has_column(C::granted_ns as usize) {
            true => maybe(C::granted_ns)?,
            false => lane.and(Some(time(C::release_ns)?)),
        };
        let end = JobEnd {
            task,
            job: time(C::job)?,
            lane: lane.unwrap_or(0),
            requested: time(C::requested_ns)?,
            release: time(C::release_ns)?,
            noticed: time(C::noticed_ns)?,
            activated: maybe(C::activated_ns)?,
            end: time(C::end_ns)?,
            reason: log.optional(C::reason as usize, variant)?,
            node: node(C::failed_node)?,
            granted,
            exhausted: maybe(C::exhausted_ns)?,
            recorded: log.value(C::recorded as usize, flag)?,
            ..JobEnd::default()
        };
        let overrun = node(C::overrun_node)?.zip(maybe(C::overrun_node_ns)?);
        Ok(JobRecord {
            interference: maybe(C::interference_ns)?,
            overrun: overrun.map(|(node, excess)| NodeOverrun { node, excess }),
            net_response: maybe(C::net_response_ns)?,
            bound_check: log.optional(C::bound_check as usize, variant)?,
            delays_used_up_budgets: log.optional(C::delays_used_up_budgets as usize, flag)?
                == Some(true),
            start: maybe(C::start_ns)?,
            cause: log.optional(C::cause as usize, variant)?,
            cause_node: node(C::cause_node)?,
            parts: Parts {
                overrun: part(C::overrun_ns)?,
                late_release: part(C::late_release_ns)?,
                stall: part(C::stall_ns)?,
                backlog: part(C::backlog_ns)?,
                overhead: part(C::overhead_ns)?,
                unexplained: part(C::unexplained_ns)?,
            },
            error: log.optional(C::error as usize, |text| Some(NodeError::from(text).into()))?,
            ..JobRecord::new(&self.plan.tasks[task], end)
        })
    }

    pub fn slice(&self, log: &LogReader, &JobEnd { task, job, .. }: &JobEnd) -> Result<Slice> {
        use slices::Column as C;
        let endings = [Ending::Finished, Ending::Stopped, Ending::NoOutput, Ending::Failed];
        let ending = |text: &str| endings.into_iter().find(|&ending| ending_name(ending) == text);
        let (start, end) = stretch(log, C::start_ns as usize, C::end_ns as usize)?;
        Ok(Slice {
            task,
            job,
            node: log.value(C::node as usize, |name| self.nodes[task].get(name).copied())?,
            core: log.value(C::cpu as usize, |text| self.core(text))?,
            decided: log.value(C::decided_ns as usize, number)?,
            start,
            end,
            ending: log.value(C::ending as usize, ending)?,
            work: log.optional(C::work_ns as usize, number)?.unwrap_or(0),
            background: log.value(C::background as usize, flag)?,
        })
    }

    pub fn service(&self, log: &LogReader, job: &JobEnd) -> Result<Service> {
        use services::Column as C;
        let count = self.plan.tasks[job.task].lanes.get(job.lane).map_or(0, Vec::len);
        let reservation =
            log.value(C::reservation as usize, |t| index(t).filter(|&n| n < count))?;
        let (start, end) = stretch(log, C::start_ns as usize, C::end_ns as usize)?;
        Ok(Service { task: job.task, job: job.job, reservation, start, end })
    }

    pub fn read(&self, log: &LogReader, &JobEnd { task, job, .. }: &JobEnd) -> Result<LinkRead> {
        use links::Column as C;
        let endpoint =
            |task: usize, name: &str| Some(Endpoint { task, node: *self.nodes[task].get(name)? });
        let to = log.value(C::node as usize, |name| endpoint(task, name))?;
        let writer = log.value(C::from_task as usize, |name| self.tasks.get(name).copied())?;
        let link =
            |name: &str| self.links.get(&Link { from: endpoint(writer, name)?, to }).copied();
        Ok(LinkRead {
            task,
            job,
            link: log.value(C::from_node as usize, link)?,
            from_job: log.optional(C::from_job as usize, number)?,
            time: log.value(C::time_ns as usize, number)?,
        })
    }

    /// The next stall, if at most `jobs` rows of `jobs.csv` came before it.
    pub fn stall(&self, log: &LogReader, jobs: u64) -> Result<Option<Stall>> {
        use stalls::Column as C;
        if !log.has_row() || log.value(C::jobs_before as usize, number)? > jobs {
            return Ok(None);
        }
        let core = log.value(C::cpu as usize, |text| self.core(text))?;
        let (start, end) = stretch(log, C::start_ns as usize, C::end_ns as usize)?;
        Ok(Some(Stall { core, start, end }))
    }
}

fn stretch(log: &LogReader, start: usize, end: usize) -> Result<(u64, u64)> {
    let start = log.value(start, number)?;
    Ok((start, log.value(end, |text| number(text).filter(|&end| end >= start))?))
}
