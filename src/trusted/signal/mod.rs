//! Signals: presence, values, and the lists of those who wait on them.
//!
//! A signal belongs to the first run that uses it ([`Header::bind`]). Only that
//! run's workers and host touch its state, so the run's barrier orders
//! everything that is not atomic. Waiters are opaque here.

mod aggregate;
pub(crate) mod count;
mod emissions;
mod event;
#[cfg(test)]
#[allow(dead_code, reason = "the library's own tests have no use for it")]
pub(crate) mod for_models;
pub(crate) mod forwarding;
pub(crate) mod frontier;
mod handle;
mod keyed;
mod lanes;
pub(super) mod merge;
mod prefetch;
mod reclaim_list;
mod shared;
pub(crate) mod site;
mod stripe;
mod subscribers;
pub(crate) mod world;

pub use aggregate::Aggregate;
pub use event::Signal;
pub use keyed::Keyed;
pub use shared::Shared;

pub(crate) use frontier::{Frontier, Link};
pub(crate) use handle::{Header, Links, Moment, Reclaim, SignalRef, claim};
pub(crate) use reclaim_list::ReclaimList;
pub(crate) use sealed::{Deposit, Emitter};
pub(crate) use shared::Published;
pub(crate) use subscribers::{IndexedList, Interest, Listed, Listener, WaitList};

/// What an operator learns from a signal.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// Whether it is present in this instant or a later one; of an event, maybe its value too.
    Presence,
    /// Its value in this instant or a later one.
    Value,
    Pre,
    Last,
}

#[cfg(feature = "serde")]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SignalKind {
    Event,
    Aggregate,
    World,
    /// An aggregate or a layer whose fold starts from its last value.
    Memory,
}

/// A [`Signal`] or an [`Aggregate`], whatever it carries.
///
/// Guards, watches and `wait_any` need only its presence. The trait is sealed.
pub trait AnySignal: sealed::Erased + Send + Sync {}

/// A [`Signal`] or an [`Aggregate`], with the types that it carries.
///
/// The trait is sealed.
pub trait Broadcast: AnySignal + sealed::Typed<Self::Emitted, Self::Value> {
    /// What `emit` takes.
    type Emitted: Send + 'static;
    /// What `wait` gives, inside a [`Shared`].
    type Value: Send + Sync + 'static;
}

/// A [`Layer`](crate::Layer), [`Bins`](crate::Bins), [`Claims`](crate::Claims) or
/// [`Space`](crate::Space): a signal that has a value even if nothing was emitted.
///
/// The trait is sealed.
pub trait World: Broadcast {}

impl<W: World> World for &W {}

pub(crate) mod sealed {
    use super::{Links, Moment, Published, SignalRef};
    use crate::error::Line;
    use crate::trusted::order::Position;

    /// Who emits. Only a worker of the signal's own run is one. A signal asks only what it needs.
    pub trait Emitter: Copy {
        fn worker(self) -> usize;
        /// Valid until the closure.
        fn position(self) -> Position;
        /// As `position`, for one whose batch has been asked for that before.
        #[inline(always)]
        fn later_position(self) -> Position {
            self.position()
        }
        fn line(self) -> Line;
        /// Unless 0, the same for emissions of this worker with no other's between them in program order.
        fn batch(self) -> u64;
        fn sharing(self) -> super::site::Sharing;
        /// Is told where in a world it has emitted.
        #[inline(always)]
        fn note_cell(self, _cell: u32) {}
    }

    /// What an emitter must do after its value has been taken.
    pub enum Deposit {
        /// Make the signal present, unless it is already.
        Taken,
        /// Nothing: it follows another of its batch.
        Appended,
        /// Fail the instant: the event was emitted before.
        Second,
        /// Fail the instant: it lies outside its world, as described.
        Outside(String),
    }

    pub trait Erased {
        fn handle(&self) -> &SignalRef;
    }

    pub trait Typed<E, V> {
        /// Whether `deposit` keeps the emission's position.
        const ORDERED: bool;
        /// Whether its value must be built before it is closed.
        const IS_WORLD: bool = false;

        /// The signal itself, behind any references.
        type Handle: super::Broadcast<Emitted = E, Value = V> + 'static;

        fn to_handle(&self) -> Self::Handle;

        fn deposit(&self, value: E, emitter: impl Emitter) -> Deposit;

        /// A short cut for `deposit`, where that would only append to a batch. Runs no user code.
        #[inline(always)]
        fn append(&self, value: E, _emitter: impl Emitter) -> Result<(), E> {
            Err(value)
        }

        /// Whether this is a world that will not stay in the cache.
        #[inline(always)]
        fn is_large(&self) -> bool {
            false
        }

        /// Fetches what a world holds for `cell`, which may be any number. As for `value`.
        #[inline(always)]
        fn foresee(&self, _cell: u32, _links: Links) {}

        /// For the signal's own run only, and not to be kept over a closure.
        fn value(&self, moment: Moment) -> Option<&Published<V>>;
    }

    /// A signal that a [`Keyed`](super::Keyed) can own.
    pub trait Owned: Erased {
        fn handle_mut(&mut self) -> &mut SignalRef;
    }
}

// References are signals too, so that `&signal` is right wherever it is written.
impl<S: AnySignal + ?Sized> AnySignal for &S {}

impl<S: sealed::Erased + ?Sized> sealed::Erased for &S {
    #[inline]
    fn handle(&self) -> &SignalRef {
        (**self).handle()
    }
}

impl<S: Broadcast> Broadcast for &S {
    type Emitted = S::Emitted;
    type Value = S::Value;
}

impl<E, V, S: sealed::Typed<E, V>> sealed::Typed<E, V> for &S {
    const ORDERED: bool = S::ORDERED;
    const IS_WORLD: bool = S::IS_WORLD;
    type Handle = S::Handle;

    fn to_handle(&self) -> S::Handle {
        (**self).to_handle()
    }

    #[inline(always)]
    fn deposit(&self, value: E, emitter: impl Emitter) -> Deposit {
        (**self).deposit(value, emitter)
    }

    #[inline(always)]
    fn append(&self, value: E, emitter: impl Emitter) -> Result<(), E> {
        (**self).append(value, emitter)
    }

    #[inline(always)]
    fn is_large(&self) -> bool {
        (**self).is_large()
    }

    #[inline(always)]
    fn foresee(&self, cell: u32, links: Links) {
        (**self).foresee(cell, links);
    }

    #[inline]
    fn value(&self, moment: Moment) -> Option<&Published<V>> {
        (**self).value(moment)
    }
}
