//! A bounded queue of items, which any process may put in or take out.

use super::desk::{Claim, Desk, Stock};
use super::turn::Turn;
use super::waitlist::{Entry, Waitlist, Want};
use super::{Round, Usage};
use crate::trusted::{Answer, Guarded, Operator, Suspension};
use crate::{SignalName, WaitingFor};
use std::collections::VecDeque;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A queue of at most so many items. `put` waits for room, and `take` for an item.
///
/// Items come out in the order that they went in. Waiting processes are served in the order that
/// they asked, and then in program order. Clones are handles to the same store. It belongs to the
/// first run that uses it.
///
/// ```
/// # use downbeat::{Runtime, Store};
/// let shelf = Store::new(1);
/// let (put_at, taken) = Runtime::new()?.run_async(|cx| {
///     let (first, second) = (cx.put(&shelf, "bolt"), cx.put(&shelf, "nut"));
///     let taking = cx.take(&shelf);
///     cx.join(
///         async move { first.await; second.await; cx.instant() },
///         async move { cx.pause_for(5).await; taking.await },
///     )
/// })?;
/// assert_eq!((put_at, taken), (5, "bolt"));
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Store<T: Send + 'static>(Arc<Desk<Shelf<T>>>);

/// An item, and its place in the order of all.
type Numbered<T> = (u64, Guarded<T>);

pub(super) struct Shelf<T> {
    capacity: usize,
    /// The places that hold an item, or have been granted for one.
    occupied: usize,
    items: VecDeque<Numbered<T>>,
    /// Those put since the last round, each with the age of its claim.
    fresh: Vec<Numbered<T>>,
    numbered: u64,
}

impl<T: Send> Store<T> {
    /// Makes an empty store. With a `capacity` of `usize::MAX`, there is always room.
    ///
    /// # Panics
    /// If `capacity` is 0.
    #[track_caller]
    #[must_use]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a store needs a capacity of 1 or more");
        let (occupied, items, fresh, numbered) = Default::default();
        Self(Desk::new(Shelf { capacity, occupied, items, fresh, numbered }, Location::caller()))
    }

    /// Names the store, for listings.
    ///
    /// # Panics
    /// If it has been used, or another handle to it exists.
    #[track_caller]
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.0.set_name(name.into());
        self
    }

    /// Its items and its queue, as they were when nothing could last run.
    #[must_use]
    pub fn usage(&self) -> Usage {
        self.0.usage()
    }
}

impl<T: Send + 'static> Stock for Shelf<T> {
    /// The item that has been set aside for a claim.
    type Extra = Numbered<T>;

    fn serve(
        &mut self,
        waitlist: &mut Waitlist<Numbered<T>>,
        usage: &mut Usage,
        round: &mut Round<'_, '_>,
    ) {
        self.fresh.sort_unstable_by_key(|(age, _)| *age);
        for (_, item) in self.fresh.drain(..) {
            self.numbered += 1;
            self.items.push_back((self.numbered, item));
        }
        while let Some(key) =
            waitlist.grant(Want::Service, round.caller, |_| !self.items.is_empty())
        {
            waitlist[key].extra = self.items.pop_front();
            usage.served += 1;
        }
        while waitlist.grant(Want::Room, round.caller, |_| self.can_serve(Want::Room)).is_some() {
            self.occupied += 1;
        }
    }

    fn take_back(&mut self, entry: Entry<Numbered<T>>) {
        match entry.extra {
            Some(item) => self.items.insert(self.items.partition_point(|it| it.0 < item.0), item),
            None => self.occupied -= 1,
        }
    }

    fn can_serve(&self, want: Want) -> bool {
        if want == Want::Room { self.occupied < self.capacity } else { !self.items.is_empty() }
    }

    fn in_use(&self) -> usize {
        self.occupied
    }

    fn waiting_for(want: Want, name: SignalName) -> WaitingFor {
        if want == Want::Room { WaitingFor::Room(name) } else { WaitingFor::Item(name) }
    }
}

/// A claim on a store, which is good only once its process has had its turn.
struct Visit<T: Send + 'static> {
    claim: Claim<Shelf<T>>,
    turn: Turn,
}

impl<T: Send> Visit<T> {
    fn to(store: &Store<T>) -> Self {
        Self { claim: Claim::on(&store.0), turn: Turn::default() }
    }

    #[inline]
    fn attempt<R>(
        &mut self,
        want: Want,
        suspension: Suspension<'_>,
        settle: impl FnOnce(&mut Shelf<T>, Entry<Numbered<T>>) -> R,
    ) -> Option<R> {
        let suspension = self.turn.take(self.claim.pursue((want, 0), || None, suspension)?)?;
        self.claim.end(Some(suspension.here().worker()), settle)
    }
}

pub(super) struct Put<T: Send + 'static>(Visit<T>, Option<T>);

impl<T: Send> Put<T> {
    pub(super) fn new(store: &Store<T>, item: T) -> Self {
        Self(Visit::to(store), Some(item))
    }
}

impl<T: Send> Operator for Put<T> {
    type Output = ();

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<()> {
        self.0.attempt(Want::Room, suspension, |shelf, entry| {
            shelf.fresh.extend(self.1.take().map(|item| (entry.age, Guarded::new(item))));
        })
    }

    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<()> {
        self.begin(suspension)
    }
}

pub(super) struct Take<T: Send + 'static>(Visit<T>);

impl<T: Send> Take<T> {
    pub(super) fn new(store: &Store<T>) -> Self {
        Self(Visit::to(store))
    }
}

impl<T: Send> Operator for Take<T> {
    type Output = T;

    fn begin(&mut self, suspension: Suspension<'_>) -> Option<T> {
        self.0.attempt(Want::Service, suspension, |shelf, entry| {
            shelf.occupied -= 1;
            entry.extra.expect("an item is set aside for a claim that is granted").1.into_inner()
        })
    }

    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<T> {
        self.begin(suspension)
    }
}

impl<T: Send> Clone for Store<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Send> fmt::Debug for Store<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Store({})", self.0.name)
    }
}
