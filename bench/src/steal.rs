//! The CPU time that a hypervisor takes from this machine.

use anyhow::{Result, ensure};

/// The kernel's counts at the start of a measurement.
pub struct Steal {
    stolen: u64,
    all: u64,
}

impl Steal {
    pub fn start() -> Result<Self> {
        let stat = std::fs::read_to_string("/proc/stat")?;
        let ticks = stat.split_whitespace().skip(1).take(8).map(str::parse);
        let ticks: Vec<u64> = ticks.collect::<Result<_, _>>()?;
        ensure!(ticks.len() == 8, "/proc/stat has no steal time");
        Ok(Self { stolen: ticks[7], all: ticks.iter().sum() })
    }

    /// Its share of all CPUs' time since the start.
    pub fn percent(&self) -> Result<f64> {
        let now = Self::start()?;
        Ok(100.0 * (now.stolen - self.stolen) as f64
            / now.all.saturating_sub(self.all).max(1) as f64)
    }
}
