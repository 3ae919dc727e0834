//! All that threads know of one core, in one word, so that one atomic step can check and change it.

use super::ids::{Rank, SlotId, Subjob};

/// Whose nodes a core may run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Supply {
    /// Nobody's.
    Nothing,
    /// Those of the jobs that have no budget, in the order of the pool.
    Pool,
    /// Those of the job whose reservation holds the core.
    Held(SlotId),
}

/// From the lowest bits up: a rank, a slot, the supply, and two flags.
///
/// Without a slot the core is *idle*. With a slot and no rank it is *claiming*: between two nodes,
/// and using that job's shared state. With both it is *running* that node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct CoreState(pub u64);

const BITS: u32 = 20;
const NONE: u64 = (1 << BITS) - 1;
const POOL: u64 = NONE - 1;
/// The supply or the pool's order has changed since the core's worker last looked.
const CHANGED: u64 = 1 << (3 * BITS);
/// The running node has been stopped before.
const RESUMED: u64 = CHANGED << 1;

/// The most slots that a state can tell apart.
pub(super) const MOST_SLOTS: usize = POOL as usize;

impl CoreState {
    pub const UNUSED: Self = Self(CHANGED - 1);

    #[inline]
    fn field(self, index: u32) -> Option<u64> {
        Some(self.0 >> (index * BITS) & NONE).filter(|&value| value != NONE)
    }

    #[inline]
    pub fn supply(self) -> Supply {
        match self.field(2) {
            None => Supply::Nothing,
            Some(POOL) => Supply::Pool,
            Some(slot) => Supply::Held(SlotId(slot as usize)),
        }
    }

    #[inline]
    pub fn slot(self) -> Option<SlotId> {
        self.field(1).map(|slot| SlotId(slot as usize))
    }

    #[inline]
    pub fn subjob(self) -> Option<Subjob> {
        Some(Subjob { rank: Rank(self.field(0)? as u32), slot: self.slot()? })
    }

    #[inline]
    pub fn is_running(self) -> bool {
        self.field(0).is_some()
    }

    #[inline]
    pub fn is_claiming(self) -> bool {
        self.slot().is_some() && !self.is_running()
    }

    #[inline]
    pub fn is_changed(self) -> bool {
        self.0 & CHANGED != 0
    }

    #[inline]
    pub fn changed(self, changed: bool) -> Self {
        Self(self.0 & !CHANGED | if changed { CHANGED } else { 0 })
    }

    pub fn supplied(self, supply: Supply) -> Self {
        let value = match supply {
            Supply::Nothing => NONE,
            Supply::Pool => POOL,
            Supply::Held(slot) => slot.0 as u64,
        };
        Self(self.0 & !(NONE << (2 * BITS)) | value << (2 * BITS) | CHANGED)
    }

    #[inline]
    pub fn idle(self) -> Self {
        Self(self.returned().0 | NONE << BITS)
    }

    #[inline]
    pub fn claiming(self, slot: SlotId) -> Self {
        Self(self.returned().0 & !(NONE << BITS) | (slot.0 as u64) << BITS)
    }

    /// From claiming, in the same slot.
    #[inline]
    pub fn running(self, rank: Rank) -> Self {
        Self(self.0 & !NONE | u64::from(rank.0))
    }

    /// From running to claiming.
    #[inline]
    pub fn returned(self) -> Self {
        Self(self.0 & !RESUMED | NONE)
    }

    pub fn resuming(self, Subjob { slot, rank }: Subjob) -> Self {
        Self(self.claiming(slot).running(rank).0 | RESUMED)
    }
}
