//! The mailboxes of one set, by id.
//!
//! They lie in pages of consecutive ids. A page is freed once all its owners are gone, and only
//! the ranges of such pages are remembered.

use super::directory::Queue;
use crate::sync::Mutex;
use crate::trusted::{Guarded, Pager};
use crate::{SignalName, WaitingFor};
use foldhash::fast::FixedState;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

const PAGE: u64 = 16;

/// A letter, with the id that it is for.
pub(super) type Letter<T> = Guarded<(u64, T)>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Unborn,
    /// It has so many handles.
    Alive(u32),
    Gone,
}

pub(super) struct Slot<T> {
    pub(super) owner: Owner,
    pub(super) waiter: Option<Pager>,
    /// The oldest letter needs no allocation.
    first: Option<Guarded<T>>,
    #[expect(clippy::box_collection, reason = "most mailboxes never have a second letter")]
    others: Option<Box<VecDeque<Guarded<T>>>>,
}

impl<T> Slot<T> {
    pub(super) fn with(owner: Owner) -> Self {
        Self { owner, waiter: None, first: None, others: None }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    #[inline]
    pub(super) fn push(&mut self, letter: T) {
        match self.first {
            None => self.first = Some(Guarded::new(letter)),
            Some(_) => self.others.get_or_insert_default().push_back(Guarded::new(letter)),
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let next = self.others.as_mut().and_then(|others| others.pop_front());
        if next.is_none() {
            self.others.take_if(|others| others.capacity() > 16);
        }
        std::mem::replace(&mut self.first, next).map(Guarded::into_inner)
    }
}

pub(super) struct Page<T>([Mutex<Slot<T>>; PAGE as usize]);

impl<T> Page<T> {
    #[inline]
    pub(super) fn slot(&self, id: u64) -> &Mutex<Slot<T>> {
        &self.0[(id % PAGE) as usize]
    }
}

pub(super) struct Pages<T> {
    /// Each with the number of its owners that are gone.
    live: HashMap<u64, (Arc<Page<T>>, u64), FixedState>,
    /// The first and last of each stretch of freed pages.
    freed: BTreeMap<u64, u64>,
}

impl<T> Pages<T> {
    /// Nothing if it has been freed.
    #[inline]
    pub(super) fn of(&mut self, id: u64) -> Option<&Arc<Page<T>>> {
        let number = id / PAGE;
        let page = match self.live.entry(number) {
            std::collections::hash_map::Entry::Occupied(entry) => entry.into_mut(),
            _ if self
                .freed
                .range(..=number)
                .next_back()
                .is_some_and(|(_, &last)| last >= number) =>
            {
                return None;
            }
            vacant => vacant.or_insert_with(|| (new_page(), 0)),
        };
        Some(&page.0)
    }

    pub(super) fn note_gone(&mut self, id: u64) {
        let number = id / PAGE;
        let Some((_, gone)) = self.live.get_mut(&number) else { return };
        *gone += 1;
        if *gone == PAGE {
            self.live.remove(&number);
            let last = self.freed.remove(&(number + 1)).unwrap_or(number);
            let before =
                self.freed.range(..number).next_back().filter(|(_, last)| **last + 1 == number);
            self.freed.insert(before.map_or(number, |(&first, _)| first), last);
        }
    }

    pub(super) fn is_unused(&self) -> bool {
        self.live.is_empty() && self.freed.is_empty()
    }

    fn slots(&self) -> impl Iterator<Item = &Mutex<Slot<T>>> {
        self.live.values().flat_map(|(page, _)| &page.0)
    }
}

#[cold]
fn new_page<T>() -> Arc<Page<T>> {
    Arc::new(Page(std::array::from_fn(|_| Mutex::new(Slot::with(Owner::Unborn)))))
}

/// A slot's lock may be taken under this one, and never the other way round.
pub(super) struct Slots<T> {
    pub(super) name: SignalName,
    pub(super) pages: Mutex<Pages<T>>,
}

impl<T> Slots<T> {
    pub(super) fn new(name: SignalName) -> Self {
        Self { name, pages: Mutex::new(Pages { live: HashMap::default(), freed: BTreeMap::new() }) }
    }
}

impl<T: Send> Queue for Slots<T> {
    fn holds_anything(&self) -> bool {
        self.pages.lock().slots().any(|slot| !slot.lock().is_empty())
    }

    fn list_waiters(&self, into: &mut HashMap<Pager, WaitingFor>) {
        let pages = self.pages.lock();
        let pagers = pages.slots().filter_map(|slot| slot.lock().waiter);
        into.extend(pagers.map(|pager| (pager, WaitingFor::Mail(self.name.clone()))));
    }
}
