//! Walks a box of cells that may cross the edges of its world, a row at a time.

use std::ops::Range;

/// So many coordinates along one axis, from `first`, going on at 0 past the end.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) first: usize,
    /// At most the length of the axis, so that no cell comes twice.
    pub(super) count: usize,
}

impl Span {
    pub(super) const EMPTY: Self = Self { first: 0, count: 0 };
}

/// The stretches of consecutive cells in a box, the last axis fastest.
#[derive(Clone)]
pub(super) struct Rows<const D: usize> {
    spans: [Span; D],
    lengths: [usize; D],
    strides: [usize; D],
    /// How far the walk has come along each span but the last.
    steps: [usize; D],
    is_over: bool,
    /// What is left of a row that crossed the edge.
    rest: Range<usize>,
}

impl<const D: usize> Rows<D> {
    /// No span is empty, and the last stride is 1.
    #[inline]
    pub(super) fn new(spans: [Span; D], lengths: [usize; D], strides: [usize; D]) -> Self {
        Self { spans, lengths, strides, steps: [0; D], is_over: false, rest: 0..0 }
    }

    /// The next stretch, which may be empty. `narrow` is given the last span and a
    /// row's coordinates on the other axes, and says which part of that row is wanted.
    #[inline]
    pub(super) fn next(&mut self, narrow: impl Fn(Span, &[usize]) -> Span) -> Option<Range<usize>> {
        if !self.rest.is_empty() {
            return Some(std::mem::replace(&mut self.rest, 0..0));
        }
        if self.is_over {
            return None;
        }
        let (mut at, mut row) = ([0; D], 0);
        for (axis, at) in at.iter_mut().enumerate().take(D - 1) {
            let (Span { first, .. }, step) = (self.spans[axis], self.steps[axis]);
            let to_edge = self.lengths[axis] - first;
            *at = if step < to_edge { first + step } else { step - to_edge };
            row += *at * self.strides[axis];
        }
        self.is_over = (0..D - 1).rev().all(|axis| {
            let carries = self.steps[axis] + 1 == self.spans[axis].count;
            self.steps[axis] = if carries { 0 } else { self.steps[axis] + 1 };
            carries
        });
        let Span { first, count } = narrow(self.spans[D - 1], &at[..D - 1]);
        let before_edge = count.min(self.lengths[D - 1] - first);
        self.rest = row..row + (count - before_edge);
        Some(row + first..row + first + before_edge)
    }
}
