//! The handle through which members are added to a group.

use crate::sync::Cell;
use crate::trusted::engine::Here;
use crate::trusted::engine::tree::{Block, Hook, Kind, Process, Registry};
use std::{marker::PhantomData, sync::Arc};

/// A handle to a running group, given to the body of `group` and taken by `spawn`.
///
/// Clones are handles to the same group. Members may borrow whatever lives for
/// `'env`, which in the async style is always `'static`.
#[derive(Clone)]
pub struct Group<'env> {
    pub(super) registry: Arc<Registry>,
    /// Invariant, or a member could borrow for less than the group lasts.
    env: PhantomData<fn(&'env ()) -> &'env ()>,
}

impl<'env> Group<'env> {
    /// Unless `'env` is `'static`, the caller runs the group before it gives the
    /// handle to anybody, and ends it within `'env`.
    pub(in crate::trusted) fn new() -> Self {
        Self { registry: Arc::default(), env: PhantomData }
    }

    pub(crate) fn add(&self, here: Here<'_>, member: impl Process<Output = ()> + 'env) {
        let (hook, line) = (Hook::Member(Cell::new(0)), here.counters().line.get());
        here.spawn(&self.registry, Block::one(Kind::Member, hook, member, line).0);
    }
}
