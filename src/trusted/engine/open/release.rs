//! Takes processes out of their lists, and lets go of scopes that have ended.

use crate::trusted::engine::tree::{Ended, Hook, NodeRef, ScopeRef, Wait};
use crate::trusted::engine::{Here, Worker};
use crate::trusted::rules::require;

impl Worker {
    /// Takes `node` out of the list that its wait has put it in.
    ///
    /// # Safety
    /// That list is this worker's own, or no phase is open. Timers and calls must be its own.
    pub(in crate::trusted::engine) unsafe fn withdraw(&self, node: NodeRef<'_>) {
        let (wait, timers) = (node.take_wait(), &self.local.timers);
        match &wait {
            Wait::Timer(instant) => {
                let mut timers = timers.borrow_mut();
                timers.entry(*instant).or_default().remove(node.link());
                timers[instant].is_empty().then(|| timers.remove(instant));
            }
            Wait::Value(signal) => {
                // SAFETY: the caller's promise, and see `Wait`.
                self.drop_caught(unsafe { signal.get().remove_waiter(node.link()) })
            }
            // SAFETY: the caller's promise.
            Wait::Any(listeners) => listeners.iter().for_each(|it| unsafe { it.stop_listening() }),
            Wait::Call(_, index) => self.local.paged.borrow_mut().vacate(*index),
            Wait::Errand => self.cancel_errand(),
            _ => {}
        }
        self.discard(wait);
    }

    /// Drops the wait of a process that has been resumed or withdrawn.
    pub(in crate::trusted) fn discard(&self, wait: Wait) {
        let Wait::Join(scope) = wait else { return self.drop_caught(wait) };
        // SAFETY: a parent is resumed only by the end of its scope, which it then owns.
        let scope = unsafe { Ended::claim(scope) };
        self.drop_children(&scope);
        self.release(scope);
    }

    /// Drops what is left of the children, once and in place of reading their results. In a phase,
    /// all workers help with many that were doomed.
    pub(in crate::trusted::engine) fn drop_children(&self, scope: &Ended) {
        let drop_child = |worker: &Self, node: NodeRef<'_>| {
            // SAFETY: it has ended, and a scope is either read or has its children dropped, once.
            worker
                .call(|| unsafe { node.drop_process() })
                .map_err(|panic| Here::new(worker, node).crash(panic))
        };
        let (scope, children) = (scope.scope(), scope.scope().children());
        if children.len() < self.nodes_worth_sharing() || !scope.doomed.get() || self.phase() == 0 {
            return children.for_each(|node| _ = drop_child(self, node));
        }
        self.share_each(children.map(NodeRef::ptr), |on, nodes| {
            // SAFETY: the scope outlives the call, and each child goes to one worker.
            nodes.for_each(|it| _ = drop_child(on, unsafe { it.get() }))
        });
    }

    /// Has `visit` take each of `items` once, here and on idle workers. Only in a phase.
    pub(in crate::trusted::engine) fn share_each<T: Send>(
        &self,
        items: impl Iterator<Item = T>,
        visit: impl Fn(&Self, &mut dyn Iterator<Item = T>) + Sync,
    ) {
        let (mut items, run) = (Vec::from_iter(items.map(Some)), self.clock().run);
        self.split(&mut items, &|worker, pieces| {
            require(worker.clock().run == run, "a worker is of another run");
            visit(worker, &mut pieces.flat_map(|piece| piece.items).filter_map(Option::take));
        });
        require(items.iter().all(Option::is_none), "a loop has ended with an item undone");
    }

    /// Frees a scope that has been emptied, now or after closure (rule 5).
    #[inline]
    pub(in crate::trusted) fn release(&self, ended: Ended) {
        let scope = ended.scope();
        let in_reach = match scope.hook.get() {
            Hook::None | Hook::When { .. } | Hook::Member(_) => true,
            Hook::Watch(listener) => listener.worker() == self.index(),
            _ => false,
        };
        if scope.is_retained() || !in_reach {
            return self.retire(ended);
        }
        // SAFETY: the hook is in reach, the children have ended, and it is not retained.
        unsafe {
            (!matches!(scope.hook.get(), Hook::None)).then(|| self.unhook(scope));
            ended.free();
        }
    }

    fn retire(&self, ended: Ended) {
        ended.scope().parent().inspect(|parent| parent.scope().retain());
        self.local.note(|notes| notes.retired.push(ended));
    }

    /// Cuts the ties of a scope under which nothing will run again.
    ///
    /// # Safety
    /// No phase is open, or the hook is in reach of this worker: see `release`.
    pub(in crate::trusted::engine) unsafe fn unhook(&self, scope: ScopeRef<'_>) {
        // SAFETY: the caller's promise. Only processes under the scope read its hook during a phase.
        unsafe {
            match scope.hook.get() {
                Hook::None | Hook::Member(_) => return,
                Hook::Watch(listener) => listener.stop_listening(),
                Hook::WatchIf(watch) => watch.listener.stop_listening(),
                Hook::Control(control) => control.listener.stop_listening(),
                Hook::Group(group) => group.end(),
                Hook::When { .. } | Hook::Timeout => {}
            }
            self.drop_caught(scope.hook.replace(Hook::None));
        }
    }
}
