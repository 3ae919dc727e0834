//! The values on links while tasks run, and each node's access to them.
//!
//! `crate::links` decides who has which buffer of a link. The `unsafe` here rests on its promises:
//! no thread writes the buffer that a running node was given to read, and none but the writing
//! node's own job touches the buffer that it was given to fill. A [`Store`] is reached only through
//! the [`Ports`] of the two nodes that its link joins, and only while one of them runs.

use std::any::Any;
use std::cell::{RefCell, RefMut, UnsafeCell};
use std::sync::Arc;

use crate::exec;
use crate::links::Value;

/// Tells one [`Link`](crate::Link) from all others.
pub type LinkId = u64;

/// The buffers between one writing node and one reading node.
pub struct Store<T> {
    /// An index into the plan's links.
    link: usize,
    buffers: Box<[UnsafeCell<T>]>,
}

// SAFETY: threads take turns to write a buffer (`Send`), and read it together (`Sync`).
unsafe impl<T: Send + Sync> Sync for Store<T> {}

impl<T: Clone> Store<T> {
    pub fn new(link: usize, count: usize, initial: &T) -> Self {
        Self { link, buffers: (0..count).map(|_| UnsafeCell::new(initial.clone())).collect() }
    }
}

/// The writing end of a link: a store for each node that reads it.
pub struct Outbound<T> {
    pub stores: Vec<Arc<Store<T>>>,
    pub copy: fn(&T, &mut T),
}

impl<T> Outbound<T> {
    /// Copies `value` to where the job will publish it from. Of all the job's nodes, only the one
    /// that has just finished the value may call this.
    pub fn send(&self, value: &T, context: &exec::Context<'_>) {
        for store in &self.stores {
            let buffer = &store.buffers[context.link_buffer(store.link)];
            // SAFETY: the buffer is this job's until it ends, and none of its other nodes uses it.
            (self.copy)(value, unsafe { &mut *buffer.get() });
        }
    }

    /// Keeps the job from publishing, since a part of the value is missing.
    pub fn withhold(&self, context: &exec::Context<'_>) {
        self.stores.iter().for_each(|store| context.withhold_link(store.link));
    }
}

/// Sends a node's value when its code has returned `Ok`.
pub type Sender = Box<dyn Fn(&Ports, &exec::Context<'_>) + Send>;

/// One node's ends of links, in one slot. Only the thread that runs the node touches it.
#[derive(Default)]
pub struct Ports {
    /// Each is a [`Store`].
    pub reads: Vec<(LinkId, Arc<dyn Any + Send + Sync>)>,
    /// Each is a `RefCell` with a value that the node's code writes through its context.
    pub writes: Vec<(LinkId, Box<dyn Any + Send>)>,
    pub senders: Vec<Sender>,
}

impl Ports {
    /// The value that the running node took when it started; `None` if it does not read `link`.
    pub fn read<'a, T: 'static>(
        &'a self,
        link: LinkId,
        context: &'a exec::Context<'_>,
    ) -> Option<(&'a T, Value)> {
        let store: &Store<T> = self.reads.iter().find(|it| it.0 == link)?.1.downcast_ref()?;
        let taken = context.link_value(store.link);
        // SAFETY: no thread writes this buffer until the node returns, which ends the borrow.
        Some((unsafe { &*store.buffers[taken.buffer].get() }, taken))
    }

    /// `None` if the node does not write `link` through its context, or is doing so already.
    pub fn write<T: 'static>(&self, link: LinkId) -> Option<RefMut<'_, T>> {
        let value: &RefCell<T> = self.writes.iter().find(|it| it.0 == link)?.1.downcast_ref()?;
        value.try_borrow_mut().ok()
    }

    pub fn send(&self, context: &exec::Context<'_>) {
        self.senders.iter().for_each(|send| send(self, context));
    }
}
