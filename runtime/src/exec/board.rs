//! Where the ready nodes of a narrow graph wait: a cell for each that can be ready at once.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam::utils::CachePadded;

use super::sys::AtomicU32;

const EMPTY: u32 = u32::MAX;
const CELLS_A_LINE: usize = 16;

/// Any thread can put and take. None ever waits for another, and nothing is allocated or freed.
#[derive(Debug)]
pub struct Board {
    lines: Box<[CachePadded<[AtomicU32; CELLS_A_LINE]>]>,
    size: usize,
}

impl Board {
    /// For up to `size` nodes at once.
    pub fn new(size: usize) -> Self {
        let line = |_| CachePadded::new(std::array::from_fn(|_| AtomicU32::new(EMPTY)));
        Self { lines: (0..size.div_ceil(CELLS_A_LINE)).map(line).collect(), size }
    }

    #[inline]
    fn cells(&self) -> impl Iterator<Item = &AtomicU32> {
        self.lines.iter().flat_map(|line| line.iter()).take(self.size)
    }

    /// A cell is free at every instant, so a round fails only if others have put nodes meanwhile.
    #[inline]
    pub fn put(&self, node: u32) {
        // Release: whoever takes the node sees the effects of its predecessors.
        let fill = |cell: &AtomicU32| cell.compare_exchange(EMPTY, node, Release, Relaxed).is_ok();
        while !self.cells().any(fill) {}
    }

    /// Any one of the nodes. While there is none it only reads.
    #[inline]
    pub fn take(&self) -> Option<u32> {
        let filled = self.cells().filter(|cell| cell.load(Relaxed) != EMPTY);
        filled.map(|cell| cell.swap(EMPTY, Acquire)).find(|&node| node != EMPTY)
    }
}
