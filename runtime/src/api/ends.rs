//! The ends of links that one task has, from their declaration to its nodes' ports.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::link::Link;
use super::memory::{Erased, Wiring};
use super::ports::{LinkId, Outbound, Store};
use crate::model::{self, NodeId};

/// What a task declares about links.
#[derive(Default)]
pub(super) struct Ends {
    pub reads: Vec<ReadEnd>,
    pub writes: Vec<WriteEnd>,
    /// Shared by the tasks of one task file.
    pub file: Option<Arc<FileWiring>>,
}

/// The links and chains of a task file, with the tasks that they refer to.
pub(super) struct FileWiring {
    pub tasks: Vec<model::Task>,
    pub wiring: model::Wiring,
}

pub(super) struct ReadEnd {
    pub link: LinkId,
    pub node: NodeId,
    /// Set when the run starts.
    pub store: Option<Erased>,
}

pub(super) struct WriteEnd {
    pub link: LinkId,
    /// One node, or the chunks of a loop.
    pub nodes: Range<NodeId>,
    pub values: Box<dyn Values>,
}

impl Ends {
    pub fn is_empty(&self) -> bool {
        self.reads.is_empty() && self.writes.is_empty()
    }

    /// Gives one slot's nodes their ports.
    pub fn wire(&self, wiring: &mut Wiring<'_>) {
        for ReadEnd { link, node, store } in &self.reads {
            let store = store.clone().expect("every reader was connected to its writer");
            wiring.ports(*node).reads.push((*link, store));
        }
        self.writes.iter().for_each(|end| end.values.wire(end.nodes.clone(), wiring));
    }
}

/// The part of a writing end that knows the type.
pub(super) trait Values: Send {
    /// Makes `count` buffers for link number `index` of the plan, and returns them for its reader.
    fn add_store(&mut self, index: usize, count: usize) -> Erased;
    fn wire(&self, nodes: Range<NodeId>, wiring: &mut Wiring<'_>);
}

/// Where a writing node keeps the value that it sends.
pub(super) enum Origin {
    Output,
    /// In its ports, for its code to write through its context.
    Context,
}

impl WriteEnd {
    pub fn new<T: Clone + Send + Sync + 'static>(
        link: Link<T>,
        nodes: Range<NodeId>,
        origin: Origin,
        initial: Arc<T>,
    ) -> Self {
        let values = Box::new(Typed { link, origin, initial, stores: Vec::new() });
        Self { link: link.id, nodes, values }
    }
}

struct Typed<T> {
    link: Link<T>,
    origin: Origin,
    initial: Arc<T>,
    stores: Vec<Arc<Store<T>>>,
}

impl<T: Clone + Send + Sync + 'static> Values for Typed<T> {
    fn add_store(&mut self, index: usize, count: usize) -> Erased {
        let store = Arc::new(Store::new(index, count, &*self.initial));
        self.stores.push(store.clone());
        store
    }

    fn wire(&self, nodes: Range<NodeId>, wiring: &mut Wiring<'_>) {
        let outbound = Outbound { stores: self.stores.clone(), copy: self.link.copy };
        match self.origin {
            Origin::Output => wiring.send_output(nodes, outbound),
            Origin::Context => {
                let (ports, link) = (wiring.ports(nodes.start), self.link.id);
                ports.writes.push((link, Box::new(RefCell::new(T::clone(&self.initial)))));
                ports.senders.push(Box::new(move |ports, context| {
                    let value = ports.write(link).expect("the node has let go of its value");
                    outbound.send(&value, context);
                }));
            }
        }
    }
}
