//! A unit test of the core, which needs its private parts.

use super::*;

#[test]
fn vacated_plots_lose_their_pages_and_their_neighbours_keep_every_byte() {
    // Larger than any small page, and a multiple of none.
    const BYTES: usize = 200_016;
    let mut rest = Plot::whole_region().unwrap();
    // SAFETY: the plot is this test's own.
    unsafe { rest.memory().write_bytes(7, HUGE_PAGE) };
    let [before, first, second, after] = [(); 4].map(|()| rest.cut(BYTES).unwrap());
    assert!(rest.cut(HUGE_PAGE).is_none());
    let seam = second.memory();
    vacate(vec![second, rest, first]);
    // SAFETY: `before` and `after` keep the region alive, and all of it has been written.
    let contents = |at: NonNull<u8>| unsafe { std::slice::from_raw_parts(at.as_ptr(), BYTES) };
    assert_eq!(contents(seam)[0], 0);
    assert!([&before, &after].iter().all(|plot| contents(plot.memory()) == [7; BYTES]));
}
