//! The pages under a fork of many branches.

use crate::error::{Error, Line};
use crate::trusted::{HUGE_PAGE, catch, populate, with_worker};
use std::ops::Range;

/// Allocators mostly get blocks of this size fresh from the system.
const LIKELY_UNTOUCHED: usize = 128 << 10;

/// A branch's index has 32 bits.
pub(crate) const MOST_BRANCHES: usize = u32::MAX as usize;

const TOO_MANY: &str = "too many branches for one fork";
const NO_MEMORY: &str = "there is no memory for a fork";

/// Panics, which fails the instant and nothing else.
#[cold]
pub(crate) fn refuse_fork(branches: usize, bytes_each: usize) -> ! {
    assert!(
        branches <= MOST_BRANCHES,
        "{TOO_MANY}: {branches}, where the limit is {MOST_BRANCHES}"
    );
    panic!("{NO_MEMORY} of {branches} branches of {bytes_each} bytes each")
}

/// Runs `make_root`, which may build a fork before there is an instant to fail. Any other panic
/// is the host's own.
pub(crate) fn catch_refused_fork<R>(line: Line, make_root: impl FnOnce() -> R) -> Result<R, Error> {
    let is_refusal = |text: &&String| text.starts_with(TOO_MANY) || text.starts_with(NO_MEMORY);
    catch(make_root).map_err(|panic| match panic.downcast_ref::<String>().filter(is_refusal) {
        Some(refusal) => Error::panic(0, refusal.clone(), line),
        None => std::panic::resume_unwind(panic),
    })
}

/// How much a fork of so many `bytes` had best take in huge pages, if any. It takes all of
/// its last if it fills half: one costs less than so many small ones.
pub(crate) fn huge_size(bytes: usize) -> Option<usize> {
    let is_padded = bytes % HUGE_PAGE >= HUGE_PAGE / 2;
    bytes
        .checked_next_multiple_of(if is_padded { HUGE_PAGE } else { 1 })
        .filter(|bytes| *bytes >= HUGE_PAGE)
}

/// Hints that all of these new `bytes` will soon be written. Clearing the pages of a wide fork
/// takes longer than filling them, so idle workers help.
pub(crate) fn prefault(bytes: Range<usize>) {
    if bytes.len() < LIKELY_UNTOUCHED {
        return;
    }
    with_worker(|worker| {
        let Some(worker) =
            worker.filter(|worker| worker.phase() != 0 && bytes.len() >= 2 * HUGE_PAGE)
        else {
            return populate(bytes.clone());
        };
        let mut huge_pages = Vec::from_iter(bytes.clone().step_by(HUGE_PAGE));
        worker.split(&mut huge_pages, &|_, pieces| {
            for &mut page in pieces.flat_map(|piece| piece.items) {
                populate(page..bytes.end.min(page + HUGE_PAGE));
            }
        });
    });
}
