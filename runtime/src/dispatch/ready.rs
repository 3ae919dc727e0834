//! Where a job's ready nodes wait until a core claims them. This is the one place where the ways
//! of handing them out differ.

use std::cell::UnsafeCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};

use crossbeam::utils::CachePadded;
use crossbeam_deque::{Stealer, Worker};

use super::ids::{CoreId, Rank};
use super::layout::Layout;
use super::rank_set::{Batch, RankSet};

/// A deque allocates to grow past this. Further nodes are chained to its top entry.
const DEQUE: usize = 64;
/// Marks an entry whose node's link holds another entry.
const CHAINED: u32 = 1 << 31;

/// A method that takes a core is for the one thread that holds that core's seat.
#[derive(Debug)]
pub(super) enum Ready {
    /// The best node first.
    Ordered(RankSet),
    /// The core's own newest node first, or else another core's oldest.
    Stealing(Deques),
}

#[derive(Debug)]
pub(super) struct Deques {
    /// By core.
    owners: Box<[CachePadded<UnsafeCell<Worker<u32>>>]>,
    stealers: Box<[Stealer<u32>]>,
    /// By rank. The deques order their accesses.
    links: Box<[AtomicU32]>,
    /// The sources are in no deque: the thread that starts a job may own none.
    sources: Arc<[Rank]>,
    next_source: CachePadded<AtomicUsize>,
}

// SAFETY: only the owners are not `Sync`. The scheduler uses one only for the holder of its core's
// seat, while the core's state says that it is claiming in this job; or else to clear the job, when
// no core's state says so. That state orders each such use after the one before.
unsafe impl Sync for Deques {}

impl Deques {
    #[inline]
    fn own(&self, core: CoreId) -> &Worker<u32> {
        // SAFETY: nothing ever borrows it mutably.
        unsafe { &*self.owners[core.0].get() }
    }

    #[inline]
    fn push(&self, core: CoreId, rank: Rank) {
        let own = self.own(core);
        if own.len() >= DEQUE
            && let Some(top) = own.pop()
        {
            self.links[rank.index()].store(top, Relaxed);
            return own.push(rank.0 | CHAINED);
        }
        own.push(rank.0);
    }

    #[inline]
    fn has_source(&self) -> bool {
        self.next_source.load(Relaxed) < self.sources.len()
    }

    #[inline(never)]
    fn steal(&self, core: CoreId) -> Option<u32> {
        let others = self.stealers[core.0 + 1..].iter().chain(&self.stealers[..core.0]);
        others.filter(|other| !other.is_empty()).find_map(|other| other.steal().success())
    }

    #[inline(always)]
    fn pop(&self, core: CoreId) -> Option<Rank> {
        if self.has_source()
            && let Some(&source) = self.sources.get(self.next_source.fetch_add(1, Acquire))
        {
            return Some(source);
        }
        let entry = self.own(core).pop().or_else(|| self.steal(core))?;
        let rank = Rank(entry & !CHAINED);
        if entry != rank.0 {
            // There is room: an entry was just taken out, or the deque was empty.
            self.own(core).push(self.links[rank.index()].load(Relaxed));
        }
        Some(rank)
    }
}

/// A thread's first steal allocates, so each worker makes one at its start.
pub fn warm_up_stealing() {
    _ = Worker::<u32>::new_lifo().stealer().steal();
}

impl Ready {
    pub fn new(layout: &Layout, cores: usize, stealing: bool) -> Self {
        if !stealing {
            return Self::Ordered(RankSet::new(layout.nodes.len()));
        }
        let deques: Vec<_> = (0..cores).map(|_| Worker::new_lifo()).collect();
        Self::Stealing(Deques {
            stealers: deques.iter().map(Worker::stealer).collect(),
            owners: deques.into_iter().map(|deque| UnsafeCell::new(deque).into()).collect(),
            links: layout.nodes.iter().map(|_| AtomicU32::new(0)).collect(),
            sources: layout.sources.clone(),
            next_source: AtomicUsize::new(layout.sources.len()).into(),
        })
    }

    /// Makes a new job's sources ready.
    #[inline]
    pub fn open(&self, layout: &Layout) {
        match self {
            Self::Ordered(set) => {
                let mut batch = Batch::default();
                layout.sources.iter().for_each(|&source| set.add(&mut batch, source));
                set.insert(batch);
            }
            Self::Stealing(deques) => deques.next_source.store(0, Release),
        }
    }

    /// Drops the nodes of a job that was given up. No core may be claiming in it.
    pub fn clear(&self) {
        match self {
            Self::Ordered(set) => while set.insert_and_pop(Batch::default()).is_some() {},
            Self::Stealing(deques) => {
                deques.next_source.store(deques.sources.len(), Relaxed);
                for core in (0..deques.owners.len()).map(CoreId) {
                    while deques.own(core).pop().is_some() {}
                }
            }
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Ordered(set) => set.first().is_none(),
            Self::Stealing(all) => !all.has_source() && all.stealers.iter().all(Stealer::is_empty),
        }
    }

    /// The nodes by rank. Under work stealing no node preempts another, so none is asked for.
    #[inline]
    pub fn ordered(&self) -> Option<&RankSet> {
        if let Self::Ordered(set) = self { Some(set) } else { None }
    }

    /// Adds a node to those that `core` has `kept`, and makes any that do not fit there ready for
    /// all cores. The best should come last.
    #[inline(always)]
    pub fn keep(&self, core: CoreId, kept: &mut Batch, rank: Rank) {
        match self {
            Self::Ordered(set) => set.add(kept, rank),
            Self::Stealing(_) => self.put(core, std::mem::replace(kept, Batch::of(rank))),
        }
    }

    /// Makes the nodes that `core` had kept ready for all cores.
    #[inline(always)]
    pub fn put(&self, core: CoreId, kept: Batch) {
        match self {
            Self::Ordered(set) => set.insert(kept),
            Self::Stealing(deques) => {
                if let Some(rank) = kept.first() {
                    deques.push(core, rank);
                }
            }
        }
    }

    /// The core's next node, which may be one that it has `kept`. The rest are ready for all cores.
    #[inline(always)]
    pub fn take(&self, core: CoreId, kept: Batch) -> Option<Rank> {
        match self {
            Self::Ordered(set) => set.insert_and_pop(kept),
            Self::Stealing(deques) if kept.first().is_none() => deques.pop(core),
            Self::Stealing(_) => kept.first(),
        }
    }
}
