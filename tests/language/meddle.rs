//! Callbacks that try an operator. It must be refused, whichever process is at hand.

use super::custody::Custody;
use super::{Attempt, Callback};
use downbeat::{Aggregate, AsyncCx, Grid, Keyed, Layer, Signal};
use futures::FutureExt;
use rand::Rng;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Once};

const REFUSAL: &str = "outside a process";

#[derive(Clone)]
struct Meddler {
    cx: AsyncCx,
    attempt: Attempt,
    custody: Arc<Custody>,
    has_tried: Arc<AtomicBool>,
}

impl Meddler {
    fn meddle(&self) {
        let cx = self.cx;
        let outcome = catch_unwind(AssertUnwindSafe(|| match self.attempt {
            Attempt::Emit => cx.emit(&Signal::new(), ()),
            Attempt::Read => _ = cx.instant(),
            Attempt::Draw => _ = cx.rng().next_u64(),
            Attempt::Wait => _ = cx.pause_for(3).now_or_never(),
            Attempt::Loop => cx.for_each(&mut [()], |_, ()| ()),
        }));
        if !outcome.is_err_and(|panic| is_refusal(&*panic)) {
            self.custody.report("a callback ran as a process");
        }
        self.has_tried.store(true, SeqCst);
    }
}

fn is_refusal(panic: &dyn std::any::Any) -> bool {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied()).is_some_and(|text| text.contains(REFUSAL))
}

/// Meddles when it is dropped.
struct Busybody(Meddler);

impl Drop for Busybody {
    fn drop(&mut self) {
        self.0.meddle();
    }
}

/// Meddles in every method that the library may call on a key.
struct Key(u8, Meddler);

impl Key {
    fn number(&self) -> u8 {
        self.1.meddle();
        self.0
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        Self(self.number(), self.1.clone())
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.number().hash(hasher);
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.number().cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.number() == other.0
    }
}

impl Eq for Key {}

/// Sets the callback up. The result, called after a pause, lets go of all that
/// it has made, and tells whether the callback has run.
pub fn prepare(
    cx: AsyncCx,
    callback: Callback,
    attempt: Attempt,
    custody: &Arc<Custody>,
) -> impl FnOnce() -> bool + use<> {
    silence_refusals();
    let has_tried = Arc::new(AtomicBool::new(false));
    let meddler = Meddler { cx, attempt, custody: custody.clone(), has_tried: has_tried.clone() };
    let mut finish: Box<dyn FnOnce() + Send> = Box::new(|| ());
    match callback {
        Callback::Fold => cx.emit(&Aggregate::new((), move |(), ()| meddler.meddle()), ()),
        Callback::Reduction => {
            let reduction = Aggregate::reduce(move |(), ()| meddler.meddle());
            (0..2).for_each(|_| cx.emit(&reduction, ()));
        }
        Callback::FoldOfALayer => {
            let layer = Layer::new(Grid::bounded([1]).unwrap(), (), move |(), ()| meddler.meddle());
            cx.emit(&layer, (0, ()));
        }
        Callback::Factory => {
            let family = Keyed::new(move |_| (meddler.meddle(), Signal::<()>::new()).1);
            _ = family.get(0);
        }
        Callback::KeyMethods => {
            let family = Keyed::new(|_| Aggregate::sum());
            for key in [0, 1, 0] {
                cx.emit(&family.get(Key(key, meddler.clone())), 1);
            }
            finish = Box::new(move || _ = cx.pre_keys(&family));
        }
        Callback::DropOfAValue => {
            let event = Signal::new();
            cx.emit(&event, Busybody(meddler));
            finish = Box::new(move || drop((cx.last(&event), event)));
        }
        Callback::DropOfAFold => {
            let captured = Busybody(meddler);
            drop(Aggregate::new((), move |(), ()| _ = &captured));
        }
        Callback::DropOfAFactory => {
            let captured = Busybody(meddler);
            drop(Keyed::new(move |_: &u8| (&captured, Signal::<()>::new()).1));
        }
        Callback::DropOfAPayload => resume_unwind(Box::new(Busybody(meddler))),
    }
    move || {
        finish();
        has_tried.load(SeqCst)
    }
}

/// Thousands of backtraces would take longer than all the rest.
fn silence_refusals() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let others = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !is_refusal(panic.payload()) {
                others(panic);
            }
        }));
    });
}
