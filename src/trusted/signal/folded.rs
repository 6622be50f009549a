//! A signal that takes any number of emissions, and whose value safe code makes at closure.

use super::handle::{Last, Payload};
use super::{Published, Source, lanes::Lanes};
use crate::signal::{Stage, Survey, Tag};
use crate::sync::{RefCell, RefMut};
use smallvec::SmallVec;
use std::marker::PhantomData;

/// What makes one kind of folded signal. Any thread may read it.
pub(crate) trait Kind: Send + Sync + Sized + 'static {
    type Emitted;
    type Value: Send + Sync + 'static;
    /// What one worker collects in an instant.
    type Lane: Default + Send;
    /// What only closure touches.
    type State: Send;

    fn settle(&self, parts: Parts<'_, '_, Self>, stage: Stage<'_>);

    fn survey(&self, lanes: &[RefMut<'_, Self::Lane>]) -> Survey;
}

/// All of a signal that changes, while nobody else touches it.
pub(crate) struct Parts<'a, 'b, K: Kind> {
    pub(crate) lanes: &'a mut [RefMut<'b, K::Lane>],
    pub(crate) state: &'a mut K::State,
    pub(crate) last: &'a mut Option<Published<K::Value>>,
}

/// A handle to a signal of the kind `K`, whose values are `V`s.
pub(crate) struct Folded<V, K>(Source<V>, PhantomData<fn(K) -> K>);

struct Folding<K: Kind> {
    lanes: Lanes<K::Lane>,
    kind: K,
    state: RefCell<K::State>,
}

impl<V, K> Folded<V, K> {
    #[inline]
    pub(crate) fn source(&self) -> &Source<V> {
        &self.0
    }

    pub(crate) fn tag_mut(&mut self) -> Option<&mut Tag> {
        self.0.tag_mut()
    }

    pub(crate) fn duplicate(&self) -> Self {
        Self(self.0.duplicate(), PhantomData)
    }
}

impl<K: Kind> Folded<K::Value, K> {
    #[inline]
    pub(crate) fn new(kind: K, state: K::State, last: Option<K::Value>, tag: Tag) -> Self {
        let folding = Folding { lanes: Lanes::new(), kind, state: RefCell::new(state) };
        Self(Source::new(folding, last, tag), PhantomData)
    }

    #[inline]
    pub(crate) fn kind(&self) -> &K {
        // SAFETY: `new` made it so.
        &unsafe { self.0.payload::<Folding<K>>() }.kind
    }

    /// # Safety
    /// The caller is this `worker` of its run in the open phase, for as long as it has the result.
    #[inline]
    pub(in crate::trusted) unsafe fn lane(&self, worker: usize) -> &RefCell<K::Lane> {
        // SAFETY: `new` made it so, and the rest is the caller's promise.
        unsafe { self.0.payload::<Folding<K>>().lanes.of(worker) }
    }

    /// # Safety
    /// No other thread touches the signal while the caller has the result.
    #[inline]
    pub(in crate::trusted) unsafe fn all_lanes(&self) -> SmallVec<[RefMut<'_, K::Lane>; 2]> {
        // SAFETY: `new` made it so, and the rest is the caller's promise.
        unsafe { self.0.payload::<Folding<K>>().lanes.all() }
    }
}

impl<K: Kind> Payload for Folding<K> {
    type Emitted = K::Emitted;
    type Value = K::Value;

    unsafe fn settle(&self, last: &Last<K::Value>, stage: Stage<'_>) {
        // First, so that a kind which came back here would panic.
        let state = &mut *self.state.borrow_mut();
        // SAFETY: the caller's promise.
        unsafe {
            let lanes = &mut self.lanes.all()[..];
            last.update(|last| self.kind.settle(Parts { lanes, state, last }, stage));
        }
    }

    unsafe fn survey(&self) -> Survey {
        // SAFETY: the caller's promise.
        self.kind.survey(&unsafe { self.lanes.all() })
    }
}
