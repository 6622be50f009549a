//! Assertions on the outcome of a run.

use downbeat::{Aggregate, Error, Misuse, Runtime};

#[track_caller]
pub fn error<T>(outcome: Result<T, Error>) -> Error {
    outcome.err().expect("the run fails")
}

/// Gives the line that the error blames.
#[track_caller]
pub fn panic<T>(outcome: Result<T, Error>, in_instant: u64, with_message: &str) -> u32 {
    match error(outcome) {
        Error::Panic { instant, message, line, .. } => {
            assert_eq!((instant, message.as_str()), (in_instant, with_message));
            line.line()
        }
        other => panic!("expected a panic, found: {other}"),
    }
}

/// Gives the line that the error blames.
#[track_caller]
pub fn misuse<T>(outcome: Result<T, Error>, of_kind: Misuse) -> u32 {
    match error(outcome) {
        Error::Misuse { kind, line, .. } if kind == of_kind => line.line(),
        other => panic!("expected {of_kind:?}, found: {other}"),
    }
}

/// Runs a program that needs signals, timers and both styles.
#[track_caller]
pub fn usable(runtime: &Runtime) {
    let order = &Aggregate::collect();
    let collected = runtime.run(|cx| {
        cx.pause_for(3);
        cx.parallel_each(0..4, |cx, index| cx.emit(order, index));
        cx.parallel_each_async(4..8, |cx, index| async move { cx.emit(order, index) });
        let collected = cx.wait(order).to_vec();
        cx.pause_for(20);
        (collected, cx.instant())
    });
    assert_eq!(collected, Ok((Vec::from_iter(0..8), 24)));
}
