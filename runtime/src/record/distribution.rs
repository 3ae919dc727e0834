//! The percentiles of many times, in constant memory.

use hdrhistogram::Histogram;

use super::Responses;
use crate::model::Nanos;

/// Many times.
#[derive(Debug)]
pub struct Distribution {
    /// Buckets are at most 1/1024 of their value wide.
    buckets: Histogram<u64>,
    least: Nanos,
    most: Nanos,
    sum: u128,
}

impl Default for Distribution {
    fn default() -> Self {
        let buckets = Histogram::new(3).expect("three digits are a valid precision");
        Self { buckets, least: Nanos::MAX, most: 0, sum: 0 }
    }
}

impl Distribution {
    /// Takes one more.
    pub fn add(&mut self, time: Nanos) {
        if self.buckets.record(time).is_err() {
            self.buckets.saturating_record(time);
        }
        (self.least, self.most) = (self.least.min(time), self.most.max(time));
        self.sum += u128::from(time);
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.buckets.len()
    }

    /// Their least, mean, percentiles and most.
    pub fn percentiles(&self) -> Responses {
        let count = self.count();
        if count == 0 {
            return Responses::default();
        }
        let at = |share| Some(self.buckets.value_at_quantile(share).clamp(self.least, self.most));
        Responses {
            min: Some(self.least),
            mean: Some((self.sum / u128::from(count)) as Nanos),
            p50: at(0.5),
            p90: at(0.9),
            p99: at(0.99),
            p999: at(0.999),
            max: Some(self.most),
        }
    }
}
