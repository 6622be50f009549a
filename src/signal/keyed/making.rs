//! Finds a factory that asks for its own result, which would otherwise overflow the stack.

use crate::sync::thread_local;
use std::any::Any;
use std::cell::{Cell, RefCell};

thread_local! {
    /// How many factories this thread is inside.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// The family and key of each but the outermost. A circle comes round twice, so it is found there.
    static NESTED: RefCell<Vec<(usize, Box<dyn Any>)>> = const { RefCell::new(Vec::new()) };
}

/// A call of a factory, for as long as it lives.
pub(super) struct Making {
    is_listed: bool,
}

impl Making {
    /// `family` only tells one from another.
    pub(super) fn begin<K: Eq + Clone + 'static>(family: usize, key: &K) -> Self {
        let is_listed = DEPTH.with(Cell::get) > 0 && Self::list(family, key);
        DEPTH.with(|depth| depth.set(depth.get() + 1));
        Self { is_listed }
    }

    #[cold]
    fn list<K: Eq + Clone + 'static>(family: usize, key: &K) -> bool {
        let own = Box::new(key.clone());
        let is_same = |(other_family, other): &(usize, Box<dyn Any>)| {
            *other_family == family && other.downcast_ref() == Some(key)
        };
        let listed = NESTED.try_with(|nested| {
            let is_circle = nested.borrow().iter().any(is_same);
            assert!(
                !is_circle,
                "the function of `Keyed::new` asks for the signal that it is making"
            );
            nested.borrow_mut().push((family, own));
        });
        listed.is_ok()
    }
}

impl Drop for Making {
    fn drop(&mut self) {
        DEPTH.with(|depth| depth.set(depth.get() - 1));
        if self.is_listed {
            crate::run::disown(NESTED.with(|nested| nested.borrow_mut().pop()));
        }
    }
}
