//! Unit tests of the core, which need its private parts.

use super::*;

#[test]
fn a_stride_holds_the_stack_its_stagger_and_its_guard_with_any_page_size() {
    for page in [4 << 10, 16 << 10, 64 << 10, 256 << 10] {
        for size in [16 << 10, (16 << 10) + 1, (64 << 10) - 1, 100_000, 1 << 30] {
            let (stride, length) = measure(size, 3, page).unwrap();
            assert_eq!((stride % page, length), (0, 3 * stride));
            assert!(stride - page - (STAGGER_STEPS - 1) * CACHE_LINE >= size);
        }
    }
}

#[test]
fn a_batch_whose_length_would_wrap_is_refused() {
    let mut stacks = Vec::new();
    let quarter = usize::MAX / 4 + 1;
    for (size, count) in [(quarter, 4), (usize::MAX - HEADROOM / 2, 1), (usize::MAX, 1)] {
        assert!(matches!(make(size, count, &mut stacks), Err(Refusal::Memory(_))));
    }
    assert!(stacks.is_empty());
}
