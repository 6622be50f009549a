//! The tree of processes: [`Node`]s, grouped in [`Scope`]s that hang from nodes.
//!
//! Every construct that starts something (`parallel`, `when`, `watch`, a group)
//! makes one scope, in one allocation with its children. The rules:
//!
//! 1. A node has one owner, who alone touches its cells: a [`Held`], a task, or the one list or
//!    scope that it waits in. Ownership passes through something that synchronises (a queue, a
//!    frontier, a scope's count, the barrier). Between phases the leader owns every node.
//! 2. A node is parked where another thread can find it only after its step has
//!    returned. Lists that are read only at closure may be joined sooner.
//! 3. A scope is a [`Block`] until it is launched, and is written by its parent's worker. Then it
//!    is read-only, but for its atomics, until its last child makes it [`Ended`].
//!    A child that is not queued yet belongs to the sibling that is to queue it.
//! 4. A parent does not run while its scope has live children. So ancestors
//!    outlive descendants, and children may borrow from a parent's stack.
//! 5. Whatever points into a scope from outside the tree (an emission's or a
//!    failure's position, a list that is read at closure) *retains* it. A
//!    retained scope retains its parent's when it ends. It keeps its hook until
//!    the closure, and its memory until the closure after that.
//! 6. Processes and their results are dropped before their parent goes on,
//!    whenever the memory is freed.
//!
//! So a scope is launched, ends, and is *released*. That frees it, unless it is retained or its
//! hook is another worker's to cut. Then it is *retired*: closure unhooks and *buries* it, and
//! the next closure frees it.

mod block;
mod group;
mod node;
mod row;
mod scope;

pub(crate) use block::{Block, NewBlock, Placement, Process, ResultReader, Step};
pub(crate) use group::{Membership, Registry};
pub(crate) use node::{Held, Life, Mark, Node, NodeRef, Wait};
pub(crate) use scope::{Above, Condition, Control, Ended, Hook, Kind, Scope, ScopeRef, WatchIf};

// What the rest of the crate keeps in a node changes thread with it.
const _: fn(crate::operator::Counters) -> Box<dyn Send> = |counters| Box::new(counters);

// Every process pays for one node, and every construct for one scope. Loom's cells are larger.
#[cfg(all(target_pointer_width = "64", not(feature = "loom-models")))]
const _: () = assert!(size_of::<Node>() == 96 && size_of::<Scope>() == 128);
