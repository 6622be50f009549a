//! The constructs that start children and wait for their end.

use super::{Group, Protocol, Suspension};
use crate::error::Line;
use crate::sync::{AtomicU64, Cell};
use crate::trusted::engine::Here;
use crate::trusted::engine::tree::{
    Block, Condition, Control, Ended, Hook, Kind, Membership, Node, Placement, Process,
    ResultReader, Step, Wait, WatchIf,
};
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

    pub(crate) fn watch_if(
        signal: &SignalRef,
        condition: Condition,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        let listener = Listener::new(signal.clone(), Interest::Preempt);
        Self::body(Hook::WatchIf(Box::new(WatchIf { listener, condition })), body, line)
    }

    pub(crate) fn control(
        signal: &SignalRef,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        let (listener, gate) =
            (Listener::new(signal.clone(), Interest::Toggle), Frontier::new(true));
        let control = Control { listener, gate, held_until: AtomicU64::new(0) };
        Self::body(Hook::Control(Box::new(control)), body, line)
    }

    pub(crate) fn timeout(
        instants: u64,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        let alarm = Alarm(Cell::new(instants.saturating_sub(1)));
        let (block, reader) = Block::timed(body, alarm, line);
        Self { block: (instants > 0).then_some(block), reader, _children: Borrows::default() }
    }

    pub(in crate::trusted) fn group(
        group: &Group<'env>,
        body: impl Process<Output = T> + 'env,
        line: Line,
    ) -> Self {
        Self::new(Block::one(Kind::Group, Membership::hook(group.registry.clone()), body, line))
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

impl<T> Protocol for Scoped<'_, T> {
    type Output = Option<T>;

    #[inline]
    unsafe fn start(&mut self, here: Here<'_>, _: bool) -> Option<Option<T>> {
        let Some(block) = &self.block else { return Some(None) };
        if block.scope().children().len() == 0 {
            // It counts as a fork, so that the seeds of later ones do not depend on its width.
            here.counters().count_fork();
            // SAFETY: it came with the reader, and has no children that could not have ended.
            return Some(Some(unsafe { self.reader.read(block.scope()) }));
        }
        match here.bind_hook(block.scope().hook.get()) {
            true => here.wait_for(Wait::Launch(self.block.take()?)),
            false => here.stop(),
        }
        None
    }

    #[inline]
    unsafe fn go_on(&mut self, here: Here<'_>) -> Option<Option<T>> {
        let joined = here.node.joining();
        here.node.forget_wait();
        let Some(scope) = joined else { return Some(None) };
        // SAFETY: by the caller's promise this is the scope that `start` launched,
        // and a parent is resumed only when all its children have ended.
        let (results, scope) = unsafe { (self.reader.read(scope.get()), Ended::claim(scope)) };
        here.worker().release(scope);
        Some(Some(results))
    }
}

/// The process beside a timeout's body: it makes so many pauses, and then preempts their scope.
struct Alarm(Cell<u64>);

impl Process for Alarm {
    type Output = ();
    const PLACEMENT: Placement = Placement::Anywhere;

    unsafe fn step(&self, here: Here<'_>) -> Step {
        here.node.forget_wait();
        match self.0.get() {
            0 => here.preempt_own_scope(),
            left => self.0.set(left - Suspension(here).for_pauses(left)),
        }
        Step::Suspended
    }

    unsafe fn take_output(&self, _: &Node) {}
}
