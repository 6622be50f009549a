//! Closures as processes: starting, resuming and growing their stacks.

use crate::error::Line;
use crate::trusted::engine::tree::{Life, Node, Placement, Process, Step};
use crate::trusted::operator::Scoped;
use crate::trusted::raw::Ptr;
use crate::trusted::signal::SignalRef;
use crate::trusted::stack::{Stack, watch_stack};
use crate::trusted::{door::catch, engine::Here, engine::Worker};
use corosensei::stack::Stack as _;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, UnsafeCell};
use std::marker::PhantomData;

/// Where a new fiber is guessed to do its work, below the top of its stack.
const TYPICAL_DEPTH: usize = 512;

/// Resumed with the worker that steps it.
type Routine = Coroutine<Ptr<Worker>, Step, Step, Stack>;

/// A coroutine. It always runs to its end, by unwinding if it is preempted, so
/// corosensei never has to unwind it on drop.
#[derive(Default)]
pub(super) struct Fiber {
    coroutine: UnsafeCell<Option<Routine>>,
    /// The lowest address of the stack now in use, which changes as it grows.
    limit: Cell<usize>,
    /// Roughly where its stack pointer was when it last suspended.
    depth: Cell<usize>,
    /// The top of the stack now in use.
    top: Cell<usize>,
}

impl Fiber {
    /// # Safety
    /// The caller owns a node that runs on this fiber, which is suspended.
    #[inline]
    unsafe fn resume(&self, worker: &Worker) -> Step {
        // SAFETY: of the nodes that share a fiber, only one is runnable at a
        // time; and code on the fiber never touches this field.
        let slot = unsafe { &mut *self.coroutine.get() };
        let coroutine = slot.as_mut().expect("a fiber is started before it is resumed");
        worker.local.own.stacks.before_resuming(self.limit.get(), self.depth.get(), self.top.get());
        watch_stack(self.limit.get());
        let outcome = coroutine.resume(Ptr::new(worker));
        watch_stack(0);
        match outcome {
            CoroutineResult::Yield(step) => step,
            CoroutineResult::Return(step) => {
                if let Some(coroutine) = slot.take() {
                    worker.local.own.stacks.give_back(coroutine.into_stack());
                }
                step
            }
        }
    }
}

/// An address in the caller's frame.
#[inline(always)]
fn stack_pointer() -> usize {
    let marker = 0u8;
    (&raw const marker).addr()
}

/// The context of a direct-style process: a plain closure that may suspend at
/// any call depth, and borrow from its parent.
///
/// Each process is lent its own context, which can neither escape it
///
/// ```compile_fail
/// # use downbeat::Runtime;
/// let escaped = Runtime::new()?.run(|cx| cx.watch(&downbeat::Signal::<()>::new(), |cx| cx).is_some())?;
/// # Ok::<(), downbeat::Error>(())
/// ```
///
/// nor be used by another:
///
/// ```compile_fail,E0277
/// # use downbeat::Runtime;
/// Runtime::new()?.run(|cx| cx.join(|_| (), |_| cx.pause()))?;
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Cx(pub(super) FiberState);

/// A `when` that is not in the tree yet. Lives in the frame of its call.
pub(super) struct DeferredGuard {
    pub(super) outer: Option<Ptr<DeferredGuard>>,
    pub(super) signal: Ptr<SignalRef>,
    pub(super) line: Line,
    /// The construct, once it is in the tree.
    pub(super) launched: Cell<Option<Scoped<'static, ()>>>,
}

/// What code on a fiber needs in order to leave it. Neither `Send` nor `Sync`.
pub(super) struct FiberState {
    fiber: Ptr<Fiber>,
    yielder: Ptr<Yielder<Ptr<Worker>, Step>>,
    worker: Cell<Ptr<Worker>>,
    /// The innermost guard that is not in the tree yet.
    pub(super) deferred: Cell<Option<Ptr<DeferredGuard>>>,
    on_this_stack_only: PhantomData<*mut ()>,
}

impl FiberState {
    /// The process that is running. Stale after the next `switch`.
    #[inline]
    pub(super) fn here(&self) -> Here<'_> {
        // SAFETY: that worker has resumed this fiber, and is still stepping it.
        let worker = unsafe { self.worker.get().get() }.target();
        Here::on(worker).expect("downbeat: an operator was used outside a process")
    }

    #[inline]
    fn fiber(&self) -> &Fiber {
        // SAFETY: it outlives the bottom frame of its stack, and so the `Cx`, which is only lent out.
        unsafe { self.fiber.get() }.target()
    }

    /// Ends the step, and returns in the next step of any node on this fiber.
    #[inline]
    pub(super) fn switch(&self, step: Step) {
        self.fiber().depth.set(stack_pointer());
        // SAFETY: as for `fiber`.
        self.worker.set(unsafe { self.yielder.get() }.suspend(step));
    }

    /// A process for a child that runs on this fiber.
    #[inline]
    pub(super) fn inline(&self) -> Inline {
        Inline(Cell::new(self.fiber))
    }

    /// Whether more than half of a stack is used. It counts from the top, as what
    /// lies at the other end is the system's guard and the library's own allowance.
    #[inline]
    pub(super) fn is_short_of_stack(&self) -> bool {
        let used = self.fiber().top.get().wrapping_sub(stack_pointer());
        used > self.here().worker().settings().stack_size / 2
    }

    /// Runs `code` on `stack`, and then gives that to the worker it ends on.
    pub(super) fn continue_on<R>(&self, mut stack: Stack, code: impl FnOnce() -> R) -> R {
        let outer = self.fiber().limit.get()..self.fiber().top.get();
        let inner = stack.limit().get()..stack.base().get();
        let result = corosensei::on_stack(&mut stack, || {
            self.move_to(inner);
            catch(code)
        });
        self.move_to(outer);
        self.here().worker().local.own.stacks.give_back(stack);
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Not inlined, so that a stack which has changed thread finds its thread-local anew.
    #[inline(never)]
    fn move_to(&self, stack: std::ops::Range<usize>) {
        self.fiber().limit.set(stack.start);
        self.fiber().top.set(stack.end);
        watch_stack(stack.start);
    }
}

/// A child whose closure and result live in a frame of its parent's fiber.
///
/// In a cell, since its step may go on as the parent and free it: a reference to
/// plain data would promise that it stays.
pub(super) struct Inline(Cell<Ptr<Fiber>>);

impl Process for Inline {
    type Output = ();
    const PLACEMENT: Placement = Placement::WithParent;

    #[inline]
    unsafe fn step(&self, here: Here<'_>) -> Step {
        // SAFETY: the caller owns this node, and the fiber's owner is its ancestor.
        unsafe { self.0.get().get().target().resume(here.worker()) }
    }

    #[inline]
    unsafe fn take_output(&self, _: &Node) {}
}

enum Stage<F, R> {
    Ready(F),
    Returned(R),
    Empty,
}

/// A closure that takes a stack of its own when it starts.
pub(crate) struct Branch<F, R> {
    fiber: Fiber,
    stage: Cell<Stage<F, R>>,
}

impl<F: FnOnce(&Cx) -> R + Send, R: Send> Branch<F, R> {
    #[inline]
    pub(crate) fn new(code: F) -> Self {
        Self { fiber: Fiber::default(), stage: Cell::new(Stage::Ready(code)) }
    }

    /// The bottom frame of the fiber.
    #[inline]
    fn main(&self, yielder: &Yielder<Ptr<Worker>, Step>, worker: Ptr<Worker>) -> Step {
        let (fiber, yielder, worker) =
            (Ptr::new(&self.fiber), Ptr::new(yielder), Cell::new(worker));
        let (deferred, on_this_stack_only) = Default::default();
        let cx = Cx(FiberState { fiber, yielder, worker, deferred, on_this_stack_only });
        let outcome = catch(|| {
            if let Stage::Ready(code) = self.stage.replace(Stage::Empty) {
                self.stage.set(Stage::Returned(code(&cx)));
            }
        });
        outcome.map_or_else(|panic| cx.0.here().crash(panic), |()| Step::Ended)
    }
}

impl<F: FnOnce(&Cx) -> R + Send, R: Send> Process for Branch<F, R> {
    type Output = R;
    const PLACEMENT: Placement = Placement::Settling;

    #[inline]
    unsafe fn step(&self, here: Here<'_>) -> Step {
        if self.fiber.limit.get() == 0 {
            if here.life() == Life::Doomed {
                // The closure is dropped with the scope.
                return Step::Ended;
            }
            let stack = match here.worker().local.own.stacks.take() {
                Ok(stack) => stack,
                Err(error) => {
                    here.refuse(error);
                    return Step::Crashed;
                }
            };
            self.fiber.limit.set(stack.limit().get());
            self.fiber.top.set(stack.base().get());
            self.fiber.depth.set(stack.base().get() - TYPICAL_DEPTH);
            // SAFETY: the coroutine borrows only `self`, which stays in place
            // until it has ended; nothing else touches the field before it starts.
            unsafe {
                let coroutine = Coroutine::with_stack_unchecked(stack, |yielder, worker| {
                    self.main(yielder, worker)
                });
                self.fiber.coroutine.get().write(Some(coroutine));
            }
        }
        // SAFETY: the caller owns this node.
        unsafe { self.fiber.resume(here.worker()) }
    }

    #[inline]
    unsafe fn take_output(&self, _: &Node) -> R {
        match self.stage.replace(Stage::Empty) {
            Stage::Returned(result) => result,
            _ => unreachable!("a process that has ended has a result"),
        }
    }
}
