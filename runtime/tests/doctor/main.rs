//! The machine's state, the platform profile and `dagtime doctor`.

#[cfg(feature = "cli")]
mod command;
#[path = "../common/mod.rs"]
mod common;
mod findings;
mod hazards;
mod machine;
mod measure;
mod mock;
mod profile;
mod throttle;
#[cfg(feature = "cli")]
#[path = "../common/unprivileged.rs"]
mod unprivileged;
