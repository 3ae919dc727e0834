//! From a builder to a plan, and from the plan to running threads.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use super::analysis::Analysis;
use super::builder::{Builder, Costs};
use super::collector::{Collector, Ports};
use super::linking;
use super::runtime::Runtime;
use super::task::Task;
use super::watch::Watch;
use crate::analysis::{self, Plan, PlanOptions};
use crate::dispatch::{Overrun, Releases, Rules, TaskRules};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Nanos, to_nanos};
use crate::record::{Recorder, RunInfo};
use crate::{doctor, exec, os};

/// A run that is planned and admitted, but has no threads or files yet.
pub(crate) struct Prepared {
    builder: Builder,
    claim: os::CpuClaim,
    pub plan: Arc<Plan>,
    /// Its `notes` are those beyond the plan's: missing privileges, throttling.
    pub info: RunInfo,
}

impl Builder {
    /// Works out the bounds and admits the tasks, as [`start`](Self::start) would, but runs no job.
    /// It needs no functions bound. Unless it is to [measure the platform](Self::measure_platform),
    /// it needs no privileges either, and no machine with that many cores.
    ///
    /// ```
    /// # let ms = std::time::Duration::from_millis;
    /// # let mut task = dagtime::Task::new("filter").period(ms(10));
    /// # task.node("work").wcet(ms(3)).synthetic();
    /// let analysis = dagtime::Runtime::builder().task(task).cores(64).analyze()?;
    /// assert_eq!(analysis.tasks()[0].bound(), ms(3));
    /// # Ok::<(), dagtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Input`](crate::ErrorKind::Input) for a mistake in a task or an option, and
    /// [`NotAdmitted`](crate::ErrorKind::NotAdmitted) if a deadline cannot be guaranteed.
    /// Measuring can fail as [`start`](Self::start) can.
    pub fn analyze(&self) -> Result<Analysis, Error> {
        let tasks = self.models()?;
        let mut notes = self.notes();
        let realtime = self.require_realtime || self.realtime(&mut notes)?;
        let (cores, cpus) = self.cores_to_analyse()?;
        let options = self.wired_options(&tasks, cores, &cpus, realtime, &mut notes)?;
        let machine = os::Machine::inspect(&cpus);
        let plan = self.plan_to_run(&tasks, &options, &machine)?;
        let plan = self.with_spare_capacity(plan, &machine);
        Ok(Analysis::new(&plan, &notes, self.is_bounded()))
    }

    /// Admits the tasks, allocates all that their jobs need, and starts releasing them.
    ///
    /// ```no_run
    /// # fn example(task: dagtime::Task) -> Result<(), dagtime::Error> {
    /// let runtime = dagtime::Runtime::builder().task(task).cores(2).start()?;
    /// println!("{}", runtime.analysis());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`analyze`](Self::analyze); [`Permission`](crate::ErrorKind::Permission), with the
    /// cause and the fix, if `SCHED_FIFO` is denied; or [`System`](crate::ErrorKind::System).
    pub fn start(self) -> Result<Runtime, Error> {
        self.prepare()?.start()
    }

    /// How many cores there are and, if this machine's own matter, which.
    pub(super) fn cores_to_analyse(&self) -> Result<(usize, Vec<usize>)> {
        Ok(match (self.cores, &self.cpus, &self.costs) {
            (_, _, Costs::Measured) | (None, None, _) => {
                let cpus = os::choose_cpus(self.cores, self.cpus.as_deref())?;
                (cpus.len(), cpus)
            }
            (Some(cores), _, _) => (cores, Vec::new()),
            (None, Some(cpus), _) => (cpus.iter().collect::<HashSet<_>>().len(), Vec::new()),
        })
    }

    pub(crate) fn prepare(self) -> Result<Prepared> {
        let tasks = self.models()?;
        self.tasks.iter().try_for_each(Task::check_bound)?;
        let claim = os::CpuClaim::new(self.cores, self.cpus.as_deref())?;
        let cpus = claim.cpus.clone();
        let mut notes = self.notes();
        let realtime = self.realtime(&mut notes)?;
        let options = self.wired_options(&tasks, cpus.len(), &cpus, realtime, &mut notes)?;
        let machine = os::Machine::inspect(&cpus);
        let plan = self.plan_to_run(&tasks, &options, &machine)?;
        notes.extend(doctor::hazards(&plan, &machine, realtime, &claim.shared));
        let plan = Arc::new(self.with_spare_capacity(plan, &machine));
        let info = RunInfo {
            cpus,
            realtime,
            keep_awake: self.keep_awake,
            simulated: false,
            machine: Some(machine),
            notes,
        };
        Ok(Prepared { builder: self, claim, plan, info })
    }

    pub(super) fn rules(&self) -> Result<Rules> {
        self.rules.workload.check()?;
        let source = |task: &Task| match task.is_triggered() {
            true => Releases::Manual,
            false => Releases::Periodic,
        };
        let own = |task: &Task| TaskRules {
            // Only a synthetic task acts out its jitter.
            punctual: task.has_closures(),
            // A profiling run's budgets are placeholders, so they must cancel no job.
            overrun: if self.profiling { Some(Overrun::Continue) } else { task.rules.overrun },
            ..task.rules
        };
        Ok(Rules {
            tasks: self.tasks.iter().map(own).collect(),
            releases: self.tasks.iter().map(source).collect(),
            hang_limit: self.hang_limit.map(|t| to_nanos(t, "the hang limit")).transpose()?,
            ..self.rules.clone()
        })
    }

    /// Checks the tasks and the options.
    pub(super) fn models(&self) -> Result<Vec<crate::model::Task>> {
        let problem = match self.tasks.len() {
            0 => Some("the runtime has no task"),
            _ if self.profiling && !self.recording => Some("profiling needs recording"),
            _ => None,
        };
        if let Some(problem) = problem {
            return Err(Error::input(problem));
        }
        self.rules()?.check_limits()?;
        self.priority.map(exec::check_priority).transpose()?;
        let mut names = HashSet::new();
        let models = self.tasks.iter().map(|task| {
            let model = task.model()?;
            match task.unmeasured() {
                _ if !names.insert(task.name()) => Err(task.error("another task has this name")),
                Some(nodes) if !self.profiling => Err(task.error(format!(
                    "there is no WCET for {nodes}; give one, or profile the task and load its WCETs"
                ))),
                Some(_) if task.period.is_none() => {
                    Err(task.error("without WCETs no period can be chosen; give one"))
                }
                _ => Ok(model),
            }
        });
        models.collect()
    }

    /// Whether every WCET and every budget is a real one.
    fn is_bounded(&self) -> bool {
        self.tasks.iter().all(|task| task.unmeasured().is_none())
            && !(self.profiling && self.tasks.len() > 1)
    }

    fn notes(&self) -> Vec<String> {
        let note = "this run is for profiling: missing WCETs and all budgets are placeholders, so \
                    its bounds and causes mean nothing";
        Vec::from_iter((!self.is_bounded()).then(|| note.into()))
    }

    /// Whether the run gets `SCHED_FIFO`; an error if it cannot do without.
    fn realtime(&self, notes: &mut Vec<String>) -> Result<bool> {
        if os::probe_realtime().is_ok() {
            return Ok(true);
        }
        if self.require_realtime {
            return Err(exec::denied());
        }
        let reserved = !self.profiling && (self.reservation.is_some() || self.tasks.len() > 1);
        let denied = os::explain_denied();
        if reserved && self.tasks.iter().any(Task::has_closures) {
            let message = format!(
                "reservations cannot hold code to its budget, since SCHED_FIFO is denied: {denied}"
            );
            Err(Error::new(ErrorKind::Permission, message))
        } else {
            notes.push(format!("running without real-time priority: {denied}"));
            Ok(false)
        }
    }

    pub(super) fn plan(&self, tasks: &[crate::model::Task], options: &PlanOptions) -> Result<Plan> {
        if self.profiling {
            return analysis::plan_for_profiling(tasks, options);
        }
        let plan = analysis::plan(tasks, options)?;
        if self.require_deadlines {
            analysis::admit_dedicated(&plan)?;
        }
        Ok(plan)
    }

    /// The plan that has the most room for spare capacity on `machine`, still with the least budgets.
    fn plan_to_run(
        &self,
        tasks: &[crate::model::Task],
        options: &PlanOptions,
        machine: &os::Machine,
    ) -> Result<Plan> {
        let plan = self.plan(tasks, options)?;
        if self.profiling {
            return Ok(plan);
        }
        analysis::relax_budget_deadlines(plan, options, realtime_budget(machine))
    }

    /// `cpus` matters only if costs are to be measured.
    pub(super) fn wired_options(
        &self,
        tasks: &[crate::model::Task],
        cores: usize,
        cpus: &[usize],
        realtime: bool,
        notes: &mut Vec<String>,
    ) -> Result<PlanOptions> {
        let wiring = linking::wiring(&self.tasks, tasks, &self.chains, notes)?;
        Ok(PlanOptions { wiring, ..self.plan_options(cores, cpus, realtime, notes)? })
    }

    /// All but the wiring.
    pub(super) fn plan_options(
        &self,
        cores: usize,
        cpus: &[usize],
        realtime: bool,
        notes: &mut Vec<String>,
    ) -> Result<PlanOptions> {
        let conditions = doctor::Conditions { realtime, keep_awake: self.keep_awake };
        let platform = match &self.costs {
            Costs::None => None,
            Costs::File(path) => {
                let (platform, mismatches) = doctor::load_profile_for(path, conditions)?;
                notes.extend(mismatches);
                Some(platform)
            }
            Costs::Measured => Some(doctor::measure(cpus, conditions, doctor::Effort::Short)?),
            Costs::Given(platform) => Some(platform.clone()),
        };
        Ok(PlanOptions {
            policy: self.policy,
            collection: self.collection,
            reservation: self.reservation,
            platform,
            preemption: realtime,
            triggered: self.tasks.iter().map(Task::is_triggered).collect(),
            most_gap: self.rules.workload.most_gap,
            progress: self.progress,
            ..PlanOptions::new(cores)
        })
    }

    /// `plan` with the capacity that admission left over in its budgets.
    fn with_spare_capacity(&self, plan: Plan, machine: &os::Machine) -> Plan {
        match self.profiling {
            true => plan,
            false => analysis::enlarge_budgets(plan, realtime_budget(machine)),
        }
    }
}

/// The kernel's `(runtime, period)` for real-time threads.
fn realtime_budget(machine: &os::Machine) -> Option<(Nanos, Nanos)> {
    machine.realtime_budget().map(|budget| (budget.runtime_ns, budget.period_ns))
}

impl Prepared {
    /// The same run as one that was prepared before, from which `plan` and `info` are.
    #[cfg(feature = "cli")]
    pub(super) fn again(builder: Builder, plan: Arc<Plan>, info: RunInfo) -> Result<Self> {
        Ok(Self { builder, claim: os::CpuClaim::new(None, Some(&info.cpus))?, plan, info })
    }

    pub fn start(mut self) -> Result<Runtime> {
        let output = self.builder.take_output();
        self.start_with(|plan, info| Recorder::new(plan, info, output))
    }

    /// `recorder` is called once the options are known to be valid.
    pub(super) fn start_with(
        self,
        recorder: impl FnOnce(Arc<Plan>, RunInfo) -> Result<Recorder>,
    ) -> Result<Runtime> {
        let Self { mut builder, claim, plan, info } = self;
        let bounded = builder.is_bounded();
        let rules = builder.rules()?;
        let longest = plan.tasks.iter().map(|task| task.deadline).max().unwrap_or(0);
        let grace = builder.grace.unwrap_or(Duration::from_nanos(longest) + Duration::from_secs(1));
        to_nanos(grace, "the grace")?;
        let mut options = exec::Options::new(info.cpus.clone());
        options.threads = os::ThreadGroup::new(builder.worker_hooks);
        options.realtime = info.realtime;
        options.record = builder.recording;
        options.lock_memory = builder.lock_memory;
        options.keep_awake = builder.keep_awake;
        options.guests = builder.callers_run_nodes;
        options.priority = builder.priority.unwrap_or(options.priority);
        options.stack_size = builder.stack_size.unwrap_or(options.stack_size);

        linking::connect(&mut builder.tasks, &plan)?;
        let (mut bodies, mut inlets, mut ports) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (task, planned)) in builder.tasks.into_iter().zip(&plan.tasks).enumerate() {
            let task = task.instantiate(planned, index, rules.workload);
            bodies.push(task.body);
            let input = task.input.as_ref().map(|(_, pool)| pool.clone());
            ports.push(Ports { input, outlets: task.outlets });
            inlets.extend(task.input.map(|(inlet, pool)| (inlet, index, pool)));
        }

        let mut notes = info.notes.clone();
        let watch = Watch::new(options.threads.clone(), claim, info.realtime);
        let run = watch.run();
        let recorder = recorder(plan.clone(), info)?;
        let collector =
            Collector::new(plan.clone(), recorder, ports, builder.hooks, watch, bounded);
        let record = collector.shared();
        let collector = collector.spawn().inspect_err(|_| record.discard())?;
        // A node may own a trigger, so they all work before the first job runs.
        let mut connected = None;
        let connect = |handle: &exec::Handle| {
            let handle = connected.insert(Arc::new(handle.clone()));
            for (inlet, index, pool) in inlets {
                inlet.connect(handle, run, index, plan.tasks[index].task.dag(), pool);
            }
        };
        let started = exec::start_with(plan.clone(), bodies, rules, options, connect);
        let (handle, events) = started.inspect_err(|_| record.discard())?;
        let handle = connected.unwrap_or_else(|| Arc::new(handle));
        notes.extend_from_slice(events.warnings());
        let analysis = Analysis::new(&plan, &notes, bounded);
        let (shared, thread) = collector.feed(events);
        let runtime = Runtime::new(handle, shared, thread, analysis, grace);
        for note in runtime.analysis().notes() {
            tracing::warn!(target: "dagtime::note", "{note}");
        }
        Ok(runtime)
    }
}
