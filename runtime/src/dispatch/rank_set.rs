//! A set of ranks that any thread can change, and that finds its least quickly.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use crossbeam::utils::CachePadded;

use super::ids::Rank;
use super::sys::{AtomicU64, fence};

/// One bit for each rank. Whoever removes a rank sees what was written before it was inserted.
#[derive(Debug)]
pub(super) struct RankSet {
    /// The first 64 ranks. Most sets have no others.
    head: CachePadded<AtomicU64>,
    tail: Box<[AtomicU64]>,
    /// One bit for each word of the tail that may not be zero.
    summary: Box<[AtomicU64]>,
}

/// Some ranks that share a word of a set.
#[derive(Debug, Default, Clone, Copy)]
pub(super) struct Batch {
    word: usize,
    bits: u64,
}

impl Batch {
    #[inline]
    pub fn of(rank: Rank) -> Self {
        Self { word: rank.index() / 64, bits: 1 << (rank.0 % 64) }
    }

    #[inline]
    pub fn first(self) -> Option<Rank> {
        (self.bits != 0).then(|| Rank(64 * self.word as u32 + self.bits.trailing_zeros()))
    }
}

impl RankSet {
    /// For ranks below `size`.
    pub fn new(size: usize) -> Self {
        let zeros = |count| (0..count).map(|_| AtomicU64::new(0)).collect();
        let tail = size.saturating_sub(1) / 64;
        Self {
            head: AtomicU64::new(0).into(),
            tail: zeros(tail),
            summary: zeros(tail.div_ceil(64)),
        }
    }

    #[inline]
    fn word(&self, index: usize) -> &AtomicU64 {
        index.checked_sub(1).map_or(&self.head, |index| &self.tail[index])
    }

    /// The summary's word and bit for a word of the tail.
    #[inline]
    fn mark(&self, word: usize) -> Option<(&AtomicU64, u64)> {
        word.checked_sub(1).map(|index| (&self.summary[index / 64], 1 << (index % 64)))
    }

    /// The words of the tail that may not be zero.
    fn tail(&self) -> impl Iterator<Item = Batch> {
        let marked = self.summary.iter().enumerate().flat_map(|(top, marks)| {
            let rest = |marks: &u64| Some(marks & marks.wrapping_sub(1));
            let rests = std::iter::successors(Some(marks.load(Acquire)), rest);
            rests.take_while(|&it| it != 0).map(move |it| 64 * top + it.trailing_zeros() as usize)
        });
        marked.map(|index| Batch { word: index + 1, bits: self.tail[index].load(Acquire) })
    }

    #[inline]
    fn head(&self) -> Batch {
        Batch { word: 0, bits: self.head.load(Acquire) }
    }

    #[inline(always)]
    pub fn first(&self) -> Option<Rank> {
        self.head().first().or_else(|| if self.tail.is_empty() { None } else { self.first_far() })
    }

    #[inline(never)]
    fn first_far(&self) -> Option<Rank> {
        self.tail().find_map(Batch::first)
    }

    /// How many of its ranks are less than `end`. It stops counting once there are `enough`.
    pub fn count_before(&self, end: Rank, enough: usize) -> usize {
        let mut count = 0;
        for Batch { word, bits } in [self.head()].into_iter().chain(self.tail()) {
            let wanted = end.index().saturating_sub(64 * word).min(64);
            if wanted == 0 || count >= enough {
                break;
            }
            count += (bits << (64 - wanted)).count_ones() as usize;
        }
        count
    }

    /// Adds a rank to `batch`. If that is for another word, it goes into the set first.
    #[inline]
    pub fn add(&self, batch: &mut Batch, rank: Rank) {
        let new = Batch::of(rank);
        if batch.word == new.word {
            batch.bits |= new.bits;
        } else {
            self.insert(std::mem::replace(batch, new));
        }
    }

    #[inline]
    pub fn insert(&self, Batch { word, bits }: Batch) {
        if bits != 0 {
            self.word(word).fetch_or(bits, Release);
            self.note_filled(word);
        }
    }

    #[inline]
    fn note_filled(&self, word: usize) {
        if let Some((marks, mark)) = self.mark(word) {
            // With the fence in `remove`: it sees the new ranks, or this sees the mark cleared.
            fence(SeqCst);
            if marks.load(Relaxed) & mark == 0 {
                marks.fetch_or(mark, Release);
            }
        }
    }

    /// Returns whether it was there. Of several threads that remove a rank, one finds it so.
    #[inline]
    pub fn remove(&self, rank: Rank) -> bool {
        let Batch { word, bits } = Batch::of(rank);
        let found = self.word(word).fetch_and(!bits, AcqRel) & bits != 0;
        if let Some((marks, mark)) = self.mark(word)
            && self.word(word).load(Relaxed) == 0
        {
            marks.fetch_and(!mark, Relaxed);
            fence(SeqCst);
            if self.word(word).load(Relaxed) != 0 {
                marks.fetch_or(mark, Release);
            }
        }
        found
    }

    /// Inserts `batch` and removes the least rank, in one step if both are in the same word. A batch
    /// of just that rank leaves the set alone.
    #[inline(always)]
    pub fn insert_and_pop(&self, batch: Batch) -> Option<Rank> {
        let is_before = |rank: Rank| rank.index() < 64 * batch.word;
        if batch.bits == 0 || batch.word > 0 && self.first().is_some_and(is_before) {
            self.insert(batch);
            loop {
                let first = self.first()?;
                if self.remove(first) {
                    return Some(first);
                }
            }
        }
        let rest =
            |bits: u64| Some(bits | batch.bits).map(|all| all & (all - 1)).filter(|&it| it != bits);
        let result = self.word(batch.word).fetch_update(AcqRel, Acquire, rest);
        let bits = result.inspect(|_| self.note_filled(batch.word)).unwrap_or_else(|bits| bits);
        Batch { bits: bits | batch.bits, ..batch }.first()
    }
}
