//! The executors. Each makes its threads for one burst, and leaves none running after it.

mod native;
pub mod ours;
mod rayon;
mod threads;

use anyhow::{Result, anyhow};
use dagtime::Policy;
use dagtime::internals::model::{MICROSECOND, Nanos};

use crate::burst::{Burst, Sample};
use native::Native;

#[derive(Clone, Copy)]
enum Kind {
    Ours { policy: Policy, record: bool },
    Native { library: Native, variant: i32 },
    Rayon,
    Threads { placed: bool },
}

/// An executor in one of the ways to use it.
#[derive(Clone, Copy)]
pub struct Executor {
    pub name: &'static str,
    kind: Kind,
    /// The least and the greatest node time for which this way is meant.
    nodes: (Nanos, Nanos),
}

/// Each policy's names: with recording, and without.
const POLICIES: [(Policy, &str, &str); 6] = [
    (Policy::Paths, "dagtime-paths", "dagtime-paths-unrecorded"),
    (Policy::PathsNp, "dagtime-paths-np", "dagtime-paths-np-unrecorded"),
    (Policy::Ranked, "dagtime-ranked", "dagtime-ranked-unrecorded"),
    (Policy::Shaped, "dagtime-shaped", "dagtime-shaped-unrecorded"),
    (Policy::Best, "dagtime-best", "dagtime-best-unrecorded"),
    (Policy::Stealing, "dagtime-stealing", "dagtime-stealing-unrecorded"),
];

/// A native peer's ways, in the order of its own `enum`.
type Variant = (&'static str, (Nanos, Nanos));
const TBB: [Variant; 3] = [
    ("tbb", (0, Nanos::MAX)),
    ("tbb-priorities", (MICROSECOND, Nanos::MAX)),
    ("tbb-lightweight", (0, MICROSECOND)),
];
const OPENMP: [Variant; 2] =
    [("openmp-depend", (0, Nanos::MAX)), ("openmp-counters", (0, Nanos::MAX))];

impl Executor {
    /// Those that are `wanted` and can run here, and why the other wanted ones cannot.
    pub fn all(wanted: impl Fn(&str) -> bool) -> (Vec<Self>, Vec<String>) {
        let any = |name, kind| Self { name, kind, nodes: (0, Nanos::MAX) };
        let mut all = Vec::new();
        for (policy, recorded, unrecorded) in POLICIES {
            let ours = |name, record| any(name, Kind::Ours { policy, record });
            all.extend([ours(recorded, true), Self { nodes: (0, 0), ..ours(unrecorded, false) }]);
        }
        all.extend([
            any("rayon", Kind::Rayon),
            any("threads", Kind::Threads { placed: false }),
            any("threads-placed", Kind::Threads { placed: true }),
        ]);
        let mut missing = Vec::new();
        let mut add =
            |peer: &str, build: fn() -> Result<Native>, variants: &[Variant]| match variants
                .iter()
                .any(|(name, _)| wanted(name))
                .then(build)
            {
                Some(Ok(library)) => {
                    all.extend((0..).zip(variants).map(|(variant, &(name, nodes))| Self {
                        name,
                        kind: Kind::Native { library, variant },
                        nodes,
                    }))
                }
                Some(Err(cause)) => missing.push(format!("{peer}: {cause:#}")),
                None => {}
            };
        add("oneTBB, which needs g++ and libtbb-dev", Native::tbb, &TBB);
        add("OpenMP, which needs gcc 9 and libgomp", Native::openmp, &OPENMP);
        all.retain(|executor| wanted(executor.name));
        (all, missing)
    }

    pub fn is_ours(&self) -> bool {
        self.policy().is_some()
    }

    /// `None` for a peer.
    pub fn policy(&self) -> Option<Policy> {
        if let Kind::Ours { policy, .. } = self.kind { Some(policy) } else { None }
    }

    pub fn records(&self) -> bool {
        matches!(self.kind, Kind::Ours { record: true, .. })
    }

    pub fn suits(&self, node: Nanos) -> bool {
        (self.nodes.0..=self.nodes.1).contains(&node)
    }

    pub fn run(&self, burst: &Burst) -> Result<Sample> {
        // A thread of its own takes the caller's priority and pinning with it when it ends.
        let apart = |peer: &(dyn Fn() -> Result<Sample> + Sync)| {
            std::thread::scope(|scope| scope.spawn(peer).join())
                .map_err(|_| anyhow!("it panicked"))?
        };
        let sample = match self.kind {
            Kind::Ours { policy, record } => ours::run(burst, policy, record),
            Kind::Native { library, variant } => apart(&|| library.run(burst, variant)),
            Kind::Rayon => rayon::run(burst),
            Kind::Threads { placed } => apart(&|| Ok(threads::run(burst, placed))),
        };
        sample.map_err(|error| error.context(self.name))
    }
}
