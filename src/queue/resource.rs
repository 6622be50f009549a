//! A number of equal units, which processes hold for a while.

use super::desk::{Claim, Desk, Stock};
use super::waitlist::{Entry, Key, Standing, Waitlist, Want};
use super::{Round, Usage};
use crate::trusted::{Answer, Operator, Suspension};
use crate::{Signal, SignalName, WaitingFor};
use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A number of equal units, such as servers or machines, that processes queue for.
///
/// `acquire` and `using` wait for one. The lowest priority number goes first, then the claim that
/// was made first, and then program order. Clones are handles to the same resource. It belongs to
/// the first run that uses it.
///
/// ```
/// # use downbeat::{Resource, Runtime};
/// let tills = Resource::new(2);
/// let left_at = Runtime::new()?.run_async(|cx| {
///     cx.parallel_each(0..3, |_| {
///         let queueing = cx.acquire(&tills, 0);
///         async move {
///             let _till = queueing.await;
///             cx.pause_for(10).await;
///             cx.instant()
///         }
///     })
/// })?;
/// assert_eq!(left_at, [10, 10, 20]);
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone)]
pub struct Resource {
    desk: Arc<Desk<Units>>,
    is_preemptive: bool,
}

/// A unit of a [`Resource`]. Dropping it gives it back, however its holder ends.
#[must_use = "the unit is given back when this is dropped"]
pub struct Unit(Claim<Units>);

pub(super) struct Units {
    capacity: usize,
    in_use: usize,
    /// The holders that can be evicted, by priority and age.
    evictable: BTreeMap<(i32, u64), Key>,
}

impl Resource {
    /// Makes a resource of `capacity` units, whose holders keep them for as long as they like.
    ///
    /// # Panics
    /// If `capacity` is 0.
    #[track_caller]
    #[must_use]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a resource needs a capacity of 1 or more");
        let units = Units { capacity, in_use: 0, evictable: BTreeMap::new() };
        Self { desk: Desk::new(units, Location::caller()), is_preemptive: false }
    }

    /// Makes a resource on which a claim that finds no free unit evicts a holder in `using`, if one
    /// has a higher priority number. Of those with the highest, the youngest claim goes.
    ///
    /// ```
    /// # use downbeat::{Resource, Runtime};
    /// let mechanic = Resource::preemptive(1);
    /// let outcomes = Runtime::new()?.run_async(|cx| {
    ///     let (chore, repair) = (cx.using(&mechanic, 2, cx.pause_for(60)), cx.using(&mechanic, 1, cx.pause_for(5)));
    ///     cx.join(chore, async move { cx.pause_for(10).await; repair.await })
    /// })?;
    /// assert_eq!(outcomes, (None, Some(())));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Panics
    /// If `capacity` is 0.
    #[track_caller]
    #[must_use]
    pub fn preemptive(capacity: usize) -> Self {
        Self { is_preemptive: true, ..Self::new(capacity) }
    }

    /// Names the resource, for listings.
    ///
    /// # Panics
    /// If it has been used, or another handle to it exists.
    #[track_caller]
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.desk.set_name(name.into());
        self
    }

    /// Its use and its queue, as they were when nothing could last run.
    #[must_use]
    pub fn usage(&self) -> Usage {
        self.desk.usage()
    }

    /// One unit, for the clones of an inbox.
    pub(super) fn called(name: SignalName) -> Self {
        let mut resource = Self::new(1);
        Arc::get_mut(&mut resource.desk).expect("it is new").name = name;
        resource
    }

    /// The signal that tells a new holder in `using` of its eviction, if that can happen.
    #[track_caller]
    pub(super) fn eviction(&self) -> Option<Signal> {
        if self.is_preemptive { Some(Signal::new()) } else { None }
    }
}

impl Stock for Units {
    /// Is emitted if the holder is evicted.
    type Extra = Signal;

    #[inline]
    fn serve(
        &mut self,
        waitlist: &mut Waitlist<Signal>,
        usage: &mut Usage,
        round: &mut Round<'_, '_>,
    ) {
        loop {
            let is_full = self.in_use == self.capacity;
            let weakest = self.evictable.last_key_value().map(|(&(priority, _), _)| priority);
            let is_enough =
                |priority| !is_full || weakest.is_some_and(|weakest| priority < weakest);
            let Some(key) = waitlist.grant(Want::Service, round.caller, is_enough) else { return };
            if let Some((_, victim)) = is_full.then(|| self.evictable.pop_last()).flatten() {
                evict(&mut waitlist[victim], round);
                usage.evicted += 1;
            }
            self.in_use += usize::from(!is_full);
            usage.served += 1;
            if let Entry { priority, age, extra: Some(_), .. } = waitlist[key] {
                self.evictable.insert((priority, age), key);
            }
        }
    }

    #[inline]
    fn take_back(&mut self, entry: Entry<Signal>) {
        self.in_use -= 1;
        if entry.extra.is_some() {
            self.evictable.remove(&(entry.priority, entry.age));
        }
    }

    fn can_serve(&self, _: Want) -> bool {
        self.in_use < self.capacity
    }

    #[inline]
    fn in_use(&self) -> usize {
        self.in_use
    }

    fn waiting_for(_: Want, name: SignalName) -> WaitingFor {
        WaitingFor::Unit(name)
    }
}

#[cold]
fn evict(holder: &mut Entry<Signal>, round: &Round<'_, '_>) {
    holder.standing = Standing::Void;
    if let Some(signal) = holder.extra.take() {
        let line = crate::signal::sealed::Erased::handle(&signal).tag.made_at;
        round.leader().local.own.arrivals.borrow_mut().push((Box::new((signal, ())), line));
    }
}

/// Waits for a unit.
pub(super) struct Acquisition {
    claim: Option<Claim<Units>>,
    priority: i32,
    eviction: Option<Signal>,
}

impl Acquisition {
    #[inline]
    pub(super) fn new(resource: &Resource, priority: i32, eviction: Option<Signal>) -> Self {
        Self { claim: Some(Claim::on(&resource.desk)), priority, eviction }
    }

    /// Gives `suspension` back once it has its unit.
    #[inline]
    pub(super) fn pursue<'a>(&mut self, suspension: Suspension<'a>) -> Option<Suspension<'a>> {
        self.claim.as_mut()?.pursue(
            (Want::Service, self.priority),
            || self.eviction.take(),
            suspension,
        )
    }
}

impl Operator for Acquisition {
    type Output = Unit;

    #[inline]
    fn begin(&mut self, suspension: Suspension<'_>) -> Option<Unit> {
        self.pursue(suspension)?;
        self.claim.take().map(Unit)
    }

    #[inline]
    fn resume(&mut self, _: Answer, suspension: Suspension<'_>) -> Option<Unit> {
        self.begin(suspension)
    }
}

impl fmt::Debug for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Resource({})", self.desk.name)
    }
}

impl fmt::Debug for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Unit({})", self.0.desk.name)
    }
}
