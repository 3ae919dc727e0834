//! Whether this machine is fit for real-time work, and what the runtime costs on it.

#[cfg(any(feature = "cli", feature = "internals"))]
mod findings;
mod hazards;
mod measure;
mod profile;
mod throttle;

#[cfg(any(feature = "cli", feature = "internals"))]
pub use findings::{Finding, Status, findings};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use hazards::sharing_warning;
pub use hazards::{hazards, rttime_warning};
pub use measure::{Conditions, Effort, measure};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use profile::save::{Profile, check_profile_path, save_profile};
pub use profile::{load_profile, load_profile_for};
#[cfg(feature = "internals")]
pub use throttle::throttle_warning;
