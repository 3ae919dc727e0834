//! A set of ranks that any thread can change, and that finds its least quickly.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::ids::Rank;
use super::sys::{AtomicU64, fence};

const WORDS_A_LINE: usize = 8;

/// A cache line that holds nothing else.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Line([AtomicU64; WORDS_A_LINE]);

/// One bit for each rank. Whoever removes a rank sees what was written before it was inserted.
#[derive(Debug)]
pub(super) struct RankSet {
    lines: Box<[Line]>,
    words: usize,
    /// One bit for each word that may not be zero. Empty if all words share a line.
    summary: Box<[AtomicU64]>,
}

/// Ranks that share a word, to be inserted in one step.
#[derive(Debug, Default)]
pub(super) struct Batch {
    word: usize,
    bits: u64,
}

/// The positions of the bits that are set, the lowest first.
#[inline]
fn ones(bits: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
    rests.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

impl RankSet {
    /// For ranks below `size`.
    pub fn new(size: usize) -> Self {
        let words = size.div_ceil(64);
        let summaries = if words > WORDS_A_LINE { words.div_ceil(64) } else { 0 };
        Self {
            lines: (0..words.div_ceil(WORDS_A_LINE)).map(|_| Line::default()).collect(),
            summary: (0..summaries).map(|_| AtomicU64::new(0)).collect(),
            words,
        }
    }

    #[inline]
    fn word(&self, index: usize) -> &AtomicU64 {
        &self.lines[index / WORDS_A_LINE].0[index % WORDS_A_LINE]
    }

    /// Gives `visit` each word that is not zero, with its index, until that returns something.
    #[inline]
    fn find<T>(&self, mut visit: impl FnMut(usize, u64) -> Option<T>) -> Option<T> {
        let look = |index| match self.word(index).load(Acquire) {
            0 => None,
            bits => visit(index, bits),
        };
        if self.summary.is_empty() {
            return (0..self.words).find_map(look);
        }
        let tops = self.summary.iter().enumerate();
        tops.flat_map(|(top, bits)| ones(bits.load(Acquire)).map(move |bit| 64 * top + bit))
            .find_map(look)
    }

    #[inline]
    pub fn first(&self) -> Option<Rank> {
        self.find(|word, bits| Some(Rank(64 * word as u32 + bits.trailing_zeros())))
    }

    /// How many of its ranks are less than `end`. It stops counting once there are `enough`.
    pub fn count_before(&self, end: Rank, enough: usize) -> usize {
        let mut count = 0;
        self.find(|word, bits| {
            let wanted = end.0.checked_sub(64 * word as u32).filter(|&wanted| wanted > 0);
            count += wanted.map_or(0, |wanted| bits << (64 - wanted.min(64))).count_ones() as usize;
            (wanted.is_none() || count >= enough).then_some(())
        });
        count
    }

    /// The rank is in the set once the batch has been passed to [`insert`](Self::insert).
    #[inline]
    pub fn add(&self, batch: &mut Batch, rank: Rank) {
        if batch.word != rank.index() / 64 {
            self.insert(std::mem::replace(batch, Batch { word: rank.index() / 64, bits: 0 }));
        }
        batch.bits |= 1 << (rank.0 % 64);
    }

    #[inline]
    pub fn insert(&self, Batch { word, bits }: Batch) {
        if bits != 0 {
            self.word(word).fetch_or(bits, Release);
            if let Some(top) = self.summary.get(word / 64) {
                // With the fence in `remove`: it sees these bits, or this sees the summary cleared.
                fence(SeqCst);
                if top.load(Relaxed) & 1 << (word % 64) == 0 {
                    top.fetch_or(1 << (word % 64), Release);
                }
            }
        }
    }

    #[inline]
    pub fn insert_one(&self, rank: Rank) {
        self.insert(Batch { word: rank.index() / 64, bits: 1 << (rank.0 % 64) });
    }

    /// Returns whether it was there. Of several threads that remove a rank, one finds it so.
    #[inline]
    pub fn remove(&self, rank: Rank) -> bool {
        let (word, bit) = (rank.index() / 64, 1 << (rank.0 % 64));
        let found = self.word(word).fetch_and(!bit, AcqRel) & bit != 0;
        if let Some(top) = self.summary.get(word / 64)
            && self.word(word).load(Relaxed) == 0
        {
            top.fetch_and(!(1 << (word % 64)), Relaxed);
            fence(SeqCst);
            if self.word(word).load(Relaxed) != 0 {
                top.fetch_or(1 << (word % 64), Release);
            }
        }
        found
    }

    #[inline]
    pub fn pop_first(&self) -> Option<Rank> {
        std::iter::from_fn(|| self.first()).find(|&rank| self.remove(rank))
    }
}
