//! The one allocation that holds a scope and its children, and their types.

use super::{Ended, Held, Hook, Kind, Mark, Node, NodeRef, Scope, ScopeRef};
use crate::error::Line;
use crate::memory::bytes_fetched;
use crate::trusted::arena::{self, Origin};
use crate::trusted::door::catch;
use crate::trusted::engine::Here;
use crate::trusted::raw::{CACHE_LINE, Ptr};
use std::alloc::Layout;
use std::mem::{ManuallyDrop, offset_of};

/// How a step came to an end.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// The process has set its wait, or been refused.
    Suspended,
    Ended,
    /// It has reported a failure, and will take no more steps.
    Crashed,
}

/// Where a process may run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Placement {
    Anywhere,
    /// On the worker that first runs it.
    #[cfg_attr(not(feature = "direct"), expect(dead_code))]
    Settling,
    WithParent,
}

/// The body of a node: all that the machine knows of a style.
pub(crate) trait Process: Sized {
    type Output;
    const PLACEMENT: Placement;

    /// Runs until the process suspends or ends; a doomed one must end. Never unwinds.
    ///
    /// # Safety
    /// The caller owns the node (rule 1), and `self` never moves again.
    unsafe fn step(&self, here: Here<'_>) -> Step;

    /// The result of a process that has ended. Leaves nothing to drop.
    ///
    /// # Safety
    /// `node` is its own.
    unsafe fn take_output(&self, node: &Node) -> Self::Output;

    /// Stands in for the drop of one that has a node. May panic, in user code.
    ///
    /// # Safety
    /// As for `drop_in_place`, and `node` is its own.
    #[inline]
    unsafe fn discard(this: *mut Self, _node: &Node) {
        // SAFETY: the caller's promise.
        unsafe { this.drop_in_place() };
    }
}

pub(super) struct Vtable {
    step: unsafe fn(Here<'_>) -> Step,
    drop_process: unsafe fn(NodeRef<'_>),
    pub(super) placement: Placement,
    pub(super) bytes_fetched: usize,
}

#[repr(C)]
pub(super) struct Child<P> {
    node: Node,
    process: ManuallyDrop<P>,
}

impl<P: Process> Child<P> {
    const VTABLE: Vtable = Vtable {
        // SAFETY: this vtable is only in the node of a `Child<P>`, its first
        // field. The rest is the promise of `Node::step`.
        step: |here| unsafe { here.node.ptr().cast::<Self>().get().target().process.step(here) },
        // SAFETY: as above, with the promise of `NodeRef::drop_process`.
        drop_process: |node| unsafe {
            P::discard(
                (&raw mut (*node.ptr().cast::<Self>().raw().as_ptr()).process).cast(),
                &node,
            );
        },
        placement: P::PLACEMENT,
        bytes_fetched: bytes_fetched(size_of::<Self>()),
    };

    #[inline]
    pub(super) fn new(process: P, line: Line) -> Self {
        Self { node: Node::new(&Self::VTABLE, line), process: ManuallyDrop::new(process) }
    }
}

impl Node {
    /// A node with no process, which stands for the branches of a loop, or for an audience.
    #[inline]
    pub(crate) fn stand_in(line: Line) -> Self {
        const VTABLE: Vtable = Vtable {
            step: |_| unreachable!("a stand-in has no process"),
            drop_process: |_| {},
            placement: Placement::WithParent,
            bytes_fetched: bytes_fetched(size_of::<Node>()),
        };
        let node = Self::new(&VTABLE, line);
        node.set(Mark::StandIn, true);
        node
    }

    #[inline]
    pub(crate) fn placement(&self) -> Placement {
        self.vtable.placement
    }

    /// # Safety
    /// The caller owns the node, which has been launched and has not ended.
    #[inline]
    pub(crate) unsafe fn step(here: Here<'_>) -> Step {
        // SAFETY: the caller's promise; a launched block does not move.
        unsafe { (here.node.vtable.step)(here) }
    }
}

impl NodeRef<'_> {
    /// Drops the process, or its result. May panic, in user code.
    ///
    /// # Safety
    /// At most once, when it has ended or never began.
    pub(crate) unsafe fn drop_process(self) {
        // SAFETY: the caller's promise.
        unsafe { (self.vtable.drop_process)(self) }
    }

    /// # Safety
    /// It is a `P` that has ended.
    #[inline]
    pub(super) unsafe fn output<P: Process>(self) -> P::Output {
        // SAFETY: the caller's promise.
        unsafe { self.ptr().cast::<Child<P>>().get().process.take_output(&self) }
    }
}

/// Where a scope's children lie in its allocation.
#[derive(Clone, Copy)]
#[repr(C, packed(2))] // The scope's flags go where the padding would be.
pub(super) struct Children {
    bytes: usize,
    stride: u32,
    count: u32,
    align_log2: u8,
    origin: Origin,
}

impl Children {
    /// The first child follows the scope, at the alignment of the whole.
    #[inline]
    pub(super) fn new(layout: Layout, origin: Origin, stride: usize, count: usize) -> Self {
        let [stride, count] =
            [stride, count].map(|n| u32::try_from(n).expect("too large a process"));
        Self {
            bytes: layout.size(),
            stride,
            count,
            align_log2: layout.align().ilog2() as u8,
            origin,
        }
    }

    #[inline]
    fn first(self) -> usize {
        let mask = (1 << self.align_log2) - 1;
        (size_of::<Scope>() + mask) & !mask
    }

    #[inline]
    pub(super) fn count(self) -> usize {
        self.count as usize
    }
}

impl<'a> ScopeRef<'a> {
    /// The addresses of the children by index, without further reads of the scope.
    #[inline]
    pub(crate) fn child_at(self) -> impl Fn(usize) -> Ptr<Node> + Copy + use<> {
        let (scope, first, Children { stride, bytes, .. }) =
            (self.ptr(), self.children.first(), self.children);
        move |index| {
            let offset = first + index * stride as usize;
            assert!(offset < bytes);
            // SAFETY: the offset is within the allocation.
            Ptr::new(unsafe { scope.raw().byte_add(offset) }.cast())
        }
    }

    /// A child, or the alarm that follows a timeout's.
    #[inline]
    pub(crate) fn child(self, index: usize) -> NodeRef<'a> {
        // SAFETY: it lies in the scope.
        unsafe { self.child_at()(index).get() }
    }

    #[inline]
    pub(crate) fn children(self) -> impl ExactSizeIterator<Item = NodeRef<'a>> {
        // SAFETY: they lie in the scope.
        (0..self.children.count()).map(self.child_at()).map(|child| unsafe { child.get() })
    }
}

impl Ended {
    /// # Safety
    /// Every process has been dropped or has given up its output, the hook is
    /// gone, and nothing will use the scope or its nodes again.
    #[inline]
    pub(crate) unsafe fn free(self) {
        debug_assert!(matches!(self.scope().hook.get(), Hook::None | Hook::Member(_)));
        let Children { bytes, align_log2, origin, .. } = self.scope().children;
        // SAFETY: the caller's promise; this is the layout that it was allocated with.
        unsafe {
            let layout = Layout::from_size_align_unchecked(bytes, 1 << align_log2);
            arena::free(self.scope().ptr().raw().cast(), layout, origin);
        }
    }
}

/// Takes the results out of the scope that it was made with.
pub(crate) struct ResultReader<T>(pub(super) unsafe fn(ScopeRef<'_>) -> T);

impl<T> ResultReader<T> {
    /// # Safety
    /// `scope` is the block that came with this, and all its children have ended.
    #[inline]
    pub(crate) unsafe fn read(&self, scope: ScopeRef<'_>) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.0(scope) }
    }
}

/// A new block, and the way to its results.
pub(crate) type NewBlock<T> = (Block, ResultReader<T>);

/// A scope that has not been launched, and owns its children.
///
/// It has no lifetime and is always `Send`. A process checks that it is `Send` when
/// it is made, and whatever holds a block carries the lifetime.
pub(crate) struct Block(pub(super) Ptr<Scope>);

#[repr(C)]
struct Fixed<A, B> {
    scope: Scope,
    children: Both<A, B>,
}

#[repr(C)]
struct Both<A, B>(A, B);

impl Block {
    /// `make` must not panic.
    #[inline(always)]
    fn fixed<A, B>(kind: Kind, hook: Hook, count: usize, make: impl FnOnce() -> (A, B)) -> Self {
        // Members of different workers come to lie side by side, so each has whole cache lines.
        let grain = if kind == Kind::Member { CACHE_LINE } else { 1 };
        let bytes = size_of::<Fixed<A, B>>().next_multiple_of(grain);
        let layout =
            Layout::from_size_align(bytes, align_of::<Fixed<A, B>>()).expect("too large a process");
        let (memory, origin) = arena::allocate(layout);
        let children = Children::new(layout, origin, offset_of!(Both<A, B>, 1), count);
        assert_eq!(children.first(), offset_of!(Fixed<A, B>, children));
        let block = memory.cast::<Fixed<A, B>>().as_ptr();
        // SAFETY: the memory has this layout; the tree's rules govern it from here on.
        unsafe {
            (&raw mut (*block).scope).write(Scope::new(kind, hook, children));
            let (first, second) = make();
            (&raw mut (*block).children.0).write(first);
            (&raw mut (*block).children.1).write(second);
            Self(Ptr::new(memory.cast()))
        }
    }

    #[inline]
    pub(crate) fn one<P: Process>(
        kind: Kind,
        hook: Hook,
        process: P,
        line: Line,
    ) -> NewBlock<P::Output> {
        let block = Self::fixed(kind, hook, 1, || (Child::new(process, line), ()));
        // SAFETY: the promise of `read`.
        (block, ResultReader(|scope| unsafe { scope.child(0).output::<P>() }))
    }

    #[inline]
    pub(crate) fn of_loop() -> Self {
        Self::fixed(Kind::Loop, Hook::None, 0, || ((), ()))
    }

    /// A body, followed by an alarm that needs no drop.
    pub(crate) fn timed<P: Process>(
        body: P,
        alarm: impl Process,
        line: Line,
    ) -> NewBlock<P::Output> {
        let block = Self::fixed(Kind::Body, Hook::Timeout, 1, || {
            (Child::new(body, line), Child::new(alarm, line))
        });
        // SAFETY: the promise of `read`.
        (block, ResultReader(|scope| unsafe { scope.child(0).output::<P>() }))
    }

    #[inline]
    pub(crate) fn pair<A: Process, B: Process>(
        a: A,
        b: B,
        line: Line,
    ) -> NewBlock<(A::Output, B::Output)> {
        let block =
            Self::fixed(Kind::Fork, Hook::None, 2, || (Child::new(a, line), Child::new(b, line)));
        // SAFETY: the promise of `read`.
        (
            block,
            ResultReader(|scope| unsafe {
                (scope.child(0).output::<A>(), scope.child(1).output::<B>())
            }),
        )
    }

    #[inline]
    pub(crate) fn scope(&self) -> ScopeRef<'_> {
        // SAFETY: the block owns it.
        unsafe { self.0.get() }
    }

    /// Gives the scope up to the tree.
    #[inline]
    pub(crate) fn launch(self) -> Ptr<Scope> {
        ManuallyDrop::new(self).0
    }

    /// As `launch`, and gives the first child.
    #[inline]
    pub(crate) fn launch_alone(self) -> (Ptr<Scope>, Held) {
        // SAFETY: the block owned it.
        let child = unsafe { Held::claim(self.scope().child_at()(0)) };
        (self.launch(), child)
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: they never began, and the block is dropped once.
        let dropped =
            self.scope().children().map(|child| catch(|| unsafe { child.drop_process() }));
        let panics = Vec::from_iter(dropped.filter_map(Result::err));
        // SAFETY: nothing else knows of a scope that was never launched, and its processes are dropped.
        unsafe {
            let _hook = self.scope().hook.replace(Hook::None);
            Ended::claim(self.0).free();
        }
        crate::run::resume_first(panics);
    }
}
