//! Graphs, tasks, their links and time. Each value is valid once it is built.

mod dag;
mod task;
mod time;
mod wiring;
mod workload;

pub use dag::{Dag, DagError, MAX_EDGES, MAX_NODES, NodeId};
pub use task::{Actual, Task};
pub use time::{MAX_TIME, MICROSECOND, MILLISECOND, Nanos, SECOND, format_time, to_nanos};
pub use wiring::{Chain, Endpoint, Link, Wiring, WiringBuilder};
pub use workload::Workload;
