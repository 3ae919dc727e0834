//! Sets of instants, in bounded memory.

use std::collections::VecDeque;

use crate::model::Nanos;

/// A union of half-open stretches of time. The oldest are forgotten.
#[derive(Debug, Clone)]
pub(super) struct Intervals {
    /// Sorted, not empty, and neither overlapping nor touching.
    spans: VecDeque<(Nanos, Nanos)>,
    most: usize,
}

impl Default for Intervals {
    fn default() -> Self {
        Self::keeping(8192)
    }
}

impl Intervals {
    /// A set that remembers fewer than `most` stretches.
    pub fn keeping(most: usize) -> Self {
        Self { spans: VecDeque::new(), most }
    }

    /// The union of some stretches. It forgets nothing.
    pub fn of(stretches: impl IntoIterator<Item = (Nanos, Nanos)>) -> Self {
        let mut sorted: Vec<_> = stretches.into_iter().collect();
        sorted.sort_unstable();
        let mut spans = Self::keeping(usize::MAX);
        sorted.into_iter().for_each(|(start, end)| spans.insert(start, end));
        spans
    }

    pub fn all(&self) -> impl Iterator<Item = (Nanos, Nanos)> + '_ {
        self.spans.iter().copied()
    }

    pub fn forget_before(&mut self, time: Nanos) {
        self.spans.drain(..self.spans.partition_point(|span| span.1 < time));
    }

    pub fn insert(&mut self, mut start: Nanos, mut end: Nanos) {
        if start >= end {
            return;
        }
        let first = self.spans.partition_point(|span| span.1 < start);
        while let Some(&(from, to)) = self.spans.get(first).filter(|span| span.0 <= end) {
            (start, end) = (start.min(from), end.max(to));
            self.spans.remove(first);
        }
        self.spans.insert(first, (start, end));
        if self.spans.len() == self.most {
            self.spans.pop_front();
        }
    }

    /// The set's stretches between two instants, cut to them.
    pub fn within(&self, start: Nanos, end: Nanos) -> impl Iterator<Item = (Nanos, Nanos)> + '_ {
        let first = self.spans.partition_point(|span| span.1 <= start);
        let cut = self.spans.range(first..).map(move |span| (span.0.max(start), span.1.min(end)));
        cut.take_while(|span| span.0 < span.1)
    }

    /// How much of the time between two instants is in the set.
    pub fn overlap(&self, start: Nanos, end: Nanos) -> Nanos {
        self.within(start, end).map(|(from, to)| to - from).sum()
    }

    /// The stretches between two instants that are not in the set.
    pub fn gaps(&self, start: Nanos, end: Nanos) -> impl Iterator<Item = (Nanos, Nanos)> + '_ {
        let mut from = start;
        let fences = self.within(start, end).chain([(end, end)]);
        fences.map(move |span| (std::mem::replace(&mut from, span.1), span.0)).filter(|g| g.0 < g.1)
    }

    /// The first instant with more than `time` outside the set since `start`.
    pub fn advance(&self, start: Nanos, mut time: Nanos) -> Nanos {
        for (from, to) in self.gaps(start, Nanos::MAX) {
            if time < to - from {
                return from + time;
            }
            time -= to - from;
        }
        Nanos::MAX
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_stretches_count_once() {
        let mut spans = Intervals::default();
        for (start, end) in [(30, 40), (0, 10), (5, 12), (12, 15), (50, 50), (35, 36)] {
            spans.insert(start, end);
        }
        assert_eq!(spans.within(0, 100).collect::<Vec<_>>(), [(0, 15), (30, 40)]);
        assert_eq!([spans.overlap(14, 31), spans.overlap(15, 30), spans.overlap(8, 3)], [2, 0, 0]);
        assert_eq!(spans.gaps(10, 45).collect::<Vec<_>>(), [(15, 30), (40, 45)]);
        assert_eq!([0, 14, 15, 16].map(|time| spans.advance(3, time)), [15, 29, 40, 41]);
    }

    #[test]
    fn the_oldest_stretches_are_forgotten() {
        let mut spans = Intervals::default();
        (0..100_000).for_each(|n| spans.insert(2 * n, 2 * n + 1));
        assert_eq!((spans.overlap(0, 1000), spans.overlap(199_000, 200_000)), (0, 500));
    }
}
