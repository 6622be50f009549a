//! Other systems: one guarded mapping for each stack, from corosensei.

use super::Refusal;
use corosensei::stack::{DefaultStack, StackPointer};
use std::io;

pub(crate) struct Stack(DefaultStack);

// SAFETY: a stack that nothing runs on is plain memory.
unsafe impl Send for Stack {}

// SAFETY: everything is passed on to a `DefaultStack`.
unsafe impl corosensei::stack::Stack for Stack {
    fn base(&self) -> StackPointer {
        self.0.base()
    }

    fn limit(&self) -> StackPointer {
        self.0.limit()
    }

    #[cfg(windows)]
    fn teb_fields(&self) -> corosensei::stack::StackTebFields {
        self.0.teb_fields()
    }

    #[cfg(windows)]
    fn update_teb_fields(&mut self, stack_limit: usize, guaranteed_stack_bytes: usize) {
        self.0.update_teb_fields(stack_limit, guaranteed_stack_bytes);
    }
}

/// How many more stacks of this size there must be room for, beside new ones. If those took
/// the last memory or mapping, the heap could not grow to report the failure and tear the run down.
const HEADROOM: (usize, usize) = (32, 256 << 10);

/// Adds `count` new stacks of `size` usable bytes to `stacks`, or says what stood in the way.
pub(crate) fn make(size: usize, count: usize, stacks: &mut Vec<Stack>) -> Result<(), Refusal> {
    let several = |(count, size)| -> io::Result<Vec<Stack>> {
        (0..count).map(|_| DefaultStack::new(size).map(Stack)).collect()
    };
    let made = several((count, size)).and_then(|made| several(HEADROOM).map(|_| made));
    stacks.extend(made.map_err(Refusal::Memory)?);
    Ok(())
}
