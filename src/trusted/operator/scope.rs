//! The constructs that start children and wait for their end.

use super::time::Alarm;
use super::{Forgettable, Group, Operator, Pause};
use crate::error::Line;
use crate::sync::{AtomicU64, Cell};
use crate::trusted::engine::Here;
use crate::trusted::engine::open::group::Membership;
use crate::trusted::engine::tree::{Block, Control, Hook, Kind, Process, ResultReader, Wait};
use crate::trusted::raw::Borrows;
use crate::trusted::signal::{Frontier, Interest, Listener, SignalRef};

/// Answers with its children's results, or `None` if they were preempted.
///
/// The children may borrow for `'env`. Only a fiber, which runs an operator to
/// its end, takes a construct that borrows; a future needs `Scoped<'static, _>`.
pub(crate) struct Scoped<'env, T> {
    /// None once launched, or if the body is to get no instant at all.
    block: Option<Block>,
    reader: ResultReader<T>,
    _children: Borrows<'env>,
}

// SAFETY: its children borrow nothing.
unsafe impl<T> Forgettable for Scoped<'static, T> {}

impl<'env, T> Scoped<'env, T> {
    #[inline]
    fn new((block, reader): (Block, ResultReader<T>)) -> Self {
        Self { block: Some(block), reader, _children: Borrows::default() }
    }

    #[inline]
    fn body(hook: Hook, body: impl Process<Output = T> + 'env, line: Line) -> Self {
        Self::new(Block::one(Kind::Body, hook, body, line))
    }

    /// Goes on as `body`, in whatever style that is.
    pub(crate) fn call(body: impl Process<Output = T> + 'env, line: Line) -> Self {
        Self::body(Hook::None, body, line)
    }

    #[inline]
    pub(crate) fn when(
        signal: &SignalRef,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        Self::body(Hook::When { signal: signal.clone(), held_until: AtomicU64::new(0) }, body, line)
    }

    #[inline]
    pub(crate) fn watch(
        signal: &SignalRef,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        Self::body(Hook::Watch(Listener::new(signal.clone(), Interest::Preempt)), body, line)
    }

    pub(crate) fn control(
        signal: &SignalRef,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        let control = Control {
            listener: Listener::new(signal.clone(), Interest::Toggle),
            gate: Frontier::new(true),
            held_until: AtomicU64::new(0),
        };
        Self::body(Hook::Control(Box::new(control)), body, line)
    }

    pub(crate) fn timeout(
        instants: u64,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        let alarm = Alarm(Cell::new(Pause(instants.saturating_sub(1))));
        let (block, reader) = Block::timed(body, alarm, line);
        Self { block: (instants > 0).then_some(block), reader, _children: Borrows::default() }
    }

    pub(in crate::trusted) fn group(
        group: &Group<'env>,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        Self::new(Block::one(
            Kind::Group,
            Membership::hook(group.relay.registry.clone()),
            body,
            line,
        ))
    }
}

impl<T> Scoped<'static, T> {
    /// A group whose members borrow nothing.
    pub(crate) fn static_group<P: Process<Output = T> + 'static>(
        body: impl FnOnce(Group<'static>) -> P,
        line: Line,
    ) -> Self {
        let group = Group::new();
        Self::group(&group, body(group.clone()), line)
    }
}

impl<'env, A, B> Scoped<'env, (A, B)> {
    #[inline]
    pub(crate) fn join(
        a: impl Process<Output = A> + 'env,
        b: impl Process<Output = B> + 'env,
        line: Line,
    ) -> Self {
        Self::new(Block::pair(a, b, line))
    }
}

impl<'env, T> Scoped<'env, Vec<T>> {
    pub(crate) fn each(
        branches: impl Iterator<Item: Process<Output = T> + 'env>,
        line: Line,
    ) -> Self {
        Self::new(Block::many(branches, line))
    }
}

impl<T> Operator for Scoped<'_, T> {
    type Output = Option<T>;

    #[inline]
    unsafe fn begin(&mut self, here: Here<'_>) -> Option<Option<T>> {
        let Some(block) = &self.block else { return Some(None) };
        let scope = block.scope();
        if scope.children().len() == 0 {
            // It counts as a fork, so that the seeds of later ones do not depend on its width.
            here.node.forks.set(here.node.forks.get() + 1);
            // SAFETY: it came with the reader, and has no children that could not have ended.
            return Some(Some(unsafe { self.reader.read(scope) }));
        }
        if here.bind_hook(scope.hook.get()) {
            here.wait_for(Wait::Launch(self.block.take()?));
        }
        None
    }

    #[inline]
    unsafe fn resume(&mut self, here: Here<'_>) -> Option<Option<T>> {
        let Some(scope) = here.node.joining() else {
            here.node.forget_wait();
            return Some(None);
        };
        here.node.forget_wait();
        // SAFETY: by the caller's promise this is the scope that `begin` launched,
        // and a parent is resumed only when all its children have ended.
        let results = unsafe { self.reader.read(scope) };
        here.worker.release(scope);
        Some(Some(results))
    }
}
