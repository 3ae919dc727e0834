//! The pinned threads of one run: how each starts and ends, and whether it stays as it was set.

use std::cell::Cell;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once, OnceLock};
use std::thread::JoinHandle;

use nix::unistd::Pid;
use parking_lot::Mutex;

use super::spawn::{SMALL_STACK, prepare_worker, thread_builder};
use super::thread::{Class, Displaced, Thread};
use super::{affinity, confined, float, format_cpus, memory, signal};
use crate::error::{Error, Result};

/// The application's code for the start of each worker. It gets the worker's number.
pub type WorkerHook = Box<dyn Fn(usize) + Send + Sync>;

/// What a thread is for.
#[derive(Debug, Clone, Copy)]
pub enum Role {
    /// It runs nodes. It keeps the signal mask of the thread that starts it, since the processes
    /// that a node starts inherit that mask.
    Worker {
        /// Its number in the run.
        index: usize,
        /// In bytes.
        stack_size: usize,
    },
    /// It has this name, runs none of the application's code, and takes none of its signals.
    Helper(&'static str),
}

/// Names a [`ThreadGroup`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GroupId(u64);

thread_local! {
    static GROUP: Cell<Option<GroupId>> = const { Cell::new(None) };
}

impl GroupId {
    /// The group of the calling thread; `None` for the application's own threads.
    pub fn current() -> Option<Self> {
        GROUP.get()
    }

    /// Counts the calling thread as one of this group's.
    pub fn enter(self) {
        GROUP.set(Some(self));
    }

    /// Counts it so only while `work` runs.
    pub fn within(self, work: impl FnOnce()) {
        let before = GROUP.replace(Some(self));
        work();
        GROUP.set(before);
    }
}

#[derive(Default)]
struct Members {
    threads: Vec<Thread>,
    /// Those that workers started on.
    cpus: Vec<usize>,
}

/// Starts the threads of one run, and watches them.
pub struct ThreadGroup {
    id: GroupId,
    hooks: Vec<WorkerHook>,
    /// Only normal threads lock it.
    members: Mutex<Members>,
    /// The process's threads before the run. `None` if the starting thread has only one CPU: the
    /// workers then have none to take from the threads that they start.
    earlier: Option<HashSet<Pid>>,
    last_look: Once,
    displaced: OnceLock<Displaced>,
    confined: OnceLock<(String, usize)>,
}

impl ThreadGroup {
    /// A group without threads. Each worker will call `hooks` before it is pinned.
    pub fn new(hooks: impl IntoIterator<Item = WorkerHook>) -> Arc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let several = affinity::get(Pid::from_raw(0)).is_ok_and(|cpus| cpus.len() > 1);
        Arc::new(Self {
            id: GroupId(NEXT.fetch_add(1, Relaxed)),
            hooks: hooks.into_iter().collect(),
            members: Mutex::default(),
            earlier: several.then(confined::list_threads),
            last_look: Once::new(),
            displaced: OnceLock::new(),
            confined: OnceLock::new(),
        })
    }

    /// What its threads get from [`GroupId::current`].
    pub fn id(&self) -> GroupId {
        self.id
    }

    /// Starts a normal thread on `cpu`, which maps its stack and runs `warm_up`, then `life`.
    ///
    /// When this returns the thread holds no lock of the start-up, so its class can be changed.
    /// `life` is called once, and dropped when the thread is a normal one again.
    pub fn spawn(
        self: &Arc<Self>,
        role: Role,
        cpu: usize,
        warm_up: impl FnOnce() + Send + 'static,
        mut life: impl FnMut(Thread) + Send + 'static,
    ) -> Result<(JoinHandle<()>, Thread)> {
        let (name, stack_size) = match role {
            Role::Worker { index, stack_size } => (index.to_string(), stack_size.max(SMALL_STACK)),
            Role::Helper(name) => (name.into(), SMALL_STACK),
        };
        let (ready, is_ready) = crossbeam::channel::bounded(1);
        let group = self.clone();
        let handle = thread_builder(&name, stack_size).spawn(move || {
            let member = Member { group: &group, thread: Thread::track(), role };
            if let Err(error) = member.begin(cpu) {
                _ = ready.send(Err(error));
                return;
            }
            memory::touch_stack((stack_size / 2).min(256 << 10));
            warm_up();
            _ = ready.send(Ok(member.thread));
            drop(ready);
            life(member.thread);
            // What `life` holds may be the application's state. Freeing that is no real-time work.
            drop(member);
            drop(life);
        });
        const DOING: &str = "cannot start a worker thread";
        let handle = handle.map_err(|cause| Error::system(DOING, cause))?;
        let thread = is_ready.recv().unwrap_or_else(|_| Err(Error::system(DOING, "it panicked")));
        // This returns once the thread has let go of the channel.
        _ = is_ready.recv();
        match thread {
            Ok(thread) => Ok((handle, thread)),
            Err(error) => Err((handle.join(), error).1),
        }
    }

    /// Looks for what [`lost_guarantee`](Self::lost_guarantee) and
    /// [`confined_thread`](Self::confined_thread) report. It is for a normal thread to call now
    /// and then; the group also looks as its threads end.
    pub fn check(&self) {
        let members = self.members.lock();
        if let Some(displaced) = members.threads.iter().find_map(|thread| thread.displaced()) {
            _ = self.displaced.set(displaced);
        }
        if let (Some(earlier), None) = (&self.earlier, self.confined.get())
            && let Some(found) = confined::find(earlier, &members.cpus)
        {
            _ = self.confined.set(found);
        }
    }

    /// A warning, once a thread has been found off the CPU or priority that the runtime gave it.
    pub fn lost_guarantee(&self) -> Option<String> {
        let cause = match self.displaced.get()? {
            Displaced::Cpus { set, found } => format!(
                "the affinity of a thread of the runtime was changed from CPU {set} to {}, as by \
                 `taskset` or a change of cpuset",
                format_cpus(found)
            ),
            Displaced::Class { set, found } => format!(
                "the priority of a thread of the runtime was changed from {set} to {found}, as by \
                 `chrt`"
            ),
            Displaced::MoveRefused => {
                "a worker could not be moved to its CPU, as after a change of cpuset".into()
            }
            Displaced::ClassRefused => {
                "a worker could not be given its priority, as after a drop of privileges".into()
            }
        };
        Some(format!("{cause}; the bounds do not hold from then on"))
    }

    /// A warning, once a thread has been found that seems to have inherited a worker's one CPU.
    pub fn confined_thread(&self) -> Option<String> {
        let (name, cpu) = self.confined.get()?;
        Some(format!(
            "a thread that began during the run (`{name}`) may use only CPU {cpu}, where it waits \
             for the workers. Threads that a node starts, such as OpenMP's, inherit its one CPU: \
             start them before the run, or in the hook `on_worker_start`"
        ))
    }
}

impl std::fmt::Debug for ThreadGroup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ThreadGroup").field("id", &self.id).finish_non_exhaustive()
    }
}

/// A thread's place in its group, which it leaves even if it panics.
struct Member<'a> {
    group: &'a ThreadGroup,
    thread: Thread,
    role: Role,
}

impl Member<'_> {
    fn begin(&self, cpu: usize) -> Result<()> {
        self.group.id.enter();
        self.thread.try_class(Class::Ordinary);
        match self.role {
            Role::Helper(_) => signal::block_signals(),
            Role::Worker { index, .. } => {
                let hooks = || self.group.hooks.iter().for_each(|hook| hook(index));
                catch_unwind(AssertUnwindSafe(hooks)).map_err(|_| {
                    Error::input(format!("the hook `on_worker_start` panicked on worker {index}"))
                })?;
            }
        }
        float::keep_float_mode();
        prepare_worker(cpu).map_err(|cause| {
            Error::system(format_args!("cannot pin a thread to CPU {cpu}"), cause)
        })?;
        let mut members = self.group.members.lock();
        members.threads.push(self.thread);
        if matches!(self.role, Role::Worker { .. }) && !members.cpus.contains(&cpu) {
            members.cpus.push(cpu);
        }
        Ok(())
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        let Self { group, thread, role } = *self;
        let reclassed = thread.reclassed();
        thread.try_class(Class::Ordinary);
        if let Some(displaced) = reclassed.or_else(|| thread.displaced()) {
            _ = group.displaced.set(displaced);
        }
        // An OpenMP team ends with the worker that started it, so no worker ends before this look.
        if matches!(role, Role::Worker { .. }) {
            group.last_look.call_once(|| group.check());
        }
        group.members.lock().threads.retain(|&member| member != thread);
        _ = affinity::set(Pid::from_raw(0), 0..affinity::MAX_CPUS);
        Thread::untrack();
    }
}
