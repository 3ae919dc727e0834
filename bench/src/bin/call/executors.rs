//! The ways to run the diamond. Each makes its threads for one turn, and leaves none after it.

use std::time::Duration;

use anyhow::{Result, anyhow};
use dagtime::{Policy, Runtime, Task};
use dagtime_bench::native;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::trial::{NODE, PERIOD, Times, Trial, WORKER_PRIORITY, node};

#[derive(Clone, Copy)]
pub enum Executor {
    /// With `true`, the caller runs nodes if its priority allows.
    Ours(Policy, bool),
    /// The caller hands the whole job to a pool of two.
    RayonInstall,
    /// The caller runs the job, and hands one branch to a pool of one.
    RayonInPlace,
    /// The caller is a thread of the pool, which one that belongs to a host seldom can be.
    RayonMember,
    OpenMp(OpenMp),
}

impl Executor {
    pub fn run(self, trial: &Trial) -> Result<Vec<Times>> {
        let turn = || match self {
            Self::Ours(policy, works) => ours(trial, policy, works),
            Self::RayonInstall => {
                with_pool(trial, 0, |pool| trial.drive(|| pool.install(diamond_by_join)))
            }
            Self::RayonInPlace => {
                with_pool(trial, 1, |pool| trial.drive(|| diamond_in_place(pool)))
            }
            Self::RayonMember => with_pool(trial, 0, |pool| {
                let first = |thread: rayon::BroadcastContext| {
                    (thread.index() == 0).then(|| trial.drive(diamond_by_join))
                };
                pool.broadcast(first).swap_remove(0).expect("the first thread is the caller")
            }),
            Self::OpenMp(library) => library.run(trial),
        };
        // A thread of its own takes the caller's priority and pinning with it when it ends.
        std::thread::scope(|scope| scope.spawn(turn).join()).map_err(|_| anyhow!("it panicked"))?
    }
}

fn ours(trial: &Trial, policy: Policy, works: bool) -> Result<Vec<Times>> {
    let wcet = Duration::from_nanos(NODE + NODE / 5);
    let mut task = Task::new("diamond").period(Duration::from_nanos(PERIOD));
    let (input, trigger) = task.input(0_u64);
    let mut pass_on = |name: &str, from| {
        task.node(name).wcet(wcet).reads(from).writes(0).run(|from: &u64, out| {
            node();
            *out = *from;
        })
    };
    let fork = pass_on("fork", input);
    let branches = (pass_on("left", fork), pass_on("right", fork));
    let join = task.node("join").wcet(wcet).reads(branches).writes(0).run(|(left, right), sum| {
        node();
        *sum = left + right;
    });
    let caller = task.caller(trigger, join);
    let builder = Runtime::builder().task(task).cpus(trial.cpus).priority(WORKER_PRIORITY);
    let _runtime = builder.policy(policy).callers_run_nodes(works).start()?;
    trial.drive(|| {
        let reply = caller.call(Duration::from_secs(1), |input| *input = 1)?;
        anyhow::ensure!(reply.value() == Some(&2), "the output is wrong");
        Ok(())
    })
}

/// The pool has a thread for each core from `first` on.
fn with_pool<T>(
    trial: &Trial,
    first: usize,
    work: impl FnOnce(&ThreadPool) -> Result<T>,
) -> Result<T> {
    let work = |pool: &ThreadPool| {
        pool.broadcast(|thread| trial.enter(first + thread.index()));
        work(pool)
    };
    ThreadPoolBuilder::new().num_threads(2 - first).build_scoped(|thread| thread.run(), work)?
}

fn diamond_by_join() -> Result<()> {
    node();
    rayon::join(|| node(), || node());
    node();
    Ok(())
}

fn diamond_in_place(pool: &ThreadPool) -> Result<()> {
    node();
    pool.in_place_scope(|scope| {
        scope.spawn(|_| node());
        node();
    });
    node();
    Ok(())
}

/// The functions of `openmp.c`.
#[derive(Clone, Copy)]
pub struct OpenMp {
    start: unsafe extern "C" fn(extern "C" fn(&Trial), &Trial),
    diamond: unsafe extern "C" fn(extern "C" fn()),
    end: unsafe extern "C" fn(),
}

impl OpenMp {
    pub fn build() -> Result<Self> {
        let files = [("openmp.c", include_str!("openmp.c"))];
        let library = native::build(("CC", "cc"), &files, &["-fopenmp"])?;
        // SAFETY: the library was just built from our source, whose functions have these types.
        unsafe {
            Ok(Self {
                start: *library.get(b"peer_start")?,
                diamond: *library.get(b"peer_diamond")?,
                end: *library.get(b"peer_end")?,
            })
        }
    }

    fn run(self, trial: &Trial) -> Result<Vec<Times>> {
        extern "C" fn enter(trial: &Trial) {
            trial.enter(1);
        }
        // SAFETY: the functions keep nothing that they are given.
        unsafe {
            (self.start)(enter, trial);
            let times = trial.drive(|| {
                (self.diamond)(node);
                Ok(())
            });
            (self.end)();
            times
        }
    }
}
