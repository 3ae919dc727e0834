//! Where runners leave the ready nodes that they cannot run at once.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;
use crossbeam_deque::{Stealer, Worker};
use parking_lot::{Mutex, MutexGuard};

use crate::exec::board::Board;

/// A deque allocates to grow past this. Further nodes are chained to its top entry.
const DEQUE: usize = 64;
/// Marks an entry whose node's link holds another entry.
const CHAINED: u32 = 1 << 31;
/// An idle runner looks at the deques again after at most this many pauses, about a microsecond.
/// Each look takes cache lines from the busy runners.
const LONGEST_PAUSE: u32 = 32;

#[derive(Debug)]
pub(super) enum Ready {
    /// For a graph that is no wider than the cores.
    Board(Board),
    Deques(Deques),
}

#[derive(Debug)]
pub(super) struct Deques {
    /// By core. Only its runner asks for one while a job is under way.
    owners: Box<[CachePadded<Mutex<Worker<u32>>>]>,
    stealers: Box<[Stealer<u32>]>,
    /// By node. The deques order their accesses.
    links: Box<[AtomicU32]>,
}

/// One runner's way to the ready nodes.
pub(super) enum Access<'a> {
    Board(&'a Board),
    Deques { all: &'a Deques, own: MutexGuard<'a, Worker<u32>>, core: usize },
}

impl Ready {
    pub fn new(nodes: usize, width: usize, cores: usize) -> Self {
        if width <= cores {
            return Self::Board(Board::new(width));
        }
        let deques: Vec<_> = (0..cores).map(|_| Worker::new_lifo()).collect();
        Self::Deques(Deques {
            stealers: deques.iter().map(Worker::stealer).collect(),
            owners: deques.into_iter().map(|deque| Mutex::new(deque).into()).collect(),
            links: (0..nodes).map(|_| AtomicU32::new(0)).collect(),
        })
    }

    /// A thread's first steal allocates, so each makes one at its start, while there is no work.
    pub fn warm_up(&self) {
        if let Self::Deques(deques) = self {
            let _ = deques.stealers[0].steal();
        }
    }

    /// No runner may be at work.
    pub fn clear(&self) {
        match self {
            Self::Board(board) => while board.take().is_some() {},
            Self::Deques(deques) => {
                for deque in deques.owners.iter().map(|deque| deque.lock()) {
                    while deque.pop().is_some() {}
                }
            }
        }
    }

    #[inline]
    pub fn access(&self, core: usize) -> Access<'_> {
        match self {
            Self::Board(board) => Access::Board(board),
            Self::Deques(all) => Access::Deques { all, own: all.owners[core].lock(), core },
        }
    }
}

impl Access<'_> {
    #[inline]
    pub fn put(&self, node: u32) {
        match self {
            Self::Board(board) => board.put(node),
            Self::Deques { all, own, .. } => {
                if own.len() >= DEQUE
                    && let Some(top) = own.pop()
                {
                    all.links[node as usize].store(top, Relaxed);
                    return own.push(node | CHAINED);
                }
                own.push(node);
            }
        }
    }

    #[inline]
    pub fn take(&self) -> Option<u32> {
        let (all, own, core) = match self {
            Self::Board(board) => return board.take(),
            Self::Deques { all, own, core } => (all, own, *core),
        };
        let entry = own.pop().or_else(|| {
            let others = all.stealers[core + 1..].iter().chain(&all.stealers[..core]);
            others.filter(|other| !other.is_empty()).find_map(|other| other.steal().success())
        })?;
        let node = entry & !CHAINED;
        if entry != node {
            // There is room: an entry was just taken out, or the deque was empty.
            own.push(all.links[node as usize].load(Relaxed));
        }
        Some(node)
    }

    /// How often an idle runner may pause between two looks.
    #[inline]
    pub fn longest_pause(&self) -> u32 {
        if let Self::Board(_) = self { 1 } else { LONGEST_PAUSE }
    }
}
