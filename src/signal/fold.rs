//! How closure makes an aggregate's value.

use super::emissions::{Buffer, Emissions};
use super::{Stage, Survey};
use crate::run::message_of;
use crate::sync::{RefCell, RefMut};
use crate::trusted::{Guarded, Kind, Parts, Position, Published, Worker};
use std::mem::{needs_drop, take};
use std::sync::OnceLock;

/// Makes an instant's value from its emissions, the last value and the reduction, if any.
type Fold<E, A> = dyn Fn(Emissions<'_, '_, E>, Last<'_, A>, Option<&Combine<E>>) -> A + Send + Sync;
pub(super) type Combine<E> = dyn Fn(E, E) -> E + Send + Sync;

pub(crate) struct Folding<E, A: 'static> {
    pub(super) fold: Box<Fold<E, A>>,
    /// For a reduction: keeps each buffer at one partial value.
    pub(super) reduction: Option<Box<Reduction<Combine<E>>>>,
    /// For a fold that starts from its last value: clones that.
    pub(super) recall: Option<fn(&A) -> A>,
    pub(super) is_reusable: bool,
}

pub(super) struct Reduction<F: ?Sized> {
    /// Whether two values meet in an emitter or at closure is up to the schedule.
    /// So a panic in an emitter is kept for closure, and blames no emission.
    panic: OnceLock<String>,
    combine: F,
}

impl<F> Reduction<F> {
    pub(super) fn new(combine: F) -> Self {
        Self { panic: OnceLock::new(), combine }
    }
}

impl<E> Reduction<Combine<E>> {
    #[inline]
    pub(super) fn add(&self, lane: &RefCell<Buffer<E>>, value: E, worker: &Worker) {
        let Some(partial) = lane.borrow_mut().take_partial() else {
            return lane.borrow_mut().put_partial(value);
        };
        match worker.call(|| (self.combine)(partial, value)) {
            Ok(combined) => lane.borrow_mut().put_partial(combined),
            Err(panic) => _ = self.panic.set(message_of(panic)),
        }
    }
}

/// What lies between two of an aggregate's stages.
#[derive(Default)]
pub(crate) enum Held<A: 'static> {
    #[default]
    Nothing,
    /// The value that its fold is about to start from.
    Recalled(Box<Guarded<A>>),
    /// After a reset: an old value, for its allocation.
    Spare(Published<A>),
}

/// What a fold may take from the value that it is about to replace.
pub(super) struct Last<'a, A: 'static> {
    old: Option<&'a mut Published<A>>,
    recalled: Option<A>,
}

impl<A> Last<'_, A> {
    pub(super) fn recalled(self) -> Option<A> {
        self.recalled
    }
}

impl<E> Last<'_, Vec<E>> {
    /// An empty list for `needed` items: the old one, if nobody could tell.
    pub(super) fn recycle(self, needed: usize) -> Vec<E> {
        let old = self.old.filter(|_| !needs_drop::<E>()).and_then(Published::get_mut);
        let mut list =
            old.filter(|old| old.capacity() <= 4 * needed + 16).map_or_else(Vec::new, take);
        list.clear();
        list
    }
}

impl<E: Send + 'static, A: Send + Sync> Folding<E, A> {
    /// Whether it takes its last value over before any signal is closed. Afterwards the schedule
    /// would decide if another signal's old value still holds it.
    #[inline]
    pub(super) fn recalls_early(&self) -> bool {
        needs_drop::<A>() && self.recall.is_some()
    }

    fn take_over(&self, last: &mut Option<Published<A>>) -> Option<A> {
        let recall = self.recall?;
        match last.as_mut()?.get_mut() {
            Some(_) => {
                Some(last.take()?.into_shared().into_unique().unwrap_or_else(|it| recall(&it)))
            }
            None => Some(recall(last.as_ref()?.get())),
        }
    }

    #[inline]
    fn close(
        &self,
        Parts { lanes, state, last }: Parts<'_, '_, Self>,
        blame: &mut Option<Position>,
    ) {
        let reduction = self.reduction.as_deref();
        if let Some(message) = reduction.and_then(|reduction| reduction.panic.get()) {
            std::panic::resume_unwind(Box::new(message.clone()));
        }
        let (mut spare, recalled) = match take(state) {
            Held::Recalled(value) => (None, Some(value.into_inner())),
            Held::Spare(spare) => (Some(spare), None),
            Held::Nothing => {
                (None, self.recall.zip(last.as_ref()).map(|(recall, it)| recall(it.get())))
            }
        };
        let old = Last { old: last.as_mut().or(spare.as_mut()), recalled };
        let value =
            (self.fold)(Emissions { buffers: lanes, blame }, old, reduction.map(|it| &it.combine));
        if spare.is_some() {
            *last = spare;
        }
        Published::overwrite(last, value);
    }
}

impl<E: Send + 'static, A: Send + Sync> Kind for Folding<E, A> {
    type Emitted = E;
    type Value = A;
    type Lane = Buffer<E>;
    type State = Held<A>;

    #[inline]
    fn settle(&self, parts: Parts<'_, '_, Self>, stage: Stage<'_>) {
        *parts.state = match stage {
            Stage::Close(blame) => return self.close(parts, blame),
            Stage::Build(_) => match self.take_over(parts.last) {
                Some(value) => Held::Recalled(Box::new(Guarded::new(value))),
                None => Held::Nothing,
            },
            Stage::Reset => parts.last.take().map_or(Held::Nothing, Held::Spare),
        };
    }

    fn survey(&self, lanes: &[RefMut<'_, Buffer<E>>]) -> Survey {
        let count = lanes.iter().map(|lane| lane.len()).sum();
        Survey { emissions: if self.reduction.is_some() { 1 } else { count }, ..Survey::default() }
    }
}
