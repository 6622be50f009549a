//! What all signals have in common.

use crate::time::Sender;
use crate::trusted::{Emitter, SignalRef, Source};
use sealed::{Origin, Refusal};

/// A [`Signal`](crate::Signal), an [`Aggregate`](crate::Aggregate) or a [`World`], whatever it carries.
///
/// Guards, watches and `wait_any` need only its presence. The trait is sealed.
pub trait AnySignal: sealed::Erased + Send + Sync {}

/// A [`Signal`](crate::Signal), an [`Aggregate`](crate::Aggregate) or a [`World`], with the types
/// that it carries.
///
/// The trait is sealed.
pub trait Broadcast: AnySignal + sealed::Typed<Self::Emitted, Self::Value> {
    /// What `emit` takes.
    type Emitted: Send + 'static;
    /// What `wait` gives, inside a [`Shared`](crate::Shared).
    type Value: Send + Sync + 'static;
}

/// A signal that has a value even if nothing was emitted: a [`Layer`](crate::Layer),
/// [`Bins`](crate::Bins), [`Claims`](crate::Claims), [`Space`](crate::Space) or
/// [`CustomWorld`](crate::CustomWorld).
///
/// The trait is sealed. To make a world of your own, implement [`WorldRules`](crate::WorldRules).
pub trait World: Broadcast {}

#[allow(private_interfaces, reason = "no other crate can name these traits")]
pub(crate) mod sealed {
    use crate::error::Line;
    use crate::signal::Tag;
    use crate::time::Sender;
    use crate::trusted::{Emitter, Panic, Place, Position, SignalRef, Source};

    /// Who emits: a process, an agent or the host. A signal asks only what it needs.
    pub trait Origin<'a>: Copy {
        const IS_AGENT: bool = false;

        fn emitter(self) -> Emitter<'a>;

        fn position(self) -> Position;

        /// The part of its position that differs within a batch.
        fn place(self) -> Place;

        fn line(self) -> Line;

        /// Unless 0, the same for emissions of this worker with no other's between them in program order.
        #[inline(always)]
        fn batch(self) -> u64 {
            self.emitter().worker().local.own.batch.get()
        }
    }

    /// Why an emission fails its emitter. Its value has been dropped.
    pub enum Refusal {
        OtherRun,
        /// It lies outside its world, as described.
        Outside(String),
        Panic(Panic),
    }

    pub trait Erased {
        fn handle(&self) -> &SignalRef;
    }

    pub trait Typed<E, V> {
        const IS_EVENT: bool = false;

        /// The signal itself, behind any references.
        type Handle: super::Broadcast<Emitted = E, Value = V> + 'static;

        fn to_handle(&self) -> Self::Handle;

        fn source(&self) -> &Source<V>;

        /// Takes the value, and becomes present.
        fn deposit<'a>(&'a self, value: E, origin: impl Origin<'a>) -> Result<(), Box<Refusal>>;

        /// Has the value emitted in a later instant.
        #[inline]
        fn send_ahead(&self, value: E, sender: Sender<'_>) -> Result<(), Box<Refusal>>
        where
            E: Send + 'static,
        {
            sender.post_emission(self.source().handle(), Box::new((self.to_handle(), value)));
            Ok(())
        }

        #[inline(always)]
        fn make_world_present(&self, _: Emitter<'_>) {}

        /// Whether this is a world that will not stay in the cache.
        #[inline(always)]
        fn is_large(&self) -> bool {
            false
        }

        /// Fetches what a world's `value` holds for `cell`, so many `hops` further on.
        #[inline(always)]
        fn foresee(_value: &V, _cell: u32, _hops: usize) {}
    }

    /// A signal that a [`Keyed`](crate::Keyed) can own.
    pub trait Owned: Erased {
        /// Nothing if there is another handle.
        fn tag_mut(&mut self) -> Option<&mut Tag>;

        /// Whether a reset is as good as a new one: nothing in it has a destructor of the user's.
        fn is_reusable(&self) -> bool;
    }
}

impl Refusal {
    #[cold]
    pub(super) fn other_run<T>(value: T) -> Box<Self> {
        crate::trusted::discard(value);
        Box::new(Self::OtherRun)
    }
}

// References are signals too, so that `&signal` is right wherever it is written.
impl<S: AnySignal + ?Sized> AnySignal for &S {}

impl<W: World> World for &W {}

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

#[allow(private_interfaces, reason = "no other crate can name this trait")]
impl<E, V, S: sealed::Typed<E, V>> sealed::Typed<E, V> for &S {
    const IS_EVENT: bool = S::IS_EVENT;
    type Handle = S::Handle;

    fn to_handle(&self) -> S::Handle {
        (**self).to_handle()
    }

    #[inline(always)]
    fn source(&self) -> &Source<V> {
        (**self).source()
    }

    #[inline(always)]
    fn deposit<'a>(&'a self, value: E, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
        (**self).deposit(value, origin)
    }

    #[inline(always)]
    fn send_ahead(&self, value: E, sender: Sender<'_>) -> Result<(), Box<Refusal>>
    where
        E: Send + 'static,
    {
        (**self).send_ahead(value, sender)
    }

    #[inline(always)]
    fn make_world_present(&self, emitter: Emitter<'_>) {
        (**self).make_world_present(emitter);
    }

    #[inline(always)]
    fn is_large(&self) -> bool {
        (**self).is_large()
    }

    #[inline(always)]
    fn foresee(value: &V, cell: u32, hops: usize) {
        S::foresee(value, cell, hops);
    }
}
