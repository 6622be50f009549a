//! An emission against whoever is registering for it, on the whole engine.
//!
//! The second branch of a `join` is the one that the helper can steal.

use super::probe::Probe;
use super::program::{always_gives, process, runtime, witness_helper, worker};
use crate::explore::{bounded, finish_on_one_schedule, witness};
use crate::{Aggregate, Error, Signal};

#[test]
fn emit_against_an_immediate_waiter() {
    always_gives(2, (7, 0), |cx| async move {
        let bell = Signal::new();
        let emitter = process!([bell] cx.emit(&bell, 7));
        let waiter = process! { [bell]
            witness_helper("the helper waits");
            (*cx.wait_immediate(&bell).await, cx.instant())
        };
        cx.join(emitter, waiter).await.1
    });
}

/// Here the second waiter in a row on one worker begins an audience, and the third joins it.
#[test]
fn emit_against_an_audience() {
    always_gives(2, vec![7; 3], |cx| async move {
        let bell = Signal::new();
        let waiters = cx.parallel_each(0..3, |_| process!([bell] * cx.wait_immediate(&bell).await));
        let emitter = process! { [bell]
            witness_helper("the helper emits");
            cx.emit(&bell, 7);
        };
        cx.join(waiters, emitter).await.0
    });
}

#[test]
fn emit_against_a_delayed_waiter() {
    always_gives(2, (7, 1), |cx| async move {
        let bell = Signal::new();
        let emitter = process!([bell] cx.emit(&bell, 7));
        let waiter = process! { [bell]
            witness_helper("the helper waits");
            (*cx.wait(&bell).await, cx.instant())
        };
        cx.join(emitter, waiter).await.1
    });
}

#[test]
fn emit_against_a_test_of_presence() {
    always_gives(2, [(true, 0), (false, 1)], |cx| async move {
        let (bell, silent) = (Signal::new(), Signal::<()>::new());
        let emitter = process!([bell] cx.emit(&bell, ()));
        let tester = process! { [bell]
            witness_helper("the helper tests");
            [(cx.present(&bell).await, cx.instant()), (cx.present(&silent).await, cx.instant())]
        };
        cx.join(emitter, tester).await.1
    });
}

#[test]
fn emit_against_a_guard() {
    always_gives(2, (7, 0), |cx| async move {
        let (gate, written) = (Signal::new(), Probe::default());
        let emitter = process! { [gate, written]
            written.set(7);
            cx.emit(&gate, ());
        };
        let guarded = cx.when(&gate, async move {
            witness_helper("the helper passes the guard");
            (written.get(), cx.instant())
        });
        cx.join(emitter, guarded).await.1
    });
}

#[test]
fn emit_against_a_watcher() {
    always_gives(2, (None, 1), |cx| async move {
        let stop = Signal::new();
        let emitter = process!([stop] cx.emit(&stop, ()));
        let watched = cx.watch(&stop, async move {
            witness_helper("the helper enters the watch");
            cx.pause().await;
        });
        (cx.join(emitter, watched).await.1, cx.instant())
    });
}

#[test]
fn two_emitters_of_one_event_fail_the_instant() {
    bounded(2, || {
        let runtime = runtime(2);
        let outcome = runtime.run_async(|cx| async move {
            let bell = Signal::new();
            let first = process!([bell] cx.emit(&bell, 1));
            let second = process! { [bell]
                witness_helper("the helper emits");
                cx.emit(&bell, 2);
            };
            cx.join(first, second).await;
        });
        let Err(Error::SecondEmission { instant, lines, .. }) = outcome else {
            panic!("the run gave {outcome:?}")
        };
        assert_eq!((instant, lines.len()), (0, 2));
        finish_on_one_schedule();
    });
}

#[test]
fn two_emitters_of_an_aggregate_fold_in_program_order() {
    always_gives(2, vec!['a', 'b'], |cx| async move {
        let letters = Aggregate::collect();
        let emitter = |letter| {
            process! { [letters]
                cx.emit(&letters, letter);
                worker()
            }
        };
        let workers = cx.join(emitter('a'), emitter('b')).await;
        witness("two workers emit", workers.0 != workers.1);
        cx.wait(&letters).await.to_vec()
    });
}
