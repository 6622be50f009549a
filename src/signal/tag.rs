//! What a signal is called, where it was made, and which family it is of.

use super::Reclaim;
use crate::Shared;
use crate::error::Line;
use crate::observe::SignalName;
use crate::sync::{AtomicBool, Ordering::Relaxed};
use crate::trusted::{SignalRef, Worker};
use std::any::Any;
use std::fmt::Debug;
use std::sync::{Arc, Weak};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SignalKind {
    Event,
    Aggregate,
    /// The aggregate that ends a `race`.
    Race,
    World,
    /// Its fold starts from its last value.
    MemoryAggregate,
    /// It has a value before it is first present, and builds each from the last.
    MemoryWorld,
}

/// What becomes of a signal when its key is reclaimed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keying {
    Unkeyed,
    Evicted,
    Reused,
}

/// What few signals have. The unnamed signals of a family share one.
pub(super) struct Extras {
    name: Option<Name>,
    family: Option<Weak<dyn Reclaim>>,
}

impl Extras {
    pub(super) fn of_family(family: Weak<dyn Reclaim>) -> Arc<Self> {
        Arc::new(Self { name: None, family: Some(family) })
    }
}

struct Name {
    text: Box<str>,
    /// Formats a boxed [`Shared`] of the signal's value.
    format: fn(&dyn Any) -> Option<String>,
}

/// The part of a signal's header that safety does not depend on.
pub(crate) struct Tag {
    pub(crate) made_at: Line,
    extras: Option<Arc<Extras>>,
    pub(crate) kind: SignalKind,
    /// A user has made a second handle.
    cloned: AtomicBool,
    /// It has been asked for by its key since the last sweep. A hint.
    asked: AtomicBool,
    pub(super) keying: Keying,
    pub(super) key_hash: u32,
}

impl Tag {
    #[inline]
    pub(crate) fn new(kind: SignalKind, made_at: Line) -> Self {
        let (cloned, asked) = (AtomicBool::new(false), AtomicBool::new(true));
        Self { made_at, extras: None, kind, cloned, asked, keying: Keying::Unkeyed, key_hash: 0 }
    }

    #[inline]
    pub(crate) fn is_keyed(&self) -> bool {
        self.keying != Keying::Unkeyed
    }

    #[inline]
    pub(crate) fn owns_nothing(&self) -> bool {
        self.extras.is_none()
    }

    fn name(&self) -> Option<&Name> {
        self.extras.as_ref()?.name.as_ref()
    }

    pub(crate) fn label(&self) -> SignalName {
        SignalName { name: self.name().map(|name| name.text.to_string()), made_at: self.made_at }
    }

    #[inline]
    pub(super) fn family(&self) -> Option<Arc<dyn Reclaim>> {
        self.extras.as_ref()?.family.as_ref()?.upgrade()
    }

    /// Readies it for the table of the family whose `extras` these are.
    pub(super) fn join_family(&mut self, extras: &Arc<Extras>, hash: u32, is_reused: bool) {
        match self.extras.as_mut().and_then(Arc::get_mut) {
            Some(own) => own.family.clone_from(&extras.family),
            None => self.extras = Some(Arc::clone(extras)),
        }
        self.keying = if is_reused { Keying::Reused } else { Keying::Evicted };
        self.key_hash = hash;
    }

    // Relaxed, for both flags: whoever asks has since been handed the only handle, or takes a hint.
    // Each is checked first, so that readers share no write.
    #[inline]
    pub(super) fn note_cloned(&self) {
        if !self.cloned.load(Relaxed) {
            self.cloned.store(true, Relaxed);
        }
    }

    #[inline]
    pub(super) fn note_asked(&self) {
        if !self.asked.load(Relaxed) {
            self.asked.store(true, Relaxed);
        }
    }

    pub(super) fn take_asked(&self) -> bool {
        let was_asked = self.asked.load(Relaxed);
        self.asked.store(false, Relaxed);
        was_asked
    }
}

impl SignalRef {
    /// During a run a past clone or watch counts too, as when those let go is up to the schedule.
    pub(super) fn may_be_named(&self) -> bool {
        // Relaxed: whoever cloned or watched it has since passed this handle on.
        let has_past = self.tag.cloned.load(Relaxed) || self.watch_depth.load(Relaxed) > 0;
        !(has_past && crate::run::is_in_run())
    }
}

/// `tag` is that of a signal whose values are `V`s, if it may be named.
pub(super) fn set_name<V: Debug + 'static>(tag: Option<&mut Tag>, name: String) {
    let tag = tag.expect("a signal must be named before it is cloned or used");
    let format = |value: &dyn Any| Some(format!("{:?}", value.downcast_ref::<Shared<V>>()?));
    tag.extras =
        Some(Arc::new(Extras { name: Some(Name { text: name.into(), format }), family: None }));
}

impl Worker {
    #[inline]
    pub(crate) fn is_traced(&self, signal: &SignalRef) -> bool {
        self.settings().trace && signal.tag.name().is_some()
    }

    /// Runs the user's `Debug`.
    #[cold]
    pub(crate) fn trace(&self, signal: &SignalRef, value: Option<Box<dyn Any + Send>>) {
        let describe = |(name, value): (&Name, Box<dyn Any + Send>)| {
            Some((name.text.to_string(), (name.format)(&*value)?))
        };
        let entry = signal.tag.name().zip(value).and_then(describe);
        self.report(|reports| reports.traced.extend(entry));
    }
}
