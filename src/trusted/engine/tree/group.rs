//! Groups: scopes that gain members from one instant to the next.
//!
//! Any process may hold a group's handle, so a member can be added at any point
//! of the open phase. A group therefore ends only at quiescence, when all that
//! could be added without its ending has been; the open phase then resumes.

use super::{Ended, Held, Hook, Scope, ScopeRef};
use crate::sync::{AtomicBool, AtomicU64, Cell, Mutex, Ordering::Relaxed};
use crate::trusted::raw::{Phased, Ptr};
use std::sync::Arc;

/// What a group's handles share.
///
/// Relaxed, throughout: `ended` is written and `has_pending` is read between
/// phases, so the barrier orders both.
#[derive(Default)]
pub(crate) struct Registry {
    /// The run that first used the group, or 0.
    pub(in crate::trusted) run: AtomicU64,
    pub(in crate::trusted) ended: AtomicBool,
    pub(in crate::trusted) has_pending: AtomicBool,
    /// The group, while it is running.
    pub(in crate::trusted) scope: Mutex<Option<Ptr<Scope>>>,
    /// How many members it has had. Safety does not depend on it.
    pub(crate) admitted: AtomicU64,
}

type Roster = Vec<Cell<Option<Ptr<Scope>>>>;

/// A running group's hook.
pub(crate) struct Membership {
    pub(crate) registry: Arc<Registry>,
    /// The live members. During a phase each slot belongs to the owner of its
    /// member, who vacates it; the list itself changes only between phases.
    roster: Phased<Roster>,
}

impl Membership {
    pub(crate) fn hook(registry: Arc<Registry>) -> Hook {
        Hook::Group(Box::new(Self { registry, roster: Phased::new(Vec::new()) }))
    }

    pub(crate) fn end(&self) {
        self.registry.ended.store(true, Relaxed);
        *self.registry.scope.lock() = None;
    }
}

impl<'a> ScopeRef<'a> {
    #[inline]
    fn membership(self) -> Option<&'a Membership> {
        if let Hook::Group(group) = self.target().hook.get() { Some(group) } else { None }
    }

    /// Between phases, or once the group is doomed.
    #[inline]
    pub(crate) fn members(self) -> impl Iterator<Item = Self> {
        let roster = self.membership().map_or(&[][..], |group| group.roster.get());
        // SAFETY: a member leaves the roster before it is freed, unless its group is doomed.
        roster.iter().filter_map(Cell::get).map(|member| unsafe { member.get() })
    }

    /// The slot in its group's roster of a member that the caller owns.
    #[inline]
    pub(crate) fn roster_slot(self) -> Option<&'a Cell<Option<Ptr<Scope>>>> {
        let Hook::Member(slot) = self.hook.get() else { return None };
        self.rung().up()?.scope().membership()?.roster.get().get(slot.get())
    }

    /// Makes this new scope a member of `group`, in a `slot` that has been made for it.
    #[inline]
    pub(crate) fn join(self, group: ScopeRef<'_>, slot: usize, ordinal: u64) {
        self.inherit(group, group.parent());
        // The body is branch 0; members stand as successive forks of a branch 1.
        self.fork_at(Some(group), (1, ordinal), crate::mix::mix(group.seed.get(), 1));
        self.set_slot(slot);
        self.roster_slot().expect("the group is running").set(Some(self.ptr()));
    }

    fn set_slot(self, slot: usize) {
        if let Hook::Member(own) = self.hook.get() {
            own.set(slot);
        }
    }

    /// Counts `count` new members in, and gives the slot of the first.
    ///
    /// # Safety
    /// No phase is open.
    pub(crate) unsafe fn make_room(self, count: usize) -> Option<usize> {
        let roster = &self.membership()?.roster;
        let first = roster.get().len();
        self.live.fetch_add(count, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { roster.update(|roster| roster.resize_with(first + count, Cell::default)) };
        Some(first)
    }

    /// Counts members out, and gives the group if nobody is left.
    ///
    /// # Safety
    /// No phase is open, and so many have ended since the last call.
    pub(crate) unsafe fn count_out(self, count: usize) -> Option<Ended> {
        let (roster, live) =
            (&self.membership()?.roster, self.live.fetch_sub(count, Relaxed) - count);
        // SAFETY: the caller's promise.
        unsafe {
            if roster.get().len() > 2 * live + 32 {
                roster.update(|roster| roster.retain(|slot| slot.get().is_some()));
                self.members().enumerate().for_each(|(slot, member)| member.set_slot(slot));
            }
            (live == 0).then(|| Ended::claim(self.ptr()))
        }
    }
}

impl Ended {
    /// Ends an emptied group unless a member is pending, and gives the process that goes on.
    pub(crate) fn end_group(self) -> Option<Held> {
        self.scope().membership().filter(|group| !group.registry.has_pending.load(Relaxed))?.end();
        self.into_parent()
    }

    /// Leaves the scope to the parent that waits for it, and gives that.
    #[inline]
    pub(crate) fn into_parent(self) -> Option<Held> {
        // SAFETY: a scope owns its parent (rule 1). That of a member is its group's.
        self.scope()
            .parent()
            .filter(|_| self.scope().kind != super::Kind::Member)
            .map(|parent| unsafe { Held::claim(parent.ptr()) })
    }
}
