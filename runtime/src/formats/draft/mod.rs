//! Tasks as the readers collect them, and the checks that turn them into the model's. Every format
//! goes through here, so all give the same messages, each with its place in the file.

mod collect;
mod finish;
mod split;
pub mod timing;
pub mod wiring;

pub use collect::Draft;
pub use finish::finish_all;
