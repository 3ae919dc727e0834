//! What the kernel and the host take from a core in windows of several lengths.

use crate::analysis::{Platform, StallWindow};
use crate::model::{MILLISECOND, Nanos};
use crate::record::Distribution;

/// The lengths of the windows, in a core's working time.
const WINDOWS: [Nanos; 5] =
    [4 * MILLISECOND, 16 * MILLISECOND, 64 * MILLISECOND, 256 * MILLISECOND, 1024 * MILLISECOND];
/// A longer window than the first is left out of the platform profile if it has fewer samples.
const LEAST_SAMPLES: u64 = 5;
const MILLION: u128 = 1_000_000;

/// The windows of one length on one core.
#[derive(Debug, Default)]
struct Windows {
    /// In the window that is still open.
    worked: Nanos,
    lost: Nanos,
    losses: Distribution,
}

/// Its memory does not grow with the length of the measurement.
#[derive(Debug)]
pub struct Forecast(Vec<[Windows; WINDOWS.len()]>);

impl Forecast {
    pub fn new(cores: usize) -> Self {
        Self((0..cores).map(|_| Default::default()).collect())
    }

    /// Adds the next stretch of a core's time, in which the runtime had it for `worked`, and the
    /// kernel or host for `lost`.
    pub fn add(&mut self, core: usize, worked: Nanos, lost: Nanos) {
        for (windows, length) in self.0[core].iter_mut().zip(WINDOWS) {
            windows.worked += worked;
            windows.lost += lost;
            if windows.worked >= length {
                windows.losses.add(std::mem::take(&mut windows.lost));
                windows.worked = 0;
            }
        }
    }

    /// Sets the share that the typical window lost, and what covers the rest in 99 windows of 100.
    /// The worst core counts, since one may take all the interrupts.
    pub fn apply(&self, platform: &mut Platform) {
        let losses = |at: usize| self.0.iter().map(move |core| &core[at].losses);
        let typical = losses(0).filter_map(|losses| losses.percentiles().p50).max().unwrap_or(0);
        let ppm = u128::from(typical) * MILLION / u128::from(WINDOWS[0] + typical);
        // Not 0, which would say that the profile allows for no stalls.
        let mut stall_ns = 1;
        for (at, window_ns) in WINDOWS.into_iter().enumerate() {
            let samples = losses(at).map(Distribution::count).min().unwrap_or(0);
            if at > 0 && samples < LEAST_SAMPLES {
                break;
            }
            let rare = losses(at).filter_map(|losses| losses.percentiles().p99).max().unwrap_or(0);
            let steady = (u128::from(window_ns) * ppm / MILLION) as Nanos;
            stall_ns = rare.saturating_sub(steady).max(stall_ns);
            platform.stall_windows.push(StallWindow { window_ns, stall_ns, samples });
        }
        (platform.stall_ns, platform.stall_ppm) = (platform.stall_windows[0].stall_ns, ppm as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_stall_is_forecast_only_for_jobs_long_enough_to_meet_it() {
        let mut forecast = Forecast::new(2);
        // Eight seconds, with a steady loss of 0.1% and a stall of 3 ms once a second on one core.
        for millisecond in 0..8000 {
            forecast.add(0, MILLISECOND, 1000);
            forecast.add(
                1,
                MILLISECOND,
                if millisecond % 1000 == 500 { 3 * MILLISECOND } else { 0 },
            );
        }
        let mut platform = Platform::default();
        forecast.apply(&mut platform);
        let samples = Vec::from_iter(platform.stall_windows.iter().map(|window| window.samples));
        assert_eq!((samples, platform.stall_ppm), (vec![2000, 500, 125, 31, 7], 999));
        let charged = |length: Nanos| platform.stall_within(length * MILLISECOND) / 100_000;
        assert_eq!([3, 9, 60].map(charged), [0, 29, 29]);
        assert_eq!(charged(3000) / 10, platform.stall_windows[4].stall_ns * 3 / MILLISECOND);
    }
}
