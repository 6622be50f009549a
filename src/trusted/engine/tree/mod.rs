//! The tree of processes: [`Node`]s, grouped in [`Scope`]s that hang from nodes.
//!
//! Every construct that starts something (`parallel`, `when`, `watch`, a group)
//! makes one scope, in one allocation with its children. The tree is held
//! together by unchecked pointers, under these rules:
//!
//! 1. A node has one owner: the worker that steps it, or the one queue, list or
//!    scope that it waits in. Only the owner touches its cells, and ownership
//!    passes through something that synchronises (a queue, a frontier, a
//!    scope's count, the barrier). Between phases the leader owns every node.
//! 2. A node is parked where another thread can find it only after its step has
//!    returned. Lists that are read only at closure may be joined sooner.
//! 3. A scope is written by its parent's worker at launch, before any child is
//!    queued. Then it is read-only, but for its atomics, until its count is zero.
//!    A child that is not queued yet belongs to the sibling that is to queue it.
//! 4. A parent does not run while its scope has live children. So ancestors
//!    outlive descendants, and children may borrow from a parent's stack.
//! 5. Whatever points into a scope from outside the tree (an emission's or a
//!    failure's position, a list that is read at closure) *retains* it. A
//!    retained scope retains its parent's when it ends. It keeps its hook until
//!    the closure, and its memory until the closure after that.
//! 6. Processes and their results are dropped before their parent goes on,
//!    whenever the memory is freed.

mod block;
mod node;
mod row;
mod scope;

pub(crate) use block::{Block, Placement, Process, ResultReader, Step};
pub(crate) use node::{Life, Mark, Node, NodeRef, Wait, move_all};
pub(crate) use scope::{Control, Hook, Kind, Scope, ScopeRef};

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    /// Every process pays for one node, and every construct for one scope.
    #[test]
    fn a_node_and_a_scope_stay_small() {
        // Loom's cells are larger.
        if size_of::<crate::sync::Cell<u8>>() == 1 {
            assert_eq!((size_of::<super::Node>(), size_of::<super::Scope>()), (96, 128));
        }
    }
}
