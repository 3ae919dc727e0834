//! Whether this machine is fit for real-time work, and what the runtime costs on it.

mod findings;
mod hazards;
mod measure;
mod profile;
mod throttle;

pub use findings::{Finding, Status, findings};
pub use hazards::{hazards, rttime_warning, sharing_warning};
pub use measure::{Conditions, Effort, measure};
pub use profile::{Profile, check_profile_path, load_profile, load_profile_for, save_profile};
pub use throttle::throttle_warning;
