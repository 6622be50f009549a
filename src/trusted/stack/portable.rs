//! Other systems: one guarded mapping for each stack, from corosensei.

use corosensei::stack::{DefaultStack, StackPointer};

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

/// Adds a new stack of `size` usable bytes to `stacks`, or says what stood in the way.
pub(super) fn make(size: usize, _count: usize, stacks: &mut Vec<Stack>) -> Result<(), String> {
    let stack = DefaultStack::new(size)
        .map_err(|cause| format!("{cause}, on the limit of memory or of mappings"))?;
    stacks.push(Stack(stack));
    Ok(())
}

/// Gives back the memory of `surplus`.
pub(super) fn retire(surplus: Vec<Stack>, _reserve: &mut Vec<Stack>) {
    drop(surplus);
}
