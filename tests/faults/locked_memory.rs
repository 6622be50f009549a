//! Programs that lock their memory, as real-time ones do, under the usual limit of 8 MiB.

use crate::child::{in_child, set_limit};
use crate::expect;
use downbeat::{Builder, Cx, Error, Runtime};

fn lock_all_new_memory() {
    const NOBODY: libc::uid_t = 65534;
    set_limit(libc::RLIMIT_MEMLOCK as _, 8 << 20);
    // SAFETY: they have no preconditions.
    unsafe {
        // The limit does not bind root.
        assert!(libc::geteuid() != 0 || libc::setuid(NOBODY) == 0);
        assert_eq!(libc::mlockall(libc::MCL_FUTURE), 0);
    }
}

fn crowd(builder: Builder, processes: usize) -> Result<usize, Error> {
    let pause = |cx: &Cx, _| cx.pause();
    builder.build()?.run(|cx| cx.parallel_each(0..processes, pause).len())
}

#[track_caller]
fn expect_lock_limit(outcome: Result<usize, Error>) {
    let error = expect::error(outcome);
    assert!(matches!(error, Error::Resource { .. }), "{error}");
    assert!(error.to_string().contains("ulimit -l"), "{error}");
}

#[test]
fn stacks_are_made_as_far_as_the_lock_limit_allows() {
    in_child(|| {
        lock_all_new_memory();
        let one_thread = || Runtime::builder().threads(1);
        assert_eq!(crowd(one_thread(), 12), Ok(12));
        expect_lock_limit(crowd(one_thread(), 1000));
        assert_eq!(crowd(one_thread().stack_size(16 << 10), 40), Ok(40));
    })
    .assert_returned();
}

#[test]
fn workers_that_started_before_the_lock_get_stacks() {
    in_child(|| {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        lock_all_new_memory();
        assert_eq!(runtime.run(|cx| cx.parallel_each(0..6, |cx, _| cx.pause()).len()), Ok(6));
    })
    .assert_returned();
}

#[test]
fn a_worker_that_the_lock_limit_leaves_no_stack_for_names_it() {
    in_child(|| {
        lock_all_new_memory();
        expect_lock_limit(crowd(Runtime::builder().threads(2), 1));
    })
    .assert_returned();
}
