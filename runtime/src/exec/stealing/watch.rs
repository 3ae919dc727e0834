//! How a runner that looks for work notices that it was kept off its core.

use crate::exec::engine::SPIN_GAP;
use crate::model::Nanos;

/// One runner's absences in one job.
#[derive(Debug, Default)]
pub(in crate::exec) struct Watch {
    /// When it was last known to be on its core.
    seen: Nanos,
    /// The longest few, as start and end. One that is not used has no length.
    longest: [(Nanos, Nanos); 8],
}

impl Watch {
    pub fn since(seen: Nanos) -> Self {
        Self { seen, ..Self::default() }
    }

    /// The time until `end` is a node's, and is not watched.
    #[inline]
    pub fn skip_to(&mut self, end: Nanos) {
        self.seen = self.seen.max(end);
    }

    /// It has done nothing since but look for work once.
    #[inline]
    pub fn look(&mut self, now: Nanos) {
        let before = self.seen;
        self.skip_to(now);
        if now > before + SPIN_GAP
            && let Some(shortest) = self.longest.iter_mut().min_by_key(|(start, end)| end - start)
            && now - before > shortest.1 - shortest.0
        {
            *shortest = (before, now);
        }
    }

    pub fn absences(&self) -> impl Iterator<Item = (Nanos, Nanos)> + '_ {
        self.longest.iter().copied().filter(|(start, end)| end > start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_longest_gaps_between_looks_and_no_node() {
        let (mut watch, mut now) = (Watch::since(0), 0);
        for gap in [1, 2, 30, 3, 4, 5, 6, 7, 8, 9, 2] {
            now += 100 * SPIN_GAP;
            watch.skip_to(now);
            now += gap * SPIN_GAP;
            watch.look(now);
        }
        let mut gaps: Vec<_> = watch.absences().map(|(from, to)| (to - from) / SPIN_GAP).collect();
        gaps.sort_unstable();
        assert_eq!(gaps, [3, 4, 5, 6, 7, 8, 9, 30]);
    }
}
