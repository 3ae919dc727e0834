//! The numbers that the scheduler deals in. Each has a type of its own, so none can be taken for another.

/// One of the plan's cores, counted from 0 whatever the kernel calls it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CoreId(pub usize);

/// Room for one job that is under way. Slots are counted over all tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SlotId(pub usize);

/// A node's place in its policy's order. Of two ready nodes, the one of less rank starts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rank(pub u32);

impl Rank {
    /// For tables that have an entry for each node.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One node of the job in a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub struct Subjob {
    pub slot: SlotId,
    pub rank: Rank,
}
