//! From samples to the runtime's own costs.

use crate::analysis::Platform;
use crate::model::{MICROSECOND, Nanos};

/// The runtime does the same work each time. A sample that takes this many times as long as a quick
/// one, and [`SLACK`] more, was disturbed by the kernel or the host.
const SPREAD: u64 = 4;
const SLACK: Nanos = 20 * MICROSECOND;

/// 0 of no samples.
pub fn median(samples: &[Nanos]) -> Nanos {
    sorted(samples).get(samples.len() / 2).copied().unwrap_or(0)
}

/// The time that `percent` of the undisturbed samples do not exceed; 0 of none. The figure stays
/// the same until nine samples in ten are disturbed.
pub fn undisturbed(samples: &[Nanos], percent: usize) -> Nanos {
    let samples = sorted(samples);
    let Some(&quick) = samples.get(samples.len() / 10) else { return 0 };
    let count = samples.partition_point(|&sample| sample <= SPREAD * quick + SLACK);
    samples[(count * percent).div_ceil(100) - 1]
}

/// A busy host can disturb every sample of a short measurement. A run records anything that takes
/// as long as these limits as a stall, so no more than they allow is the runtime's own cost.
pub fn leave_out_stalls(platform: &mut Platform) {
    let Platform { wake_ns, release_ns, preemption_ns, migration_ns, handoff_ns, .. } = platform;
    let limits = [
        (wake_ns, 150),
        (release_ns, 50),
        (preemption_ns, 50),
        (migration_ns, 50),
        (handoff_ns, 10),
    ];
    for (cost, most) in limits {
        *cost = (*cost).min(most * MICROSECOND);
    }
}

fn sorted(samples: &[Nanos]) -> Vec<Nanos> {
    let mut samples = samples.to_vec();
    samples.sort_unstable();
    samples
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cost_of_which_every_sample_was_stalled_stays_small() {
        let mut platform = Platform { wake_ns: 4_000_000, handoff_ns: 300, ..Platform::default() };
        leave_out_stalls(&mut platform);
        assert_eq!((platform.wake_ns, platform.handoff_ns), (150_000, 300));
    }

    #[test]
    fn stalls_do_not_move_a_cost() {
        let calm: Vec<Nanos> = (1..=100).map(|step| 30_000 + 500 * step).collect();
        assert_eq!([95, 99].map(|percent| undisturbed(&calm, percent)), [77_500, 79_500]);
        for stalls in [1, 30, 400] {
            let noisy = [calm.clone(), vec![3_000_000; stalls]].concat();
            assert_eq!(undisturbed(&noisy, 99), 79_500);
        }
        assert_eq!((undisturbed(&[], 99), undisturbed(&[7], 99)), (0, 7));
    }
}
