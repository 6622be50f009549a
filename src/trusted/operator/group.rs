//! The handle through which members are added to a group.

use crate::sync::Cell;
use crate::trusted::engine::Here;
use crate::trusted::engine::open::group::Relay;
use crate::trusted::engine::tree::{Block, Hook, Kind, Process};
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

/// A handle to a running group, given to the body of `group` and taken by `spawn`.
///
/// Clones are handles to the same group. Members may borrow whatever lives for
/// `'env`, which in the async style is always `'static`.
pub struct Group<'env> {
    pub(super) relay: Arc<Relay>,
    /// Invariant, or a member could borrow for less than the group lasts.
    env: PhantomData<fn(&'env ()) -> &'env ()>,
}

impl<'env> Group<'env> {
    /// Unless `'env` is `'static`, the caller runs the group before it gives the
    /// handle to anybody, and ends it within `'env`.
    pub(in crate::trusted) fn new() -> Self {
        Self { relay: Relay::of_new_group(), env: PhantomData }
    }

    pub(crate) fn add(&self, here: Here<'_>, member: impl Process<Output = ()> + 'env) {
        let (member, _) =
            Block::one(Kind::Member, Hook::Member(Cell::new(0)), member, here.node.line.get());
        here.spawn(&self.relay.registry, member);
    }
}

impl Clone for Group<'_> {
    #[inline]
    fn clone(&self) -> Self {
        Self { relay: self.relay.pass_on(), env: PhantomData }
    }
}

impl fmt::Debug for Group<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Group").finish_non_exhaustive()
    }
}
