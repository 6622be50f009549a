//! What the rest of the program does around a runtime: rayon, `fork`, and keeping things too long.

use crate::child::in_child;
use crate::expect;
use crate::support::within_deadline;
use downbeat::{Machine, Misuse, Runtime, Status};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).shuffle(1).build().unwrap()
}

#[test]
fn a_panic_in_a_job_spawned_from_compute_fails_nothing() {
    in_child(|| {
        let runtime = runtime(2);
        assert_eq!(runtime.run(|cx| cx.compute(|| rayon::spawn(|| panic!("detached")))), Ok(()));
        assert_eq!(runtime.run(|cx| cx.compute(|| 7)), Ok(7));
    })
    .assert_returned();
}

#[test]
fn a_job_spawned_from_compute_may_drop_the_last_handle_to_its_runtime() {
    in_child(|| {
        let runtime = Arc::new(runtime(2));
        let ((give, take), (done, is_done)) = (mpsc::channel::<Arc<Runtime>>(), mpsc::channel());
        let job = move || {
            drop(Arc::into_inner(take.recv().unwrap()).unwrap());
            done.send(()).unwrap();
        };
        runtime.run(|cx| cx.compute_over(1, || rayon::spawn(job))).unwrap();
        give.send(runtime).unwrap();
        is_done.recv().unwrap();
    })
    .assert_returned();
}

/// Runs `body` in a copy of this process that has only this thread, and ends within a minute.
fn in_fork(body: impl FnOnce()) {
    // SAFETY: the other threads of a test's own process are asleep, and the copy never returns.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        let mut status = -1;
        assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
    }
}

fn compute_everywhere(runtime: &Runtime) {
    expect::usable(runtime);
    let squares = runtime.run(|cx| cx.parallel_each(0..4, |cx, n| cx.compute(|| n * n)));
    assert_eq!(squares, Ok(vec![0, 1, 4, 9]));
}

#[test]
fn a_runtime_works_and_can_be_dropped_on_both_sides_of_a_fork() {
    in_child(|| {
        for threads in [1, 4] {
            let mut runtime = Some(runtime(threads));
            compute_everywhere(runtime.as_ref().unwrap());
            in_fork(|| (0..20).for_each(|_| compute_everywhere(runtime.as_ref().unwrap())));
            in_fork(|| runtime = None);
            compute_everywhere(&runtime.unwrap());
        }
    })
    .assert_returned();
}

fn under_way(threads: usize) -> Machine<u64> {
    let machine = runtime(threads).start(|cx| {
        cx.parallel_each(0..8, |cx, _| cx.pause_for(2));
        cx.compute(|| 7)
    });
    let mut machine = machine.unwrap();
    assert_eq!(machine.react(), Ok(Status::Running));
    machine
}

#[test]
fn a_machine_whose_threads_stayed_in_the_parent_says_so() {
    in_child(|| {
        let mut machine = Some(under_way(4));
        in_fork(|| {
            let mut machine = machine.take().unwrap();
            expect::misuse(machine.react(), Misuse::Forked);
            expect::misuse(machine.run(), Misuse::Forked);
        });
        assert_eq!(machine.unwrap().run(), Ok(7));
    })
    .assert_returned();
}

#[test]
fn a_machine_without_threads_goes_on_after_a_fork() {
    in_child(|| {
        let mut machine = under_way(1);
        in_fork(|| assert_eq!(machine.run(), Ok(7)));
    })
    .assert_returned();
}

#[test]
fn a_machine_outlives_the_check_that_made_it() {
    within_deadline(|| {
        let machine =
            Runtime::builder().check_determinism(|runtime| runtime.start(|cx| cx.pause()));
        assert_eq!(machine.unwrap().run(), Ok(()));
    });
}
