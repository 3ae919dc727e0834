//! The peers in C and C++. They are compiled when the benchmark starts, so that the workspace
//! builds without them, and loaded into this process, so that they call the same node bodies.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

use anyhow::{Context, Result};
use dagtime::internals::model::NodeId;
use dagtime_bench::native;

use crate::burst::{Burst, Sample};
use crate::graphs::Wiring;
use crate::work::Work;

/// `struct list` in `peer.h`.
#[repr(C)]
struct List {
    nodes: *const NodeId,
    count: usize,
}

impl From<&[NodeId]> for List {
    fn from(nodes: &[NodeId]) -> Self {
        Self { nodes: nodes.as_ptr(), count: nodes.len() }
    }
}

struct Host<'a> {
    burst: &'a Burst<'a>,
    sample: OnceLock<Sample>,
}

/// `struct burst` in `peer.h`.
#[repr(C)]
struct RawBurst<'a> {
    threads: usize,
    order: List,
    sources: List,
    successors: *const List,
    predecessors: *const List,
    work: &'a Work,
    run: extern "C" fn(&Work, NodeId),
    host: &'a Host<'a>,
    enter: extern "C" fn(&Host, usize),
    drive: unsafe extern "C" fn(&Host, unsafe extern "C" fn(*mut c_void), *mut c_void),
}

extern "C" fn run(work: &Work, node: NodeId) {
    work.run(node);
}

extern "C" fn enter(host: &Host, thread: usize) {
    host.burst.enter(thread);
}

unsafe extern "C" fn drive(
    host: &Host,
    job: unsafe extern "C" fn(*mut c_void),
    state: *mut c_void,
) {
    // SAFETY: the peer passes the state that its own function expects.
    host.sample.get_or_init(|| host.burst.drive(|| unsafe { job(state) }));
}

/// A loaded peer's `peer_burst`.
#[derive(Clone, Copy)]
pub struct Native(unsafe extern "C" fn(&RawBurst, c_int));

impl Native {
    pub fn tbb() -> Result<Self> {
        let flags = ["-std=c++17", "-ltbb"];
        Self::build(("CXX", "c++"), "tbb.cpp", include_str!("tbb.cpp"), &flags)
    }

    pub fn openmp() -> Result<Self> {
        Self::build(("CC", "cc"), "openmp.c", include_str!("openmp.c"), &["-fopenmp"])
    }

    fn build(compiler: (&str, &str), file: &str, source: &str, flags: &[&str]) -> Result<Self> {
        let files = [(file, source), ("peer.h", include_str!("peer.h"))];
        let library = native::build(compiler, &files, flags)?;
        // SAFETY: the library was just built from our source, whose `peer_burst` has this type.
        Ok(Self(*unsafe { library.get(b"peer_burst") }?))
    }

    pub fn run(self, burst: &Burst, variant: c_int) -> Result<Sample> {
        let dag = &burst.work.dag;
        let wiring = Wiring::new(dag);
        let successors: Vec<List> = wiring.successors.iter().map(|next| next[..].into()).collect();
        let predecessors: Vec<List> = dag.nodes().map(|v| dag.predecessors(v).into()).collect();
        let host = Host { burst, sample: OnceLock::new() };
        let raw = RawBurst {
            threads: burst.cpus.len(),
            order: wiring.order[..].into(),
            sources: wiring.sources[..].into(),
            successors: successors.as_ptr(),
            predecessors: predecessors.as_ptr(),
            work: &burst.work,
            run,
            host: &host,
            enter,
            drive,
        };
        // SAFETY: all that `raw` points to outlives the call, and the peer keeps none of it.
        unsafe { (self.0)(&raw, variant) };
        host.sample.into_inner().context("the peer ran no jobs")
    }
}
