//! Stacks that pass from one run to the next on one thread.
//!
//! Mapping and unmapping take a lock of the whole address space. Small runs side by side that
//! each made their own stacks would be slower on two threads than on one.

use crate::trusted::Stack;
use std::cell::RefCell;

/// Stacks, and the size that their runtime was set to.
type Spares = (Vec<Stack>, usize);

thread_local! {
    /// None unless this thread is in [`with_spare_stacks`].
    static SPARES: RefCell<Option<Spares>> = const { RefCell::new(None) };
}

/// Calls `runs`, during which each run that ends on this thread leaves its stacks for the next.
pub(crate) fn with_spare_stacks<R>(runs: impl FnOnce() -> R) -> R {
    struct PutBack(Option<Spares>);

    impl Drop for PutBack {
        fn drop(&mut self) {
            SPARES.set(self.0.take());
        }
    }

    let _outer = PutBack(SPARES.replace(Some(Spares::default())));
    runs()
}

/// Takes all of `free`, if this thread keeps spares and has none.
pub(super) fn keep(size: usize, free: &mut Vec<Stack>) {
    // A machine may be dropped by another thread-local's destructor.
    _ = SPARES.try_with(|spares| {
        if let Some(spares) = spares.borrow_mut().as_mut().filter(|(stacks, _)| stacks.is_empty()) {
            *spares = (std::mem::take(free), size);
        }
    });
}

/// Adds this thread's spares of this size to `free`.
pub(super) fn take(size: usize, free: &mut Vec<Stack>) {
    _ = SPARES.try_with(|spares| {
        if let Some((stacks, _)) = spares.borrow_mut().as_mut().filter(|(_, own)| *own == size) {
            free.append(stacks);
        }
    });
}
